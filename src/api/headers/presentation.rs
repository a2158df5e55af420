//! The newer extensions of surfaces and swapchains.

use ash::vk::{self, Bool32, StructureType, SwapchainCreateFlagsKHR as Create, TaggedStructure};
use std::ffi::c_void;

pub const PRESENT_MODE_FIFO_LATEST_READY: vk::PresentModeKHR =
    vk::PresentModeKHR::from_raw(1_000_361_000);

pub const SWAPCHAIN_CREATE_PRESENT_ID_2: Create = Create::from_raw(1 << 6);
pub const SWAPCHAIN_CREATE_PRESENT_WAIT_2: Create = Create::from_raw(1 << 7);
pub const SWAPCHAIN_CREATE_MULTISAMPLED_RENDER_TO_SINGLE_SAMPLED: Create = Create::from_raw(1 << 8);

structures! {
    PhysicalDevicePresentModeFifoLatestReadyFeaturesKHR = 1_000_361_000 { present_mode_fifo_latest_ready: Bool32, }

    SurfaceCapabilitiesPresentId2KHR = 1_000_479_000 { present_id2_supported: Bool32, }
    PresentId2KHR = 1_000_479_001 {
        swapchain_count: u32,
        present_ids: *const u64,
    }
    PhysicalDevicePresentId2FeaturesKHR = 1_000_479_002 { present_id2: Bool32, }

    SurfaceCapabilitiesPresentWait2KHR = 1_000_480_000 { present_wait2_supported: Bool32, }
    PhysicalDevicePresentWait2FeaturesKHR = 1_000_480_001 { present_wait2: Bool32, }
    PresentWait2InfoKHR = 1_000_480_002 { present_id timeout: u64, }

    PhysicalDeviceMultisampledRenderToSwapchainFeaturesEXT = 1_000_616_000 {
        multisampled_render_to_swapchain: Bool32,
    }
    SwapchainFlagsSurfaceCapabilitiesEXT = 1_000_616_001 { swapchain_supported_flags: Create, }
}
