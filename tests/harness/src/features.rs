//! Turning on the features that come with an extension.

use ash::vk;
use std::ffi::{CStr, c_void};
use vulkanalia_sys::StructureType as Tag;

/// Each extension with the type of the structure that holds its features.
const STRUCTURES: &[(&CStr, Tag)] = &[
    (
        c"VK_EXT_blend_operation_advanced",
        Tag::PHYSICAL_DEVICE_BLEND_OPERATION_ADVANCED_FEATURES_EXT,
    ),
    (
        c"VK_EXT_conditional_rendering",
        Tag::PHYSICAL_DEVICE_CONDITIONAL_RENDERING_FEATURES_EXT,
    ),
    (
        c"VK_EXT_custom_border_color",
        Tag::PHYSICAL_DEVICE_CUSTOM_BORDER_COLOR_FEATURES_EXT,
    ),
    (
        c"VK_EXT_depth_bias_control",
        Tag::PHYSICAL_DEVICE_DEPTH_BIAS_CONTROL_FEATURES_EXT,
    ),
    (
        c"VK_EXT_descriptor_buffer",
        Tag::PHYSICAL_DEVICE_DESCRIPTOR_BUFFER_FEATURES_EXT,
    ),
    (
        c"VK_EXT_descriptor_heap",
        Tag::PHYSICAL_DEVICE_DESCRIPTOR_HEAP_FEATURES_EXT,
    ),
    (
        c"VK_EXT_device_fault",
        Tag::PHYSICAL_DEVICE_FAULT_FEATURES_EXT,
    ),
    (
        c"VK_EXT_device_generated_commands",
        Tag::PHYSICAL_DEVICE_DEVICE_GENERATED_COMMANDS_FEATURES_EXT,
    ),
    (
        c"VK_EXT_fragment_shader_interlock",
        Tag::PHYSICAL_DEVICE_FRAGMENT_SHADER_INTERLOCK_FEATURES_EXT,
    ),
    (
        c"VK_EXT_host_image_copy",
        Tag::PHYSICAL_DEVICE_HOST_IMAGE_COPY_FEATURES,
    ),
    (
        c"VK_EXT_image_sliced_view_of_3d",
        Tag::PHYSICAL_DEVICE_IMAGE_SLICED_VIEW_OF_3D_FEATURES_EXT,
    ),
    (
        c"VK_EXT_image_view_min_lod",
        Tag::PHYSICAL_DEVICE_IMAGE_VIEW_MIN_LOD_FEATURES_EXT,
    ),
    (
        c"VK_EXT_mesh_shader",
        Tag::PHYSICAL_DEVICE_MESH_SHADER_FEATURES_EXT,
    ),
    (
        c"VK_EXT_multisampled_render_to_single_sampled",
        Tag::PHYSICAL_DEVICE_MULTISAMPLED_RENDER_TO_SINGLE_SAMPLED_FEATURES_EXT,
    ),
    (
        c"VK_EXT_multisampled_render_to_swapchain",
        Tag::from_raw(1_000_616_000),
    ),
    (
        c"VK_EXT_mutable_descriptor_type",
        Tag::PHYSICAL_DEVICE_MUTABLE_DESCRIPTOR_TYPE_FEATURES_EXT,
    ),
    (
        c"VK_EXT_pipeline_library_group_handles",
        Tag::PHYSICAL_DEVICE_PIPELINE_LIBRARY_GROUP_HANDLES_FEATURES_EXT,
    ),
    (
        c"VK_EXT_pipeline_robustness",
        Tag::PHYSICAL_DEVICE_PIPELINE_ROBUSTNESS_FEATURES,
    ),
    (
        c"VK_EXT_primitive_restart_index",
        Tag::from_raw(1_000_678_000),
    ),
    (
        c"VK_EXT_primitive_topology_list_restart",
        Tag::PHYSICAL_DEVICE_PRIMITIVE_TOPOLOGY_LIST_RESTART_FEATURES_EXT,
    ),
    (
        c"VK_EXT_provoking_vertex",
        Tag::PHYSICAL_DEVICE_PROVOKING_VERTEX_FEATURES_EXT,
    ),
    (
        c"VK_EXT_rasterization_order_attachment_access",
        Tag::PHYSICAL_DEVICE_RASTERIZATION_ORDER_ATTACHMENT_ACCESS_FEATURES_EXT,
    ),
    (
        c"VK_EXT_robustness2",
        Tag::PHYSICAL_DEVICE_ROBUSTNESS_2_FEATURES_KHR,
    ),
    (
        c"VK_EXT_shader_atomic_float",
        Tag::PHYSICAL_DEVICE_SHADER_ATOMIC_FLOAT_FEATURES_EXT,
    ),
    (
        c"VK_EXT_shader_atomic_float2",
        Tag::PHYSICAL_DEVICE_SHADER_ATOMIC_FLOAT_2_FEATURES_EXT,
    ),
    (
        c"VK_EXT_shader_image_atomic_int64",
        Tag::PHYSICAL_DEVICE_SHADER_IMAGE_ATOMIC_INT64_FEATURES_EXT,
    ),
    (
        c"VK_EXT_shader_object",
        Tag::PHYSICAL_DEVICE_SHADER_OBJECT_FEATURES_EXT,
    ),
    (
        c"VK_EXT_swapchain_maintenance1",
        Tag::PHYSICAL_DEVICE_SWAPCHAIN_MAINTENANCE_1_FEATURES_KHR,
    ),
    (
        c"VK_EXT_transform_feedback",
        Tag::PHYSICAL_DEVICE_TRANSFORM_FEEDBACK_FEATURES_EXT,
    ),
    (
        c"VK_EXT_zero_initialize_device_memory",
        Tag::PHYSICAL_DEVICE_ZERO_INITIALIZE_DEVICE_MEMORY_FEATURES_EXT,
    ),
    (
        c"VK_KHR_acceleration_structure",
        Tag::PHYSICAL_DEVICE_ACCELERATION_STRUCTURE_FEATURES_KHR,
    ),
    (
        c"VK_KHR_compute_shader_derivatives",
        Tag::PHYSICAL_DEVICE_COMPUTE_SHADER_DERIVATIVES_FEATURES_KHR,
    ),
    (
        c"VK_KHR_cooperative_matrix",
        Tag::PHYSICAL_DEVICE_COOPERATIVE_MATRIX_FEATURES_KHR,
    ),
    (
        c"VK_KHR_copy_memory_indirect",
        Tag::PHYSICAL_DEVICE_COPY_MEMORY_INDIRECT_FEATURES_KHR,
    ),
    (
        c"VK_KHR_depth_clamp_zero_one",
        Tag::PHYSICAL_DEVICE_DEPTH_CLAMP_ZERO_ONE_FEATURES_KHR,
    ),
    (
        c"VK_KHR_device_address_commands",
        Tag::from_raw(1_000_318_006),
    ),
    (
        c"VK_KHR_dynamic_rendering_local_read",
        Tag::PHYSICAL_DEVICE_DYNAMIC_RENDERING_LOCAL_READ_FEATURES,
    ),
    (c"VK_KHR_device_fault", Tag::from_raw(1_000_573_000)),
    (
        c"VK_KHR_fragment_shader_barycentric",
        Tag::PHYSICAL_DEVICE_FRAGMENT_SHADER_BARYCENTRIC_FEATURES_KHR,
    ),
    (
        c"VK_KHR_fragment_shading_rate",
        Tag::PHYSICAL_DEVICE_FRAGMENT_SHADING_RATE_FEATURES_KHR,
    ),
    (
        c"VK_KHR_line_rasterization",
        Tag::PHYSICAL_DEVICE_LINE_RASTERIZATION_FEATURES,
    ),
    (
        c"VK_KHR_maintenance10",
        Tag::PHYSICAL_DEVICE_MAINTENANCE_10_FEATURES_KHR,
    ),
    (c"VK_KHR_maintenance11", Tag::from_raw(1_000_657_000)),
    (
        c"VK_KHR_maintenance5",
        Tag::PHYSICAL_DEVICE_MAINTENANCE_5_FEATURES,
    ),
    (
        c"VK_KHR_maintenance9",
        Tag::PHYSICAL_DEVICE_MAINTENANCE_9_FEATURES_KHR,
    ),
    (
        c"VK_KHR_pipeline_binary",
        Tag::PHYSICAL_DEVICE_PIPELINE_BINARY_FEATURES_KHR,
    ),
    (
        c"VK_KHR_pipeline_executable_properties",
        Tag::PHYSICAL_DEVICE_PIPELINE_EXECUTABLE_PROPERTIES_FEATURES_KHR,
    ),
    (
        c"VK_KHR_present_id",
        Tag::PHYSICAL_DEVICE_PRESENT_ID_FEATURES_KHR,
    ),
    (
        c"VK_KHR_present_id2",
        Tag::PHYSICAL_DEVICE_PRESENT_ID_2_FEATURES_KHR,
    ),
    (
        c"VK_KHR_present_mode_fifo_latest_ready",
        Tag::PHYSICAL_DEVICE_PRESENT_MODE_FIFO_LATEST_READY_FEATURES_KHR,
    ),
    (
        c"VK_KHR_present_wait",
        Tag::PHYSICAL_DEVICE_PRESENT_WAIT_FEATURES_KHR,
    ),
    (
        c"VK_KHR_present_wait2",
        Tag::PHYSICAL_DEVICE_PRESENT_WAIT_2_FEATURES_KHR,
    ),
    (
        c"VK_KHR_ray_query",
        Tag::PHYSICAL_DEVICE_RAY_QUERY_FEATURES_KHR,
    ),
    (
        c"VK_KHR_ray_tracing_maintenance1",
        Tag::PHYSICAL_DEVICE_RAY_TRACING_MAINTENANCE_1_FEATURES_KHR,
    ),
    (
        c"VK_KHR_ray_tracing_pipeline",
        Tag::PHYSICAL_DEVICE_RAY_TRACING_PIPELINE_FEATURES_KHR,
    ),
    (
        c"VK_KHR_shader_bfloat16",
        Tag::PHYSICAL_DEVICE_SHADER_BFLOAT16_FEATURES_KHR,
    ),
    (
        c"VK_KHR_shader_clock",
        Tag::PHYSICAL_DEVICE_SHADER_CLOCK_FEATURES_KHR,
    ),
    (
        c"VK_KHR_shader_float_controls2",
        Tag::PHYSICAL_DEVICE_SHADER_FLOAT_CONTROLS_2_FEATURES,
    ),
    (
        c"VK_KHR_shader_quad_control",
        Tag::PHYSICAL_DEVICE_SHADER_QUAD_CONTROL_FEATURES_KHR,
    ),
    (
        c"VK_KHR_shader_untyped_pointers",
        Tag::PHYSICAL_DEVICE_SHADER_UNTYPED_POINTERS_FEATURES_KHR,
    ),
    (
        c"VK_KHR_swapchain_maintenance1",
        Tag::PHYSICAL_DEVICE_SWAPCHAIN_MAINTENANCE_1_FEATURES_KHR,
    ),
    (
        c"VK_KHR_unified_image_layouts",
        Tag::PHYSICAL_DEVICE_UNIFIED_IMAGE_LAYOUTS_FEATURES_KHR,
    ),
    (
        c"VK_KHR_vertex_attribute_divisor",
        Tag::PHYSICAL_DEVICE_VERTEX_ATTRIBUTE_DIVISOR_FEATURES,
    ),
    (
        c"VK_KHR_workgroup_memory_explicit_layout",
        Tag::PHYSICAL_DEVICE_WORKGROUP_MEMORY_EXPLICIT_LAYOUT_FEATURES_KHR,
    ),
    (
        c"VK_NV_cooperative_matrix2",
        Tag::PHYSICAL_DEVICE_COOPERATIVE_MATRIX_2_FEATURES_NV,
    ),
];

