//! DLLs.

use std::ffi::{CStr, c_void};
use std::io;
use std::ptr::{NonNull, null_mut};
use std::sync::Once;
use windows_sys::Win32::Foundation::FreeLibrary;
use windows_sys::Win32::System::LibraryLoader::{
    GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS, GET_MODULE_HANDLE_EX_FLAG_PIN, GetModuleHandleExW,
    GetProcAddress, LOAD_LIBRARY_SEARCH_SYSTEM32, LoadLibraryExA,
};

pub const VULKAN_LOADER: &str = "vulkan-1.dll";
pub const VULKAN_LOADER_SOURCE: &str = "install the Vulkan Runtime, or the Vulkan SDK";

fn failure(name: &CStr) -> String {
    let error = io::Error::last_os_error();
    format!("{}: {error}", name.to_string_lossy())
}

/// It looks only in the system's directory, so a file in the program's cannot pass for the library.
pub unsafe fn open(name: &CStr) -> Result<NonNull<c_void>, String> {
    let places = LOAD_LIBRARY_SEARCH_SYSTEM32;
    // SAFETY: the caller vouches for the library's initialisers.
    let library = unsafe { LoadLibraryExA(name.as_ptr().cast(), null_mut(), places) };
    NonNull::new(library).ok_or_else(|| failure(name))
}

pub unsafe fn find(library: NonNull<c_void>, name: &CStr) -> Result<NonNull<c_void>, String> {
    // SAFETY: the library is open.
    let function = unsafe { GetProcAddress(library.as_ptr(), name.as_ptr().cast()) };
    let address = function.and_then(|function| NonNull::new(function as *mut c_void));
    address.ok_or_else(|| failure(name))
}

pub unsafe fn close(library: NonNull<c_void>) {
    // SAFETY: the library is open.
    unsafe { FreeLibrary(library.as_ptr()) };
}

/// Windows has no symbols that the whole process shares.
pub fn find_in_process(_name: &CStr) -> Option<NonNull<c_void>> {
    None
}

pub fn keep_own_loaded() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        let flags = GET_MODULE_HANDLE_EX_FLAG_PIN | GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS;
        let mut module = null_mut();
        // SAFETY: with these flags, the name is any address within the module.
        unsafe { GetModuleHandleExW(flags, (&raw const ONCE).cast(), &mut module) };
    });
}
