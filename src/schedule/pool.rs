//! A rayon thread pool that starts on first use, and whose threads spin before they sleep.

use super::{ThreadIndex, spawn_thread};
use crate::log::log;
use crate::resource::poll;
use parking_lot::Mutex;
use rayon::{ThreadBuilder, ThreadPool, ThreadPoolBuilder};
use std::sync::atomic::{AtomicIsize, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::thread::JoinHandle;
use std::time::Duration;

/// Hints for spinning. No result depends on them.
#[derive(Default)]
struct Activity {
    /// Tasks that no thread has taken yet. They are counted once they can be taken, so this may be
    /// negative for a moment.
    queued: AtomicIsize,
    spinning: AtomicUsize,
}

impl Activity {
    fn spin_until_queued(&self, time: Duration) {
        self.spinning.fetch_add(1, Relaxed);
        poll(time, || (self.queued.load(Relaxed) > 0).then_some(()));
        self.spinning.fetch_sub(1, Relaxed);
    }
}

pub struct Pool {
    thread_name: &'static str,
    size: usize,
    spin_time: Duration,
    /// Holds `None` if the threads could not be started.
    rayon: OnceLock<Option<ThreadPool>>,
    /// rayon does not wait for its threads to end, and the library may be unloaded after the
    /// device is destroyed.
    handles: Mutex<Vec<JoinHandle<()>>>,
    activity: Arc<Activity>,
}

impl Pool {
    pub fn new(thread_name: &'static str, size: usize, spin_time: Duration) -> Self {
        Pool {
            thread_name,
            size,
            spin_time,
            rayon: OnceLock::new(),
            handles: Mutex::default(),
            activity: Arc::default(),
        }
    }

    pub fn size(&self) -> usize {
        self.size
    }

    /// Whether some thread would take a task without having to be woken.
    pub fn is_spinning(&self) -> bool {
        self.activity.spinning.load(Relaxed) > 0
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

    /// Queues `copies` of a task, which must not panic. Without threads, none of them runs.
    pub fn spawn(&self, copies: usize, task: impl FnOnce(ThreadIndex) + Clone + Send + 'static) {
        if copies == 0 || self.size == 0 {
            return;
        }
        let Some(rayon) = self.rayon.get_or_init(|| self.start()) else {
            return;
        };
        for task in std::iter::repeat_n(task, copies) {
            let activity = self.activity.clone();
            let spin_time = self.spin_time;
            rayon.spawn(move || {
                activity.queued.fetch_sub(1, Relaxed);
                task(index_of(rayon::current_thread_index()));
                if !spin_time.is_zero() {
                    activity.spin_until_queued(spin_time);
                }
            });
        }
        self.activity.queued.fetch_add(copies as isize, Relaxed);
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
