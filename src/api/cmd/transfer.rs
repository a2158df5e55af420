//! Copies, clears, blits and resolves.
//! A command with a region that is out of bounds is skipped whole.

use super::CommandBuffer;
use super::rendering::clear_channels;
use super::resolve::Resolving;
use crate::api::prelude::*;
use crate::queue::{Blit, Command, Direction, Region, Transfer};
use crate::resource::region::{
    WHOLE, check_range, check_subresource, image_pairs, range_surfaces, window_of,
};
use crate::resource::{Buffer, Image, Surface};
use crate::routine::texel::pack_constant;
use vk::ImageLayout as Layout;

/// Makes the second version of a structure from the first, whose fields it repeats.
macro_rules! upgrade {
    ($regions:expr => $to:ident { $($field:ident)* }) => {
        $regions.iter().map(|old| vk::$to { $($field: old.$field,)* ..Default::default() }).collect::<Vec<_>>()
    };
}

pub fn record(cb: &CommandBuffer, transfer: Transfer) {
    cb.record(Command::Transfer(Box::new(transfer)));
}

/// Has `make` record each of a command's regions. If one fails, none stays recorded.
pub fn record_regions<Part>(
    cb: &CommandBuffer,
    regions: &[Part],
    make: impl Fn(&Part) -> Checked,
) -> Checked {
    crate::api::check::record(cb, || crate::check::Event::Transfer);
    let before = cb.recording().commands.len();
    for region in regions {
        if let Err(mistake) = make(region) {
            cb.recording().commands.truncate(before);
            return Err(mistake);
        }
    }
    Ok(())
}

fn of_image(image: Handle<Image>, surface: Surface) -> Region {
    Region::of_image(image.share(), surface)
}

fn between_buffers(
    cb: &CommandBuffer,
    from: &Buffer,
    to: &Buffer,
    regions: &[vk::BufferCopy2],
) -> Checked {
    record_regions(cb, regions, |region| {
        let source = from.checked_range(region.src_offset, region.size)?;
        let target = to.checked_range(region.dst_offset, source.bytes().len() as u64)?;
        record(cb, Transfer::CopyBuffer { source, target });
        Ok(())
    })
}

unsafe fn copy_buffer(
    cb: &CommandBuffer,
    from: &Buffer,
    to: &Buffer,
    count: u32,
    regions: *const vk::BufferCopy,
) -> Checked {
    between_buffers(
        cb,
        from,
        to,
        &upgrade!(slice(regions, count) => BufferCopy2 { src_offset dst_offset size }),
    )
}

unsafe fn copy_buffer2(cb: &CommandBuffer, info: &vk::CopyBufferInfo2) -> Checked {
    between_buffers(
        cb,
        &info.src_buffer.object(),
        &info.dst_buffer.object(),
        slice(info.p_regions, info.region_count),
    )
}

fn fill_buffer(cb: &CommandBuffer, buffer: &Buffer, offset: u64, size: u64, word: u32) -> Checked {
    record(
        cb,
        Transfer::FillBuffer(buffer.checked_range(offset, size)?, word),
    );
    Ok(())
}

unsafe fn update_buffer(
    cb: &CommandBuffer,
    buffer: &Buffer,
    offset: u64,
    size: u64,
    data: *const u8,
) -> Checked {
    let target = buffer.checked_range(offset, size)?;
    let bytes = crate::api::ffi::bytes(data.cast(), target.bytes().len()).to_vec();
    record(cb, Transfer::UpdateBuffer(target, bytes));
    Ok(())
}

fn between_buffer_and_image(
    cb: &CommandBuffer,
    buffer: &Buffer,
    image: Handle<Image>,
    regions: &[vk::BufferImageCopy2],
    direction: Direction,
) -> Checked {
    let image = image.share();
    record_regions(cb, regions, |region| {
        let rows = |bytes| buffer.checked_range(region.buffer_offset, bytes);
        record(cb, Transfer::of_texels(&image, region, direction, rows)?);
        Ok(())
    })
}

fn upgraded(regions: &[vk::BufferImageCopy]) -> Vec<vk::BufferImageCopy2<'static>> {
    upgrade!(regions => BufferImageCopy2 {
        buffer_offset buffer_row_length buffer_image_height image_subresource image_offset image_extent
    })
}

unsafe fn upload(
    cb: &CommandBuffer,
    buffer: &Buffer,
    image: Handle<Image>,
    _: Layout,
    count: u32,
    regions: *const vk::BufferImageCopy,
) -> Checked {
    between_buffer_and_image(
        cb,
        buffer,
        image,
        &upgraded(slice(regions, count)),
        Direction::ToImage,
    )
}

