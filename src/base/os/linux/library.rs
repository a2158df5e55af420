//! The libraries of Linux.

pub use crate::os::unix::library::{close, find, find_in_process, open};
use std::ffi::{CStr, c_void};

pub const VULKAN_LOADER: &str = "libvulkan.so.1";
pub const VULKAN_LOADER_SOURCE: &str = "on Debian and Ubuntu, install libvulkan1";

pub const XCB: &CStr = c"libxcb.so.1";
pub const XLIB_XCB: &CStr = c"libX11-xcb.so.1";
pub const WAYLAND_CLIENT: &CStr = c"libwayland-client.so.0";

/// The build script has seen to it, by linking with `-z nodelete`.
pub fn keep_own_loaded() {}

/// Frees what a library has allocated for its caller.
///
/// # Safety
/// It must come from the C library's `malloc`, and must not be used again.
pub unsafe fn free(allocation: *mut c_void) {
    // SAFETY: see the function.
    unsafe { libc::free(allocation) };
}
