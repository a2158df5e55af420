//! A rayon thread pool that starts on first use. Its threads are woken to serve [`Invitations`].

use super::invitations::{Invitations, Task};
use super::{ThreadIndex, spawn_thread};
use crate::log::log;
use parking_lot::Mutex;
use rayon::{ThreadBuilder, ThreadPool, ThreadPoolBuilder};
use std::sync::{Arc, OnceLock};
use std::thread::JoinHandle;
use std::time::Duration;

pub struct Pool {
    thread_name: &'static str,
    size: usize,
    spin_time: Duration,
    /// Holds `None` if the threads could not be started.
    rayon: OnceLock<Option<ThreadPool>>,
    /// rayon does not wait for its threads to end, and the library may be unloaded after the
    /// device is destroyed.
    handles: Mutex<Vec<JoinHandle<()>>>,
    invitations: Arc<Invitations>,
}

impl Pool {
    pub fn new(thread_name: &'static str, size: usize, spin_time: Duration) -> Self {
        Pool {
            thread_name,
            size,
            spin_time,
            rayon: OnceLock::new(),
            handles: Mutex::default(),
            invitations: Arc::default(),
        }
    }

    /// Whether some thread would take a task without having to be woken.
    pub fn is_spinning(&self) -> bool {
        self.invitations.has_spinning_server()
    }

    pub fn current_thread(&self) -> ThreadIndex {
        let started = self.rayon.get().and_then(Option::as_ref);
        index_of(started.and_then(ThreadPool::current_thread_index))
    }

    fn start(&self) -> Option<ThreadPool> {
        let spawn = |thread: ThreadBuilder| {
            let handle = spawn_thread(self.thread_name, || thread.run())?;
            self.handles.lock().push(handle);
            Ok(())
        };
        let builder = ThreadPoolBuilder::new().num_threads(self.size);
        match builder.spawn_handler(spawn).build() {
            Ok(pool) => Some(pool),
            Err(error) => {
                let name = self.thread_name;
                log!(
                    Warn,
                    "running more slowly, since {name} threads cannot be started: {error}"
                );
                None
            }
        }
    }

    /// Queues `copies` of a task. Without threads, none of them runs.
    pub fn invite(&self, task: Arc<dyn Task>, copies: usize) {
        if copies == 0 || self.size == 0 {
            return;
        }
        let Some(rayon) = self.rayon.get_or_init(|| self.start()) else {
            return;
        };
        for _ in 0..self.invitations.post(task, copies, self.size) {
            let invitations = self.invitations.clone();
            let spin_time = self.spin_time;
            rayon.spawn(move || {
                invitations.serve(index_of(rayon::current_thread_index()), spin_time);
            });
        }
    }

    /// See [`Invitations::help_while`].
    pub fn help_while(&self, spin_time: Duration, is_needed: impl Fn() -> bool) {
        self.invitations
            .help_while(self.current_thread(), spin_time, is_needed);
    }

    /// Takes back copies of the task that have not begun.
    /// One that is being posted just now may be left.
    pub fn withdraw(&self, task: &dyn Task) {
        self.invitations.withdraw(task);
    }
}

fn index_of(index_in_pool: Option<usize>) -> ThreadIndex {
    ThreadIndex(index_in_pool.map_or(0, |index| index + 1))
}

impl Drop for Pool {
    /// A pool's own threads must not own it, or one would wait for itself here.
    fn drop(&mut self) {
        drop(self.rayon.take());
        let handles = std::mem::take(self.handles.get_mut());
        if handles.is_empty() {
            return;
        }
        for handle in handles {
            _ = handle.join();
        }
        unlink_ended_threads(self.thread_name);
    }
}

/// Each of rayon's threads leaves an entry in a global list of `crossbeam_epoch`, behind a tagged
/// pointer, which valgrind reports as possibly lost. A collection takes those out of the list.
/// It runs on a thread of its own, because it leaves a destructor on the thread that runs it.
fn unlink_ended_threads(thread_name: &str) {
    if let Ok(handle) = spawn_thread(thread_name, || crossbeam_epoch::pin().flush()) {
        _ = handle.join();
    }
}

#[cfg(test)]
impl Pool {
    /// One whose threads could not be started.
    pub fn failed(size: usize) -> Self {
        let pool = Pool::new("none", size, Duration::ZERO);
        pool.rayon.get_or_init(|| None);
        pool
    }

    pub fn has_started(&self) -> bool {
        self.rayon.get().is_some()
    }
}
