//! The names of commands, and vector clocks over a device's queues.

use crate::resource::{MAX_QUEUES, QueueId};

/// The commands of all queues are numbered from 1, in the order in which they run.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct CommandId {
    pub number: u64,
    pub queue: QueueId,
}

/// A set of commands: for each queue, all of its own up to some number.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Clock([u64; MAX_QUEUES]);

impl Clock {
    /// The commands of every queue that have run no later than this one.
    pub fn up_to(command: CommandId) -> Clock {
        Clock([command.number; MAX_QUEUES])
    }

    #[inline]
    pub fn has(&self, command: CommandId) -> bool {
        command.number <= self.0[command.queue.0]
    }

    pub fn has_all(&self, other: &Clock) -> bool {
        self.0.iter().zip(&other.0).all(|(own, other)| own >= other)
    }

    /// Adds a command, and the earlier ones of its queue.
    #[inline]
    pub fn add(&mut self, command: CommandId) {
        let last = &mut self.0[command.queue.0];
        *last = command.number.max(*last);
    }

    pub fn add_all(&mut self, other: &Clock) {
        for (own, &other) in self.0.iter_mut().zip(&other.0) {
            *own = other.max(*own);
        }
    }
}
