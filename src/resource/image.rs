//! Images and their layout in memory.
//!
//! Both tilings are the same: planes one after another; within a plane, layers; within a layer, levels; within a
//! level, slices or samples of tightly packed rows.

use super::{BufferRange, Bytes, MEMORY_ALIGNMENT, Memory, Surface};
use crate::format::{Format, Plane};
use ash::vk;
use smallvec::SmallVec;
use std::sync::{Arc, OnceLock};

pub const MAX_LEVELS: usize = 15;

/// Generated code reaches a texel by an offset below 2^31.
pub const MAX_IMAGE_BYTES: u64 = 1 << 31;

#[derive(Clone, Copy, Debug)]
pub struct ImageShape {
    pub kind: vk::ImageType,
    pub format: Format,
    pub extent: [u32; 3],
    pub levels: u32,
    pub layers: u32,
    pub samples: u32,
}

impl ImageShape {
    /// In texels.
    pub fn level_extent(&self, level: u32) -> [u32; 3] {
        self.extent.map(|size| (size >> level).max(1))
    }
}

struct PlaneLayout {
    plane: Plane,
    /// From the start of the image to each level of the first layer.
    level_offsets: [u64; MAX_LEVELS],
    layer_pitch: u64,
}

pub struct Image {
    pub shape: ImageShape,
    pub usage: vk::ImageUsageFlags,
    pub size: u64,
    planes: SmallVec<[PlaneLayout; 1]>,
    bound: OnceLock<BufferRange>,
}

fn blocks(format: Format, [width, height, depth]: [u32; 3]) -> [u32; 3] {
    [width.div_ceil(format.block[0]), height.div_ceil(format.block[1]), depth]
}

impl Image {
    pub fn new(shape: ImageShape, usage: vk::ImageUsageFlags) -> Self {
        let mut size = 0;
        let lay_out = |&plane: &Plane| {
            let mut layout = PlaneLayout { plane, level_offsets: [0; MAX_LEVELS], layer_pitch: 0 };
            for (level, offset) in (0..shape.levels).zip(&mut layout.level_offsets) {
                *offset = size + layout.layer_pitch;
                let count: u64 = blocks(plane.format, shape.level_extent(level)).map(u64::from).iter().product();
                layout.layer_pitch += (count * u64::from(plane.format.bytes * shape.samples)).next_multiple_of(16);
            }
            size += (layout.layer_pitch * u64::from(shape.layers)).next_multiple_of(MEMORY_ALIGNMENT as u64);
            layout
        };
        let planes = shape.format.planes.iter().map(lay_out).collect();
        Image { shape, usage, size, planes, bound: OnceLock::new() }
    }

    pub fn bind(&self, memory: Arc<Memory>, offset: u64) {
        self.bound.get_or_init(|| BufferRange::new(memory).clamped(offset, self.size));
    }

    /// Empty until memory is bound.
    pub fn bytes(&self) -> Bytes {
        self.bound.get().map(|range| range.bytes).unwrap_or_default()
    }

    /// Each of the image's aspects that is among `aspects`.
    pub fn aspects(&self, aspects: vk::ImageAspectFlags) -> impl Iterator<Item = vk::ImageAspectFlags> {
        self.planes.iter().map(|layout| layout.plane.aspect).filter(move |&aspect| aspects.contains(aspect))
    }

    fn plane(&self, aspect: vk::ImageAspectFlags) -> &PlaneLayout {
        self.planes.iter().find(|layout| aspect.contains(layout.plane.aspect)).unwrap_or(&self.planes[0])
    }

    /// Where [`Image::surface`] starts, from the start of the image.
    pub fn offset(&self, aspect: vk::ImageAspectFlags, level: u32) -> u64 {
        self.plane(aspect).level_offsets[level as usize]
    }

    /// All layers of one level.
    pub fn surface(&self, aspect: vk::ImageAspectFlags, level: u32) -> Surface {
        let layout = self.plane(aspect);
        let extent @ [width, height, _] = blocks(layout.plane.format, self.shape.level_extent(level));
        let bytes = self.bytes().clamped(self.offset(aspect, level), u64::MAX);
        let level = Surface::packed(bytes, layout.plane.format, extent, width, height);
        if self.shape.kind == vk::ImageType::TYPE_3D {
            return level;
        }
        let (extent, slice_pitch) = ([width, height, self.shape.layers], layout.layer_pitch as usize);
        Surface { extent, slice_pitch, samples: self.shape.samples, ..level }
    }
}
