//! Nested parallelism: a loop whose items run parallel loops of their own.

use super::parallel_for::count_as_parallel;
use super::phase::run_together;
use super::trace::{self, Event};
use super::{SPIN_TIME, Scheduler};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

impl Scheduler {
    /// Calls `item` with each number below `count`. The pool is woken at once.
    ///
    /// A thread of the pool that finds no more items goes on to the loops of the others. So does
    /// the submitter, which would otherwise leave its core idle.
    pub fn run_nested(&self, count: usize, item: impl Fn(usize) + Sync) {
        if count <= 1 {
            return (0..count).for_each(item);
        }
        let submitter = self.workers.current_thread();
        let next = AtomicUsize::new(0);
        let unfinished = AtomicUsize::new(count);
        let is_helping = AtomicBool::new(false);
        let work = |thread| {
            let indices = std::iter::repeat_with(|| next.fetch_add(1, Relaxed));
            for index in indices.take_while(|&index| index < count) {
                trace::note(Event::Item);
                item(index);
                unfinished.fetch_sub(1, Relaxed);
            }
            // The submitter may come here again, by one of its own invitations.
            if thread == submitter && !is_helping.swap(true, Relaxed) {
                let is_needed = || unfinished.load(Relaxed) > 0;
                self.workers.help_while(SPIN_TIME, is_needed);
            }
        };
        trace::note(Event::Loop);
        count_as_parallel(|| run_together(&self.workers, self.helpers().min(count - 1), &work));
        trace::note(Event::Join);
    }
}
