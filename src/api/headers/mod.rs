//! What Vulkan 1.4 and newer extensions declare and `ash` does not.
//! The other new structures of 1.4 are aliases of extensions' structures.

use ash::vk::{self, Bool32, StructureType, TaggedStructure};
use std::ffi::c_void;

pub const API_VERSION: u32 = vk::make_api_version(0, 1, 4, 360);

pub const COMPONENT_TYPE_BFLOAT16: vk::ComponentTypeKHR =
    vk::ComponentTypeKHR::from_raw(1_000_141_000);

macro_rules! structures {
    ($($name:ident = $tag:literal { $($($field:ident)+: $ty:ty,)* })*) => {$(
        #[repr(C)]
        pub struct $name {
            pub s_type: StructureType,
            pub p_next: *mut c_void,
            $($(pub $field: $ty,)+)*
        }

        // SAFETY: it starts as every chained structure does.
        unsafe impl TaggedStructure for $name {
            const STRUCTURE_TYPE: StructureType = StructureType::from_raw($tag);
        }
    )*};
}

mod address_commands;
mod descriptor_heap;
mod device_fault;
mod generated_commands;
mod maintenance;
mod pipeline_binary;
mod presentation;

pub use address_commands::*;
pub use descriptor_heap::*;
pub use device_fault::*;
pub use generated_commands::*;
pub use maintenance::*;
pub use pipeline_binary::*;
pub use presentation::*;

structures! {
    PhysicalDeviceVulkan14Features = 55 {
        global_priority_query shader_subgroup_rotate shader_subgroup_rotate_clustered shader_float_controls2
        shader_expect_assume rectangular_lines bresenham_lines smooth_lines stippled_rectangular_lines
        stippled_bresenham_lines stippled_smooth_lines vertex_attribute_instance_rate_divisor
        vertex_attribute_instance_rate_zero_divisor index_type_uint8 dynamic_rendering_local_read maintenance5
        maintenance6 pipeline_protected_access pipeline_robustness host_image_copy push_descriptor: Bool32,
    }
    PhysicalDeviceVulkan14Properties = 56 {
        line_sub_pixel_precision_bits max_vertex_attrib_divisor: u32,
        supports_non_zero_first_instance: Bool32,
        max_push_descriptors: u32,
        dynamic_rendering_local_read_depth_stencil_attachments dynamic_rendering_local_read_multisampled_attachments
        early_fragment_multisample_coverage_after_sample_counting early_fragment_sample_mask_test_before_sample_counting
        depth_stencil_swizzle_one_support polygon_mode_point_size non_strict_single_pixel_wide_lines_use_parallelogram
        non_strict_wide_lines_use_parallelogram block_texel_view_compatible_multiple_layers: Bool32,
        max_combined_image_sampler_descriptor_count: u32,
        fragment_shading_rate_clamp_combiner_inputs: Bool32,
        default_robustness_storage_buffers default_robustness_uniform_buffers
        default_robustness_vertex_inputs: vk::PipelineRobustnessBufferBehaviorEXT,
        default_robustness_images: vk::PipelineRobustnessImageBehaviorEXT,
        copy_src_layout_count: u32,
        p_copy_src_layouts: *mut vk::ImageLayout,
        copy_dst_layout_count: u32,
        p_copy_dst_layouts: *mut vk::ImageLayout,
        optimal_tiling_layout_uuid: [u8; vk::UUID_SIZE],
        identical_memory_type_requirements: Bool32,
    }
    PhysicalDeviceShaderBfloat16FeaturesKHR = 1_000_141_000 {
        shader_b_float16_type shader_b_float16_dot_product shader_b_float16_cooperative_matrix: Bool32,
    }
    PhysicalDeviceLegacyVertexAttributesFeaturesEXT = 1_000_495_000 { legacy_vertex_attributes: Bool32, }
    PhysicalDeviceLegacyVertexAttributesPropertiesEXT = 1_000_495_001 { native_unaligned_performance: Bool32, }
    PhysicalDeviceComputeShaderDerivativesPropertiesKHR = 1_000_511_000 { mesh_and_task_shader_derivatives: Bool32, }
    PhysicalDeviceShaderRelaxedExtendedInstructionFeaturesKHR = 1_000_558_000 {
        shader_relaxed_extended_instruction: Bool32,
    }
    PhysicalDeviceMaintenance7FeaturesKHR = 1_000_562_000 { maintenance7: Bool32, }
    PhysicalDeviceMaintenance7PropertiesKHR = 1_000_562_001 {
        robust_fragment_shading_rate_attachment_access separate_depth_stencil_attachment_access: Bool32,
        max_descriptor_set_total_uniform_buffers_dynamic max_descriptor_set_total_storage_buffers_dynamic
        max_descriptor_set_total_buffers_dynamic max_descriptor_set_update_after_bind_total_uniform_buffers_dynamic
        max_descriptor_set_update_after_bind_total_storage_buffers_dynamic
        max_descriptor_set_update_after_bind_total_buffers_dynamic: u32,
    }
    PhysicalDeviceLayeredApiPropertiesListKHR = 1_000_562_002 {
        layered_api_count: u32,
        p_layered_apis: *mut c_void,
    }
    PhysicalDeviceShaderReplicatedCompositesFeaturesEXT = 1_000_564_000 { shader_replicated_composites: Bool32, }
    PhysicalDeviceMaintenance8FeaturesKHR = 1_000_574_000 { maintenance8: Bool32, }
    PhysicalDeviceCooperativeMatrix2FeaturesNV = 1_000_593_000 {
        cooperative_matrix_workgroup_scope cooperative_matrix_flexible_dimensions cooperative_matrix_reductions
        cooperative_matrix_conversions cooperative_matrix_per_element_operations
        cooperative_matrix_tensor_addressing cooperative_matrix_block_loads: Bool32,
    }
    CooperativeMatrixFlexibleDimensionsPropertiesNV = 1_000_593_001 {
        m_granularity n_granularity k_granularity: u32,
        a_type b_type c_type result_type: vk::ComponentTypeKHR,
        saturating_accumulation: Bool32,
        scope: vk::ScopeKHR,
        workgroup_invocations: u32,
    }
    PhysicalDeviceCooperativeMatrix2PropertiesNV = 1_000_593_002 {
        cooperative_matrix_workgroup_scope_max_workgroup_size cooperative_matrix_flexible_dimensions_max_dimension
        cooperative_matrix_workgroup_scope_reserved_shared_memory: u32,
    }
}
