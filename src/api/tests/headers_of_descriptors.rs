//! The structures of descriptor heaps, untyped pointers and pipeline binaries, against bindings that
//! are generated from the Vulkan registry.

use crate::api::headers::*;
use crate::resource::heap::{MappingSource, ResourceType};
use ash::vk::TaggedStructure;
use std::mem::offset_of;
use vulkanalia_sys as registry;

/// For a structure that is not chained. Fails to compile if one of its fields is left out.
macro_rules! compare_plain {
    ($name:ident { $($field:ident)* }) => { compare_plain!($name as $name { $($field = $field)* }) };
    ($name:ident as $theirs:ident { $($field:ident = $their_field:ident)* }) => {{
        let _ = |$name { $($field: _,)* }: $name| ();
        assert_eq!((size_of::<$name>(), align_of::<$name>()), (size_of::<registry::$theirs>(), align_of::<registry::$theirs>()));
        $(assert_eq!(offset_of!($name, $field), offset_of!(registry::$theirs, $their_field), stringify!($field));)*
    }};
}

macro_rules! compare_chained {
    ($name:ident { $($field:ident)* }) => {{
        compare_plain!($name as $name { s_type = s_type p_next = next $($field = $field)* });
        assert_eq!($name::STRUCTURE_TYPE.as_raw(), registry::$name::default().s_type.as_raw());
    }};
}

#[test]
#[rustfmt::skip]
fn the_structures_of_descriptor_heaps_are_laid_out_as_in_the_registry() {
    compare_plain!(HostAddressRangeEXT { address size });
    compare_plain!(HostAddressRangeConstEXT { address size });
    compare_plain!(DeviceAddressRangeKHR as DeviceAddressRangeEXT { address = address size = size });
    compare_chained!(TexelBufferDescriptorInfoEXT { format address_range });
    compare_chained!(ImageDescriptorInfoEXT { view layout });
    compare_chained!(ResourceDescriptorInfoEXT { type_ data });
    compare_chained!(BindHeapInfoEXT { heap_range reserved_range_offset reserved_range_size });
    compare_chained!(PushDataInfoEXT { offset data });
    compare_chained!(OpaqueCaptureDataCreateInfoEXT { data });
    compare_chained!(SamplerCustomBorderColorIndexCreateInfoEXT { index });
    compare_chained!(PhysicalDeviceShaderUntypedPointersFeaturesKHR { shader_untyped_pointers });
    compare_chained!(PhysicalDeviceDescriptorHeapFeaturesEXT { descriptor_heap descriptor_heap_capture_replay });
    compare_chained!(PhysicalDeviceDescriptorHeapPropertiesEXT {
        sampler_heap_alignment resource_heap_alignment max_sampler_heap_size max_resource_heap_size
        min_sampler_heap_reserved_range min_sampler_heap_reserved_range_with_embedded
        min_resource_heap_reserved_range sampler_descriptor_size image_descriptor_size buffer_descriptor_size
        sampler_descriptor_alignment image_descriptor_alignment buffer_descriptor_alignment max_push_data_size
        image_capture_replay_opaque_data_size max_descriptor_heap_embedded_samplers sampler_ycbcr_conversion_count
        sparse_descriptor_heaps protected_descriptor_heaps
    });
}

