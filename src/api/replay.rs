//! Capture and replay: what a tool keeps of an object, so that one in another process gets the same
//! device addresses and the same descriptors.
//!
//! | Object | Its opaque data |
//! | --- | --- |
//! | Memory | its address |
//! | A sparse buffer or image | the address of its range |
//! | A linear, compressed image | the address of its decoded copy |
//! | A view that writes compressed blocks | the address of its dirty flag |
//! | An image whose views are written for heaps | its [identity](HeapViews::identity) |
//! | Any other | zero, since its descriptors follow from its memory and its description |

use super::descriptor::heap::write_to;
use super::ffi::bytes;
use super::headers::{HostAddressRangeEXT, OpaqueCaptureDataCreateInfoEXT};
use super::prelude::*;
use crate::log::log;
use crate::resource::heap::HeapViews;
use crate::resource::{Memory, Placement};
use std::ffi::c_void;

/// The size of all opaque data.
pub const DATA_BYTES: usize = size_of::<u64>();

/// `captured` is zero while a capture is being made.
fn placement(is_replayable: bool, captured: u64) -> Placement {
    match captured {
        _ if !is_replayable => Placement::Anywhere,
        0 => Placement::Capture,
        address => Placement::Replay(address),
    }
}

/// Zero unless the chain has the opaque data of descriptor buffers.
unsafe fn descriptor_data(next: *const c_void) -> u64 {
    let data = find::<vk::OpaqueCaptureDescriptorDataCreateInfoEXT>(next)
        .map(|info| info.opaque_capture_descriptor_data.cast::<u64>());
    data.filter(|data| !data.is_null())
        .map_or(0, |data| data.read_unaligned())
}

pub unsafe fn of_memory(info: &vk::MemoryAllocateInfo) -> Placement {
    let flags = chained::<vk::MemoryAllocateFlagsInfo>(info.p_next).flags;
    let given = chained::<vk::MemoryOpaqueCaptureAddressAllocateInfo>(info.p_next);
    let is_replayable = flags.contains(vk::MemoryAllocateFlags::DEVICE_ADDRESS_CAPTURE_REPLAY);
    placement(is_replayable, given.opaque_capture_address)
}

pub unsafe fn of_buffer(info: &vk::BufferCreateInfo) -> Placement {
    use vk::BufferCreateFlags as Flags;
    let either = Flags::DEVICE_ADDRESS_CAPTURE_REPLAY | Flags::DESCRIPTOR_BUFFER_CAPTURE_REPLAY_EXT;
    let given = chained::<vk::BufferOpaqueCaptureAddressCreateInfo>(info.p_next);
    // Where both are given, they are the same.
    let captured = given
        .opaque_capture_address
        .max(descriptor_data(info.p_next));
    placement(info.flags.intersects(either), captured)
}

pub unsafe fn of_image(info: &vk::ImageCreateInfo) -> Placement {
    let flag = vk::ImageCreateFlags::DESCRIPTOR_BUFFER_CAPTURE_REPLAY_EXT;
    placement(info.flags.contains(flag), descriptor_data(info.p_next))
}

pub unsafe fn of_view(info: &vk::ImageViewCreateInfo) -> Placement {
    let flag = vk::ImageViewCreateFlags::DESCRIPTOR_BUFFER_CAPTURE_REPLAY_EXT;
    placement(info.flags.contains(flag), descriptor_data(info.p_next))
}

/// `None` unless the image replays one whose views were written for heaps.
pub unsafe fn heap_views_of(info: &vk::ImageCreateInfo) -> Option<HeapViews> {
    let data = find::<OpaqueCaptureDataCreateInfoEXT>(info.p_next)?
        .data
        .as_ref()?;
    let identity = bytes(data.address, data.size).first_chunk()?;
    Some(HeapViews::with_identity(u64::from_ne_bytes(*identity)))
}

/// The error of an allocation that could not be placed.
pub fn failure(placement: Placement) -> vk::Result {
    let Placement::Replay(address) = placement else {
        return vk::Result::ERROR_OUT_OF_DEVICE_MEMORY;
    };
    log!(
        Error,
        "the address {address:#x} cannot be replayed: it is in use, or is not from a capture"
    );
    vk::Result::ERROR_INVALID_OPAQUE_CAPTURE_ADDRESS
}

/// Lets a replay have the addresses of a sparse resource that is being destroyed.
pub fn release(reserved: Option<&Memory>) {
    if let Some(memory) = reserved.filter(|memory| memory.capture_address().is_some()) {
        memory.mark_freed();
    }
}

fn address_of(memory: Option<&Memory>) -> u64 {
    memory.and_then(Memory::capture_address).unwrap_or(0)
}

unsafe fn memory_address(_: &Device, info: &vk::DeviceMemoryOpaqueCaptureAddressInfo) -> u64 {
    address_of(Some(&info.memory.object()))
}

unsafe fn buffer_address(_: &Device, info: &vk::BufferDeviceAddressInfo) -> u64 {
    address_of(info.buffer.object().address_range())
}

unsafe fn write_data(output: *mut c_void, memory: Option<&Memory>) -> Status {
    output.cast::<u64>().write_unaligned(address_of(memory));
    Ok(())
}

unsafe fn buffer_data(
    _: &Device,
    info: &vk::BufferCaptureDescriptorDataInfoEXT,
    output: *mut c_void,
) -> Status {
    write_data(output, info.buffer.object().address_range())
}

unsafe fn image_data(
    _: &Device,
    info: &vk::ImageCaptureDescriptorDataInfoEXT,
    output: *mut c_void,
) -> Status {
    let image = info.image.object();
    write_data(output, image.address_range().or(image.shadow()))
}

unsafe fn view_data(
    _: &Device,
    info: &vk::ImageViewCaptureDescriptorDataInfoEXT,
    output: *mut c_void,
) -> Status {
    write_data(output, info.image_view.object().write_flag.as_ref())
}

/// Of a sampler or an acceleration structure.
unsafe fn no_data(_: &Device, _: *const c_void, output: *mut c_void) -> Status {
    write_data(output, None)
}

unsafe fn image_identities(
    _: &Device,
    count: u32,
    images: *const vk::Image,
    outputs: *mut HostAddressRangeEXT,
) -> Status {
    for (image, output) in slice(images, count).iter().zip(slice(outputs, count)) {
        let identity = image.object().heap_views.identity();
        write_to("vkGetImageOpaqueCaptureDataEXT", output, &identity)?;
    }
    Ok(())
}

entry_points! {
    vkGetBufferOpaqueCaptureAddress(2) = buffer_address: V1_2 KHR_buffer_device_address;
    vkGetDeviceMemoryOpaqueCaptureAddress(2) = memory_address: V1_2 KHR_buffer_device_address;
    vkGetBufferOpaqueCaptureDescriptorDataEXT(3) = buffer_data: EXT_descriptor_buffer;
    vkGetImageOpaqueCaptureDescriptorDataEXT(3) = image_data: EXT_descriptor_buffer;
    vkGetImageViewOpaqueCaptureDescriptorDataEXT(3) = view_data: EXT_descriptor_buffer;
    vkGetSamplerOpaqueCaptureDescriptorDataEXT(3) = no_data: EXT_descriptor_buffer;
    vkGetAccelerationStructureOpaqueCaptureDescriptorDataEXT(3) = no_data: EXT_descriptor_buffer;
    vkGetImageOpaqueCaptureDataEXT(4) = image_identities: EXT_descriptor_heap;
}
