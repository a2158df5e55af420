//! Binding the pages of sparse images.

use crate::format::Format;
use crate::resource::{Backing, Image, Memory, PAGE_BYTES, Surface, page_shape};
use ash::vk::{self, ImageAspectFlags as Aspect};
use std::io;

/// The texels of a page, if images of this format can be partly resident.
pub fn granularity(format: Format, is_3d: bool) -> Option<[u32; 3]> {
    let is_plain =
        format.planes.len() == 1 && format.components.is_none() && format.bytes.is_power_of_two();
    let ([width, height, depth], [across, down]) = (
        is_plain.then(|| page_shape(format.bytes, is_3d))?,
        format.block,
    );
    let texels = [width * across, height * down, depth];
    // Shaders ask the decoded picture of a compressed image what is resident, so none of its pages
    // may straddle two.
    let nests = |format: Format| {
        let decoded = page_shape(format.sampled.bytes, is_3d);
        (0..3).all(|axis| texels[axis].is_multiple_of(decoded[axis]))
    };
    (format.compression.is_none()
        || (format.block == [4, 4] && nests(format) && format.twin().is_none_or(nests)))
    .then_some(texels)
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
    /// The tail is the levels that fill only part of one page.
    pub fn sparse_requirements(&self) -> Option<vk::SparseImageMemoryRequirements> {
        let shape = self.shape;
        let page = granularity(shape.format, shape.is_3d()).filter(|_| shape.is_paged())?;
        let is_small =
            |extent: [u32; 3]| extent != page && (0..3).all(|axis| extent[axis] <= page[axis]);
        let first = (0..shape.levels)
            .take_while(|&level| !is_small(shape.level_extent(level)))
            .count() as u32;
        let stride = self.layer_pitch();
        let offset = if first < shape.levels {
            self.offset(Aspect::COLOR, first)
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
            image_mip_tail_first_lod: first,
            image_mip_tail_size: stride - offset,
            image_mip_tail_offset: offset,
            image_mip_tail_stride: stride,
        })
    }

    /// The level that a page of a partly resident image belongs to, and the origin of its blocks
    /// there.
    pub(super) fn locate_page(&self, offset: u64) -> (u32, [u32; 3]) {
        let (layer, within) = (offset / self.layer_pitch(), offset % self.layer_pitch());
        let level = (1..self.shape.levels)
            .take_while(|&level| self.offset(Aspect::COLOR, level) <= within)
            .count() as u32;
        let (blocks, shape) = (
            self.blocks(level),
            page_shape(self.shape.format.bytes, self.shape.is_3d()),
        );
        let within = (within - self.offset(Aspect::COLOR, level)) as usize;
        let (slab, rest) = (
            within / blocks.slice_pitch + layer as usize,
            within % blocks.slice_pitch,
        );
        let page = [
            rest % blocks.row_pitch / PAGE_BYTES as usize,
            rest / blocks.row_pitch,
            slab,
        ];
        (level, [0, 1, 2].map(|axis| page[axis] as u32 * shape[axis]))
    }

    /// Has the decoded picture of a compressed image follow a page that was bound or unbound.
    fn follow_page(&self, offset: u64, is_bound: bool) -> io::Result<()> {
        let (format, reserved, (level, origin)) = (
            self.shape.format,
            self.reserved()?,
            self.locate_page(offset),
        );
        let shape = page_shape(format.bytes, self.shape.is_3d());
        let texels = |[x, y, z]: [u32; 3]| [x * format.block[0], y * format.block[1], z];
        let pictures = [Some(format), format.twin()]
            .into_iter()
            .filter_map(|format| self.decoded_surface(format?, level));
        for (_, piece) in
            pictures.flat_map(|picture| picture.window(texels(origin), texels(shape)).pieces())
        {
            reserved
                .reset_private_page(piece.bytes.address() - reserved.bytes().address(), is_bound)?;
        }
        if is_bound {
            self.decode(&self.blocks(level).window(origin, shape));
        }
        Ok(())
    }

    /// Binds pages by their place in the image's memory.
    pub fn bind_pages(&self, offset: u64, size: u64, backing: Option<&Backing>) -> io::Result<()> {
        if offset.saturating_add(size) > self.required_bytes(None).next_multiple_of(PAGE_BYTES) {
            return Err(io::Error::other("the range lies past the end of the image"));
        }
        self.reserved()?.bind_pages(offset, size, backing)?;
        if !self.shape.is_paged() || self.shape.format.compression.is_none() {
            return Ok(());
        }
        (offset..offset + size)
            .step_by(PAGE_BYTES as usize)
            .try_for_each(|page| self.follow_page(page, backing.is_some()))
    }

    /// Binds the pages that a window of [`Image::surface`] touches to consecutive pages of memory.
    pub fn bind_window(&self, window: &Surface, backing: Option<&Backing>) -> io::Result<()> {
        let start = self.reserved()?.bytes().address();
        let pages: Vec<_> = window
            .pieces()
            .map(|(_, piece)| (piece.bytes.address() - start) / PAGE_BYTES)
            .collect();
        let mut backing = backing.cloned();
        for run in pages.chunk_by(|left, right| left + 1 == *right) {
            let size = run.len() as u64 * PAGE_BYTES;
            self.bind_pages(run[0] * PAGE_BYTES, size, backing.as_ref())?;
            backing
                .iter_mut()
                .for_each(|backing| backing.offset += size);
        }
        Ok(())
    }
}
