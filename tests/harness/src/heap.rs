//! Descriptor heaps, which `ash` lacks, through the bindings of `vulkanalia-sys`.

use crate::generated::call;
use crate::{Buffer, Code, Commands, Gpu, Image, Layout, Shader, Structure};
use ash::vk::{self, Handle};
use std::ffi::CStr;
use vulkanalia_sys::{self as sys, DescriptorType as Type, Handle as _};

/// The device extensions that a [`Gpu`] needs for all this.
pub const DESCRIPTOR_HEAPS: &[&CStr] = &[
    c"VK_EXT_descriptor_heap",
    c"VK_KHR_shader_untyped_pointers",
    ash::khr::maintenance5::NAME,
];

/// Room for a descriptor of any type, on any device.
pub const HEAP_SLOT: u32 = 128;

const SLOTS: usize = 16;

#[derive(Clone, Copy, Debug)]
pub enum Resource {
    Uniform(Buffer),
    Storage(Buffer),
    /// A uniform texel buffer.
    Texels(Buffer, vk::Format),
    Sampled(Image),
    StorageImage(Image),
    Structure(Structure),
}

/// Each has 16 slots, and no reserved range.
#[derive(Clone, Copy, Debug)]
pub struct Heaps {
    pub resources: Buffer,
    pub samplers: Buffer,
}

/// Where a shader finds some bindings of set 0.
#[derive(Clone, Copy, Debug)]
#[repr(transparent)]
pub struct Mapping(pub sys::DescriptorSetAndBindingMappingEXT);

impl Mapping {
    /// For one binding, of any type.
    pub fn new(
        binding: u32,
        source: sys::DescriptorMappingSourceEXT,
        source_data: sys::DescriptorMappingSourceDataEXT,
    ) -> Mapping {
        Mapping(sys::DescriptorSetAndBindingMappingEXT {
            first_binding: binding,
            binding_count: 1,
            resource_mask: sys::SpirvResourceTypeFlagsEXT::ALL,
            source,
            source_data,
            ..Default::default()
        })
    }

    /// Its elements lie in the slots from this one on. So do their samplers.
    pub fn at_slot(binding: u32, slot: u32) -> Mapping {
        let constant_offset = sys::DescriptorMappingSourceConstantOffsetEXT {
            heap_offset: slot * HEAP_SLOT,
            heap_array_stride: HEAP_SLOT,
            sampler_heap_offset: slot * HEAP_SLOT,
            sampler_heap_array_stride: HEAP_SLOT,
            ..Default::default()
        };
        let source = sys::DescriptorMappingSourceEXT::HEAP_WITH_CONSTANT_OFFSET;
        Mapping::new(
            binding,
            source,
            sys::DescriptorMappingSourceDataEXT { constant_offset },
        )
    }

    /// The first slot is in the word at this offset of the push data.
    /// That of a combined sampler is in the upper 12 bits of the same word.
    pub fn at_pushed_slot(binding: u32, push_offset: u32) -> Mapping {
        let push_index = sys::DescriptorMappingSourcePushIndexEXT {
            push_offset,
            heap_index_stride: HEAP_SLOT,
            heap_array_stride: HEAP_SLOT,
            use_combined_image_sampler_index: sys::TRUE,
            sampler_heap_index_stride: HEAP_SLOT,
            ..Default::default()
        };
        let source = sys::DescriptorMappingSourceEXT::HEAP_WITH_PUSH_INDEX;
        Mapping::new(
            binding,
            source,
            sys::DescriptorMappingSourceDataEXT { push_index },
        )
    }

    /// A buffer whose address is at this offset of the push data.
    pub fn at_pushed_address(binding: u32, push_address_offset: u32) -> Mapping {
        let data = sys::DescriptorMappingSourceDataEXT {
            push_address_offset,
        };
        Mapping::new(binding, sys::DescriptorMappingSourceEXT::PUSH_ADDRESS, data)
    }

    /// For one that [`Mapping::at_slot`] has made. The description must outlive its use.
    pub fn with_embedded(mut self, sampler: &vk::SamplerCreateInfo) -> Mapping {
        self.0.source_data.constant_offset.embedded_sampler = std::ptr::from_ref(sampler).cast();
        self
    }

    pub(crate) fn describe(all: &[Mapping]) -> sys::ShaderDescriptorSetAndBindingMappingInfoEXT {
        sys::ShaderDescriptorSetAndBindingMappingInfoEXT {
            mapping_count: all.len() as u32,
            mappings: all.as_ptr().cast(),
            ..Default::default()
        }
    }
}

