//! Mappings: where a shader that uses heaps finds the variables that have a set and a binding.
//!
//! Shader binaries hold a [`Mapping`] as it lies in memory, so its layout is part of their format.

use super::Heap;
use crate::resource::SamplerDescriptor;
use bytemuck::{CheckedBitPattern, NoUninit, Pod, Zeroable};

/// The kind of a variable, in the order of `VkSpirvResourceTypeFlagBitsEXT`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ResourceType {
    Sampler,
    SampledImage,
    ReadOnlyImage,
    ReadWriteImage,
    CombinedSampledImage,
    UniformBuffer,
    ReadOnlyStorageBuffer,
    ReadWriteStorageBuffer,
    AccelerationStructure,
}

impl ResourceType {
    /// Whether its descriptor leads to memory that the shader reads by itself.
    pub fn is_buffer(self) -> bool {
        matches!(
            self,
            Self::UniformBuffer | Self::ReadOnlyStorageBuffer | Self::ReadWriteStorageBuffer
        )
    }
}

/// One descriptor of a variable. A combined image and sampler has two, which are *paired*.
#[derive(Clone, Copy, PartialEq, Eq, NoUninit, CheckedBitPattern)]
#[repr(u32)]
pub enum HeapPart {
    Image,
    Sampler,
    PairedImage,
    PairedSampler,
    /// Also an acceleration structure.
    Buffer,
}

impl HeapPart {
    /// `is_sampler` chooses between the two of a combined image and sampler.
    pub fn of(resource: ResourceType, is_sampler: bool) -> HeapPart {
        match resource {
            ResourceType::Sampler => HeapPart::Sampler,
            ResourceType::CombinedSampledImage if is_sampler => HeapPart::PairedSampler,
            ResourceType::CombinedSampledImage => HeapPart::PairedImage,
            ResourceType::AccelerationStructure => HeapPart::Buffer,
            _ if resource.is_buffer() => HeapPart::Buffer,
            _ => HeapPart::Image,
        }
    }

    pub fn heap(self) -> Heap {
        match self {
            HeapPart::Sampler | HeapPart::PairedSampler => Heap::Samplers,
            _ => Heap::Resources,
        }
    }
}

/// In the order of `VkDescriptorMappingSourceEXT`.
#[derive(Clone, Copy, PartialEq, Eq, NoUninit, CheckedBitPattern)]
#[repr(u32)]
#[allow(dead_code, reason = "the variants come only from their numbers")]
pub enum MappingSource {
    ConstantOffset,
    PushIndex,
    IndirectIndex,
    IndirectIndexArray,
    HeapData,
    PushData,
    PushAddress,
    IndirectAddress,
    RecordIndex,
    RecordData,
    RecordAddress,
}

impl MappingSource {
    /// Whether it leads to a descriptor in a heap. The others lead to the data of a buffer.
    pub fn names_descriptor(self) -> bool {
        use MappingSource::*;
        matches!(
            self,
            ConstantOffset | PushIndex | IndirectIndex | IndirectIndexArray | RecordIndex
        )
    }

    /// Whether it starts from the record of a ray-tracing shader.
    pub fn reads_record(self) -> bool {
        use MappingSource::*;
        matches!(self, RecordIndex | RecordData | RecordAddress)
    }

    pub fn reads_push_data(self) -> bool {
        self != MappingSource::ConstantOffset && !self.reads_record()
    }
}

/// The numbers of a mapping. One that its source does not use is zero.
///
/// A descriptor lies at `heap_offset + index * index_stride + element * array_stride`, modulo 2^32.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Locator {
    pub heap_offset: u32,
    /// Of the index, the address or the data, in the push data or in the shader's record.
    pub data_offset: u32,
    /// Of the index or the second address, from an indirect address.
    pub address_offset: u32,
    pub index_stride: u32,
    pub array_stride: u32,
}

/// A `VkDescriptorSetAndBindingMappingEXT`.
#[derive(Clone, Copy, NoUninit, CheckedBitPattern)]
#[repr(C)]
pub struct Mapping {
    pub set: u32,
    pub first_binding: u32,
    pub binding_count: u32,
    /// A bit for each [`ResourceType`].
    pub resource_mask: u32,
    pub source: MappingSource,
    /// Whether one word holds the indices of both a paired image and its sampler.
    pub packs_indices: bool,
    pub has_embedded_sampler: bool,
    pub padding: [u8; 2],
    pub main: Locator,
    pub paired_sampler: Locator,
    pub embedded_sampler: SamplerDescriptor,
}

const _: () = assert!(size_of::<Mapping>() == 112);

/// The bits of a packed pair of indices that are the image's. The rest are the sampler's.
const IMAGE_INDEX_BITS: u32 = 20;

impl Mapping {
    /// The position of the mapping that applies to a variable.
    pub fn find(all: &[Mapping], set: u32, binding: u32, resource: ResourceType) -> Option<usize> {
        all.iter().position(|mapping| {
            let place = binding.checked_sub(mapping.first_binding);
            mapping.set == set
                && place.is_some_and(|place| place < mapping.binding_count)
                && mapping.resource_mask >> resource as u32 & 1 != 0
        })
    }

    pub fn embedded(&self, part: HeapPart) -> Option<SamplerDescriptor> {
        let is_embedded = self.has_embedded_sampler && part.heap() == Heap::Samplers;
        is_embedded.then_some(self.embedded_sampler)
    }

    pub fn locator(&self, part: HeapPart) -> Locator {
        match part {
            HeapPart::PairedSampler if self.packs_indices => Locator {
                data_offset: self.main.data_offset,
                address_offset: self.main.address_offset,
                ..self.paired_sampler
            },
            HeapPart::PairedSampler => self.paired_sampler,
            _ => self.main,
        }
    }

    /// The first bit and the number of bits of a part's index, in the word that holds it.
    pub fn index_field(&self, part: HeapPart) -> (u32, u32) {
        match part {
            HeapPart::PairedImage if self.packs_indices => (0, IMAGE_INDEX_BITS),
            HeapPart::PairedSampler if self.packs_indices => {
                (IMAGE_INDEX_BITS, u32::BITS - IMAGE_INDEX_BITS)
            }
            _ => (0, u32::BITS),
        }
    }
}
