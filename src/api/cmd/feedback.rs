//! Transform feedback.

use super::CommandBuffer;
use crate::api::buffer::range_of;
use crate::api::prelude::*;
use crate::queue::{Command, FeedbackCounters, FeedbackDraw};
use crate::resource::Buffer;

unsafe fn bind(
    cb: &CommandBuffer,
    first: u32,
    count: u32,
    buffers: *const vk::Buffer,
    offsets: *const u64,
    sizes: *const u64,
) {
    let (offsets, sizes) = (slice(offsets, count), slice(sizes, count));
    cb.record_all(slice(buffers, count).iter().enumerate().map(|(index, &buffer)| {
        let range = range_of(buffer.object(), offsets[index], sizes.get(index).copied().unwrap_or(vk::WHOLE_SIZE));
        Command::BindFeedbackBuffer(first + index as u32, range)
    }));
}

unsafe fn counters(first: u32, count: u32, buffers: *const vk::Buffer, offsets: *const u64) -> Box<FeedbackCounters> {
    let (buffers, offsets) = (slice(buffers, count), slice(offsets, count));
    Box::new(std::array::from_fn(|binding| {
        let index = binding.checked_sub(first as usize)?;
        Some(buffers.get(index)?.object().non_null()?.range(offsets.get(index).copied().unwrap_or(0), 4))
    }))
}

unsafe fn begin(cb: &CommandBuffer, first: u32, count: u32, buffers: *const vk::Buffer, offsets: *const u64) {
    cb.record(Command::BeginFeedback(counters(first, count, buffers, offsets)));
}

unsafe fn end(cb: &CommandBuffer, first: u32, count: u32, buffers: *const vk::Buffer, offsets: *const u64) {
    cb.record(Command::EndFeedback(counters(first, count, buffers, offsets)));
}

fn draw(
    cb: &CommandBuffer,
    instances: u32,
    first_instance: u32,
    buffer: &Buffer,
    offset: u64,
    skipped_bytes: u32,
    stride: u32,
) {
    let counter = buffer.range(offset, 4);
    cb.record(Command::DrawFeedback(Box::new(FeedbackDraw {
        counter,
        skipped_bytes,
        stride,
        instances,
        first_instance,
    })));
}

entry_points! {
    vkCmdBindTransformFeedbackBuffersEXT(6) = bind: EXT_transform_feedback;
    vkCmdBeginTransformFeedbackEXT(5) = begin: EXT_transform_feedback;
    vkCmdEndTransformFeedbackEXT(5) = end: EXT_transform_feedback;
    vkCmdDrawIndirectByteCountEXT(7) = draw: EXT_transform_feedback;
}
