//! The structures that the driver declares itself, against bindings that are generated from the Vulkan registry.

use ash::vk::TaggedStructure;
use std::mem::offset_of;
use vulkan_scoria::api::vk14;

/// Fails to compile if a field of the driver's structure is left out.
macro_rules! compare {
    ($name:ident { $($field:ident)* } $($ours:ident = $theirs:ident)*) => {{
        type Ours = vk14::$name;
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
    compare!(PhysicalDeviceLegacyVertexAttributesFeaturesEXT { legacy_vertex_attributes });
    compare!(PhysicalDeviceLegacyVertexAttributesPropertiesEXT { native_unaligned_performance });
    compare!(PhysicalDeviceComputeShaderDerivativesPropertiesKHR { mesh_and_task_shader_derivatives });
    compare!(PhysicalDeviceShaderRelaxedExtendedInstructionFeaturesKHR { shader_relaxed_extended_instruction });
    compare!(PhysicalDeviceMaintenance7FeaturesKHR { maintenance7 });
    compare!(PhysicalDeviceMaintenance7PropertiesKHR {
        robust_fragment_shading_rate_attachment_access separate_depth_stencil_attachment_access
        max_descriptor_set_total_uniform_buffers_dynamic max_descriptor_set_total_storage_buffers_dynamic
        max_descriptor_set_total_buffers_dynamic max_descriptor_set_update_after_bind_total_uniform_buffers_dynamic
        max_descriptor_set_update_after_bind_total_storage_buffers_dynamic
        max_descriptor_set_update_after_bind_total_buffers_dynamic
    });
    compare!(PhysicalDeviceLayeredApiPropertiesListKHR { layered_api_count } p_layered_apis = layered_apis);
    compare!(PhysicalDeviceShaderReplicatedCompositesFeaturesEXT { shader_replicated_composites });
    compare!(PhysicalDeviceMaintenance8FeaturesKHR { maintenance8 });
}
