//! The surfaces of X11 and of Wayland.

use super::{Created, SurfaceObject};
use crate::api::instance::Instance;
use crate::api::physical::PhysicalDevice;
use crate::api::prelude::*;
use crate::wsi::x11::{self, Connection};
use crate::wsi::{Surface, Window, wayland};
use std::ffi::c_void;

fn create(window: Window, output: Created) -> Status {
    output.write(SurfaceObject::handle_of(Surface::Window(window)));
    Ok(())
}

unsafe fn create_xcb(
    _: &Instance,
    info: &vk::XcbSurfaceCreateInfoKHR,
    _: Allocator,
    output: Created,
) -> Status {
    let window = x11::Window::new(Connection::of_xcb(info.connection)?, info.window);
    create(Window::X11(window), output)
}

unsafe fn create_xlib(
    _: &Instance,
    info: &vk::XlibSurfaceCreateInfoKHR,
    _: Allocator,
    output: Created,
) -> Status {
    let window = x11::Window::new(Connection::of_xlib(info.dpy)?, info.window as u32);
    create(Window::X11(window), output)
}

unsafe fn create_wayland(
    _: &Instance,
    info: &vk::WaylandSurfaceCreateInfoKHR,
    _: Allocator,
    output: Created,
) -> Status {
    let window = wayland::Window::new(info.display, info.surface)?;
    create(Window::Wayland(window), output)
}

unsafe fn xcb_support(
    _: &PhysicalDevice,
    _family: u32,
    connection: *mut c_void,
    visual: u32,
) -> vk::Bool32 {
    Connection::of_xcb(connection)
        .is_ok_and(|connection| connection.can_show(visual))
        .into()
}

unsafe fn xlib_support(
    _: &PhysicalDevice,
    _family: u32,
    display: *mut c_void,
    visual: std::ffi::c_ulong,
) -> vk::Bool32 {
    Connection::of_xlib(display)
        .is_ok_and(|connection| connection.can_show(visual as u32))
        .into()
}

/// Every compositor takes shared memory.
fn wayland_support(_: &PhysicalDevice, _family: u32, _display: *mut c_void) -> vk::Bool32 {
    vk::TRUE
}

pub mod of_instance {
    entry_points! {
        vkCreateWaylandSurfaceKHR(4) = super::create_wayland: KHR_wayland_surface;
        vkCreateXcbSurfaceKHR(4) = super::create_xcb: KHR_xcb_surface;
        vkCreateXlibSurfaceKHR(4) = super::create_xlib: KHR_xlib_surface;
    }
}

entry_points! {
    vkGetPhysicalDeviceWaylandPresentationSupportKHR(3) = wayland_support: KHR_wayland_surface;
    vkGetPhysicalDeviceXcbPresentationSupportKHR(4) = xcb_support: KHR_xcb_surface;
    vkGetPhysicalDeviceXlibPresentationSupportKHR(4) = xlib_support: KHR_xlib_surface;
}
