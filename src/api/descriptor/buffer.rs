//! Descriptor buffers.
//! Descriptors are plain data already, so the bytes at an offset in a buffer are bound as a set.

use super::layout::PipelineLayout;
use super::update::of_image;
use crate::api::cmd::bind::bind_point;
use crate::api::command_buffer::CommandBuffer;
use crate::api::image::known_format;
use crate::api::prelude::*;
use crate::log::log;
use crate::queue::{BindPoint, Command};
use crate::resource::{
    Addresses, BufferRange, Descriptor, DescriptorSet, ImageDescriptor, SetLayout,
};
use bytemuck::{Zeroable, bytes_of};
use vk::DescriptorType as Kind;

fn layout_size(_: &Device, layout: &SetLayout, output: Out<u64>) {
    output.write(layout.size() as u64);
}

fn binding_offset(_: &Device, layout: &SetLayout, number: u32, output: Out<u64>) {
    output.write(
        layout
            .binding(number)
            .map_or(0, |binding| binding.offset.into()),
    );
}

/// Empty for the address zero, and for one that lies in no buffer.
pub(super) fn range_at(address: u64, size: u64) -> BufferRange {
    let found = Addresses::default().find(address, size);
    if found.is_none() && address != 0 {
        log!(
            Error,
            "the address {address:#x} does not lie in a buffer, so it is taken as null"
        );
    }
    found.unwrap_or_default()
}

unsafe fn descriptor(
    &vk::DescriptorGetInfoEXT { ty, data, .. }: &vk::DescriptorGetInfoEXT,
) -> Descriptor {
    // Every member of the union that names a buffer is the same pointer, as is every one that names
    // an image.
    let buffer = || {
        data.p_storage_buffer
            .as_ref()
            .filter(|info| info.address != 0)
    };
    match ty {
        Kind::UNIFORM_BUFFER | Kind::STORAGE_BUFFER => {
            let range = buffer().map(|info| range_at(info.address, info.range));
            Descriptor::Buffer(range.unwrap_or_default().descriptor())
        }
        Kind::ACCELERATION_STRUCTURE_KHR => {
            Descriptor::Buffer(range_at(data.acceleration_structure, vk::WHOLE_SIZE).descriptor())
        }
        Kind::UNIFORM_TEXEL_BUFFER | Kind::STORAGE_TEXEL_BUFFER => {
            let describe = |info: &vk::DescriptorAddressInfoEXT| {
                let range = range_at(info.address, info.range);
                Some(ImageDescriptor::of_texel_buffer(
                    &range,
                    known_format(info.format).ok()?,
                ))
            };
            Descriptor::Image {
                view: Some(buffer().and_then(describe).unwrap_or(Zeroable::zeroed())),
                sampler: None,
            }
        }
        Kind::SAMPLER => of_image(
            ty,
            &vk::DescriptorImageInfo::default().sampler(*data.p_sampler),
            true,
        ),
        _ => of_image(
            ty,
            &data.p_sampled_image.as_ref().copied().unwrap_or_default(),
            true,
        ),
    }
}

unsafe fn get(_: &Device, info: &vk::DescriptorGetInfoEXT, size: usize, output: *mut u8) {
    let descriptor = descriptor(info);
    let parts = match &descriptor {
        Descriptor::Buffer(buffer) | Descriptor::DynamicBuffer(buffer, _) => {
            [bytes_of(buffer), &[]]
        }
        Descriptor::InlineByte(byte) => [bytes_of(byte), &[]],
        Descriptor::Image { view, sampler } => {
            [view.as_ref().map(bytes_of), sampler.as_ref().map(bytes_of)]
                .map(Option::unwrap_or_default)
        }
    };
    let mut room = std::slice::from_raw_parts_mut(output, size);
    for part in parts {
        let Some(destination) = room.split_off_mut(..part.len()) else {
            return log!(
                Error,
                "a descriptor of the type {:?} does not fit {size} bytes",
                info.ty
            );
        };
        destination.copy_from_slice(part);
    }
}

