//! The extensions of presentation.

use crate::api::prelude::*;

device_extensions! {
    ext::swapchain_maintenance1 {
        features PhysicalDeviceSwapchainMaintenance1FeaturesEXT { swapchain_maintenance1 }
    }
    khr::incremental_present
    khr::swapchain
    khr::swapchain_mutable_format
}
