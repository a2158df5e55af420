//! What the profile `VP_KHR_roadmap_2026` requires, with the milestones of 2022 and 2024 within it.

use harness::*;
use std::ffi::CStr;
use std::ptr::from_mut;
use vulkanalia_sys as registry;

const INSTANCE_EXTENSIONS: &str =
    "VK_KHR_get_surface_capabilities2 VK_KHR_surface VK_KHR_surface_maintenance1";

const DEVICE_EXTENSIONS: &str = "
    VK_KHR_compute_shader_derivatives VK_KHR_cooperative_matrix VK_KHR_copy_memory_indirect
    VK_KHR_depth_clamp_zero_one VK_KHR_dynamic_rendering VK_KHR_dynamic_rendering_local_read
    VK_KHR_fragment_shading_rate VK_KHR_index_type_uint8 VK_KHR_line_rasterization
    VK_KHR_load_store_op_none VK_KHR_maintenance5 VK_KHR_maintenance7 VK_KHR_maintenance8
    VK_KHR_maintenance9 VK_KHR_map_memory2 VK_KHR_pipeline_binary VK_KHR_present_id2
    VK_KHR_present_mode_fifo_latest_ready VK_KHR_present_wait2 VK_KHR_push_descriptor
    VK_KHR_robustness2 VK_KHR_shader_clock VK_KHR_shader_expect_assume VK_KHR_shader_float_controls2
    VK_KHR_shader_maximal_reconvergence VK_KHR_shader_quad_control VK_KHR_shader_subgroup_rotate
    VK_KHR_shader_subgroup_uniform_control_flow VK_KHR_shader_untyped_pointers VK_KHR_swapchain
    VK_KHR_swapchain_maintenance1 VK_KHR_vertex_attribute_divisor
    VK_KHR_workgroup_memory_explicit_layout";

/// `T` must be a structure of features.
fn features<T: Default>(gpu: &Gpu) -> T {
    let mut wanted = T::default();
    let mut all = vk::PhysicalDeviceFeatures2 {
        p_next: from_mut(&mut wanted).cast(),
        ..Default::default()
    };
    // SAFETY: the chain has one structure, which its default has given its type.
    unsafe {
        gpu.instance
            .get_physical_device_features2(gpu.physical, &mut all)
    };
    wanted
}

/// `T` must be a structure of properties.
fn properties<T: Default>(gpu: &Gpu) -> T {
    let mut wanted = T::default();
    let mut all = vk::PhysicalDeviceProperties2 {
        p_next: from_mut(&mut wanted).cast(),
        ..Default::default()
    };
    // SAFETY: as above.
    unsafe {
        gpu.instance
            .get_physical_device_properties2(gpu.physical, &mut all)
    };
    wanted
}

macro_rules! all_true {
    ($found:expr => $($field:ident)+) => {
        let found = $found;
        $(assert_eq!(found.$field, vk::TRUE, stringify!($field));)+
    };
}

macro_rules! has_features {
    ($gpu:ident; $($structure:ident { $($field:ident)+ })+) => {
        $(all_true!(features::<registry::$structure>(&$gpu) => $($field)+);)+
    };
}

macro_rules! at_least {
    ($found:expr => $($($field:ident)+: $least:literal,)+) => {
        let found = $found;
        $($(assert!(found.$field as u64 >= $least, stringify!($field));)+)+
    };
}

#[test]
fn the_version_and_the_extensions_of_roadmap_2026_are_offered() {
    // A loader hides the instance extensions that are newer than itself.
    let gpu = Gpu::with(Options {
        route: Route::Direct,
        ..Options::default()
    });
    assert!(gpu.properties().api_version >= vk::make_api_version(0, 1, 4, 328));
    // SAFETY: the device is of this instance.
    let offered = unsafe {
        [
            gpu.entry.enumerate_instance_extension_properties(None),
            gpu.instance
                .enumerate_device_extension_properties(gpu.physical),
        ]
    };
    for (offered, required) in offered
        .into_iter()
        .zip([INSTANCE_EXTENSIONS, DEVICE_EXTENSIONS])
    {
        let offered = offered.unwrap();
        let names: Vec<_> = offered
            .iter()
            .flat_map(|it| it.extension_name_as_c_str())
            .flat_map(CStr::to_str)
            .collect();
        let missing: Vec<_> = required
            .split_whitespace()
            .filter(|name| !names.contains(name))
            .collect();
        assert_eq!(missing, [""; 0]);
    }
}

