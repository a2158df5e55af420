//! Barriers and events.
//! Commands run in order on coherent memory, so only the checker looks at masks.
//! Of all layouts, only that of zero-initialised memory means anything to the queue.

use super::CommandBuffer;
use crate::api::check::{self, FirstBarriers};
use crate::api::headers::IMAGE_LAYOUT_ZERO_INITIALIZED;
use crate::api::prelude::*;
use crate::check::Event;
use crate::queue::{Command, Region, Transfer};
use crate::resource::Timeline;
use crate::resource::region::compressed_surfaces;

/// A compressed block of zeros does not decode to texels of zeros.
/// So the decoded copy of an image that starts as zeros must be made.
#[cold]
unsafe fn decode_zeros(cb: &CommandBuffer, image: vk::Image, range: vk::ImageSubresourceRange) {
    let image = image.object();
    for blocks in compressed_surfaces(&image, range) {
        let blocks = Region::of_image(image.share(), blocks);
        super::transfer::record(cb, Transfer::Decode(blocks));
    }
}

/// Takes image barriers of either version.
macro_rules! change_layouts {
    ($cb:expr, $barriers:expr) => {
        for barrier in $barriers {
            if barrier.old_layout == IMAGE_LAYOUT_ZERO_INITIALIZED {
                decode_zeros($cb, barrier.image, barrier.subresource_range);
            }
        }
    };
}

unsafe fn image_barriers<'a>(info: &vk::DependencyInfo<'a>) -> &'a [vk::ImageMemoryBarrier2<'a>] {
    slice(
        info.p_image_memory_barriers,
        info.image_memory_barrier_count,
    )
}

unsafe fn barrier2(cb: &CommandBuffer, info: &vk::DependencyInfo) {
    cb.record(Command::Barrier);
    change_layouts!(cb, image_barriers(info));
    check::record(cb, || check::barrier2(info, &[]));
}

unsafe fn barrier(
    cb: &CommandBuffer,
    source: vk::PipelineStageFlags,
    destination: vk::PipelineStageFlags,
    _: vk::DependencyFlags,
    global_count: u32,
    global: *const vk::MemoryBarrier,
    buffer_count: u32,
    buffers: *const vk::BufferMemoryBarrier,
    image_count: u32,
    images: *const vk::ImageMemoryBarrier,
) {
    cb.record(Command::Barrier);
    change_layouts!(cb, slice(images, image_count));
    check::record(cb, || {
        let barriers = FirstBarriers {
            stages: [source, destination],
            global: slice(global, global_count),
            buffers: slice(buffers, buffer_count),
            images: slice(images, image_count),
        };
        check::barrier(&barriers, &[])
    });
}

fn set_event(cb: &CommandBuffer, event: Handle<Timeline>, mask: vk::PipelineStageFlags) {
    check::record(cb, || Event::Signal(event.share(), check::stages(mask)));
    cb.record(Command::SetEvent(event.share(), true));
}

unsafe fn set_event2(cb: &CommandBuffer, event: Handle<Timeline>, info: &vk::DependencyInfo) {
    check::record(cb, || {
        Event::Signal(event.share(), check::source_stages(info))
    });
    cb.record(Command::SetEvent(event.share(), true));
}

fn reset_event<Mask>(cb: &CommandBuffer, event: Handle<Timeline>, _: Mask) {
    cb.record(Command::SetEvent(event.share(), false));
}

fn wait_for_all(cb: &CommandBuffer, events: &[Handle<Timeline>]) {
    cb.record_all(events.iter().map(|event| Command::WaitEvent(event.share())));
}

unsafe fn wait2(
    cb: &CommandBuffer,
    count: u32,
    events: *const Handle<Timeline>,
    infos: *const vk::DependencyInfo,
) {
    let events = slice(events, count);
    wait_for_all(cb, events);
    for (&event, info) in events.iter().zip(slice(infos, count)) {
        change_layouts!(cb, image_barriers(info));
        check::record(cb, || check::barrier2(info, &[event]));
    }
}

unsafe fn wait(
    cb: &CommandBuffer,
    count: u32,
    events: *const Handle<Timeline>,
    source: vk::PipelineStageFlags,
    destination: vk::PipelineStageFlags,
    global_count: u32,
    global: *const vk::MemoryBarrier,
    buffer_count: u32,
    buffers: *const vk::BufferMemoryBarrier,
    image_count: u32,
    images: *const vk::ImageMemoryBarrier,
) {
    let events = slice(events, count);
    wait_for_all(cb, events);
    change_layouts!(cb, slice(images, image_count));
    check::record(cb, || {
        let barriers = FirstBarriers {
            stages: [source, destination],
            global: slice(global, global_count),
            buffers: slice(buffers, buffer_count),
            images: slice(images, image_count),
        };
        check::barrier(&barriers, events)
    });
}

/// Any barrier within a pass writes its attachments back, whether or not a loop was declared.
fn allow_feedback(_: &CommandBuffer, _: vk::ImageAspectFlags) {}

entry_points! {
    vkCmdPipelineBarrier(10) = barrier: V1_0;
    vkCmdPipelineBarrier2(2) = barrier2: V1_3 KHR_synchronization2;
    vkCmdSetEvent(3) = set_event: V1_0;
    vkCmdSetEvent2(3) = set_event2: V1_3 KHR_synchronization2;
    vkCmdResetEvent(3) = reset_event::<vk::PipelineStageFlags>: V1_0;
    vkCmdResetEvent2(3) = reset_event::<vk::PipelineStageFlags2>: V1_3 KHR_synchronization2;
    vkCmdWaitEvents(11) = wait: V1_0;
    vkCmdWaitEvents2(4) = wait2: V1_3 KHR_synchronization2;
    vkCmdSetAttachmentFeedbackLoopEnableEXT(2) = allow_feedback: EXT_attachment_feedback_loop_dynamic_state;
}
