//! Writing descriptors. A write is lowered onto an entry of a template, whose data is the write's array.

use crate::api::prelude::*;
use crate::resource::{BufferDescriptor, Descriptor, DescriptorSet, ImageView};
use bytemuck::Zeroable;
use vk::DescriptorType as Kind;

pub struct Template {
    entries: Vec<vk::DescriptorUpdateTemplateEntry>,
    /// Of a template for push descriptors.
    pub bind_point: vk::PipelineBindPoint,
}

/// `set` is where the descriptor will go, unless that is a buffer.
pub unsafe fn read(set: Option<&DescriptorSet>, kind: Kind, takes_samplers: bool, data: *const u8) -> Descriptor {
    match kind {
        Kind::INLINE_UNIFORM_BLOCK => Descriptor::InlineByte(*data),
        Kind::UNIFORM_BUFFER | Kind::STORAGE_BUFFER | Kind::UNIFORM_BUFFER_DYNAMIC | Kind::STORAGE_BUFFER_DYNAMIC => {
            let info = data.cast::<vk::DescriptorBufferInfo>().read_unaligned();
            let bytes = info.buffer.object().non_null().map(|buffer| buffer.bytes().clamped(info.offset, info.range));
            Descriptor::Buffer(BufferDescriptor::new(bytes.unwrap_or_default()))
        }
        Kind::ACCELERATION_STRUCTURE_KHR => {
            let structure = data.cast::<vk::AccelerationStructureKHR>().read_unaligned().object().non_null();
            Descriptor::Buffer(BufferDescriptor::new(structure.map(|given| given.range().bytes).unwrap_or_default()))
        }
        Kind::UNIFORM_TEXEL_BUFFER | Kind::STORAGE_TEXEL_BUFFER => {
            let view = data.cast::<vk::BufferView>().read_unaligned().object().non_null();
            Descriptor::Image(Some(view.map_or(Zeroable::zeroed(), |view| view.descriptor)), None)
        }
        _ => {
            let info = data.cast::<vk::DescriptorImageInfo>().read_unaligned();
            let has_sampler = takes_samplers && matches!(kind, Kind::SAMPLER | Kind::COMBINED_IMAGE_SAMPLER);
            let of_view = |view: Handle<ImageView>| {
                let is_storage = kind == Kind::STORAGE_IMAGE;
                if (is_storage && view.writes_blocks()) || view.reads_mapped_blocks() {
                    set.inspect(|set| set.note_block_view(&view.share()));
                }
                if is_storage { view.storage_descriptor } else { view.descriptor }
            };
            Descriptor::Image(
                (kind != Kind::SAMPLER)
                    .then(|| info.image_view.object().non_null().map_or(Zeroable::zeroed(), of_view)),
                has_sampler
                    .then(|| info.sampler.object().non_null().map_or(Zeroable::zeroed(), |sampler| sampler.descriptor)),
            )
        }
    }
}

unsafe fn apply_entry(set: &DescriptorSet, entry: &vk::DescriptorUpdateTemplateEntry, data: *const u8) {
    let (kind, takes_samplers) = (entry.descriptor_type, set.takes_samplers(entry.dst_binding));
    let stride = if kind == Kind::INLINE_UNIFORM_BLOCK { 1 } else { entry.stride };
    let descriptors = (0..entry.descriptor_count as usize)
        .map(|index| read(Some(set), kind, takes_samplers, data.add(entry.offset + index * stride)));
    set.write(entry.dst_binding, entry.dst_array_element, descriptors);
}

pub unsafe fn apply_write(set: &DescriptorSet, write: &vk::WriteDescriptorSet) {
    let (data, stride) = match write.descriptor_type {
        Kind::INLINE_UNIFORM_BLOCK => (
            find::<vk::WriteDescriptorSetInlineUniformBlock>(write.p_next)
                .expect("a block comes with its bytes")
                .p_data
                .cast(),
            1,
        ),
        Kind::UNIFORM_BUFFER | Kind::STORAGE_BUFFER | Kind::UNIFORM_BUFFER_DYNAMIC | Kind::STORAGE_BUFFER_DYNAMIC => {
            (write.p_buffer_info.cast(), size_of::<vk::DescriptorBufferInfo>())
        }
        Kind::UNIFORM_TEXEL_BUFFER | Kind::STORAGE_TEXEL_BUFFER => {
            (write.p_texel_buffer_view.cast(), size_of::<vk::BufferView>())
        }
        Kind::ACCELERATION_STRUCTURE_KHR => {
            let given = find::<vk::WriteDescriptorSetAccelerationStructureKHR>(write.p_next);
            let handles = given.expect("a write comes with its structures").p_acceleration_structures;
            (handles.cast(), size_of::<vk::AccelerationStructureKHR>())
        }
        _ => (write.p_image_info.cast(), size_of::<vk::DescriptorImageInfo>()),
    };
    let &vk::WriteDescriptorSet { dst_binding, dst_array_element, descriptor_count, descriptor_type, .. } = write;
    apply_entry(
        set,
        &vk::DescriptorUpdateTemplateEntry {
            dst_binding,
            dst_array_element,
            descriptor_count,
            descriptor_type,
            offset: 0,
            stride,
        },
        data,
    );
}

impl Template {
    pub unsafe fn apply(&self, set: &DescriptorSet, data: *const u8) {
        self.entries.iter().for_each(|entry| apply_entry(set, entry, data));
    }
}

unsafe fn update(
    _: &Device,
    write_count: u32,
    writes: *const vk::WriteDescriptorSet,
    copy_count: u32,
    copies: *const vk::CopyDescriptorSet,
) {
    slice(writes, write_count).iter().for_each(|write| apply_write(&write.dst_set.object(), write));
    for copy in slice(copies, copy_count) {
        let (to, from) = ((copy.dst_binding, copy.dst_array_element), (copy.src_binding, copy.src_array_element));
        copy.dst_set.object().copy(to, &copy.src_set.object(), from, copy.descriptor_count);
    }
}

unsafe fn create_template(info: &vk::DescriptorUpdateTemplateCreateInfo) -> VkResult<Template> {
    let entries = slice(info.p_descriptor_update_entries, info.descriptor_update_entry_count).to_vec();
    Ok(Template { entries, bind_point: info.pipeline_bind_point })
}

unsafe fn update_with_template(_: &Device, set: Handle<DescriptorSet>, template: Handle<Template>, data: *const u8) {
    template.apply(&set, data);
}

entry_points! {
    vkUpdateDescriptorSets(5) = update: V1_0;
    vkCreateDescriptorUpdateTemplate(new) = create_template: V1_1 KHR_descriptor_update_template;
    vkDestroyDescriptorUpdateTemplate(3) = destroy::<Template>: V1_1 KHR_descriptor_update_template;
    vkUpdateDescriptorSetWithTemplate(4) = update_with_template: V1_1 KHR_descriptor_update_template;
}
