//! Shared libraries that are opened at run time, so that the driver loads on machines without them.

use super::system::library as system;
use std::ffi::{CStr, c_void};
use std::ptr::NonNull;

/// The file name of the Vulkan loader, and how a user gets it.
pub use system::{VULKAN_LOADER, VULKAN_LOADER_SOURCE};

/// Keeps the library that holds this code mapped until the process ends.
///
/// Rust's runtime leaves destructors on each thread that has called into it, and they may run
/// after the loader has closed it. Handlers for the exit and for faults stay registered too.
pub use system::keep_own_loaded;

/// For X11 and Wayland.
#[cfg(target_os = "linux")]
pub use system::{WAYLAND_CLIENT, XCB, XLIB_XCB, free};

/// One of the system's libraries. It is closed when this is dropped.
pub struct Library(NonNull<c_void>);

impl Library {
    /// # Safety
    /// This runs the library's initialisers, which must be sound.
    pub unsafe fn open(name: &CStr) -> Result<Library, String> {
        // SAFETY: see the function.
        unsafe { system::open(name) }.map(Library)
    }

    /// # Safety
    /// `F` must be a pointer to a function of the symbol's type, and must not outlive the library.
    pub unsafe fn symbol<F: Copy>(&self, name: &CStr) -> Result<F, String> {
        const { assert!(size_of::<F>() == size_of::<*mut c_void>()) };
        // SAFETY: the library is open, and the caller knows the type.
        unsafe { Ok(std::mem::transmute_copy(&system::find(self.0, name)?)) }
    }
}

impl Drop for Library {
    fn drop(&mut self) {
        // SAFETY: the library is open.
        unsafe { system::close(self.0) };
    }
}
