//! The commands of `VK_KHR_device_address_commands` that bind, draw and dispatch.
//!
//! Each address is looked up as its command is recorded.
//! The command then becomes the one that its twin with a `VkBuffer` records.

use super::CommandBuffer;
use super::feedback::COUNTER_BYTES;
use crate::api::headers::*;
use crate::api::prelude::*;
use crate::draw::StateUpdate;
use crate::format::index_bytes;
use crate::log::require_in_range;
use crate::queue::{Command, DrawKind, FeedbackCounters, FeedbackDraw, IndirectDraws};
use crate::resource::{Addresses, BufferRange};

/// The memory of a range that bounds what a command may use. It ends where its allocation does.
pub fn memory(cb: &CommandBuffer, range: DeviceAddressRangeKHR) -> Checked<BufferRange> {
    Addresses::require_start(range.address, range.size).map_err(|mistake| fault(cb, range, mistake))
}

/// The memory of a range of which a command uses every byte.
pub fn whole_memory(cb: &CommandBuffer, range: DeviceAddressRangeKHR) -> Checked<BufferRange> {
    Addresses::require(range.address, range.size).map_err(|mistake| fault(cb, range, mistake))
}

/// A range without memory loses the device, as a page fault would on a GPU.
fn fault(cb: &CommandBuffer, range: DeviceAddressRangeKHR, mistake: Mistake) -> Mistake {
    cb.record(Command::BadAddress(range.address));
    mistake.with_outcome("the device will be lost if the command runs")
}

/// The start of a range, which must be long enough.
pub fn first_bytes(range: &BufferRange, needed: u64) -> Checked<BufferRange> {
    let bytes = range.bytes();
    require_in_range!(
        needed <= bytes.len() as u64,
        "it needs {needed} bytes, and the range at {:#x} has {}",
        bytes.address(),
        bytes.len()
    );
    Ok(range.clamped(0, needed))
}

/// A stride that is too large for this leads out of any buffer, unless it is never used.
fn narrow(stride: u64) -> u32 {
    stride.try_into().unwrap_or(u32::MAX)
}

fn bind_index_buffer(cb: &CommandBuffer, info: &BindIndexBuffer3InfoKHR) -> Checked {
    let indices = memory(cb, info.address_range)?;
    let size = index_bytes(info.index_type).unwrap_or(1);
    cb.record(Command::BindIndexBuffer(indices, size));
    Ok(())
}

unsafe fn bind_vertex_buffers(
    cb: &CommandBuffer,
    first: u32,
    count: u32,
    infos: *const BindVertexBuffer3InfoKHR,
) -> Checked {
    for (binding, info) in (first..).zip(slice(infos, count)) {
        let StridedDeviceAddressRangeKHR { range, stride } = info.address_range;
        cb.record(Command::BindVertexBuffer(binding, memory(cb, range)?));
        if info.set_stride != vk::FALSE {
            cb.set_state([StateUpdate::VertexStride(binding, narrow(stride))]);
        }
    }
    Ok(())
}

/// The queue checks that the list is long enough, once it knows the count.
fn draw_list(
    cb: &CommandBuffer,
    kind: DrawKind,
    list: StridedDeviceAddressRangeKHR,
    max_count: u32,
    count: Option<BufferRange>,
) -> Checked {
    let draws = IndirectDraws {
        kind,
        parameters: memory(cb, list.range)?,
        stride: narrow(list.stride),
        max_count,
        count,
    };
    cb.record(Command::DrawIndirect(Box::new(draws)));
    Ok(())
}

/// Each row names the two indirect commands of a kind of draw: with a fixed count, and with one in
/// memory.
macro_rules! indirect_draws {
    ($($kind:ident => $plain:ident, $counted:ident;)*) => {$(
        fn $plain(cb: &CommandBuffer, info: &DrawIndirect2InfoKHR) -> Checked {
            draw_list(cb, DrawKind::$kind, info.address_range, info.draw_count, None)
        }

        fn $counted(cb: &CommandBuffer, info: &DrawIndirectCount2InfoKHR) -> Checked {
            let count = first_bytes(&memory(cb, info.count_address_range)?, 4)?;
            draw_list(cb, DrawKind::$kind, info.address_range, info.max_draw_count, Some(count))
        }
    )*};
}

indirect_draws! {
    Vertices => indirect, indirect_count;
    Indexed => indexed_indirect, indexed_indirect_count;
    Meshes => meshes_indirect, meshes_indirect_count;
}