#[test]
fn the_features_of_roadmap_2026_are_offered() {
    let gpu = Gpu::new();
    all_true! {
        // SAFETY: the device is of this instance.
        unsafe { gpu.instance.get_physical_device_features(gpu.physical) } =>
        robust_buffer_access full_draw_index_uint32 image_cube_array independent_blend
        sample_rate_shading draw_indirect_first_instance depth_clamp depth_bias_clamp
        sampler_anisotropy occlusion_query_precise fragment_stores_and_atomics
        shader_storage_image_extended_formats shader_uniform_buffer_array_dynamic_indexing
        shader_sampled_image_array_dynamic_indexing shader_storage_buffer_array_dynamic_indexing
        shader_storage_image_array_dynamic_indexing multi_draw_indirect shader_int16
        shader_image_gather_extended
    }
    has_features! {
        gpu;
        PhysicalDeviceVulkan11Features {
            multiview sampler_ycbcr_conversion shader_draw_parameters storage_buffer_16bit_access
        }
        PhysicalDeviceVulkan12Features {
            uniform_buffer_standard_layout subgroup_broadcast_dynamic_id imageless_framebuffer
            separate_depth_stencil_layouts host_query_reset timeline_semaphore
            shader_subgroup_extended_types vulkan_memory_model vulkan_memory_model_device_scope
            buffer_device_address descriptor_indexing
            shader_uniform_texel_buffer_array_dynamic_indexing
            shader_storage_texel_buffer_array_dynamic_indexing
            shader_uniform_buffer_array_non_uniform_indexing
            shader_sampled_image_array_non_uniform_indexing
            shader_storage_buffer_array_non_uniform_indexing
            shader_storage_image_array_non_uniform_indexing
            shader_uniform_texel_buffer_array_non_uniform_indexing
            shader_storage_texel_buffer_array_non_uniform_indexing
            descriptor_binding_sampled_image_update_after_bind
            descriptor_binding_storage_image_update_after_bind
            descriptor_binding_storage_buffer_update_after_bind
            descriptor_binding_uniform_texel_buffer_update_after_bind
            descriptor_binding_storage_texel_buffer_update_after_bind
            descriptor_binding_update_unused_while_pending descriptor_binding_partially_bound
            descriptor_binding_variable_descriptor_count runtime_descriptor_array
            scalar_block_layout shader_int8 shader_float16 storage_buffer_8bit_access
        }
        PhysicalDeviceVulkan13Features {
            robust_image_access shader_terminate_invocation shader_zero_initialize_workgroup_memory
            synchronization2 shader_integer_dot_product maintenance4 pipeline_creation_cache_control
            subgroup_size_control compute_full_subgroups shader_demote_to_helper_invocation
            inline_uniform_block dynamic_rendering private_data
            descriptor_binding_inline_uniform_block_update_after_bind
        }
        PhysicalDeviceShaderQuadControlFeaturesKHR { shader_quad_control }
        PhysicalDeviceShaderMaximalReconvergenceFeaturesKHR { shader_maximal_reconvergence }
        PhysicalDeviceShaderSubgroupUniformControlFlowFeaturesKHR {
            shader_subgroup_uniform_control_flow
        }
        PhysicalDeviceVulkan14Features {
            global_priority_query shader_subgroup_rotate shader_expect_assume shader_float_controls2
            vertex_attribute_instance_rate_divisor index_type_uint8 dynamic_rendering_local_read
            maintenance5 host_image_copy push_descriptor rectangular_lines bresenham_lines
            smooth_lines stippled_rectangular_lines stippled_bresenham_lines stippled_smooth_lines
        }
        PhysicalDeviceRobustness2FeaturesKHR {
            robust_buffer_access2 robust_image_access2 null_descriptor
        }
        PhysicalDevicePipelineBinaryFeaturesKHR { pipeline_binaries }
        PhysicalDeviceFragmentShadingRateFeaturesKHR { pipeline_fragment_shading_rate }
        PhysicalDeviceShaderClockFeaturesKHR { shader_subgroup_clock }
        PhysicalDeviceWorkgroupMemoryExplicitLayoutFeaturesKHR {
            workgroup_memory_explicit_layout
        }
        PhysicalDeviceComputeShaderDerivativesFeaturesKHR { compute_derivative_group_linear }
        PhysicalDeviceMaintenance7FeaturesKHR { maintenance7 }
        PhysicalDeviceMaintenance8FeaturesKHR { maintenance8 }
        PhysicalDeviceMaintenance9FeaturesKHR { maintenance9 }
        PhysicalDeviceDepthClampZeroOneFeaturesKHR { depth_clamp_zero_one }
        PhysicalDeviceCopyMemoryIndirectFeaturesKHR { indirect_memory_copy }
        PhysicalDeviceShaderUntypedPointersFeaturesKHR { shader_untyped_pointers }
        PhysicalDevicePresentModeFifoLatestReadyFeaturesKHR { present_mode_fifo_latest_ready }
        PhysicalDevicePresentId2FeaturesKHR { present_id2 }
        PhysicalDevicePresentWait2FeaturesKHR { present_wait2 }
        PhysicalDeviceSwapchainMaintenance1FeaturesKHR { swapchain_maintenance1 }
        PhysicalDeviceCooperativeMatrixFeaturesKHR { cooperative_matrix }
    }
}

