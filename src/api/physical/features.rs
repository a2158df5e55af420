//! The features of each version of Vulkan.
//! A row names the structures that share some fields, then those fields: first the features that
//! the driver has, in brackets those that it has where there are sparse resources, and after a `!`
//! those that it lacks.

use super::PhysicalDevice;
use super::extensions::FAMILIES;
use crate::api::headers::*;
use crate::api::prelude::*;
use crate::log::log;

/// A row as text, for the manual.
#[cfg(test)]
pub struct Row {
    pub structures: &'static [&'static str],
    pub has: &'static [&'static str],
    pub sparse: &'static [&'static str],
    pub lacks: &'static [&'static str],
}

macro_rules! features {
    // The features of Vulkan 1.0.
    (core $core:tt) => {
        #[cfg(test)]
        const CORE: Row = features!(@row PhysicalDeviceFeatures, $core);

        pub fn get(_: &PhysicalDevice, output: &mut vk::PhysicalDeviceFeatures) {
            features!(@fill output $core);
        }

        fn first_lacking_in_core(asked: Option<&vk::PhysicalDeviceFeatures>) -> Option<&'static str> {
            features!(@check asked, $core);
            None
        }
    };
    ($($($structure:ident)|+ => $fields:tt)*) => {
        #[cfg(test)]
        pub(super) const FEATURES: &[crate::api::physical::features::Row] = &[$(features!(@row $($structure)+, $fields)),*];

        #[allow(unused, reason = "a table may have no row for it")]
        pub(super) unsafe fn fill_features(next: *const std::ffi::c_void) {
            use vk::*;
            $($(if let Some(found) = find_mut::<$structure>(next) {
                features!(@fill found $fields);
            })+)*
        }

        /// The first feature that a chain asks for and the driver lacks.
        #[allow(unused, reason = "a table may have no row for it")]
        pub(super) unsafe fn first_lacking(next: *const std::ffi::c_void) -> Option<&'static str> {
            use vk::*;
            $($(features!(@check find::<$structure>(next), $fields);)+)*
            None
        }
    };
    (@row $($structure:ident)+, { $($has:ident)* $([$($sparse:ident)+])? $(! $($lacks:ident)+)? }) => {
        crate::api::physical::features::Row {
            structures: &[$(stringify!($structure)),+],
            has: &[$(stringify!($has)),*],
            sparse: &[$($(stringify!($sparse)),+)?],
            lacks: &[$($(stringify!($lacks)),+)?],
        }
    };
    (@fill $output:ident { $($has:ident)* $([$($sparse:ident)+])? $(! $($lacks:ident)+)? }) => {
        $($output.$has = vk::TRUE;)*
        $($($output.$sparse = crate::api::systems::HAS_SPARSE.into();)+)?
        $($($output.$lacks = vk::FALSE;)+)?
    };
    (@check $asked:expr, { $($has:ident)* $([$($sparse:ident)+])? $(! $($lacks:ident)+)? }) => {
        $($(if !crate::api::systems::HAS_SPARSE && $asked.is_some_and(|asked| asked.$sparse != vk::FALSE) {
            return Some(stringify!($sparse));
        })+)?
        $($(if $asked.is_some_and(|asked| asked.$lacks != vk::FALSE) {
            return Some(stringify!($lacks));
        })+)?
    };
}

#[cfg(test)]
pub fn all() -> impl Iterator<Item = &'static Row> {
    let of_extensions = FAMILIES.iter().flat_map(|family| family.features);
    [&CORE].into_iter().chain(FEATURES).chain(of_extensions)
}

pub unsafe fn get2(device: &PhysicalDevice, output: &mut vk::PhysicalDeviceFeatures2) {
    get(device, &mut output.features);
    fill_features(output.p_next);
    for family in FAMILIES {
        (family.fill_features)(output.p_next);
    }
}

unsafe fn core<'a>(info: &'a vk::DeviceCreateInfo) -> Option<&'a vk::PhysicalDeviceFeatures> {
    find::<vk::PhysicalDeviceFeatures2>(info.p_next)
        .map(|all| &all.features)
        .or(info.p_enabled_features.as_ref())
}

pub unsafe fn asks_for_robustness(info: &vk::DeviceCreateInfo) -> bool {
    core(info).is_some_and(|core| core.robust_buffer_access != vk::FALSE)
}

pub unsafe fn check(info: &vk::DeviceCreateInfo) -> Status {
    let lacking = first_lacking_in_core(core(info)).or(first_lacking(info.p_next));
    let of_extensions = FAMILIES
        .iter()
        .find_map(|family| (family.first_lacking)(info.p_next));
    let Some(name) = lacking.or(of_extensions) else {
        return Ok(());
    };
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
        [
            shader_resource_residency sparse_binding sparse_residency_buffer sparse_residency_image2_d
            sparse_residency_image3_d sparse_residency_aliased
            sparse_residency2_samples sparse_residency4_samples sparse_residency8_samples sparse_residency16_samples
        ]
    }
}

features! {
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
        buffer_device_address buffer_device_address_capture_replay ! buffer_device_address_multi_device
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
}
