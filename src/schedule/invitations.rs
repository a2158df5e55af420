//! The queue through which a pool's threads get their work.
//!
//! A thread *serves* the queue: it takes one invitation after another, spins for a while when there
//! is none, and then goes back to sleep. So a quick series of small phases wakes no thread, however
//! many the pool has.
//!
//! Invariant: for each invitation there is a free server, unless all threads are serving.

use super::ThreadIndex;
use crate::log::location::Location;
use crate::resource::poll;
use crossbeam_utils::CachePadded;
use parking_lot::Mutex;
use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicIsize, AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

pub trait Task: Send + Sync {
    /// It must not panic.
    fn run(&self, thread: ThreadIndex);
}

#[derive(Clone)]
struct Invitation {
    task: Arc<dyn Task>,
    /// Where the inviting thread was, for the log.
    location: Location,
}

#[derive(Default)]
struct Queue {
    waiting: VecDeque<Invitation>,
    /// Threads that serve, or have been asked to.
    servers: usize,
    /// Those of them that run no task.
    free_servers: usize,
}

#[derive(Default)]
pub struct Invitations {
    queue: Mutex<Queue>,
    /// A hint for spinning: the length of the queue.
    /// It is counted outside the lock, so it may be negative for a moment.
    queued: CachePadded<AtomicIsize>,
    /// Another hint: how many servers spin.
    spinning: CachePadded<AtomicUsize>,
}

impl Invitations {
    /// Whether some thread would take an invitation without having to be woken.
    pub fn has_spinning_server(&self) -> bool {
        self.spinning.load(Relaxed) > 0
    }

    /// Queues `copies` of a task for a pool of so many `threads`.
    /// Returns how many more of those must call [`Invitations::serve`].
    pub fn post(&self, task: Arc<dyn Task>, copies: usize, threads: usize) -> usize {
        let invitation = Invitation {
            task,
            location: Location::current(),
        };
        let mut queue = self.queue.lock();
        queue
            .waiting
            .extend(std::iter::repeat_n(invitation, copies));
        let unserved = queue.waiting.len().saturating_sub(queue.free_servers);
        let new_servers = unserved.min(threads - queue.servers);
        queue.servers += new_servers;
        queue.free_servers += new_servers;
        drop(queue);
        self.queued.fetch_add(copies as isize, Relaxed);
        new_servers
    }

    /// Takes back the copies of a task that no thread has taken.
    /// Left in the queue, they would make later invitations wake ever more threads.
    pub fn withdraw(&self, task: &dyn Task) {
        if self.queued.load(Relaxed) <= 0 {
            return;
        }
        let is_other = |other: &Invitation| !std::ptr::addr_eq(&*other.task, task);
        let mut queue = self.queue.lock();
        let before = queue.waiting.len();
        queue.waiting.retain(is_other);
        let withdrawn = before - queue.waiting.len();
        drop(queue);
        self.queued.fetch_sub(withdrawn as isize, Relaxed);
    }

    /// Runs tasks until there has been none for `spin_time`.
    pub fn serve(&self, thread: ThreadIndex, spin_time: Duration) {
        let mut may_spin = true;
        let mut queue = self.queue.lock();
        loop {
            if let Some(Invitation { task, location }) = queue.waiting.pop_front() {
                queue.free_servers -= 1;
                drop(queue);
                self.queued.fetch_sub(1, Relaxed);
                location.enter();
                task.run(thread);
                drop(task);
                may_spin = true;
                queue = self.queue.lock();
                queue.free_servers += 1;
            } else if may_spin {
                drop(queue);
                may_spin = self.spin_until_queued(spin_time);
                queue = self.queue.lock();
            } else {
                queue.free_servers -= 1;
                queue.servers -= 1;
                return;
            }
        }
    }

    /// Runs tasks on a thread that is no server, until it is not needed or there has been none for
    /// `spin_time`.
    pub fn help_while(
        &self,
        thread: ThreadIndex,
        spin_time: Duration,
        is_needed: impl Fn() -> bool,
    ) {
        let has_news = || (!is_needed() || self.queued.load(Relaxed) > 0).then_some(());
        while poll(spin_time, has_news).is_some() && is_needed() {
            let Some(Invitation { task, location }) = self.queue.lock().waiting.pop_front() else {
                continue;
            };
            self.queued.fetch_sub(1, Relaxed);
            let own_location = Location::current();
            location.enter();
            task.run(thread);
            own_location.enter();
        }
    }

    /// Returns whether an invitation has come in time.
    fn spin_until_queued(&self, time: Duration) -> bool {
        if time.is_zero() {
            return false;
        }
        self.spinning.fetch_add(1, Relaxed);
        let arrived = poll(time, || (self.queued.load(Relaxed) > 0).then_some(()));
        self.spinning.fetch_sub(1, Relaxed);
        arrived.is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    impl Task for AtomicUsize {
        fn run(&self, _: ThreadIndex) {
            self.fetch_add(1, Relaxed);
        }
    }

    #[test]
    fn phases_that_close_before_a_thread_comes_wake_no_further_ones() {
        let invitations = Invitations::default();
        let runs = Arc::new(AtomicUsize::new(0));
        assert_eq!(invitations.post(runs.clone(), 2, 64), 2);
        for _ in 0..10 {
            invitations.withdraw(&*runs);
            assert_eq!(invitations.post(runs.clone(), 2, 64), 0);
        }
        invitations.serve(ThreadIndex(1), Duration::ZERO);
        assert_eq!(runs.load(Relaxed), 2);
        // One server has gone, and the other is still expected.
        assert_eq!(invitations.post(runs, 100, 64), 63);
    }
}
