//! The extensions of memory, buffers, images and samplers.

use crate::api::headers::*;
use crate::api::prelude::*;

device_extensions! {
    ext::_4444_formats {
        features PhysicalDevice4444FormatsFeaturesEXT { format_a4r4g4b4 format_a4b4g4r4 }
    }
    ext::border_color_swizzle {
        features PhysicalDeviceBorderColorSwizzleFeaturesEXT { border_color_swizzle border_color_swizzle_from_image }
    }
    ext::custom_border_color {
        features PhysicalDeviceCustomBorderColorFeaturesEXT { custom_border_colors custom_border_color_without_format }
        properties PhysicalDeviceCustomBorderColorPropertiesEXT { max_custom_border_color_samplers: u32::MAX, }
    }
    ext::external_memory_host {
        properties PhysicalDeviceExternalMemoryHostPropertiesEXT {
            min_imported_host_pointer_alignment: crate::api::external_memory::HOST_POINTER_ALIGNMENT,
        }
    }
    ext::host_image_copy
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
    ext::memory_budget
    ext::memory_priority {
        features PhysicalDeviceMemoryPriorityFeaturesEXT { memory_priority }
    }
    ext::non_seamless_cube_map {
        features PhysicalDeviceNonSeamlessCubeMapFeaturesEXT { non_seamless_cube_map }
    }
    ext::pageable_device_local_memory {
        features PhysicalDevicePageableDeviceLocalMemoryFeaturesEXT { pageable_device_local_memory }
    }
    ext::robustness2 {
        features PhysicalDeviceRobustness2FeaturesEXT { robust_buffer_access2 robust_image_access2 null_descriptor }
        properties PhysicalDeviceRobustness2PropertiesEXT {
            robust_storage_buffer_access_size_alignment robust_uniform_buffer_access_size_alignment: 1,
        }
    }
    ext::sampler_filter_minmax
    ext::separate_stencil_usage
    ext::texel_buffer_alignment {
        features PhysicalDeviceTexelBufferAlignmentFeaturesEXT { texel_buffer_alignment }
    }
    ext::ycbcr_2plane_444_formats {
        features PhysicalDeviceYcbcr2Plane444FormatsFeaturesEXT { ycbcr2plane444_formats }
    }
    ext::ycbcr_image_arrays {
        features PhysicalDeviceYcbcrImageArraysFeaturesEXT { ycbcr_image_arrays }
    }
    khr::bind_memory2
    khr::buffer_device_address
    khr::dedicated_allocation
    khr::external_memory
    khr::external_memory_fd
    khr::format_feature_flags2
    khr::get_memory_requirements2
    khr::image_format_list
    khr::map_memory2
    khr::sampler_mirror_clamp_to_edge
    khr::sampler_ycbcr_conversion
    khr::separate_depth_stencil_layouts
    newer::VK_EXT_zero_initialize_device_memory {
        features PhysicalDeviceZeroInitializeDeviceMemoryFeaturesEXT { zero_initialize_device_memory }
    }
    newer::VK_KHR_robustness2
    newer::VK_KHR_unified_image_layouts {
        features PhysicalDeviceUnifiedImageLayoutsFeaturesKHR { unified_image_layouts unified_image_layouts_video }
    }
}
