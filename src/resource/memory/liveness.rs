//! Which allocations still exist.
//! A descriptor names its allocation, so that its use after a free can be reported.

use bytemuck::{Pod, Zeroable};
use parking_lot::Mutex;
use rustc_hash::FxHashSet;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// Unlike an address, it is not reused until 2^31 more allocations have been made.
/// Only memory that can be replayed has one that follows from its address, since descriptors hold it.
/// Zero stands for none.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash, Pod, Zeroable)]
#[repr(transparent)]
pub struct AllocationId(u32);

/// Set in the ID of memory that can be replayed.
const REPLAYABLE: u32 = 1 << 31;

/// Such memory starts on a page, and no host has smaller ones.
const SMALLEST_PAGE_BYTES: usize = 4096;

static FREES: AtomicU64 = AtomicU64::new(0);

/// How many allocations the process has freed.
/// While that stays the same, no descriptor becomes stale.
#[inline]
pub fn free_count() -> u64 {
    FREES.load(Relaxed)
}

#[derive(Default)]
struct Allocations {
    latest: u32,
    live: FxHashSet<AllocationId>,
}

/// The allocations of one device that have not been freed.
#[derive(Default)]
pub struct Liveness(Mutex<Allocations>);

impl Liveness {
    pub(super) fn add(&self) -> AllocationId {
        let mut all = self.0.lock();
        loop {
            all.latest = ((all.latest + 1) % REPLAYABLE).max(1);
            let id = AllocationId(all.latest);
            if all.live.insert(id) {
                return id;
            }
        }
    }

    pub(super) fn add_replayable(&self, address: usize) -> AllocationId {
        let id = AllocationId(REPLAYABLE | (address / SMALLEST_PAGE_BYTES) as u32);
        self.0.lock().live.insert(id);
        id
    }

    pub(super) fn remove(&self, id: AllocationId) {
        if self.0.lock().live.remove(&id) {
            FREES.fetch_add(1, Relaxed);
        }
    }

    pub fn is_freed(&self, id: AllocationId) -> bool {
        id != AllocationId::default() && !self.0.lock().live.contains(&id)
    }
}
