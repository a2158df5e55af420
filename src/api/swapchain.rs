//! The entry points of swapchains: creating them, and acquiring their images.

use super::image::known_format;
use super::prelude::*;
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
        pacing: super::present::pacing(info.present_mode),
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
    if let Some(semaphore) = semaphore.non_null() {
        device.queues.signal_acquired(semaphore.payload())?;
    }
    if let Some(fence) = fence.non_null() {
        device.signals().signal(&fence.payload(), 1);
        // The fence tells the host that the image's last frame has been drawn.
        device.tell_checker(|checker| checker.observe_all());
    }
    Ok(())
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

/// No surface has a colour space of high dynamic range, so none has a use for its metadata.
fn set_hdr_metadata(
    _: &Device,
    _count: u32,
    _: *const vk::SwapchainKHR,
    _: *const vk::HdrMetadataEXT,
) {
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
    vkReleaseSwapchainImagesEXT(2) = release: EXT_swapchain_maintenance1 KHR_swapchain_maintenance1;
    vkSetHdrMetadataEXT(4) = set_hdr_metadata: EXT_hdr_metadata;
    vkGetDeviceGroupPresentCapabilitiesKHR(2) = group_capabilities: KHR_swapchain;
    vkGetDeviceGroupSurfacePresentModesKHR(3) = group_modes: KHR_swapchain;
}