#[test]
#[rustfmt::skip]
fn the_structures_of_mappings_are_laid_out_as_in_the_registry() {
    compare_chained!(ShaderDescriptorSetAndBindingMappingInfoEXT { mapping_count mappings });
    compare_chained!(DescriptorSetAndBindingMappingEXT {
        descriptor_set first_binding binding_count resource_mask source source_data
    });
    compare_plain!(DescriptorMappingSourceConstantOffsetEXT {
        heap_offset heap_array_stride embedded_sampler sampler_heap_offset sampler_heap_array_stride
    });
    compare_plain!(DescriptorMappingSourcePushIndexEXT {
        heap_offset push_offset heap_index_stride heap_array_stride embedded_sampler use_combined_image_sampler_index
        sampler_heap_offset sampler_push_offset sampler_heap_index_stride sampler_heap_array_stride
    });
    compare_plain!(DescriptorMappingSourcePushIndexEXT as DescriptorMappingSourceShaderRecordIndexEXT {
        heap_offset = heap_offset push_offset = shader_record_offset heap_index_stride = heap_index_stride
        heap_array_stride = heap_array_stride embedded_sampler = embedded_sampler
        use_combined_image_sampler_index = use_combined_image_sampler_index sampler_heap_offset = sampler_heap_offset
        sampler_push_offset = sampler_shader_record_offset sampler_heap_index_stride = sampler_heap_index_stride
        sampler_heap_array_stride = sampler_heap_array_stride
    });
    compare_plain!(DescriptorMappingSourceIndirectIndexEXT {
        heap_offset push_offset address_offset heap_index_stride heap_array_stride embedded_sampler
        use_combined_image_sampler_index sampler_heap_offset sampler_push_offset sampler_address_offset
        sampler_heap_index_stride sampler_heap_array_stride
    });
    compare_plain!(DescriptorMappingSourceIndirectIndexArrayEXT {
        heap_offset push_offset address_offset heap_index_stride embedded_sampler use_combined_image_sampler_index
        sampler_heap_offset sampler_push_offset sampler_address_offset sampler_heap_index_stride
    });
    compare_plain!(DescriptorMappingSourceHeapDataEXT { heap_offset push_offset });
    compare_plain!(DescriptorMappingSourceIndirectAddressEXT { push_offset address_offset });
}

#[test]
#[rustfmt::skip]
fn the_structures_of_pipeline_binaries_are_laid_out_as_in_the_registry() {
    compare_plain!(PipelineBinaryDataKHR { data_size data });
    compare_plain!(PipelineBinaryKeysAndDataKHR { binary_count pipeline_binary_keys pipeline_binary_data });
    compare_chained!(PhysicalDevicePipelineBinaryFeaturesKHR { pipeline_binaries });
    compare_chained!(PipelineBinaryCreateInfoKHR { keys_and_data_info pipeline pipeline_create_info });
    compare_chained!(PipelineBinaryInfoKHR { binary_count pipeline_binaries });
    compare_chained!(PipelineBinaryKeyKHR { key_size key });
    compare_chained!(ReleaseCapturedPipelineDataInfoKHR { pipeline });
    compare_chained!(PipelineBinaryDataInfoKHR { pipeline_binary });
    compare_chained!(PipelineCreateInfoKHR {});
    compare_chained!(PipelineBinaryHandlesInfoKHR { pipeline_binary_count pipeline_binaries });
    compare_chained!(PhysicalDevicePipelineBinaryPropertiesKHR {
        pipeline_binary_internal_cache pipeline_binary_internal_cache_control pipeline_binary_prefers_internal_cache
        pipeline_binary_precompiled_internal_cache pipeline_binary_compressed_data
    });
}

#[test]
fn their_constants_are_those_of_the_registry() {
    use registry::{IndirectCommandsTokenTypeEXT as Token, PipelineCreateFlags2 as Flags};
    assert_eq!(
        PIPELINE_USES_HEAPS.as_raw(),
        Flags::DESCRIPTOR_HEAP_EXT.bits()
    );
    assert_eq!(
        PIPELINE_CAPTURES_DATA.as_raw(),
        Flags::CAPTURE_DATA_KHR.bits()
    );
    assert_eq!(
        SHADER_USES_HEAPS.as_raw(),
        registry::ShaderCreateFlagsEXT::DESCRIPTOR_HEAP.bits()
    );
    assert_eq!(
        PIPELINE_BINARY_MISSING.as_raw(),
        registry::Result::PIPELINE_BINARY_MISSING_KHR.as_raw()
    );
    assert_eq!(
        ERROR_NOT_ENOUGH_SPACE.as_raw(),
        registry::Result::ERROR_NOT_ENOUGH_SPACE_KHR.as_raw()
    );
    assert_eq!(token_type::PUSH_DATA, Token::PUSH_DATA.as_raw());
    assert_eq!(
        token_type::PUSH_DATA_SEQUENCE_INDEX,
        Token::PUSH_DATA_SEQUENCE_INDEX.as_raw()
    );
    let last_source = registry::DescriptorMappingSourceEXT::SHADER_RECORD_ADDRESS;
    assert_eq!(MappingSource::RecordAddress as i32, last_source.as_raw());
    let last_type = registry::SpirvResourceTypeFlagsEXT::ACCELERATION_STRUCTURE;
    assert_eq!(
        1 << ResourceType::AccelerationStructure as u32,
        last_type.bits()
    );
}
