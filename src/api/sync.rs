//! Fences, semaphores and events, from the host's side.

use super::prelude::*;
use crate::resource::Timeline;

fn create_fence(info: &vk::FenceCreateInfo) -> VkResult<Timeline> {
    Ok(Timeline::binary(info.flags.contains(vk::FenceCreateFlags::SIGNALED)))
}

unsafe fn reset_fences(_: &Device, count: u32, fences: *const &Timeline) -> Status {
    slice(fences, count).iter().for_each(|fence| fence.reset());
    Ok(())
}

fn fence_status(device: &Device, fence: &Timeline) -> Status {
    device.signals().check()?;
    if fence.value() != 0 { Ok(()) } else { Err(vk::Result::NOT_READY) }
}

unsafe fn wait_for_fences(
    device: &Device,
    count: u32,
    fences: *const &Timeline,
    all: vk::Bool32,
    timeout: u64,
) -> Status {
    let signalled = || slice(fences, count).iter().map(|fence| fence.value() != 0);
    device
        .signals()
        .wait(timeout, || if all != 0 { signalled().all(|done| done) } else { signalled().any(|done| done) })
}

unsafe fn create_semaphore(info: &vk::SemaphoreCreateInfo) -> VkResult<Timeline> {
    let counting = find::<vk::SemaphoreTypeCreateInfo>(info.p_next)
        .filter(|kind| kind.semaphore_type == vk::SemaphoreType::TIMELINE);
    Ok(counting.map_or(Timeline::binary(false), |kind| Timeline::counting(kind.initial_value)))
}

fn semaphore_value(device: &Device, semaphore: &Timeline, output: Out<u64>) -> Status {
    output.write(semaphore.value());
    device.signals().check()
}

unsafe fn signal_semaphore(device: &Device, info: &vk::SemaphoreSignalInfo) -> Status {
    device.signals().signal(&info.semaphore.object(), info.value);
    Ok(())
}

unsafe fn wait_for_semaphores(device: &Device, info: &vk::SemaphoreWaitInfo, timeout: u64) -> Status {
    let points =
        || slice(info.p_semaphores, info.semaphore_count).iter().zip(slice(info.p_values, info.semaphore_count));
    let reached = || points().map(|(semaphore, &value)| semaphore.object().value() >= value);
    let any = info.flags.contains(vk::SemaphoreWaitFlags::ANY);
    device.signals().wait(timeout, || if any { reached().any(|done| done) } else { reached().all(|done| done) })
}

fn create_event(_: &vk::EventCreateInfo) -> VkResult<Timeline> {
    Ok(Timeline::binary(false))
}

fn event_status(device: &Device, event: &Timeline) -> Status {
    device.signals().check()?;
    Err(if event.value() != 0 { vk::Result::EVENT_SET } else { vk::Result::EVENT_RESET })
}

fn set_event(device: &Device, event: &Timeline) -> Status {
    device.signals().signal(event, 1);
    Ok(())
}

fn reset_event(_: &Device, event: &Timeline) -> Status {
    event.reset();
    Ok(())
}

entry_points! {
    vkCreateFence(new) = create_fence: V1_0;
    vkDestroyFence(3) = destroy::<Timeline>: V1_0;
    vkResetFences(3) = reset_fences: V1_0;
    vkGetFenceStatus(2) = fence_status: V1_0;
    vkWaitForFences(5) = wait_for_fences: V1_0;
    vkCreateSemaphore(new) = create_semaphore: V1_0;
    vkDestroySemaphore(3) = destroy::<Timeline>: V1_0;
    vkGetSemaphoreCounterValue(3) = semaphore_value: V1_2 KHR_timeline_semaphore;
    vkSignalSemaphore(2) = signal_semaphore: V1_2 KHR_timeline_semaphore;
    vkWaitSemaphores(3) = wait_for_semaphores: V1_2 KHR_timeline_semaphore;
    vkCreateEvent(new) = create_event: V1_0;
    vkDestroyEvent(3) = destroy::<Timeline>: V1_0;
    vkGetEventStatus(2) = event_status: V1_0;
    vkSetEvent(2) = set_event: V1_0;
    vkResetEvent(2) = reset_event: V1_0;
}
