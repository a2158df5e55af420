//! A table of the process, for what is too large to lie in a packed descriptor.
//!
//! A descriptor holds a *digest*: a hash of what its entry was made from. Unlike an index, that is
//! the same when a capture is replayed.

use bytemuck::{Pod, bytes_of};
use parking_lot::RwLock;
use rustc_hash::{FxBuildHasher, FxHashMap};
use std::sync::atomic::{AtomicU64, Ordering};

struct Entry<T> {
    value: T,
    registrations: usize,
}

pub struct Registry<T> {
    entries: RwLock<FxHashMap<u64, Entry<T>>>,
    removals: AtomicU64,
}

/// Keeps an entry in its table.
pub struct Registration<T: 'static> {
    registry: &'static Registry<T>,
    digest: u64,
}

impl<T: Pod> Registry<T> {
    pub const fn new() -> Self {
        Registry {
            entries: RwLock::new(FxHashMap::with_hasher(FxBuildHasher)),
            removals: AtomicU64::new(0),
        }
    }

    /// `None` if the digest stands for another value already.
    pub fn register(&'static self, digest: u64, value: T) -> Option<Registration<T>> {
        let mut entries = self.entries.write();
        let entry = entries.entry(digest).or_insert(Entry {
            value,
            registrations: 0,
        });
        if bytes_of(&entry.value) != bytes_of(&value) {
            return None;
        }
        entry.registrations += 1;
        Some(Registration {
            registry: self,
            digest,
        })
    }

    pub fn get(&self, digest: u64) -> Option<T> {
        Some(self.entries.read().get(&digest)?.value)
    }

    /// While this stays the same, every copy of an entry stays right.
    pub fn removals(&self) -> u64 {
        self.removals.load(Ordering::Acquire)
    }
}

impl<T> Drop for Registration<T> {
    fn drop(&mut self) {
        let mut entries = self.registry.entries.write();
        let entry = entries.get_mut(&self.digest).expect("it is registered");
        entry.registrations -= 1;
        if entry.registrations == 0 {
            entries.remove(&self.digest);
            self.registry.removals.fetch_add(1, Ordering::Release);
        }
    }
}
