//! Fences, semaphores and events are all counters. One condition variable serves a whole device, so that any set of
//! them can be waited for at once, and so that losing the device wakes every waiter.

use super::activity::Activity;
use super::host::thread_sanitizer;
use ash::vk;
use parking_lot::{Condvar, Mutex};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::{Duration, Instant};

/// A fence, an event and a binary semaphore count 0 or 1.
pub struct Timeline {
    value: AtomicU64,
    pub is_binary: bool,
}

impl Timeline {
    pub fn binary(signalled: bool) -> Self {
        Timeline { value: AtomicU64::new(signalled.into()), is_binary: true }
    }

    pub fn counting(value: u64) -> Self {
        Timeline { value: AtomicU64::new(value), is_binary: false }
    }

    pub fn value(&self) -> u64 {
        let value = self.value.load(Ordering::Acquire);
        thread_sanitizer::acquire(self);
        value
    }

    pub fn reset(&self) {
        self.value.store(0, Ordering::Release);
    }
}

/// Waking a thread that sleeps takes longer than a small submission does, so threads look for this long first.
pub const POLLING_TIME: Duration = Duration::from_micros(250);

/// Most waits between the phases of a pass are this short, and a system call would overrun them.
const SPINNING_TIME: Duration = Duration::from_micros(10);

/// Tries for some time, and soon lets other threads have the core in between.
pub fn poll<T>(time: Duration, mut attempt: impl FnMut() -> Option<T>) -> Option<T> {
    let started = Instant::now();
    loop {
        match attempt() {
            None if started.elapsed() < SPINNING_TIME => std::hint::spin_loop(),
            None if started.elapsed() < time => std::thread::yield_now(),
            outcome => return outcome,
        }
    }
}

#[derive(Default)]
pub struct Signals {
    lock: Mutex<()>,
    changed: Condvar,
    lost: AtomicBool,
    pub(super) activity: Activity,
}

impl Signals {
    /// Call after changing anything that a waiter may be looking at.
    pub fn notify(&self) {
        drop(self.lock.lock());
        self.changed.notify_all();
    }

    pub fn signal(&self, timeline: &Timeline, value: u64) {
        thread_sanitizer::release(timeline);
        timeline.value.fetch_max(if timeline.is_binary { 1 } else { value }, Ordering::AcqRel);
        self.notify();
    }

    pub fn lose_device(&self) {
        self.lost.store(true, Ordering::Release);
        self.notify();
    }

    pub fn check(&self) -> Result<(), vk::Result> {
        if self.lost.load(Ordering::Acquire) { Err(vk::Result::ERROR_DEVICE_LOST) } else { Ok(()) }
    }

    /// Fails with `TIMEOUT` or `ERROR_DEVICE_LOST`.
    pub fn wait(&self, timeout_ns: u64, ready: impl Fn() -> bool) -> Result<(), vk::Result> {
        let deadline = Instant::now() + Duration::from_nanos(timeout_ns);
        let polling = Duration::from_nanos(timeout_ns).min(POLLING_TIME);
        poll(polling, || (ready() || self.check().is_err()).then_some(()));
        let mut guard = self.lock.lock();
        loop {
            self.check()?;
            if ready() {
                return Ok(());
            }
            if timeout_ns == 0 || (self.changed.wait_until(&mut guard, deadline).timed_out() && !ready()) {
                return Err(vk::Result::TIMEOUT);
            }
        }
    }
}