unsafe fn download(
    cb: &CommandBuffer,
    image: Handle<Image>,
    _: Layout,
    buffer: &Buffer,
    count: u32,
    regions: *const vk::BufferImageCopy,
) -> Checked {
    between_buffer_and_image(
        cb,
        buffer,
        image,
        &upgraded(slice(regions, count)),
        Direction::ToBuffer,
    )
}

unsafe fn upload2(cb: &CommandBuffer, info: &vk::CopyBufferToImageInfo2) -> Checked {
    let regions = slice(info.p_regions, info.region_count);
    between_buffer_and_image(
        cb,
        &info.src_buffer.object(),
        info.dst_image.object(),
        regions,
        Direction::ToImage,
    )
}

unsafe fn download2(cb: &CommandBuffer, info: &vk::CopyImageToBufferInfo2) -> Checked {
    let regions = slice(info.p_regions, info.region_count);
    between_buffer_and_image(
        cb,
        &info.dst_buffer.object(),
        info.src_image.object(),
        regions,
        Direction::ToBuffer,
    )
}

/// Copies, or resolves where the sample counts differ.
pub fn between_images(
    cb: &CommandBuffer,
    from: Handle<Image>,
    to: Handle<Image>,
    regions: &[vk::ImageCopy2],
    resolving: Resolving,
) -> Checked {
    record_regions(cb, regions, |region| {
        let aspects = from.aspects(region.src_subresource.aspect_mask);
        for (aspect, [source, target]) in aspects.zip(image_pairs(&from, &to, region)?) {
            let transfer = if source.samples > target.samples {
                let format = resolving.format(source.format);
                Transfer::Resolve {
                    source: of_image(from, Surface { format, ..source }),
                    target: of_image(to, target),
                    mode: resolving.mode(aspect),
                }
            } else {
                Transfer::Copy {
                    source: of_image(from, source),
                    target: of_image(to, target),
                }
            };
            record(cb, transfer);
        }
        Ok(())
    })
}

/// `VkImageResolve` has the layout of `VkImageCopy`, so this serves resolves too.
unsafe fn copy_image(
    cb: &CommandBuffer,
    from: Handle<Image>,
    _: Layout,
    to: Handle<Image>,
    _: Layout,
    count: u32,
    regions: *const vk::ImageCopy,
) -> Checked {
    let regions = upgrade!(slice(regions, count) => ImageCopy2 { src_subresource src_offset dst_subresource dst_offset extent });
    between_images(cb, from, to, &regions, Resolving::AVERAGE)
}

unsafe fn copy_image2(cb: &CommandBuffer, info: &vk::CopyImageInfo2) -> Checked {
    between_images(
        cb,
        info.src_image.object(),
        info.dst_image.object(),
        slice(info.p_regions, info.region_count),
        Resolving::AVERAGE,
    )
}

/// The source or the target of a blit, and the two corners of its box.
fn blit_side(
    image: Handle<Image>,
    layers: &vk::ImageSubresourceLayers,
    aspect: vk::ImageAspectFlags,
    corners: [vk::Offset3D; 2],
) -> (Region, [[i32; 3]; 2]) {
    let decoded = image.decoded_surface(image.shape.format, layers.mip_level);
    let level = decoded.unwrap_or_else(|| image.surface(aspect, layers.mip_level));
    let surface = window_of(level, &image, layers, WHOLE);
    let mut corners = corners.map(|corner| [corner.x, corner.y, corner.z]);
    if !image.shape.is_3d() {
        // The third axis runs over the layers.
        corners[0][2] = 0;
        corners[1][2] = surface.extent[2] as i32;
    }
    (of_image(image, surface), corners)
}

fn blit_regions(
    cb: &CommandBuffer,
    from: Handle<Image>,
    to: Handle<Image>,
    regions: &[vk::ImageBlit2],
    filter: vk::Filter,
) -> Checked {
    let filter = crate::api::sampler::filter(filter == vk::Filter::LINEAR);
    let is_3d = from.shape.is_3d();
    record_regions(cb, regions, |region| {
        check_subresource(&from, &region.src_subresource)?;
        check_subresource(&to, &region.dst_subresource)?;
        require!(
            to.shape.format.compression.is_none(),
            "the {} is compressed, so cannot be blitted to",
            *to
        );
        for aspect in from.aspects(region.src_subresource.aspect_mask) {
            let (source, from) =
                blit_side(from, &region.src_subresource, aspect, region.src_offsets);
            let (target, to) = blit_side(to, &region.dst_subresource, aspect, region.dst_offsets);
            record(
                cb,
                Transfer::Blit(Blit {
                    source,
                    target,
                    from,
                    to,
                    filter,
                    is_3d,
                }),
            );
        }
        Ok(())
    })?;
    for region in regions {
        check_corners(&from, region.src_subresource.mip_level, region.src_offsets)?;
        check_corners(&to, region.dst_subresource.mip_level, region.dst_offsets)?;
    }
    Ok(())
}

