//! The extensions that the driver offers.

use super::ffi::{enumerate_with, fixed_text, text};
use super::prelude::*;
use crate::log::log;
use std::ffi::{CStr, c_char};

pub struct Extension(&'static CStr, u32);

/// After a `;` come those that `ash` does not know, each in its first revision.
macro_rules! extensions {
    ($($vendor:ident::$name:ident)* $(; $($newer:literal)*)?) => {
        &[$(Extension(ash::$vendor::$name::NAME, ash::$vendor::$name::SPEC_VERSION),)* $($(Extension($newer, 1),)*)?]
    };
}

pub const INSTANCE: &[Extension] = extensions! {
    ext::debug_utils
    ext::headless_surface
    ext::surface_maintenance1
    khr::device_group_creation
    khr::external_fence_capabilities
    khr::external_memory_capabilities
    khr::external_semaphore_capabilities
    khr::get_physical_device_properties2
    khr::get_surface_capabilities2
    khr::surface
    khr::surface_protected_capabilities
    khr::wayland_surface
    khr::xcb_surface
    khr::xlib_surface
};

pub const DEVICE: &[Extension] = extensions! {
    ext::_4444_formats
    ext::attachment_feedback_loop_dynamic_state
    ext::attachment_feedback_loop_layout
    ext::blend_operation_advanced
    ext::border_color_swizzle
    ext::calibrated_timestamps
    ext::color_write_enable
    ext::conditional_rendering
    ext::conservative_rasterization
    ext::custom_border_color
    ext::depth_clip_control
    ext::depth_clip_enable
    ext::depth_range_unrestricted
    ext::descriptor_buffer
    ext::descriptor_indexing
    ext::discard_rectangles
    ext::dynamic_rendering_unused_attachments
    ext::extended_dynamic_state
    ext::extended_dynamic_state2
    ext::extended_dynamic_state3
    ext::external_memory_host
    ext::fragment_shader_interlock
    ext::graphics_pipeline_library
    ext::host_image_copy
    ext::host_query_reset
    ext::image_2d_view_of_3d
    ext::image_robustness
    ext::image_sliced_view_of_3d
    ext::image_view_min_lod
    ext::index_type_uint8
    ext::inline_uniform_block
    ext::line_rasterization
    ext::load_store_op_none
    ext::memory_budget
    ext::memory_priority
    ext::mesh_shader
    ext::multi_draw
    ext::multisampled_render_to_single_sampled
    ext::mutable_descriptor_type
    ext::nested_command_buffer
    ext::non_seamless_cube_map
    ext::pageable_device_local_memory
    ext::pipeline_creation_cache_control
    ext::pipeline_creation_feedback
    ext::pipeline_library_group_handles
    ext::pipeline_protected_access
    ext::pipeline_robustness
    ext::post_depth_coverage
    ext::primitive_topology_list_restart
    ext::primitives_generated_query
    ext::private_data
    ext::provoking_vertex
    ext::queue_family_foreign
    ext::rasterization_order_attachment_access
    ext::robustness2
    ext::sample_locations
    ext::sampler_filter_minmax
    ext::scalar_block_layout
    ext::separate_stencil_usage
    ext::shader_atomic_float
    ext::shader_atomic_float2
    ext::shader_demote_to_helper_invocation
    ext::shader_image_atomic_int64
    ext::shader_object
    ext::shader_stencil_export
    ext::shader_subgroup_ballot
    ext::shader_subgroup_vote
    ext::shader_viewport_index_layer
    ext::subgroup_size_control
    ext::swapchain_maintenance1
    ext::texel_buffer_alignment
    ext::transform_feedback
    ext::vertex_attribute_divisor
    ext::vertex_input_dynamic_state
    ext::ycbcr_2plane_444_formats
    ext::ycbcr_image_arrays
    khr::_16bit_storage
    khr::_8bit_storage
    khr::acceleration_structure
    khr::bind_memory2
    khr::buffer_device_address
    khr::calibrated_timestamps
    khr::cooperative_matrix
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
    khr::external_memory
    khr::external_memory_fd
    khr::external_semaphore
    khr::format_feature_flags2
    khr::fragment_shader_barycentric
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
    khr::pipeline_executable_properties
    khr::pipeline_library
    khr::push_descriptor
    khr::ray_query
    khr::ray_tracing_maintenance1
    khr::ray_tracing_pipeline
    khr::ray_tracing_position_fetch
    khr::relaxed_block_layout
    khr::sampler_mirror_clamp_to_edge
    khr::sampler_ycbcr_conversion
    khr::separate_depth_stencil_layouts
    khr::shader_atomic_int64
    khr::shader_clock
    khr::shader_draw_parameters
    khr::shader_expect_assume
    khr::shader_float16_int8
    khr::shader_float_controls
    khr::shader_float_controls2
    khr::shader_integer_dot_product
    khr::shader_maximal_reconvergence
    khr::shader_non_semantic_info
    khr::shader_quad_control
    khr::shader_subgroup_extended_types
    khr::shader_subgroup_rotate
    khr::shader_subgroup_uniform_control_flow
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
    khr::workgroup_memory_explicit_layout
    khr::zero_initialize_workgroup_memory;
    c"VK_EXT_device_generated_commands"
    c"VK_EXT_legacy_vertex_attributes"
    c"VK_EXT_shader_replicated_composites"
    c"VK_KHR_compute_shader_derivatives"
    c"VK_KHR_maintenance7"
    c"VK_KHR_maintenance8"
    c"VK_KHR_shader_relaxed_extended_instruction"
};

impl Extension {
    pub fn name(&self) -> &'static str {
        self.0.to_str().expect("names are ASCII")
    }
}

pub unsafe fn list(
    offered: &[Extension],
    layer: *const c_char,
    count: &mut u32,
    output: *mut vk::ExtensionProperties,
) -> Status {
    if !layer.is_null() {
        return Err(vk::Result::ERROR_LAYER_NOT_PRESENT);
    }
    enumerate_with(offered, count, output, |place, extension| {
        *place = vk::ExtensionProperties { extension_name: fixed_text(extension.name()), spec_version: extension.1 };
    })
}

/// The names that an application asks for, if all are offered.
pub unsafe fn enable(offered: &[Extension], names: &[*const c_char]) -> VkResult<Vec<&'static str>> {
    let known = |&name| {
        offered.iter().map(Extension::name).find(|&known| known == text(name)).ok_or_else(|| {
            log!(Warn, "the extension {} is not supported", text(name));
            vk::Result::ERROR_EXTENSION_NOT_PRESENT
        })
    };
    names.iter().map(known).collect()
}
