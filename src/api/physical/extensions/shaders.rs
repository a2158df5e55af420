//! The extensions of the shading language.

use crate::api::headers::*;
use crate::api::prelude::*;

device_extensions! {
    ext::scalar_block_layout
    ext::shader_atomic_float {
        features PhysicalDeviceShaderAtomicFloatFeaturesEXT {
            shader_buffer_float32_atomics shader_buffer_float32_atomic_add shader_buffer_float64_atomics
            shader_buffer_float64_atomic_add shader_shared_float32_atomics shader_shared_float32_atomic_add
            shader_shared_float64_atomics shader_shared_float64_atomic_add shader_image_float32_atomics
            shader_image_float32_atomic_add [sparse_image_float32_atomics sparse_image_float32_atomic_add]
        }
    }
    ext::shader_atomic_float2 {
        features PhysicalDeviceShaderAtomicFloat2FeaturesEXT {
            shader_buffer_float32_atomic_min_max shader_buffer_float64_atomic_min_max
            shader_shared_float32_atomic_min_max shader_shared_float64_atomic_min_max
            shader_image_float32_atomic_min_max [sparse_image_float32_atomic_min_max]
            ! shader_buffer_float16_atomics shader_buffer_float16_atomic_add shader_buffer_float16_atomic_min_max
            shader_shared_float16_atomics shader_shared_float16_atomic_add shader_shared_float16_atomic_min_max
        }
    }
    ext::shader_demote_to_helper_invocation
    ext::shader_image_atomic_int64 {
        features PhysicalDeviceShaderImageAtomicInt64FeaturesEXT {
            shader_image_int64_atomics [sparse_image_int64_atomics]
        }
    }
    ext::shader_stencil_export
    ext::shader_subgroup_ballot
    ext::shader_subgroup_vote
    ext::shader_viewport_index_layer
    ext::subgroup_size_control
    google::decorate_string
    google::hlsl_functionality1
    google::user_type
    khr::_16bit_storage
    khr::_8bit_storage
    khr::cooperative_matrix {
        features PhysicalDeviceCooperativeMatrixFeaturesKHR {
            cooperative_matrix cooperative_matrix_robust_buffer_access
        }
        properties PhysicalDeviceCooperativeMatrixPropertiesKHR {
            cooperative_matrix_supported_stages: ShaderStageFlags::COMPUTE,
        }
    }
    khr::relaxed_block_layout
    khr::shader_atomic_int64
    khr::shader_clock {
        features PhysicalDeviceShaderClockFeaturesKHR { shader_subgroup_clock shader_device_clock }
    }
    khr::shader_draw_parameters
    khr::shader_expect_assume
    khr::shader_float16_int8
    khr::shader_float_controls
    khr::shader_float_controls2
    khr::shader_integer_dot_product
    khr::shader_maximal_reconvergence {
        features PhysicalDeviceShaderMaximalReconvergenceFeaturesKHR { shader_maximal_reconvergence }
    }
    khr::shader_non_semantic_info
    khr::shader_quad_control {
        features PhysicalDeviceShaderQuadControlFeaturesKHR { shader_quad_control }
    }
    khr::shader_subgroup_extended_types
    khr::shader_subgroup_rotate
    khr::shader_subgroup_uniform_control_flow {
        features PhysicalDeviceShaderSubgroupUniformControlFlowFeaturesKHR { shader_subgroup_uniform_control_flow }
    }
    khr::shader_terminate_invocation
    khr::spirv_1_4
    khr::storage_buffer_storage_class
    khr::uniform_buffer_standard_layout
    khr::variable_pointers
    khr::vulkan_memory_model
    khr::workgroup_memory_explicit_layout {
        features PhysicalDeviceWorkgroupMemoryExplicitLayoutFeaturesKHR {
            workgroup_memory_explicit_layout workgroup_memory_explicit_layout_scalar_block_layout
            workgroup_memory_explicit_layout8_bit_access workgroup_memory_explicit_layout16_bit_access
        }
    }
    khr::zero_initialize_workgroup_memory
    newer::VK_EXT_shader_replicated_composites {
        features PhysicalDeviceShaderReplicatedCompositesFeaturesEXT { shader_replicated_composites }
    }
    newer::VK_KHR_compute_shader_derivatives {
        features PhysicalDeviceComputeShaderDerivativesFeaturesNV {
            compute_derivative_group_quads compute_derivative_group_linear
        }
        properties PhysicalDeviceComputeShaderDerivativesPropertiesKHR { mesh_and_task_shader_derivatives: TRUE, }
    }
    newer::VK_KHR_shader_bfloat16 {
        features PhysicalDeviceShaderBfloat16FeaturesKHR {
            shader_b_float16_type shader_b_float16_dot_product shader_b_float16_cooperative_matrix
        }
    }
    newer::VK_KHR_shader_relaxed_extended_instruction {
        features PhysicalDeviceShaderRelaxedExtendedInstructionFeaturesKHR { shader_relaxed_extended_instruction }
    }
    newer::VK_KHR_shader_untyped_pointers {
        features PhysicalDeviceShaderUntypedPointersFeaturesKHR { shader_untyped_pointers }
    }
    newer::VK_NV_cooperative_matrix2 {
        features PhysicalDeviceCooperativeMatrix2FeaturesNV {
            cooperative_matrix_reductions cooperative_matrix_conversions cooperative_matrix_per_element_operations
            ! cooperative_matrix_workgroup_scope cooperative_matrix_flexible_dimensions
            cooperative_matrix_tensor_addressing cooperative_matrix_block_loads
        }
        properties PhysicalDeviceCooperativeMatrix2PropertiesNV {
            cooperative_matrix_workgroup_scope_max_workgroup_size cooperative_matrix_flexible_dimensions_max_dimension
            cooperative_matrix_workgroup_scope_reserved_shared_memory: 0,
        }
    }
}
