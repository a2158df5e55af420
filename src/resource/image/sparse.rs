//! Sparse images: their granularity and mip tail, and the binding of their pages.
//!
//! The decoded copy of a compressed image is the driver's own memory. Its pages become resident and
//! non-resident with the blocks that they are decoded from.

use super::decoded::BlockLocation;
use crate::format::Format;
use crate::resource::{Backing, Image, Memory, PAGE_BYTES, Surface, page_shape};
use ash::vk::{self, ImageAspectFlags as Aspect};
use std::io;

/// `imageGranularity`: the extent of a page in texels, if images of this format can be partly
/// resident.
pub fn granularity(format: Format, is_3d: bool, samples: u32) -> Option<[u32; 3]> {
    let is_plain =
        format.planes.len() == 1 && format.components.is_none() && format.bytes.is_power_of_two();
    let has_shape = samples == 1 || !is_3d && matches!(samples, 2 | 4 | 8 | 16);
    if !is_plain || !has_shape {
        return None;
    }
    let [width, height, depth] = page_shape(format.bytes, is_3d, samples);
    let [block_width, block_height] = format.block;
    let texels = [width * block_width, height * block_height, depth];
    if format.compression.is_none() {
        return Some(texels);
    }
    // Shaders take residency from the decoded copy, so each of its pages must lie within one page
    // of blocks.
    let pages_nest = |format: Format| {
        let decoded = page_shape(format.sampled.bytes, is_3d, samples);
        (0..3).all(|axis| texels[axis].is_multiple_of(decoded[axis]))
    };
    let is_supported =
        format.block == [4, 4] && pages_nest(format) && format.twin().is_none_or(pages_nest);
    is_supported.then_some(texels)
}

impl Image {
    fn blocks(&self, level: u32) -> Surface<'_> {
        self.surface(Aspect::COLOR, level)
    }

    fn reserved(&self) -> io::Result<&Memory> {
        self.reserved
            .as_deref()
            .ok_or_else(|| io::Error::other("the image is not sparse"))
    }

    /// How the pages of a partly resident image are bound.
    /// Each layer has its own mip tail ("Mip Tail Regions"): the levels that fill only part of one
    /// page.
    pub fn sparse_requirements(&self) -> Option<vk::SparseImageMemoryRequirements> {
        let shape = self.shape;
        let page =
            granularity(shape.format, shape.is_3d(), shape.samples).filter(|_| shape.is_paged())?;
        let is_small =
            |extent: [u32; 3]| extent != page && (0..3).all(|axis| extent[axis] <= page[axis]);
        let first_tail_level = (0..shape.levels)
            .take_while(|&level| !is_small(shape.level_extent(level)))
            .count() as u32;
        let stride = self.layer_pitch();
        let offset = if first_tail_level < shape.levels {
            self.offset(Aspect::COLOR, first_tail_level)
        } else {
            stride
        };
        Some(vk::SparseImageMemoryRequirements {
            format_properties: vk::SparseImageFormatProperties {
                aspect_mask: shape.format.aspects(),
                image_granularity: vk::Extent3D {
                    width: page[0],
                    height: page[1],
                    depth: page[2],
                },
                flags: vk::SparseImageFormatFlags::empty(),
            },
            image_mip_tail_first_lod: first_tail_level,
            image_mip_tail_size: stride - offset,
            image_mip_tail_offset: offset,
            image_mip_tail_stride: stride,
        })
    }

    /// The first block of the page at `offset` in a partly resident image.
    pub(super) fn locate_page(&self, offset: u64) -> BlockLocation {
        let layer = (offset / self.layer_pitch()) as usize;
        let in_layer = offset % self.layer_pitch();
        let level = (1..self.shape.levels)
            .take_while(|&level| self.offset(Aspect::COLOR, level) <= in_layer)
            .count() as u32;

        let blocks = self.blocks(level);
        let in_level = (in_layer - self.offset(Aspect::COLOR, level)) as usize;
        let in_slice = in_level % blocks.slice_pitch;
        let page = [
            in_slice % blocks.row_pitch / PAGE_BYTES as usize,
            in_slice / blocks.row_pitch,
            // An image has either slices or layers, so one term is zero.
            in_level / blocks.slice_pitch + layer,
        ];
        let page_extent = page_shape(
            self.shape.format.bytes,
            self.shape.is_3d(),
            self.shape.samples,
        );
        let origin = [0, 1, 2].map(|axis| page[axis] as u32 * page_extent[axis]);
        BlockLocation { level, origin }
    }

    /// Updates the decoded copy of a compressed image for a page that was bound or unbound.
    fn update_decoded_pages(&self, offset: u64, is_bound: bool) -> io::Result<()> {
        let format = self.shape.format;
        let reserved = self.reserved()?;
        let BlockLocation { level, origin } = self.locate_page(offset);
        let page_extent = page_shape(format.bytes, self.shape.is_3d(), self.shape.samples);
        let in_texels = |[x, y, z]: [u32; 3]| [x * format.block[0], y * format.block[1], z];
        for view_format in std::iter::once(format).chain(format.twin()) {
            let Some(decoded) = self.decoded_surface(view_format, level) else {
                continue;
            };
            let window = decoded.window(in_texels(origin), in_texels(page_extent));
            for (_, region) in window.pieces() {
                let page_offset = region.bytes.address() - reserved.bytes().address();
                reserved.reset_private_page(page_offset, is_bound)?;
            }
        }
        if is_bound {
            self.decode(&self.blocks(level).window(origin, page_extent));
        }
        Ok(())
    }

    /// An opaque bind: binds pages by their offset in the image's memory.
    pub fn bind_pages(&self, offset: u64, size: u64, backing: Option<&Backing>) -> io::Result<()> {
        if offset.saturating_add(size) > self.required_bytes(None).next_multiple_of(PAGE_BYTES) {
            return Err(io::Error::other("the range lies past the end of the image"));
        }
        self.reserved()?.bind_pages(offset, size, backing)?;
        if !self.shape.is_paged() || self.shape.format.compression.is_none() {
            return Ok(());
        }
        for page in (offset..offset + size).step_by(PAGE_BYTES as usize) {
            self.update_decoded_pages(page, backing.is_some())?;
        }
        Ok(())
    }

    /// Binds the pages that a window of [`Image::surface`] touches to consecutive pages of memory.
    pub fn bind_window(&self, window: &Surface, backing: Option<&Backing>) -> io::Result<()> {
        let start = self.reserved()?.bytes().address();
        let pages: Vec<_> = window
            .pieces()
            .map(|(_, region)| (region.bytes.address() - start) / PAGE_BYTES)
            .collect();
        let mut backing = backing.cloned();
        for run in pages.chunk_by(|left, right| left + 1 == *right) {
            let size = run.len() as u64 * PAGE_BYTES;
            self.bind_pages(run[0] * PAGE_BYTES, size, backing.as_ref())?;
            if let Some(backing) = &mut backing {
                backing.offset += size;
            }
        }
        Ok(())
    }
}
