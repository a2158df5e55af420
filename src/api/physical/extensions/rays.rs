//! The extensions of ray tracing.

use crate::api::physical::limits::MAX_DESCRIPTORS;
use crate::api::prelude::*;
use crate::shader::rays::GroupHandle;

device_extensions! {
    ext::pipeline_library_group_handles {
        features PhysicalDevicePipelineLibraryGroupHandlesFeaturesEXT { pipeline_library_group_handles }
    }
    khr::acceleration_structure {
        features PhysicalDeviceAccelerationStructureFeaturesKHR {
            acceleration_structure acceleration_structure_indirect_build
            descriptor_binding_acceleration_structure_update_after_bind
            acceleration_structure_capture_replay ! acceleration_structure_host_commands
        }
        properties PhysicalDeviceAccelerationStructurePropertiesKHR {
            max_geometry_count max_instance_count: (1 << 24) - 1,
            max_primitive_count: (1 << 29) - 1,
            max_per_stage_descriptor_acceleration_structures max_descriptor_set_acceleration_structures
            max_per_stage_descriptor_update_after_bind_acceleration_structures
            max_descriptor_set_update_after_bind_acceleration_structures: MAX_DESCRIPTORS,
            min_acceleration_structure_scratch_offset_alignment: crate::api::acceleration::SCRATCH_ALIGNMENT,
        }
    }
    khr::deferred_host_operations
    khr::ray_query {
        features PhysicalDeviceRayQueryFeaturesKHR { ray_query }
    }
    khr::ray_tracing_maintenance1 {
        features PhysicalDeviceRayTracingMaintenance1FeaturesKHR {
            ray_tracing_maintenance1 ray_tracing_pipeline_trace_rays_indirect2
        }
    }
    khr::ray_tracing_pipeline {
        features PhysicalDeviceRayTracingPipelineFeaturesKHR {
            ray_tracing_pipeline ray_tracing_pipeline_trace_rays_indirect ray_traversal_primitive_culling
            ray_tracing_pipeline_shader_group_handle_capture_replay
            ray_tracing_pipeline_shader_group_handle_capture_replay_mixed
        }
        properties PhysicalDeviceRayTracingPipelinePropertiesKHR {
            shader_group_handle_size shader_group_handle_capture_replay_size: size_of::<GroupHandle>() as u32,
            shader_group_base_alignment: 32,
            shader_group_handle_alignment: 1,
            max_shader_group_stride: 1 << 16,
            max_ray_recursion_depth: 31,
            max_ray_dispatch_invocation_count: 1 << 30,
            max_ray_hit_attribute_size: crate::routine::ray::MAX_ATTRIBUTE_BYTES,
        }
    }
    khr::ray_tracing_position_fetch {
        features PhysicalDeviceRayTracingPositionFetchFeaturesKHR { ray_tracing_position_fetch }
    }
}
