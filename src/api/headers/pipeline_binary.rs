//! What `VK_KHR_pipeline_binary` declares and `ash` does not.

use ash::vk::{self, Bool32, StructureType, TaggedStructure};
use std::ffi::c_void;

pub const PIPELINE_CAPTURES_DATA: vk::PipelineCreateFlags2KHR =
    vk::PipelineCreateFlags2KHR::from_raw(1 << 31);
pub const PIPELINE_BINARY_MISSING: vk::Result = vk::Result::from_raw(1_000_483_000);
pub const ERROR_NOT_ENOUGH_SPACE: vk::Result = vk::Result::from_raw(-1_000_483_000);
pub const MAX_PIPELINE_BINARY_KEY_SIZE: usize = 32;

#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct PipelineBinaryKHR(u64);

impl PipelineBinaryKHR {
    pub fn as_raw(self) -> u64 {
        self.0
    }
}

#[repr(C)]
pub struct PipelineBinaryDataKHR {
    pub data_size: usize,
    pub data: *const c_void,
}

#[repr(C)]
pub struct PipelineBinaryKeysAndDataKHR {
    pub binary_count: u32,
    pub pipeline_binary_keys: *const PipelineBinaryKeyKHR,
    pub pipeline_binary_data: *const PipelineBinaryDataKHR,
}

structures! {
    PhysicalDevicePipelineBinaryFeaturesKHR = 1_000_483_000 { pipeline_binaries: Bool32, }
    PipelineBinaryCreateInfoKHR = 1_000_483_001 {
        keys_and_data_info: *const PipelineBinaryKeysAndDataKHR,
        pipeline: vk::Pipeline,
        pipeline_create_info: *const PipelineCreateInfoKHR,
    }
    PipelineBinaryInfoKHR = 1_000_483_002 {
        binary_count: u32,
        pipeline_binaries: *const PipelineBinaryKHR,
    }
    PipelineBinaryKeyKHR = 1_000_483_003 {
        key_size: u32,
        key: [u8; MAX_PIPELINE_BINARY_KEY_SIZE],
    }
    PhysicalDevicePipelineBinaryPropertiesKHR = 1_000_483_004 {
        pipeline_binary_internal_cache pipeline_binary_internal_cache_control pipeline_binary_prefers_internal_cache
        pipeline_binary_precompiled_internal_cache pipeline_binary_compressed_data: Bool32,
    }
    ReleaseCapturedPipelineDataInfoKHR = 1_000_483_005 { pipeline: vk::Pipeline, }
    PipelineBinaryDataInfoKHR = 1_000_483_006 { pipeline_binary: PipelineBinaryKHR, }
    PipelineCreateInfoKHR = 1_000_483_007 {}
    PipelineBinaryHandlesInfoKHR = 1_000_483_009 {
        pipeline_binary_count: u32,
        pipeline_binaries: *mut PipelineBinaryKHR,
    }
}
