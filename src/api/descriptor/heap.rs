//! Descriptor heaps: writing packed descriptors, binding heaps, and push data.
//!
//! The driver keeps nothing in a heap, so it reserves no range there.
//! A secondary command buffer runs in the state of its primary, and so inherits the heaps.

use super::buffer::range_at;
use crate::api::command_buffer::CommandBuffer;
use crate::api::ffi::{bytes, refuse};
use crate::api::headers::*;
use crate::api::image::{known_format, new_view, view_shape};
use crate::api::prelude::*;
use crate::api::sampler;
use crate::queue::{Command, PushedBytes};
use crate::resource::heap::{Heap, PackedBuffer, PackedImage, PackedSampler};
use crate::resource::{ImageDescriptor, Placement};
use bytemuck::{Pod, Zeroable, bytes_of};
use vk::DescriptorType as Kind;

const WRITE_SAMPLERS: &str = "vkWriteSamplerDescriptorsEXT";
const WRITE_RESOURCES: &str = "vkWriteResourceDescriptorsEXT";

/// Writes a value to the start of a range of the application's memory.
pub unsafe fn write_to(command: &str, range: &HostAddressRangeEXT, value: &impl Pod) -> Status {
    let bytes = bytes_of(value);
    if range.size < bytes.len() {
        let mistake = mistake!("{} bytes do not fit a range of {}", bytes.len(), range.size);
        return Err(refuse(command, mistake));
    }
    range
        .address
        .cast::<u8>()
        .copy_from_nonoverlapping(bytes.as_ptr(), bytes.len());
    Ok(())
}

unsafe fn pack_sampler(device: &Device, info: &vk::SamplerCreateInfo) -> VkResult<PackedSampler> {
    let mut descriptor = sampler::describe(info);
    let is_custom = matches!(
        info.border_color,
        vk::BorderColor::FLOAT_CUSTOM_EXT | vk::BorderColor::INT_CUSTOM_EXT
    );
    if let Some(given) = find::<SamplerCustomBorderColorIndexCreateInfoEXT>(info.p_next)
        && is_custom
    {
        let index = given.index;
        descriptor.border = device.border_colors.get(index).ok_or_else(|| {
            refuse(
                WRITE_SAMPLERS,
                mistake!("no border colour is registered as {index}"),
            )
        })?;
    }
    PackedSampler::new(&descriptor).ok_or_else(|| {
        let mistake = mistake!(
            "a sampler in a heap cannot have a Y′CbCr conversion, or a border colour that is not registered"
        );
        refuse(WRITE_SAMPLERS, mistake)
    })
}

unsafe fn write_samplers(
    device: &Device,
    count: u32,
    infos: *const vk::SamplerCreateInfo,
    targets: *const HostAddressRangeEXT,
) -> Status {
    for (info, target) in slice(infos, count).iter().zip(slice(targets, count)) {
        write_to(WRITE_SAMPLERS, target, &pack_sampler(device, info)?)?;
    }
    Ok(())
}

unsafe fn pack_view(
    device: &Device,
    info: &vk::ImageViewCreateInfo,
    kind: Kind,
) -> VkResult<PackedImage> {
    let shape = view_shape(info)?;
    let image = info.image.object();
    image
        .check_memory(shape.range.aspect_mask)
        .map_err(|mistake| refuse(WRITE_RESOURCES, mistake))?;
    image
        .heap_views
        .pack(&shape, kind == Kind::STORAGE_IMAGE, || {
            let view = new_view(
                WRITE_RESOURCES,
                device,
                image.share(),
                shape,
                Placement::Anywhere,
            )?;
            device.tell_checker(|checker| checker.add_lasting_view(&view));
            Ok(view)
        })
}

fn pack_texel_buffer(info: &TexelBufferDescriptorInfoEXT) -> VkResult<PackedImage> {
    let range = range_at(info.address_range.address, info.address_range.size);
    if range.bytes().address() == 0 {
        return Ok(PackedImage::zeroed());
    }
    let descriptor = ImageDescriptor::of_texel_buffer(&range, known_format(info.format)?);
    Ok(PackedImage::of_texel_buffer(&descriptor))
}

