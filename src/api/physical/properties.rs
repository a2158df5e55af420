//! The properties of each version of Vulkan.
//! A row names the structures that share some fields, then gives those fields their values.

use super::PhysicalDevice;
use super::limits::{self, MAX_DESCRIPTORS, MAX_DYNAMIC_BUFFERS};
use crate::api::ffi::fixed_text;
use crate::api::headers::*;
use crate::api::prelude::*;
use crate::api::systems::HAS_SPARSE;
use crate::config::subgroup_size;
use crate::log::variable;
use crate::shader::{MAX_WORKGROUP_INVOCATIONS, Stage, binary};
use std::sync::LazyLock;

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
    let major = number(env!("CARGO_PKG_VERSION_MAJOR"));
    let minor = number(env!("CARGO_PKG_VERSION_MINOR"));
    let patch = number(env!("CARGO_PKG_VERSION_PATCH"));
    vk::make_api_version(0, major, minor, patch)
};

pub fn driver_uuid() -> [u8; 16] {
    bytemuck::cast([binary::BUILD, DRIVER_VERSION.into()])
}

/// Scoria has no certification, which 0.0.0.0 says.
/// Only the user can have it report another version.
fn conformance_version() -> vk::ConformanceVersion {
    let [major, minor, subminor, patch] = crate::config::conformance_override().unwrap_or_default();
    vk::ConformanceVersion {
        major,
        minor,
        subminor,
        patch,
    }
}

/// Only the user can have it report another type, for a program that passes over CPUs.
static DEVICE_TYPE: LazyLock<vk::PhysicalDeviceType> = LazyLock::new(|| {
    let parse = |text: &str| match text {
        "cpu" => Some(vk::PhysicalDeviceType::CPU),
        "integrated" => Some(vk::PhysicalDeviceType::INTEGRATED_GPU),
        "discrete" => Some(vk::PhysicalDeviceType::DISCRETE_GPU),
        _ => None,
    };
    variable("SCORIA_DEVICE_TYPE", "cpu, integrated or discrete", parse)
        .unwrap_or(vk::PhysicalDeviceType::CPU)
});

pub fn get(_: &PhysicalDevice, output: &mut vk::PhysicalDeviceProperties) {
    *output = vk::PhysicalDeviceProperties {
        api_version: API_VERSION,
        driver_version: DRIVER_VERSION,
        vendor_id: VENDOR_ID,
        device_id: DEVICE_ID,
        device_type: *DEVICE_TYPE,
        device_name: fixed_text("Scoria"),
        pipeline_cache_uuid: PIPELINE_CACHE_UUID,
        limits: limits::core(),
        sparse_properties: vk::PhysicalDeviceSparseProperties::default()
            .residency_standard2_d_block_shape(HAS_SPARSE)
            .residency_standard2_d_multisample_block_shape(HAS_SPARSE)
            .residency_standard3_d_block_shape(HAS_SPARSE)
            .residency_non_resident_strict(HAS_SPARSE),
    };
}

pub unsafe fn get2(device: &PhysicalDevice, output: &mut vk::PhysicalDeviceProperties2) {
    get(device, &mut output.properties);
    fill_properties(output.p_next);
    for family in super::extensions::FAMILIES {
        (family.fill_properties)(output.p_next);
    }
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
        Layout::FRAGMENT_SHADING_RATE_ATTACHMENT_OPTIMAL_KHR,
    ];
    _ = enumerate(&layouts, &mut count, output);
    count
}

