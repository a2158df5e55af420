//! Barriers and events.
//! Commands run in order on coherent memory, so stage masks, access masks and layouts are ignored.

use super::CommandBuffer;
use crate::api::prelude::*;
use crate::queue::Command;
use crate::resource::Timeline;

/// An array of barriers on memory, buffers or images.
type Barriers = *const ();

fn barrier2(cb: &CommandBuffer, _: &vk::DependencyInfo) {
    cb.record(Command::Barrier);
}

fn barrier(
    cb: &CommandBuffer,
    _from: u32,
    _to: u32,
    _flags: u32,
    _: u32,
    _: Barriers,
    _: u32,
    _: Barriers,
    _: u32,
    _: Barriers,
) {
    cb.record(Command::Barrier);
}

fn set_event<const SET: bool, Scope>(cb: &CommandBuffer, event: Handle<Timeline>, _: Scope) {
    cb.record(Command::SetEvent(event.share(), SET));
}

unsafe fn wait2(
    cb: &CommandBuffer,
    count: u32,
    events: *const Handle<Timeline>,
    _: *const vk::DependencyInfo,
) {
    cb.record_all(
        slice(events, count)
            .iter()
            .map(|event| Command::WaitEvent(event.share())),
    );
}

unsafe fn wait(
    cb: &CommandBuffer,
    count: u32,
    events: *const Handle<Timeline>,
    _from: u32,
    _to: u32,
    _: u32,
    _: Barriers,
    _: u32,
    _: Barriers,
    _: u32,
    _: Barriers,
) {
    wait2(cb, count, events, std::ptr::null());
}

/// Any barrier within a pass writes its attachments back, whether or not a loop was declared.
fn allow_feedback(_: &CommandBuffer, _: vk::ImageAspectFlags) {}

entry_points! {
    vkCmdPipelineBarrier(10) = barrier: V1_0;
    vkCmdPipelineBarrier2(2) = barrier2: V1_3 KHR_synchronization2;
    vkCmdSetEvent(3) = set_event::<true, vk::PipelineStageFlags>: V1_0;
    vkCmdSetEvent2(3) = set_event::<true, *const vk::DependencyInfo>: V1_3 KHR_synchronization2;
    vkCmdResetEvent(3) = set_event::<false, vk::PipelineStageFlags>: V1_0;
    vkCmdResetEvent2(3) = set_event::<false, vk::PipelineStageFlags2>: V1_3 KHR_synchronization2;
    vkCmdWaitEvents(11) = wait: V1_0;
    vkCmdWaitEvents2(4) = wait2: V1_3 KHR_synchronization2;
    vkCmdSetAttachmentFeedbackLoopEnableEXT(2) = allow_feedback: EXT_attachment_feedback_loop_dynamic_state;
}
