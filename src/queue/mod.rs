//! Recorded commands, the state that they bind, and the queues that execute them.
//!
//! Each queue has a thread, which runs its submissions in order. Queues take turns; see
//! `resource::turns`.

mod bind_point;
mod blit;
mod checked;
mod command;
mod compute;
mod executor;
mod follow_ups;
pub mod generated;
mod graphics;
mod heaps;
mod indirect_copy;
mod overlap;
mod queues;
mod serve;
mod state_cache;
mod structures;
mod trace;
mod transfer;
mod turn;

pub use blit::Blit;
pub use command::*;
pub use follow_ups::FollowUp;
pub use indirect_copy::{CopyTarget, IndirectCopies};
pub use queues::Queues;
pub use structures::{IndirectRanges, StructureCommand};
pub use trace::{TableAddress, Trace, TraceParameters};
pub use transfer::{Direction, Region, Transfer};

use crate::resource::Timeline;
use ash::vk;
use std::sync::Arc;

/// A semaphore or fence, and the value to wait for or to set. A binary one ignores the value.
pub type TimelinePoint = (Arc<Timeline>, u64);

/// Commands that the application has vouched for, by submitting them.
pub struct TrustedCommands(CommandList);

impl TrustedCommands {
    /// # Safety
    /// The commands must be valid use of Vulkan in what the driver cannot check: the bytes of
    /// descriptors and shader binaries, the device addresses that shaders follow, and
    /// synchronisation with the host.
    pub unsafe fn new(commands: CommandList) -> Self {
        TrustedCommands(commands)
    }
}

#[derive(Default)]
pub struct Submission {
    pub waits: Vec<TimelinePoint>,
    /// For the checker alone: the stages that each wait holds back. Without any, they hold back all.
    pub wait_stages: Vec<vk::PipelineStageFlags2>,
    /// Likewise, the stages that each signal waits for.
    pub signal_stages: Vec<vk::PipelineStageFlags2>,
    pub commands: Vec<TrustedCommands>,
    /// Runs after the commands and before the signals. It is dropped unrun if the device is lost.
    /// If it gives a follow-up, the signals wait for that, and later submissions do not.
    pub epilogue: Option<Box<dyn FnOnce() -> Option<FollowUp> + Send>>,
    /// Whether the epilogue only presents, so that other queues may run meanwhile.
    pub is_present: bool,
    /// Whether the signals also wait for the follow-ups of earlier submissions.
    pub awaits_follow_ups: bool,
    pub signals: Vec<TimelinePoint>,
}
