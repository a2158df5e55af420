//! `VkImage`: its planes, and the memory that is bound to them.
//!
//! `layout` places the texels, `view` makes descriptors of them, and `sparse` binds pages.
//! A compressed image also has a decompressed copy (`decoded`), which `block_watch` keeps up to
//! date.

mod block_watch;
mod decoded;
mod layout;
mod sparse;
mod view;

pub use block_watch::BlockWatch;
pub use layout::ImageShape;
pub use sparse::granularity;
pub use view::{ImageView, ViewShape};

use super::heap::HeapViews;
use super::{Arena, Memory, OwnedSurface, Placement, Surface};
use crate::format::{Compression, Plane};
use crate::log::{Checked, Name, mistake, require};
use ash::vk::{self, ImageAspectFlags as Aspect, ImageCreateFlags as Create};
use layout::PlaneLayout;
use smallvec::SmallVec;
use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// The mip levels of an image 16,384 texels wide.
pub const MAX_LEVELS: usize = 15;

/// Generated code reaches a texel by an offset below 2^31.
pub const MAX_IMAGE_BYTES: u64 = 1 << 31;

/// The decompressed copy of a compressed image, as one kind of compression decodes its blocks.
struct DecodedCopy {
    compression: Compression,
    layout: PlaneLayout,
}

pub struct Image {
    pub shape: ImageShape,
    pub usage: vk::ImageUsageFlags,
    pub size: u64,
    /// The bytes that must be free after the image, or after each plane if those are disjoint.
    pub padding: u64,
    /// Whether barriers name the slices of this 3D image as layers, as `VK_KHR_maintenance9` has it.
    pub has_barriers_by_slice: bool,
    pub name: Name,
    pub heap_views: HeapViews,
    planes: SmallVec<[PlaneLayout; 1]>,
    /// Empty unless it is compressed. Two if its views can decode the blocks in two ways.
    decoded: Vec<DecodedCopy>,
    /// The address range that a sparse image has reserved.
    reserved: Option<Arc<Memory>>,
    /// See [`Image::allocate_shadow`].
    shadow: Option<Arc<Memory>>,
    /// Whether the application has been told that it gave too little memory.
    was_refused_memory: AtomicBool,
}

/// The first level or layer of a range that an image with `total` of them lacks.
/// `VK_REMAINING_ARRAY_LAYERS` has the same value as `VK_REMAINING_MIP_LEVELS`.
fn first_missing(first: u32, count: u32, total: u32) -> Option<u32> {
    let fits = first < total && (count == vk::REMAINING_MIP_LEVELS || count <= total - first);
    (!fits).then_some(first.max(total))
}

