//! The one physical device, and what it reports about itself.

#[macro_use]
pub mod features;
#[macro_use]
pub mod properties;

pub mod extensions;
pub mod formats;
pub mod limits;
mod matrices;
pub mod queue_families;
mod shading_rates;

use super::handle::LoaderData;
use super::prelude::*;
use crate::os::limits::{available_bytes, total_bytes as heap_bytes};
use crate::resource::{MAX_IMAGE_BYTES, Memory};
use std::ffi::c_char;

#[repr(C)]
pub struct PhysicalDevice {
    pub loader: LoaderData,
    /// What the application asked of the instance.
    pub api_version: u32,
    pub instance_extensions: Vec<&'static str>,
}

/// The largest image can be asked for even where the heap is smaller, since Vulkan sets a floor
/// under this limit.
pub fn max_allocation_bytes() -> u64 {
    heap_bytes().max(MAX_IMAGE_BYTES)
}

fn memory(_: &PhysicalDevice, output: &mut vk::PhysicalDeviceMemoryProperties) {
    use vk::MemoryPropertyFlags as Flags;
    *output = vk::PhysicalDeviceMemoryProperties {
        memory_type_count: super::memory::MEMORY_TYPES,
        memory_heap_count: 1,
        ..Default::default()
    };
    let property_flags =
        Flags::DEVICE_LOCAL | Flags::HOST_VISIBLE | Flags::HOST_COHERENT | Flags::HOST_CACHED;
    output.memory_types[..output.memory_type_count as usize].fill(vk::MemoryType {
        property_flags,
        heap_index: 0,
    });
    output.memory_heaps[0] = vk::MemoryHeap {
        size: heap_bytes(),
        flags: vk::MemoryHeapFlags::DEVICE_LOCAL,
    };
}

unsafe fn memory2(device: &PhysicalDevice, output: &mut vk::PhysicalDeviceMemoryProperties2) {
    memory(device, &mut output.memory_properties);
    if let Some(budget) = find_mut::<vk::PhysicalDeviceMemoryBudgetPropertiesEXT>(output.p_next) {
        let used = Memory::bytes_in_use();
        budget.heap_usage = Default::default();
        budget.heap_budget = Default::default();
        budget.heap_usage[0] = used;
        budget.heap_budget[0] = available_bytes()
            .map_or(u64::MAX, |available| (used + available).max(1))
            .min(heap_bytes());
    }
}

unsafe fn list_extensions(
    _: &PhysicalDevice,
    layer: *const c_char,
    count: &mut u32,
    output: *mut vk::ExtensionProperties,
) -> Status {
    super::extensions::list(&extensions::OFFERED, layer, count, output)
}

/// Of layers and of tools, of which a driver has none.
fn list_nothing(_: &PhysicalDevice, count: Out<u32>, _: *mut ()) -> Status {
    count.write(0);
    Ok(())
}

fn external_buffer(
    _: &PhysicalDevice,
    info: &vk::PhysicalDeviceExternalBufferInfo,
    output: &mut vk::ExternalBufferProperties,
) {
    output.external_memory_properties = super::external_memory::properties(info.handle_type)
        .filter(|_| info.flags.is_empty())
        .unwrap_or(
            vk::ExternalMemoryProperties::default().compatible_handle_types(info.handle_type),
        );
}

fn external_fence(
    _: &PhysicalDevice,
    info: &vk::PhysicalDeviceExternalFenceInfo,
    output: &mut vk::ExternalFenceProperties,
) {
    let properties = super::external_sync::fence_properties(info.handle_type);
    *output = vk::ExternalFenceProperties {
        p_next: output.p_next,
        ..properties
    };
}

unsafe fn external_semaphore(
    _: &PhysicalDevice,
    info: &vk::PhysicalDeviceExternalSemaphoreInfo,
    output: &mut vk::ExternalSemaphoreProperties,
) {
    let is_binary = chained::<vk::SemaphoreTypeCreateInfo>(info.p_next).semaphore_type
        == vk::SemaphoreType::BINARY;
    let properties = super::external_sync::semaphore_properties(info.handle_type, is_binary);
    *output = vk::ExternalSemaphoreProperties {
        p_next: output.p_next,
        ..properties
    };
}

entry_points! {
    vkCreateDevice(4) = super::device::create: V1_0;
    vkEnumerateDeviceExtensionProperties(4) = list_extensions: V1_0;
    vkEnumerateDeviceLayerProperties(3) = list_nothing: V1_0;
    vkGetPhysicalDeviceToolProperties(3) = list_nothing: V1_3 EXT_tooling_info;
    vkGetPhysicalDeviceCalibrateableTimeDomainsKHR(3) = super::clock::domains:
        KHR_calibrated_timestamps EXT_calibrated_timestamps;
    vkGetPhysicalDeviceCooperativeMatrixPropertiesKHR(3) = matrices::list: KHR_cooperative_matrix;
    vkGetPhysicalDeviceCooperativeMatrixFlexibleDimensionsPropertiesNV(3) = matrices::list_flexible: NV_cooperative_matrix2;
    vkGetPhysicalDeviceFragmentShadingRatesKHR(3) = shading_rates::list: KHR_fragment_shading_rate;
    vkGetPhysicalDeviceFeatures(2) = features::get: V1_0;
    vkGetPhysicalDeviceFeatures2(2) = features::get2: V1_1 KHR_get_physical_device_properties2;
    vkGetPhysicalDeviceProperties(2) = properties::get: V1_0;
    vkGetPhysicalDeviceProperties2(2) = properties::get2: V1_1 KHR_get_physical_device_properties2;
    vkGetPhysicalDeviceQueueFamilyProperties(3) = queue_families::get: V1_0;
    vkGetPhysicalDeviceQueueFamilyProperties2(3) = queue_families::get2: V1_1 KHR_get_physical_device_properties2;
    vkGetPhysicalDeviceMemoryProperties(2) = memory: V1_0;
    vkGetPhysicalDeviceMemoryProperties2(2) = memory2: V1_1 KHR_get_physical_device_properties2;
    vkGetPhysicalDeviceExternalBufferProperties(3) = external_buffer: V1_1 KHR_external_memory_capabilities;
    vkGetPhysicalDeviceExternalFenceProperties(3) = external_fence: V1_1 KHR_external_fence_capabilities;
    vkGetPhysicalDeviceExternalSemaphoreProperties(3) = external_semaphore: V1_1 KHR_external_semaphore_capabilities;
}
