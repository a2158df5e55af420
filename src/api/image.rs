//! Images and their views.

use super::external_memory;
use super::ffi::refuse;
use super::memory::{report_bound, requirements, write_requirements};
use super::prelude::*;
use super::replay;
use super::sampler::conversion_in;
use crate::check::ViewKind;
use crate::format::Format;
use crate::log::log;
use crate::resource::{
    Image, ImageShape, ImageView, MAX_IMAGE_BYTES, MAX_LEVELS, Memory, Placement, Swizzle,
    ViewShape,
};

pub fn known_format(format: vk::Format) -> VkResult<Format> {
    Format::new(format).ok_or_else(|| {
        log!(Error, "the format {format:?} is not supported");
        vk::Result::ERROR_FORMAT_NOT_SUPPORTED
    })
}

pub unsafe fn new_image(info: &vk::ImageCreateInfo) -> VkResult<Image> {
    let format = known_format(info.format)?;
    let samples = info.samples.as_raw();
    let shape = ImageShape {
        kind: info.image_type,
        format,
        extent: [info.extent.width, info.extent.height, info.extent.depth],
        levels: info.mip_levels,
        layers: info.array_layers,
        samples,
        flags: info.flags,
        tiling: info.tiling,
    };
    if shape.is_paged()
        && super::sparse::page_of(format, shape.kind, shape.tiling, samples).is_none()
    {
        log!(
            Error,
            "this image of the format {format:?} cannot be partly resident"
        );
        return Err(vk::Result::ERROR_FORMAT_NOT_SUPPORTED);
    }
    if shape.is_paged() && shape.tiling == vk::ImageTiling::LINEAR {
        log!(
            Warn,
            "a partly resident image must not have linear tiling; it gets the pages of an optimal one"
        );
    }
    let mut image = Image::new(shape, info.usage);
    let external = find::<vk::ExternalMemoryImageCreateInfo>(info.p_next);
    image.padding = external_memory::image_padding(external.map(|info| info.handle_types));
    Ok(image)
}

fn check_shape(shape: &ImageShape) -> Checked {
    let &ImageShape {
        extent,
        levels,
        layers,
        ..
    } = shape;
    require!(
        !extent.contains(&0) && layers > 0,
        "an image of {extent:?} texels and {layers} layers is empty"
    );
    require!(
        (1..=MAX_LEVELS as u32).contains(&levels),
        "an image cannot have {levels} levels"
    );
    Ok(())
}

unsafe fn create(device: &Device, info: &vk::ImageCreateInfo) -> VkResult<Arc<Image>> {
    let mut image = new_image(info)?;
    if image.size > MAX_IMAGE_BYTES {
        return Err(vk::Result::ERROR_OUT_OF_DEVICE_MEMORY);
    }
    check_shape(&image.shape).map_err(|mistake| refuse("vkCreateImage", mistake))?;
    if let Some(views) = replay::heap_views_of(info) {
        image.heap_views = views;
    }
    let placement = replay::of_image(info);
    image.has_barriers_by_slice = device.has_maintenance9
        && info
            .flags
            .contains(vk::ImageCreateFlags::TYPE_2D_ARRAY_COMPATIBLE);
    if image.has_mapped_blocks() {
        image
            .allocate_shadow(device.arena(), placement)
            .ok_or_else(|| replay::failure(placement))?;
    }
    if image.shape.is_sparse() {
        super::sparse::require_support()?;
        image
            .reserve(device.arena(), placement)
            .ok_or_else(|| replay::failure(placement))?;
    }
    let image = Arc::new(image);
    device.block_watch().add_image(&image);
    if image.shape.is_sparse() {
        device.tell_checker(|checker| checker.bind_image(&image));
    }
    Ok(image)
}

unsafe fn destroy_image(device: &Device, image: Handle<Image>, allocator: Allocator) {
    if let Some(image) = image.non_null() {
        image.heap_views.clear();
        replay::release(image.address_range());
    }
    destroy(device, image, allocator);
}

