//! Where the texels of an image lie in memory.
//!
//! Both tilings are the same: planes one after another; within a plane, layers; within a layer,
//! levels; within a level, slices or samples of tightly packed rows.
//! An image that may be partly resident has pages in place of rows.

use crate::format::{Format, Plane};
use crate::resource::{
    BufferRange, MAX_LEVELS, MEMORY_ALIGNMENT, Memory, PAGE_BYTES, Paging, Surface, page_shape,
};
use ash::vk::{self, ImageCreateFlags as Create};
use std::sync::{Arc, OnceLock};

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

    pub fn is_paged(&self) -> bool {
        self.flags.contains(Create::SPARSE_RESIDENCY)
    }

    /// The blocks of a page, and the pages of a level along each axis.
    fn pages(&self, plane: Plane, level: u32) -> Option<[[u32; 3]; 2]> {
        let (shape, blocks) = (
            self.is_paged()
                .then(|| page_shape(plane.format.bytes, self.is_3d()))?,
            self.blocks(plane, level),
        );
        Some([
            shape,
            [0, 1, 2].map(|axis| blocks[axis].div_ceil(shape[axis])),
        ])
    }

    /// In texels.
    pub fn level_extent(&self, level: u32) -> [u32; 3] {
        self.extent.map(|size| (size >> level).max(1))
    }

    fn blocks(&self, plane: Plane, level: u32) -> [u32; 3] {
        let ([width, height, depth], [across, down]) =
            (self.level_extent(level), plane.format.block);
        let [halved_across, halved_down] = plane.halved.map(u32::from);
        [
            width.div_ceil(across << halved_across),
            height.div_ceil(down << halved_down),
            depth,
        ]
    }

    /// The formats that the blocks must be decoded as: the image's own, and any that a view may
    /// read differently.
    pub(super) fn compressed_formats(&self) -> impl Iterator<Item = Format> {
        let (own, is_mutable) = (self.format, self.flags.contains(Create::MUTABLE_FORMAT));
        let other = own
            .twin()
            .filter(|twin| is_mutable && twin.compression != own.compression);
        own.compression.map(|_| own).into_iter().chain(other)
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
        let (mut level_offsets, mut layer_pitch) = ([0; MAX_LEVELS], 0);
        for (level, offset) in (0..shape.levels).zip(&mut level_offsets) {
            *offset = layer_pitch;
            let (counts, bytes) = match shape.pages(plane, level) {
                Some([_, pages]) => (pages, PAGE_BYTES),
                None => (
                    shape.blocks(plane, level),
                    u64::from(plane.format.bytes * shape.samples),
                ),
            };
            layer_pitch +=
                (counts.map(u64::from).iter().product::<u64>() * bytes).next_multiple_of(16);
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

    pub fn bind(&self, memory: Arc<Memory>, offset: u64) {
        self.bound
            .get_or_init(|| BufferRange::new(memory).clamped(offset + self.start, self.size));
    }

    pub fn memory(&self) -> Option<&BufferRange> {
        self.bound.get()
    }

    /// Has no bytes until memory is bound.
    pub fn surface(&self, shape: &ImageShape, level: u32) -> Surface<'_> {
        let extent @ [width, height, _] = shape.blocks(self.plane, level);
        let bytes = self.bound.get().map(|range| {
            range
                .bytes()
                .clamped(self.level_offsets[level as usize], u64::MAX)
        });
        let rows = Surface::packed(
            bytes.unwrap_or_default(),
            self.plane.format,
            extent,
            width,
            height,
        );
        let level = shape
            .pages(self.plane, level)
            .map_or(rows, |[shape, [across, down, _]]| {
                let row_pitch = across as usize * PAGE_BYTES as usize;
                let paging = Some(Paging {
                    shape,
                    origin: [0; 3],
                });
                Surface {
                    row_pitch,
                    slice_pitch: row_pitch * down as usize,
                    paging,
                    ..rows
                }
            });
        if shape.is_3d() {
            return level;
        }
        let (extent, slice_pitch) = ([width, height, shape.layers], self.layer_pitch as usize);
        Surface {
            extent,
            slice_pitch,
            samples: shape.samples,
            ..level
        }
    }
}
