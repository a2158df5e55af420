//! The surfaces of Windows.

use super::{Created, SurfaceObject};
use crate::api::instance::Instance;
use crate::api::physical::PhysicalDevice;
use crate::api::prelude::*;
use crate::wsi::{Surface, Window};

fn create(
    _: &Instance,
    info: &vk::Win32SurfaceCreateInfoKHR,
    _: Allocator,
    output: Created,
) -> Status {
    let window = Window::new(info.hwnd)?;
    output.write(SurfaceObject::handle_of(Surface::Window(window)));
    Ok(())
}

/// Every queue can present.
fn support(_: &PhysicalDevice, _family: u32) -> vk::Bool32 {
    vk::TRUE
}

pub mod of_instance {
    entry_points! {
        vkCreateWin32SurfaceKHR(4) = super::create: KHR_win32_surface;
    }
}

entry_points! {
    vkGetPhysicalDeviceWin32PresentationSupportKHR(2) = support: KHR_win32_surface;
}
