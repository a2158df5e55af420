//! The extensions of commands and queries, and those of maintenance.

use crate::api::headers::*;
use crate::api::physical::limits::MAX_DYNAMIC_BUFFERS;
use crate::api::prelude::*;
use crate::api::systems::HAS_SPARSE;
use crate::shader::Stage;

device_extensions! {
    ext::conditional_rendering {
        features PhysicalDeviceConditionalRenderingFeaturesEXT { conditional_rendering inherited_conditional_rendering }
    }
    ext::debug_marker
    ext::host_query_reset
    ext::multi_draw {
        features PhysicalDeviceMultiDrawFeaturesEXT { multi_draw }
        properties PhysicalDeviceMultiDrawPropertiesEXT { max_multi_draw_count: 2048, }
    }
    ext::nested_command_buffer {
        features PhysicalDeviceNestedCommandBufferFeaturesEXT {
            nested_command_buffer nested_command_buffer_rendering nested_command_buffer_simultaneous_use
        }
        properties PhysicalDeviceNestedCommandBufferPropertiesEXT { max_command_buffer_nesting_level: 256, }
    }
    ext::primitives_generated_query {
        features PhysicalDevicePrimitivesGeneratedQueryFeaturesEXT {
            primitives_generated_query primitives_generated_query_with_rasterizer_discard
            primitives_generated_query_with_non_zero_streams
        }
    }
    ext::private_data
    ext::tooling_info
    khr::copy_commands2
    khr::device_group
    khr::draw_indirect_count
    khr::driver_properties
    khr::maintenance1
    khr::maintenance2
    khr::maintenance3
    khr::maintenance4
    khr::maintenance5
    khr::maintenance6
    newer::VK_EXT_device_generated_commands {
        features PhysicalDeviceDeviceGeneratedCommandsFeaturesEXT {
            device_generated_commands dynamic_generated_pipeline_layout
        }
        properties PhysicalDeviceDeviceGeneratedCommandsPropertiesEXT {
            max_indirect_pipeline_count
            max_indirect_shader_object_count: crate::queue::generated::ExecutionSet::MAX_ENTRIES,
            max_indirect_sequence_count: 1 << 24,
            max_indirect_commands_token_count: 128,
            max_indirect_commands_token_offset: u16::MAX.into(),
            max_indirect_commands_indirect_stride: 1 << 16,
            supported_indirect_commands_input_modes: input_mode::VULKAN_INDEX_BUFFER | input_mode::DXGI_INDEX_BUFFER,
            supported_indirect_commands_shader_stages
            supported_indirect_commands_shader_stages_pipeline_binding: Stage::ALL_FLAGS,
            supported_indirect_commands_shader_stages_shader_binding: Stage::flags_of(|stage| !stage.traces_rays()),
            device_generated_commands_transform_feedback device_generated_commands_multi_draw_indirect_count: TRUE,
        }
    }
    newer::VK_KHR_copy_memory_indirect {
        features PhysicalDeviceCopyMemoryIndirectFeaturesKHR { indirect_memory_copy indirect_memory_to_image_copy }
        properties PhysicalDeviceCopyMemoryIndirectPropertiesKHR {
            supported_queues: QueueFlags::GRAPHICS | QueueFlags::COMPUTE | QueueFlags::TRANSFER,
        }
    }
    newer::VK_KHR_device_address_commands {
        features PhysicalDeviceDeviceAddressCommandsFeaturesKHR { device_address_commands }
    }
    newer::VK_KHR_maintenance7 {
        features PhysicalDeviceMaintenance7FeaturesKHR { maintenance7 }
        properties PhysicalDeviceLayeredApiPropertiesListKHR { layered_api_count: 0, }
        properties PhysicalDeviceMaintenance7PropertiesKHR {
            robust_fragment_shading_rate_attachment_access separate_depth_stencil_attachment_access: TRUE,
            max_descriptor_set_total_uniform_buffers_dynamic max_descriptor_set_total_storage_buffers_dynamic
            max_descriptor_set_update_after_bind_total_uniform_buffers_dynamic
            max_descriptor_set_update_after_bind_total_storage_buffers_dynamic: MAX_DYNAMIC_BUFFERS,
            max_descriptor_set_total_buffers_dynamic
            max_descriptor_set_update_after_bind_total_buffers_dynamic: 2 * MAX_DYNAMIC_BUFFERS,
        }
    }
    newer::VK_KHR_maintenance8 {
        features PhysicalDeviceMaintenance8FeaturesKHR { maintenance8 }
    }
    newer::VK_KHR_maintenance9 {
        features PhysicalDeviceMaintenance9FeaturesKHR { maintenance9 }
        properties PhysicalDeviceMaintenance9PropertiesKHR {
            image_2d_view_of_3d_sparse: HAS_SPARSE.into(),
            default_vertex_attribute_value: DEFAULT_VERTEX_ATTRIBUTE_VALUE_ZERO_ZERO_ZERO_ZERO,
        }
    }
    newer::VK_KHR_maintenance10 {
        features PhysicalDeviceMaintenance10FeaturesKHR { maintenance10 }
        properties PhysicalDeviceMaintenance10PropertiesKHR {
            rgba4_opaque_black_swizzled resolve_srgb_format_applies_transfer_function
            resolve_srgb_format_supports_transfer_function_control: TRUE,
        }
    }
    newer::VK_KHR_maintenance11 {
        features PhysicalDeviceMaintenance11FeaturesKHR { maintenance11 }
    }
}
