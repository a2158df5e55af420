//! The structures that the driver declares itself, against bindings that are generated from the
//! Vulkan registry.

use crate::api::headers::*;
use ash::vk::TaggedStructure;
use std::mem::offset_of;

/// Fails to compile if a field of the driver's structure is left out.
macro_rules! compare {
    ($name:ident { $($field:ident)* } $($ours:ident = $theirs:ident)*) => {{
        type Ours = $name;
        type Theirs = vulkanalia_sys::$name;
        let _ = |Ours { s_type: _, p_next: _, $($field: _,)* $($ours: _,)* }: Ours| ();
        assert_eq!((size_of::<Ours>(), align_of::<Ours>()), (size_of::<Theirs>(), align_of::<Theirs>()));
        assert_eq!(Ours::STRUCTURE_TYPE.as_raw(), Theirs::default().s_type.as_raw());
        assert_eq!(offset_of!(Ours, p_next), offset_of!(Theirs, next));
        $(assert_eq!(offset_of!(Ours, $field), offset_of!(Theirs, $field), stringify!($field));)*
        $(assert_eq!(offset_of!(Ours, $ours), offset_of!(Theirs, $theirs), stringify!($ours));)*
    }};
}

#[test]
fn the_features_of_vulkan_1_4_are_laid_out_as_in_the_registry() {
    compare!(PhysicalDeviceVulkan14Features {
        global_priority_query shader_subgroup_rotate shader_subgroup_rotate_clustered shader_float_controls2
        shader_expect_assume rectangular_lines bresenham_lines smooth_lines stippled_rectangular_lines
        stippled_bresenham_lines stippled_smooth_lines vertex_attribute_instance_rate_divisor
        vertex_attribute_instance_rate_zero_divisor index_type_uint8 dynamic_rendering_local_read maintenance5
        maintenance6 pipeline_protected_access pipeline_robustness host_image_copy push_descriptor
    });
}

#[test]
fn the_properties_of_vulkan_1_4_are_laid_out_as_in_the_registry() {
    compare!(PhysicalDeviceVulkan14Properties {
        line_sub_pixel_precision_bits max_vertex_attrib_divisor supports_non_zero_first_instance max_push_descriptors
        dynamic_rendering_local_read_depth_stencil_attachments dynamic_rendering_local_read_multisampled_attachments
        early_fragment_multisample_coverage_after_sample_counting early_fragment_sample_mask_test_before_sample_counting
        depth_stencil_swizzle_one_support polygon_mode_point_size non_strict_single_pixel_wide_lines_use_parallelogram
        non_strict_wide_lines_use_parallelogram block_texel_view_compatible_multiple_layers
        max_combined_image_sampler_descriptor_count fragment_shading_rate_clamp_combiner_inputs
        default_robustness_storage_buffers default_robustness_uniform_buffers default_robustness_vertex_inputs
        default_robustness_images copy_src_layout_count copy_dst_layout_count optimal_tiling_layout_uuid
        identical_memory_type_requirements
    } p_copy_src_layouts = copy_src_layouts p_copy_dst_layouts = copy_dst_layouts);
}

#[test]
fn the_structures_of_newer_extensions_are_laid_out_as_in_the_registry() {
    compare!(PhysicalDeviceShaderBfloat16FeaturesKHR {
        shader_b_float16_type shader_b_float16_cooperative_matrix
    } shader_b_float16_dot_product = shader_b_float_16dot_product);
    compare!(PhysicalDeviceCooperativeMatrix2FeaturesNV {
        cooperative_matrix_workgroup_scope cooperative_matrix_flexible_dimensions cooperative_matrix_reductions
        cooperative_matrix_conversions cooperative_matrix_per_element_operations
        cooperative_matrix_tensor_addressing cooperative_matrix_block_loads
    });
    compare!(PhysicalDeviceCooperativeMatrix2PropertiesNV {
        cooperative_matrix_workgroup_scope_max_workgroup_size cooperative_matrix_flexible_dimensions_max_dimension
        cooperative_matrix_workgroup_scope_reserved_shared_memory
    });
    compare!(CooperativeMatrixFlexibleDimensionsPropertiesNV {
        m_granularity n_granularity k_granularity a_type b_type c_type result_type saturating_accumulation scope
        workgroup_invocations
    });
    compare!(PhysicalDeviceLegacyVertexAttributesFeaturesEXT {
        legacy_vertex_attributes
    });
    compare!(PhysicalDeviceLegacyVertexAttributesPropertiesEXT {
        native_unaligned_performance
    });
    compare!(PhysicalDeviceComputeShaderDerivativesPropertiesKHR {
        mesh_and_task_shader_derivatives
    });
    compare!(PhysicalDeviceShaderRelaxedExtendedInstructionFeaturesKHR {
        shader_relaxed_extended_instruction
    });
    compare!(PhysicalDeviceMaintenance7FeaturesKHR { maintenance7 });
    compare!(PhysicalDeviceMaintenance7PropertiesKHR {
        robust_fragment_shading_rate_attachment_access separate_depth_stencil_attachment_access
        max_descriptor_set_total_uniform_buffers_dynamic max_descriptor_set_total_storage_buffers_dynamic
        max_descriptor_set_total_buffers_dynamic max_descriptor_set_update_after_bind_total_uniform_buffers_dynamic
        max_descriptor_set_update_after_bind_total_storage_buffers_dynamic
        max_descriptor_set_update_after_bind_total_buffers_dynamic
    });
    compare!(PhysicalDeviceLayeredApiPropertiesListKHR { layered_api_count } p_layered_apis = layered_apis);
    compare!(PhysicalDeviceShaderReplicatedCompositesFeaturesEXT {
        shader_replicated_composites
    });
    compare!(PhysicalDeviceMaintenance8FeaturesKHR { maintenance8 });
}

