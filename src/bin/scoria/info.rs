//! `scoria info`: takes the steps that an application would, and says which one fails.

use crate::manifest::{self, Manifest};
use crate::{install, triangle, variables};
use ash::{ext, vk};
use libloading::Library;
use scoria_base::os::library::{VULKAN_LOADER, VULKAN_LOADER_SOURCE};
use std::error::Error;
use std::ffi::{CStr, c_void};
use std::sync::Mutex;
use vk::DebugUtilsMessageSeverityFlagsEXT as Severity;

/// What the driver says of a new device, in lines of the form `key: value`.
const SETTINGS: [&str; 2] = ["back end", "threads"];

/// The messages of the loader and the driver.
static HEARD: Mutex<Vec<(Severity, String)>> = Mutex::new(Vec::new());

unsafe extern "system" fn hear(
    severity: Severity,
    _: vk::DebugUtilsMessageTypeFlagsEXT,
    data: *const vk::DebugUtilsMessengerCallbackDataEXT,
    _: *mut c_void,
) -> vk::Bool32 {
    // SAFETY: the caller passes a whole message.
    if let (Some(text), Ok(mut heard)) = (unsafe { (*data).message_as_c_str() }, HEARD.lock()) {
        heard.push((severity, text.to_string_lossy().into()));
    }
    vk::FALSE
}

fn heard() -> Vec<(Severity, String)> {
    HEARD.lock().map(|heard| heard.clone()).unwrap_or_default()
}

fn row(key: &str, value: impl std::fmt::Display) -> Result<(), String> {
    crate::print(format!("{:<10}{value}\n", format!("{key}:")).as_bytes())
}

fn dotted(version: u32) -> String {
    format!(
        "{}.{}.{}",
        vk::api_version_major(version),
        vk::api_version_minor(version),
        vk::api_version_patch(version)
    )
}

fn cause(error: libloading::Error) -> String {
    error
        .source()
        .map_or_else(|| error.to_string(), ToString::to_string)
}

/// Says what was being done, and what the loader and the driver had against it.
pub fn failed(step: &str) -> impl Fn(vk::Result) -> String {
    move |code| {
        let complaints = heard()
            .into_iter()
            .filter(|(severity, _)| *severity != Severity::VERBOSE);
        complaints.fold(
            format!("cannot {step}: VK_{code:?}"),
            |text, (_, complaint)| format!("{text}\n  {complaint}"),
        )
    }
}

/// How calls reach the driver.
#[derive(Clone, Copy)]
pub enum Route {
    Loader,
    Direct,
}

/// # Safety
/// The symbol must have the type of `vkGetInstanceProcAddr`.
unsafe fn entry_of(library: Library, symbol: &str) -> Result<ash::Entry, String> {
    // SAFETY: see the function. The library stays open.
    unsafe {
        let get_instance_proc_addr = *library.get(symbol).map_err(cause)?;
        std::mem::forget(library);
        Ok(ash::Entry::from_static_fn(ash::StaticFn {
            get_instance_proc_addr,
        }))
    }
}

unsafe fn open(manifest: &Manifest, route: Route) -> Result<ash::Entry, String> {
    // SAFETY: the driver and the loader are made to be opened at run time, and have these symbols.
    unsafe {
        let driver = Library::new(&manifest.library)
            .map_err(|error| format!("cannot load the driver: {}", cause(error)))?;
        if let Route::Direct = route {
            row("loader", "none")?;
            return entry_of(driver, "vk_icdGetInstanceProcAddr");
        }
        install::warn_if_hidden(manifest);
        let loader = Library::new(VULKAN_LOADER).map_err(|error| {
            let cause = cause(error);
            format!("the Vulkan loader is missing ({VULKAN_LOADER_SOURCE}): {cause}")
        })?;
        let entry = entry_of(loader, "vkGetInstanceProcAddr")?;
        let version = entry.try_enumerate_instance_version().ok().flatten();
        row("loader", dotted(version.unwrap_or(vk::API_VERSION_1_0)))?;
        Ok(entry)
    }
}

/// The process ends soon after a failure, so only success cleans up.
unsafe fn examine(manifest: &Manifest, route: Route) -> Result<(), String> {
    // SAFETY: the driver is made to be opened at run time; each call gets whole structures and live
    // handles.
    unsafe {
        let entry = open(manifest, route)?;
        let mut listening = vk::DebugUtilsMessengerCreateInfoEXT::default()
            .message_severity(Severity::VERBOSE | Severity::WARNING | Severity::ERROR)
            .message_type(vk::DebugUtilsMessageTypeFlagsEXT::GENERAL)
            .pfn_user_callback(Some(hear));
        let (application, names) = (
            vk::ApplicationInfo::default().api_version(vk::API_VERSION_1_0),
            [ext::debug_utils::NAME.as_ptr()],
        );
        let info = vk::InstanceCreateInfo::default()
            .application_info(&application)
            .enabled_extension_names(&names);
        let instance = entry
            .create_instance(&info.push_next(&mut listening), None)
            .map_err(failed("create an instance"))?;
        let utils = ext::debug_utils::Instance::new(&entry, &instance);
        let messenger = utils
            .create_debug_utils_messenger(&listening, None)
            .map_err(failed("listen to the driver"))?;

        let devices = instance
            .enumerate_physical_devices()
            .map_err(failed("list the devices"))?;
        let described = devices
            .into_iter()
            .map(|device| (device, instance.get_physical_device_properties(device)));
        let name = |properties: &vk::PhysicalDeviceProperties| {
            properties
                .device_name_as_c_str()
                .map(CStr::to_string_lossy)
                .unwrap_or_default()
                .into_owned()
        };
        let (physical, properties) = { described }.find(|(_, found)| name(found).starts_with("Scoria")).ok_or(
            "the loader does not list Scoria; it ignores its variables in a process with raised privileges, and obeys \
             VK_LOADER_DRIVERS_SELECT and VK_LOADER_DRIVERS_DISABLE",
        )?;
        row(
            "device",
            format_args!(
                "{}, Vulkan {}",
                name(&properties),
                dotted(properties.api_version)
            ),
        )?;

        let queues = [vk::DeviceQueueCreateInfo::default().queue_priorities(&[1.0])];
        let info = vk::DeviceCreateInfo::default().queue_create_infos(&queues);
        let device = instance
            .create_device(physical, &info, None)
            .map_err(failed("create a device"))?;
        for (_, line) in heard() {
            line.split_once(": ")
                .filter(|(key, _)| SETTINGS.contains(key))
                .map_or(Ok(()), |(key, value)| row(key, value))?;
        }
        triangle::draw(&device)?;
        row("triangle", "drawn correctly")?;

        device.destroy_device(None);
        utils.destroy_debug_utils_messenger(messenger, None);
        instance.destroy_instance(None);
    }
    Ok(())
}

pub fn show(route: Route) -> Result<(), String> {
    row("version", env!("CARGO_PKG_VERSION"))?;
    let manifest = manifest::find()?;
    row("manifest", manifest.path.display())?;
    row("library", manifest.library.display())?;
    for (name, value) in variables::list(&manifest, &Default::default())? {
        // SAFETY: the process has one thread so far.
        unsafe { std::env::set_var(name, value) };
    }
    // SAFETY: the library is the one that came with this command.
    unsafe { examine(&manifest, route) }
}
