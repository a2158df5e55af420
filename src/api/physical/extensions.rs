//! The extensions of the device.
//! A row names one, with any features and properties of its own in the forms of [`super::features`]
//! and [`super::properties`]. Those that a version of Vulkan has taken over are in its rows there.
//!
//! A name is the path of a module of `ash`.
//! Those that `ash` lacks are under `newer`, each in its first revision.

use super::limits::{self, MAX_DESCRIPTORS, MAX_DYNAMIC_BUFFERS};
use crate::api::extensions::Extension;
use crate::api::headers::*;
use crate::api::prelude::*;
use crate::draw::MAX_MESH_WORKGROUPS;
use crate::resource::{BufferDescriptor, ImageDescriptor, SamplerDescriptor};
use crate::routine::abi::MAX_STREAMS;
use crate::shader::rays::GroupHandle;
use crate::shader::{
    MAX_FEEDBACK_STRIDE, MAX_MESH_OUTPUTS, MAX_PAYLOAD_BYTES, MAX_WORKGROUP_INVOCATIONS, Stage,
    binary,
};

macro_rules! device_extensions {
    ($($vendor:ident::$name:ident $({
        $(features $features:ident $flags:tt)?
        $(properties $properties:ident $values:tt)*
    })?)*) => {
        pub const OFFERED: &[Extension] = &[$(extension!($vendor::$name)),*];
        features! { $($($($features => $flags)?)?)* }
        properties! { found; $($($($properties => $values)*)?)* }
    };
}

