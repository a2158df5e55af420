//! Which allocations still exist.
//! A descriptor names its allocation, so that its use after a free can be reported.

use bytemuck::{Pod, Zeroable};
use parking_lot::Mutex;
use rustc_hash::FxHashSet;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// Unlike an address, it is not reused until 2^32 more allocations have been made.
/// Zero stands for none.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash, Pod, Zeroable)]
#[repr(transparent)]
pub struct AllocationId(u32);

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
            all.latest = all.latest.wrapping_add(1).max(1);
            let id = AllocationId(all.latest);
            if all.live.insert(id) {
                return id;
            }
        }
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
