//! Scratch memory for each thread of a loop. Whoever needs it owns it.

use parking_lot::{MappedMutexGuard, Mutex, MutexGuard};

/// Which thread runs some work: 0 is a submitter from outside the pool, and the pool's follow.
/// A thread of the pool keeps its index for life.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct ThreadIndex(pub(super) usize);

impl ThreadIndex {
    pub fn get(self) -> usize {
        self.0
    }
}

/// A value for each thread, made when that thread first asks for it.
pub struct PerThread<T>(Box<[Mutex<Option<Box<T>>>]>);

impl<T> PerThread<T> {
    pub fn new(threads: usize) -> Self {
        PerThread((0..threads).map(|_| Mutex::default()).collect())
    }

    /// All submitters share index 0, so they take turns with that value.
    /// A thread must not ask again while it holds its value.
    pub fn lock(&self, thread: ThreadIndex, create: impl FnOnce() -> T) -> MappedMutexGuard<'_, T> {
        MutexGuard::map(self.0[thread.0].lock(), |value| {
            &mut **value.get_or_insert_with(|| Box::new(create()))
        })
    }
}
