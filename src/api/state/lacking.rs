//! Shader objects bring every command that sets state, even those that need a feature which the
//! driver lacks.

use crate::api::command_buffer::CommandBuffer;
use crate::log::log;
use std::ffi::c_void;

fn ignore(_: &CommandBuffer, _: u32) {
    log!(
        Error,
        "ignored a command that sets the state of a feature which is not supported"
    );
}

fn ignore_list(cb: &CommandBuffer, count: u32, _: *const c_void) {
    ignore(cb, count);
}

fn ignore_range(cb: &CommandBuffer, _first: u32, count: u32, _: *const c_void) {
    ignore(cb, count);
}

entry_points! {
    vkCmdSetCoverageModulationModeNV(2) = ignore: EXT_shader_object;
    vkCmdSetCoverageModulationTableEnableNV(2) = ignore: EXT_shader_object;
    vkCmdSetCoverageModulationTableNV(3) = ignore_list: EXT_shader_object;
    vkCmdSetCoverageReductionModeNV(2) = ignore: EXT_shader_object;
    vkCmdSetCoverageToColorEnableNV(2) = ignore: EXT_shader_object;
    vkCmdSetCoverageToColorLocationNV(2) = ignore: EXT_shader_object;
    vkCmdSetRepresentativeFragmentTestEnableNV(2) = ignore: EXT_shader_object;
    vkCmdSetShadingRateImageEnableNV(2) = ignore: EXT_shader_object;
    vkCmdSetViewportSwizzleNV(4) = ignore_range: EXT_shader_object;
    vkCmdSetViewportWScalingEnableNV(2) = ignore: EXT_shader_object;
}
