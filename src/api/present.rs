//! Presenting the images of swapchains, and waiting until they are shown.

use super::headers::{PRESENT_MODE_FIFO_LATEST_READY, PresentId2KHR, PresentWait2InfoKHR};
use super::prelude::*;
use super::queue::{Queue, points};
use crate::queue::Submission;
use crate::resource::SyncObject;
use crate::wsi::{Pacing, Present, Swapchain};

pub fn pacing(mode: vk::PresentModeKHR) -> Pacing {
    match mode {
        vk::PresentModeKHR::FIFO => Pacing::Fifo,
        vk::PresentModeKHR::FIFO_RELAXED => Pacing::Relaxed,
        PRESENT_MODE_FIFO_LATEST_READY => Pacing::LatestReady,
        _ => Pacing::None,
    }
}

/// What is asked of the swapchain at this index.
unsafe fn request(info: &vk::PresentInfoKHR, index: usize) -> Present {
    let ids = chained_slice(info.p_next, |all: &vk::PresentIdKHR| {
        (all.p_present_ids, all.swapchain_count)
    });
    let ids2 = chained_slice(info.p_next, |all: &PresentId2KHR| {
        (all.present_ids, all.swapchain_count)
    });
    let modes = chained_slice(info.p_next, |all: &vk::SwapchainPresentModeInfoEXT| {
        (all.p_present_modes, all.swapchain_count)
    });
    Present {
        image: *info.p_image_indices.add(index),
        id: ids.get(index).max(ids2.get(index)).copied().unwrap_or(0),
        new_pacing: modes.get(index).copied().map(pacing),
    }
}

/// The regions of an incremental present are a hint, and the whole image is shown.
unsafe fn present(queue: &Queue, info: &vk::PresentInfoKHR) -> Status {
    let mut waits = points(
        slice(info.p_wait_semaphores, info.wait_semaphore_count),
        SyncObject::take_payload,
        &[],
    );
    let fences = chained_slice(info.p_next, |all: &vk::SwapchainPresentFenceInfoEXT| {
        (all.p_fences, all.swapchain_count)
    });
    let mut status = Ok(());
    let swapchains = slice(info.p_swapchains, info.swapchain_count);
    for (index, swapchain) in swapchains.iter().enumerate() {
        let swapchain = swapchain.object();
        let request = request(info, index);
        let show = swapchain
            .share()
            .present(request, queue.queues.signals.clone());
        let checker = queue.queues.compiler.checker.clone();
        let checked = checker.zip(swapchain.images.get(request.image as usize).cloned());
        let submission = Submission {
            // The first present takes all the waits, and the queue runs the others after it.
            waits: std::mem::take(&mut waits),
            epilogue: Some(Box::new(move || {
                if let Some((checker, image)) = checked {
                    checker.lock().present(&image);
                }
                show()
            })),
            is_present: true,
            ..Submission::default()
        };
        let fence = fences
            .get(index)
            .map_or(Handle::NULL, |fence| fence.object());
        let own = queue
            .submit_all(std::iter::once(submission), fence)
            .and_then(|()| swapchain.present_result(&queue.queues.signals));
        if !info.p_results.is_null() {
            info.p_results
                .add(index)
                .write(own.err().unwrap_or(vk::Result::SUCCESS));
        }
        // Any loss outranks being out of date.
        status = if status == Err(vk::Result::ERROR_OUT_OF_DATE_KHR) {
            own.and(status)
        } else {
            status.and(own)
        };
    }
    status
}

fn wait(device: &Device, swapchain: &Swapchain, id: u64, timeout_ns: u64) -> Status {
    swapchain.wait_for_present(device.signals(), id, timeout_ns)
}

fn wait2(device: &Device, swapchain: &Swapchain, info: &PresentWait2InfoKHR) -> Status {
    wait(device, swapchain, info.present_id, info.timeout)
}

entry_points! {
    vkQueuePresentKHR(2) = present: KHR_swapchain;
    vkWaitForPresentKHR(4) = wait: KHR_present_wait;
    vkWaitForPresent2KHR(3) = wait2: KHR_present_wait2;
}
