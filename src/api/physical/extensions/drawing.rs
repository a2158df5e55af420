//! The extensions of drawing: its stages, its state and its attachments.

use crate::api::headers::*;
use crate::api::physical::limits;
use crate::api::prelude::*;
use crate::draw::{MAX_MESH_WORKGROUPS, MAX_RATE_REGION, MIN_RATE_REGION, Rate};
use crate::routine::abi::{MAX_COARSE_SAMPLES, MAX_STREAMS};
use crate::shader::{
    MAX_FEEDBACK_STRIDE, MAX_MESH_OUTPUTS, MAX_PAYLOAD_BYTES, MAX_WORKGROUP_INVOCATIONS,
};

fn square(side: u32) -> vk::Extent2D {
    vk::Extent2D {
        width: side,
        height: side,
    }
}

device_extensions! {
    ext::attachment_feedback_loop_dynamic_state {
        features PhysicalDeviceAttachmentFeedbackLoopDynamicStateFeaturesEXT { attachment_feedback_loop_dynamic_state }
    }
    ext::attachment_feedback_loop_layout {
        features PhysicalDeviceAttachmentFeedbackLoopLayoutFeaturesEXT { attachment_feedback_loop_layout }
    }
    ext::blend_operation_advanced {
        features PhysicalDeviceBlendOperationAdvancedFeaturesEXT { advanced_blend_coherent_operations }
        properties PhysicalDeviceBlendOperationAdvancedPropertiesEXT {
            advanced_blend_max_color_attachments: crate::routine::abi::MAX_COLOR_TARGETS as u32,
            advanced_blend_independent_blend advanced_blend_non_premultiplied_src_color
            advanced_blend_non_premultiplied_dst_color advanced_blend_correlated_overlap
            advanced_blend_all_operations: TRUE,
        }
    }
    ext::color_write_enable {
        features PhysicalDeviceColorWriteEnableFeaturesEXT { color_write_enable }
    }
    ext::conservative_rasterization {
        properties PhysicalDeviceConservativeRasterizationPropertiesEXT {
            primitive_overestimation_size extra_primitive_overestimation_size_granularity: crate::draw::OVERESTIMATION,
            max_extra_primitive_overestimation_size: crate::draw::MAX_EXTRA_OVERESTIMATION,
            primitive_underestimation conservative_point_and_line_rasterization degenerate_triangles_rasterized
            conservative_rasterization_post_depth_coverage fully_covered_fragment_shader_input_variable: TRUE,
            degenerate_lines_rasterized: FALSE,
        }
    }
    ext::depth_bias_control {
        features PhysicalDeviceDepthBiasControlFeaturesEXT {
            depth_bias_control least_representable_value_force_unorm_representation float_representation
            depth_bias_exact
        }
    }
    ext::depth_clamp_zero_one {
        features PhysicalDeviceDepthClampZeroOneFeaturesEXT { depth_clamp_zero_one }
    }
    ext::depth_clip_control {
        features PhysicalDeviceDepthClipControlFeaturesEXT { depth_clip_control }
    }
    ext::depth_clip_enable {
        features PhysicalDeviceDepthClipEnableFeaturesEXT { depth_clip_enable }
    }
    ext::depth_range_unrestricted
    ext::discard_rectangles {
        properties PhysicalDeviceDiscardRectanglePropertiesEXT {
            max_discard_rectangles: crate::draw::MAX_DISCARD_RECTANGLES as u32,
        }
    }
    ext::dynamic_rendering_unused_attachments {
        features PhysicalDeviceDynamicRenderingUnusedAttachmentsFeaturesEXT { dynamic_rendering_unused_attachments }
    }
    ext::extended_dynamic_state {
        features PhysicalDeviceExtendedDynamicStateFeaturesEXT { extended_dynamic_state }
    }
    ext::extended_dynamic_state2 {
        features PhysicalDeviceExtendedDynamicState2FeaturesEXT {
            extended_dynamic_state2 extended_dynamic_state2_logic_op extended_dynamic_state2_patch_control_points
        }
    }
    ext::extended_dynamic_state3 {
        features PhysicalDeviceExtendedDynamicState3FeaturesEXT {
            extended_dynamic_state3_depth_clamp_enable extended_dynamic_state3_polygon_mode
            extended_dynamic_state3_rasterization_samples extended_dynamic_state3_sample_mask
            extended_dynamic_state3_alpha_to_coverage_enable extended_dynamic_state3_alpha_to_one_enable
            extended_dynamic_state3_logic_op_enable extended_dynamic_state3_color_blend_enable
            extended_dynamic_state3_color_blend_equation extended_dynamic_state3_color_write_mask
            extended_dynamic_state3_conservative_rasterization_mode
            extended_dynamic_state3_extra_primitive_overestimation_size extended_dynamic_state3_sample_locations_enable
            extended_dynamic_state3_depth_clip_enable extended_dynamic_state3_provoking_vertex_mode
            extended_dynamic_state3_line_rasterization_mode extended_dynamic_state3_line_stipple_enable
            extended_dynamic_state3_depth_clip_negative_one_to_one extended_dynamic_state3_tessellation_domain_origin
            extended_dynamic_state3_rasterization_stream extended_dynamic_state3_color_blend_advanced
            ! extended_dynamic_state3_viewport_w_scaling_enable extended_dynamic_state3_viewport_swizzle
            extended_dynamic_state3_coverage_to_color_enable extended_dynamic_state3_coverage_to_color_location
            extended_dynamic_state3_coverage_modulation_mode extended_dynamic_state3_coverage_modulation_table_enable
            extended_dynamic_state3_coverage_modulation_table extended_dynamic_state3_coverage_reduction_mode
            extended_dynamic_state3_representative_fragment_test_enable
            extended_dynamic_state3_shading_rate_image_enable
        }
        properties PhysicalDeviceExtendedDynamicState3PropertiesEXT { dynamic_primitive_topology_unrestricted: TRUE, }
    }
    ext::fragment_shader_interlock {
        features PhysicalDeviceFragmentShaderInterlockFeaturesEXT {
            fragment_shader_sample_interlock fragment_shader_pixel_interlock
            ! fragment_shader_shading_rate_interlock
        }
    }
    ext::index_type_uint8
    ext::line_rasterization
    ext::load_store_op_none
    ext::mesh_shader {
        features PhysicalDeviceMeshShaderFeaturesEXT {
            task_shader mesh_shader multiview_mesh_shader mesh_shader_queries
            primitive_fragment_shading_rate_mesh_shader
        }
        properties PhysicalDeviceMeshShaderPropertiesEXT {
            max_task_work_group_total_count max_mesh_work_group_total_count: MAX_MESH_WORKGROUPS,
            max_task_work_group_count max_mesh_work_group_count: [65535; 3],
            max_task_work_group_invocations max_mesh_work_group_invocations: MAX_WORKGROUP_INVOCATIONS,
            max_task_work_group_size max_mesh_work_group_size: [MAX_WORKGROUP_INVOCATIONS; 3],
            max_task_payload_size: MAX_PAYLOAD_BYTES,
            max_task_shared_memory_size max_mesh_shared_memory_size
            max_mesh_output_memory_size: limits::MAX_SHARED_BYTES,
            max_task_payload_and_shared_memory_size max_mesh_payload_and_shared_memory_size
            max_mesh_payload_and_output_memory_size: MAX_PAYLOAD_BYTES + limits::MAX_SHARED_BYTES,
            max_mesh_output_components: limits::MAX_COMPONENTS,
            max_mesh_output_vertices max_mesh_output_primitives: MAX_MESH_OUTPUTS,
            max_mesh_output_layers: limits::MAX_LAYERS,
            max_mesh_multiview_view_count: limits::MAX_VIEWS,
            mesh_output_per_vertex_granularity mesh_output_per_primitive_granularity: 1,
            max_preferred_task_work_group_invocations max_preferred_mesh_work_group_invocations: 64,
            prefers_local_invocation_vertex_output prefers_local_invocation_primitive_output
            prefers_compact_vertex_output prefers_compact_primitive_output: TRUE,
        }
    }
    ext::multisampled_render_to_single_sampled {
        features PhysicalDeviceMultisampledRenderToSingleSampledFeaturesEXT { multisampled_render_to_single_sampled }
    }
    ext::post_depth_coverage
    ext::primitive_topology_list_restart {
        features PhysicalDevicePrimitiveTopologyListRestartFeaturesEXT {
            primitive_topology_list_restart primitive_topology_patch_list_restart
        }
    }
    ext::provoking_vertex {
        features PhysicalDeviceProvokingVertexFeaturesEXT {
            provoking_vertex_last transform_feedback_preserves_provoking_vertex
        }
        properties PhysicalDeviceProvokingVertexPropertiesEXT {
            provoking_vertex_mode_per_pipeline: TRUE,
            transform_feedback_preserves_triangle_fan_provoking_vertex: TRUE,
        }
    }
    ext::rasterization_order_attachment_access {
        features PhysicalDeviceRasterizationOrderAttachmentAccessFeaturesEXT {
            rasterization_order_color_attachment_access rasterization_order_depth_attachment_access
            rasterization_order_stencil_attachment_access
        }
    }
    ext::sample_locations {
        properties PhysicalDeviceSampleLocationsPropertiesEXT {
            sample_location_sample_counts: limits::SAMPLE_COUNTS & !SampleCountFlags::TYPE_1,
            max_sample_location_grid_size: Extent2D { width: 1, height: 1 },
            sample_location_coordinate_range: [0.0, 15.0 / 16.0],
            sample_location_sub_pixel_bits: 4,
            variable_sample_locations: TRUE,
        }
    }
    ext::transform_feedback {
        features PhysicalDeviceTransformFeedbackFeaturesEXT { transform_feedback geometry_streams }
        properties PhysicalDeviceTransformFeedbackPropertiesEXT {
            max_transform_feedback_streams max_transform_feedback_buffers: MAX_STREAMS as u32,
            max_transform_feedback_buffer_size: u32::MAX.into(),
            max_transform_feedback_stream_data_size: MAX_FEEDBACK_STRIDE * MAX_STREAMS as u32,
            max_transform_feedback_buffer_data_size max_transform_feedback_buffer_data_stride: MAX_FEEDBACK_STRIDE,
            transform_feedback_queries transform_feedback_streams_lines_triangles
            transform_feedback_rasterization_stream_select transform_feedback_draw: TRUE,
        }
    }
    ext::vertex_attribute_divisor {
        properties PhysicalDeviceVertexAttributeDivisorPropertiesEXT { max_vertex_attrib_divisor: u32::MAX, }
    }
    ext::vertex_input_dynamic_state {
        features PhysicalDeviceVertexInputDynamicStateFeaturesEXT { vertex_input_dynamic_state }
    }
    khr::create_renderpass2
    khr::depth_stencil_resolve
    khr::dynamic_rendering
    khr::dynamic_rendering_local_read
    khr::fragment_shader_barycentric {
        features PhysicalDeviceFragmentShaderBarycentricFeaturesKHR { fragment_shader_barycentric }
        properties PhysicalDeviceFragmentShaderBarycentricPropertiesKHR {
            tri_strip_vertex_order_independent_of_provoking_vertex: FALSE,
        }
    }
    khr::fragment_shading_rate {
        features PhysicalDeviceFragmentShadingRateFeaturesKHR {
            pipeline_fragment_shading_rate primitive_fragment_shading_rate attachment_fragment_shading_rate
        }
        properties PhysicalDeviceFragmentShadingRatePropertiesKHR {
            min_fragment_shading_rate_attachment_texel_size: square(MIN_RATE_REGION),
            max_fragment_shading_rate_attachment_texel_size: square(MAX_RATE_REGION),
            max_fragment_shading_rate_attachment_texel_size_aspect_ratio max_fragment_size_aspect_ratio: 2,
            max_fragment_size: square(Rate::OFFERED[0].size()[0]),
            max_fragment_shading_rate_coverage_samples: MAX_COARSE_SAMPLES,
            max_fragment_shading_rate_rasterization_samples: SampleCountFlags::from_raw(MAX_COARSE_SAMPLES / 2),
            primitive_fragment_shading_rate_with_multiple_viewports layered_shading_rate_attachments
            fragment_shading_rate_non_trivial_combiner_ops fragment_shading_rate_strict_multiply_combiner
            fragment_shading_rate_with_shader_depth_stencil_writes fragment_shading_rate_with_sample_mask
            fragment_shading_rate_with_shader_sample_mask fragment_shading_rate_with_fragment_shader_interlock
            fragment_shading_rate_with_custom_sample_locations: TRUE,
            fragment_shading_rate_with_conservative_rasterization: FALSE,
        }
    }
    khr::imageless_framebuffer
    khr::index_type_uint8
    khr::line_rasterization
    khr::load_store_op_none
    khr::multiview
    khr::vertex_attribute_divisor
    newer::VK_EXT_legacy_vertex_attributes {
        features PhysicalDeviceLegacyVertexAttributesFeaturesEXT { legacy_vertex_attributes }
        properties PhysicalDeviceLegacyVertexAttributesPropertiesEXT { native_unaligned_performance: TRUE, }
    }
    newer::VK_EXT_primitive_restart_index {
        features PhysicalDevicePrimitiveRestartIndexFeaturesEXT { primitive_restart_index }
    }
    newer::VK_KHR_depth_clamp_zero_one
}
