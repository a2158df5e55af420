//! Creates and destroys instances, and lists their one physical device.

use super::allocator::{Callbacks, HostBox};
use super::debug_report::Reporter;
use super::debug_utils::Messenger;
use super::ffi::{chain, enumerate_with};
use super::handle::LoaderData;
use super::physical::PhysicalDevice;
use super::prelude::*;
use super::{extensions, reserve};
use ash::vk::Handle as _;
use parking_lot::Mutex;
use std::ffi::c_char;

#[repr(C)]
pub struct Instance {
    loader: LoaderData,
    physical_device: Arc<PhysicalDevice>,
    pub messengers: HostBox<Mutex<Vec<Arc<Messenger>>>>,
    pub reporters: Mutex<Vec<Arc<Reporter>>>,
    /// Whether the application reaches it through the Khronos loader.
    pub has_loader: bool,
    _reserve: reserve::Holder,
}

unsafe fn create(
    info: &vk::InstanceCreateInfo,
    allocator: Allocator,
    output: Out<Handle<Instance>>,
) -> Status {
    let _reserve = reserve::Holder::new()?;
    // Callbacks in the chain hear the log until this call returns.
    let _listening = Messenger::all_in(info.p_next);
    let _reporting = Reporter::all_in(info.p_next);
    let has_loader = chain(info.p_next)
        .any(|link| (*link).s_type == vk::StructureType::LOADER_INSTANCE_CREATE_INFO);
    let instance_extensions = extensions::enable(
        &extensions::INSTANCE,
        slice(
            info.pp_enabled_extension_names,
            info.enabled_extension_count,
        ),
    )?;
    let api_version = info
        .p_application_info
        .as_ref()
        .map_or(0, |application| application.api_version);
    let physical_device = Arc::new(PhysicalDevice {
        loader: LoaderData::default(),
        api_version,
        instance_extensions,
    });
    let messengers = HostBox::new(
        Mutex::default(),
        Callbacks::of(allocator),
        vk::SystemAllocationScope::INSTANCE,
    )?;
    output.write(Handle::new(Instance {
        loader: LoaderData::default(),
        physical_device,
        messengers,
        reporters: Mutex::default(),
        has_loader,
        _reserve,
    }));
    Ok(())
}

unsafe fn destroy_instance(instance: Handle<Instance>, _: Allocator) {
    instance.release();
}

fn version(output: Out<u32>) -> Status {
    output.write(super::headers::API_VERSION);
    Ok(())
}

unsafe fn list_extensions(
    layer: *const c_char,
    count: &mut u32,
    output: *mut vk::ExtensionProperties,
) -> Status {
    extensions::list(&extensions::INSTANCE, layer, count, output)
}

unsafe fn list_layers(count: &mut u32, output: *mut vk::LayerProperties) -> Status {
    enumerate(&[], count, output)
}

unsafe fn list_devices(
    instance: &Instance,
    count: &mut u32,
    output: *mut Handle<PhysicalDevice>,
) -> Status {
    enumerate(
        &[Handle::borrowed(&instance.physical_device)],
        count,
        output,
    )
}

unsafe fn list_groups(
    instance: &Instance,
    count: &mut u32,
    output: *mut vk::PhysicalDeviceGroupProperties,
) -> Status {
    enumerate_with(
        &[Handle::borrowed(&instance.physical_device)],
        count,
        output,
        |group, device| {
            group.physical_device_count = 1;
            group.physical_devices = Default::default();
            group.subset_allocation = vk::FALSE;
            group.physical_devices[0] = vk::PhysicalDevice::from_raw(device.bits());
        },
    )
}

entry_points! {
    vkGetInstanceProcAddr(2) = super::icd::vk_icdGetInstanceProcAddr: V1_0;
    vkCreateInstance(3) = create: V1_0;
    vkDestroyInstance(2) = destroy_instance: V1_0;
    vkEnumerateInstanceVersion(1) = version: V1_1;
    vkEnumerateInstanceExtensionProperties(3) = list_extensions: V1_0;
    vkEnumerateInstanceLayerProperties(2) = list_layers: V1_0;
    vkEnumeratePhysicalDevices(3) = list_devices: V1_0;
    vkEnumeratePhysicalDeviceGroups(3) = list_groups: V1_1 KHR_device_group_creation;
}
