//! Images, and the memory that is bound to them.

mod decoded;
mod layout;
mod sparse;
mod view;

pub use layout::ImageShape;
pub use sparse::granularity;
pub use view::{ImageView, ViewShape};

use super::{Memory, Surface};
use crate::format::{Compression, Plane};
use ash::vk::{self, ImageAspectFlags as Aspect, ImageCreateFlags as Create};
use layout::PlaneLayout;
use smallvec::SmallVec;
use std::sync::Arc;

pub const MAX_LEVELS: usize = 15;

/// Generated code reaches a texel by an offset below 2^31.
pub const MAX_IMAGE_BYTES: u64 = 1 << 31;

pub struct Image {
    pub shape: ImageShape,
    pub usage: vk::ImageUsageFlags,
    pub size: u64,
    /// What must be free after the image, or after each plane if those are disjoint.
    pub padding: u64,
    planes: SmallVec<[PlaneLayout; 1]>,
    decoded: Vec<(Compression, PlaneLayout)>,
    /// The addresses of a sparse image.
    reserved: Option<Arc<Memory>>,
}

impl Image {
    pub fn new(shape: ImageShape, usage: vk::ImageUsageFlags) -> Self {
        let is_disjoint = shape.flags.contains(Create::DISJOINT) && shape.format.is_multi_planar();
        let mut size = 0;
        let mut lay_out = |plane| {
            let layout = PlaneLayout::new(&shape, plane, if is_disjoint { 0 } else { size });
            size += layout.size;
            layout
        };
        let planes = shape.format.planes.iter().copied().map(&mut lay_out).collect();
        let decoded = shape
            .compressed_formats()
            .filter_map(|format| Some((format.compression?, lay_out(Plane::color(format.sampled)))))
            .collect();
        Image { shape, usage, size, padding: 0, planes, decoded, reserved: None }
    }

    /// The bytes of memory for one plane of a disjoint image, or for all of any other.
    pub fn required_bytes(&self, plane: Option<Aspect>) -> u64 {
        // The decoded picture of a paged image is the driver's own memory.
        let whole = if self.shape.is_paged() { self.planes[0].size } else { self.size };
        plane.map_or(whole, |aspect| self.plane(aspect).size) + self.padding
    }

    /// Gives a sparse image its addresses. `None` if the process has too few left.
    pub fn reserve(&mut self) -> Option<()> {
        let memory = Arc::new(Memory::reserve(self.size)?);
        self.bind(memory.clone(), 0);
        self.reserved = Some(memory);
        Some(())
    }

    fn layer_pitch(&self) -> u64 {
        self.planes[0].layer_pitch
    }

    pub fn bind(&self, memory: Arc<Memory>, offset: u64) {
        let decoded = self.decoded.iter().map(|(_, layout)| layout);
        self.planes.iter().chain(decoded).for_each(|layout| layout.bind(memory.clone(), offset));
    }

    pub fn bind_plane(&self, aspect: Aspect, memory: Arc<Memory>, offset: u64) {
        self.plane(aspect).bind(memory, offset);
    }

    /// Each of the image's aspects that is among `aspects`.
    pub fn aspects(&self, aspects: Aspect) -> impl Iterator<Item = Aspect> {
        self.planes.iter().map(|layout| layout.plane.aspect).filter(move |&aspect| aspects.contains(aspect))
    }

    fn plane(&self, aspect: Aspect) -> &PlaneLayout {
        self.planes.iter().find(|layout| aspect.contains(layout.plane.aspect)).unwrap_or(&self.planes[0])
    }

    /// Where [`Image::surface`] starts, from the start of what is bound.
    pub fn offset(&self, aspect: Aspect, level: u32) -> u64 {
        self.plane(aspect).start + self.plane(aspect).level_offsets[level as usize]
    }

    /// All layers of one level.
    pub fn surface(&self, aspect: Aspect, level: u32) -> Surface {
        self.plane(aspect).surface(&self.shape, level)
    }
}