/// Lends a slot to a command that writes a descriptor, and gives its bytes.
fn packed(
    write: impl FnOnce(&sys::HostAddressRangeEXT) -> sys::Result,
) -> Result<Vec<u8>, vk::Result> {
    let mut bytes = vec![0; HEAP_SLOT as usize];
    let result = write(&sys::HostAddressRangeEXT {
        address: bytes.as_mut_ptr().cast(),
        size: bytes.len(),
    });
    vk::Result::from_raw(result.as_raw()).result_with_success(bytes)
}

impl Gpu {
    fn address_range(&self, buffer: Buffer) -> sys::DeviceAddressRangeEXT {
        sys::DeviceAddressRangeEXT {
            address: self.address(buffer),
            size: buffer.bytes as u64,
        }
    }

    fn write_resource(&self, type_: Type, data: sys::ResourceDescriptorDataEXT) -> Vec<u8> {
        let info = sys::ResourceDescriptorInfoEXT {
            type_,
            data,
            ..Default::default()
        };
        // SAFETY: the description is complete.
        let write = |target: &_| unsafe {
            call!(self, c"vkWriteResourceDescriptorsEXT" as PFN_vkWriteResourceDescriptorsEXT(self.sys_device(), 1, &info, target))
        };
        packed(write).expect("vkWriteResourceDescriptorsEXT")
    }

    /// The slot of a descriptor for any view.
    pub fn pack_view(&self, kind: vk::DescriptorType, view: &vk::ImageViewCreateInfo) -> Vec<u8> {
        let image = &sys::ImageDescriptorInfoEXT {
            view: std::ptr::from_ref(view).cast(),
            layout: sys::ImageLayout::GENERAL,
            ..Default::default()
        };
        self.write_resource(
            Type::from_raw(kind.as_raw()),
            sys::ResourceDescriptorDataEXT { image },
        )
    }

    /// The slot of a resource's descriptor.
    pub fn pack(&self, resource: Resource) -> Vec<u8> {
        let of_range = |kind, address_range: &_| {
            self.write_resource(kind, sys::ResourceDescriptorDataEXT { address_range })
        };
        let of_image = |kind, image: Image| {
            let view = vk::ImageViewCreateInfo::default()
                .image(image.raw)
                .view_type(image.info.view_type)
                .format(image.info.format)
                .subresource_range(image.range());
            self.pack_view(kind, &view)
        };
        match resource {
            Resource::Uniform(buffer) => {
                of_range(Type::UNIFORM_BUFFER, &self.address_range(buffer))
            }
            Resource::Storage(buffer) => {
                of_range(Type::STORAGE_BUFFER, &self.address_range(buffer))
            }
            Resource::Structure(Structure { address, .. }) => of_range(
                Type::ACCELERATION_STRUCTURE_KHR,
                &sys::DeviceAddressRangeEXT { address, size: 0 },
            ),
            Resource::Texels(buffer, format) => {
                let texel_buffer = &sys::TexelBufferDescriptorInfoEXT {
                    format: sys::Format::from_raw(format.as_raw()),
                    address_range: self.address_range(buffer),
                    ..Default::default()
                };
                self.write_resource(
                    Type::UNIFORM_TEXEL_BUFFER,
                    sys::ResourceDescriptorDataEXT { texel_buffer },
                )
            }
            Resource::Sampled(image) => of_image(vk::DescriptorType::SAMPLED_IMAGE, image),
            Resource::StorageImage(image) => of_image(vk::DescriptorType::STORAGE_IMAGE, image),
        }
    }

    /// The slot of a sampler's descriptor.
    pub fn pack_sampler(&self, info: &vk::SamplerCreateInfo) -> Result<Vec<u8>, vk::Result> {
        let info = std::ptr::from_ref(info).cast();
        // SAFETY: the description is complete.
        packed(|target| unsafe {
            call!(self, c"vkWriteSamplerDescriptorsEXT" as PFN_vkWriteSamplerDescriptorsEXT(self.sys_device(), 1, info, target))
        })
    }

    /// Gives the index of the colour, which is `wanted` if there is one.
    pub fn register_border_color(
        &self,
        color: &vk::SamplerCustomBorderColorCreateInfoEXT,
        wanted: Option<u32>,
    ) -> Result<u32, vk::Result> {
        let mut index = wanted.unwrap_or(0);
        let color = std::ptr::from_ref(color).cast();
        // SAFETY: the description is complete.
        let result = unsafe {
            call!(self, c"vkRegisterCustomBorderColorEXT" as PFN_vkRegisterCustomBorderColorEXT(self.sys_device(), color, wanted.is_some().into(), &mut index))
        };
        vk::Result::from_raw(result.as_raw()).result_with_success(index)
    }

