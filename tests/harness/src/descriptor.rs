//! Layouts of one descriptor set and push constants, which every stage sees.

use crate::{Buffer, Commands, Gpu, Image, Structure};
use ash::Device;
use ash::vk::{self, DescriptorType as Type};

pub(crate) const PUSH_RANGE: [vk::PushConstantRange; 1] = [vk::PushConstantRange {
    stage_flags: vk::ShaderStageFlags::ALL,
    offset: 0,
    size: 128,
}];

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
    /// Lends a description of writing it to `binding`, which names no set yet.
    fn with_write(self, binding: u32, consume: impl FnOnce(vk::WriteDescriptorSet)) {
        let mut buffer = [vk::DescriptorBufferInfo::default().range(vk::WHOLE_SIZE)];
        let mut image = [vk::DescriptorImageInfo::default().image_layout(vk::ImageLayout::GENERAL)];
        let mut structure = None;
        match self {
            Descriptor::Structure(given) => structure = Some(given.raw),
            Descriptor::Uniform(given) | Descriptor::Storage(given) => buffer[0].buffer = given.raw,
            Descriptor::Combined(given, sampler) => {
                image[0].image_view = given.view;
                image[0].sampler = sampler;
            }
            Descriptor::Sampler(sampler) => image[0].sampler = sampler,
            Descriptor::Sampled(given)
            | Descriptor::StorageImage(given)
            | Descriptor::InputAttachment(given) => {
                image[0].image_view = given.view;
            }
        }
        // The type selects one of the two arrays, and the other is ignored.
        let mut write = vk::WriteDescriptorSet::default()
            .dst_binding(binding)
            .descriptor_type(self.kind())
            .buffer_info(&buffer)
            .image_info(&image);
        let mut structures = vk::WriteDescriptorSetAccelerationStructureKHR::default()
            .acceleration_structures(structure.as_slice());
        if structure.is_some() {
            write = write.push_next(&mut structures);
        }
        consume(write);
    }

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
    /// Set 0 with one descriptor of each of these types, numbered from 0, and 128 bytes of push
    /// constants.
    pub fn layout(&self, types: &[Type]) -> Layout {
        self.layout_of(types, vk::DescriptorSetLayoutCreateFlags::empty())
    }

    /// The same for [`Commands::push_descriptor`].
    pub fn push_layout(&self, types: &[Type]) -> Layout {
        self.layout_of(
            types,
            vk::DescriptorSetLayoutCreateFlags::PUSH_DESCRIPTOR_KHR,
        )
    }

    fn layout_of(&self, types: &[Type], flags: vk::DescriptorSetLayoutCreateFlags) -> Layout {
        let binding = |(number, &kind)| {
            let stages = if kind == Type::INPUT_ATTACHMENT {
                crate::FRAGMENT
            } else {
                vk::ShaderStageFlags::ALL
            };
            let binding = vk::DescriptorSetLayoutBinding::default()
                .binding(number)
                .descriptor_type(kind);
            binding.descriptor_count(1).stage_flags(stages)
        };
        let bindings: Vec<_> = (0..).zip(types).map(binding).collect();
        let info = vk::DescriptorSetLayoutCreateInfo::default().flags(flags);
        self.custom_layout(&info.bindings(&bindings))
    }

    /// Set 0 with these bindings, each a type, a count and flags, and 128 bytes of push constants.
    pub fn layout_with_flags(
        &self,
        bindings: &[(Type, u32, vk::DescriptorBindingFlags)],
    ) -> Layout {
        let describe = |(number, &(kind, count, _))| {
            let binding = vk::DescriptorSetLayoutBinding::default()
                .binding(number)
                .descriptor_type(kind);
            binding
                .descriptor_count(count)
                .stage_flags(vk::ShaderStageFlags::ALL)
        };
        let described: Vec<_> = (0..).zip(bindings).map(describe).collect();
        let flags: Vec<_> = bindings.iter().map(|binding| binding.2).collect();
        let mut info = vk::DescriptorSetLayoutCreateInfo::default().bindings(&described);
        if flags
            .iter()
            .any(|flags| flags.contains(vk::DescriptorBindingFlags::UPDATE_AFTER_BIND))
        {
            info = info.flags(vk::DescriptorSetLayoutCreateFlags::UPDATE_AFTER_BIND_POOL);
        }
        let mut flags =
            vk::DescriptorSetLayoutBindingFlagsCreateInfo::default().binding_flags(&flags);
        self.custom_layout(&info.push_next(&mut flags))
    }

    /// Sets that are not written yet, from a pool of their own. `sizes` are those of one set.
    pub fn blank_sets(
        &self,
        layout: Layout,
        sizes: &[(Type, u32)],
        variable_count: u32,
        count: u32,
    ) -> Vec<Set> {
        let size = |&(ty, each): &(Type, u32)| vk::DescriptorPoolSize {
            ty,
            descriptor_count: each * count,
        };
        let sizes: Vec<_> = sizes.iter().map(size).collect();
        let pool = vk::DescriptorPoolCreateInfo::default()
            .max_sets(count)
            .pool_sizes(&sizes);
        let pool = pool.flags(vk::DescriptorPoolCreateFlags::UPDATE_AFTER_BIND);
        let (layouts, counts) = (
            vec![layout.set; count as usize],
            vec![variable_count; count as usize],
        );
        let mut counts = vk::DescriptorSetVariableDescriptorCountAllocateInfo::default()
            .descriptor_counts(&counts);
        // SAFETY: the pool has room for exactly these sets.
        let sets = unsafe {
            let pool = self.own(
                self.device.create_descriptor_pool(&pool, None),
                Device::destroy_descriptor_pool,
            );
            let info = vk::DescriptorSetAllocateInfo::default()
                .descriptor_pool(pool)
                .set_layouts(&layouts);
            self.device
                .allocate_descriptor_sets(&info.push_next(&mut counts))
                .expect("vkAllocateDescriptorSets")
        };
        sets.into_iter().map(|raw| Set { raw, layout }).collect()
    }

    /// Set 0 as described, and 128 bytes of push constants.
    pub fn custom_layout(&self, info: &vk::DescriptorSetLayoutCreateInfo) -> Layout {
        // SAFETY: both descriptions are complete.
        unsafe {
            let sets = [self.own(
                self.device.create_descriptor_set_layout(info, None),
                Device::destroy_descriptor_set_layout,
            )];
            let info = vk::PipelineLayoutCreateInfo::default()
                .set_layouts(&sets)
                .push_constant_ranges(&PUSH_RANGE);
            let pipeline = self.own(
                self.device.create_pipeline_layout(&info, None),
                Device::destroy_pipeline_layout,
            );
            Layout {
                set: sets[0],
                pipeline,
            }
        }
    }

    /// A set of these descriptors, with the layout that fits it.
    pub fn set(&self, descriptors: &[Descriptor]) -> Set {
        let types: Vec<_> = descriptors.iter().map(Descriptor::kind).collect();
        let layout = self.layout(&types);
        let sizes: Vec<_> = types
            .iter()
            .map(|&ty| vk::DescriptorPoolSize {
                ty,
                descriptor_count: 1,
            })
            .collect();
        let info = vk::DescriptorPoolCreateInfo::default()
            .max_sets(1)
            .pool_sizes(&sizes);
        // SAFETY: the pool has room for exactly this set.
        let raw = unsafe {
            let pool = self.own(
                self.device.create_descriptor_pool(&info, None),
                Device::destroy_descriptor_pool,
            );
            let layouts = [layout.set];
            let info = vk::DescriptorSetAllocateInfo::default()
                .descriptor_pool(pool)
                .set_layouts(&layouts);
            self.device
                .allocate_descriptor_sets(&info)
                .expect("vkAllocateDescriptorSets")[0]
        };
        for (binding, &descriptor) in (0..).zip(descriptors) {
            self.update(raw, binding, descriptor);
        }
        Set { raw, layout }
    }

    pub fn update(&self, set: vk::DescriptorSet, binding: u32, descriptor: Descriptor) {
        self.update_element(set, binding, 0, descriptor);
    }

    /// Writes one element of an array.
    pub fn update_element(
        &self,
        set: vk::DescriptorSet,
        binding: u32,
        element: u32,
        descriptor: Descriptor,
    ) {
        descriptor.with_write(binding, |write| {
            let writes = [write.dst_set(set).dst_array_element(element)];
            // SAFETY: the write is complete.
            unsafe { self.device.update_descriptor_sets(&writes, &[]) };
        });
    }
}

impl Commands<'_> {
    /// The device needs `VK_KHR_push_descriptor`, and the layout comes from [`Gpu::push_layout`].
    pub fn push_descriptor(
        &self,
        bind_point: vk::PipelineBindPoint,
        layout: &Layout,
        binding: u32,
        descriptor: Descriptor,
    ) -> &Self {
        let pusher = ash::khr::push_descriptor::Device::new(&self.gpu.instance, &self.gpu.device);
        // SAFETY: the buffer is being recorded, and the write is complete.
        descriptor.with_write(binding, |write| unsafe {
            pusher.cmd_push_descriptor_set(self.raw, bind_point, layout.pipeline, 0, &[write]);
        });
        self
    }
}
