//! Buffers, images and samplers, and moving their contents to and from the host.

use crate::format::aspects;
use crate::{Gpu, texel_bytes};
use ash::Device;
use ash::vk::{self, BufferUsageFlags, FormatFeatureFlags as Features, ImageUsageFlags as Usage};
use bytemuck::Pod;

/// From `TRANSFER_SRC` to `INDIRECT_BUFFER`, the uses of Vulkan 1.0, and addresses.
pub(crate) const ANY_USE: BufferUsageFlags = BufferUsageFlags::from_raw(
    (BufferUsageFlags::INDIRECT_BUFFER.as_raw() * 2 - 1)
        | BufferUsageFlags::SHADER_DEVICE_ADDRESS.as_raw(),
);

#[derive(Clone, Copy, Debug)]
pub struct Buffer {
    pub raw: vk::Buffer,
    pub bytes: usize,
    pub(crate) mapped: *mut u8,
}

impl Buffer {
    /// For the host alone.
    fn part(self, offset: usize, bytes: usize) -> Buffer {
        assert!(offset + bytes <= self.bytes, "the part lies in the buffer");
        Buffer {
            bytes,
            mapped: self.mapped.wrapping_add(offset),
            ..self
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct ImageInfo {
    pub format: vk::Format,
    pub size: [u32; 2],
    /// Of a 3D image.
    pub depth: u32,
    pub levels: u32,
    pub layers: u32,
    pub samples: u32,
    pub view_type: vk::ImageViewType,
    /// Whatever the format allows, if there is none.
    pub usage: Option<Usage>,
    pub flags: vk::ImageCreateFlags,
}

impl ImageInfo {
    pub fn new(format: vk::Format, size: [u32; 2]) -> Self {
        let (view_type, flags) = (vk::ImageViewType::TYPE_2D, vk::ImageCreateFlags::empty());
        ImageInfo {
            format,
            size,
            depth: 1,
            levels: 1,
            layers: 1,
            samples: 1,
            view_type,
            usage: None,
            flags,
        }
    }

    pub fn samples(self, samples: u32) -> Self {
        ImageInfo { samples, ..self }
    }

    pub fn usage(self, usage: Usage) -> Self {
        ImageInfo {
            usage: Some(usage),
            ..self
        }
    }

    /// With every level down to one texel.
    pub fn mipmapped(self) -> Self {
        ImageInfo {
            levels: self.size[0].max(self.size[1]).max(self.depth).ilog2() + 1,
            ..self
        }
    }

    pub fn extent(&self, level: u32) -> vk::Extent3D {
        let [width, height, depth] =
            [self.size[0], self.size[1], self.depth].map(|side| (side >> level).max(1));
        vk::Extent3D {
            width,
            height,
            depth,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Image {
    pub raw: vk::Image,
    /// Of the whole image.
    pub view: vk::ImageView,
    pub info: ImageInfo,
}

impl Image {
    pub fn range(&self) -> vk::ImageSubresourceRange {
        let range = vk::ImageSubresourceRange::default().aspect_mask(aspects(self.info.format));
        range
            .level_count(self.info.levels)
            .layer_count(self.info.layers)
    }

    /// Every layer of one level; of depth and stencil, the depth.
    pub fn level(&self, level: u32) -> vk::ImageSubresourceLayers {
        let all = aspects(self.info.format);
        let aspect = if all.contains(vk::ImageAspectFlags::DEPTH) {
            vk::ImageAspectFlags::DEPTH
        } else {
            all
        };
        vk::ImageSubresourceLayers::default()
            .aspect_mask(aspect)
            .mip_level(level)
            .layer_count(self.info.layers)
    }
}

impl Gpu {
    fn allocate(
        &self,
        needs: vk::MemoryRequirements,
        next: &mut vk::MemoryAllocateFlagsInfo,
    ) -> vk::DeviceMemory {
        // SAFETY: the handle is this instance's.
        let memory = unsafe {
            self.instance
                .get_physical_device_memory_properties(self.physical)
        };
        let fits = |&index: &u32| {
            let flags = memory.memory_types[index as usize].property_flags;
            needs.memory_type_bits >> index & 1 != 0
                && flags.contains(vk::MemoryPropertyFlags::HOST_COHERENT)
        };
        let index = (0..memory.memory_type_count)
            .find(fits)
            .expect("the device has coherent memory");
        let info = vk::MemoryAllocateInfo::default()
            .allocation_size(needs.size)
            .memory_type_index(index);
        // SAFETY: the size and type are those that the device asked for.
        self.own(
            unsafe { self.device.allocate_memory(&info.push_next(next), None) },
            Device::free_memory,
        )
    }

    /// A buffer for any use, with these contents.
    pub fn buffer<T: Pod>(&self, contents: &[T]) -> Buffer {
        let buffer = self.uninitialized_buffer(size_of_val(contents));
        self.write(buffer, contents);
        buffer
    }

    /// A buffer with an address, for a use that an extension adds.
    /// The device needs `VK_KHR_maintenance5`.
    pub fn buffer_for(&self, bytes: usize, usage: vk::BufferUsageFlags2KHR) -> Buffer {
        let usage = usage | vk::BufferUsageFlags2KHR::SHADER_DEVICE_ADDRESS;
        let mut usage = vk::BufferUsageFlags2CreateInfoKHR::default().usage(usage);
        self.mapped_buffer(
            vk::BufferCreateInfo::default()
                .size(bytes as u64)
                .push_next(&mut usage),
        )
    }

    pub fn uninitialized_buffer(&self, bytes: usize) -> Buffer {
        self.buffer_also_for(bytes, BufferUsageFlags::empty())
    }

    /// For a use beyond those of Vulkan 1.0.
    pub fn buffer_also_for(&self, bytes: usize, more: BufferUsageFlags) -> Buffer {
        self.mapped_buffer(
            vk::BufferCreateInfo::default()
                .size(bytes as u64)
                .usage(ANY_USE | more),
        )
    }

    fn mapped_buffer(&self, info: vk::BufferCreateInfo) -> Buffer {
        let mut flags =
            vk::MemoryAllocateFlagsInfo::default().flags(vk::MemoryAllocateFlags::DEVICE_ADDRESS);
        // SAFETY: the memory is new, and of the size that the buffer needs.
        unsafe {
            let raw = self.own(
                self.device.create_buffer(&info, None),
                Device::destroy_buffer,
            );
            let memory = self.allocate(self.device.get_buffer_memory_requirements(raw), &mut flags);
            self.device
                .bind_buffer_memory(raw, memory, 0)
                .expect("vkBindBufferMemory");
            let mapped = self
                .device
                .map_memory(memory, 0, vk::WHOLE_SIZE, Default::default())
                .expect("vkMapMemory");
            Buffer {
                raw,
                bytes: info.size as usize,
                mapped: mapped.cast(),
            }
        }
    }

    pub fn write<T: Pod>(&self, buffer: Buffer, contents: &[T]) {
        assert!(
            size_of_val(contents) <= buffer.bytes,
            "the contents fit the buffer"
        );
        // SAFETY: the mapping is that long, and lasts as long as the device.
        unsafe {
            buffer
                .mapped
                .copy_from_nonoverlapping(contents.as_ptr().cast(), size_of_val(contents))
        };
    }

    /// Writes a part, without touching the pages of the rest.
    pub fn write_at<T: Pod>(&self, buffer: Buffer, offset: usize, contents: &[T]) {
        self.write(buffer.part(offset, size_of_val(contents)), contents);
    }

    pub fn read_at<T: Pod>(&self, buffer: Buffer, offset: usize) -> T {
        self.read(buffer.part(offset, size_of::<T>()))[0]
    }

    pub fn read<T: Pod>(&self, buffer: Buffer) -> Vec<T> {
        // SAFETY: as in `write`.
        bytemuck::pod_collect_to_vec(unsafe {
            std::slice::from_raw_parts(buffer.mapped, buffer.bytes)
        })
    }

    fn allowed_usage(&self, info: &ImageInfo) -> Usage {
        // SAFETY: the handle is this instance's.
        let properties = unsafe {
            self.instance
                .get_physical_device_format_properties(self.physical, info.format)
        };
        let uses = [
            (Features::TRANSFER_SRC, Usage::TRANSFER_SRC),
            (Features::TRANSFER_DST, Usage::TRANSFER_DST),
            (Features::SAMPLED_IMAGE, Usage::SAMPLED),
            (
                Features::STORAGE_IMAGE,
                if info.samples == 1 {
                    Usage::STORAGE
                } else {
                    Usage::empty()
                },
            ),
            (
                Features::COLOR_ATTACHMENT,
                Usage::COLOR_ATTACHMENT | Usage::INPUT_ATTACHMENT,
            ),
            (
                Features::DEPTH_STENCIL_ATTACHMENT,
                Usage::DEPTH_STENCIL_ATTACHMENT | Usage::INPUT_ATTACHMENT,
            ),
        ];
        let allowed = uses
            .into_iter()
            .filter(|(feature, _)| properties.optimal_tiling_features.contains(*feature));
        allowed.fold(Usage::empty(), |all, (_, usage)| all | usage)
    }

    pub fn describe_image(&self, info: &ImageInfo) -> vk::ImageCreateInfo<'static> {
        use vk::ImageViewType as View;
        let (image_type, flags) = match info.view_type {
            View::TYPE_1D | View::TYPE_1D_ARRAY => (vk::ImageType::TYPE_1D, info.flags),
            View::TYPE_3D => (vk::ImageType::TYPE_3D, info.flags),
            View::CUBE | View::CUBE_ARRAY => (
                vk::ImageType::TYPE_2D,
                info.flags | vk::ImageCreateFlags::CUBE_COMPATIBLE,
            ),
            _ => (vk::ImageType::TYPE_2D, info.flags),
        };
        vk::ImageCreateInfo::default()
            .flags(flags)
            .image_type(image_type)
            .format(info.format)
            .extent(info.extent(0))
            .mip_levels(info.levels)
            .array_layers(info.layers)
            .samples(vk::SampleCountFlags::from_raw(info.samples))
            .usage(info.usage.unwrap_or_else(|| self.allowed_usage(info)))
    }

    /// A sparse one has nothing bound.
    pub fn image(&self, info: ImageInfo) -> Image {
        // SAFETY: the memory is new, and of the size that the image needs.
        let raw = unsafe {
            let raw = self.own(
                self.device.create_image(&self.describe_image(&info), None),
                Device::destroy_image,
            );
            if !info.flags.contains(vk::ImageCreateFlags::SPARSE_BINDING) {
                let memory = self.allocate(
                    self.device.get_image_memory_requirements(raw),
                    &mut Default::default(),
                );
                self.device
                    .bind_image_memory(raw, memory, 0)
                    .expect("vkBindImageMemory");
            }
            raw
        };
        self.finish_image(raw, info)
    }

    /// Gives an image that has memory its layout and its view.
    pub(crate) fn finish_image(&self, raw: vk::Image, info: ImageInfo) -> Image {
        let image = Image {
            raw,
            view: vk::ImageView::null(),
            info,
        };
        self.run(|cmd| {
            _ = cmd.transition(image, vk::ImageLayout::UNDEFINED, vk::ImageLayout::GENERAL)
        });
        Image {
            view: self.view(image, info.view_type, image.range()),
            ..image
        }
    }

    pub fn view(
        &self,
        image: Image,
        view_type: vk::ImageViewType,
        range: vk::ImageSubresourceRange,
    ) -> vk::ImageView {
        let info = vk::ImageViewCreateInfo::default()
            .image(image.raw)
            .view_type(view_type)
            .format(image.info.format);
        // With extended usage, the image may have uses that its own format lacks.
        let allowed = self.allowed_usage(&image.info) & image.info.usage.unwrap_or(!Usage::empty());
        let mut usage = vk::ImageViewUsageCreateInfo::default().usage(allowed);
        let info = if image
            .info
            .flags
            .contains(vk::ImageCreateFlags::EXTENDED_USAGE)
        {
            info.push_next(&mut usage)
        } else {
            info
        };
        // SAFETY: the image is bound, and outlives the view.
        self.own(
            unsafe {
                self.device
                    .create_image_view(&info.subresource_range(range), None)
            },
            Device::destroy_image_view,
        )
    }

    /// An image whose first level holds `texels`.
    pub fn texture<T: Pod>(&self, info: ImageInfo, texels: &[T]) -> Image {
        let image = self.image(info);
        self.upload(image, 0, texels);
        image
    }

    pub fn upload<T: Pod>(&self, image: Image, level: u32, texels: &[T]) {
        let source = self.buffer(texels).raw;
        let region = vk::BufferImageCopy::default().image_subresource(image.level(level));
        let regions = [region.image_extent(image.info.extent(level))];
        // SAFETY: the caller gives a whole level.
        self.run(|cmd| unsafe {
            self.device.cmd_copy_buffer_to_image(
                cmd.raw,
                source,
                image.raw,
                vk::ImageLayout::GENERAL,
                &regions,
            );
        });
    }

    /// The first level, row by row.
    pub fn pixels<T: Pod>(&self, image: Image) -> Vec<T> {
        self.download(image, image.level(0))
    }

    pub fn download<T: Pod>(&self, image: Image, part: vk::ImageSubresourceLayers) -> Vec<T> {
        let extent = image.info.extent(part.mip_level);
        let texel = if part.aspect_mask == vk::ImageAspectFlags::STENCIL {
            1
        } else {
            texel_bytes(image.info.format)
        };
        let buffer = self.uninitialized_buffer(
            (extent.width * extent.height * extent.depth * part.layer_count * texel) as usize,
        );
        let regions = [vk::BufferImageCopy::default()
            .image_subresource(part)
            .image_extent(extent)];
        // SAFETY: the buffer has the size of the region.
        self.run(|cmd| unsafe {
            self.device.cmd_copy_image_to_buffer(
                cmd.raw,
                image.raw,
                vk::ImageLayout::GENERAL,
                buffer.raw,
                &regions,
            );
        });
        self.read(buffer)
    }

    /// A sampler with one filter for everything, mipmaps too.
    pub fn sampler(&self, filter: vk::Filter, address: vk::SamplerAddressMode) -> vk::Sampler {
        let between_levels = if filter == vk::Filter::LINEAR {
            vk::SamplerMipmapMode::LINEAR
        } else {
            vk::SamplerMipmapMode::NEAREST
        };
        let info = vk::SamplerCreateInfo::default()
            .min_filter(filter)
            .mag_filter(filter)
            .mipmap_mode(between_levels);
        let info = info
            .address_mode_u(address)
            .address_mode_v(address)
            .address_mode_w(address);
        self.custom_sampler(&info.max_lod(vk::LOD_CLAMP_NONE))
    }

    pub fn custom_sampler(&self, info: &vk::SamplerCreateInfo) -> vk::Sampler {
        // SAFETY: the caller gives a valid description.
        self.own(
            unsafe { self.device.create_sampler(info, None) },
            Device::destroy_sampler,
        )
    }
}
