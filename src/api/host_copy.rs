//! Host image copies, which run on the calling thread and not on the queue.

use super::ffi::refuse;
use super::headers::IMAGE_LAYOUT_ZERO_INITIALIZED;
use super::prelude::*;
use crate::resource::region::{
    TexelBox, compressed_surfaces, image_pairs, linear_window, memory_side,
};
use crate::resource::{Bytes, Image, Surface};

/// The two sides of a copy: the image's, then the memory's.
/// A raw (`MEMCPY`) copy is the same as a tightly packed one, since that is how images are laid
/// out.
unsafe fn sides<'a>(
    image: &'a Image,
    layers: &vk::ImageSubresourceLayers,
    texels: TexelBox,
    pointer: *const std::ffi::c_void,
    lengths: [u32; 2],
) -> Checked<[Surface<'a>; 2]> {
    let surface = linear_window(image, layers, texels)?;
    // The API gives no size for the host's memory, so only the region bounds the copy.
    let bytes = Bytes::from_raw(pointer.expose_provenance() as u64, isize::MAX as usize);
    Ok([surface, memory_side(&surface, bytes, lengths)])
}

unsafe fn memory_to_image(device: &Device, info: &vk::CopyMemoryToImageInfoEXT) -> Status {
    let dst_image = info.dst_image.object();

    for region in slice(info.p_regions, info.region_count) {
        let texels = (region.image_offset, region.image_extent);
        let lengths = [region.memory_row_length, region.memory_image_height];
        let [image, memory] = sides(
            &dst_image,
            &region.image_subresource,
            texels,
            region.p_host_pointer,
            lengths,
        )
        .map_err(|mistake| refuse("vkCopyMemoryToImage", mistake))?;
        image.copy_from(&memory);
        dst_image.decode(&image);
        device.tell_checker(|checker| checker.write_from_host(&image));
    }
    Ok(())
}

unsafe fn image_to_memory(_: &Device, info: &vk::CopyImageToMemoryInfoEXT) -> Status {
    let src_image = info.src_image.object();

    for region in slice(info.p_regions, info.region_count) {
        let texels = (region.image_offset, region.image_extent);
        let lengths = [region.memory_row_length, region.memory_image_height];
        let [image, memory] = sides(
            &src_image,
            &region.image_subresource,
            texels,
            region.p_host_pointer,
            lengths,
        )
        .map_err(|mistake| refuse("vkCopyImageToMemory", mistake))?;
        memory.copy_from(&image);
    }
    Ok(())
}

unsafe fn image_to_image(device: &Device, info: &vk::CopyImageToImageInfoEXT) -> Status {
    let src_image = info.src_image.object();
    let dst_image = info.dst_image.object();

    for region in slice(info.p_regions, info.region_count) {
        let pairs = image_pairs(&src_image, &dst_image, region);
        for [source, target] in pairs.map_err(|mistake| refuse("vkCopyImageToImage", mistake))? {
            target.copy_from(&source);
            let written = target.window([0; 3], source.extent);
            dst_image.decode(&written);
            device.tell_checker(|checker| checker.write_from_host(&written));
        }
    }
    Ok(())
}

/// All layouts are the same, but a compressed image that starts as zeros has yet to be decoded.
unsafe fn transition(
    _: &Device,
    count: u32,
    infos: *const vk::HostImageLayoutTransitionInfoEXT,
) -> Status {
    for info in slice(infos, count) {
        if info.old_layout == IMAGE_LAYOUT_ZERO_INITIALIZED {
            let image = info.image.object();
            for blocks in compressed_surfaces(&image, info.subresource_range) {
                image.decode(&blocks);
            }
        }
    }
    Ok(())
}

entry_points! {
    vkCopyMemoryToImage(2) = memory_to_image: V1_4 EXT_host_image_copy;
    vkCopyImageToMemory(2) = image_to_memory: V1_4 EXT_host_image_copy;
    vkCopyImageToImage(2) = image_to_image: V1_4 EXT_host_image_copy;
    vkTransitionImageLayout(3) = transition: V1_4 EXT_host_image_copy;
}
