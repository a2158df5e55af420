//! The table of properties. A row names the structures that share some fields, then gives those fields their values.

use super::PhysicalDevice;
use super::limits::{self, MAX_DESCRIPTORS, MAX_DYNAMIC_BUFFERS};
use crate::api::ffi::fixed_text;
use crate::api::headers::*;
use crate::api::prelude::*;
use crate::draw::MAX_MESH_WORKGROUPS;
use crate::resource::{BufferDescriptor, ImageDescriptor, MAX_IMAGE_BYTES, SamplerDescriptor};
use crate::routine::abi::MAX_STREAMS;
use crate::shader::rays::GroupHandle;
use crate::shader::{
    MAX_FEEDBACK_STRIDE, MAX_MESH_OUTPUTS, MAX_PAYLOAD_BYTES, MAX_WORKGROUP_INVOCATIONS, Stage, binary,
};
use crate::spirv::SUBGROUP_SIZE;

/// Khronos has assigned Scoria no IDs, and it borrows nobody else's.
pub const VENDOR_ID: u32 = 0;
pub const DEVICE_ID: u32 = 0;
pub const PIPELINE_CACHE_UUID: [u8; 16] = *b"Scoria cache\0\0\0\0";

const DRIVER_VERSION: u32 = {
    const fn number(text: &str) -> u32 {
        match u32::from_str_radix(text, 10) {
            Ok(number) => number,
            Err(_) => panic!("Cargo gives numbers"),
        }
    }
    let (major, minor) = (number(env!("CARGO_PKG_VERSION_MAJOR")), number(env!("CARGO_PKG_VERSION_MINOR")));
    vk::make_api_version(0, major, minor, number(env!("CARGO_PKG_VERSION_PATCH")))
};

pub fn driver_uuid() -> [u8; 16] {
    bytemuck::cast([binary::BUILD, DRIVER_VERSION.into()])
}

pub fn get(_: &PhysicalDevice, output: &mut vk::PhysicalDeviceProperties) {
    *output = vk::PhysicalDeviceProperties {
        api_version: API_VERSION,
        driver_version: DRIVER_VERSION,
        vendor_id: VENDOR_ID,
        device_id: DEVICE_ID,
        device_type: vk::PhysicalDeviceType::CPU,
        device_name: fixed_text("Scoria"),
        pipeline_cache_uuid: PIPELINE_CACHE_UUID,
        limits: limits::core(),
        sparse_properties: vk::PhysicalDeviceSparseProperties::default()
            .residency_standard2_d_block_shape(true)
            .residency_standard3_d_block_shape(true),
    };
}

/// Layouts mean nothing to the driver, so the host can copy in any. Returns the count to report.
unsafe fn list_copy_layouts(mut count: u32, output: *mut vk::ImageLayout) -> u32 {
    use vk::ImageLayout as Layout;
    let layouts = [
        Layout::GENERAL,
        Layout::COLOR_ATTACHMENT_OPTIMAL,
        Layout::DEPTH_STENCIL_ATTACHMENT_OPTIMAL,
        Layout::DEPTH_STENCIL_READ_ONLY_OPTIMAL,
        Layout::SHADER_READ_ONLY_OPTIMAL,
        Layout::TRANSFER_SRC_OPTIMAL,
        Layout::TRANSFER_DST_OPTIMAL,
        Layout::PREINITIALIZED,
        Layout::DEPTH_READ_ONLY_STENCIL_ATTACHMENT_OPTIMAL,
        Layout::DEPTH_ATTACHMENT_STENCIL_READ_ONLY_OPTIMAL,
        Layout::DEPTH_ATTACHMENT_OPTIMAL,
        Layout::DEPTH_READ_ONLY_OPTIMAL,
        Layout::STENCIL_ATTACHMENT_OPTIMAL,
        Layout::STENCIL_READ_ONLY_OPTIMAL,
        Layout::PRESENT_SRC_KHR,
        Layout::ATTACHMENT_FEEDBACK_LOOP_OPTIMAL_EXT,
        Layout::RENDERING_LOCAL_READ_KHR,
        Layout::READ_ONLY_OPTIMAL,
        Layout::ATTACHMENT_OPTIMAL,
    ];
    _ = enumerate(&layouts, &mut count, output);
    count
}

