//! The table of features. A row names the structures that share some fields, then those fields: first the features
//! that the driver has, and after a `!` those that it lacks.

use super::PhysicalDevice;
use crate::api::headers::*;
use crate::api::prelude::*;
use crate::log::log;
use std::ffi::c_void;

/// A row as text, for the manual.
pub struct Row {
    pub structures: &'static [&'static str],
    pub has: &'static [&'static str],
    pub lacks: &'static [&'static str],
}

macro_rules! features {
    (core $core:tt $($($structure:ident)|+ => $fields:tt)*) => {
        pub const ROWS: &[Row] =
            &[features!(@row PhysicalDeviceFeatures, $core), $(features!(@row $($structure)+, $fields)),*];

        pub fn get(_: &PhysicalDevice, output: &mut vk::PhysicalDeviceFeatures) {
            features!(@fill output $core);
        }

        pub unsafe fn get2(device: &PhysicalDevice, output: &mut vk::PhysicalDeviceFeatures2) {
            use vk::*;
            get(device, &mut output.features);
            $($(if let Some(found) = find_mut::<$structure>(output.p_next) {
                features!(@fill found $fields);
            })+)*
        }

        /// The first feature that is asked for and lacking.
        unsafe fn first_lacking(core: Option<&vk::PhysicalDeviceFeatures>, next: *const c_void) -> Option<&'static str> {
            use vk::*;
            features!(@check core, $core);
            $($(features!(@check find::<$structure>(next), $fields);)+)*
            None
        }
    };
    (@row $($structure:ident)+, { $($has:ident)* $(! $($lacks:ident)+)? }) => {
        Row {
            structures: &[$(stringify!($structure)),+],
            has: &[$(stringify!($has)),*],
            lacks: &[$($(stringify!($lacks)),+)?],
        }
    };
    (@fill $output:ident { $($has:ident)* $(! $($lacks:ident)+)? }) => {
        $($output.$has = vk::TRUE;)*
        $($($output.$lacks = vk::FALSE;)+)?
    };
    (@check $asked:expr, { $($has:ident)* $(! $($lacks:ident)+)? }) => {
        $($(if $asked.is_some_and(|asked| asked.$lacks != vk::FALSE) {
            return Some(stringify!($lacks));
        })+)?
    };
}

unsafe fn core<'a>(info: &'a vk::DeviceCreateInfo) -> Option<&'a vk::PhysicalDeviceFeatures> {
    find::<vk::PhysicalDeviceFeatures2>(info.p_next).map(|all| &all.features).or(info.p_enabled_features.as_ref())
}

pub unsafe fn asks_for_robustness(info: &vk::DeviceCreateInfo) -> bool {
    core(info).is_some_and(|core| core.robust_buffer_access != vk::FALSE)
}

pub unsafe fn check(info: &vk::DeviceCreateInfo) -> Status {
    let Some(name) = first_lacking(core(info), info.p_next) else { return Ok(()) };
    log!(Warn, "the feature {name} is not supported");
    Err(vk::Result::ERROR_FEATURE_NOT_PRESENT)
}

