//! Transform feedback.

use super::CommandBuffer;
use crate::api::buffer::range_of;
use crate::api::prelude::*;
use crate::queue::{Command, FeedbackCounters, FeedbackDraw};
use crate::resource::Buffer;

/// A transform feedback counter is one 32-bit word.
pub const COUNTER_BYTES: u64 = 4;

unsafe fn bind(
    cb: &CommandBuffer,
    first: u32,
    count: u32,
    buffers: *const vk::Buffer,
    offsets: *const u64,
    sizes: *const u64,
) {
    let offsets = slice(offsets, count);
    let sizes = slice(sizes, count);
    cb.record_all(
        slice(buffers, count)
            .iter()
            .enumerate()
            .map(|(index, &buffer)| {
                let range = range_of(
                    "vkCmdBindTransformFeedbackBuffersEXT",
                    buffer.object(),
                    offsets[index],
                    sizes.get(index).copied().unwrap_or(vk::WHOLE_SIZE),
                );
                Command::BindFeedbackBuffer(first + index as u32, range)
            }),
    );
}

unsafe fn counters(
    first: u32,
    count: u32,
    buffers: *const vk::Buffer,
    offsets: *const u64,
) -> Checked<Box<FeedbackCounters>> {
    let mut counters = Box::<FeedbackCounters>::default();
    let slots = counters.iter_mut().skip(first as usize);
    for (index, (slot, buffer)) in slots.zip(slice(buffers, count)).enumerate() {
        let offset = slice(offsets, count).get(index).copied().unwrap_or(0);
        *slot = buffer
            .object()
            .non_null()
            .map(|buffer| buffer.checked_range(offset, COUNTER_BYTES))
            .transpose()?;
    }
    Ok(counters)
}

unsafe fn begin(
    cb: &CommandBuffer,
    first: u32,
    count: u32,
    buffers: *const vk::Buffer,
    offsets: *const u64,
) -> Checked {
    cb.record(Command::BeginFeedback(counters(
        first, count, buffers, offsets,
    )?));
    Ok(())
}

unsafe fn end(
    cb: &CommandBuffer,
    first: u32,
    count: u32,
    buffers: *const vk::Buffer,
    offsets: *const u64,
) -> Checked {
    end_with(cb, counters(first, count, buffers, offsets))
}

/// Transform feedback ends even if its counters are wrong.
pub fn end_with(cb: &CommandBuffer, counters: Checked<Box<FeedbackCounters>>) -> Checked {
    let (counters, outcome) = match counters {
        Ok(counters) => (counters, Ok(())),
        Err(mistake) => (
            Box::default(),
            Err(mistake.with_outcome("no counter is written")),
        ),
    };
    cb.record(Command::EndFeedback(counters));
    outcome
}

fn draw(
    cb: &CommandBuffer,
    instances: u32,
    first_instance: u32,
    buffer: &Buffer,
    offset: u64,
    skipped_bytes: u32,
    stride: u32,
) -> Checked {
    let counter = buffer.checked_range(offset, COUNTER_BYTES)?;
    cb.record(Command::DrawFeedback(Box::new(FeedbackDraw {
        counter,
        skipped_bytes,
        stride,
        instances,
        first_instance,
    })));
    Ok(())
}

entry_points! {
    vkCmdBindTransformFeedbackBuffersEXT(6) = bind: EXT_transform_feedback;
    vkCmdBeginTransformFeedbackEXT(5) = begin: EXT_transform_feedback;
    vkCmdEndTransformFeedbackEXT(5) = end: EXT_transform_feedback;
    vkCmdDrawIndirectByteCountEXT(7) = draw: EXT_transform_feedback;
}
