//! From a device address back to its memory, so that an address which the application or a shader
//! supplies is checked before the driver follows it.

use super::{BufferRange, Memory};
use parking_lot::RwLock;
use std::collections::BTreeMap;
use std::sync::{Arc, Weak};

/// Where an allocation starts and ends, and where its [`Memory`] lies: imports of host memory can
/// overlap.
type Key = (u64, u64, usize);

/// An allocation's entry among those that can be found, which goes when this is dropped.
pub(super) struct Publication(Key);

impl Drop for Publication {
    fn drop(&mut self) {
        PUBLISHED.write().remove(&self.0);
    }
}

/// Every allocation that the application has learnt an address in.
static PUBLISHED: RwLock<BTreeMap<Key, Weak<Memory>>> = RwLock::new(BTreeMap::new());

fn key(memory: &Memory) -> Key {
    let start = memory.bytes().address();
    (
        start,
        start + memory.bytes().len() as u64,
        std::ptr::from_ref(memory).addr(),
    )
}

pub(super) fn publish(memory: &Arc<Memory>) {
    memory.publication.get_or_init(|| {
        PUBLISHED
            .write()
            .insert(key(memory), Arc::downgrade(memory));
        Publication(key(memory))
    });
}

fn around<T>(allocations: &BTreeMap<Key, T>, address: u64) -> impl Iterator<Item = &T> {
    let earlier = allocations.range(..=(address, u64::MAX, usize::MAX)).rev();
    earlier
        .filter(move |((_, end, _), _)| address < *end)
        .map(|(_, memory)| memory)
}

fn part(memory: Arc<Memory>, address: u64, len: u64) -> BufferRange {
    let offset = address - memory.bytes().address();
    BufferRange::new(memory).clamped(offset, len)
}

/// Finds memory by its address, and keeps alive all that it has found.
#[derive(Default)]
pub struct Addresses(BTreeMap<Key, Arc<Memory>>);

impl Addresses {
    /// As much of the range as lies in one allocation. `None` if its start lies in none.
    pub fn find(&mut self, address: u64, len: u64) -> Option<BufferRange> {
        let known = around(&self.0, address).next().cloned();
        let memory = known.or_else(|| {
            let memory = around(&PUBLISHED.read(), address).find_map(Weak::upgrade)?;
            self.0.insert(key(&memory), memory.clone());
            Some(memory)
        })?;
        Some(part(memory, address, len))
    }

    /// `None` unless all of the range lies in one allocation.
    pub fn find_whole(&mut self, address: u64, len: u64) -> Option<BufferRange> {
        self.find(address, len)
            .filter(|range| range.bytes().len() as u64 == len)
    }
}
