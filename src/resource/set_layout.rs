//! Where each binding of a descriptor set lies in the set's memory.

use super::{BufferDescriptor, ImageDescriptor, SamplerDescriptor};
use ash::vk::{DescriptorBindingFlags as Flags, DescriptorType as Kind};
use bytemuck::{Pod, Zeroable};

/// A binding as the application describes it.
pub struct BindingSpec {
    pub number: u32,
    pub kind: Kind,
    pub count: u32,
    pub flags: Flags,
    pub immutable_samplers: Vec<SamplerDescriptor>,
}

/// Among a binding's flags, says that its descriptors lie in a buffer of the application's.
const IN_BUFFER: Flags = Flags::from_raw(1 << 31);

impl BindingSpec {
    /// The same in a descriptor buffer, where any descriptor may be stale, and a mutable one has
    /// just the room for the `kinds` that it may be. `None` if those put a sampler in two places.
    pub fn in_buffer(self, kinds: &[Kind]) -> Option<Self> {
        let widest = kinds
            .iter()
            .copied()
            .max_by_key(|&kind| (stride(kind), kind != Kind::UNIFORM_BUFFER));
        let kind = widest
            .filter(|_| self.kind == Kind::MUTABLE_EXT)
            .unwrap_or(self.kind);
        let is_ambiguous =
            kinds.contains(&Kind::SAMPLER) && kinds.contains(&Kind::COMBINED_IMAGE_SAMPLER);
        (!is_ambiguous).then_some(BindingSpec {
            kind,
            flags: self.flags | Flags::PARTIALLY_BOUND | IN_BUFFER,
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
    /// The place of its first dynamic offset among those of the set.
    pub first_dynamic: u32,
    flags: u32,
}

impl Binding {
    pub fn kind(&self) -> Kind {
        Kind::from_raw(self.kind)
    }

    pub fn flags(&self) -> Flags {
        Flags::from_raw(self.flags)
    }

    pub fn is_dynamic(&self) -> bool {
        matches!(
            self.kind(),
            Kind::UNIFORM_BUFFER_DYNAMIC | Kind::STORAGE_BUFFER_DYNAMIC
        )
    }

    pub fn is_variable(&self) -> bool {
        self.flags().contains(Flags::VARIABLE_DESCRIPTOR_COUNT)
    }

    /// Whether a set may end within it.
    /// An inline uniform block is small, and always gets all its bytes.
    fn may_be_cut_short(&self) -> bool {
        self.is_variable()
            && (self.flags().contains(IN_BUFFER) || self.kind() != Kind::INLINE_UNIFORM_BLOCK)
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
            Kind::SAMPLER | Kind::COMBINED_IMAGE_SAMPLER | Kind::MUTABLE_EXT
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

fn stride(kind: Kind) -> u32 {
    (match kind {
        Kind::INLINE_UNIFORM_BLOCK => 1,
        Kind::SAMPLER => size_of::<SamplerDescriptor>(),
        Kind::COMBINED_IMAGE_SAMPLER | Kind::MUTABLE_EXT => {
            size_of::<ImageDescriptor>() + size_of::<SamplerDescriptor>()
        }
        Kind::UNIFORM_BUFFER | Kind::STORAGE_BUFFER | Kind::ACCELERATION_STRUCTURE_KHR => {
            size_of::<BufferDescriptor>()
        }
        Kind::UNIFORM_BUFFER_DYNAMIC | Kind::STORAGE_BUFFER_DYNAMIC => {
            size_of::<BufferDescriptor>()
        }
        _ => size_of::<ImageDescriptor>(),
    }) as u32
}

/// A descriptor, as an update names it.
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
    pub dynamic_offsets: u32,
}

impl SetLayout {
    /// A shader names a descriptor by its set and its offset, in one word.
    pub const MAX_BYTES: u64 = 1 << 28;

    /// `None` if a set would be larger than [`SetLayout::MAX_BYTES`].
    pub fn new(mut specs: Vec<BindingSpec>) -> Option<Self> {
        specs.sort_by_key(|spec| spec.number);
        let mut layout = SetLayout::default();
        for BindingSpec {
            number,
            kind,
            count,
            flags,
            immutable_samplers,
        } in specs
        {
            let (offset, first_dynamic) = (layout.size() as u32, layout.dynamic_offsets);
            let binding = Binding {
                number,
                kind: kind.as_raw(),
                count,
                offset,
                stride: stride(kind),
                first_dynamic,
                flags: flags.as_raw(),
            };
            if binding.end() > Self::MAX_BYTES {
                return None;
            }
            layout.dynamic_offsets += if binding.is_dynamic() { count } else { 0 };
            layout.bindings.push(binding);
            layout.immutable_samplers.push(immutable_samplers);
        }
        Some(layout)
    }

    pub fn binding(&self, number: u32) -> Option<Binding> {
        self.bindings
            .binary_search_by_key(&number, |binding| binding.number)
            .ok()
            .map(|index| self.bindings[index])
    }

    /// A mask with the bit of this binding: its place among the layout's.
    /// Only the first 64 have one.
    pub fn binding_bit(&self, number: u32) -> u64 {
        let place = self
            .bindings
            .partition_point(|binding| binding.number < number);
        1u64.checked_shl(place as u32).unwrap_or(0)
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
        match self.bindings.last().filter(|last| last.may_be_cut_short()) {
            // One null descriptor tells an empty set from none.
            Some(last) => Binding {
                count: count.max(1).min(last.count),
                ..*last
            }
            .end() as usize,
            None => self.size(),
        }
    }

    /// The index of the binding and the element in it, for each descriptor from the given one on.
    /// As updates do, this runs over into the bindings that follow.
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
            element += 1;
            Some((index, element - 1))
        })
    }
}