#[test]
fn the_limits_of_roadmap_2026_are_met() {
    let gpu = Gpu::new();
    let limits = gpu.properties().limits;
    at_least! {
        limits =>
        mipmap_precision_bits: 6,
        max_bound_descriptor_sets: 7,
        sub_texel_precision_bits max_color_attachments max_per_stage_descriptor_input_attachments
        max_descriptor_set_input_attachments max_fragment_output_attachments
        sub_pixel_precision_bits: 8,
        max_sampler_lod_bias: 14,
        max_per_stage_descriptor_storage_images max_fragment_combined_output_resources: 16,
        max_per_stage_descriptor_samplers: 64,
        max_fragment_input_components: 112,
        max_vertex_output_components: 124,
        max_tessellation_control_per_vertex_input_components
        max_tessellation_control_per_vertex_output_components
        max_tessellation_evaluation_input_components max_tessellation_evaluation_output_components
        max_geometry_output_components: 128,
        max_descriptor_set_storage_images: 144,
        max_per_stage_descriptor_uniform_buffers max_per_stage_descriptor_storage_buffers
        max_per_stage_descriptor_sampled_images max_per_stage_resources: 200,
        max_compute_work_group_invocations: 256,
        max_descriptor_set_samplers: 576,
        max_descriptor_set_uniform_buffers max_descriptor_set_storage_buffers
        max_descriptor_set_sampled_images: 1_800,
        max_image_array_layers: 2_048,
        max_tessellation_control_total_output_components: 4_096,
        max_image_dimension1_d max_image_dimension2_d max_image_dimension_cube max_framebuffer_width
        max_framebuffer_height: 8_192,
        max_compute_shared_memory_size: 32_768,
        max_uniform_buffer_range: 65_536,
    }
    all_true!(limits => standard_sample_locations timestamp_compute_and_graphics);
    let [x, y, z] = limits.max_compute_work_group_size;
    assert!(x >= 256 && y >= 256 && z >= 64);
    assert!(
        limits
            .max_viewport_dimensions
            .iter()
            .all(|&side| side >= 8192)
    );
    assert!(limits.buffer_image_granularity <= 4096);

    let of_1_1: vk::PhysicalDeviceVulkan11Properties = properties(&gpu);
    at_least! {
        of_1_1 =>
        subgroup_size: 4,
        max_multiview_view_count: 6,
        max_multiview_instance_index: 134_217_727,
    }
    assert!(
        of_1_1
            .subgroup_supported_stages
            .contains(COMPUTE | FRAGMENT)
    );
    // Basic, vote, arithmetic, ballot, shuffle, relative shuffle and quad.
    assert!(
        of_1_1
            .subgroup_supported_operations
            .contains(vk::SubgroupFeatureFlags::from_raw(0xbf))
    );

    let of_1_2: vk::PhysicalDeviceVulkan12Properties = properties(&gpu);
    at_least! {
        of_1_2 =>
        max_descriptor_set_update_after_bind_storage_buffers_dynamic: 4,
        max_per_stage_descriptor_update_after_bind_input_attachments
        max_descriptor_set_update_after_bind_input_attachments: 7,
        max_descriptor_set_update_after_bind_uniform_buffers_dynamic: 8,
        max_per_stage_descriptor_update_after_bind_uniform_buffers: 12,
        max_descriptor_set_update_after_bind_uniform_buffers: 72,
        max_per_stage_descriptor_update_after_bind_samplers
        max_per_stage_descriptor_update_after_bind_storage_buffers
        max_per_stage_descriptor_update_after_bind_sampled_images
        max_per_stage_descriptor_update_after_bind_storage_images
        max_per_stage_update_after_bind_resources max_descriptor_set_update_after_bind_samplers
        max_descriptor_set_update_after_bind_storage_buffers
        max_descriptor_set_update_after_bind_sampled_images
        max_descriptor_set_update_after_bind_storage_images: 500_000,
        max_timeline_semaphore_value_difference: 2_147_483_647,
    }
    all_true! {
        of_1_2 =>
        shader_signed_zero_inf_nan_preserve_float16 shader_signed_zero_inf_nan_preserve_float32
        shader_rounding_mode_rte_float16 shader_rounding_mode_rte_float32
    }
    at_least! {
        properties::<vk::PhysicalDeviceVulkan13Properties>(&gpu) =>
        max_per_stage_descriptor_inline_uniform_blocks
        max_per_stage_descriptor_update_after_bind_inline_uniform_blocks
        max_descriptor_set_inline_uniform_blocks
        max_descriptor_set_update_after_bind_inline_uniform_blocks: 4,
        max_inline_uniform_block_size max_inline_uniform_total_size: 256,
        max_buffer_size: 1_073_741_824,
    }
    at_least! {
        properties::<registry::PhysicalDeviceMaintenance7PropertiesKHR>(&gpu) =>
        max_descriptor_set_total_storage_buffers_dynamic
        max_descriptor_set_update_after_bind_total_storage_buffers_dynamic: 4,
        max_descriptor_set_total_uniform_buffers_dynamic
        max_descriptor_set_update_after_bind_total_uniform_buffers_dynamic: 8,
        max_descriptor_set_total_buffers_dynamic
        max_descriptor_set_update_after_bind_total_buffers_dynamic: 12,
    }
}
