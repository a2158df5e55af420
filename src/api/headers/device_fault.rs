//! `VK_KHR_device_fault`.

use ash::vk::{self, Bool32, StructureType, TaggedStructure};
use std::ffi::{c_char, c_void};

pub const DEVICE_FAULT_DEVICE_LOST: u32 = 1 << 0;
pub const DEVICE_FAULT_WATCHDOG_TIMEOUT: u32 = 1 << 4;

structures! {
    PhysicalDeviceFaultFeaturesKHR = 1_000_573_000 {
        device_fault device_fault_vendor_binary device_fault_report_masked device_fault_device_lost_on_masked: Bool32,
    }
    PhysicalDeviceFaultPropertiesKHR = 1_000_573_001 { max_device_fault_count: u32, }
    DeviceFaultInfoKHR = 1_000_573_002 {
        flags: u32,
        group_id: u64,
        description: [c_char; vk::MAX_DESCRIPTION_SIZE],
        fault_address_info instruction_address_info: vk::DeviceFaultAddressInfoEXT,
        vendor_info: vk::DeviceFaultVendorInfoEXT,
    }
    DeviceFaultDebugInfoKHR = 1_000_573_003 {
        vendor_binary_size: u32,
        vendor_binary_data: *mut c_void,
    }
}