features! {
    core {
        robust_buffer_access full_draw_index_uint32 image_cube_array independent_blend sample_rate_shading
        dual_src_blend logic_op multi_draw_indirect draw_indirect_first_instance depth_clamp depth_bias_clamp
        fill_mode_non_solid depth_bounds wide_lines large_points alpha_to_one multi_viewport sampler_anisotropy
        occlusion_query_precise pipeline_statistics_query vertex_pipeline_stores_and_atomics fragment_stores_and_atomics
        shader_image_gather_extended shader_storage_image_extended_formats shader_storage_image_multisample
        shader_storage_image_read_without_format shader_storage_image_write_without_format
        shader_uniform_buffer_array_dynamic_indexing shader_sampled_image_array_dynamic_indexing
        shader_storage_buffer_array_dynamic_indexing shader_storage_image_array_dynamic_indexing shader_clip_distance
        shader_cull_distance shader_float64 shader_int64 shader_int16 shader_resource_min_lod variable_multisample_rate
        inherited_queries texture_compression_etc2 texture_compression_astc_ldr texture_compression_bc
        geometry_shader tessellation_shader shader_tessellation_and_geometry_point_size
        shader_resource_residency sparse_binding sparse_residency_buffer sparse_residency_image2_d
        sparse_residency_image3_d sparse_residency_aliased
        ! sparse_residency2_samples sparse_residency4_samples sparse_residency8_samples sparse_residency16_samples
    }

    PhysicalDeviceVulkan11Features | PhysicalDevice16BitStorageFeatures => {
        storage_buffer16_bit_access uniform_and_storage_buffer16_bit_access storage_push_constant16
        storage_input_output16
    }
    PhysicalDeviceVulkan11Features | PhysicalDeviceMultiviewFeatures => {
        multiview multiview_geometry_shader multiview_tessellation_shader
    }
    PhysicalDeviceVulkan11Features | PhysicalDeviceVariablePointersFeatures => {
        variable_pointers_storage_buffer variable_pointers
    }
    PhysicalDeviceVulkan11Features | PhysicalDeviceProtectedMemoryFeatures => { ! protected_memory }
    PhysicalDeviceVulkan11Features | PhysicalDeviceSamplerYcbcrConversionFeatures => { sampler_ycbcr_conversion }
    PhysicalDeviceVulkan11Features | PhysicalDeviceShaderDrawParametersFeatures => { shader_draw_parameters }

    PhysicalDeviceVulkan12Features | PhysicalDevice8BitStorageFeatures => {
        storage_buffer8_bit_access uniform_and_storage_buffer8_bit_access storage_push_constant8
    }
    PhysicalDeviceVulkan12Features | PhysicalDeviceShaderAtomicInt64Features => {
        shader_buffer_int64_atomics shader_shared_int64_atomics
    }
    PhysicalDeviceVulkan12Features | PhysicalDeviceShaderFloat16Int8Features => { shader_float16 shader_int8 }
    PhysicalDeviceVulkan12Features | PhysicalDeviceDescriptorIndexingFeatures => {
        shader_input_attachment_array_dynamic_indexing shader_uniform_texel_buffer_array_dynamic_indexing
        shader_storage_texel_buffer_array_dynamic_indexing shader_uniform_buffer_array_non_uniform_indexing
        shader_sampled_image_array_non_uniform_indexing shader_storage_buffer_array_non_uniform_indexing
        shader_storage_image_array_non_uniform_indexing shader_input_attachment_array_non_uniform_indexing
        shader_uniform_texel_buffer_array_non_uniform_indexing shader_storage_texel_buffer_array_non_uniform_indexing
        descriptor_binding_uniform_buffer_update_after_bind descriptor_binding_sampled_image_update_after_bind
        descriptor_binding_storage_image_update_after_bind descriptor_binding_storage_buffer_update_after_bind
        descriptor_binding_uniform_texel_buffer_update_after_bind
        descriptor_binding_storage_texel_buffer_update_after_bind descriptor_binding_update_unused_while_pending
        descriptor_binding_partially_bound descriptor_binding_variable_descriptor_count runtime_descriptor_array
    }
    PhysicalDeviceVulkan12Features | PhysicalDeviceScalarBlockLayoutFeatures => { scalar_block_layout }
    PhysicalDeviceVulkan12Features | PhysicalDeviceImagelessFramebufferFeatures => { imageless_framebuffer }
    PhysicalDeviceVulkan12Features | PhysicalDeviceUniformBufferStandardLayoutFeatures => {
        uniform_buffer_standard_layout
    }
    PhysicalDeviceVulkan12Features | PhysicalDeviceShaderSubgroupExtendedTypesFeatures => {
        shader_subgroup_extended_types
    }
    PhysicalDeviceVulkan12Features | PhysicalDeviceSeparateDepthStencilLayoutsFeatures => {
        separate_depth_stencil_layouts
    }
    PhysicalDeviceVulkan12Features | PhysicalDeviceHostQueryResetFeatures => { host_query_reset }
    PhysicalDeviceVulkan12Features | PhysicalDeviceTimelineSemaphoreFeatures => { timeline_semaphore }
    PhysicalDeviceVulkan12Features | PhysicalDeviceBufferDeviceAddressFeatures => {
        buffer_device_address ! buffer_device_address_capture_replay buffer_device_address_multi_device
    }
    PhysicalDeviceVulkan12Features | PhysicalDeviceVulkanMemoryModelFeatures => {
        vulkan_memory_model vulkan_memory_model_device_scope vulkan_memory_model_availability_visibility_chains
    }
    PhysicalDeviceVulkan12Features => {
        sampler_mirror_clamp_to_edge draw_indirect_count descriptor_indexing sampler_filter_minmax
        shader_output_viewport_index shader_output_layer subgroup_broadcast_dynamic_id
    }

    PhysicalDeviceVulkan13Features | PhysicalDeviceImageRobustnessFeatures => { robust_image_access }
    PhysicalDeviceVulkan13Features | PhysicalDeviceInlineUniformBlockFeatures => {
        inline_uniform_block descriptor_binding_inline_uniform_block_update_after_bind
    }
    PhysicalDeviceVulkan13Features | PhysicalDevicePipelineCreationCacheControlFeatures => {
        pipeline_creation_cache_control
    }
    PhysicalDeviceVulkan13Features | PhysicalDevicePrivateDataFeatures => { private_data }
    PhysicalDeviceVulkan13Features | PhysicalDeviceShaderDemoteToHelperInvocationFeatures => {
        shader_demote_to_helper_invocation
    }
    PhysicalDeviceVulkan13Features | PhysicalDeviceShaderTerminateInvocationFeatures => { shader_terminate_invocation }
    PhysicalDeviceVulkan13Features | PhysicalDeviceSubgroupSizeControlFeatures => {
        subgroup_size_control compute_full_subgroups
    }
    PhysicalDeviceVulkan13Features | PhysicalDeviceSynchronization2Features => { synchronization2 }
    PhysicalDeviceVulkan13Features | PhysicalDeviceTextureCompressionASTCHDRFeatures => {
        ! texture_compression_astc_hdr
    }
    PhysicalDeviceVulkan13Features | PhysicalDeviceZeroInitializeWorkgroupMemoryFeatures => {
        shader_zero_initialize_workgroup_memory
    }
    PhysicalDeviceVulkan13Features | PhysicalDeviceDynamicRenderingFeatures => { dynamic_rendering }
    PhysicalDeviceVulkan13Features | PhysicalDeviceShaderIntegerDotProductFeatures => { shader_integer_dot_product }
    PhysicalDeviceVulkan13Features | PhysicalDeviceMaintenance4Features => { maintenance4 }

    PhysicalDeviceVulkan14Features | PhysicalDeviceGlobalPriorityQueryFeaturesKHR => { global_priority_query }
    PhysicalDeviceVulkan14Features | PhysicalDeviceShaderSubgroupRotateFeaturesKHR => {
        shader_subgroup_rotate shader_subgroup_rotate_clustered
    }
    PhysicalDeviceVulkan14Features | PhysicalDeviceShaderFloatControls2FeaturesKHR => { shader_float_controls2 }
    PhysicalDeviceVulkan14Features | PhysicalDeviceShaderExpectAssumeFeaturesKHR => { shader_expect_assume }
    PhysicalDeviceVulkan14Features | PhysicalDeviceLineRasterizationFeaturesKHR => {
        rectangular_lines bresenham_lines smooth_lines stippled_rectangular_lines stippled_bresenham_lines
        stippled_smooth_lines
    }
    PhysicalDeviceVulkan14Features | PhysicalDeviceVertexAttributeDivisorFeaturesKHR => {
        vertex_attribute_instance_rate_divisor vertex_attribute_instance_rate_zero_divisor
    }
    PhysicalDeviceVulkan14Features | PhysicalDeviceIndexTypeUint8FeaturesKHR => { index_type_uint8 }
    PhysicalDeviceVulkan14Features | PhysicalDeviceDynamicRenderingLocalReadFeaturesKHR => {
        dynamic_rendering_local_read
    }
    PhysicalDeviceVulkan14Features | PhysicalDeviceMaintenance5FeaturesKHR => { maintenance5 }
    PhysicalDeviceVulkan14Features | PhysicalDeviceMaintenance6FeaturesKHR => { maintenance6 }
    PhysicalDeviceVulkan14Features | PhysicalDevicePipelineProtectedAccessFeaturesEXT => { pipeline_protected_access }
    PhysicalDeviceVulkan14Features | PhysicalDevicePipelineRobustnessFeaturesEXT => { pipeline_robustness }
    PhysicalDeviceVulkan14Features | PhysicalDeviceHostImageCopyFeaturesEXT => { host_image_copy }
    PhysicalDeviceVulkan14Features => { push_descriptor }

    PhysicalDevice4444FormatsFeaturesEXT => { format_a4r4g4b4 format_a4b4g4r4 }
    PhysicalDeviceAccelerationStructureFeaturesKHR => {
        acceleration_structure acceleration_structure_indirect_build
        descriptor_binding_acceleration_structure_update_after_bind
        ! acceleration_structure_capture_replay acceleration_structure_host_commands
    }
    PhysicalDeviceAttachmentFeedbackLoopDynamicStateFeaturesEXT => { attachment_feedback_loop_dynamic_state }
    PhysicalDeviceAttachmentFeedbackLoopLayoutFeaturesEXT => { attachment_feedback_loop_layout }
    PhysicalDeviceBlendOperationAdvancedFeaturesEXT => { advanced_blend_coherent_operations }
    PhysicalDeviceBorderColorSwizzleFeaturesEXT => { border_color_swizzle border_color_swizzle_from_image }
    PhysicalDeviceColorWriteEnableFeaturesEXT => { color_write_enable }
    PhysicalDeviceComputeShaderDerivativesFeaturesNV => {
        compute_derivative_group_quads compute_derivative_group_linear
    }
    PhysicalDeviceConditionalRenderingFeaturesEXT => { conditional_rendering inherited_conditional_rendering }
    PhysicalDeviceCooperativeMatrixFeaturesKHR => { cooperative_matrix cooperative_matrix_robust_buffer_access }
    PhysicalDeviceCustomBorderColorFeaturesEXT => { custom_border_colors custom_border_color_without_format }
    PhysicalDeviceDepthClipControlFeaturesEXT => { depth_clip_control }
    PhysicalDeviceDepthClipEnableFeaturesEXT => { depth_clip_enable }
    PhysicalDeviceDescriptorBufferFeaturesEXT => {
        descriptor_buffer descriptor_buffer_image_layout_ignored descriptor_buffer_push_descriptors
        ! descriptor_buffer_capture_replay
    }
    PhysicalDeviceDeviceGeneratedCommandsFeaturesEXT => { device_generated_commands dynamic_generated_pipeline_layout }
    PhysicalDeviceDynamicRenderingUnusedAttachmentsFeaturesEXT => { dynamic_rendering_unused_attachments }
    PhysicalDeviceExtendedDynamicState2FeaturesEXT => {
        extended_dynamic_state2 extended_dynamic_state2_logic_op extended_dynamic_state2_patch_control_points
    }
    PhysicalDeviceExtendedDynamicState3FeaturesEXT => {
        extended_dynamic_state3_depth_clamp_enable extended_dynamic_state3_polygon_mode
        extended_dynamic_state3_rasterization_samples extended_dynamic_state3_sample_mask
        extended_dynamic_state3_alpha_to_coverage_enable extended_dynamic_state3_alpha_to_one_enable
        extended_dynamic_state3_logic_op_enable extended_dynamic_state3_color_blend_enable
        extended_dynamic_state3_color_blend_equation extended_dynamic_state3_color_write_mask
        extended_dynamic_state3_conservative_rasterization_mode
        extended_dynamic_state3_extra_primitive_overestimation_size extended_dynamic_state3_sample_locations_enable
        extended_dynamic_state3_depth_clip_enable extended_dynamic_state3_provoking_vertex_mode
        extended_dynamic_state3_line_rasterization_mode extended_dynamic_state3_line_stipple_enable
        extended_dynamic_state3_depth_clip_negative_one_to_one
        extended_dynamic_state3_tessellation_domain_origin extended_dynamic_state3_rasterization_stream
        extended_dynamic_state3_color_blend_advanced
        ! extended_dynamic_state3_viewport_w_scaling_enable
        extended_dynamic_state3_viewport_swizzle extended_dynamic_state3_coverage_to_color_enable
        extended_dynamic_state3_coverage_to_color_location extended_dynamic_state3_coverage_modulation_mode
        extended_dynamic_state3_coverage_modulation_table_enable extended_dynamic_state3_coverage_modulation_table
        extended_dynamic_state3_coverage_reduction_mode extended_dynamic_state3_representative_fragment_test_enable
        extended_dynamic_state3_shading_rate_image_enable
    }
    PhysicalDeviceExtendedDynamicStateFeaturesEXT => { extended_dynamic_state }
    PhysicalDeviceFragmentShaderBarycentricFeaturesKHR => { fragment_shader_barycentric }
    PhysicalDeviceFragmentShaderInterlockFeaturesEXT => {
        fragment_shader_sample_interlock fragment_shader_pixel_interlock ! fragment_shader_shading_rate_interlock
    }
    PhysicalDeviceGraphicsPipelineLibraryFeaturesEXT => { graphics_pipeline_library }
    PhysicalDeviceImage2DViewOf3DFeaturesEXT => { image2_d_view_of3_d sampler2_d_view_of3_d }
    PhysicalDeviceImageSlicedViewOf3DFeaturesEXT => { image_sliced_view_of3_d }
    PhysicalDeviceImageViewMinLodFeaturesEXT => { min_lod }
    PhysicalDeviceLegacyVertexAttributesFeaturesEXT => { legacy_vertex_attributes }
    PhysicalDeviceMaintenance7FeaturesKHR => { maintenance7 }
    PhysicalDeviceMaintenance8FeaturesKHR => { maintenance8 }
    PhysicalDeviceMemoryPriorityFeaturesEXT => { memory_priority }
    PhysicalDeviceMeshShaderFeaturesEXT => {
        task_shader mesh_shader multiview_mesh_shader mesh_shader_queries ! primitive_fragment_shading_rate_mesh_shader
    }
    PhysicalDeviceMultiDrawFeaturesEXT => { multi_draw }
    PhysicalDeviceMultisampledRenderToSingleSampledFeaturesEXT => { multisampled_render_to_single_sampled }
    PhysicalDeviceMutableDescriptorTypeFeaturesEXT => { mutable_descriptor_type }
    PhysicalDeviceNestedCommandBufferFeaturesEXT => {
        nested_command_buffer nested_command_buffer_rendering nested_command_buffer_simultaneous_use
    }
    PhysicalDeviceNonSeamlessCubeMapFeaturesEXT => { non_seamless_cube_map }
    PhysicalDevicePageableDeviceLocalMemoryFeaturesEXT => { pageable_device_local_memory }
    PhysicalDevicePipelineExecutablePropertiesFeaturesKHR => { pipeline_executable_info }
    PhysicalDevicePipelineLibraryGroupHandlesFeaturesEXT => { pipeline_library_group_handles }
    PhysicalDevicePrimitiveTopologyListRestartFeaturesEXT => {
        primitive_topology_list_restart primitive_topology_patch_list_restart
    }
    PhysicalDevicePrimitivesGeneratedQueryFeaturesEXT => {
        primitives_generated_query primitives_generated_query_with_rasterizer_discard
        primitives_generated_query_with_non_zero_streams
    }
    PhysicalDeviceProvokingVertexFeaturesEXT => {
        provoking_vertex_last transform_feedback_preserves_provoking_vertex
    }
    PhysicalDeviceRayQueryFeaturesKHR => { ray_query }
    PhysicalDeviceRayTracingMaintenance1FeaturesKHR => {
        ray_tracing_maintenance1 ray_tracing_pipeline_trace_rays_indirect2
    }
    PhysicalDeviceRayTracingPipelineFeaturesKHR => {
        ray_tracing_pipeline ray_tracing_pipeline_trace_rays_indirect ray_traversal_primitive_culling
        ray_tracing_pipeline_shader_group_handle_capture_replay
        ray_tracing_pipeline_shader_group_handle_capture_replay_mixed
    }
    PhysicalDeviceRayTracingPositionFetchFeaturesKHR => { ray_tracing_position_fetch }
    PhysicalDeviceRasterizationOrderAttachmentAccessFeaturesEXT => {
        rasterization_order_color_attachment_access rasterization_order_depth_attachment_access
        rasterization_order_stencil_attachment_access
    }
    PhysicalDeviceRobustness2FeaturesEXT => { robust_buffer_access2 robust_image_access2 null_descriptor }
    PhysicalDeviceShaderAtomicFloatFeaturesEXT => {
        shader_buffer_float32_atomics shader_buffer_float32_atomic_add shader_buffer_float64_atomics
        shader_buffer_float64_atomic_add shader_shared_float32_atomics shader_shared_float32_atomic_add
        shader_shared_float64_atomics shader_shared_float64_atomic_add shader_image_float32_atomics
        shader_image_float32_atomic_add sparse_image_float32_atomics sparse_image_float32_atomic_add
    }
    PhysicalDeviceShaderAtomicFloat2FeaturesEXT => {
        shader_buffer_float32_atomic_min_max shader_buffer_float64_atomic_min_max shader_shared_float32_atomic_min_max
        shader_shared_float64_atomic_min_max shader_image_float32_atomic_min_max sparse_image_float32_atomic_min_max
        ! shader_buffer_float16_atomics
        shader_buffer_float16_atomic_add shader_buffer_float16_atomic_min_max shader_shared_float16_atomics
        shader_shared_float16_atomic_add shader_shared_float16_atomic_min_max
    }
    PhysicalDeviceShaderClockFeaturesKHR => { shader_subgroup_clock shader_device_clock }
    PhysicalDeviceShaderImageAtomicInt64FeaturesEXT => { shader_image_int64_atomics sparse_image_int64_atomics }
    PhysicalDeviceShaderMaximalReconvergenceFeaturesKHR => { shader_maximal_reconvergence }
    PhysicalDeviceShaderObjectFeaturesEXT => { shader_object }
    PhysicalDeviceShaderSubgroupUniformControlFlowFeaturesKHR => { shader_subgroup_uniform_control_flow }
    PhysicalDeviceShaderQuadControlFeaturesKHR => { shader_quad_control }
    PhysicalDeviceShaderRelaxedExtendedInstructionFeaturesKHR => { shader_relaxed_extended_instruction }
    PhysicalDeviceShaderReplicatedCompositesFeaturesEXT => { shader_replicated_composites }
    PhysicalDeviceSwapchainMaintenance1FeaturesEXT => { swapchain_maintenance1 }
    PhysicalDeviceTexelBufferAlignmentFeaturesEXT => { texel_buffer_alignment }
    PhysicalDeviceTransformFeedbackFeaturesEXT => { transform_feedback geometry_streams }
    PhysicalDeviceVertexInputDynamicStateFeaturesEXT => { vertex_input_dynamic_state }
    PhysicalDeviceWorkgroupMemoryExplicitLayoutFeaturesKHR => {
        workgroup_memory_explicit_layout workgroup_memory_explicit_layout_scalar_block_layout
        workgroup_memory_explicit_layout8_bit_access workgroup_memory_explicit_layout16_bit_access
    }
    PhysicalDeviceYcbcr2Plane444FormatsFeaturesEXT => { ycbcr2plane444_formats }
    PhysicalDeviceYcbcrImageArraysFeaturesEXT => { ycbcr_image_arrays }
}
