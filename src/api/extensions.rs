//! Listing and enabling extensions, and those of the instance.
//! The table of the device's is in `physical::extensions`.

use super::ffi::{enumerate_with, fixed_text, text};
use super::prelude::*;
use crate::log::log;
use std::ffi::{CStr, c_char};
use std::sync::LazyLock;

#[derive(Clone, Copy)]
pub struct Extension {
    pub name: &'static str,
    pub revision: u32,
}

macro_rules! extension {
    (newer::$name:ident) => {
        Extension {
            name: stringify!($name),
            revision: 1,
        }
    };
    ($vendor:ident::$name:ident) => {
        Extension::new(ash::$vendor::$name::NAME, ash::$vendor::$name::SPEC_VERSION)
    };
}

/// On any system.
pub const ALL_OF_INSTANCE: &[Extension] = &[
    extension!(ext::debug_report),
    extension!(ext::debug_utils),
    extension!(ext::headless_surface),
    extension!(ext::surface_maintenance1),
    extension!(ext::swapchain_colorspace),
    extension!(khr::device_group_creation),
    extension!(khr::external_fence_capabilities),
    extension!(khr::external_memory_capabilities),
    extension!(khr::external_semaphore_capabilities),
    extension!(khr::get_physical_device_properties2),
    extension!(khr::get_surface_capabilities2),
    extension!(khr::surface),
    extension!(khr::surface_protected_capabilities),
    extension!(khr::wayland_surface),
    extension!(khr::win32_surface),
    extension!(khr::xcb_surface),
    extension!(khr::xlib_surface),
    extension!(newer::VK_KHR_surface_maintenance1),
];

pub static INSTANCE: LazyLock<Vec<Extension>> = LazyLock::new(|| offered_here(ALL_OF_INSTANCE));

/// Those that this system has.
pub fn offered_here<'a>(all: impl IntoIterator<Item = &'a Extension>) -> Vec<Extension> {
    let mut offered: Vec<_> = all.into_iter().copied().collect();
    offered.retain(|extension| !super::systems::lacks(extension.name));
    offered
}

impl Extension {
    pub const fn new(name: &'static CStr, revision: u32) -> Self {
        let Ok(name) = name.to_str() else {
            panic!("names are ASCII")
        };
        Extension { name, revision }
    }
}

pub unsafe fn list(
    offered: &[Extension],
    layer: *const c_char,
    count: &mut u32,
    output: *mut vk::ExtensionProperties,
) -> Status {
    if !layer.is_null() {
        return Err(vk::Result::ERROR_LAYER_NOT_PRESENT);
    }
    enumerate_with(offered, count, output, |entry, extension| {
        *entry = vk::ExtensionProperties {
            extension_name: fixed_text(extension.name),
            spec_version: extension.revision,
        };
    })
}

/// The names that an application asks for, if all are offered.
pub unsafe fn enable(
    offered: &[Extension],
    names: &[*const c_char],
) -> VkResult<Vec<&'static str>> {
    let known = |&name| {
        offered
            .iter()
            .map(|extension| extension.name)
            .find(|&known| known == text(name))
            .ok_or_else(|| {
                log!(Warn, "the extension {} is not supported", text(name));
                vk::Result::ERROR_EXTENSION_NOT_PRESENT
            })
    };
    names.iter().map(known).collect()
}
