//! What `VK_EXT_descriptor_heap` and the untyped pointers that it needs declare, and `ash` does not.

use super::DeviceAddressRangeKHR;
use ash::vk::{self, Bool32, StructureType, TaggedStructure};
use std::ffi::c_void;

pub const PIPELINE_USES_HEAPS: vk::PipelineCreateFlags2KHR =
    vk::PipelineCreateFlags2KHR::from_raw(1 << 36);
pub const SHADER_USES_HEAPS: vk::ShaderCreateFlagsEXT = vk::ShaderCreateFlagsEXT::from_raw(1 << 10);

#[repr(C)]
pub struct HostAddressRangeEXT {
    pub address: *mut c_void,
    pub size: usize,
}

#[repr(C)]
pub struct HostAddressRangeConstEXT {
    pub address: *const c_void,
    pub size: usize,
}

/// Declares the members of `VkDescriptorMappingSourceDataEXT` that are structures.
macro_rules! mapping_sources {
    ($($name:ident { $($($field:ident)+: $ty:ty,)* })*) => {$(
        #[derive(Clone, Copy)]
        #[repr(C)]
        pub struct $name {
            $($(pub $field: $ty,)+)*
        }
    )*};
}

type EmbeddedSampler = *const vk::SamplerCreateInfo<'static>;

mapping_sources! {
    DescriptorMappingSourceConstantOffsetEXT {
        heap_offset heap_array_stride: u32,
        embedded_sampler: EmbeddedSampler,
        sampler_heap_offset sampler_heap_array_stride: u32,
    }
    DescriptorMappingSourcePushIndexEXT {
        heap_offset push_offset heap_index_stride heap_array_stride: u32,
        embedded_sampler: EmbeddedSampler,
        use_combined_image_sampler_index: Bool32,
        sampler_heap_offset sampler_push_offset sampler_heap_index_stride sampler_heap_array_stride: u32,
    }
    DescriptorMappingSourceIndirectIndexEXT {
        heap_offset push_offset address_offset heap_index_stride heap_array_stride: u32,
        embedded_sampler: EmbeddedSampler,
        use_combined_image_sampler_index: Bool32,
        sampler_heap_offset sampler_push_offset sampler_address_offset sampler_heap_index_stride
        sampler_heap_array_stride: u32,
    }
    DescriptorMappingSourceIndirectIndexArrayEXT {
        heap_offset push_offset address_offset heap_index_stride: u32,
        embedded_sampler: EmbeddedSampler,
        use_combined_image_sampler_index: Bool32,
        sampler_heap_offset sampler_push_offset sampler_address_offset sampler_heap_index_stride: u32,
    }
    DescriptorMappingSourceHeapDataEXT { heap_offset push_offset: u32, }
    DescriptorMappingSourceIndirectAddressEXT { push_offset address_offset: u32, }
}

#[repr(C)]
pub union DescriptorMappingSourceDataEXT {
    pub constant_offset: DescriptorMappingSourceConstantOffsetEXT,
    /// Also `shaderRecordIndex`, which has the same layout.
    pub push_index: DescriptorMappingSourcePushIndexEXT,
    pub indirect_index: DescriptorMappingSourceIndirectIndexEXT,
    pub indirect_index_array: DescriptorMappingSourceIndirectIndexArrayEXT,
    pub heap_data: DescriptorMappingSourceHeapDataEXT,
    pub indirect_address: DescriptorMappingSourceIndirectAddressEXT,
    /// Each of the members that are one number.
    pub offset: u32,
}

structures! {
    TexelBufferDescriptorInfoEXT = 1_000_135_000 {
        format: vk::Format,
        address_range: DeviceAddressRangeKHR,
    }
    ImageDescriptorInfoEXT = 1_000_135_001 {
        view: *const vk::ImageViewCreateInfo<'static>,
        layout: vk::ImageLayout,
    }
    ResourceDescriptorInfoEXT = 1_000_135_002 {
        type_: vk::DescriptorType,
        data: *const c_void,
    }
    BindHeapInfoEXT = 1_000_135_003 {
        heap_range: DeviceAddressRangeKHR,
        reserved_range_offset reserved_range_size: u64,
    }
    PushDataInfoEXT = 1_000_135_004 {
        offset: u32,
        data: HostAddressRangeConstEXT,
    }
    DescriptorSetAndBindingMappingEXT = 1_000_135_005 {
        descriptor_set first_binding binding_count resource_mask source: u32,
        source_data: DescriptorMappingSourceDataEXT,
    }
    ShaderDescriptorSetAndBindingMappingInfoEXT = 1_000_135_006 {
        mapping_count: u32,
        mappings: *const DescriptorSetAndBindingMappingEXT,
    }
    OpaqueCaptureDataCreateInfoEXT = 1_000_135_007 { data: *const HostAddressRangeConstEXT, }
    PhysicalDeviceDescriptorHeapPropertiesEXT = 1_000_135_008 {
        sampler_heap_alignment resource_heap_alignment max_sampler_heap_size max_resource_heap_size
        min_sampler_heap_reserved_range min_sampler_heap_reserved_range_with_embedded
        min_resource_heap_reserved_range sampler_descriptor_size image_descriptor_size buffer_descriptor_size
        sampler_descriptor_alignment image_descriptor_alignment buffer_descriptor_alignment max_push_data_size: u64,
        image_capture_replay_opaque_data_size: usize,
        max_descriptor_heap_embedded_samplers sampler_ycbcr_conversion_count: u32,
        sparse_descriptor_heaps protected_descriptor_heaps: Bool32,
    }
    PhysicalDeviceDescriptorHeapFeaturesEXT = 1_000_135_009 {
        descriptor_heap descriptor_heap_capture_replay: Bool32,
    }
    SamplerCustomBorderColorIndexCreateInfoEXT = 1_000_135_011 { index: u32, }
    PhysicalDeviceShaderUntypedPointersFeaturesKHR = 1_000_387_000 { shader_untyped_pointers: Bool32, }
}
