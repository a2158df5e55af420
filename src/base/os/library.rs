//! Shared libraries that are opened at run time, so that the driver loads on machines without them.

use std::ffi::{CStr, c_void};
use std::ptr::NonNull;

pub const XCB: &CStr = c"libxcb.so.1";
pub const XLIB_XCB: &CStr = c"libX11-xcb.so.1";
pub const WAYLAND_CLIENT: &CStr = c"libwayland-client.so.0";

/// It is closed when this is dropped.
pub struct Library(NonNull<c_void>);

/// Why this thread's last call of the dynamic linker failed.
fn last_error() -> String {
    // SAFETY: a result that is not null is a string, which lasts until this thread's next call.
    unsafe {
        match NonNull::new(libc::dlerror()) {
            Some(text) => CStr::from_ptr(text.as_ptr()).to_string_lossy().into_owned(),
            None => "no reason was given".into(),
        }
    }
}

impl Library {
    /// # Safety
    /// This runs the library's initialisers, which must be sound.
    pub unsafe fn open(name: &CStr) -> Result<Library, String> {
        // SAFETY: see the function.
        let handle = unsafe { libc::dlopen(name.as_ptr(), libc::RTLD_LAZY | libc::RTLD_LOCAL) };
        NonNull::new(handle).map(Library).ok_or_else(last_error)
    }

    /// # Safety
    /// `F` must be a pointer to a function of the symbol's type, and must not outlive the library.
    pub unsafe fn symbol<F: Copy>(&self, name: &CStr) -> Result<F, String> {
        const { assert!(size_of::<F>() == size_of::<*mut c_void>()) };
        // SAFETY: the library is open.
        let address = unsafe { libc::dlsym(self.0.as_ptr(), name.as_ptr()) };
        if address.is_null() {
            return Err(last_error());
        }
        // SAFETY: see the function.
        Ok(unsafe { std::mem::transmute_copy(&address) })
    }
}

impl Drop for Library {
    fn drop(&mut self) {
        // SAFETY: the library is open.
        unsafe { libc::dlclose(self.0.as_ptr()) };
    }
}

/// Frees what a library has allocated for its caller.
///
/// # Safety
/// It must come from the C library's `malloc`, and must not be used again.
pub unsafe fn free(allocation: *mut c_void) {
    // SAFETY: see the function.
    unsafe { libc::free(allocation) };
}
