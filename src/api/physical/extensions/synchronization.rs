//! The extensions of queues, synchronisation, timing and faults.

use crate::api::headers::*;
use crate::api::prelude::*;

device_extensions! {
    ext::calibrated_timestamps
    ext::device_fault {
        features PhysicalDeviceFaultFeaturesEXT { device_fault ! device_fault_vendor_binary }
    }
    ext::global_priority
    ext::global_priority_query
    ext::queue_family_foreign
    khr::calibrated_timestamps
    khr::external_fence
    khr::external_fence_fd
    khr::external_semaphore
    khr::external_semaphore_fd
    khr::global_priority
    khr::synchronization2
    khr::timeline_semaphore
    newer::VK_KHR_device_fault {
        features PhysicalDeviceFaultFeaturesKHR {
            device_fault ! device_fault_vendor_binary device_fault_report_masked device_fault_device_lost_on_masked
        }
        properties PhysicalDeviceFaultPropertiesKHR { max_device_fault_count: 1, }
    }
}
