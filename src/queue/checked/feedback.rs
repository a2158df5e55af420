//! What transform feedback reads and writes: its counters, and the words that it captures.

use crate::check::{Place, State, Usage, append};
use crate::queue::command::FeedbackCounters;
use crate::queue::executor::Executor;
use crate::routine::abi::MAX_STREAMS;
use ash::vk::{AccessFlags2 as Access, PipelineStageFlags2 as Stages};

pub fn begin(checker: &mut State, counters: &FeedbackCounters) {
    // The specification allows this type of access in both stages.
    let stages = Stages::TRANSFORM_FEEDBACK_EXT | Stages::DRAW_INDIRECT;
    let usage = Usage::new(stages, Access::TRANSFORM_FEEDBACK_COUNTER_READ_EXT);
    for counter in counters.iter().flatten() {
        let word = counter.bytes().clamped(0, 4);
        checker.read_parameters("vkCmdBeginTransformFeedbackEXT", usage, word);
    }
}

pub fn end(checker: &mut State, counters: &FeedbackCounters) {
    let usage = Usage::new(
        Stages::TRANSFORM_FEEDBACK_EXT,
        Access::TRANSFORM_FEEDBACK_COUNTER_WRITE_EXT,
    );
    for counter in counters.iter().flatten() {
        let word = Place::Bytes(counter.bytes().clamped(0, 4));
        checker.access("vkCmdEndTransformFeedbackEXT", usage, word);
    }
}

impl Executor {
    /// Checks what the last draw has captured. `starts` has the offset of each buffer before it.
    pub(super) fn check_captures(&self, checker: &mut State, starts: [usize; MAX_STREAMS]) {
        let usage = Usage::new(
            Stages::TRANSFORM_FEEDBACK_EXT,
            Access::TRANSFORM_FEEDBACK_WRITE_EXT,
        );
        let feedback = &self.renderer.feedback;
        let pipeline = self.state.graphics.derived.as_ref();
        let Some(streams) = pipeline.and_then(|pipeline| pipeline.feedback.as_deref()) else {
            return;
        };
        for (buffer, start) in starts.into_iter().enumerate() {
            let Some(layout) = streams.iter().find(|layout| layout.strides[buffer] != 0) else {
                continue;
            };
            let words = layout.words.iter().filter(|word| word.buffer == buffer);
            let mut offsets: Vec<_> = words.map(|word| word.offset).collect();
            offsets.sort_unstable();
            let mut parts = Vec::new();
            for vertex in (start..feedback.offsets[buffer]).step_by(layout.strides[buffer]) {
                for offset in &offsets {
                    let address = feedback.buffers[buffer].address() + (vertex + offset) as u64;
                    append(&mut parts, address..address + 4);
                }
            }
            checker.access_parts("transform feedback", usage, &parts);
        }
    }
}
