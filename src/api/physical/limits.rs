//! The limits of Vulkan 1.0.

use crate::api::systems::HAS_SPARSE;
use crate::draw;
use crate::routine::abi;
use crate::routine::image::MAX_LOD_BIAS;
use crate::shader::{MAX_GEOMETRY_INVOCATIONS, MAX_GEOMETRY_VERTICES, MAX_WORKGROUP_INVOCATIONS};
use ash::vk;

pub const MAX_EXTENT: u32 = 16384;
/// The size of a resource sets a lower limit, so no cube that can be made has more than
/// `MAX_LEVELS`.
pub const MAX_EXTENT_CUBE: u32 = 32768;
const MAX_EXTENT_3D: u32 = 4096;
pub const MAX_LAYERS: u32 = 2048;
pub const MAX_INLINE_BLOCK_BYTES: u32 = 4096;
pub const MAX_BUFFER_BYTES: u64 = 1 << 32;
pub const MAX_DESCRIPTORS: u32 = 1 << 20;
pub const MAX_DYNAMIC_BUFFERS: u32 = 1 << 20;

pub const MAX_SHARED_BYTES: u32 = 65536;
pub const MAX_VIEWS: u32 = 16;
/// Of the inputs, or the outputs, of one vertex.
pub const MAX_COMPONENTS: u32 = abi::MAX_LOCATIONS as u32 * 4;

/// From 1 to 16.
pub const SAMPLE_COUNTS: vk::SampleCountFlags =
    vk::SampleCountFlags::from_raw(abi::MAX_SAMPLES as u32 * 2 - 1);