fn pack_buffer(range: &DeviceAddressRangeKHR, kind: Kind) -> PackedBuffer {
    // The size of an acceleration structure need not be given.
    let size = match kind {
        Kind::ACCELERATION_STRUCTURE_KHR => vk::WHOLE_SIZE,
        _ => range.size,
    };
    PackedBuffer::new(range_at(range.address, size).descriptor())
}

/// A null pointer gives a null descriptor.
unsafe fn write_resource(
    device: &Device,
    &ResourceDescriptorInfoEXT { type_, data, .. }: &ResourceDescriptorInfoEXT,
    target: &HostAddressRangeEXT,
) -> Status {
    let image = match type_ {
        Kind::UNIFORM_BUFFER | Kind::STORAGE_BUFFER | Kind::ACCELERATION_STRUCTURE_KHR => {
            let range = data.cast::<DeviceAddressRangeKHR>().as_ref();
            let buffer = range.map_or(PackedBuffer::zeroed(), |range| pack_buffer(range, type_));
            return write_to(WRITE_RESOURCES, target, &buffer);
        }
        Kind::UNIFORM_TEXEL_BUFFER | Kind::STORAGE_TEXEL_BUFFER => data
            .cast::<TexelBufferDescriptorInfoEXT>()
            .as_ref()
            .map(pack_texel_buffer),
        Kind::SAMPLED_IMAGE | Kind::STORAGE_IMAGE | Kind::INPUT_ATTACHMENT => {
            let info = data.cast::<ImageDescriptorInfoEXT>().as_ref();
            info.map(|info| pack_view(device, &*info.view, type_))
        }
        _ => {
            let mistake = mistake!("a resource heap has no descriptors of the type {type_:?}");
            return Err(refuse(WRITE_RESOURCES, mistake));
        }
    };
    write_to(
        WRITE_RESOURCES,
        target,
        &image.unwrap_or(Ok(PackedImage::zeroed()))?,
    )
}

unsafe fn write_resources(
    device: &Device,
    count: u32,
    infos: *const ResourceDescriptorInfoEXT,
    targets: *const HostAddressRangeEXT,
) -> Status {
    for (info, target) in slice(infos, count).iter().zip(slice(targets, count)) {
        write_resource(device, info, target)?;
    }
    Ok(())
}

fn bind(cb: &CommandBuffer, heap: Heap, info: &BindHeapInfoEXT) {
    let DeviceAddressRangeKHR { address, size } = info.heap_range;
    cb.record(Command::BindHeap(heap, range_at(address, size)));
}

fn bind_samplers(cb: &CommandBuffer, info: &BindHeapInfoEXT) {
    bind(cb, Heap::Samplers, info);
}

fn bind_resources(cb: &CommandBuffer, info: &BindHeapInfoEXT) {
    bind(cb, Heap::Resources, info);
}

/// Push data is the push constants of all stages.
unsafe fn push_data(cb: &CommandBuffer, info: &PushDataInfoEXT) {
    let data = bytes(info.data.address, info.data.size);
    if let Some(commands) = cb.recording().with_room(PushedBytes::count(data.len())) {
        PushedBytes::append(commands, vk::ShaderStageFlags::ALL, info.offset, data);
    }
}

entry_points! {
    vkWriteSamplerDescriptorsEXT(4) = write_samplers: EXT_descriptor_heap;
    vkWriteResourceDescriptorsEXT(4) = write_resources: EXT_descriptor_heap;
    vkCmdBindSamplerHeapEXT(2) = bind_samplers: EXT_descriptor_heap;
    vkCmdBindResourceHeapEXT(2) = bind_resources: EXT_descriptor_heap;
    vkCmdPushDataEXT(2) = push_data: EXT_descriptor_heap;
}

pub mod of_physical_device {
    use super::*;
    use crate::api::physical::PhysicalDevice;

    fn descriptor_size(_: &PhysicalDevice, kind: Kind) -> u64 {
        let bytes = match kind {
            Kind::SAMPLER => size_of::<PackedSampler>(),
            Kind::UNIFORM_BUFFER | Kind::STORAGE_BUFFER | Kind::ACCELERATION_STRUCTURE_KHR => {
                size_of::<PackedBuffer>()
            }
            _ => size_of::<PackedImage>(),
        };
        bytes as u64
    }

    entry_points! {
        vkGetPhysicalDeviceDescriptorSizeEXT(2) = descriptor_size: EXT_descriptor_heap;
    }
}
