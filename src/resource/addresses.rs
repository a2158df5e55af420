//! Maps a device address back to its allocation, so that an address which the application or a
//! shader supplies is checked before the driver follows it.
//!
//! One ordered map serves the process. An allocation enters it when the application first asks for
//! an address in it.

use super::{BufferRange, Memory};
use crate::log::{Checked, mistake, require};
use parking_lot::RwLock;
use std::collections::BTreeMap;
use std::sync::{Arc, Weak};

/// The addresses of an allocation. Ordered by `start`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Key {
    start: u64,
    end: u64,
    /// The address of its [`Memory`]. Imports of host memory can have the same range.
    owner: usize,
}

impl Key {
    fn of(memory: &Memory) -> Key {
        let bytes = memory.bytes();
        Key {
            start: bytes.address(),
            end: bytes.address() + bytes.len() as u64,
            owner: std::ptr::from_ref(memory).addr(),
        }
    }
}

/// An allocation's entry in [`PUBLISHED`]. Dropping it removes the entry.
pub(super) struct Publication(Key);

impl Publication {
    pub fn withdraw(&self) {
        PUBLISHED.write().remove(&self.0);
    }
}

impl Drop for Publication {
    fn drop(&mut self) {
        self.withdraw();
    }
}

/// Every allocation that the application has learnt an address in.
static PUBLISHED: RwLock<BTreeMap<Key, Weak<Memory>>> = RwLock::new(BTreeMap::new());

pub(super) fn publish(memory: &Arc<Memory>) {
    memory.publication.get_or_init(|| {
        let key = Key::of(memory);
        PUBLISHED.write().insert(key, Arc::downgrade(memory));
        Publication(key)
    });
}

/// The allocations that contain an address, the one that starts last first.
fn containing<T>(allocations: &BTreeMap<Key, T>, address: u64) -> impl Iterator<Item = (&Key, &T)> {
    let last = Key {
        start: address,
        end: u64::MAX,
        owner: usize::MAX,
    };
    allocations
        .range(..=last)
        .rev()
        .filter(move |(key, _)| address < key.end)
}

/// How many bytes its allocation has from an address on. Zero if it lies in none.
pub fn bytes_from_address(address: u64) -> u64 {
    let published = PUBLISHED.read();
    let found = containing(&published, address).next();
    found.map_or(0, |(key, _)| key.end - address)
}

/// Finds memory by its address. It caches what it has found, and keeps that alive.
#[derive(Default)]
pub struct Addresses(BTreeMap<Key, Arc<Memory>>);

impl Addresses {
    /// As [`Addresses::find`], for a single look-up. An empty range needs no memory.
    pub fn require_start(address: u64, len: u64) -> Checked<BufferRange> {
        if len == 0 {
            return Ok(BufferRange::default());
        }
        // Of imports that overlap, one that holds the whole range is best.
        let find = |len: u64| {
            containing(&PUBLISHED.read(), address)
                .filter(|(key, _)| len <= key.end - address)
                .find_map(|(_, memory)| memory.upgrade())
        };
        let memory = find(len).or_else(|| find(1));
        let memory =
            memory.ok_or_else(|| mistake!("the address {address:#x} lies in no allocation"))?;
        let offset = address - memory.bytes().address();
        Ok(BufferRange::new(memory).clamped(offset, len))
    }

    /// The same for a range that must lie wholly in one allocation.
    pub fn require(address: u64, len: u64) -> Checked<BufferRange> {
        let range = Self::require_start(address, len)?;
        require!(
            range.bytes().len() as u64 == len,
            "{len} bytes at the address {address:#x} pass the end of its allocation"
        );
        Ok(range)
    }

    fn allocation_at(&mut self, address: u64) -> Option<Arc<Memory>> {
        if let Some((_, cached)) = containing(&self.0, address).next() {
            return Some(cached.clone());
        }
        let memory =
            containing(&PUBLISHED.read(), address).find_map(|(_, memory)| memory.upgrade())?;
        self.0.insert(Key::of(&memory), memory.clone());
        Some(memory)
    }

    /// As much of the range as lies in one allocation. `None` if its start lies in none.
    pub fn find(&mut self, address: u64, len: u64) -> Option<BufferRange> {
        let memory = self.allocation_at(address)?;
        let offset = address - memory.bytes().address();
        Some(BufferRange::new(memory).clamped(offset, len))
    }

    /// `None` unless all of the range lies in one allocation.
    pub fn find_whole(&mut self, address: u64, len: u64) -> Option<BufferRange> {
        self.find(address, len)
            .filter(|range| range.bytes().len() as u64 == len)
    }
}