pub fn core() -> vk::PhysicalDeviceLimits {
    vk::PhysicalDeviceLimits {
        max_image_dimension1_d: MAX_EXTENT,
        max_image_dimension2_d: MAX_EXTENT,
        max_image_dimension3_d: MAX_EXTENT_3D,
        max_image_dimension_cube: MAX_EXTENT_CUBE,
        max_image_array_layers: MAX_LAYERS,
        max_texel_buffer_elements: 1 << 27,
        max_uniform_buffer_range: 65536,
        max_storage_buffer_range: i32::MAX as u32,
        max_push_constants_size: abi::MAX_PUSH_CONSTANT_BYTES as u32,
        max_memory_allocation_count: u32::MAX,
        max_sampler_allocation_count: u32::MAX,
        buffer_image_granularity: 64,
        sparse_address_space_size: if HAS_SPARSE { 1 << 40 } else { 0 },
        max_bound_descriptor_sets: abi::MAX_SETS as u32,
        max_per_stage_descriptor_samplers: MAX_DESCRIPTORS,
        max_per_stage_descriptor_uniform_buffers: MAX_DESCRIPTORS,
        max_per_stage_descriptor_storage_buffers: MAX_DESCRIPTORS,
        max_per_stage_descriptor_sampled_images: MAX_DESCRIPTORS,
        max_per_stage_descriptor_storage_images: MAX_DESCRIPTORS,
        max_per_stage_descriptor_input_attachments: MAX_DESCRIPTORS,
        max_per_stage_resources: MAX_DESCRIPTORS,
        max_descriptor_set_samplers: MAX_DESCRIPTORS,
        max_descriptor_set_uniform_buffers: MAX_DESCRIPTORS,
        max_descriptor_set_uniform_buffers_dynamic: MAX_DYNAMIC_BUFFERS,
        max_descriptor_set_storage_buffers: MAX_DESCRIPTORS,
        max_descriptor_set_storage_buffers_dynamic: MAX_DYNAMIC_BUFFERS,
        max_descriptor_set_sampled_images: MAX_DESCRIPTORS,
        max_descriptor_set_storage_images: MAX_DESCRIPTORS,
        max_descriptor_set_input_attachments: MAX_DESCRIPTORS,
        max_vertex_input_attributes: abi::MAX_LOCATIONS as u32,
        max_vertex_input_bindings: abi::MAX_VERTEX_BINDINGS as u32,
        max_vertex_input_attribute_offset: 4095,
        max_vertex_input_binding_stride: 4096,
        max_vertex_output_components: MAX_COMPONENTS,
        max_tessellation_generation_level: draw::MAX_TESSELLATION_LEVEL,
        max_tessellation_patch_size: abi::MAX_PATCH_VERTICES,
        max_tessellation_control_per_vertex_input_components: MAX_COMPONENTS,
        max_tessellation_control_per_vertex_output_components: MAX_COMPONENTS,
        max_tessellation_control_per_patch_output_components: MAX_COMPONENTS,
        max_tessellation_control_total_output_components: MAX_COMPONENTS * abi::MAX_PATCH_VERTICES,
        max_tessellation_evaluation_input_components: MAX_COMPONENTS,
        max_tessellation_evaluation_output_components: MAX_COMPONENTS,
        max_geometry_shader_invocations: MAX_GEOMETRY_INVOCATIONS,
        max_geometry_input_components: MAX_COMPONENTS,
        max_geometry_output_components: MAX_COMPONENTS,
        max_geometry_output_vertices: MAX_GEOMETRY_VERTICES,
        max_geometry_total_output_components: MAX_GEOMETRY_VERTICES * 4,
        max_fragment_input_components: MAX_COMPONENTS,
        max_fragment_output_attachments: abi::MAX_COLOR_TARGETS as u32,
        max_fragment_dual_src_attachments: abi::MAX_DUAL_SOURCE_TARGETS as u32,
        max_fragment_combined_output_resources: MAX_DESCRIPTORS,
        max_compute_shared_memory_size: MAX_SHARED_BYTES,
        max_compute_work_group_count: [65535; 3],
        max_compute_work_group_invocations: MAX_WORKGROUP_INVOCATIONS,
        max_compute_work_group_size: [MAX_WORKGROUP_INVOCATIONS; 3],
        sub_pixel_precision_bits: draw::SUBPIXEL_BITS,
        sub_texel_precision_bits: 8,
        mipmap_precision_bits: 6,
        max_draw_indexed_index_value: u32::MAX,
        max_draw_indirect_count: u32::MAX,
        max_sampler_lod_bias: MAX_LOD_BIAS,
        max_sampler_anisotropy: 16.0,
        max_viewports: draw::MAX_VIEWPORTS as u32,
        max_viewport_dimensions: [MAX_EXTENT; 2],
        viewport_bounds_range: [-32768.0, 32768.0],
        viewport_sub_pixel_bits: draw::SUBPIXEL_BITS,
        min_memory_map_alignment: 64,
        min_texel_buffer_offset_alignment: 16,
        min_uniform_buffer_offset_alignment: 16,
        min_storage_buffer_offset_alignment: 16,
        min_texel_offset: -32,
        max_texel_offset: 31,
        min_texel_gather_offset: -32,
        max_texel_gather_offset: 31,
        min_interpolation_offset: -2.0,
        max_interpolation_offset: 2.0,
        sub_pixel_interpolation_offset_bits: draw::SUBPIXEL_BITS,
        max_framebuffer_width: MAX_EXTENT,
        max_framebuffer_height: MAX_EXTENT,
        max_framebuffer_layers: MAX_LAYERS,
        framebuffer_color_sample_counts: SAMPLE_COUNTS,
        framebuffer_depth_sample_counts: SAMPLE_COUNTS,
        framebuffer_stencil_sample_counts: SAMPLE_COUNTS,
        framebuffer_no_attachments_sample_counts: SAMPLE_COUNTS,
        max_color_attachments: abi::MAX_COLOR_TARGETS as u32,
        sampled_image_color_sample_counts: SAMPLE_COUNTS,
        sampled_image_integer_sample_counts: SAMPLE_COUNTS,
        sampled_image_depth_sample_counts: SAMPLE_COUNTS,
        sampled_image_stencil_sample_counts: SAMPLE_COUNTS,
        storage_image_sample_counts: SAMPLE_COUNTS,
        max_sample_mask_words: 1,
        timestamp_compute_and_graphics: vk::TRUE,
        timestamp_period: 1.0,
        max_clip_distances: 8,
        max_cull_distances: 8,
        max_combined_clip_and_cull_distances: 8,
        discrete_queue_priorities: 2,
        point_size_range: [1.0, draw::MAX_POINT_SIZE],
        line_width_range: [1.0, draw::MAX_LINE_WIDTH],
        point_size_granularity: 1.0 / 128.0,
        line_width_granularity: 1.0 / 128.0,
        strict_lines: vk::TRUE,
        standard_sample_locations: vk::TRUE,
        optimal_buffer_copy_offset_alignment: 16,
        optimal_buffer_copy_row_pitch_alignment: 16,
        non_coherent_atom_size: 64,
    }
}
