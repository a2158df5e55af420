//! The extensions of presentation.

use crate::api::headers::*;
use crate::api::prelude::*;

device_extensions! {
    ext::hdr_metadata
    ext::swapchain_maintenance1 {
        features PhysicalDeviceSwapchainMaintenance1FeaturesEXT { swapchain_maintenance1 }
    }
    khr::incremental_present
    khr::present_id {
        features PhysicalDevicePresentIdFeaturesKHR { present_id }
    }
    khr::present_wait {
        features PhysicalDevicePresentWaitFeaturesKHR { present_wait }
    }
    khr::swapchain
    khr::swapchain_mutable_format
    newer::VK_EXT_multisampled_render_to_swapchain {
        features PhysicalDeviceMultisampledRenderToSwapchainFeaturesEXT { multisampled_render_to_swapchain }
    }
    newer::VK_EXT_present_mode_fifo_latest_ready
    newer::VK_KHR_present_id2 {
        features PhysicalDevicePresentId2FeaturesKHR { present_id2 }
    }
    newer::VK_KHR_present_mode_fifo_latest_ready {
        features PhysicalDevicePresentModeFifoLatestReadyFeaturesKHR { present_mode_fifo_latest_ready }
    }
    newer::VK_KHR_present_wait2 {
        features PhysicalDevicePresentWait2FeaturesKHR { present_wait2 }
    }
    newer::VK_KHR_swapchain_maintenance1
}
