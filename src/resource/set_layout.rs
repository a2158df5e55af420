//! Descriptor set layouts: where each binding lies in the memory of a set.
//!
//! Bindings follow each other by rising number, each an array of descriptors of one stride. In a
//! descriptor that has both, the sampler comes after the image.

use super::{BufferDescriptor, ImageDescriptor, SamplerDescriptor};
use ash::vk::{DescriptorBindingFlags as Flags, DescriptorType};
use bytemuck::{Pod, Zeroable};

/// A binding as the application describes it.
pub struct BindingSpec {
    pub number: u32,
    pub kind: DescriptorType,
    pub count: u32,
    pub flags: Flags,
    pub immutable_samplers: Vec<SamplerDescriptor>,
}

/// A binding flag of the driver's own, in a bit that Vulkan does not use: the descriptors lie in a
/// descriptor buffer.
const IN_BUFFER: Flags = Flags::from_raw(1 << 31);

impl BindingSpec {
    /// Adapts the binding to a descriptor buffer, where any descriptor may be stale.
    ///
    /// A mutable binding becomes the largest of the `kinds` that it may hold.
    /// `None` if those would need a sampler at two different offsets.
    pub fn in_buffer(self, kinds: &[DescriptorType]) -> Option<Self> {
        if kinds.contains(&DescriptorType::SAMPLER)
            && kinds.contains(&DescriptorType::COMBINED_IMAGE_SAMPLER)
        {
            return None;
        }
        let largest = kinds
            .iter()
            .copied()
            .max_by_key(|&kind| (stride(kind), kind != DescriptorType::UNIFORM_BUFFER));
        let kind = match largest {
            Some(largest) if self.kind == DescriptorType::MUTABLE_EXT => largest,
            _ => self.kind,
        };
        let flags = self.flags | Flags::PARTIALLY_BOUND | IN_BUFFER;
        Some(BindingSpec {
            kind,
            flags,
            ..self
        })
    }
}

/// All that compiled code knows of a binding.
#[derive(Clone, Copy, PartialEq, Eq, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Binding {
    pub number: u32,
    kind: i32,
    /// Descriptors, or the bytes of an inline uniform block.
    pub count: u32,
    pub offset: u32,
    pub stride: u32,
    /// The index of its first dynamic offset among those of the set.
    pub first_dynamic: u32,
    flags: u32,
}

impl Binding {
    pub fn kind(&self) -> DescriptorType {
        DescriptorType::from_raw(self.kind)
    }

    pub fn flags(&self) -> Flags {
        Flags::from_raw(self.flags)
    }

    pub fn is_dynamic(&self) -> bool {
        matches!(
            self.kind(),
            DescriptorType::UNIFORM_BUFFER_DYNAMIC | DescriptorType::STORAGE_BUFFER_DYNAMIC
        )
    }

    pub fn is_in_buffer(&self) -> bool {
        self.flags().contains(IN_BUFFER)
    }

    pub fn is_variable(&self) -> bool {
        self.flags().contains(Flags::VARIABLE_DESCRIPTOR_COUNT)
    }

    /// Whether a set may have fewer of its descriptors than the layout does.
    /// An inline uniform block is small, and always gets all its bytes.
    fn may_be_cut_short(&self) -> bool {
        self.is_variable()
            && (self.flags().contains(IN_BUFFER)
                || self.kind() != DescriptorType::INLINE_UNIFORM_BLOCK)
    }

    /// The bytes that a set must have for a shader to use the binding.
    pub fn needed_bytes(&self) -> u32 {
        if self.may_be_cut_short() {
            self.offset.max(1)
        } else {
            self.end() as u32
        }
    }

    /// Where the sampler lies within one of its descriptors.
    pub fn sampler_offset(&self) -> u32 {
        if self.has_sampler() {
            self.stride - size_of::<SamplerDescriptor>() as u32
        } else {
            0
        }
    }

    pub fn has_sampler(&self) -> bool {
        matches!(
            self.kind(),
            DescriptorType::SAMPLER
                | DescriptorType::COMBINED_IMAGE_SAMPLER
                | DescriptorType::MUTABLE_EXT
        )
    }

    /// The bytes of a descriptor that come before any sampler.
    pub fn resource_bytes(&self) -> u32 {
        if self.has_sampler() {
            self.sampler_offset()
        } else {
            self.stride
        }
    }

    fn end(&self) -> u64 {
        u64::from(self.offset) + u64::from(self.stride) * u64::from(self.count)
    }
}