/// An extension must be in one of the two lists, so that none is enabled without its features.
const WITHOUT_FEATURES: &[&CStr] = &[
    c"VK_EXT_conservative_rasterization",
    c"VK_EXT_debug_marker",
    c"VK_EXT_depth_range_unrestricted",
    c"VK_EXT_discard_rectangles",
    c"VK_EXT_external_memory_host",
    c"VK_EXT_hdr_metadata",
    c"VK_EXT_post_depth_coverage",
    c"VK_EXT_sample_locations",
    c"VK_GOOGLE_decorate_string",
    c"VK_GOOGLE_hlsl_functionality1",
    c"VK_GOOGLE_user_type",
    c"VK_KHR_calibrated_timestamps",
    c"VK_KHR_deferred_host_operations",
    c"VK_KHR_external_fence_fd",
    c"VK_KHR_external_memory_fd",
    c"VK_KHR_external_semaphore_fd",
    c"VK_KHR_pipeline_library",
    c"VK_KHR_push_descriptor",
    c"VK_KHR_swapchain",
];

/// Any structure of features: after its header, it has only booleans.
#[repr(C)]
pub(crate) struct Features {
    s_type: Tag,
    p_next: *mut c_void,
    enabled: [vk::Bool32; 32],
}

// SAFETY: it starts as every chained structure does, and is longer than each that it stands for.
unsafe impl vk::ExtendsDeviceCreateInfo for Features {}
// SAFETY: as above.
unsafe impl vk::ExtendsPhysicalDeviceFeatures2 for Features {}

/// All that the device has of these extensions' features.
pub(crate) fn of_extensions(
    instance: &ash::Instance,
    physical: vk::PhysicalDevice,
    names: &[&CStr],
) -> Vec<Features> {
    let ask = |name: &&CStr| {
        let &(_, s_type) = STRUCTURES
            .iter()
            .find(|row| row.0 == *name)
            .unwrap_or_else(|| panic!("{} does not list {name:?}", file!()));
        let mut features = Features {
            s_type,
            p_next: std::ptr::null_mut(),
            enabled: [vk::FALSE; 32],
        };
        let mut all = vk::PhysicalDeviceFeatures2::default().push_next(&mut features);
        // SAFETY: the caller gives a device of this instance.
        unsafe { instance.get_physical_device_features2(physical, &mut all) };
        features
    };
    names
        .iter()
        .filter(|name| !WITHOUT_FEATURES.contains(name))
        .map(ask)
        .collect()
}
