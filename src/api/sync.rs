//! Fences, semaphores and events, from the host's side.

use super::external_sync::exportable;
use super::prelude::*;
use crate::resource::{SyncObject, Timeline};
use smallvec::SmallVec;

/// Payloads, each with the value to wait for.
type Points = SmallVec<[(Arc<Timeline>, u64); 4]>;

fn wait_for(device: &Device, points: Points, wants_all: bool, timeout: u64) -> Status {
    let is_reached = |(payload, value): &(Arc<Timeline>, u64)| payload.value() >= *value;
    device.signals().wait(timeout, || {
        if wants_all {
            points.iter().all(is_reached)
        } else {
            points.iter().any(is_reached)
        }
    })?;
    device.tell_checker(|checker| {
        for (payload, value) in points.iter().filter(|point| is_reached(point)) {
            checker.observe(payload, *value);
        }
    });
    Ok(())
}

/// A fence or a semaphore. One that may be exported keeps its payload in shared memory.
fn new_object(device: &Device, payload: Timeline, is_shared: bool) -> VkResult<Arc<SyncObject>> {
    let payload = if is_shared {
        exportable(device, &payload)?
    } else {
        payload
    };
    Ok(Arc::new(SyncObject::new(payload)))
}

unsafe fn create_fence(device: &Device, info: &vk::FenceCreateInfo) -> VkResult<Arc<SyncObject>> {
    let payload = Timeline::binary(info.flags.contains(vk::FenceCreateFlags::SIGNALED));
    let kinds = chained::<vk::ExportFenceCreateInfo>(info.p_next).handle_types;
    let is_shared = kinds.contains(vk::ExternalFenceHandleTypeFlags::OPAQUE_FD);
    new_object(device, payload, is_shared)
}

unsafe fn reset_fences(_: &Device, count: u32, fences: *const &SyncObject) -> Status {
    for fence in slice(fences, count) {
        fence.reset();
    }
    Ok(())
}

fn fence_status(device: &Device, fence: &SyncObject) -> Status {
    device.signals().check()?;
    let payload = fence.payload();
    if payload.value() != 0 {
        device.tell_checker(|checker| checker.observe(&payload, 1));
        Ok(())
    } else {
        Err(vk::Result::NOT_READY)
    }
}

unsafe fn wait_for_fences(
    device: &Device,
    count: u32,
    fences: *const &SyncObject,
    all: vk::Bool32,
    timeout: u64,
) -> Status {
    let fences = slice(fences, count);
    let points = fences.iter().map(|fence| (fence.payload(), 1)).collect();
    wait_for(device, points, all != 0, timeout)
}

unsafe fn create_semaphore(
    device: &Device,
    info: &vk::SemaphoreCreateInfo,
) -> VkResult<Arc<SyncObject>> {
    let counting = find::<vk::SemaphoreTypeCreateInfo>(info.p_next)
        .filter(|kind| kind.semaphore_type == vk::SemaphoreType::TIMELINE);
    let payload = counting.map_or(Timeline::binary(false), |kind| {
        Timeline::counting(kind.initial_value)
    });
    let kinds = chained::<vk::ExportSemaphoreCreateInfo>(info.p_next).handle_types;
    let is_shared = kinds.contains(vk::ExternalSemaphoreHandleTypeFlags::OPAQUE_FD);
    new_object(device, payload, is_shared)
}

fn semaphore_value(device: &Device, semaphore: &SyncObject, output: Out<u64>) -> Status {
    let payload = semaphore.payload();
    let value = payload.value();
    device.tell_checker(|checker| checker.observe(&payload, value));
    output.write(value);
    device.signals().check()
}

unsafe fn signal_semaphore(device: &Device, info: &vk::SemaphoreSignalInfo) -> Status {
    device
        .queues
        .signal(&info.semaphore.object().payload(), info.value);
    Ok(())
}

unsafe fn wait_for_semaphores(
    device: &Device,
    info: &vk::SemaphoreWaitInfo,
    timeout: u64,
) -> Status {
    let payloads = slice(info.p_semaphores, info.semaphore_count)
        .iter()
        .map(|semaphore| semaphore.object().payload());
    let points = payloads
        .zip(slice(info.p_values, info.semaphore_count).iter().copied())
        .collect();
    let wants_all = !info.flags.contains(vk::SemaphoreWaitFlags::ANY);
    wait_for(device, points, wants_all, timeout)
}

fn create_event(_: &vk::EventCreateInfo) -> VkResult<Timeline> {
    Ok(Timeline::binary(false))
}

fn event_status(device: &Device, event: &Timeline) -> Status {
    device.signals().check()?;
    // Neither code is a failure, but neither is `VK_SUCCESS`.
    Err(if event.value() != 0 {
        device.tell_checker(|checker| checker.observe(event, 1));
        vk::Result::EVENT_SET
    } else {
        vk::Result::EVENT_RESET
    })
}

fn set_event(device: &Device, event: &Timeline) -> Status {
    device.queues.signal(event, 1);
    Ok(())
}

fn reset_event(_: &Device, event: &Timeline) -> Status {
    event.reset();
    Ok(())
}

entry_points! {
    vkCreateFence(new_on_device) = create_fence: V1_0;
    vkDestroyFence(3) = destroy::<SyncObject>: V1_0;
    vkResetFences(3) = reset_fences: V1_0;
    vkGetFenceStatus(2) = fence_status: V1_0;
    vkWaitForFences(5) = wait_for_fences: V1_0;
    vkCreateSemaphore(new_on_device) = create_semaphore: V1_0;
    vkDestroySemaphore(3) = destroy::<SyncObject>: V1_0;
    vkGetSemaphoreCounterValue(3) = semaphore_value: V1_2 KHR_timeline_semaphore;
    vkSignalSemaphore(2) = signal_semaphore: V1_2 KHR_timeline_semaphore;
    vkWaitSemaphores(3) = wait_for_semaphores: V1_2 KHR_timeline_semaphore;
    vkCreateEvent(new) = create_event: V1_0;
    vkDestroyEvent(3) = destroy::<Timeline>: V1_0;
    vkGetEventStatus(2) = event_status: V1_0;
    vkSetEvent(2) = set_event: V1_0;
    vkResetEvent(2) = reset_event: V1_0;
}
