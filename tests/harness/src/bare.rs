//! Memory and resources that a test binds, and frees, by itself.

use crate::resource::ANY_USE;
use crate::{Buffer, Gpu, Image, ImageInfo, Layout, Set};
use ash::{Device, vk};

impl Gpu {
    /// It is the caller's to free.
    pub fn bare_memory(&self, bytes: u64, memory_type: u32) -> vk::DeviceMemory {
        let info = vk::MemoryAllocateInfo::default()
            .allocation_size(bytes)
            .memory_type_index(memory_type);
        // SAFETY: the description is complete.
        unsafe { self.device.allocate_memory(&info, None) }.expect("vkAllocateMemory")
    }

    /// A mapped buffer at the start of the memory. It is the caller's to destroy.
    pub fn bare_buffer(&self, memory: vk::DeviceMemory, bytes: usize) -> Buffer {
        let usage = ANY_USE & !vk::BufferUsageFlags::SHADER_DEVICE_ADDRESS;
        let info = vk::BufferCreateInfo::default()
            .size(bytes as u64)
            .usage(usage);
        // SAFETY: the caller gives memory that is large enough, and not mapped.
        unsafe {
            let raw = self
                .device
                .create_buffer(&info, None)
                .expect("vkCreateBuffer");
            self.device
                .bind_buffer_memory(raw, memory, 0)
                .expect("vkBindBufferMemory");
            let mapped = self
                .device
                .map_memory(memory, 0, vk::WHOLE_SIZE, Default::default())
                .expect("vkMapMemory");
            Buffer {
                raw,
                bytes,
                mapped: mapped.cast(),
            }
        }
    }

    /// An image with no memory and no view. It is the caller's to destroy.
    pub fn bare_image(&self, info: ImageInfo) -> Image {
        // SAFETY: the description is complete.
        let raw = unsafe { self.device.create_image(&self.describe_image(&info), None) }
            .expect("vkCreateImage");
        Image {
            raw,
            view: vk::ImageView::null(),
            info,
        }
    }

    /// What the device reports as the usage of its first heap.
    pub fn heap_usage(&self) -> u64 {
        let mut budget = vk::PhysicalDeviceMemoryBudgetPropertiesEXT::default();
        let mut all = vk::PhysicalDeviceMemoryProperties2::default().push_next(&mut budget);
        // SAFETY: the handle is this instance's.
        unsafe {
            self.instance
                .get_physical_device_memory_properties2(self.physical, &mut all)
        };
        budget.heap_usage[0]
    }

    /// A set of a uniform texel buffer over all of `texels`, and of a storage buffer.
    pub fn texel_buffer_set(&self, texels: Buffer, format: vk::Format, results: Buffer) -> Set {
        let types = [
            vk::DescriptorType::UNIFORM_TEXEL_BUFFER,
            vk::DescriptorType::STORAGE_BUFFER,
        ];
        let layout: Layout = self.layout(&types);
        let set = self.blank_sets(layout, &types.map(|kind| (kind, 1)), 0, 1)[0];
        let info = vk::BufferViewCreateInfo::default()
            .buffer(texels.raw)
            .format(format)
            .range(vk::WHOLE_SIZE);
        // SAFETY: the buffer is bound, and the write has the type of its binding.
        unsafe {
            let views = [self.own(
                self.device.create_buffer_view(&info, None),
                Device::destroy_buffer_view,
            )];
            let write = vk::WriteDescriptorSet::default()
                .dst_set(set.raw)
                .descriptor_type(types[0]);
            self.device
                .update_descriptor_sets(&[write.texel_buffer_view(&views)], &[]);
        }
        self.update(set.raw, 1, crate::Descriptor::Storage(results));
        set
    }
}