device_extensions! {
    ext::_4444_formats {
        features PhysicalDevice4444FormatsFeaturesEXT { format_a4r4g4b4 format_a4b4g4r4 }
    }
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
    ext::border_color_swizzle {
        features PhysicalDeviceBorderColorSwizzleFeaturesEXT { border_color_swizzle border_color_swizzle_from_image }
    }
    ext::calibrated_timestamps
    ext::color_write_enable {
        features PhysicalDeviceColorWriteEnableFeaturesEXT { color_write_enable }
    }
    ext::conditional_rendering {
        features PhysicalDeviceConditionalRenderingFeaturesEXT { conditional_rendering inherited_conditional_rendering }
    }
    ext::conservative_rasterization {
        properties PhysicalDeviceConservativeRasterizationPropertiesEXT {
            primitive_overestimation_size extra_primitive_overestimation_size_granularity: crate::draw::OVERESTIMATION,
            max_extra_primitive_overestimation_size: crate::draw::MAX_EXTRA_OVERESTIMATION,
            primitive_underestimation conservative_point_and_line_rasterization degenerate_triangles_rasterized
            conservative_rasterization_post_depth_coverage: TRUE,
            degenerate_lines_rasterized fully_covered_fragment_shader_input_variable: FALSE,
        }
    }
    ext::custom_border_color {
        features PhysicalDeviceCustomBorderColorFeaturesEXT { custom_border_colors custom_border_color_without_format }
        properties PhysicalDeviceCustomBorderColorPropertiesEXT { max_custom_border_color_samplers: u32::MAX, }
    }
    ext::depth_clip_control {
        features PhysicalDeviceDepthClipControlFeaturesEXT { depth_clip_control }
    }
    ext::depth_clip_enable {
        features PhysicalDeviceDepthClipEnableFeaturesEXT { depth_clip_enable }
    }
    ext::depth_range_unrestricted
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
    ext::external_memory_host {
        properties PhysicalDeviceExternalMemoryHostPropertiesEXT {
            min_imported_host_pointer_alignment: crate::api::external_memory::HOST_POINTER_ALIGNMENT,
        }
    }
    ext::fragment_shader_interlock {
        features PhysicalDeviceFragmentShaderInterlockFeaturesEXT {
            fragment_shader_sample_interlock fragment_shader_pixel_interlock
            ! fragment_shader_shading_rate_interlock
        }
    }
    ext::graphics_pipeline_library {
        features PhysicalDeviceGraphicsPipelineLibraryFeaturesEXT { graphics_pipeline_library }
        properties PhysicalDeviceGraphicsPipelineLibraryPropertiesEXT {
            graphics_pipeline_library_fast_linking graphics_pipeline_library_independent_interpolation_decoration: TRUE,
        }
    }
    ext::host_image_copy
    ext::host_query_reset
    ext::image_2d_view_of_3d {
        features PhysicalDeviceImage2DViewOf3DFeaturesEXT { image2_d_view_of3_d sampler2_d_view_of3_d }
    }
    ext::image_robustness
    ext::image_sliced_view_of_3d {
        features PhysicalDeviceImageSlicedViewOf3DFeaturesEXT { image_sliced_view_of3_d }
    }
    ext::image_view_min_lod {
        features PhysicalDeviceImageViewMinLodFeaturesEXT { min_lod }
    }
    ext::index_type_uint8
    ext::inline_uniform_block
    ext::line_rasterization
    ext::load_store_op_none
    ext::memory_budget
    ext::memory_priority {
        features PhysicalDeviceMemoryPriorityFeaturesEXT { memory_priority }
    }
    ext::mesh_shader {
        features PhysicalDeviceMeshShaderFeaturesEXT {
            task_shader mesh_shader multiview_mesh_shader mesh_shader_queries
            ! primitive_fragment_shading_rate_mesh_shader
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
    ext::multi_draw {
        features PhysicalDeviceMultiDrawFeaturesEXT { multi_draw }
        properties PhysicalDeviceMultiDrawPropertiesEXT { max_multi_draw_count: 2048, }
    }
    ext::multisampled_render_to_single_sampled {
        features PhysicalDeviceMultisampledRenderToSingleSampledFeaturesEXT { multisampled_render_to_single_sampled }
    }
    ext::mutable_descriptor_type {
        features PhysicalDeviceMutableDescriptorTypeFeaturesEXT { mutable_descriptor_type }
    }
    ext::nested_command_buffer {
        features PhysicalDeviceNestedCommandBufferFeaturesEXT {
            nested_command_buffer nested_command_buffer_rendering nested_command_buffer_simultaneous_use
        }
        properties PhysicalDeviceNestedCommandBufferPropertiesEXT { max_command_buffer_nesting_level: 256, }
    }
    ext::non_seamless_cube_map {
        features PhysicalDeviceNonSeamlessCubeMapFeaturesEXT { non_seamless_cube_map }
    }
    ext::pageable_device_local_memory {
        features PhysicalDevicePageableDeviceLocalMemoryFeaturesEXT { pageable_device_local_memory }
    }
    ext::pipeline_creation_cache_control
    ext::pipeline_creation_feedback
    ext::pipeline_library_group_handles {
        features PhysicalDevicePipelineLibraryGroupHandlesFeaturesEXT { pipeline_library_group_handles }
    }
    ext::pipeline_protected_access
    ext::pipeline_robustness
    ext::post_depth_coverage
    ext::primitive_topology_list_restart {
        features PhysicalDevicePrimitiveTopologyListRestartFeaturesEXT {
            primitive_topology_list_restart primitive_topology_patch_list_restart
        }
    }
    ext::primitives_generated_query {
        features PhysicalDevicePrimitivesGeneratedQueryFeaturesEXT {
            primitives_generated_query primitives_generated_query_with_rasterizer_discard
            primitives_generated_query_with_non_zero_streams
        }
    }
    ext::private_data
    ext::provoking_vertex {
        features PhysicalDeviceProvokingVertexFeaturesEXT {
            provoking_vertex_last transform_feedback_preserves_provoking_vertex
        }
        properties PhysicalDeviceProvokingVertexPropertiesEXT {
            provoking_vertex_mode_per_pipeline: TRUE,
            transform_feedback_preserves_triangle_fan_provoking_vertex: TRUE,
        }
    }
    ext::queue_family_foreign
    ext::rasterization_order_attachment_access {
        features PhysicalDeviceRasterizationOrderAttachmentAccessFeaturesEXT {
            rasterization_order_color_attachment_access rasterization_order_depth_attachment_access
            rasterization_order_stencil_attachment_access
        }
    }
    ext::robustness2 {
        features PhysicalDeviceRobustness2FeaturesEXT { robust_buffer_access2 robust_image_access2 null_descriptor }
        properties PhysicalDeviceRobustness2PropertiesEXT {
            robust_storage_buffer_access_size_alignment robust_uniform_buffer_access_size_alignment: 1,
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
    ext::sampler_filter_minmax
    ext::scalar_block_layout
    ext::separate_stencil_usage
    ext::shader_atomic_float {
        features PhysicalDeviceShaderAtomicFloatFeaturesEXT {
            shader_buffer_float32_atomics shader_buffer_float32_atomic_add shader_buffer_float64_atomics
            shader_buffer_float64_atomic_add shader_shared_float32_atomics shader_shared_float32_atomic_add
            shader_shared_float64_atomics shader_shared_float64_atomic_add shader_image_float32_atomics
            shader_image_float32_atomic_add sparse_image_float32_atomics sparse_image_float32_atomic_add
        }
    }
    ext::shader_atomic_float2 {
        features PhysicalDeviceShaderAtomicFloat2FeaturesEXT {
            shader_buffer_float32_atomic_min_max shader_buffer_float64_atomic_min_max
            shader_shared_float32_atomic_min_max shader_shared_float64_atomic_min_max
            shader_image_float32_atomic_min_max sparse_image_float32_atomic_min_max
            ! shader_buffer_float16_atomics shader_buffer_float16_atomic_add shader_buffer_float16_atomic_min_max
            shader_shared_float16_atomics shader_shared_float16_atomic_add shader_shared_float16_atomic_min_max
        }
    }
    ext::shader_demote_to_helper_invocation
    ext::shader_image_atomic_int64 {
        features PhysicalDeviceShaderImageAtomicInt64FeaturesEXT {
            shader_image_int64_atomics sparse_image_int64_atomics
        }
    }
    ext::shader_object {
        features PhysicalDeviceShaderObjectFeaturesEXT { shader_object }
        properties PhysicalDeviceShaderObjectPropertiesEXT {
            shader_binary_uuid: binary::UUID,
            shader_binary_version: binary::VERSION,
        }
    }
    ext::shader_stencil_export
    ext::shader_subgroup_ballot
    ext::shader_subgroup_vote
    ext::shader_viewport_index_layer
    ext::subgroup_size_control
    ext::swapchain_maintenance1 {
        features PhysicalDeviceSwapchainMaintenance1FeaturesEXT { swapchain_maintenance1 }
    }
    ext::texel_buffer_alignment {
        features PhysicalDeviceTexelBufferAlignmentFeaturesEXT { texel_buffer_alignment }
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
    ext::ycbcr_2plane_444_formats {
        features PhysicalDeviceYcbcr2Plane444FormatsFeaturesEXT { ycbcr2plane444_formats }
    }
    ext::ycbcr_image_arrays {
        features PhysicalDeviceYcbcrImageArraysFeaturesEXT { ycbcr_image_arrays }
    }
    khr::_16bit_storage
    khr::_8bit_storage
    khr::acceleration_structure {
        features PhysicalDeviceAccelerationStructureFeaturesKHR {
            acceleration_structure acceleration_structure_indirect_build
            descriptor_binding_acceleration_structure_update_after_bind
            ! acceleration_structure_capture_replay acceleration_structure_host_commands
        }
        properties PhysicalDeviceAccelerationStructurePropertiesKHR {
            max_geometry_count max_instance_count: (1 << 24) - 1,
            max_primitive_count: (1 << 29) - 1,
            max_per_stage_descriptor_acceleration_structures max_descriptor_set_acceleration_structures
            max_per_stage_descriptor_update_after_bind_acceleration_structures
            max_descriptor_set_update_after_bind_acceleration_structures: MAX_DESCRIPTORS,
            min_acceleration_structure_scratch_offset_alignment: crate::api::acceleration::SCRATCH_ALIGNMENT,
        }
    }
    khr::bind_memory2
    khr::buffer_device_address
    khr::calibrated_timestamps
    khr::cooperative_matrix {
        features PhysicalDeviceCooperativeMatrixFeaturesKHR {
            cooperative_matrix cooperative_matrix_robust_buffer_access
        }
        properties PhysicalDeviceCooperativeMatrixPropertiesKHR {
            cooperative_matrix_supported_stages: ShaderStageFlags::COMPUTE,
        }
    }
    khr::copy_commands2
    khr::create_renderpass2
    khr::dedicated_allocation
    khr::deferred_host_operations
    khr::depth_stencil_resolve
    khr::descriptor_update_template
    khr::device_group
    khr::draw_indirect_count
    khr::driver_properties
    khr::dynamic_rendering
    khr::dynamic_rendering_local_read
    khr::external_fence
    khr::external_fence_fd
    khr::external_memory
    khr::external_memory_fd
    khr::external_semaphore
    khr::external_semaphore_fd
    khr::format_feature_flags2
    khr::fragment_shader_barycentric {
        features PhysicalDeviceFragmentShaderBarycentricFeaturesKHR { fragment_shader_barycentric }
        properties PhysicalDeviceFragmentShaderBarycentricPropertiesKHR {
            tri_strip_vertex_order_independent_of_provoking_vertex: FALSE,
        }
    }
    khr::get_memory_requirements2
    khr::global_priority
    khr::image_format_list
    khr::imageless_framebuffer
    khr::incremental_present
    khr::index_type_uint8
    khr::line_rasterization
    khr::load_store_op_none
    khr::maintenance1
    khr::maintenance2
    khr::maintenance3
    khr::maintenance4
    khr::maintenance5
    khr::maintenance6
    khr::map_memory2
    khr::multiview
    khr::pipeline_executable_properties {
        features PhysicalDevicePipelineExecutablePropertiesFeaturesKHR { pipeline_executable_info }
    }
    khr::pipeline_library
    khr::push_descriptor
    khr::ray_query {
        features PhysicalDeviceRayQueryFeaturesKHR { ray_query }
    }
    khr::ray_tracing_maintenance1 {
        features PhysicalDeviceRayTracingMaintenance1FeaturesKHR {
            ray_tracing_maintenance1 ray_tracing_pipeline_trace_rays_indirect2
        }
    }
    khr::ray_tracing_pipeline {
        features PhysicalDeviceRayTracingPipelineFeaturesKHR {
            ray_tracing_pipeline ray_tracing_pipeline_trace_rays_indirect ray_traversal_primitive_culling
            ray_tracing_pipeline_shader_group_handle_capture_replay
            ray_tracing_pipeline_shader_group_handle_capture_replay_mixed
        }
        properties PhysicalDeviceRayTracingPipelinePropertiesKHR {
            shader_group_handle_size shader_group_handle_capture_replay_size: size_of::<GroupHandle>() as u32,
            shader_group_base_alignment: 32,
            shader_group_handle_alignment: 1,
            max_shader_group_stride: 1 << 16,
            max_ray_recursion_depth: 31,
            max_ray_dispatch_invocation_count: 1 << 30,
            max_ray_hit_attribute_size: crate::routine::ray::MAX_ATTRIBUTE_BYTES,
        }
    }
    khr::ray_tracing_position_fetch {
        features PhysicalDeviceRayTracingPositionFetchFeaturesKHR { ray_tracing_position_fetch }
    }
    khr::relaxed_block_layout
    khr::sampler_mirror_clamp_to_edge
    khr::sampler_ycbcr_conversion
    khr::separate_depth_stencil_layouts
    khr::shader_atomic_int64
    khr::shader_clock {
        features PhysicalDeviceShaderClockFeaturesKHR { shader_subgroup_clock shader_device_clock }
    }
    khr::shader_draw_parameters
    khr::shader_expect_assume
    khr::shader_float16_int8
    khr::shader_float_controls
    khr::shader_float_controls2
    khr::shader_integer_dot_product
    khr::shader_maximal_reconvergence {
        features PhysicalDeviceShaderMaximalReconvergenceFeaturesKHR { shader_maximal_reconvergence }
    }
    khr::shader_non_semantic_info
    khr::shader_quad_control {
        features PhysicalDeviceShaderQuadControlFeaturesKHR { shader_quad_control }
    }
    khr::shader_subgroup_extended_types
    khr::shader_subgroup_rotate
    khr::shader_subgroup_uniform_control_flow {
        features PhysicalDeviceShaderSubgroupUniformControlFlowFeaturesKHR { shader_subgroup_uniform_control_flow }
    }
    khr::shader_terminate_invocation
    khr::spirv_1_4
    khr::storage_buffer_storage_class
    khr::swapchain
    khr::swapchain_mutable_format
    khr::synchronization2
    khr::timeline_semaphore
    khr::uniform_buffer_standard_layout
    khr::variable_pointers
    khr::vertex_attribute_divisor
    khr::vulkan_memory_model
    khr::workgroup_memory_explicit_layout {
        features PhysicalDeviceWorkgroupMemoryExplicitLayoutFeaturesKHR {
            workgroup_memory_explicit_layout workgroup_memory_explicit_layout_scalar_block_layout
            workgroup_memory_explicit_layout8_bit_access workgroup_memory_explicit_layout16_bit_access
        }
    }
    khr::zero_initialize_workgroup_memory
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
    newer::VK_EXT_legacy_vertex_attributes {
        features PhysicalDeviceLegacyVertexAttributesFeaturesEXT { legacy_vertex_attributes }
        properties PhysicalDeviceLegacyVertexAttributesPropertiesEXT { native_unaligned_performance: TRUE, }
    }
    newer::VK_EXT_shader_replicated_composites {
        features PhysicalDeviceShaderReplicatedCompositesFeaturesEXT { shader_replicated_composites }
    }
    newer::VK_KHR_compute_shader_derivatives {
        features PhysicalDeviceComputeShaderDerivativesFeaturesNV {
            compute_derivative_group_quads compute_derivative_group_linear
        }
        properties PhysicalDeviceComputeShaderDerivativesPropertiesKHR { mesh_and_task_shader_derivatives: TRUE, }
    }
    newer::VK_KHR_maintenance7 {
        features PhysicalDeviceMaintenance7FeaturesKHR { maintenance7 }
        properties PhysicalDeviceLayeredApiPropertiesListKHR { layered_api_count: 0, }
        properties PhysicalDeviceMaintenance7PropertiesKHR {
            robust_fragment_shading_rate_attachment_access: FALSE,
            separate_depth_stencil_attachment_access: TRUE,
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
    newer::VK_KHR_shader_bfloat16 {
        features PhysicalDeviceShaderBfloat16FeaturesKHR {
            shader_b_float16_type shader_b_float16_dot_product shader_b_float16_cooperative_matrix
        }
    }
    newer::VK_KHR_shader_relaxed_extended_instruction {
        features PhysicalDeviceShaderRelaxedExtendedInstructionFeaturesKHR { shader_relaxed_extended_instruction }
    }
}
