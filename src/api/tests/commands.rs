//! The `PFN_` type of each command: those of `vulkanalia-sys`, and the newer ones as `vk.xml`
//! declares them.
#![allow(non_camel_case_types)]

use crate::api::headers as ours;
pub use vulkanalia_sys::*;

pub type PFN_vkCmdSetPrimitiveRestartIndexEXT = unsafe extern "system" fn(CommandBuffer, u32);
pub type PFN_vkCmdBindIndexBuffer3KHR =
    unsafe extern "system" fn(CommandBuffer, *const ours::BindIndexBuffer3InfoKHR);
pub type PFN_vkCmdBindVertexBuffers3KHR =
    unsafe extern "system" fn(CommandBuffer, u32, u32, *const ours::BindVertexBuffer3InfoKHR);
pub type PFN_vkCmdDrawIndirect2KHR =
    unsafe extern "system" fn(CommandBuffer, *const ours::DrawIndirect2InfoKHR);
pub type PFN_vkCmdDrawIndirectCount2KHR =
    unsafe extern "system" fn(CommandBuffer, *const ours::DrawIndirectCount2InfoKHR);
pub type PFN_vkCmdDrawIndexedIndirect2KHR =
    unsafe extern "system" fn(CommandBuffer, *const ours::DrawIndirect2InfoKHR);
pub type PFN_vkCmdDrawIndexedIndirectCount2KHR =
    unsafe extern "system" fn(CommandBuffer, *const ours::DrawIndirectCount2InfoKHR);
pub type PFN_vkCmdDrawMeshTasksIndirect2EXT =
    unsafe extern "system" fn(CommandBuffer, *const ours::DrawIndirect2InfoKHR);
pub type PFN_vkCmdDrawMeshTasksIndirectCount2EXT =
    unsafe extern "system" fn(CommandBuffer, *const ours::DrawIndirectCount2InfoKHR);
pub type PFN_vkCmdDispatchIndirect2KHR =
    unsafe extern "system" fn(CommandBuffer, *const ours::DispatchIndirect2InfoKHR);
pub type PFN_vkCmdBeginConditionalRendering2EXT =
    unsafe extern "system" fn(CommandBuffer, *const ours::ConditionalRenderingBeginInfo2EXT);
pub type PFN_vkCmdBindTransformFeedbackBuffers2EXT = unsafe extern "system" fn(
    CommandBuffer,
    u32,
    u32,
    *const ours::BindTransformFeedbackBuffer2InfoEXT,
);
pub type PFN_vkCmdBeginTransformFeedback2EXT = unsafe extern "system" fn(
    CommandBuffer,
    u32,
    u32,
    *const ours::BindTransformFeedbackBuffer2InfoEXT,
);
pub type PFN_vkCmdEndTransformFeedback2EXT = unsafe extern "system" fn(
    CommandBuffer,
    u32,
    u32,
    *const ours::BindTransformFeedbackBuffer2InfoEXT,
);
pub type PFN_vkCmdDrawIndirectByteCount2EXT = unsafe extern "system" fn(
    CommandBuffer,
    u32,
    u32,
    *const ours::BindTransformFeedbackBuffer2InfoEXT,
    u32,
    u32,
);
pub type PFN_vkCmdCopyMemoryKHR =
    unsafe extern "system" fn(CommandBuffer, *const ours::CopyDeviceMemoryInfoKHR);
pub type PFN_vkCmdCopyMemoryToImageKHR =
    unsafe extern "system" fn(CommandBuffer, *const ours::CopyDeviceMemoryImageInfoKHR);
pub type PFN_vkCmdCopyImageToMemoryKHR =
    unsafe extern "system" fn(CommandBuffer, *const ours::CopyDeviceMemoryImageInfoKHR);
pub type PFN_vkCmdUpdateMemoryKHR = unsafe extern "system" fn(
    CommandBuffer,
    *const ours::DeviceAddressRangeKHR,
    u32,
    DeviceSize,
    *const std::ffi::c_void,
);
pub type PFN_vkCmdFillMemoryKHR =
    unsafe extern "system" fn(CommandBuffer, *const ours::DeviceAddressRangeKHR, u32, u32);
pub type PFN_vkCmdCopyQueryPoolResultsToMemoryKHR = unsafe extern "system" fn(
    CommandBuffer,
    QueryPool,
    u32,
    u32,
    *const ours::StridedDeviceAddressRangeKHR,
    u32,
    QueryResultFlags,
);
pub type PFN_vkCreateAccelerationStructure2KHR = unsafe extern "system" fn(
    Device,
    *const ours::AccelerationStructureCreateInfo2KHR,
    *const AllocationCallbacks,
    *mut AccelerationStructureKHR,
) -> Result;
pub type PFN_vkGetDeviceFaultReportsKHR =
    unsafe extern "system" fn(Device, u64, *mut u32, *mut ours::DeviceFaultInfoKHR) -> Result;
pub type PFN_vkGetDeviceFaultDebugInfoKHR =
    unsafe extern "system" fn(Device, *mut ours::DeviceFaultDebugInfoKHR) -> Result;
