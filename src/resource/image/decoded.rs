//! After its blocks, a compressed image keeps the same picture decoded, which is what sampling and
//! blits read. [`Image::decode`] must come between any write of blocks and the next such read.
//!
//! The host may write a linear image at any time, so that is decoded without a sign that it is in
//! use.
//! Its picture therefore lies in the driver's own memory, after a shadow copy of the blocks that it
//! was decoded from.

use super::Image;
use crate::format::{Format, MAX_DECODED_BYTES};
use crate::resource::{Arena, Memory, PAGE_BYTES, Surface};
use ash::vk::{self, ImageCreateFlags as Create};
use std::sync::Arc;

/// Of any compressed format.
const MAX_BLOCK_BYTES: usize = 16;

/// The block that lies `offset` bytes into a surface with these pitches.
fn origin_at(offset: usize, blocks: &Surface) -> [u32; 3] {
    let (z, rest) = (offset / blocks.slice_pitch, offset % blocks.slice_pitch);
    [
        rest % blocks.row_pitch / blocks.format.bytes as usize,
        rest / blocks.row_pitch,
        z,
    ]
    .map(|coordinate| coordinate as u32)
}

impl Image {
    /// All layers of one level, as `format` decodes them. `None` unless that is compressed.
    pub fn decoded_surface(&self, format: Format, level: u32) -> Option<Surface<'_>> {
        let (_, layout) = self
            .decoded
            .iter()
            .find(|(compression, _)| Some(*compression) == format.compression)?;
        Some(Surface {
            format: format.sampled,
            ..layout.surface(&self.shape, level)
        })
    }

    /// Whether shaders or attachments can write its compressed blocks, through a view of another
    /// format.
    pub fn has_writable_blocks(&self) -> bool {
        self.shape
            .flags
            .contains(Create::BLOCK_TEXEL_VIEW_COMPATIBLE)
            && self
                .usage
                .intersects(vk::ImageUsageFlags::STORAGE | vk::ImageUsageFlags::COLOR_ATTACHMENT)
    }

    /// Whether the host can write its compressed blocks through mapped memory.
    pub fn has_mapped_blocks(&self) -> bool {
        self.shape.tiling == vk::ImageTiling::LINEAR && !self.decoded.is_empty()
    }

    /// Gives an image that [has mapped blocks](Image::has_mapped_blocks) the memory for its shadow
    /// and its picture. `None` if there is none.
    pub fn allocate_shadow(&mut self, arena: &Arc<Arena>) -> Option<()> {
        let memory = Arc::new(Memory::new(arena, self.size as usize)?);
        self.decoded
            .iter()
            .for_each(|(_, layout)| layout.bind(memory.clone(), 0));
        for level in 0..self.shape.levels {
            let offset = self.planes[0].level_offsets[level as usize];
            let bytes = memory.bytes().clamped(offset, u64::MAX);
            self.decode_rows(
                &Surface {
                    bytes,
                    ..self.planes[0].surface(&self.shape, level)
                },
                offset,
            );
        }
        self.shadow = Some(memory);
        Some(())
    }

    /// The level that a window lies in, and its origin there.
    /// `offset` is from the start of the image's blocks.
    fn locate(&self, blocks: &Surface, offset: u64) -> (u32, [u32; 3]) {
        let layout = &self.planes[0];
        if self.shape.is_paged() {
            let (level, page) = self.locate_page(offset - offset % PAGE_BYTES);
            let within = origin_at((offset % PAGE_BYTES) as usize, blocks);
            return (level, [0, 1, 2].map(|axis| page[axis] + within[axis]));
        }
        let starts = &layout.level_offsets[..self.shape.levels as usize];
        let level = starts.partition_point(|&start| start <= offset % layout.layer_pitch) - 1;
        (
            level as u32,
            origin_at((offset - starts[level]) as usize, blocks),
        )
    }

    /// Brings the decoded picture up to date with a window of [`Image::surface`].
    /// Other images have nothing to do.
    pub fn decode(&self, blocks: &Surface) {
        if self.decoded.is_empty() || blocks.extent.contains(&0) {
            return;
        }
        let start = self.planes[0].surface(&self.shape, 0).bytes.address();
        let Some(shadow) = &self.shadow else {
            return blocks
                .pieces()
                .for_each(|(_, piece)| self.decode_rows(&piece, piece.bytes.address() - start));
        };
        blocks.for_each_row(|y, z, _| {
            let row = blocks.row(y, z, 0);
            let offset = row.address() - start;
            let known = shadow.bytes().range(offset as usize, row.len());
            if !known.has_same_contents(row) {
                known.copy_from(row);
                self.decode_rows(
                    &Surface {
                        bytes: known,
                        extent: [blocks.extent[0], 1, 1],
                        ..*blocks
                    },
                    offset,
                );
            }
        });
    }

    fn decode_rows(&self, blocks: &Surface, offset: u64) {
        let ((level, [left, top, front]), [across, down]) =
            (self.locate(blocks, offset), blocks.format.block);
        let mut texels = [0; MAX_DECODED_BYTES];
        let block = &mut [0; MAX_BLOCK_BYTES][..blocks.format.bytes as usize];
        for (compression, layout) in &self.decoded {
            let picture = layout.surface(&self.shape, level);
            let pitch = (across * picture.format.bytes) as usize;
            blocks.for_each_row(|y, z, _| {
                let row = blocks.row(y, z, 0);
                for x in left..left + blocks.extent[0] {
                    row.read_into((x - left) as usize * block.len(), block);
                    compression.decode(block, &mut texels);
                    let target = picture
                        .window([x * across, (top + y) * down, front + z], [across, down, 1])
                        .in_one_page();
                    for (y, source) in (0..target.extent[1]).zip(texels.chunks_exact(pitch)) {
                        target.row(y, 0, 0).write(0, &source[..target.row_bytes()]);
                    }
                }
            });
        }
    }
}
