//! What `VK_EXT_device_generated_commands` declares and `ash` does not.
//! Each union of pointers is a plain pointer here.

use ash::vk::{self, Bool32, StructureType, TaggedStructure};
use std::ffi::c_void;

macro_rules! handles {
    ($($name:ident)*) => {$(
        #[derive(Clone, Copy)]
        #[repr(transparent)]
        pub struct $name(u64);

        impl $name {
            pub fn as_raw(self) -> u64 {
                self.0
            }
        }
    )*};
}
handles!(IndirectCommandsLayoutEXT IndirectExecutionSetEXT);

pub mod token_type {
    pub const EXECUTION_SET: i32 = 0;
    pub const PUSH_CONSTANT: i32 = 1;
    pub const SEQUENCE_INDEX: i32 = 2;
    pub const INDEX_BUFFER: i32 = 3;
    pub const VERTEX_BUFFER: i32 = 4;
    pub const DRAW_INDEXED: i32 = 5;
    pub const DRAW: i32 = 6;
    pub const DRAW_INDEXED_COUNT: i32 = 7;
    pub const DRAW_COUNT: i32 = 8;
    pub const DISPATCH: i32 = 9;
    pub const PUSH_DATA: i32 = 1_000_135_000;
    pub const PUSH_DATA_SEQUENCE_INDEX: i32 = 1_000_135_001;
    pub const TRACE_RAYS2: i32 = 1_000_386_004;
    pub const DRAW_MESH_TASKS: i32 = 1_000_328_000;
    pub const DRAW_MESH_TASKS_COUNT: i32 = 1_000_328_001;
}

pub mod set_type {
    pub const PIPELINES: i32 = 0;
    pub const SHADER_OBJECTS: i32 = 1;
}

pub mod input_mode {
    pub const VULKAN_INDEX_BUFFER: u32 = 1;
    pub const DXGI_INDEX_BUFFER: u32 = 2;
}

#[repr(C)]
pub struct IndirectCommandsExecutionSetTokenEXT {
    pub type_: i32,
    pub shader_stages: vk::ShaderStageFlags,
}

structures! {
    PhysicalDeviceDeviceGeneratedCommandsFeaturesEXT = 1_000_572_000 {
        device_generated_commands dynamic_generated_pipeline_layout: Bool32,
    }
    PhysicalDeviceDeviceGeneratedCommandsPropertiesEXT = 1_000_572_001 {
        max_indirect_pipeline_count max_indirect_shader_object_count max_indirect_sequence_count
        max_indirect_commands_token_count max_indirect_commands_token_offset max_indirect_commands_indirect_stride
        supported_indirect_commands_input_modes: u32,
        supported_indirect_commands_shader_stages supported_indirect_commands_shader_stages_pipeline_binding
        supported_indirect_commands_shader_stages_shader_binding: vk::ShaderStageFlags,
        device_generated_commands_transform_feedback device_generated_commands_multi_draw_indirect_count: Bool32,
    }
    IndirectExecutionSetCreateInfoEXT = 1_000_572_003 {
        type_: i32,
        info: *const c_void,
    }
    GeneratedCommandsInfoEXT = 1_000_572_004 {
        shader_stages: vk::ShaderStageFlags,
        indirect_execution_set: IndirectExecutionSetEXT,
        indirect_commands_layout: IndirectCommandsLayoutEXT,
        indirect_address indirect_address_size preprocess_address preprocess_size: u64,
        max_sequence_count: u32,
        sequence_count_address: u64,
        max_draw_count: u32,
    }
    IndirectCommandsLayoutCreateInfoEXT = 1_000_572_006 {
        flags: u32,
        shader_stages: vk::ShaderStageFlags,
        indirect_stride: u32,
        pipeline_layout: vk::PipelineLayout,
        token_count: u32,
        tokens: *const IndirectCommandsLayoutTokenEXT,
    }
    IndirectCommandsLayoutTokenEXT = 1_000_572_007 {
        type_: i32,
        data: *const c_void,
        offset: u32,
    }
    WriteIndirectExecutionSetPipelineEXT = 1_000_572_008 {
        index: u32,
        pipeline: vk::Pipeline,
    }
    WriteIndirectExecutionSetShaderEXT = 1_000_572_009 {
        index: u32,
        shader: vk::ShaderEXT,
    }
    IndirectExecutionSetPipelineInfoEXT = 1_000_572_010 {
        initial_pipeline: vk::Pipeline,
        max_pipeline_count: u32,
    }
    IndirectExecutionSetShaderInfoEXT = 1_000_572_011 {
        shader_count: u32,
        initial_shaders: *const vk::ShaderEXT,
        set_layout_infos: *const c_void,
        max_shader_count push_constant_range_count: u32,
        push_constant_ranges: *const vk::PushConstantRange,
    }
}
