//! The entry points of swapchains: creating them, and acquiring and presenting their images.

use super::image::known_format;
use super::prelude::*;
use super::queue::{Queue, points};
use crate::queue::Submission;
use crate::resource::{Image, ImageShape, SyncObject};
use crate::wsi::{Swapchain, SwapchainShape};

/// An old swapchain needs no attention: it shares nothing with the new one, and its presents stay
/// in order.
unsafe fn create(device: &Device, info: &vk::SwapchainCreateInfoKHR) -> VkResult<Arc<Swapchain>> {
    let image = ImageShape {
        kind: vk::ImageType::TYPE_2D,
        format: known_format(info.image_format)?,
        extent: [info.image_extent.width, info.image_extent.height, 1],
        levels: 1,
        layers: info.image_array_layers,
        samples: 1,
        tiling: vk::ImageTiling::OPTIMAL,
        flags: vk::ImageCreateFlags::empty(),
    };
    let has_alpha = info.composite_alpha == vk::CompositeAlphaFlagsKHR::PRE_MULTIPLIED;
    let shape = SwapchainShape {
        image,
        usage: info.image_usage,
        count: info.min_image_count,
        has_alpha,
    };
    let swapchain = Swapchain::new(device.arena(), info.surface.object().get()?, &shape)?;
    for image in &swapchain.images {
        device.tell_checker(|checker| checker.bind_image(image));
    }
    Ok(Arc::new(swapchain))
}

unsafe fn destroy_swapchain(device: &Device, swapchain: Handle<Swapchain>, allocator: Allocator) {
    if let Some(swapchain) = swapchain.non_null() {
        swapchain.close(device.signals());
        for image in &swapchain.images {
            device.private_data.forget(Handle::bits_of(image));
            device.tell_checker(|checker| checker.destroy(Handle::bits_of(image)));
        }
    }
    destroy(device, swapchain, allocator);
}

unsafe fn images(
    _: &Device,
    swapchain: &Swapchain,
    count: &mut u32,
    output: *mut Handle<Image>,
) -> Status {
    let images = swapchain.images.iter();
    let handles: Vec<_> = images.map(|image| Handle::borrowed(image)).collect();
    enumerate(&handles, count, output)
}

fn acquire(
    device: &Device,
    swapchain: &Swapchain,
    timeout: u64,
    semaphore: Handle<SyncObject>,
    fence: Handle<SyncObject>,
    output: Out<u32>,
) -> Status {
    output.write(swapchain.acquire(device.signals(), timeout)?);
    if let Some(fence) = fence.non_null() {
        device.signals().signal(&fence.payload(), 1);
        // The fence tells the host that the image's last frame has been drawn.
        device.tell_checker(|checker| checker.observe_all());
    }
    // The semaphore is signalled through the queue, so that the signal cannot overtake a wait for
    // it that was submitted earlier.
    device.queue.submit_all(std::iter::empty(), semaphore)
}

unsafe fn acquire2(
    device: &Device,
    info: &vk::AcquireNextImageInfoKHR,
    output: Out<u32>,
) -> Status {
    acquire(
        device,
        &info.swapchain.object(),
        info.timeout,
        info.semaphore.object(),
        info.fence.object(),
        output,
    )
}

unsafe fn release(_: &Device, info: &vk::ReleaseSwapchainImagesInfoEXT) -> Status {
    for &index in slice(info.p_image_indices, info.image_index_count) {
        info.swapchain.object().take_back(index);
    }
    Ok(())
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
        let image_index = *info.p_image_indices.add(index);
        let show = swapchain
            .share()
            .present(image_index, queue.inner.signals.clone());
        let checker = queue.inner.compiler.checker.clone();
        let checked = checker.zip(swapchain.images.get(image_index as usize).cloned());
        let submission = Submission {
            // The first present takes all the waits, and the queue runs the others after it.
            waits: std::mem::take(&mut waits),
            epilogue: Some(Box::new(move || {
                if let Some((checker, image)) = checked {
                    checker.lock().present(&image);
                }
                show()
            })),
            ..Submission::default()
        };
        let fence = fences
            .get(index)
            .map_or(Handle::NULL, |fence| fence.object());
        let own = queue
            .submit_all(std::iter::once(submission), fence)
            .and_then(|()| swapchain.present_result(&queue.inner.signals));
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

fn group_capabilities(_: &Device, output: &mut vk::DeviceGroupPresentCapabilitiesKHR) -> Status {
    output.present_mask = std::array::from_fn(|device| (device == 0).into());
    output.modes = vk::DeviceGroupPresentModeFlagsKHR::LOCAL;
    Ok(())
}

fn group_modes(
    _: &Device,
    _: vk::SurfaceKHR,
    output: Out<vk::DeviceGroupPresentModeFlagsKHR>,
) -> Status {
    output.write(vk::DeviceGroupPresentModeFlagsKHR::LOCAL);
    Ok(())
}

entry_points! {
    vkCreateSwapchainKHR(new_on_device) = create: KHR_swapchain;
    vkDestroySwapchainKHR(3) = destroy_swapchain: KHR_swapchain;
    vkGetSwapchainImagesKHR(4) = images: KHR_swapchain;
    vkAcquireNextImageKHR(6) = acquire: KHR_swapchain;
    vkAcquireNextImage2KHR(3) = acquire2: KHR_swapchain;
    vkReleaseSwapchainImagesEXT(2) = release: EXT_swapchain_maintenance1;
    vkQueuePresentKHR(2) = present: KHR_swapchain;
    vkGetDeviceGroupPresentCapabilitiesKHR(2) = group_capabilities: KHR_swapchain;
    vkGetDeviceGroupSurfacePresentModesKHR(3) = group_modes: KHR_swapchain;
}
