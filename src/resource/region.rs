//! From the regions of copy commands to surfaces, with the checks that they lie within their
//! images.

use super::{Bytes, Image, Surface};
use crate::log::{Checked, require, require_in_range};
use ash::vk;

pub type TexelBox = (vk::Offset3D, vk::Extent3D);

/// The blocks of one aspect that a box touches.
/// Slices are those of the box, or the layers if the image is not 3D.
pub fn window<'a>(
    image: &'a Image,
    layers: &vk::ImageSubresourceLayers,
    aspect: vk::ImageAspectFlags,
    texels: TexelBox,
) -> Surface<'a> {
    window_of(
        image.surface(aspect, layers.mip_level),
        image,
        layers,
        texels,
    )
}

/// Whether the image has memory, this level and these layers.
pub fn check_subresource(image: &Image, layers: &vk::ImageSubresourceLayers) -> Checked {
    image.check_memory(layers.aspect_mask)?;
    image.check_levels(layers.mip_level, 1)?;
    if image.shape.is_3d() {
        Ok(())
    } else {
        image.check_layers(layers.base_array_layer, layers.layer_count)
    }
}

/// As [`window`], of a box that must lie within the level.
/// A block that the level's edge cuts counts as whole.
pub fn checked_window<'a>(
    image: &'a Image,
    layers: &vk::ImageSubresourceLayers,
    aspect: vk::ImageAspectFlags,
    (offset, extent): TexelBox,
) -> Checked<Surface<'a>> {
    check_subresource(image, layers)?;
    let found = window(image, layers, aspect, (offset, extent));
    let [across, down] = found.format.block;
    let slices = if image.shape.is_3d() {
        extent.depth
    } else {
        found.extent[2]
    };
    let wanted = [
        extent.width.div_ceil(across),
        extent.height.div_ceil(down),
        slices,
    ];
    let is_inside = found.extent == wanted;
    check_extent(image, layers.mip_level, (offset, extent), is_inside)?;
    Ok(found)
}

fn check_extent(image: &Image, level: u32, (offset, extent): TexelBox, is_inside: bool) -> Checked {
    require_in_range!(
        is_inside,
        "the region of {:?} texels at {:?} passes the edge of level {level} of the {image}, which has {:?}",
        [extent.width, extent.height, extent.depth],
        [offset.x, offset.y, offset.z],
        image.shape.level_extent(level)
    );
    Ok(())
}

/// Whether the image has memory, these levels and these layers.
pub fn check_range(image: &Image, range: &vk::ImageSubresourceRange) -> Checked {
    image.check_memory(range.aspect_mask)?;
    image.check_levels(range.base_mip_level, range.level_count)?;
    if image.shape.is_3d() {
        Ok(())
    } else {
        image.check_layers(range.base_array_layer, range.layer_count)
    }
}

/// As [`window`], within a given `surface` of the level, such as its decoded copy.
pub fn window_of<'a>(
    surface: Surface<'a>,
    image: &Image,
    layers: &vk::ImageSubresourceLayers,
    (offset, extent): TexelBox,
) -> Surface<'a> {
    let [across, down] = surface.format.block;
    let (first, slices) = if image.shape.is_3d() {
        (offset.z as u32, extent.depth)
    } else {
        (layers.base_array_layer, layers.layer_count)
    };
    surface.window(
        [offset.x as u32 / across, offset.y as u32 / down, first],
        [
            extent.width.div_ceil(across),
            extent.height.div_ceil(down),
            slices,
        ],
    )
}

/// All of a level.
pub const WHOLE: TexelBox = (
    vk::Offset3D { x: 0, y: 0, z: 0 },
    vk::Extent3D {
        width: u32::MAX,
        height: u32::MAX,
        depth: u32::MAX,
    },
);

/// The layers that a range names, for each of its levels and aspects.
pub fn range_surfaces(
    image: &Image,
    range: vk::ImageSubresourceRange,
) -> impl Iterator<Item = (vk::ImageAspectFlags, Surface<'_>)> {
    let vk::ImageSubresourceRange {
        base_array_layer,
        layer_count,
        ..
    } = range;
    (range.base_mip_level..image.shape.levels)
        .take(range.level_count as usize)
        .flat_map(move |mip_level| {
            image.aspects(range.aspect_mask).map(move |aspect_mask| {
                let layers = vk::ImageSubresourceLayers {
                    aspect_mask,
                    mip_level,
                    base_array_layer,
                    layer_count,
                };
                (aspect_mask, window(image, &layers, aspect_mask, WHOLE))
            })
        })
}

/// Those of [`range_surfaces`] that have a decoded copy: none, unless the image is compressed.
pub fn compressed_surfaces(
    image: &Image,
    range: vk::ImageSubresourceRange,
) -> impl Iterator<Item = Surface<'_>> {
    let has_blocks =
        image.shape.format.compression.is_some() && image.check_memory(range.aspect_mask).is_ok();
    let surfaces = has_blocks.then(|| range_surfaces(image, range));
    surfaces.into_iter().flatten().map(|(_, blocks)| blocks)
}

/// What a copy to or from `image_side` sees in memory.
/// `lengths` are in texels; zero means tightly packed.
pub fn memory_side<'a>(image_side: &Surface, bytes: Bytes<'a>, lengths: [u32; 2]) -> Surface<'a> {
    let Surface { format, extent, .. } = *image_side;
    let [row_blocks, slice_rows] = [0, 1].map(|axis| {
        if lengths[axis] == 0 {
            extent[axis]
        } else {
            lengths[axis].div_ceil(format.block[axis])
        }
    });
    Surface::packed(bytes, format, extent, row_blocks, slice_rows)
}

/// The source and the target for each aspect. The source alone says how much is copied.
pub fn image_pairs<'a>(
    source: &'a Image,
    target: &'a Image,
    region: &vk::ImageCopy2,
) -> Checked<Vec<[Surface<'a>; 2]>> {
    let from = &region.src_subresource;
    let to = &region.dst_subresource;
    check_subresource(target, to)?;
    let pair = |(from_aspect, to_aspect)| {
        let read = checked_window(
            source,
            from,
            from_aspect,
            (region.src_offset, region.extent),
        )?;
        let room = window(target, to, to_aspect, (region.dst_offset, WHOLE.1));
        let fits = (0..3).all(|axis| read.extent[axis] <= room.extent[axis]);
        check_extent(
            target,
            to.mip_level,
            (region.dst_offset, region.extent),
            fits,
        )?;
        require!(
            read.format.bytes == room.format.bytes,
            "the {source} and the {target} have texels of different sizes"
        );
        Ok([read, room])
    };
    source
        .aspects(from.aspect_mask)
        .zip(target.aspects(to.aspect_mask))
        .map(pair)
        .collect()
}

/// The image's side of a copy to or from memory.
pub fn linear_window<'a>(
    image: &'a Image,
    layers: &vk::ImageSubresourceLayers,
    texels: TexelBox,
) -> Checked<Surface<'a>> {
    require!(
        image.shape.samples == 1,
        "the {image} has more than one sample"
    );
    checked_window(image, layers, layers.aspect_mask, texels)
}
