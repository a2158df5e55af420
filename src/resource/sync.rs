//! Fences, semaphores and events, all as timelines: counters that waiters compare with a value.
//!
//! One condition variable serves a whole device, so that any set of them can be waited for at once,
//! and so that losing the device wakes every waiter.

use super::fault::Fault;
use super::polling::{POLLING_TIME, poll};
use super::turns::{QueueId, Turns};
use crate::os::descriptors::{SharedCounter, SyncFile};
use crate::os::thread_sanitizer;
use ash::vk;
use parking_lot::{Condvar, Mutex};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering};
use std::time::{Duration, Instant};

enum Counter {
    Own(AtomicU64),
    /// In memory that other processes map.
    Shared(SharedCounter),
    /// Only the kernel changes it.
    SyncFile(SyncFile),
}

/// The payload of a synchronisation object. Unless that is a timeline semaphore, it is 0 or 1.
pub struct Timeline {
    counter: Counter,
    pub is_binary: bool,
    /// Of a binary semaphore: the waits that have been submitted and have not run.
    pending_waits: AtomicUsize,
    /// The [`QueueId`] of the last of those.
    last_waiter: AtomicUsize,
}

impl Timeline {
    fn new(counter: Counter, is_binary: bool) -> Self {
        Timeline {
            counter,
            is_binary,
            pending_waits: AtomicUsize::new(0),
            last_waiter: AtomicUsize::new(0),
        }
    }

    pub fn binary(signalled: bool) -> Self {
        Self::new(Counter::Own(AtomicU64::new(signalled.into())), true)
    }

    pub fn counting(value: u64) -> Self {
        Self::new(Counter::Own(AtomicU64::new(value)), false)
    }

    /// The device must [expect foreign signals](Signals::expect_foreign_signals).
    pub fn shared(counter: SharedCounter, is_binary: bool) -> Self {
        Self::new(Counter::Shared(counter), is_binary)
    }

    /// The device must [expect foreign signals](Signals::expect_foreign_signals).
    pub fn of_sync_file(file: SyncFile) -> Self {
        Self::new(Counter::SyncFile(file), true)
    }

    pub fn as_shared(&self) -> Option<&SharedCounter> {
        if let Counter::Shared(counter) = &self.counter {
            Some(counter)
        } else {
            None
        }
    }

    pub fn value(&self) -> u64 {
        let value = match &self.counter {
            Counter::Own(value) => value.load(Ordering::Acquire),
            Counter::Shared(counter) => counter.value().load(Ordering::Acquire),
            Counter::SyncFile(file) => file.is_signalled().into(),
        };
        thread_sanitizer::acquire(self);
        value
    }

    fn change(&self, change: impl FnOnce(&AtomicU64)) {
        match &self.counter {
            Counter::Own(value) => change(value),
            Counter::Shared(counter) => change(counter.value()),
            Counter::SyncFile(_) => {}
        }
    }

    pub fn reset(&self) {
        self.change(|value| value.store(0, Ordering::Release));
    }

    /// A wait for this binary semaphore has been submitted to a queue.
    pub fn expect_wait(&self, queue: QueueId) {
        self.last_waiter.store(queue.0, Ordering::Relaxed);
        self.pending_waits.fetch_add(1, Ordering::Release);
    }

    /// That wait has run, and takes the signal.
    pub fn end_wait(&self) {
        self.reset();
        self.pending_waits.fetch_sub(1, Ordering::Release);
    }

    /// The queue that has yet to run a wait for this binary semaphore, if any has.
    pub fn waiting_queue(&self) -> Option<QueueId> {
        let is_awaited = self.pending_waits.load(Ordering::Acquire) > 0;
        is_awaited.then(|| QueueId(self.last_waiter.load(Ordering::Relaxed)))
    }
}

/// How often a waiter polls for signals from another process or device, which cannot wake it.
const FOREIGN_SIGNAL_PERIOD: Duration = Duration::from_micros(500);

/// What the waiters of one device sleep on, and whether the device is lost.
#[derive(Default)]
pub struct Signals {
    lock: Mutex<()>,
    changed: Condvar,
    lost: AtomicBool,
    pub(super) fault: OnceLock<Fault>,
    has_foreign_signals: AtomicBool,
    pub(super) turns: Turns,
}

impl Signals {
    /// Call after changing anything that a waiter may be looking at.
    pub fn notify(&self) {
        // A waiter holds the lock from its check until it sleeps, so this prevents a lost wake-up.
        drop(self.lock.lock());
        self.changed.notify_all();
    }

    pub fn signal(&self, timeline: &Timeline, value: u64) {
        thread_sanitizer::release(timeline);
        let value = if timeline.is_binary { 1 } else { value };
        timeline.change(|counter| {
            counter.fetch_max(value, Ordering::AcqRel);
        });
        self.notify();
    }

    /// From now on, sleeping waiters also wake periodically to poll.
    pub fn expect_foreign_signals(&self) {
        self.has_foreign_signals.store(true, Ordering::Relaxed);
    }

    pub fn lose_device(&self) {
        self.lost.store(true, Ordering::Release);
        self.notify();
    }

    pub fn check(&self) -> Result<(), vk::Result> {
        if self.lost.load(Ordering::Acquire) {
            Err(vk::Result::ERROR_DEVICE_LOST)
        } else {
            Ok(())
        }
    }

    /// Waits until `ready`. Fails with `TIMEOUT` or `ERROR_DEVICE_LOST`.
    pub fn wait(&self, timeout_ns: u64, ready: impl Fn() -> bool) -> Result<(), vk::Result> {
        let deadline = Instant::now() + Duration::from_nanos(timeout_ns);
        let polling = Duration::from_nanos(timeout_ns).min(POLLING_TIME);
        let is_over = || ready() || self.check().is_err();
        poll(polling, || is_over().then_some(()));
        let mut guard = self.lock.lock();
        loop {
            self.check()?;
            if ready() {
                return Ok(());
            }
            let now = Instant::now();
            if now >= deadline {
                return Err(vk::Result::TIMEOUT);
            }
            let wake_at = if self.has_foreign_signals.load(Ordering::Relaxed) {
                deadline.min(now + FOREIGN_SIGNAL_PERIOD)
            } else {
                deadline
            };
            self.changed.wait_until(&mut guard, wake_at);
        }
    }
}
