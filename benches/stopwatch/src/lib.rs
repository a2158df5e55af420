//! A driver that passes each call on to the one in `STOPWATCH_DRIVER`, and adds up the wall time of
//! the calls. Work on that driver's own threads counts for as long as the application waits for it.
//!
//! When it is unloaded, it appends a line of name, calls and nanoseconds for each function to
//! `STOPWATCH_LOG`.
#![allow(non_snake_case)]

mod thunks;

use libloading::Library;
use std::ffi::{CStr, c_char};
use std::io::Write;
use std::sync::LazyLock;
use thunks::Address;

type Lookup = unsafe extern "C" fn(u64, *const c_char) -> Address;

/// Its address is zero if the driver lacks it.
fn exported(name: &str) -> Address {
    static DRIVER: LazyLock<Library> = LazyLock::new(|| {
        let path = std::env::var_os("STOPWATCH_DRIVER").expect("STOPWATCH_DRIVER names a library");
        // SAFETY: the user has named a Vulkan driver, which the loader would open too.
        unsafe { Library::new(path) }.expect("STOPWATCH_DRIVER can be loaded")
    });
    // SAFETY: only the address is taken.
    unsafe { DRIVER.get::<Address>(name) }.map_or(0, |symbol| *symbol)
}

/// # Safety
/// `lookup` must be null or a function of the type [`Lookup`], and the others what that takes.
unsafe fn find(lookup: Address, object: u64, name: *const c_char) -> Address {
    // SAFETY: as the caller promises.
    let Some(lookup) = (unsafe { std::mem::transmute::<Address, Option<Lookup>>(lookup) }) else {
        return 0;
    };
    // SAFETY: as the caller promises.
    let (function, name) = unsafe { (lookup(object, name), CStr::from_ptr(name)) };
    match name.to_bytes() {
        _ if function == 0 => 0,
        b"vkGetDeviceProcAddr" => {
            DEVICE_LOOKUP.get_or_init(|| function);
            device_lookup as *const () as Address
        }
        b"vkGetInstanceProcAddr" | b"vk_icdGetInstanceProcAddr" => {
            vk_icdGetInstanceProcAddr as *const () as Address
        }
        b"vk_icdGetPhysicalDeviceProcAddr" => {
            vk_icdGetPhysicalDeviceProcAddr as *const () as Address
        }
        _ => thunks::timed(&name.to_string_lossy(), function),
    }
}

static DEVICE_LOOKUP: std::sync::OnceLock<Address> = std::sync::OnceLock::new();

unsafe extern "C" fn device_lookup(device: u64, name: *const c_char) -> Address {
    // SAFETY: this stands in for the driver's function, and has its callers.
    unsafe { find(*DEVICE_LOOKUP.wait(), device, name) }
}

/// # Safety
/// Only for the loader.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn vk_icdGetInstanceProcAddr(instance: u64, name: *const c_char) -> Address {
    // SAFETY: the loader's arguments are passed on.
    unsafe { find(exported("vk_icdGetInstanceProcAddr"), instance, name) }
}

/// # Safety
/// Only for the loader.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn vk_icdGetPhysicalDeviceProcAddr(
    instance: u64,
    name: *const c_char,
) -> Address {
    // SAFETY: the loader's arguments are passed on.
    unsafe { find(exported("vk_icdGetPhysicalDeviceProcAddr"), instance, name) }
}

/// # Safety
/// Only for the loader.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn vk_icdNegotiateLoaderICDInterfaceVersion(version: *mut u32) -> i32 {
    let negotiate = exported("vk_icdNegotiateLoaderICDInterfaceVersion");
    // SAFETY: the function of this name has this type, and the loader's argument is passed on.
    unsafe {
        std::mem::transmute::<Address, Option<unsafe extern "C" fn(*mut u32) -> i32>>(negotiate)
            .expect("the driver negotiates")(version)
    }
}

extern "C" fn write_log() {
    let path = std::env::var_os("STOPWATCH_LOG").expect("STOPWATCH_LOG names a file");
    let log = std::fs::File::options()
        .create(true)
        .append(true)
        .open(path);
    log.and_then(|mut log| log.write_all(thunks::totals().as_bytes()))
        .expect("STOPWATCH_LOG can be written");
}

#[used]
#[unsafe(link_section = ".fini_array")]
static ON_UNLOADING: extern "C" fn() = write_log;
