//! The extensions of descriptors.

use crate::api::physical::limits::{self, MAX_DESCRIPTORS};
use crate::api::prelude::*;
use crate::resource::{BufferDescriptor, ImageDescriptor, SamplerDescriptor};

device_extensions! {
    ext::descriptor_buffer {
        features PhysicalDeviceDescriptorBufferFeaturesEXT {
            descriptor_buffer descriptor_buffer_image_layout_ignored descriptor_buffer_push_descriptors
            ! descriptor_buffer_capture_replay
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
            acceleration_structure_capture_replay_descriptor_data_size: 0,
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
}
