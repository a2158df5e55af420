//! Indirect copies: a list in device memory, which is decoded into ordinary transfers as it runs.
//!
//! The list may hold any bytes. A bad address loses the device, and a copy that passes the edge of
//! its image is skipped, as a direct one is.

use super::transfer::{Direction, Transfer};
use crate::log::{Checked, require};
use crate::resource::{Addresses, BufferRange, Bytes, Image};
use ash::vk;
use std::sync::Arc;

/// `VkCopyMemoryIndirectCommandKHR`.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct MemoryCopy {
    source: u64,
    target: u64,
    size: u64,
}

/// `VkCopyMemoryToImageIndirectCommandKHR`.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct ImageCopy {
    source: u64,
    row_length: u32,
    image_height: u32,
    aspects: u32,
    level: u32,
    first_layer: u32,
    layers: u32,
    offset: [i32; 3],
    extent: [u32; 3],
}

impl ImageCopy {
    fn region(&self, image: &Image) -> Checked<vk::BufferImageCopy2<'static>> {
        let aspect_mask = vk::ImageAspectFlags::from_raw(self.aspects);
        let planes = &image.shape.format.planes;
        require!(
            planes.iter().any(|plane| plane.aspect == aspect_mask),
            "{aspect_mask:?} is not one aspect of the {image}"
        );
        image.check_levels(self.level, 1)?;
        let [x, y, mut z] = self.offset;
        let [width, height, mut depth] = self.extent;
        // Unlike a direct copy, this one names the slices of a 3D image as layers.
        if image.shape.is_3d() {
            z = self.first_layer as i32;
            depth = match self.layers {
                vk::REMAINING_ARRAY_LAYERS => {
                    image.shape.level_extent(self.level)[2].saturating_sub(self.first_layer)
                }
                layers => layers,
            };
        }
        Ok(vk::BufferImageCopy2 {
            buffer_row_length: self.row_length,
            buffer_image_height: self.image_height,
            image_subresource: vk::ImageSubresourceLayers {
                aspect_mask,
                mip_level: self.level,
                base_array_layer: self.first_layer,
                layer_count: self.layers,
            },
            image_offset: vk::Offset3D { x, y, z },
            image_extent: vk::Extent3D {
                width,
                height,
                depth,
            },
            ..Default::default()
        })
    }
}

pub enum CopyTarget {
    Memory,
    Image(Arc<Image>),
}

impl CopyTarget {
    fn entry_bytes(&self) -> u64 {
        match self {
            CopyTarget::Memory => size_of::<MemoryCopy>() as u64,
            CopyTarget::Image(_) => size_of::<ImageCopy>() as u64,
        }
    }
}

pub struct IndirectCopies {
    list: BufferRange,
    stride: u64,
    count: u32,
    target: CopyTarget,
}

impl IndirectCopies {
    /// Checks that the list is long enough.
    pub fn new(list: BufferRange, stride: u64, count: u32, target: CopyTarget) -> Checked<Self> {
        let before_last = stride.saturating_mul(count.saturating_sub(1).into());
        let needed = before_last.saturating_add(target.entry_bytes());
        let bytes = list.bytes();
        require!(
            needed <= bytes.len() as u64,
            "{count} copies take {needed} bytes, and the range at {:#x} has {}",
            bytes.address(),
            bytes.len()
        );
        Ok(IndirectCopies {
            list,
            stride,
            count,
            target,
        })
    }

    pub(super) fn name(&self) -> &'static str {
        match self.target {
            CopyTarget::Memory => "vkCmdCopyMemoryIndirectKHR",
            CopyTarget::Image(_) => "vkCmdCopyMemoryToImageIndirectKHR",
        }
    }

    /// The bytes that describe each copy.
    pub(super) fn entries(&self) -> impl Iterator<Item = Bytes<'_>> {
        let size = self.target.entry_bytes();
        (0..self.count.into())
            .map(move |index: u64| self.list.bytes().clamped(index * self.stride, size))
    }

    fn memory(&self, address: u64, len: u64) -> BufferRange {
        Addresses::require(address, len).unwrap_or_else(|mistake| mistake.raise_in(self.name()))
    }

    /// The transfer that one of the [entries](Self::entries) describes.
    pub(super) fn decode(&self, entry: Bytes) -> Checked<Transfer> {
        match &self.target {
            CopyTarget::Memory => {
                let copy: MemoryCopy = entry.read(0);
                Ok(Transfer::CopyBuffer {
                    source: self.memory(copy.source, copy.size),
                    target: self.memory(copy.target, copy.size),
                })
            }
            CopyTarget::Image(image) => {
                let copy: ImageCopy = entry.read(0);
                let rows = |bytes| Ok(self.memory(copy.source, bytes));
                Transfer::of_texels(image, &copy.region(image)?, Direction::ToImage, rows)
            }
        }
    }
}