/// The bytes of one descriptor.
fn stride(kind: DescriptorType) -> u32 {
    let bytes = match kind {
        DescriptorType::INLINE_UNIFORM_BLOCK => 1,
        DescriptorType::SAMPLER => size_of::<SamplerDescriptor>(),
        DescriptorType::COMBINED_IMAGE_SAMPLER | DescriptorType::MUTABLE_EXT => {
            size_of::<ImageDescriptor>() + size_of::<SamplerDescriptor>()
        }
        DescriptorType::UNIFORM_BUFFER
        | DescriptorType::STORAGE_BUFFER
        | DescriptorType::UNIFORM_BUFFER_DYNAMIC
        | DescriptorType::STORAGE_BUFFER_DYNAMIC
        | DescriptorType::ACCELERATION_STRUCTURE_KHR => size_of::<BufferDescriptor>(),
        _ => size_of::<ImageDescriptor>(),
    };
    bytes as u32
}

/// A descriptor of a set, as an update names it: `dstBinding` and `dstArrayElement`.
#[derive(Clone, Copy, Default)]
pub struct Element {
    /// The number of its binding.
    pub binding: u32,
    pub index: u32,
}

#[derive(Default)]
pub struct SetLayout {
    /// By rising number.
    pub bindings: Vec<Binding>,
    /// For each binding; empty where it has none.
    pub immutable_samplers: Vec<Vec<SamplerDescriptor>>,
    /// How many a bind of the set takes.
    pub dynamic_offsets: u32,
}

impl SetLayout {
    /// A shader names a descriptor by its set and its offset, in one word.
    pub const MAX_BYTES: u64 = 1 << 28;

    /// `None` if a set would be larger than [`SetLayout::MAX_BYTES`].
    pub fn new(mut specs: Vec<BindingSpec>) -> Option<Self> {
        specs.sort_by_key(|spec| spec.number);
        let mut layout = SetLayout::default();
        for spec in specs {
            let binding = Binding {
                number: spec.number,
                kind: spec.kind.as_raw(),
                count: spec.count,
                offset: layout.size() as u32,
                stride: stride(spec.kind),
                first_dynamic: layout.dynamic_offsets,
                flags: spec.flags.as_raw(),
            };
            if binding.end() > Self::MAX_BYTES {
                return None;
            }
            if binding.is_dynamic() {
                layout.dynamic_offsets += binding.count;
            }
            layout.bindings.push(binding);
            layout.immutable_samplers.push(spec.immutable_samplers);
        }
        Some(layout)
    }

    pub fn binding(&self, number: u32) -> Option<Binding> {
        self.bindings
            .binary_search_by_key(&number, |binding| binding.number)
            .ok()
            .map(|index| self.bindings[index])
    }

    /// A mask with the bit of this binding: its index among the layout's.
    /// Only the first 64 have one.
    pub fn binding_bit(&self, number: u32) -> u64 {
        let index = self
            .bindings
            .partition_point(|binding| binding.number < number);
        1u64.checked_shl(index as u32).unwrap_or(0)
    }

    pub fn has_variable_count(&self) -> bool {
        self.bindings.last().is_some_and(Binding::is_variable)
    }

    /// The bytes of a set.
    pub fn size(&self) -> usize {
        self.bindings
            .last()
            .map_or(0, Binding::end)
            .next_multiple_of(16) as usize
    }

    /// The bytes of a set whose variable binding, if it has one, holds so many descriptors.
    pub fn size_with_count(&self, count: u32) -> usize {
        match self.bindings.last() {
            Some(last) if last.may_be_cut_short() => {
                // At least one null descriptor, which tells an empty set from none.
                let count = count.max(1).min(last.count);
                Binding { count, ..*last }.end() as usize
            }
            _ => self.size(),
        }
    }

    /// The index of the binding and the element in it, for each descriptor from the given one on.
    /// It runs over into the bindings that follow, as "Consecutive Binding Updates" requires.
    pub fn elements(&self, first: Element) -> impl Iterator<Item = (usize, u32)> {
        let mut index = self
            .bindings
            .partition_point(|binding| binding.number < first.binding);
        let mut element = first.index;
        std::iter::from_fn(move || {
            while element >= self.bindings.get(index)?.count {
                element -= self.bindings[index].count;
                index += 1;
            }
            let current = (index, element);
            element += 1;
            Some(current)
        })
    }
}
