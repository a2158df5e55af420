//! The loader's interface, versions 5 to 7: the only symbols that the library exports.
//!
//! `vk_icdEnumerateAdapterPhysicalDevices` is for drivers of display adapters on Windows, and optional.

use super::ffi::text;
use super::{DEVICE_COMMANDS, INSTANCE_COMMANDS, PHYSICAL_DEVICE_COMMANDS};
use ash::vk;
use std::ffi::c_char;

const VERSIONS: std::ops::RangeInclusive<u32> = 5..=7;

#[unsafe(no_mangle)]
extern "system" fn vk_icdNegotiateLoaderICDInterfaceVersion(version: &mut u32) -> vk::Result {
    *version = (*version).min(*VERSIONS.end());
    if VERSIONS.contains(version) {
        vk::Result::SUCCESS
    } else {
        vk::Result::ERROR_INCOMPATIBLE_DRIVER
    }
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "system" fn vk_icdGetInstanceProcAddr(
    _: vk::Instance,
    name: *const c_char,
) -> vk::PFN_vkVoidFunction {
    crate::log::panic::take_over_reports();
    crate::os::library::keep_own_loaded();
    crate::os::thread_sanitizer::detect();
    let own = match text(name) {
        "vk_icdNegotiateLoaderICDInterfaceVersion" => {
            vk_icdNegotiateLoaderICDInterfaceVersion as *const ()
        }
        "vk_icdGetPhysicalDeviceProcAddr" => vk_icdGetPhysicalDeviceProcAddr as *const (),
        name => {
            return [
                &INSTANCE_COMMANDS,
                &PHYSICAL_DEVICE_COMMANDS,
                &DEVICE_COMMANDS,
            ]
            .iter()
            .find_map(|commands| commands.look_up(name, |_| true));
        }
    };
    Some(std::mem::transmute::<*const (), unsafe extern "system" fn()>(own))
}

#[unsafe(no_mangle)]
unsafe extern "system" fn vk_icdGetPhysicalDeviceProcAddr(
    _: vk::Instance,
    name: *const c_char,
) -> vk::PFN_vkVoidFunction {
    PHYSICAL_DEVICE_COMMANDS.look_up(text(name), |_| true)
}
