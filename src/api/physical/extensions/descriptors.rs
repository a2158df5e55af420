//! The extensions of descriptors.

use crate::api::headers::*;
use crate::api::physical::limits::{self, MAX_DESCRIPTORS};
use crate::api::prelude::*;
use crate::api::replay;
use crate::api::systems::HAS_SPARSE;
use crate::resource::heap::{Heap, PackedBuffer, PackedImage, PackedSampler};
use crate::resource::{BufferDescriptor, ImageDescriptor, MEMORY_ALIGNMENT, SamplerDescriptor};

device_extensions! {
    ext::descriptor_buffer {
        features PhysicalDeviceDescriptorBufferFeaturesEXT {
            descriptor_buffer descriptor_buffer_image_layout_ignored descriptor_buffer_push_descriptors
            descriptor_buffer_capture_replay
        }
        properties PhysicalDeviceDescriptorBufferPropertiesEXT {
            combined_image_sampler_descriptor_single_array bufferless_push_descriptors
            allow_sampler_image_view_post_submit_creation: TRUE,
            descriptor_buffer_offset_alignment: 16,
            max_descriptor_buffer_bindings max_resource_descriptor_buffer_bindings
            max_sampler_descriptor_buffer_bindings
            max_embedded_immutable_sampler_bindings: crate::routine::abi::MAX_SETS as u32,
            max_embedded_immutable_samplers: MAX_DESCRIPTORS,
            buffer_capture_replay_descriptor_data_size image_capture_replay_descriptor_data_size
            image_view_capture_replay_descriptor_data_size sampler_capture_replay_descriptor_data_size
            acceleration_structure_capture_replay_descriptor_data_size: replay::DATA_BYTES,
            sampler_descriptor_size: size_of::<SamplerDescriptor>(),
            combined_image_sampler_descriptor_size: size_of::<ImageDescriptor>() + size_of::<SamplerDescriptor>(),
            sampled_image_descriptor_size storage_image_descriptor_size input_attachment_descriptor_size
            uniform_texel_buffer_descriptor_size robust_uniform_texel_buffer_descriptor_size
            storage_texel_buffer_descriptor_size
            robust_storage_texel_buffer_descriptor_size: size_of::<ImageDescriptor>(),
            uniform_buffer_descriptor_size robust_uniform_buffer_descriptor_size storage_buffer_descriptor_size
            robust_storage_buffer_descriptor_size acceleration_structure_descriptor_size: size_of::<BufferDescriptor>(),
            max_sampler_descriptor_buffer_range max_resource_descriptor_buffer_range: limits::MAX_BUFFER_BYTES,
            sampler_descriptor_buffer_address_space_size resource_descriptor_buffer_address_space_size
            descriptor_buffer_address_space_size: 1 << 40,
        }
    }
    ext::descriptor_indexing
    ext::inline_uniform_block
    ext::mutable_descriptor_type {
        features PhysicalDeviceMutableDescriptorTypeFeaturesEXT { mutable_descriptor_type }
    }
    khr::descriptor_update_template
    khr::push_descriptor
    newer::VK_EXT_descriptor_heap {
        features PhysicalDeviceDescriptorHeapFeaturesEXT { descriptor_heap descriptor_heap_capture_replay }
        properties PhysicalDeviceDescriptorHeapPropertiesEXT {
            sampler_heap_alignment resource_heap_alignment: MEMORY_ALIGNMENT as u64,
            max_sampler_heap_size max_resource_heap_size: Heap::MAX_BYTES.into(),
            min_sampler_heap_reserved_range min_sampler_heap_reserved_range_with_embedded
            min_resource_heap_reserved_range: 0,
            sampler_descriptor_size sampler_descriptor_alignment: size_of::<PackedSampler>() as u64,
            image_descriptor_size image_descriptor_alignment: size_of::<PackedImage>() as u64,
            buffer_descriptor_size buffer_descriptor_alignment: size_of::<PackedBuffer>() as u64,
            max_push_data_size: crate::routine::abi::MAX_PUSH_CONSTANT_BYTES as u64,
            image_capture_replay_opaque_data_size: replay::DATA_BYTES,
            max_descriptor_heap_embedded_samplers: MAX_DESCRIPTORS,
            sampler_ycbcr_conversion_count: 1,
            sparse_descriptor_heaps: HAS_SPARSE.into(),
            protected_descriptor_heaps: FALSE,
        }
    }
}
