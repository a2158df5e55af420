//! Writing descriptors.
//! A write is lowered onto an entry of a template, whose data is the write's array.

use crate::api::prelude::*;
use crate::resource::{BufferDescriptor, Descriptor, DescriptorSet, Element};
use bytemuck::Zeroable;
use vk::DescriptorType as Kind;

pub struct Template {
    entries: Vec<vk::DescriptorUpdateTemplateEntry>,
    /// Used only by a template for push descriptors.
    pub bind_point: vk::PipelineBindPoint,
}

/// The parts of a descriptor that a `VkDescriptorImageInfo` gives. A null handle gives zeros.
pub unsafe fn of_image(
    kind: Kind,
    info: &vk::DescriptorImageInfo,
    takes_samplers: bool,
) -> Descriptor {
    let view = || match info.image_view.object().non_null() {
        Some(view) if kind == Kind::STORAGE_IMAGE => view.storage_descriptor,
        Some(view) => view.descriptor,
        None => Zeroable::zeroed(),
    };
    let sampler = || {
        info.sampler
            .object()
            .non_null()
            .map_or(Zeroable::zeroed(), |sampler| *sampler)
    };
    let has_sampler =
        takes_samplers && matches!(kind, Kind::SAMPLER | Kind::COMBINED_IMAGE_SAMPLER);
    Descriptor::Image {
        view: (kind != Kind::SAMPLER).then(view),
        sampler: has_sampler.then(sampler),
    }
}

/// One element of an update's data.
unsafe fn read(kind: Kind, takes_samplers: bool, data: *const u8) -> Checked<Descriptor> {
    Ok(match kind {
        Kind::INLINE_UNIFORM_BLOCK => Descriptor::InlineByte(*data),
        Kind::UNIFORM_BUFFER
        | Kind::STORAGE_BUFFER
        | Kind::UNIFORM_BUFFER_DYNAMIC
        | Kind::STORAGE_BUFFER_DYNAMIC => {
            let info = data.cast::<vk::DescriptorBufferInfo>().read_unaligned();
            let Some(buffer) = info.buffer.object().non_null() else {
                return Ok(null_buffer());
            };
            let descriptor = buffer.descriptor(info.offset, info.range)?;
            if matches!(kind, Kind::UNIFORM_BUFFER | Kind::STORAGE_BUFFER) {
                return Ok(Descriptor::Buffer(descriptor));
            }
            let bytes_to_end = buffer.size.saturating_sub(info.offset);
            Descriptor::DynamicBuffer(descriptor, bytes_to_end.try_into().unwrap_or(u32::MAX))
        }
        Kind::ACCELERATION_STRUCTURE_KHR => {
            let structure = data
                .cast::<vk::AccelerationStructureKHR>()
                .read_unaligned()
                .object()
                .non_null();
            structure.map_or(null_buffer(), |given| {
                Descriptor::Buffer(given.range().descriptor())
            })
        }
        Kind::UNIFORM_TEXEL_BUFFER | Kind::STORAGE_TEXEL_BUFFER => {
            let view = data
                .cast::<vk::BufferView>()
                .read_unaligned()
                .object()
                .non_null();
            Descriptor::Image {
                view: Some(view.map_or(Zeroable::zeroed(), |view| view.descriptor)),
                sampler: None,
            }
        }
        _ => of_image(
            kind,
            &data.cast::<vk::DescriptorImageInfo>().read_unaligned(),
            takes_samplers,
        ),
    })
}

fn null_buffer() -> Descriptor {
    Descriptor::Buffer(BufferDescriptor::zeroed())
}

unsafe fn apply_entry(
    set: &DescriptorSet,
    entry: &vk::DescriptorUpdateTemplateEntry,
    data: *const u8,
) -> Checked {
    let kind = entry.descriptor_type;
    let takes_samplers = set.takes_samplers(entry.dst_binding);
    // An inline uniform block counts bytes, not descriptors, and ignores the entry's stride.
    let stride = if kind == Kind::INLINE_UNIFORM_BLOCK {
        1
    } else {
        entry.stride
    };
    let mut outcome = Ok(());
    let descriptors = (0..entry.descriptor_count as usize).map(|index| {
        let element = data.add(entry.offset + index * stride);
        read(kind, takes_samplers, element).unwrap_or_else(|mistake| {
            outcome = Err(mistake.with_outcome("it is written as a null descriptor"));
            null_buffer()
        })
    });
    let first = Element {
        binding: entry.dst_binding,
        index: entry.dst_array_element,
    };
    set.write(first, descriptors)?;
    outcome
}

