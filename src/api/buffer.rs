//! Buffers and their views.

use super::image::known_format;
use super::memory::{report_bound, requirements, write_requirements};
use super::prelude::*;
use super::replay;
use crate::check::ViewKind;
use crate::resource::{Buffer, BufferRange, ImageDescriptor, Memory};

pub struct BufferView {
    pub descriptor: ImageDescriptor,
    _range: BufferRange,
}

/// The range that a command binds. Empty for a null buffer, and for one without memory.
pub fn range_of(command: &str, buffer: Handle<Buffer>, offset: u64, size: u64) -> BufferRange {
    let Some(buffer) = buffer.non_null() else {
        return BufferRange::default();
    };
    buffer.bound_range(offset, size).unwrap_or_else(|mistake| {
        mistake
            .with_outcome("it is bound as a null buffer")
            .report(command);
        BufferRange::default()
    })
}

fn new_buffer(info: &vk::BufferCreateInfo) -> Buffer {
    Buffer::new(
        info.size,
        info.flags.contains(vk::BufferCreateFlags::SPARSE_BINDING),
    )
}

unsafe fn create(device: &Device, info: &vk::BufferCreateInfo) -> VkResult<Arc<Buffer>> {
    if info.size > super::physical::limits::MAX_BUFFER_BYTES {
        return Err(vk::Result::ERROR_OUT_OF_DEVICE_MEMORY);
    }
    let buffer = new_buffer(info);
    if buffer.is_sparse {
        super::sparse::require_support()?;
        let placement = replay::of_buffer(info);
        let addresses = Memory::reserve(device.arena(), info.size, placement)
            .ok_or_else(|| replay::failure(placement))?;
        buffer
            .bind(Arc::new(addresses), 0)
            .unwrap_or_else(|mistake| mistake.raise());
    }
    if info.flags.contains(vk::BufferCreateFlags::SPARSE_RESIDENCY) {
        device.queues.compiler.expect_unbound_pages();
    }
    let buffer = Arc::new(buffer);
    if buffer.is_sparse {
        device.tell_checker(|checker| checker.bind_buffer(&buffer));
    }
    Ok(buffer)
}

unsafe fn destroy_buffer(device: &Device, buffer: Handle<Buffer>, allocator: Allocator) {
    if let Some(buffer) = buffer.non_null() {
        replay::release(buffer.address_range());
    }
    destroy(device, buffer, allocator);
}

fn needs_of(buffer: &Buffer) -> vk::MemoryRequirements {
    requirements(buffer.size, buffer.is_sparse)
}

fn needs(_: &Device, buffer: Handle<Buffer>, output: Out<vk::MemoryRequirements>) {
    output.write(needs_of(&buffer));
}

unsafe fn needs2(
    _: &Device,
    info: &vk::BufferMemoryRequirementsInfo2,
    output: &mut vk::MemoryRequirements2,
) {
    write_requirements(needs_of(&info.buffer.object()), output);
}

unsafe fn would_need(
    _: &Device,
    info: &vk::DeviceBufferMemoryRequirements,
    output: &mut vk::MemoryRequirements2,
) {
    write_requirements(needs_of(&new_buffer(&*info.p_create_info)), output);
}

fn bind(device: &Device, buffer: Handle<Buffer>, memory: Handle<Memory>, offset: u64) -> Status {
    if let Err(mistake) = buffer.bind(memory.share(), offset) {
        mistake.report("vkBindBufferMemory");
    }
    device.tell_checker(|checker| checker.bind_buffer(&buffer));
    Ok(())
}

unsafe fn bind2(device: &Device, count: u32, infos: *const vk::BindBufferMemoryInfo) -> Status {
    for info in slice(infos, count) {
        report_bound(info.p_next);
        bind(
            device,
            info.buffer.object(),
            info.memory.object(),
            info.memory_offset,
        )?;
    }
    Ok(())
}

unsafe fn address(_: &Device, info: &vk::BufferDeviceAddressInfo) -> u64 {
    info.buffer
        .object()
        .range(0, vk::WHOLE_SIZE)
        .device_address()
}

unsafe fn new_view(info: &vk::BufferViewCreateInfo) -> VkResult<BufferView> {
    let range = match info.buffer.object().bound_range(info.offset, info.range) {
        Ok(range) => range,
        Err(mistake) => {
            mistake
                .with_outcome("shaders read zeros from the view")
                .report("vkCreateBufferView");
            return Ok(BufferView {
                descriptor: bytemuck::Zeroable::zeroed(),
                _range: BufferRange::default(),
            });
        }
    };
    let descriptor = ImageDescriptor::of_texel_buffer(&range, known_format(info.format)?);
    Ok(BufferView {
        descriptor,
        _range: range,
    })
}

unsafe fn create_view(
    device: &Device,
    info: &vk::BufferViewCreateInfo,
) -> VkResult<Arc<BufferView>> {
    let view = Arc::new(new_view(info)?);
    device.tell_checker(|checker| checker.add_view(&view, ViewKind::Buffer, &[view.descriptor]));
    Ok(view)
}

entry_points! {
    vkCreateBuffer(new_on_device) = create: V1_0;
    vkDestroyBuffer(3) = destroy_buffer: V1_0;
    vkGetBufferMemoryRequirements(3) = needs: V1_0;
    vkGetBufferMemoryRequirements2(3) = needs2: V1_1 KHR_get_memory_requirements2;
    vkGetDeviceBufferMemoryRequirements(3) = would_need: V1_3 KHR_maintenance4;
    vkBindBufferMemory(4) = bind: V1_0;
    vkBindBufferMemory2(3) = bind2: V1_1 KHR_bind_memory2;
    vkGetBufferDeviceAddress(2) = address: V1_2 KHR_buffer_device_address;
    vkCreateBufferView(new_on_device) = create_view: V1_0;
    vkDestroyBufferView(3) = destroy::<BufferView>: V1_0;
}
