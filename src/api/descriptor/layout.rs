//! Layouts of descriptor sets and of pipelines.

use crate::api::physical::limits::MAX_DESCRIPTORS;
use crate::api::prelude::*;
use crate::resource::{BindingSpec, SetLayout};
use vk::DescriptorType as Kind;

pub struct PipelineLayout {
    pub sets: Vec<Arc<SetLayout>>,
}

impl PipelineLayout {
    pub fn set(&self, number: u32) -> Arc<SetLayout> {
        let found = self.sets.get(number as usize).cloned();
        found
            .unwrap_or_else(|| mistake!("the pipeline layout {self:p} has no set {number}").raise())
    }
}

/// A null handle stands for an empty set.
pub unsafe fn set_layouts(handles: &[vk::DescriptorSetLayout]) -> Vec<Arc<SetLayout>> {
    handles
        .iter()
        .map(|layout| {
            layout
                .object()
                .non_null()
                .map(Handle::share)
                .unwrap_or_default()
        })
        .collect()
}

unsafe fn new_layout(info: &vk::DescriptorSetLayoutCreateInfo) -> Option<SetLayout> {
    let flags = chained_slice(
        info.p_next,
        |all: &vk::DescriptorSetLayoutBindingFlagsCreateInfo| {
            (all.p_binding_flags, all.binding_count)
        },
    );
    let mutable = chained_slice(
        info.p_next,
        |all: &vk::MutableDescriptorTypeCreateInfoEXT| {
            (
                all.p_mutable_descriptor_type_lists,
                all.mutable_descriptor_type_list_count,
            )
        },
    );
    let in_buffer = info
        .flags
        .contains(vk::DescriptorSetLayoutCreateFlags::DESCRIPTOR_BUFFER_EXT);
    let spec = |(index, binding): (usize, &vk::DescriptorSetLayoutBinding)| {
        let kind = binding.descriptor_type;
        let count = binding.descriptor_count;
        // For any other type, the pointer to immutable samplers is ignored and need not be valid.
        let has_samplers = matches!(kind, Kind::SAMPLER | Kind::COMBINED_IMAGE_SAMPLER);
        let samplers = slice(
            binding.p_immutable_samplers,
            if has_samplers { count } else { 0 },
        );
        let immutable_samplers = samplers.iter().map(|sampler| *sampler.object()).collect();
        let spec = BindingSpec {
            number: binding.binding,
            kind,
            count,
            flags: flags.get(index).copied().unwrap_or_default(),
            immutable_samplers,
        };
        let kinds = mutable.get(index).map_or(&[][..], |list| {
            slice(list.p_descriptor_types, list.descriptor_type_count)
        });
        if in_buffer {
            spec.in_buffer(kinds)
        } else {
            Some(spec)
        }
    };
    let bindings = slice(info.p_bindings, info.binding_count);
    let specs = bindings.iter().enumerate().map(spec);
    SetLayout::new(specs.collect::<Option<_>>()?)
}

unsafe fn create(info: &vk::DescriptorSetLayoutCreateInfo) -> VkResult<SetLayout> {
    new_layout(info).ok_or(vk::Result::ERROR_OUT_OF_DEVICE_MEMORY)
}

unsafe fn support(
    _: &Device,
    info: &vk::DescriptorSetLayoutCreateInfo,
    output: &mut vk::DescriptorSetLayoutSupport,
) {
    let layout = new_layout(info);
    output.supported = layout.is_some().into();
    if let Some(variable) =
        find_mut::<vk::DescriptorSetVariableDescriptorCountLayoutSupport>(output.p_next)
    {
        let last = layout
            .and_then(|layout| layout.bindings.last().copied())
            .filter(|last| last.is_variable());
        variable.max_variable_descriptor_count = last.map_or(0, |last| match last.kind() {
            Kind::INLINE_UNIFORM_BLOCK => crate::api::physical::limits::MAX_INLINE_BLOCK_BYTES,
            _ => ((SetLayout::MAX_BYTES as u32 - last.offset) / last.stride).min(MAX_DESCRIPTORS),
        });
    }
}

unsafe fn create_pipeline_layout(info: &vk::PipelineLayoutCreateInfo) -> VkResult<PipelineLayout> {
    Ok(PipelineLayout {
        sets: set_layouts(slice(info.p_set_layouts, info.set_layout_count)),
    })
}

entry_points! {
    vkCreateDescriptorSetLayout(new) = create: V1_0;
    vkDestroyDescriptorSetLayout(3) = destroy::<SetLayout>: V1_0;
    vkGetDescriptorSetLayoutSupport(3) = support: V1_1 KHR_maintenance3;
    vkCreatePipelineLayout(new) = create_pipeline_layout: V1_0;
    vkDestroyPipelineLayout(3) = destroy::<PipelineLayout>: V1_0;
}