fn needs_of(image: &Image, plane: Option<vk::ImageAspectFlags>) -> vk::MemoryRequirements {
    requirements(image.required_bytes(plane), image.shape.is_sparse())
}

fn needs(_: &Device, image: Handle<Image>, output: Out<vk::MemoryRequirements>) {
    output.write(needs_of(&image, None));
}

unsafe fn needs2(
    _: &Device,
    info: &vk::ImageMemoryRequirementsInfo2,
    output: &mut vk::MemoryRequirements2,
) {
    let plane =
        find::<vk::ImagePlaneMemoryRequirementsInfo>(info.p_next).map(|plane| plane.plane_aspect);
    write_requirements(needs_of(&info.image.object(), plane), output);
}

unsafe fn would_need(
    _: &Device,
    info: &vk::DeviceImageMemoryRequirements,
    output: &mut vk::MemoryRequirements2,
) {
    let plane = (*info.p_create_info)
        .flags
        .contains(vk::ImageCreateFlags::DISJOINT)
        .then_some(info.plane_aspect);
    let needs = match new_image(&*info.p_create_info) {
        Ok(image) => needs_of(&image, plane),
        Err(_) => requirements(0, false),
    };
    write_requirements(needs, output);
}

fn bind(device: &Device, image: Handle<Image>, memory: Handle<Memory>, offset: u64) -> Status {
    bind_part(device, image, None, memory, offset)
}

fn bind_part(
    device: &Device,
    image: Handle<Image>,
    plane: Option<vk::ImageAspectFlags>,
    memory: Handle<Memory>,
    offset: u64,
) -> Status {
    if let Err(mistake) = image.bind_checked(plane, memory.share(), offset) {
        mistake.report("vkBindImageMemory");
    }
    device.tell_checker(|checker| checker.bind_image(&image.share()));
    Ok(())
}

unsafe fn bind2(device: &Device, count: u32, infos: *const vk::BindImageMemoryInfo) -> Status {
    for info in slice(infos, count) {
        report_bound(info.p_next);
        let image = info.image.object();
        if let Some(plane) = find::<vk::BindImagePlaneMemoryInfo>(info.p_next) {
            let plane = Some(plane.plane_aspect);
            bind_part(
                device,
                image,
                plane,
                info.memory.object(),
                info.memory_offset,
            )?;
        } else {
            let memory = swapchain_memory(info).unwrap_or(info.memory.object());
            bind(device, image, memory, info.memory_offset)?;
        }
    }
    Ok(())
}

/// The memory of a swapchain's image, if the chain asks to bind to that.
unsafe fn swapchain_memory(info: &vk::BindImageMemoryInfo) -> Option<Handle<Memory>> {
    let given = find::<vk::BindImageMemorySwapchainInfoKHR>(info.p_next)?;
    let swapchain = given.swapchain.object().non_null()?;
    Some(Handle::borrowed(
        &swapchain.memories[given.image_index as usize],
    ))
}

fn layout(
    _: &Device,
    image: &Image,
    part: &vk::ImageSubresource,
    output: &mut vk::SubresourceLayout,
) -> Checked {
    image.check_levels(part.mip_level, 1)?;
    let surface = image.surface(part.aspect_mask, part.mip_level);
    let slices = if image.shape.is_3d() {
        surface.extent[2]
    } else {
        surface.samples
    };
    let pitch = surface.slice_pitch as u64;
    *output = vk::SubresourceLayout {
        offset: image.offset(part.aspect_mask, part.mip_level)
            + u64::from(part.array_layer) * pitch,
        size: surface.sample_pitch as u64 * u64::from(slices),
        row_pitch: surface.row_pitch as u64,
        array_pitch: pitch,
        depth_pitch: surface.sample_pitch as u64,
    };
    Ok(())
}

unsafe fn layout2(
    device: &Device,
    image: &Image,
    part: &vk::ImageSubresource2KHR,
    output: &mut vk::SubresourceLayout2KHR,
) -> Checked {
    layout(
        device,
        image,
        &part.image_subresource,
        &mut output.subresource_layout,
    )?;
    if let Some(copy) = find_mut::<vk::SubresourceHostMemcpySizeEXT>(output.p_next) {
        copy.size = output.subresource_layout.size;
    }
    Ok(())
}