impl fmt::Display for Image {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.name.describe(f, "image", self)
    }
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
        let planes = shape
            .format
            .planes
            .iter()
            .copied()
            .map(&mut lay_out)
            .collect();
        let mut decoded = Vec::new();
        for format in shape.compressed_formats() {
            if let Some(compression) = format.compression {
                let layout = lay_out(Plane::color(format.sampled));
                decoded.push(DecodedCopy {
                    compression,
                    layout,
                });
            }
        }
        Image {
            shape,
            usage,
            size,
            padding: 0,
            has_barriers_by_slice: false,
            name: Name::default(),
            heap_views: HeapViews::default(),
            planes,
            decoded,
            reserved: None,
            shadow: None,
            was_refused_memory: AtomicBool::new(false),
        }
    }

    /// The bytes of memory for one plane of a disjoint image, or for all of any other.
    pub fn required_bytes(&self, plane: Option<Aspect>) -> u64 {
        // The decoded copy of a paged or linear image lies in the driver's own memory.
        let whole = if self.shape.is_paged() || self.has_mapped_blocks() {
            self.planes[0].size
        } else {
            self.size
        };
        plane.map_or(whole, |aspect| self.plane(aspect).size) + self.padding
    }

    /// Gives a sparse image its addresses. `None` if the process has too few left.
    pub fn reserve(&mut self, arena: &Arc<Arena>, placement: Placement) -> Option<()> {
        let memory = Arc::new(Memory::reserve(arena, self.size, placement)?);
        self.bind(memory.clone(), 0);
        self.reserved = Some(memory);
        Some(())
    }

    /// The address range of a sparse image.
    pub fn address_range(&self) -> Option<&Memory> {
        self.reserved.as_deref()
    }

    /// See [`Image::allocate_shadow`].
    pub fn shadow(&self) -> Option<&Memory> {
        self.shadow.as_deref()
    }

    fn layer_pitch(&self) -> u64 {
        self.planes[0].layer_pitch
    }

    /// Those of the planes, then those of the decoded copies.
    fn layouts(&self) -> impl Iterator<Item = &PlaneLayout> {
        let decoded = self.decoded.iter().map(|copy| &copy.layout);
        self.planes.iter().chain(decoded)
    }

    /// The memory of each plane and decoded copy that has some.
    pub fn bound_ranges(&self) -> impl Iterator<Item = &super::BufferRange> {
        self.layouts().filter_map(PlaneLayout::memory)
    }

    pub fn bind(&self, memory: Arc<Memory>, offset: u64) {
        for layout in self.layouts() {
            layout.bind(memory.clone(), offset);
        }
    }

    /// Binds the application's memory to one plane of a disjoint image, or to all of any other.
    pub fn bind_checked(&self, plane: Option<Aspect>, memory: Arc<Memory>, offset: u64) -> Checked {
        require!(
            self.plane(plane.unwrap_or_default()).memory().is_none(),
            "the {self} has memory already"
        );
        let needed = self.required_bytes(plane);
        let available = memory.bytes().clamped(offset, u64::MAX).len() as u64;
        if available < needed {
            self.was_refused_memory.store(true, Relaxed);
            let mistake = mistake!(
                "the {self} needs {needed} bytes, and the memory has {available} at {offset}"
            );
            return Err(
                mistake.with_outcome("it stays without memory, and shaders read zeros from it")
            );
        }
        match plane {
            Some(aspect) => self.plane(aspect).bind(memory, offset),
            None => self.bind(memory, offset),
        }
        Ok(())
    }

    pub fn was_refused_memory(&self) -> bool {
        self.was_refused_memory.load(Relaxed)
    }

    /// Checks that the planes among `aspects` have memory, or all planes if none is among them.
    pub fn check_memory(&self, aspects: Aspect) -> Checked {
        let names_planes = self.aspects(aspects).next().is_some();
        let mut needed = self
            .planes
            .iter()
            .filter(|layout| !names_planes || aspects.contains(layout.plane.aspect));
        require!(
            needed.all(|layout| layout.memory().is_some()),
            "the {self} has no memory bound"
        );
        Ok(())
    }

    fn has_live_memory(&self) -> bool {
        self.planes
            .iter()
            .all(|layout| layout.memory().is_some_and(|memory| !memory.is_freed()))
    }

    /// `count` may be `VK_REMAINING_MIP_LEVELS`.
    pub fn check_levels(&self, first: u32, count: u32) -> Checked {
        let levels = self.shape.levels;
        match first_missing(first, count, levels) {
            Some(level) => Err(mistake!(
                "the {self} has no level {level}, since it has only {levels}"
            )
            .out_of_range()),
            None => Ok(()),
        }
    }

    /// `count` may be `VK_REMAINING_ARRAY_LAYERS`.
    pub fn check_layers(&self, first: u32, count: u32) -> Checked {
        let layers = self.shape.layers;
        match first_missing(first, count, layers) {
            Some(layer) => Err(mistake!(
                "the {self} has no layer {layer}, since it has only {layers}"
            )
            .out_of_range()),
            None => Ok(()),
        }
    }

    /// Each of the image's aspects that is among `aspects`.
    pub fn aspects(&self, aspects: Aspect) -> impl Iterator<Item = Aspect> {
        self.planes
            .iter()
            .map(|layout| layout.plane.aspect)
            .filter(move |&aspect| aspects.contains(aspect))
    }

    fn plane(&self, aspect: Aspect) -> &PlaneLayout {
        self.planes
            .iter()
            .find(|layout| aspect.contains(layout.plane.aspect))
            .unwrap_or(&self.planes[0])
    }

    /// Where [`Image::surface`] starts, from the start of what is bound.
    pub fn offset(&self, aspect: Aspect, level: u32) -> u64 {
        self.plane(aspect).start + self.plane(aspect).level_offsets[level as usize]
    }

    /// Makes one of this image's surfaces keep the memory behind it alive.
    pub fn keep(&self, surface: Surface) -> OwnedSurface {
        self.layouts()
            .find_map(|layout| layout.memory()?.keep(surface))
            .unwrap_or_else(|| OwnedSurface::without_memory(surface))
    }

    /// All layers of one level.
    pub fn surface(&self, aspect: Aspect, level: u32) -> Surface<'_> {
        self.plane(aspect).surface(&self.shape, level)
    }
}