macro_rules! properties {
    ($found:ident; $($($structure:ident)|+ => $fields:tt)*) => {
        pub unsafe fn get2(device: &PhysicalDevice, output: &mut vk::PhysicalDeviceProperties2) {
            use vk::*;
            get(device, &mut output.properties);
            $($(if let Some($found) = find_mut::<$structure>(output.p_next) {
                properties!(@fill $found $fields);
            })+)*
        }
    };
    (@fill $output:ident { $($($field:ident)+: $value:expr,)* }) => {
        $($($output.$field = $value;)+)*
    };
}

const SUBGROUP_STAGES: vk::ShaderStageFlags = Stage::ALL_FLAGS;

/// Everything from basic to quad, and both rotations.
const SUBGROUP_OPERATIONS: vk::SubgroupFeatureFlags = vk::SubgroupFeatureFlags::from_raw(0x6ff);

properties! {
    found;
    PhysicalDeviceVulkan11Properties | PhysicalDeviceIDProperties => {
        device_uuid: *b"Scoria device\0\0\0",
        driver_uuid: driver_uuid(),
        device_luid: [0; 8],
        device_node_mask device_luid_valid: 0,
    }
    PhysicalDeviceVulkan11Properties => {
        subgroup_size: SUBGROUP_SIZE,
        subgroup_supported_stages: SUBGROUP_STAGES,
        subgroup_supported_operations: SUBGROUP_OPERATIONS,
        subgroup_quad_operations_in_all_stages: TRUE,
    }
    PhysicalDeviceSubgroupProperties => {
        subgroup_size: SUBGROUP_SIZE,
        supported_stages: SUBGROUP_STAGES,
        supported_operations: SUBGROUP_OPERATIONS,
        quad_operations_in_all_stages: TRUE,
    }
    PhysicalDeviceVulkan11Properties | PhysicalDevicePointClippingProperties => {
        point_clipping_behavior: PointClippingBehavior::ALL_CLIP_PLANES,
    }
    PhysicalDeviceVulkan11Properties | PhysicalDeviceMultiviewProperties => {
        max_multiview_view_count: limits::MAX_VIEWS,
        max_multiview_instance_index: i32::MAX as u32,
    }
    PhysicalDeviceVulkan11Properties | PhysicalDeviceProtectedMemoryProperties => { protected_no_fault: FALSE, }
    PhysicalDeviceVulkan11Properties | PhysicalDeviceMaintenance3Properties => {
        max_per_set_descriptors: MAX_DESCRIPTORS,
        max_memory_allocation_size: super::heap_bytes().max(MAX_IMAGE_BYTES),
    }

    PhysicalDeviceVulkan12Properties | PhysicalDeviceDriverProperties => {
        driver_id: DriverId::from_raw(0),
        driver_name: fixed_text("Scoria"),
        driver_info: fixed_text(env!("CARGO_PKG_VERSION")),
        conformance_version: ConformanceVersion::default(),
    }
    PhysicalDeviceVulkan12Properties | PhysicalDeviceFloatControlsProperties => {
        denorm_behavior_independence rounding_mode_independence: ShaderFloatControlsIndependence::ALL,
        shader_signed_zero_inf_nan_preserve_float16 shader_signed_zero_inf_nan_preserve_float32
        shader_signed_zero_inf_nan_preserve_float64 shader_rounding_mode_rte_float16 shader_rounding_mode_rte_float32
        shader_rounding_mode_rte_float64: TRUE,
        shader_denorm_preserve_float16 shader_denorm_preserve_float32 shader_denorm_preserve_float64
        shader_denorm_flush_to_zero_float16 shader_denorm_flush_to_zero_float32 shader_denorm_flush_to_zero_float64
        shader_rounding_mode_rtz_float16 shader_rounding_mode_rtz_float32 shader_rounding_mode_rtz_float64: FALSE,
    }
    PhysicalDeviceVulkan12Properties | PhysicalDeviceDescriptorIndexingProperties => {
        max_update_after_bind_descriptors_in_all_pools: u32::MAX,
        max_per_stage_descriptor_update_after_bind_samplers
        max_per_stage_descriptor_update_after_bind_uniform_buffers
        max_per_stage_descriptor_update_after_bind_storage_buffers
        max_per_stage_descriptor_update_after_bind_sampled_images
        max_per_stage_descriptor_update_after_bind_storage_images
        max_per_stage_descriptor_update_after_bind_input_attachments max_per_stage_update_after_bind_resources
        max_descriptor_set_update_after_bind_samplers max_descriptor_set_update_after_bind_uniform_buffers
        max_descriptor_set_update_after_bind_storage_buffers max_descriptor_set_update_after_bind_sampled_images
        max_descriptor_set_update_after_bind_storage_images max_descriptor_set_update_after_bind_input_attachments: MAX_DESCRIPTORS,
        max_descriptor_set_update_after_bind_uniform_buffers_dynamic
        max_descriptor_set_update_after_bind_storage_buffers_dynamic: MAX_DYNAMIC_BUFFERS,
        shader_uniform_buffer_array_non_uniform_indexing_native shader_sampled_image_array_non_uniform_indexing_native
        shader_storage_buffer_array_non_uniform_indexing_native shader_storage_image_array_non_uniform_indexing_native
        shader_input_attachment_array_non_uniform_indexing_native quad_divergent_implicit_lod: FALSE,
        robust_buffer_access_update_after_bind: TRUE,
    }
    PhysicalDeviceVulkan12Properties | PhysicalDeviceDepthStencilResolveProperties => {
        supported_depth_resolve_modes: ResolveModeFlags::SAMPLE_ZERO | ResolveModeFlags::AVERAGE | ResolveModeFlags::MIN | ResolveModeFlags::MAX,
        supported_stencil_resolve_modes: ResolveModeFlags::SAMPLE_ZERO | ResolveModeFlags::MIN | ResolveModeFlags::MAX,
        independent_resolve_none independent_resolve: TRUE,
    }
    PhysicalDeviceVulkan12Properties | PhysicalDeviceSamplerFilterMinmaxProperties => {
        filter_minmax_single_component_formats filter_minmax_image_component_mapping: TRUE,
    }
    PhysicalDeviceVulkan12Properties | PhysicalDeviceTimelineSemaphoreProperties => {
        max_timeline_semaphore_value_difference: u64::MAX,
    }
    PhysicalDeviceVulkan12Properties => { framebuffer_integer_color_sample_counts: limits::SAMPLE_COUNTS, }

    PhysicalDeviceVulkan13Properties | PhysicalDeviceSubgroupSizeControlProperties => {
        min_subgroup_size max_subgroup_size: SUBGROUP_SIZE,
        max_compute_workgroup_subgroups: MAX_WORKGROUP_INVOCATIONS / SUBGROUP_SIZE,
        required_subgroup_size_stages: SUBGROUP_STAGES,
    }
    PhysicalDeviceVulkan13Properties | PhysicalDeviceInlineUniformBlockProperties => {
        max_inline_uniform_block_size: limits::MAX_INLINE_BLOCK_BYTES,
        max_per_stage_descriptor_inline_uniform_blocks max_per_stage_descriptor_update_after_bind_inline_uniform_blocks
        max_descriptor_set_inline_uniform_blocks max_descriptor_set_update_after_bind_inline_uniform_blocks: 32,
    }
    PhysicalDeviceVulkan13Properties => { max_inline_uniform_total_size: 1 << 20, }
    PhysicalDeviceVulkan13Properties | PhysicalDeviceShaderIntegerDotProductProperties => {
        integer_dot_product8_bit_unsigned_accelerated integer_dot_product8_bit_signed_accelerated
        integer_dot_product8_bit_mixed_signedness_accelerated integer_dot_product4x8_bit_packed_unsigned_accelerated
        integer_dot_product4x8_bit_packed_signed_accelerated
        integer_dot_product4x8_bit_packed_mixed_signedness_accelerated integer_dot_product16_bit_unsigned_accelerated
        integer_dot_product16_bit_signed_accelerated integer_dot_product16_bit_mixed_signedness_accelerated
        integer_dot_product32_bit_unsigned_accelerated integer_dot_product32_bit_signed_accelerated
        integer_dot_product32_bit_mixed_signedness_accelerated integer_dot_product64_bit_unsigned_accelerated
        integer_dot_product64_bit_signed_accelerated integer_dot_product64_bit_mixed_signedness_accelerated
        integer_dot_product_accumulating_saturating8_bit_unsigned_accelerated
        integer_dot_product_accumulating_saturating8_bit_signed_accelerated
        integer_dot_product_accumulating_saturating8_bit_mixed_signedness_accelerated
        integer_dot_product_accumulating_saturating4x8_bit_packed_unsigned_accelerated
        integer_dot_product_accumulating_saturating4x8_bit_packed_signed_accelerated
        integer_dot_product_accumulating_saturating4x8_bit_packed_mixed_signedness_accelerated
        integer_dot_product_accumulating_saturating16_bit_unsigned_accelerated
        integer_dot_product_accumulating_saturating16_bit_signed_accelerated
        integer_dot_product_accumulating_saturating16_bit_mixed_signedness_accelerated
        integer_dot_product_accumulating_saturating32_bit_unsigned_accelerated
        integer_dot_product_accumulating_saturating32_bit_signed_accelerated
        integer_dot_product_accumulating_saturating32_bit_mixed_signedness_accelerated
        integer_dot_product_accumulating_saturating64_bit_unsigned_accelerated
        integer_dot_product_accumulating_saturating64_bit_signed_accelerated
        integer_dot_product_accumulating_saturating64_bit_mixed_signedness_accelerated: FALSE,
    }
    PhysicalDeviceVulkan13Properties | PhysicalDeviceTexelBufferAlignmentProperties => {
        storage_texel_buffer_offset_alignment_bytes uniform_texel_buffer_offset_alignment_bytes: 16,
        storage_texel_buffer_offset_single_texel_alignment uniform_texel_buffer_offset_single_texel_alignment: TRUE,
    }
    PhysicalDeviceVulkan13Properties | PhysicalDeviceMaintenance4Properties => { max_buffer_size: limits::MAX_BUFFER_BYTES, }

    PhysicalDeviceVulkan14Properties | PhysicalDeviceLineRasterizationPropertiesKHR => {
        line_sub_pixel_precision_bits: crate::draw::SUBPIXEL_BITS,
    }
    PhysicalDeviceVulkan14Properties | PhysicalDeviceVertexAttributeDivisorPropertiesKHR => {
        max_vertex_attrib_divisor: u32::MAX,
        supports_non_zero_first_instance: TRUE,
    }
    PhysicalDeviceVulkan14Properties | PhysicalDevicePushDescriptorPropertiesKHR => { max_push_descriptors: 32, }
    PhysicalDeviceVulkan14Properties => {
        dynamic_rendering_local_read_depth_stencil_attachments dynamic_rendering_local_read_multisampled_attachments: TRUE,
    }
    PhysicalDeviceVulkan14Properties | PhysicalDeviceMaintenance5PropertiesKHR => {
        early_fragment_multisample_coverage_after_sample_counting depth_stencil_swizzle_one_support
        polygon_mode_point_size: TRUE,
        early_fragment_sample_mask_test_before_sample_counting non_strict_single_pixel_wide_lines_use_parallelogram
        non_strict_wide_lines_use_parallelogram: FALSE,
    }
    PhysicalDeviceVulkan14Properties | PhysicalDeviceMaintenance6PropertiesKHR => {
        block_texel_view_compatible_multiple_layers: TRUE,
        max_combined_image_sampler_descriptor_count: 1,
        fragment_shading_rate_clamp_combiner_inputs: FALSE,
    }
    PhysicalDeviceVulkan14Properties | PhysicalDevicePipelineRobustnessPropertiesEXT => {
        default_robustness_storage_buffers default_robustness_uniform_buffers
        default_robustness_vertex_inputs: PipelineRobustnessBufferBehaviorEXT::ROBUST_BUFFER_ACCESS_2,
        default_robustness_images: PipelineRobustnessImageBehaviorEXT::ROBUST_IMAGE_ACCESS_2,
    }
    PhysicalDeviceVulkan14Properties | PhysicalDeviceHostImageCopyPropertiesEXT => {
        copy_src_layout_count: list_copy_layouts(found.copy_src_layout_count, found.p_copy_src_layouts),
        copy_dst_layout_count: list_copy_layouts(found.copy_dst_layout_count, found.p_copy_dst_layouts),
        optimal_tiling_layout_uuid: *b"Scoria rows\0\0\0\0\0",
        identical_memory_type_requirements: TRUE,
    }

    PhysicalDeviceAccelerationStructurePropertiesKHR => {
        max_geometry_count max_instance_count: (1 << 24) - 1,
        max_primitive_count: (1 << 29) - 1,
        max_per_stage_descriptor_acceleration_structures max_descriptor_set_acceleration_structures
        max_per_stage_descriptor_update_after_bind_acceleration_structures
        max_descriptor_set_update_after_bind_acceleration_structures: MAX_DESCRIPTORS,
        min_acceleration_structure_scratch_offset_alignment: crate::api::acceleration::SCRATCH_ALIGNMENT,
    }
    PhysicalDeviceBlendOperationAdvancedPropertiesEXT => {
        advanced_blend_max_color_attachments: crate::routine::abi::MAX_COLOR_TARGETS as u32,
        advanced_blend_independent_blend advanced_blend_non_premultiplied_src_color
        advanced_blend_non_premultiplied_dst_color advanced_blend_correlated_overlap advanced_blend_all_operations: TRUE,
    }
    PhysicalDeviceComputeShaderDerivativesPropertiesKHR => { mesh_and_task_shader_derivatives: TRUE, }
    PhysicalDeviceConservativeRasterizationPropertiesEXT => {
        primitive_overestimation_size extra_primitive_overestimation_size_granularity: crate::draw::OVERESTIMATION,
        max_extra_primitive_overestimation_size: crate::draw::MAX_EXTRA_OVERESTIMATION,
        primitive_underestimation conservative_point_and_line_rasterization degenerate_triangles_rasterized
        conservative_rasterization_post_depth_coverage: TRUE,
        degenerate_lines_rasterized fully_covered_fragment_shader_input_variable: FALSE,
    }
    PhysicalDeviceCooperativeMatrixPropertiesKHR => { cooperative_matrix_supported_stages: ShaderStageFlags::COMPUTE, }
    PhysicalDeviceCustomBorderColorPropertiesEXT => { max_custom_border_color_samplers: u32::MAX, }
    PhysicalDeviceDescriptorBufferPropertiesEXT => {
        combined_image_sampler_descriptor_single_array bufferless_push_descriptors
        allow_sampler_image_view_post_submit_creation: TRUE,
        descriptor_buffer_offset_alignment: 16,
        max_descriptor_buffer_bindings max_resource_descriptor_buffer_bindings max_sampler_descriptor_buffer_bindings
        max_embedded_immutable_sampler_bindings: crate::routine::abi::MAX_SETS as u32,
        max_embedded_immutable_samplers: MAX_DESCRIPTORS,
        buffer_capture_replay_descriptor_data_size image_capture_replay_descriptor_data_size
        image_view_capture_replay_descriptor_data_size sampler_capture_replay_descriptor_data_size
        acceleration_structure_capture_replay_descriptor_data_size: 0,
        sampler_descriptor_size: size_of::<SamplerDescriptor>(),
        combined_image_sampler_descriptor_size: size_of::<ImageDescriptor>() + size_of::<SamplerDescriptor>(),
        sampled_image_descriptor_size storage_image_descriptor_size input_attachment_descriptor_size
        uniform_texel_buffer_descriptor_size robust_uniform_texel_buffer_descriptor_size
        storage_texel_buffer_descriptor_size robust_storage_texel_buffer_descriptor_size: size_of::<ImageDescriptor>(),
        uniform_buffer_descriptor_size robust_uniform_buffer_descriptor_size storage_buffer_descriptor_size
        robust_storage_buffer_descriptor_size acceleration_structure_descriptor_size: size_of::<BufferDescriptor>(),
        max_sampler_descriptor_buffer_range max_resource_descriptor_buffer_range: limits::MAX_BUFFER_BYTES,
        sampler_descriptor_buffer_address_space_size resource_descriptor_buffer_address_space_size
        descriptor_buffer_address_space_size: 1 << 40,
    }
    PhysicalDeviceDeviceGeneratedCommandsPropertiesEXT => {
        max_indirect_pipeline_count max_indirect_shader_object_count: crate::queue::generated::ExecutionSet::MAX_ENTRIES,
        max_indirect_sequence_count: 1 << 24,
        max_indirect_commands_token_count: 128,
        max_indirect_commands_token_offset: u16::MAX.into(),
        max_indirect_commands_indirect_stride: 1 << 16,
        supported_indirect_commands_input_modes: input_mode::VULKAN_INDEX_BUFFER | input_mode::DXGI_INDEX_BUFFER,
        supported_indirect_commands_shader_stages supported_indirect_commands_shader_stages_pipeline_binding:
            Stage::ALL_FLAGS,
        supported_indirect_commands_shader_stages_shader_binding: Stage::flags_of(|stage| !stage.traces_rays()),
        device_generated_commands_transform_feedback device_generated_commands_multi_draw_indirect_count: TRUE,
    }
    PhysicalDeviceDiscardRectanglePropertiesEXT => {
        max_discard_rectangles: crate::draw::MAX_DISCARD_RECTANGLES as u32,
    }
    PhysicalDeviceExtendedDynamicState3PropertiesEXT => { dynamic_primitive_topology_unrestricted: TRUE, }
    PhysicalDeviceExternalMemoryHostPropertiesEXT => {
        min_imported_host_pointer_alignment: crate::api::external_memory::HOST_POINTER_ALIGNMENT,
    }
    PhysicalDeviceFragmentShaderBarycentricPropertiesKHR => {
        tri_strip_vertex_order_independent_of_provoking_vertex: FALSE,
    }
    PhysicalDeviceGraphicsPipelineLibraryPropertiesEXT => {
        graphics_pipeline_library_fast_linking graphics_pipeline_library_independent_interpolation_decoration: TRUE,
    }
    PhysicalDeviceLayeredApiPropertiesListKHR => { layered_api_count: 0, }
    PhysicalDeviceLegacyVertexAttributesPropertiesEXT => { native_unaligned_performance: TRUE, }
    PhysicalDeviceMaintenance7PropertiesKHR => {
        robust_fragment_shading_rate_attachment_access: FALSE,
        separate_depth_stencil_attachment_access: TRUE,
        max_descriptor_set_total_uniform_buffers_dynamic max_descriptor_set_total_storage_buffers_dynamic
        max_descriptor_set_update_after_bind_total_uniform_buffers_dynamic
        max_descriptor_set_update_after_bind_total_storage_buffers_dynamic: MAX_DYNAMIC_BUFFERS,
        max_descriptor_set_total_buffers_dynamic
        max_descriptor_set_update_after_bind_total_buffers_dynamic: 2 * MAX_DYNAMIC_BUFFERS,
    }
    PhysicalDeviceMeshShaderPropertiesEXT => {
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
    PhysicalDeviceMultiDrawPropertiesEXT => { max_multi_draw_count: 2048, }
    PhysicalDeviceNestedCommandBufferPropertiesEXT => { max_command_buffer_nesting_level: 256, }
    PhysicalDeviceProvokingVertexPropertiesEXT => {
        provoking_vertex_mode_per_pipeline: TRUE,
        transform_feedback_preserves_triangle_fan_provoking_vertex: TRUE,
    }
    PhysicalDeviceRayTracingPipelinePropertiesKHR => {
        shader_group_handle_size shader_group_handle_capture_replay_size: size_of::<GroupHandle>() as u32,
        shader_group_base_alignment: 32,
        shader_group_handle_alignment: 1,
        max_shader_group_stride: 1 << 16,
        max_ray_recursion_depth: 31,
        max_ray_dispatch_invocation_count: 1 << 30,
        max_ray_hit_attribute_size: crate::routine::ray::MAX_ATTRIBUTE_BYTES,
    }
    PhysicalDeviceRobustness2PropertiesEXT => {
        robust_storage_buffer_access_size_alignment robust_uniform_buffer_access_size_alignment: 1,
    }
    PhysicalDeviceSampleLocationsPropertiesEXT => {
        sample_location_sample_counts: limits::SAMPLE_COUNTS & !SampleCountFlags::TYPE_1,
        max_sample_location_grid_size: Extent2D { width: 1, height: 1 },
        sample_location_coordinate_range: [0.0, 15.0 / 16.0],
        sample_location_sub_pixel_bits: 4,
        variable_sample_locations: TRUE,
    }
    PhysicalDeviceShaderObjectPropertiesEXT => {
        shader_binary_uuid: binary::UUID,
        shader_binary_version: binary::VERSION,
    }
    PhysicalDeviceTransformFeedbackPropertiesEXT => {
        max_transform_feedback_streams max_transform_feedback_buffers: MAX_STREAMS as u32,
        max_transform_feedback_buffer_size: u32::MAX.into(),
        max_transform_feedback_stream_data_size: MAX_FEEDBACK_STRIDE * MAX_STREAMS as u32,
        max_transform_feedback_buffer_data_size max_transform_feedback_buffer_data_stride: MAX_FEEDBACK_STRIDE,
        transform_feedback_queries transform_feedback_streams_lines_triangles
        transform_feedback_rasterization_stream_select transform_feedback_draw: TRUE,
    }
    PhysicalDeviceVertexAttributeDivisorPropertiesEXT => { max_vertex_attrib_divisor: u32::MAX, }
}
