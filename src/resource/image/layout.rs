//! Where the texels of an image lie in memory.
//!
//! Optimal tiling is the same as linear. From the outside in, an image is planes, array layers, mip
//! levels, slices or samples, and tightly packed rows. A sparse image that may be partly resident
//! is tiled in pages instead; see [`Paging`].

use crate::format::{Format, Plane};
use crate::resource::{
    BufferRange, Bytes, MAX_LEVELS, MEMORY_ALIGNMENT, Memory, PAGE_BYTES, Paging, Surface,
    page_shape,
};
use ash::vk::{self, ImageCreateFlags as Create};
use std::sync::{Arc, OnceLock};

/// Each mip level starts at a multiple of this, the size of the largest compressed block.
const LEVEL_ALIGNMENT: u64 = 16;

/// The pages of one mip level.
struct PageGrid {
    /// The extent of a page, in texel blocks.
    page_extent: [u32; 3],
    /// Pages along each axis.
    counts: [u32; 3],
}

/// What of `VkImageCreateInfo` decides the layout.
#[derive(Clone, Copy, Debug)]
pub struct ImageShape {
    pub kind: vk::ImageType,
    pub format: Format,
    pub extent: [u32; 3],
    pub levels: u32,
    pub layers: u32,
    pub samples: u32,
    pub flags: Create,
    pub tiling: vk::ImageTiling,
}

impl ImageShape {
    pub fn is_3d(&self) -> bool {
        self.kind == vk::ImageType::TYPE_3D
    }

    pub fn is_sparse(&self) -> bool {
        self.flags.contains(Create::SPARSE_BINDING)
    }

    /// Whether it may be partly resident, and so is tiled in pages.
    pub fn is_paged(&self) -> bool {
        self.flags.contains(Create::SPARSE_RESIDENCY)
    }

    /// `None` unless the image is paged.
    fn page_grid(&self, plane: Plane, level: u32) -> Option<PageGrid> {
        if !self.is_paged() {
            return None;
        }
        let page_extent = page_shape(plane.format.bytes, self.is_3d(), self.samples);
        let blocks = self.extent_in_blocks(plane, level);
        let counts = [0, 1, 2].map(|axis| blocks[axis].div_ceil(page_extent[axis]));
        Some(PageGrid {
            page_extent,
            counts,
        })
    }

    /// The bytes of one layer of a level, before alignment.
    fn level_bytes(&self, plane: Plane, level: u32) -> u64 {
        let volume = |counts: [u32; 3]| counts.map(u64::from).iter().product::<u64>();
        match self.page_grid(plane, level) {
            Some(grid) => volume(grid.counts) * PAGE_BYTES,
            None => {
                let block_bytes = u64::from(plane.format.bytes * self.samples);
                volume(self.extent_in_blocks(plane, level)) * block_bytes
            }
        }
    }

    /// In texels.
    pub fn level_extent(&self, level: u32) -> [u32; 3] {
        self.extent.map(|size| (size >> level).max(1))
    }

    fn extent_in_blocks(&self, plane: Plane, level: u32) -> [u32; 3] {
        let [width, height, depth] = self.level_extent(level);
        let [block_width, block_height] = plane.format.block;
        // A subsampled chroma plane has half as many.
        let [x_shift, y_shift] = plane.halved.map(u32::from);
        [
            width.div_ceil(block_width << x_shift),
            height.div_ceil(block_height << y_shift),
            depth,
        ]
    }

    /// The formats that the blocks must be decoded as: the image's own, and any that a view may
    /// read differently.
    pub(super) fn compressed_formats(&self) -> impl Iterator<Item = Format> {
        let own = self.format;
        let is_mutable = self.flags.contains(Create::MUTABLE_FORMAT);
        let other = own
            .twin()
            .filter(|twin| is_mutable && twin.compression != own.compression);
        let own_if_compressed = own.compression.is_some().then_some(own);
        own_if_compressed.into_iter().chain(other)
    }
}

pub(super) struct PlaneLayout {
    pub plane: Plane,
    /// From the start of the image, unless that is disjoint.
    pub start: u64,
    pub size: u64,
    /// From the start of the plane to each level of the first layer.
    pub level_offsets: [u64; MAX_LEVELS],
    pub layer_pitch: u64,
    bound: OnceLock<BufferRange>,
}

impl PlaneLayout {
    pub fn new(shape: &ImageShape, plane: Plane, start: u64) -> Self {
        let mut level_offsets = [0; MAX_LEVELS];
        let mut layer_pitch = 0;
        for (level, offset) in (0..shape.levels).zip(&mut level_offsets) {
            *offset = layer_pitch;
            layer_pitch += shape
                .level_bytes(plane, level)
                .next_multiple_of(LEVEL_ALIGNMENT);
        }
        let size =
            (layer_pitch * u64::from(shape.layers)).next_multiple_of(MEMORY_ALIGNMENT as u64);
        PlaneLayout {
            plane,
            start,
            size,
            level_offsets,
            layer_pitch,
            bound: OnceLock::new(),
        }
    }

    /// Only the first call has an effect.
    pub fn bind(&self, memory: Arc<Memory>, offset: u64) {
        self.bound
            .get_or_init(|| BufferRange::new(memory).clamped(offset + self.start, self.size));
    }

    pub fn memory(&self) -> Option<&BufferRange> {
        self.bound.get()
    }

    /// All layers of one level. It has no bytes until memory is bound.
    pub fn surface(&self, shape: &ImageShape, level: u32) -> Surface<'_> {
        let extent @ [width, height, _] = shape.extent_in_blocks(self.plane, level);
        let bytes = match self.bound.get() {
            Some(range) => range
                .bytes()
                .clamped(self.level_offsets[level as usize], u64::MAX),
            None => Bytes::default(),
        };
        let mut surface = Surface::packed(bytes, self.plane.format, extent, width, height);
        if let Some(grid) = shape.page_grid(self.plane, level) {
            surface.row_pitch = grid.counts[0] as usize * PAGE_BYTES as usize;
            surface.slice_pitch = surface.row_pitch * grid.counts[1] as usize;
            surface.sample_pitch = PAGE_BYTES as usize / shape.samples as usize;
            surface.paging = Some(Paging {
                shape: grid.page_extent,
                origin: [0; 3],
            });
        }
        if !shape.is_3d() {
            surface.extent[2] = shape.layers;
            surface.slice_pitch = self.layer_pitch as usize;
            surface.samples = shape.samples;
        }
        surface
    }
}
