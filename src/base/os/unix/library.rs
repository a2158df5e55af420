//! The dynamic linker.

use std::ffi::{CStr, c_void};
use std::ptr::NonNull;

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

pub unsafe fn open(name: &CStr) -> Result<NonNull<c_void>, String> {
    // SAFETY: the caller vouches for the library's initialisers.
    let library = unsafe { libc::dlopen(name.as_ptr(), libc::RTLD_LAZY | libc::RTLD_LOCAL) };
    NonNull::new(library).ok_or_else(last_error)
}

pub unsafe fn find(library: NonNull<c_void>, name: &CStr) -> Result<NonNull<c_void>, String> {
    // SAFETY: the library is open.
    NonNull::new(unsafe { libc::dlsym(library.as_ptr(), name.as_ptr()) }).ok_or_else(last_error)
}

pub unsafe fn close(library: NonNull<c_void>) {
    // SAFETY: the library is open.
    unsafe { libc::dlclose(library.as_ptr()) };
}

/// Looks for a symbol in the program and in the libraries that it was linked with.
pub fn find_in_process(name: &CStr) -> Option<NonNull<c_void>> {
    // SAFETY: the name ends in a zero.
    let address = NonNull::new(unsafe { libc::dlsym(libc::RTLD_DEFAULT, name.as_ptr()) });
    if address.is_none() {
        // The failure is not the application's to find.
        last_error();
    }
    address
}