/// Does every step, even after a mistake, and gives the first mistake.
pub fn apply_all<Step>(steps: &[Step], apply: impl Fn(&Step) -> Checked) -> Checked {
    let mut first = Ok(());
    for step in steps {
        first = first.and(apply(step));
    }
    first
}

pub unsafe fn apply_write(set: &DescriptorSet, write: &vk::WriteDescriptorSet) -> Checked {
    let (data, stride) = match write.descriptor_type {
        Kind::INLINE_UNIFORM_BLOCK => {
            let given = find::<vk::WriteDescriptorSetInlineUniformBlock>(write.p_next);
            (
                given.expect("a block comes with its bytes").p_data.cast(),
                1,
            )
        }
        Kind::UNIFORM_BUFFER
        | Kind::STORAGE_BUFFER
        | Kind::UNIFORM_BUFFER_DYNAMIC
        | Kind::STORAGE_BUFFER_DYNAMIC => (
            write.p_buffer_info.cast(),
            size_of::<vk::DescriptorBufferInfo>(),
        ),
        Kind::UNIFORM_TEXEL_BUFFER | Kind::STORAGE_TEXEL_BUFFER => (
            write.p_texel_buffer_view.cast(),
            size_of::<vk::BufferView>(),
        ),
        Kind::ACCELERATION_STRUCTURE_KHR => {
            let given = find::<vk::WriteDescriptorSetAccelerationStructureKHR>(write.p_next);
            let handles = given
                .expect("a write comes with its structures")
                .p_acceleration_structures;
            (handles.cast(), size_of::<vk::AccelerationStructureKHR>())
        }
        _ => (
            write.p_image_info.cast(),
            size_of::<vk::DescriptorImageInfo>(),
        ),
    };
    let &vk::WriteDescriptorSet {
        dst_binding,
        dst_array_element,
        descriptor_count,
        descriptor_type,
        ..
    } = write;
    let entry = vk::DescriptorUpdateTemplateEntry {
        dst_binding,
        dst_array_element,
        descriptor_count,
        descriptor_type,
        offset: 0,
        stride,
    };
    apply_entry(set, &entry, data)
}

impl Template {
    pub unsafe fn apply(&self, set: &DescriptorSet, data: *const u8) -> Checked {
        apply_all(&self.entries, |entry| apply_entry(set, entry, data))
    }
}

unsafe fn update(
    _: &Device,
    write_count: u32,
    writes: *const vk::WriteDescriptorSet,
    copy_count: u32,
    copies: *const vk::CopyDescriptorSet,
) -> Checked {
    let outcome = apply_all(slice(writes, write_count), |write| {
        apply_write(&write.dst_set.object(), write)
    });
    for copy in slice(copies, copy_count) {
        let to = Element {
            binding: copy.dst_binding,
            index: copy.dst_array_element,
        };
        let from = Element {
            binding: copy.src_binding,
            index: copy.src_array_element,
        };
        copy.dst_set
            .object()
            .copy(to, &copy.src_set.object(), from, copy.descriptor_count);
    }
    outcome
}

unsafe fn create_template(info: &vk::DescriptorUpdateTemplateCreateInfo) -> VkResult<Template> {
    let entries = slice(
        info.p_descriptor_update_entries,
        info.descriptor_update_entry_count,
    )
    .to_vec();
    Ok(Template {
        entries,
        bind_point: info.pipeline_bind_point,
    })
}

unsafe fn update_with_template(
    _: &Device,
    set: Handle<DescriptorSet>,
    template: Handle<Template>,
    data: *const u8,
) -> Checked {
    template.apply(&set, data)
}

entry_points! {
    vkUpdateDescriptorSets(5) = update: V1_0;
    vkCreateDescriptorUpdateTemplate(new) = create_template: V1_1 KHR_descriptor_update_template;
    vkDestroyDescriptorUpdateTemplate(3) = destroy::<Template>: V1_1 KHR_descriptor_update_template;
    vkUpdateDescriptorSetWithTemplate(4) = update_with_template: V1_1 KHR_descriptor_update_template;
}