#[test]
fn the_structures_of_generated_commands_are_laid_out_as_in_the_registry() {
    compare!(PhysicalDeviceDeviceGeneratedCommandsFeaturesEXT {
        device_generated_commands dynamic_generated_pipeline_layout
    });
    compare!(PhysicalDeviceDeviceGeneratedCommandsPropertiesEXT {
        max_indirect_pipeline_count max_indirect_shader_object_count max_indirect_sequence_count
        max_indirect_commands_token_count max_indirect_commands_token_offset max_indirect_commands_indirect_stride
        supported_indirect_commands_input_modes supported_indirect_commands_shader_stages
        supported_indirect_commands_shader_stages_pipeline_binding
        supported_indirect_commands_shader_stages_shader_binding device_generated_commands_transform_feedback
        device_generated_commands_multi_draw_indirect_count
    });
    compare!(IndirectExecutionSetCreateInfoEXT { type_ info });
    compare!(GeneratedCommandsInfoEXT {
        shader_stages indirect_execution_set indirect_commands_layout indirect_address indirect_address_size
        preprocess_address preprocess_size max_sequence_count sequence_count_address max_draw_count
    });
    compare!(IndirectCommandsLayoutCreateInfoEXT { flags shader_stages indirect_stride pipeline_layout token_count tokens });
    compare!(IndirectCommandsLayoutTokenEXT { type_ data offset });
    compare!(WriteIndirectExecutionSetPipelineEXT { index pipeline });
    compare!(WriteIndirectExecutionSetShaderEXT { index shader });
    compare!(IndirectExecutionSetPipelineInfoEXT { initial_pipeline max_pipeline_count });
    compare!(IndirectExecutionSetShaderInfoEXT {
        shader_count initial_shaders set_layout_infos max_shader_count push_constant_range_count push_constant_ranges
    });
    assert_eq!(
        offset_of!(IndirectCommandsExecutionSetTokenEXT, shader_stages),
        offset_of!(
            vulkanalia_sys::IndirectCommandsExecutionSetTokenEXT,
            shader_stages
        )
    );
}

#[test]
fn the_constants_of_generated_commands_are_those_of_the_registry() {
    macro_rules! same {
        ($ours:ident $theirs:ident.$number:ident: $($name:ident)*) => {
            $(assert_eq!($ours::$name, vulkanalia_sys::$theirs::$name.$number(), stringify!($name));)*
        };
    }
    same!(token_type IndirectCommandsTokenTypeEXT.as_raw:
        EXECUTION_SET PUSH_CONSTANT SEQUENCE_INDEX INDEX_BUFFER VERTEX_BUFFER DRAW_INDEXED DRAW DRAW_INDEXED_COUNT
            DRAW_COUNT DISPATCH DRAW_MESH_TASKS DRAW_MESH_TASKS_COUNT TRACE_RAYS2
    );
    same!(set_type IndirectExecutionSetInfoTypeEXT.as_raw: PIPELINES SHADER_OBJECTS);
    same!(input_mode IndirectCommandsInputModeFlagsEXT.bits: VULKAN_INDEX_BUFFER DXGI_INDEX_BUFFER);
}
