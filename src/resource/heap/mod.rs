//! Descriptor heaps: the packed descriptors that lie in them, and the mappings that lead a shader's
//! bindings there.
//!
//! Vulkan gives an image 64 bytes of a heap and a sampler 32, which is less than generated code
//! reads. So a descriptor is *packed* when it is written, and *unpacked* when it is used.
//!
//! Invariant: any bytes unpack to a descriptor that is safe to use. Those that the driver has not
//! written give a null one.

mod mapping;
mod packed;
mod registry;
mod views;

pub use mapping::{HeapPart, Locator, Mapping, MappingSource, ResourceType};
pub use packed::{BorderColor, PackedBuffer, PackedImage, PackedSampler, Unpack, ViewCache};
pub use views::HeapViews;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Heap {
    Resources,
    Samplers,
}

impl Heap {
    pub const ALL: [Heap; 2] = [Heap::Resources, Heap::Samplers];

    /// A shader names a descriptor by its heap and its offset, in one word.
    pub const MAX_BYTES: u32 = 1 << 28;

    /// The first number that no descriptor set has.
    const FIRST_TAG: u32 = 8;

    /// The number of the descriptor set in whose place it is bound.
    pub fn set(self) -> usize {
        self as usize
    }

    /// What a handle has in place of the number of a set, if its descriptor is packed in this heap.
    pub fn tag(self) -> u32 {
        Self::FIRST_TAG + self as u32
    }

    pub fn with_tag(tag: u32) -> Option<Heap> {
        Self::ALL.into_iter().find(|heap| heap.tag() == tag)
    }
}
