//! Layouts of one descriptor set and push constants, which every stage sees.

use crate::{Buffer, Gpu, Image, Structure};
use ash::Device;
use ash::vk::{self, DescriptorType as Type};

pub(crate) const PUSH_RANGE: [vk::PushConstantRange; 1] =
    [vk::PushConstantRange { stage_flags: vk::ShaderStageFlags::ALL, offset: 0, size: 128 }];

#[derive(Clone, Copy, Debug)]
pub enum Descriptor {
    Uniform(Buffer),
    Storage(Buffer),
    /// GLSL's `sampler2D` and the like.
    Combined(Image, vk::Sampler),
    Sampled(Image),
    Sampler(vk::Sampler),
    StorageImage(Image),
    InputAttachment(Image),
    Structure(Structure),
}

impl Descriptor {
    fn kind(&self) -> Type {
        match self {
            Descriptor::Uniform(_) => Type::UNIFORM_BUFFER,
            Descriptor::Storage(_) => Type::STORAGE_BUFFER,
            Descriptor::Combined(..) => Type::COMBINED_IMAGE_SAMPLER,
            Descriptor::Sampled(_) => Type::SAMPLED_IMAGE,
            Descriptor::Sampler(_) => Type::SAMPLER,
            Descriptor::StorageImage(_) => Type::STORAGE_IMAGE,
            Descriptor::InputAttachment(_) => Type::INPUT_ATTACHMENT,
            Descriptor::Structure(_) => Type::ACCELERATION_STRUCTURE_KHR,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Layout {
    pub set: vk::DescriptorSetLayout,
    pub pipeline: vk::PipelineLayout,
}

#[derive(Clone, Copy, Debug)]
pub struct Set {
    pub raw: vk::DescriptorSet,
    pub layout: Layout,
}

impl Gpu {
    /// Set 0 with one descriptor of each of these types, numbered from 0, and 128 bytes of push constants.
    pub fn layout(&self, types: &[Type]) -> Layout {
        let binding = |(number, &kind)| {
            let stages = if kind == Type::INPUT_ATTACHMENT { crate::FRAGMENT } else { vk::ShaderStageFlags::ALL };
            let binding = vk::DescriptorSetLayoutBinding::default().binding(number).descriptor_type(kind);
            binding.descriptor_count(1).stage_flags(stages)
        };
        let bindings: Vec<_> = (0..).zip(types).map(binding).collect();
        let info = vk::DescriptorSetLayoutCreateInfo::default().bindings(&bindings);
        // SAFETY: both descriptions are complete.
        unsafe {
            let sets =
                [self
                    .own(self.device.create_descriptor_set_layout(&info, None), Device::destroy_descriptor_set_layout)];
            let info = vk::PipelineLayoutCreateInfo::default().set_layouts(&sets).push_constant_ranges(&PUSH_RANGE);
            let pipeline = self.own(self.device.create_pipeline_layout(&info, None), Device::destroy_pipeline_layout);
            Layout { set: sets[0], pipeline }
        }
    }

    /// A set of these descriptors, with the layout that fits it.
    pub fn set(&self, descriptors: &[Descriptor]) -> Set {
        let types: Vec<_> = descriptors.iter().map(Descriptor::kind).collect();
        let layout = self.layout(&types);
        let sizes: Vec<_> = types.iter().map(|&ty| vk::DescriptorPoolSize { ty, descriptor_count: 1 }).collect();
        let info = vk::DescriptorPoolCreateInfo::default().max_sets(1).pool_sizes(&sizes);
        // SAFETY: the pool has room for exactly this set.
        let raw = unsafe {
            let pool = self.own(self.device.create_descriptor_pool(&info, None), Device::destroy_descriptor_pool);
            let layouts = [layout.set];
            let info = vk::DescriptorSetAllocateInfo::default().descriptor_pool(pool).set_layouts(&layouts);
            self.device.allocate_descriptor_sets(&info).expect("vkAllocateDescriptorSets")[0]
        };
        (0..).zip(descriptors).for_each(|(binding, &descriptor)| self.update(raw, binding, descriptor));
        Set { raw, layout }
    }

    pub fn update(&self, set: vk::DescriptorSet, binding: u32, descriptor: Descriptor) {
        let mut buffer = [vk::DescriptorBufferInfo::default().range(vk::WHOLE_SIZE)];
        let mut image = [vk::DescriptorImageInfo::default().image_layout(vk::ImageLayout::GENERAL)];
        let mut structure = None;
        match descriptor {
            Descriptor::Structure(given) => structure = Some(given.raw),
            Descriptor::Uniform(given) | Descriptor::Storage(given) => buffer[0].buffer = given.raw,
            Descriptor::Combined(given, sampler) => (image[0].image_view, image[0].sampler) = (given.view, sampler),
            Descriptor::Sampler(sampler) => image[0].sampler = sampler,
            Descriptor::Sampled(given) | Descriptor::StorageImage(given) | Descriptor::InputAttachment(given) => {
                image[0].image_view = given.view;
            }
        }
        let write = vk::WriteDescriptorSet::default().dst_set(set).dst_binding(binding);
        let write = write.descriptor_type(descriptor.kind()).buffer_info(&buffer).image_info(&image);
        let mut structures =
            vk::WriteDescriptorSetAccelerationStructureKHR::default().acceleration_structures(structure.as_slice());
        let write = if structure.is_some() { write.push_next(&mut structures) } else { write };
        // SAFETY: the array that the type selects is filled in, and the other is ignored.
        unsafe { self.device.update_descriptor_sets(&[write], &[]) };
    }
}