unsafe fn bind_buffers(
    cb: &CommandBuffer,
    count: u32,
    infos: *const vk::DescriptorBufferBindingInfoEXT,
) {
    let buffers = slice(infos, count)
        .iter()
        .map(|info| range_at(info.address, vk::WHOLE_SIZE));
    cb.recording().descriptor_buffers = buffers.collect();
}

fn bind(cb: &CommandBuffer, bind_point: BindPoint, number: u32, set: DescriptorSet) {
    cb.record(Command::BindSet {
        bind_point,
        number,
        set: Arc::new(set),
        dynamic_offsets: Default::default(),
    });
}

fn record_offsets(
    cb: &CommandBuffer,
    point: BindPoint,
    layout: &PipelineLayout,
    first: u32,
    buffers: &[u32],
    offsets: &[u64],
) {
    for (number, (&buffer, &offset)) in (first..).zip(buffers.iter().zip(offsets)) {
        let range = cb
            .recording()
            .descriptor_buffers
            .get(buffer as usize)
            .map(|all| all.clamped(offset, u64::MAX));
        let set = DescriptorSet::in_buffer(layout.set(number), range.unwrap_or_default());
        bind(cb, point, number, set);
    }
}

unsafe fn set_offsets(
    cb: &CommandBuffer,
    point: vk::PipelineBindPoint,
    layout: &PipelineLayout,
    first: u32,
    count: u32,
    buffers: *const u32,
    offsets: *const u64,
) {
    record_offsets(
        cb,
        bind_point(point),
        layout,
        first,
        slice(buffers, count),
        slice(offsets, count),
    );
}

unsafe fn set_offsets2(cb: &CommandBuffer, info: &vk::SetDescriptorBufferOffsetsInfoEXT) {
    let buffers = slice(info.p_buffer_indices, info.set_count);
    let offsets = slice(info.p_offsets, info.set_count);
    for point in BindPoint::of_stages(info.stage_flags) {
        record_offsets(
            cb,
            point,
            &info.layout.object(),
            info.first_set,
            buffers,
            offsets,
        );
    }
}

/// A new set holds the immutable samplers of its layout.
fn embed(cb: &CommandBuffer, point: BindPoint, layout: &PipelineLayout, number: u32) {
    match DescriptorSet::new(layout.set(number)) {
        Some(set) => bind(cb, point, number, set),
        None => cb.fail(vk::Result::ERROR_OUT_OF_HOST_MEMORY),
    }
}

fn embed_samplers(
    cb: &CommandBuffer,
    point: vk::PipelineBindPoint,
    layout: &PipelineLayout,
    number: u32,
) {
    embed(cb, bind_point(point), layout, number);
}

unsafe fn embed_samplers2(
    cb: &CommandBuffer,
    info: &vk::BindDescriptorBufferEmbeddedSamplersInfoEXT,
) {
    for point in BindPoint::of_stages(info.stage_flags) {
        embed(cb, point, &info.layout.object(), info.set);
    }
}

entry_points! {
    vkGetDescriptorSetLayoutSizeEXT(3) = layout_size: EXT_descriptor_buffer;
    vkGetDescriptorSetLayoutBindingOffsetEXT(4) = binding_offset: EXT_descriptor_buffer;
    vkGetDescriptorEXT(4) = get: EXT_descriptor_buffer;
    vkCmdBindDescriptorBuffersEXT(3) = bind_buffers: EXT_descriptor_buffer;
    vkCmdSetDescriptorBufferOffsetsEXT(7) = set_offsets: EXT_descriptor_buffer;
    vkCmdSetDescriptorBufferOffsets2EXT(2) = set_offsets2: EXT_descriptor_buffer;
    vkCmdBindDescriptorBufferEmbeddedSamplersEXT(4) = embed_samplers: EXT_descriptor_buffer;
    vkCmdBindDescriptorBufferEmbeddedSamplers2EXT(2) = embed_samplers2: EXT_descriptor_buffer;
}
