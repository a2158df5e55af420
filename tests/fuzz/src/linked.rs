//! The driver, linked into this executable so that libFuzzer sees which of its code runs.

use harness::{Gpu, Options, vk};
use std::ffi::CStr;
// It exports the function below, and nothing that Rust can name.
use vulkan_scoria as _;

unsafe extern "system" {
    fn vk_icdGetInstanceProcAddr(
        instance: vk::Instance,
        name: *const std::ffi::c_char,
    ) -> vk::PFN_vkVoidFunction;
}

pub fn new_gpu(device_extensions: &[&CStr]) -> Gpu {
    // The driver takes over the reports of panics, which here are the caller's too.
    let hook = std::panic::take_hook();
    let gpu = Gpu::with(Options {
        linked: Some(vk_icdGetInstanceProcAddr),
        device_extensions,
        ..Options::default()
    });
    std::panic::set_hook(hook);
    gpu
}

thread_local! {
    /// For checks that only create shaders.
    pub static GPU: Gpu = new_gpu(&[]);
}