unsafe fn would_be_layout(
    device: &Device,
    info: &vk::DeviceImageSubresourceInfoKHR,
    output: &mut vk::SubresourceLayout2KHR,
) -> Checked {
    new_image(&*info.p_create_info).map_or(Ok(()), |image| {
        layout2(device, &image, &*info.p_subresource, output)
    })
}

pub fn swizzle(vk::ComponentMapping { r, g, b, a }: vk::ComponentMapping) -> [Swizzle; 4] {
    std::array::from_fn(|channel| match [r, g, b, a][channel] {
        vk::ComponentSwizzle::IDENTITY => Swizzle::IDENTITY[channel],
        vk::ComponentSwizzle::ZERO => Swizzle::ZERO,
        vk::ComponentSwizzle::ONE => Swizzle::ONE,
        other => Swizzle((other.as_raw() - vk::ComponentSwizzle::R.as_raw()) as u8),
    })
}

pub unsafe fn view_shape(info: &vk::ImageViewCreateInfo) -> VkResult<ViewShape> {
    Ok(ViewShape {
        kind: info.view_type,
        format: known_format(info.format)?,
        swizzle: conversion_in(info.p_next)
            .map_or(swizzle(info.components), |conversion| conversion.swizzle),
        range: info.subresource_range,
        min_lod: find::<vk::ImageViewMinLodCreateInfoEXT>(info.p_next)
            .map_or(0.0, |given| given.min_lod),
        storage_slices: find::<vk::ImageViewSlicedCreateInfoEXT>(info.p_next)
            .map(|slices| (slices.slice_offset, slices.slice_count)),
    })
}

/// `command` is for the log.
pub fn new_view(
    command: &str,
    device: &Device,
    image: Arc<Image>,
    shape: ViewShape,
    placement: Placement,
) -> VkResult<Arc<ImageView>> {
    shape
        .check(&image)
        .map_err(|mistake| refuse(command, mistake))?;
    if let Err(mistake) = image.check_memory(shape.range.aspect_mask)
        && !image.was_refused_memory()
    {
        mistake
            .with_outcome("shaders read zeros from the view")
            .report(command);
    }
    let view = ImageView::new(device.arena(), image, shape, placement)
        .ok_or_else(|| replay::failure(placement))?;
    let view = Arc::new(view);
    device.block_watch().add_view(&view);
    Ok(view)
}

unsafe fn create_view(device: &Device, info: &vk::ImageViewCreateInfo) -> VkResult<Arc<ImageView>> {
    let shape = view_shape(info)?;
    let image = info.image.object().share();
    let view = new_view(
        "vkCreateImageView",
        device,
        image,
        shape,
        replay::of_view(info),
    )?;
    device.tell_checker(|checker| {
        let kind = ViewKind::Image(view.image.name.clone());
        checker.add_view(&view, kind, &[view.descriptor, view.storage_descriptor]);
    });
    Ok(view)
}

entry_points! {
    vkCreateImage(new_on_device) = create: V1_0;
    vkDestroyImage(3) = destroy_image: V1_0;
    vkGetImageMemoryRequirements(3) = needs: V1_0;
    vkGetImageMemoryRequirements2(3) = needs2: V1_1 KHR_get_memory_requirements2;
    vkGetDeviceImageMemoryRequirements(3) = would_need: V1_3 KHR_maintenance4;
    vkBindImageMemory(4) = bind: V1_0;
    vkBindImageMemory2(3) = bind2: V1_1 KHR_bind_memory2;
    vkGetImageSubresourceLayout(4) = layout: V1_0;
    vkGetImageSubresourceLayout2(4) = layout2: V1_4 KHR_maintenance5 EXT_host_image_copy;
    vkGetDeviceImageSubresourceLayout(3) = would_be_layout: V1_4 KHR_maintenance5;
    vkCreateImageView(new_on_device) = create_view: V1_0;
    vkDestroyImageView(3) = destroy::<ImageView>: V1_0;
}
