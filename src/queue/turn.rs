//! A queue's own side of taking turns with the others.

use crate::check::Checker;
use crate::resource::{QueueId, Signals, Timeline};
use ash::vk;
use std::sync::Arc;

#[derive(Clone)]
pub struct Turn {
    pub signals: Arc<Signals>,
    pub queue: QueueId,
    pub checker: Option<Arc<Checker>>,
    /// Whether the device has a queue of a higher priority.
    pub has_superior: bool,
}

impl Turn {
    fn tell_checker(&self) {
        if let Some(checker) = &self.checker {
            checker.lock().enter_queue(self.queue);
        }
    }

    pub fn take(&self) -> Result<(), vk::Result> {
        self.signals.take_turn(self.queue)?;
        self.tell_checker();
        Ok(())
    }

    /// Lets other queues run until `is_over` holds.
    pub fn give_way_until(
        &self,
        is_over: impl Fn() -> bool + Send + 'static,
    ) -> Result<(), vk::Result> {
        self.signals.stall_until(self.queue, Box::new(is_over))?;
        self.tell_checker();
        Ok(())
    }

    /// Waits for a semaphore or an event. It keeps the turn if there is nothing to wait for.
    pub fn wait_for(&self, timeline: &Arc<Timeline>, value: u64) -> Result<(), vk::Result> {
        if timeline.value() >= value {
            return Ok(());
        }
        let timeline = timeline.clone();
        self.give_way_until(move || timeline.value() >= value)
    }

    #[inline]
    pub fn is_outranked(&self) -> bool {
        self.has_superior && self.signals.is_outranked(self.queue)
    }
}
