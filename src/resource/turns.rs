//! Which of a device's queues runs.
//!
//! Queues take turns, since the commands of one already use every thread. So nothing that commands
//! share, such as the decoded copy of an image, needs a lock of its own.
//! A queue gives up its turn after each submission, and whenever it must wait.
//! The next turn goes to the highest priority, and then to the queue that has waited longest.
//!
//! Invariant: that choice follows from submissions and signals alone, never from which thread
//! wakes first. The checker relies on it.

use super::Signals;
use crate::os::thread_sanitizer;
use ash::vk;
use parking_lot::Mutex;
use std::cmp::Reverse;

/// Of all families together.
pub const MAX_QUEUES: usize = 8;

/// The position of a queue among those of its device.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct QueueId(pub usize);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Priority {
    global: vk::QueueGlobalPriorityKHR,
    is_high: bool,
}

impl Priority {
    /// `local` runs from 0 to 1, and has two levels (`discreteQueuePriorities`).
    pub fn new(global: vk::QueueGlobalPriorityKHR, local: f32) -> Self {
        let is_high = local >= 0.5;
        Priority { global, is_high }
    }
}

enum State {
    /// It wants a turn if it has submissions.
    Ready,
    Running,
    /// It is busy with a window system, which needs no turn.
    Presenting,
    /// It cannot go on until this holds.
    Stalled(Box<dyn Fn() -> bool + Send>),
}

struct Slot {
    priority: Priority,
    state: State,
    /// Those that have not ended.
    submissions: usize,
    /// The number of its latest turn.
    last_turn: u64,
}

#[derive(Default)]
struct Schedule {
    slots: Vec<Slot>,
    turns: u64,
    /// The host's calls that keep every queue from running.
    pauses: usize,
    /// How often the device has come to rest.
    rests: u64,
}

impl Schedule {
    fn is_any_running(&self) -> bool {
        self.slots
            .iter()
            .any(|slot| matches!(slot.state, State::Running))
    }

    /// The queue that is next, of those that want a turn.
    fn next(&mut self) -> Option<QueueId> {
        for slot in &mut self.slots {
            // Once a wait is over it stays so, even if its event is reset before the turn comes.
            if matches!(&slot.state, State::Stalled(is_over) if is_over()) {
                slot.state = State::Ready;
            }
        }
        let slots = self.slots.iter().enumerate();
        slots
            .filter(|(_, slot)| matches!(slot.state, State::Ready) && slot.submissions > 0)
            .min_by_key(|(_, slot)| (Reverse(slot.priority), slot.last_turn))
            .map(|(index, _)| QueueId(index))
    }

    /// Gives the queue its turn if that has come. Returns whether it has the turn.
    fn try_turn(&mut self, queue: QueueId) -> bool {
        if self.pauses == 0 && !self.is_any_running() && self.next() == Some(queue) {
            self.turns += 1;
            self.slots[queue.0].state = State::Running;
            self.slots[queue.0].last_turn = self.turns;
        }
        matches!(self.slots[queue.0].state, State::Running)
    }

    fn is_at_rest(&mut self) -> bool {
        let is_busy = |slot: &Slot| matches!(slot.state, State::Running | State::Presenting);
        !self.slots.iter().any(is_busy) && self.next().is_none()
    }
}

#[derive(Default)]
pub struct Turns(Mutex<Schedule>);

impl Signals {
    pub fn add_queue(&self, priority: Priority) -> QueueId {
        let slots = &mut self.turns.0.lock().slots;
        slots.push(Slot {
            priority,
            state: State::Ready,
            submissions: 0,
            last_turn: 0,
        });
        QueueId(slots.len() - 1)
    }

    /// Must come before the queue's thread hears of the submission.
    pub fn count_submission(&self, queue: QueueId) {
        self.turns.0.lock().slots[queue.0].submissions += 1;
    }

    /// For a queue's thread, before it touches device memory.
    pub fn take_turn(&self, queue: QueueId) -> Result<(), vk::Result> {
        let has_turn = || self.turns.0.lock().try_turn(queue);
        if !has_turn() {
            self.wait(u64::MAX, has_turn)?;
        }
        thread_sanitizer::acquire(&self.turns);
        Ok(())
    }

    fn give_up_turn(&self, queue: QueueId, change: impl FnOnce(&mut Slot)) {
        thread_sanitizer::release(&self.turns);
        let mut schedule = self.turns.0.lock();
        change(&mut schedule.slots[queue.0]);
        if schedule.is_at_rest() {
            schedule.rests += 1;
        }
        drop(schedule);
        self.notify();
    }

    pub fn end_submission(&self, queue: QueueId) {
        self.give_up_turn(queue, |slot| {
            slot.state = State::Ready;
            slot.submissions -= 1;
        });
    }

    /// Lets other queues run for the rest of this submission, which must write no device memory.
    pub fn begin_presenting(&self, queue: QueueId) {
        self.give_up_turn(queue, |slot| slot.state = State::Presenting);
    }

    /// Lets other queues run until `is_over` holds. Whoever makes it hold must notify.
    pub fn stall_until(
        &self,
        queue: QueueId,
        is_over: Box<dyn Fn() -> bool + Send>,
    ) -> Result<(), vk::Result> {
        self.give_up_turn(queue, |slot| slot.state = State::Stalled(is_over));
        self.take_turn(queue)
    }

    /// Whether a queue of a higher priority wants a turn.
    pub fn is_outranked(&self, queue: QueueId) -> bool {
        let mut schedule = self.turns.0.lock();
        let next = schedule.next();
        next.is_some_and(|next| schedule.slots[next.0].priority > schedule.slots[queue.0].priority)
    }

    /// Whether no queue can go on until the host submits or signals something.
    pub fn is_at_rest(&self) -> bool {
        self.turns.0.lock().is_at_rest()
    }

    /// Waits until the device has been at rest, if only for a moment.
    pub fn wait_for_rest(&self) -> Result<(), vk::Result> {
        let before = self.turns.0.lock().rests;
        self.wait(u64::MAX, || {
            let mut schedule = self.turns.0.lock();
            schedule.rests != before || schedule.is_at_rest()
        })
    }

    /// Waits until no queue runs, and keeps it so while `work` runs.
    pub fn with_queues_paused<R>(&self, work: impl FnOnce() -> R) -> Result<R, vk::Result> {
        self.turns.0.lock().pauses += 1;
        let _pause = Pause(self);
        self.wait(u64::MAX, || !self.turns.0.lock().is_any_running())?;
        Ok(work())
    }
}

/// Ends a pause when it is dropped.
struct Pause<'a>(&'a Signals);

impl Drop for Pause<'_> {
    fn drop(&mut self) {
        self.0.turns.0.lock().pauses -= 1;
        self.0.notify();
    }
}