macro_rules! properties {
    ($found:ident; $($($structure:ident)|+ => $fields:tt)*) => {
        #[allow(unused, reason = "a table may have no row for it")]
        pub(super) unsafe fn fill_properties(next: *const std::ffi::c_void) {
            use vk::*;
            $($(if let Some($found) = find_mut::<$structure>(next) {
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
        subgroup_size: subgroup_size(),
        subgroup_supported_stages: SUBGROUP_STAGES,
        subgroup_supported_operations: SUBGROUP_OPERATIONS,
        subgroup_quad_operations_in_all_stages: TRUE,
    }
    PhysicalDeviceSubgroupProperties => {
        subgroup_size: subgroup_size(),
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
        max_memory_allocation_size: super::max_allocation_bytes(),
    }

    PhysicalDeviceVulkan12Properties | PhysicalDeviceDriverProperties => {
        driver_id: DriverId::from_raw(0),
        driver_name: fixed_text("Scoria"),
        driver_info: fixed_text(env!("CARGO_PKG_VERSION")),
        conformance_version: conformance_version(),
    }
    PhysicalDeviceVulkan12Properties | PhysicalDeviceFloatControlsProperties => {
        denorm_behavior_independence rounding_mode_independence: ShaderFloatControlsIndependence::ALL,
        shader_signed_zero_inf_nan_preserve_float16 shader_signed_zero_inf_nan_preserve_float32
        shader_signed_zero_inf_nan_preserve_float64 shader_rounding_mode_rte_float16 shader_rounding_mode_rte_float32
        shader_rounding_mode_rte_float64
        shader_denorm_preserve_float16 shader_denorm_preserve_float32 shader_denorm_preserve_float64
        shader_denorm_flush_to_zero_float16 shader_denorm_flush_to_zero_float32 shader_denorm_flush_to_zero_float64: TRUE,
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
        max_descriptor_set_update_after_bind_storage_images
        max_descriptor_set_update_after_bind_input_attachments: MAX_DESCRIPTORS,
        max_descriptor_set_update_after_bind_uniform_buffers_dynamic
        max_descriptor_set_update_after_bind_storage_buffers_dynamic: MAX_DYNAMIC_BUFFERS,
        shader_uniform_buffer_array_non_uniform_indexing_native shader_sampled_image_array_non_uniform_indexing_native
        shader_storage_buffer_array_non_uniform_indexing_native shader_storage_image_array_non_uniform_indexing_native
        shader_input_attachment_array_non_uniform_indexing_native quad_divergent_implicit_lod: FALSE,
        robust_buffer_access_update_after_bind: TRUE,
    }
    PhysicalDeviceVulkan12Properties | PhysicalDeviceDepthStencilResolveProperties => {
        supported_depth_resolve_modes:
            ResolveModeFlags::SAMPLE_ZERO | ResolveModeFlags::AVERAGE | ResolveModeFlags::MIN | ResolveModeFlags::MAX,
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
        min_subgroup_size max_subgroup_size: subgroup_size(),
        max_compute_workgroup_subgroups: MAX_WORKGROUP_INVOCATIONS / subgroup_size(),
        required_subgroup_size_stages: SUBGROUP_STAGES,
    }
    PhysicalDeviceVulkan13Properties | PhysicalDeviceInlineUniformBlockProperties => {
        max_inline_uniform_block_size: limits::MAX_INLINE_BLOCK_BYTES,
        max_per_stage_descriptor_inline_uniform_blocks max_per_stage_descriptor_update_after_bind_inline_uniform_blocks
        max_descriptor_set_inline_uniform_blocks max_descriptor_set_update_after_bind_inline_uniform_blocks: 32,
    }
    PhysicalDeviceVulkan13Properties => { max_inline_uniform_total_size: 1 << 20, }
    PhysicalDeviceVulkan13Properties | PhysicalDeviceShaderIntegerDotProductProperties => {
        integer_dot_product4x8_bit_packed_unsigned_accelerated integer_dot_product4x8_bit_packed_signed_accelerated
        integer_dot_product4x8_bit_packed_mixed_signedness_accelerated: TRUE,
        integer_dot_product8_bit_unsigned_accelerated integer_dot_product8_bit_signed_accelerated
        integer_dot_product8_bit_mixed_signedness_accelerated integer_dot_product16_bit_unsigned_accelerated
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
    PhysicalDeviceVulkan13Properties | PhysicalDeviceMaintenance4Properties => {
        max_buffer_size: limits::MAX_BUFFER_BYTES,
    }

    PhysicalDeviceVulkan14Properties | PhysicalDeviceLineRasterizationPropertiesKHR => {
        line_sub_pixel_precision_bits: crate::draw::SUBPIXEL_BITS,
    }
    PhysicalDeviceVulkan14Properties | PhysicalDeviceVertexAttributeDivisorPropertiesKHR => {
        max_vertex_attrib_divisor: u32::MAX,
        supports_non_zero_first_instance: TRUE,
    }
    PhysicalDeviceVulkan14Properties | PhysicalDevicePushDescriptorPropertiesKHR => { max_push_descriptors: 32, }
    PhysicalDeviceVulkan14Properties => {
        dynamic_rendering_local_read_depth_stencil_attachments
        dynamic_rendering_local_read_multisampled_attachments: TRUE,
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
        fragment_shading_rate_clamp_combiner_inputs: TRUE,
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
}
