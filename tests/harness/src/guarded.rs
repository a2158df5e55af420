//! Buffers and images in the host's own pages, between pages that fault when they are touched.
//!
//! A resource lies against one of the two.
//! What is left over on its other side, and the padding that an image asks for, hold a pattern that
//! must still be there when the device goes.

use crate::{Buffer, Gpu, Image, ImageInfo, system};
use ash::Device;
use ash::vk::{self, ExternalMemoryHandleTypeFlags as Kind};
use bytemuck::Pod;
use std::ffi::CStr;

/// The device extension that a [`Gpu`] needs for this.
pub const GUARDED_MEMORY: &CStr = ash::ext::external_memory_host::NAME;

const PAGE: usize = 4096;
/// On each side: more than the rows and layers of any small image span.
const GUARD: usize = 1 << 20;
const PATTERN: u8 = 0xa5;

/// Which end of a resource touches a guard.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Edge {
    Start,
    End,
}

impl Gpu {
    /// The memory, the offset to bind at, and the address there.
    /// Only `used` bytes from there on may be written.
    fn guarded_memory(
        &self,
        needs: vk::MemoryRequirements,
        used: usize,
        edge: Edge,
    ) -> (vk::DeviceMemory, u64, *mut u8) {
        let size = (needs.size as usize).next_multiple_of(PAGE);
        let offset = if edge == Edge::Start {
            0
        } else {
            (size - needs.size as usize) & !(needs.alignment as usize - 1)
        };
        let whole = system::map_between_guards(size, GUARD);
        // SAFETY: the mapping is new, and is given back after the memory that imports it.
        unsafe {
            let start = whole.byte_add(GUARD);
            start.write_bytes(PATTERN, size);
            self.defer(move |_| {
                let bytes = std::slice::from_raw_parts(start.cast::<u8>(), size);
                let is_whole = bytes[..offset]
                    .iter()
                    .chain(&bytes[offset + used..])
                    .all(|&byte| byte == PATTERN);
                system::unmap(whole, size + 2 * GUARD);
                assert!(
                    is_whole || std::thread::panicking(),
                    "bytes beside a resource have been written"
                );
            });
            let mut import = vk::ImportMemoryHostPointerInfoEXT::default()
                .handle_type(Kind::HOST_ALLOCATION_EXT)
                .host_pointer(start);
            let mut flags = vk::MemoryAllocateFlagsInfo::default()
                .flags(vk::MemoryAllocateFlags::DEVICE_ADDRESS);
            let info = vk::MemoryAllocateInfo::default()
                .allocation_size(size as u64)
                .push_next(&mut import)
                .push_next(&mut flags);
            let memory = self.own(
                self.device.allocate_memory(&info, None),
                Device::free_memory,
            );
            (memory, offset as u64, start.cast::<u8>().add(offset))
        }
    }

    pub fn guarded_buffer<T: Pod>(&self, contents: &[T], edge: Edge) -> Buffer {
        let mut external =
            vk::ExternalMemoryBufferCreateInfo::default().handle_types(Kind::HOST_ALLOCATION_EXT);
        let bytes = size_of_val(contents);
        let info = vk::BufferCreateInfo::default()
            .size(bytes as u64)
            .usage(crate::resource::ANY_USE)
            .push_next(&mut external);
        // SAFETY: the memory is new, and of the size that the buffer needs.
        let buffer = unsafe {
            let raw = self.own(
                self.device.create_buffer(&info, None),
                Device::destroy_buffer,
            );
            let (memory, offset, mapped) =
                self.guarded_memory(self.device.get_buffer_memory_requirements(raw), bytes, edge);
            self.device
                .bind_buffer_memory(raw, memory, offset)
                .expect("vkBindBufferMemory");
            Buffer { raw, bytes, mapped }
        };
        self.write(buffer, contents);
        buffer
    }

    /// The driver's images have no padding between their parts, so one that is not external gives
    /// the bytes in use.
    pub fn guarded_image(&self, info: ImageInfo, edge: Edge) -> Image {
        let mut external =
            vk::ExternalMemoryImageCreateInfo::default().handle_types(Kind::HOST_ALLOCATION_EXT);
        let plain = self.describe_image(&info);
        let mut used = vk::MemoryRequirements2::default();
        // SAFETY: the memory is new, and of the size that the image needs.
        unsafe {
            self.device.get_device_image_memory_requirements(
                &vk::DeviceImageMemoryRequirements::default().create_info(&plain),
                &mut used,
            );
            let raw = self.own(
                self.device
                    .create_image(&plain.push_next(&mut external), None),
                Device::destroy_image,
            );
            let needs = self.device.get_image_memory_requirements(raw);
            let (memory, offset, _) =
                self.guarded_memory(needs, used.memory_requirements.size as usize, edge);
            self.device
                .bind_image_memory(raw, memory, offset)
                .expect("vkBindImageMemory");
            self.finish_image(raw, info)
        }
    }
}
