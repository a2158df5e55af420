//! Whether the queue's thread is idle, running or stalled.
//!
//! Some calls must not overlap its work, and others must not wait for a queue that is itself
//! waiting for the host.

use super::{Signals, Timeline};
use ash::vk;
use parking_lot::Mutex;
use std::sync::Arc;

#[derive(Default)]
enum State {
    #[default]
    Idle,
    Running,
    /// It waits for a semaphore or an event, which only the host can signal.
    Stalled {
        timeline: Arc<Timeline>,
        value: u64,
    },
}

#[derive(Default)]
pub struct Activity(Mutex<State>);

impl Signals {
    /// For the queue's thread, before it touches device memory.
    pub fn begin_work(&self) {
        *self.activity.0.lock() = State::Running;
    }

    pub fn end_work(&self) {
        *self.activity.0.lock() = State::Idle;
        self.notify();
    }

    /// For the queue's thread: waits, in the middle of its work, for `timeline` to reach `value`.
    pub fn stall_until(&self, timeline: &Arc<Timeline>, value: u64) -> Result<(), vk::Result> {
        if timeline.value() < value {
            *self.activity.0.lock() = State::Stalled {
                timeline: timeline.clone(),
                value,
            };
            self.notify();
            self.wait(u64::MAX, || timeline.value() >= value)?;
            self.begin_work();
        }
        Ok(())
    }

    /// Whether the queue cannot go on until the host signals something.
    pub fn is_queue_stalled(&self) -> bool {
        match &*self.activity.0.lock() {
            State::Stalled { timeline, value } => timeline.value() < *value,
            State::Idle | State::Running => false,
        }
    }

    /// Waits until the queue is idle or stalled, and keeps it so while `work` runs.
    pub fn with_queue_paused<R>(&self, work: impl FnOnce() -> R) -> Result<R, vk::Result> {
        let is_running = |state: &State| matches!(state, State::Running);
        loop {
            self.wait(u64::MAX, || !is_running(&self.activity.0.lock()))?;
            // The queue may have started again since. Holding the lock keeps it from starting.
            let state = self.activity.0.lock();
            if !is_running(&state) {
                return Ok(work());
            }
        }
    }
}
