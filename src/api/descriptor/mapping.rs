//! Lowers the mappings of a shader that uses heaps onto one form for all their sources.

use crate::api::headers::*;
use crate::api::prelude::*;
use crate::api::sampler;
use crate::resource::heap::{Locator, Mapping, MappingSource as Source, ResourceType};
use crate::shader::Error;
use bytemuck::Zeroable;
use std::ffi::c_void;

/// What one member of `VkDescriptorMappingSourceDataEXT` says.
#[derive(Default)]
struct SourceData<'a> {
    main: Locator,
    paired_sampler: Locator,
    packs_indices: bool,
    /// It need not be valid in a mapping that covers no samplers.
    embedded_sampler: Option<std::ptr::NonNull<vk::SamplerCreateInfo<'a>>>,
}

fn locator(
    [
        heap_offset,
        data_offset,
        address_offset,
        index_stride,
        array_stride,
    ]: [u32; 5],
) -> Locator {
    Locator {
        heap_offset,
        data_offset,
        address_offset,
        index_stride,
        array_stride,
    }
}

impl<'a> SourceData<'a> {
    /// The numbers are in the order of the fields of a [`Locator`].
    fn of_descriptors(
        main: [u32; 5],
        paired_sampler: [u32; 5],
        packs_indices: vk::Bool32,
        embedded_sampler: *const vk::SamplerCreateInfo<'a>,
    ) -> Self {
        SourceData {
            main: locator(main),
            paired_sampler: locator(paired_sampler),
            packs_indices: packs_indices != vk::FALSE,
            embedded_sampler: std::ptr::NonNull::new(embedded_sampler.cast_mut()),
        }
    }

    fn of_buffer(heap_offset: u32, data_offset: u32, address_offset: u32) -> Self {
        SourceData {
            main: locator([heap_offset, data_offset, address_offset, 0, 0]),
            ..Self::default()
        }
    }
}

#[rustfmt::skip]
unsafe fn source_data(source: Source, data: &DescriptorMappingSourceDataEXT) -> SourceData<'static> {
    match source {
        Source::ConstantOffset => {
            let it = data.constant_offset;
            SourceData::of_descriptors(
                [it.heap_offset, 0, 0, 0, it.heap_array_stride],
                [it.sampler_heap_offset, 0, 0, 0, it.sampler_heap_array_stride],
                vk::FALSE,
                it.embedded_sampler,
            )
        }
        Source::PushIndex | Source::RecordIndex => {
            let it = data.push_index;
            SourceData::of_descriptors(
                [it.heap_offset, it.push_offset, 0, it.heap_index_stride, it.heap_array_stride],
                [
                    it.sampler_heap_offset, it.sampler_push_offset, 0,
                    it.sampler_heap_index_stride, it.sampler_heap_array_stride,
                ],
                it.use_combined_image_sampler_index,
                it.embedded_sampler,
            )
        }
        Source::IndirectIndex => {
            let it = data.indirect_index;
            SourceData::of_descriptors(
                [
                    it.heap_offset, it.push_offset, it.address_offset,
                    it.heap_index_stride, it.heap_array_stride,
                ],
                [
                    it.sampler_heap_offset, it.sampler_push_offset, it.sampler_address_offset,
                    it.sampler_heap_index_stride, it.sampler_heap_array_stride,
                ],
                it.use_combined_image_sampler_index,
                it.embedded_sampler,
            )
        }
        Source::IndirectIndexArray => {
            let it = data.indirect_index_array;
            SourceData::of_descriptors(
                [it.heap_offset, it.push_offset, it.address_offset, it.heap_index_stride, 0],
                [
                    it.sampler_heap_offset, it.sampler_push_offset, it.sampler_address_offset,
                    it.sampler_heap_index_stride, 0,
                ],
                it.use_combined_image_sampler_index,
                it.embedded_sampler,
            )
        }
        Source::HeapData => {
            SourceData::of_buffer(data.heap_data.heap_offset, data.heap_data.push_offset, 0)
        }
        Source::IndirectAddress => {
            let it = data.indirect_address;
            SourceData::of_buffer(0, it.push_offset, it.address_offset)
        }
        Source::PushData | Source::PushAddress | Source::RecordData | Source::RecordAddress => {
            SourceData::of_buffer(0, data.offset, 0)
        }
    }
}

unsafe fn lower(given: &DescriptorSetAndBindingMappingEXT) -> Result<Mapping, Error> {
    let source = bytemuck::checked::try_cast(given.source).map_err(|_| {
        Error::Invalid(format!("a mapping has the unknown source {}", given.source))
    })?;
    let data = source_data(source, &given.source_data);
    let covers = |resource: ResourceType| given.resource_mask >> resource as u32 & 1 != 0;
    let covers_pairs = covers(ResourceType::CombinedSampledImage);
    let embedded = data
        .embedded_sampler
        .filter(|_| covers_pairs || covers(ResourceType::Sampler));
    let embedded = embedded.map(|info| sampler::describe(info.as_ref()));
    // What is not used is left out, so that it changes no binary.
    let uses_paired_sampler = covers_pairs && embedded.is_none();
    Ok(Mapping {
        set: given.descriptor_set,
        first_binding: given.first_binding,
        binding_count: given.binding_count,
        resource_mask: given.resource_mask,
        source,
        packs_indices: data.packs_indices && covers_pairs,
        has_embedded_sampler: embedded.is_some(),
        padding: [0; 2],
        main: data.main,
        paired_sampler: if uses_paired_sampler {
            data.paired_sampler
        } else {
            Locator::default()
        },
        embedded_sampler: embedded.unwrap_or(Zeroable::zeroed()),
    })
}

/// Those in the chain of a stage or a shader object.
pub unsafe fn mappings_in(next: *const c_void) -> Result<Arc<[Mapping]>, Error> {
    let given = chained_slice(next, |all: &ShaderDescriptorSetAndBindingMappingInfoEXT| {
        (all.mappings, all.mapping_count)
    });
    given.iter().map(|mapping| lower(mapping)).collect()
}