/// Checks that both corners lie within the level.
/// A blit that fails this still runs: its source is clamped to the edge, and its target is clipped.
fn check_corners(image: &Image, level: u32, corners: [vk::Offset3D; 2]) -> Checked {
    let extent = image.shape.level_extent(level);
    let axes = if image.shape.is_3d() { 3 } else { 2 };
    // The cast makes a negative coordinate huge, so it counts as outside too.
    let is_outside = |corner: &[i32; 3]| (0..axes).any(|axis| corner[axis] as u32 > extent[axis]);
    let corners = corners.map(|corner| [corner.x, corner.y, corner.z]);
    let Some(corner) = corners.into_iter().find(is_outside) else {
        return Ok(());
    };
    let mistake = mistake!(
        "the corner {corner:?} lies outside level {level} of the {image}, which has {extent:?} texels"
    );
    Err(mistake
        .out_of_range()
        .with_outcome("the blit stops at its edge"))
}

unsafe fn blit(
    cb: &CommandBuffer,
    from: Handle<Image>,
    _: Layout,
    to: Handle<Image>,
    _: Layout,
    count: u32,
    regions: *const vk::ImageBlit,
    filter: vk::Filter,
) -> Checked {
    let regions = upgrade!(slice(regions, count) => ImageBlit2 { src_subresource src_offsets dst_subresource dst_offsets });
    blit_regions(cb, from, to, &regions, filter)
}

unsafe fn blit2(cb: &CommandBuffer, info: &vk::BlitImageInfo2) -> Checked {
    let regions = slice(info.p_regions, info.region_count);
    blit_regions(
        cb,
        info.src_image.object(),
        info.dst_image.object(),
        regions,
        info.filter,
    )
}

unsafe fn clear(
    cb: &CommandBuffer,
    image: Handle<Image>,
    value: vk::ClearValue,
    ranges: &[vk::ImageSubresourceRange],
) -> Checked {
    require!(
        image.shape.format.compression.is_none(),
        "the {} is compressed, so cannot be cleared",
        *image
    );
    record_regions(cb, ranges, |range| {
        check_range(&image, range)?;
        for (aspect, surface) in range_surfaces(&image, *range) {
            let texel = pack_constant(surface.format, clear_channels(aspect, &value));
            record(cb, Transfer::Fill(of_image(image, surface), texel));
        }
        Ok(())
    })
}

unsafe fn clear_color(
    cb: &CommandBuffer,
    image: Handle<Image>,
    _: Layout,
    &color: &vk::ClearColorValue,
    count: u32,
    ranges: *const vk::ImageSubresourceRange,
) -> Checked {
    clear(cb, image, vk::ClearValue { color }, slice(ranges, count))
}

unsafe fn clear_depth_stencil(
    cb: &CommandBuffer,
    image: Handle<Image>,
    _: Layout,
    &depth_stencil: &vk::ClearDepthStencilValue,
    count: u32,
    ranges: *const vk::ImageSubresourceRange,
) -> Checked {
    clear(
        cb,
        image,
        vk::ClearValue { depth_stencil },
        slice(ranges, count),
    )
}

entry_points! {
    vkCmdCopyBuffer(5) = copy_buffer: V1_0;
    vkCmdCopyBuffer2(2) = copy_buffer2: V1_3 KHR_copy_commands2;
    vkCmdFillBuffer(5) = fill_buffer: V1_0;
    vkCmdUpdateBuffer(5) = update_buffer: V1_0;
    vkCmdCopyBufferToImage(6) = upload: V1_0;
    vkCmdCopyBufferToImage2(2) = upload2: V1_3 KHR_copy_commands2;
    vkCmdCopyImageToBuffer(6) = download: V1_0;
    vkCmdCopyImageToBuffer2(2) = download2: V1_3 KHR_copy_commands2;
    vkCmdCopyImage(7) = copy_image: V1_0;
    vkCmdCopyImage2(2) = copy_image2: V1_3 KHR_copy_commands2;
    vkCmdResolveImage(7) = copy_image: V1_0;
    vkCmdBlitImage(8) = blit: V1_0;
    vkCmdBlitImage2(2) = blit2: V1_3 KHR_copy_commands2;
    vkCmdClearColorImage(6) = clear_color: V1_0;
    vkCmdClearDepthStencilImage(6) = clear_depth_stencil: V1_0;
}
