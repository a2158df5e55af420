//! The decompressed copy of a compressed image.
//!
//! Blocks are decoded when they are written, not when they are sampled. The copy follows the blocks
//! in the image's memory, and is what sampling and blits read. [`Image::decode`] must come between
//! any write of blocks and the next such read.
//!
//! The host may write a linear image at any time, so one is decoded even when no command uses it.
//! Its copy therefore lies in the driver's own memory, after a shadow of the blocks that were last
//! decoded.

use super::Image;
use crate::format::{Format, MAX_DECODED_BYTES};
use crate::resource::{Arena, Memory, PAGE_BYTES, Placement, Surface};
use ash::vk::{self, ImageCreateFlags as Create};
use std::sync::Arc;

/// Of any compressed format.
const MAX_BLOCK_BYTES: usize = 16;

/// A texel block of an image.
pub(super) struct BlockLocation {
    pub level: u32,
    /// In blocks. The third number is the slice or the layer.
    pub origin: [u32; 3],
}

/// The coordinates of the block that lies `offset` bytes into a surface with these pitches.
fn origin_at(offset: usize, blocks: &Surface) -> [u32; 3] {
    let z = offset / blocks.slice_pitch;
    let in_slice = offset % blocks.slice_pitch;
    let y = in_slice / blocks.row_pitch;
    let x = in_slice % blocks.row_pitch / blocks.format.bytes as usize;
    [x as u32, y as u32, z as u32]
}

impl Image {
    /// All layers of one level, as `format` decodes them. `None` unless that is compressed.
    pub fn decoded_surface(&self, format: Format, level: u32) -> Option<Surface<'_>> {
        let compression = format.compression?;
        let copy = self
            .decoded
            .iter()
            .find(|copy| copy.compression == compression)?;
        Some(Surface {
            format: format.sampled,
            ..copy.layout.surface(&self.shape, level)
        })
    }

    /// Whether shaders or attachments can write its compressed blocks, through a view of another
    /// format.
    pub fn has_writable_blocks(&self) -> bool {
        let writes = vk::ImageUsageFlags::STORAGE | vk::ImageUsageFlags::COLOR_ATTACHMENT;
        self.shape
            .flags
            .contains(Create::BLOCK_TEXEL_VIEW_COMPATIBLE)
            && self.usage.intersects(writes)
    }

    /// Whether the host can write its compressed blocks through mapped memory.
    pub fn has_mapped_blocks(&self) -> bool {
        self.shape.tiling == vk::ImageTiling::LINEAR && !self.decoded.is_empty()
    }

    /// Gives an image that [has mapped blocks](Image::has_mapped_blocks) the memory for its shadow
    /// and its decoded copy. `None` if memory has run out.
    pub fn allocate_shadow(&mut self, arena: &Arc<Arena>, placement: Placement) -> Option<()> {
        let memory = Arc::new(Memory::placed(arena, self.size as usize, placement)?);
        for copy in &self.decoded {
            copy.layout.bind(memory.clone(), 0);
        }
        // The shadow starts as zeros, and the copy must match it.
        for level in 0..self.shape.levels {
            let offset = self.planes[0].level_offsets[level as usize];
            let bytes = memory.bytes().clamped(offset, u64::MAX);
            let shadow = self.planes[0].surface(&self.shape, level).with_bytes(bytes);
            self.decode_rows(&shadow, offset);
        }
        self.shadow = Some(memory);
        Some(())
    }

    /// Where a linear window starts, given its `offset` from the start of the image's blocks.
    fn locate(&self, blocks: &Surface, offset: u64) -> BlockLocation {
        if self.shape.is_paged() {
            let in_page = offset % PAGE_BYTES;
            let page = self.locate_page(offset - in_page);
            let within = origin_at(in_page as usize, blocks);
            let origin = [0, 1, 2].map(|axis| page.origin[axis] + within[axis]);
            return BlockLocation {
                level: page.level,
                origin,
            };
        }
        let layout = &self.planes[0];
        let level_offsets = &layout.level_offsets[..self.shape.levels as usize];
        let in_layer = offset % layout.layer_pitch;
        let level = level_offsets.partition_point(|&start| start <= in_layer) - 1;
        BlockLocation {
            level: level as u32,
            origin: origin_at((offset - level_offsets[level]) as usize, blocks),
        }
    }

    /// Brings the decoded copy up to date with a window of [`Image::surface`].
    /// It does nothing for an image that is not compressed.
    pub fn decode(&self, blocks: &Surface) {
        if self.decoded.is_empty() || blocks.extent.contains(&0) {
            return;
        }
        let start = self.planes[0].surface(&self.shape, 0).bytes.address();
        let Some(shadow) = &self.shadow else {
            for (_, region) in blocks.resident_pieces() {
                self.decode_rows(&region, region.bytes.address() - start);
            }
            return;
        };
        // Only the rows that differ from the shadow are decoded.
        blocks.for_each_row(|y, z, _| {
            let row = blocks.row(y, z, 0);
            let offset = row.address() - start;
            let shadow_row = shadow.bytes().range(offset as usize, row.len());
            if !shadow_row.has_same_contents(row) {
                shadow_row.copy_from(row);
                let changed = Surface {
                    bytes: shadow_row,
                    extent: [blocks.extent[0], 1, 1],
                    ..*blocks
                };
                self.decode_rows(&changed, offset);
            }
        });
    }

    /// Decodes a linear window, which stands for the blocks at `offset` in the image.
    fn decode_rows(&self, blocks: &Surface, offset: u64) {
        let BlockLocation { level, origin } = self.locate(blocks, offset);
        let [left, top, front] = origin;
        let [block_width, block_height] = blocks.format.block;
        let mut texels = [0; MAX_DECODED_BYTES];
        let block = &mut [0; MAX_BLOCK_BYTES][..blocks.format.bytes as usize];
        for copy in &self.decoded {
            let decoded = copy.layout.surface(&self.shape, level);
            let pitch = (block_width * decoded.format.bytes) as usize;
            blocks.for_each_row(|y, z, _| {
                let row = blocks.row(y, z, 0);
                for x in 0..blocks.extent[0] {
                    row.read_into(x as usize * block.len(), block);
                    copy.compression.decode(block, &mut texels);
                    let origin = [
                        (left + x) * block_width,
                        (top + y) * block_height,
                        front + z,
                    ];
                    // The window clips a block at the edge of the image.
                    let target = decoded
                        .window(origin, [block_width, block_height, 1])
                        .in_one_page();
                    for (y, source) in (0..target.extent[1]).zip(texels.chunks_exact(pitch)) {
                        target.row(y, 0, 0).write(0, &source[..target.row_bytes()]);
                    }
                }
            });
        }
    }
}