fn dispatch_indirect(cb: &CommandBuffer, info: &DispatchIndirect2InfoKHR) -> Checked {
    let needed = size_of::<vk::DispatchIndirectCommand>() as u64;
    let count = first_bytes(&memory(cb, info.address_range)?, needed)?;
    cb.record(Command::DispatchIndirect(count));
    Ok(())
}

fn begin_condition(cb: &CommandBuffer, info: &ConditionalRenderingBeginInfo2EXT) -> Checked {
    let word = first_bytes(&memory(cb, info.address_range)?, 4)?;
    let inverted = info
        .flags
        .contains(vk::ConditionalRenderingFlagsEXT::INVERTED);
    cb.record(Command::BeginCondition { word, inverted });
    Ok(())
}

unsafe fn bind_feedback_buffers(
    cb: &CommandBuffer,
    first: u32,
    count: u32,
    infos: *const BindTransformFeedbackBuffer2InfoEXT,
) -> Checked {
    for (binding, info) in (first..).zip(slice(infos, count)) {
        let range = memory(cb, info.address_range)?;
        cb.record(Command::BindFeedbackBuffer(binding, range));
    }
    Ok(())
}

fn counter(cb: &CommandBuffer, info: &BindTransformFeedbackBuffer2InfoEXT) -> Checked<BufferRange> {
    first_bytes(&memory(cb, info.address_range)?, COUNTER_BYTES)
}

/// An empty range stands for no counter.
fn counters(
    cb: &CommandBuffer,
    first: u32,
    infos: &[BindTransformFeedbackBuffer2InfoEXT],
) -> Checked<Box<FeedbackCounters>> {
    let mut counters = Box::<FeedbackCounters>::default();
    for (slot, info) in counters.iter_mut().skip(first as usize).zip(infos) {
        if info.address_range.size != 0 {
            *slot = Some(counter(cb, info)?);
        }
    }
    Ok(counters)
}

unsafe fn begin_feedback(
    cb: &CommandBuffer,
    first: u32,
    count: u32,
    infos: *const BindTransformFeedbackBuffer2InfoEXT,
) -> Checked {
    let counters = counters(cb, first, slice(infos, count))?;
    cb.record(Command::BeginFeedback(counters));
    Ok(())
}

unsafe fn end_feedback(
    cb: &CommandBuffer,
    first: u32,
    count: u32,
    infos: *const BindTransformFeedbackBuffer2InfoEXT,
) -> Checked {
    super::feedback::end_with(cb, counters(cb, first, slice(infos, count)))
}

fn draw_feedback(
    cb: &CommandBuffer,
    instances: u32,
    first_instance: u32,
    info: &BindTransformFeedbackBuffer2InfoEXT,
    skipped_bytes: u32,
    stride: u32,
) -> Checked {
    let draw = FeedbackDraw {
        counter: counter(cb, info)?,
        skipped_bytes,
        stride,
        instances,
        first_instance,
    };
    cb.record(Command::DrawFeedback(Box::new(draw)));
    Ok(())
}

entry_points! {
    vkCmdBindIndexBuffer3KHR(2) = bind_index_buffer: KHR_device_address_commands;
    vkCmdBindVertexBuffers3KHR(4) = bind_vertex_buffers: KHR_device_address_commands;
    vkCmdDrawIndirect2KHR(2) = indirect: KHR_device_address_commands;
    vkCmdDrawIndirectCount2KHR(2) = indirect_count: KHR_device_address_commands;
    vkCmdDrawIndexedIndirect2KHR(2) = indexed_indirect: KHR_device_address_commands;
    vkCmdDrawIndexedIndirectCount2KHR(2) = indexed_indirect_count: KHR_device_address_commands;
    vkCmdDrawMeshTasksIndirect2EXT(2) = meshes_indirect: KHR_device_address_commands;
    vkCmdDrawMeshTasksIndirectCount2EXT(2) = meshes_indirect_count: KHR_device_address_commands;
    vkCmdDispatchIndirect2KHR(2) = dispatch_indirect: KHR_device_address_commands;
    vkCmdBeginConditionalRendering2EXT(2) = begin_condition: KHR_device_address_commands;
    vkCmdBindTransformFeedbackBuffers2EXT(4) = bind_feedback_buffers: KHR_device_address_commands;
    vkCmdBeginTransformFeedback2EXT(4) = begin_feedback: KHR_device_address_commands;
    vkCmdEndTransformFeedback2EXT(4) = end_feedback: KHR_device_address_commands;
    vkCmdDrawIndirectByteCount2EXT(6) = draw_feedback: KHR_device_address_commands;
}
