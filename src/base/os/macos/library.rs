//! The libraries of macOS.

pub use crate::os::unix::library::{close, find, find_in_process, open};
use std::mem::MaybeUninit;
use std::sync::Once;

pub const VULKAN_LOADER: &str = "libvulkan.1.dylib";
pub const VULKAN_LOADER_SOURCE: &str = "install the Vulkan SDK, or Homebrew's vulkan-loader";

/// Opens the library once more, and never closes that.
pub fn keep_own_loaded() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        let mut own = MaybeUninit::<libc::Dl_info>::uninit();
        // SAFETY: a call that succeeds fills in the name of a library that is loaded already.
        unsafe {
            if libc::dladdr((&raw const ONCE).cast(), own.as_mut_ptr()) != 0 {
                let flags = libc::RTLD_LAZY | libc::RTLD_LOCAL | libc::RTLD_NOLOAD;
                libc::dlopen(own.assume_init().dli_fname, flags);
            }
        }
    });
}
