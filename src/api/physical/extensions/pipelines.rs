//! The extensions of pipelines and shader objects.

use crate::api::headers::*;
use crate::api::prelude::*;
use crate::shader::binary;

device_extensions! {
    ext::graphics_pipeline_library {
        features PhysicalDeviceGraphicsPipelineLibraryFeaturesEXT { graphics_pipeline_library }
        properties PhysicalDeviceGraphicsPipelineLibraryPropertiesEXT {
            graphics_pipeline_library_fast_linking graphics_pipeline_library_independent_interpolation_decoration: TRUE,
        }
    }
    ext::pipeline_creation_cache_control
    ext::pipeline_creation_feedback
    ext::pipeline_protected_access
    ext::pipeline_robustness
    ext::shader_object {
        features PhysicalDeviceShaderObjectFeaturesEXT { shader_object }
        properties PhysicalDeviceShaderObjectPropertiesEXT {
            shader_binary_uuid: binary::UUID,
            shader_binary_version: binary::VERSION,
        }
    }
    khr::pipeline_executable_properties {
        features PhysicalDevicePipelineExecutablePropertiesFeaturesKHR { pipeline_executable_info }
    }
    khr::pipeline_library
    newer::VK_KHR_pipeline_binary {
        features PhysicalDevicePipelineBinaryFeaturesKHR { pipeline_binaries }
        properties PhysicalDevicePipelineBinaryPropertiesKHR {
            pipeline_binary_internal_cache pipeline_binary_internal_cache_control pipeline_binary_prefers_internal_cache
            pipeline_binary_precompiled_internal_cache pipeline_binary_compressed_data: FALSE,
        }
    }
}