    /// What replays an image whose views are written for heaps.
    pub fn image_capture_data(&self, image: vk::Image) -> u64 {
        let mut data = 0u64;
        let mut range = sys::HostAddressRangeEXT {
            address: std::ptr::from_mut(&mut data).cast(),
            size: size_of::<u64>(),
        };
        let image = sys::Image::from_raw(image.as_raw());
        // SAFETY: the image is this device's, and the range has the size that it is said to have.
        let result = unsafe {
            call!(self, c"vkGetImageOpaqueCaptureDataEXT" as PFN_vkGetImageOpaqueCaptureDataEXT(self.sys_device(), 1, &image, &mut range))
        };
        assert_eq!(result, sys::Result::SUCCESS);
        data
    }

    /// Heaps with these descriptors in their first slots.
    pub fn heaps(&self, resources: &[Resource], samplers: &[vk::SamplerCreateInfo]) -> Heaps {
        let usage =
            vk::BufferUsageFlags::from_raw(sys::BufferUsageFlags::DESCRIPTOR_HEAP_EXT.bits());
        let heap_of = |slots: Vec<Vec<u8>>| {
            let mut bytes = slots.concat();
            bytes.resize(SLOTS * HEAP_SLOT as usize, 0);
            let heap = self.buffer_also_for(bytes.len(), usage);
            self.write(heap, &bytes);
            heap
        };
        let pack_sampler = |info| {
            self.pack_sampler(info)
                .expect("vkWriteSamplerDescriptorsEXT")
        };
        Heaps {
            resources: heap_of(resources.iter().map(|&it| self.pack(it)).collect()),
            samplers: heap_of(samplers.iter().map(pack_sampler).collect()),
        }
    }

    #[track_caller]
    pub fn heap_shader(&self, code: &Code, mappings: &[Mapping]) -> Shader {
        let mappings = Mapping::describe(mappings);
        let flags = sys::ShaderCreateFlagsEXT::DESCRIPTOR_HEAP.bits();
        let mut info = Layout::NONE
            .shader_info(code.stage)
            .set_layouts(&[])
            .push_constant_ranges(&[])
            .flags(vk::ShaderCreateFlagsEXT::from_raw(flags))
            .name(&code.entry_point)
            .code_type(vk::ShaderCodeTypeEXT::SPIRV)
            .code(bytemuck::cast_slice(&code.words));
        info.p_next = std::ptr::from_ref(&mappings).cast();
        self.own_shaders(&[info])[0]
    }
}

impl Layout {
    /// What takes the place of a layout where heaps are used.
    pub const NONE: Layout = Layout {
        set: vk::DescriptorSetLayout::null(),
        pipeline: vk::PipelineLayout::null(),
    };
}

impl Commands<'_> {
    fn sys_buffer(&self) -> sys::CommandBuffer {
        sys::CommandBuffer::from_raw(self.raw.as_raw() as usize)
    }

    pub fn bind_heaps(&self, heaps: Heaps) -> &Self {
        let [resources, samplers] =
            [heaps.resources, heaps.samplers].map(|heap| sys::BindHeapInfoEXT {
                heap_range: self.gpu.address_range(heap),
                ..Default::default()
            });
        // SAFETY: the buffer is being recorded, and the heaps are its device's.
        unsafe {
            call!(self.gpu, c"vkCmdBindResourceHeapEXT" as PFN_vkCmdBindResourceHeapEXT(self.sys_buffer(), &resources));
            call!(self.gpu, c"vkCmdBindSamplerHeapEXT" as PFN_vkCmdBindSamplerHeapEXT(self.sys_buffer(), &samplers));
        }
        self
    }

    pub fn push_data(&self, offset: u32, data: &impl bytemuck::Pod) -> &Self {
        let data = sys::HostAddressRangeConstEXT {
            address: std::ptr::from_ref(data).cast(),
            size: size_of_val(data),
        };
        let info = sys::PushDataInfoEXT {
            offset,
            data,
            ..Default::default()
        };
        // SAFETY: the buffer is being recorded.
        unsafe {
            call!(self.gpu, c"vkCmdPushDataEXT" as PFN_vkCmdPushDataEXT(self.sys_buffer(), &info))
        };
        self
    }
}
