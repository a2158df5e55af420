//! Binding shaders, pipelines, descriptors and buffers.

use super::CommandBuffer;
use crate::api::buffer::range_of;
use crate::api::descriptor::layout::PipelineLayout;
use crate::api::descriptor::update::{Template, apply_all, apply_write};
use crate::api::prelude::*;
use crate::draw::StateUpdate;
use crate::format::index_bytes;
use crate::queue::{BindPoint, Command, Pipeline, PushedBytes};
use crate::resource::{Buffer, DescriptorSet, Element};
use crate::shader::{Shader, Stage};
use smallvec::SmallVec;

pub fn bind_point(point: vk::PipelineBindPoint) -> BindPoint {
    match point {
        vk::PipelineBindPoint::COMPUTE => BindPoint::Compute,
        vk::PipelineBindPoint::RAY_TRACING_KHR => BindPoint::RayTracing,
        _ => BindPoint::Graphics,
    }
}

fn bind_pipeline(cb: &CommandBuffer, _: vk::PipelineBindPoint, pipeline: Handle<Pipeline>) {
    cb.record(Command::BindPipeline(pipeline.share()));
}

unsafe fn bind_shaders(
    cb: &CommandBuffer,
    count: u32,
    stages: *const vk::ShaderStageFlags,
    shaders: *const Handle<Shader>,
) {
    for (index, &flag) in slice(stages, count).iter().enumerate() {
        let shader = slice(shaders, count)
            .get(index)
            .and_then(|shader| shader.non_null())
            .map(Handle::share);
        // A vendor's stage that the driver lacks can only be unbound, which it already is.
        let stage = Stage::from_flag(flag).filter(|stage| !stage.traces_rays());
        cb.record_all(stage.map(|stage| Command::BindShader(stage, shader)));
    }
}

unsafe fn record_sets(
    cb: &CommandBuffer,
    bind_point: BindPoint,
    first: u32,
    sets: &[vk::DescriptorSet],
    offsets: &[u32],
) -> Checked {
    let mut outcome = Ok(());
    let mut offsets = offsets.iter().copied().chain(std::iter::repeat(0));
    for (number, set) in (first..).zip(sets) {
        let Some(set) = set.object().non_null().map(Handle::share) else {
            continue;
        };
        let mut dynamic_offsets: SmallVec<_> = offsets
            .by_ref()
            .take(set.layout.dynamic_offsets as usize)
            .collect();
        outcome = outcome.and(set.check_dynamic_offsets(&mut dynamic_offsets));
        cb.record(Command::BindSet {
            bind_point,
            number,
            set,
            dynamic_offsets,
        });
    }
    outcome
}

unsafe fn bind_sets(
    cb: &CommandBuffer,
    point: vk::PipelineBindPoint,
    _: vk::PipelineLayout,
    first: u32,
    count: u32,
    sets: *const vk::DescriptorSet,
    offset_count: u32,
    offsets: *const u32,
) -> Checked {
    record_sets(
        cb,
        bind_point(point),
        first,
        slice(sets, count),
        slice(offsets, offset_count),
    )
}

unsafe fn bind_sets2(cb: &CommandBuffer, info: &vk::BindDescriptorSetsInfoKHR) -> Checked {
    let sets = slice(info.p_descriptor_sets, info.descriptor_set_count);
    let offsets = slice(info.p_dynamic_offsets, info.dynamic_offset_count);
    let mut outcome = Ok(());
    for point in BindPoint::of_stages(info.stage_flags) {
        outcome = outcome.and(record_sets(cb, point, info.first_set, sets, offsets));
    }
    outcome
}

/// Each push makes a new set, which starts as a copy of the last.
fn push(
    cb: &CommandBuffer,
    bind_point: BindPoint,
    layout: &PipelineLayout,
    number: u32,
    write: impl FnOnce(&DescriptorSet) -> Checked,
) -> Checked {
    let recording = &mut *cb.recording();
    let Some(set) = DescriptorSet::new(layout.set(number)).map(Arc::new) else {
        recording.failure = Some(vk::Result::ERROR_OUT_OF_HOST_MEMORY);
        return Ok(());
    };
    let last = recording.pushed[bind_point as usize].replace(set.clone());
    if let Some(last) = last.filter(|last| last.layout.bindings == set.layout.bindings) {
        set.copy(Element::default(), &last, Element::default(), u32::MAX);
    }
    let outcome = write(&set);
    recording.push(Command::BindSet {
        bind_point,
        number,
        set,
        dynamic_offsets: SmallVec::new(),
    });
    outcome
}

unsafe fn push_set(
    cb: &CommandBuffer,
    point: vk::PipelineBindPoint,
    layout: &PipelineLayout,
    number: u32,
    count: u32,
    writes: *const vk::WriteDescriptorSet,
) -> Checked {
    push(cb, bind_point(point), layout, number, |set| {
        apply_all(slice(writes, count), |write| apply_write(set, write))
    })
}

unsafe fn push_set2(cb: &CommandBuffer, info: &vk::PushDescriptorSetInfoKHR) -> Checked {
    let writes = slice(info.p_descriptor_writes, info.descriptor_write_count);
    let write_all = |set: &DescriptorSet| apply_all(writes, |write| apply_write(set, write));
    for point in BindPoint::of_stages(info.stage_flags) {
        push(cb, point, &info.layout.object(), info.set, write_all)?;
    }
    Ok(())
}

unsafe fn push_template(
    cb: &CommandBuffer,
    template: &Template,
    layout: &PipelineLayout,
    number: u32,
    data: *const u8,
) -> Checked {
    push(cb, bind_point(template.bind_point), layout, number, |set| {
        template.apply(set, data)
    })
}

unsafe fn push_template2(
    cb: &CommandBuffer,
    info: &vk::PushDescriptorSetWithTemplateInfoKHR,
) -> Checked {
    push_template(
        cb,
        &info.descriptor_update_template.object(),
        &info.layout.object(),
        info.set,
        info.p_data.cast(),
    )
}

unsafe fn push_constants(
    cb: &CommandBuffer,
    _: vk::PipelineLayout,
    stages: vk::ShaderStageFlags,
    offset: u32,
    size: u32,
    values: *const u8,
) {
    if let Some(commands) = cb.recording().with_room(PushedBytes::count(size as usize)) {
        PushedBytes::append(commands, stages, offset, slice(values, size));
    }
}

unsafe fn push_constants2(cb: &CommandBuffer, info: &vk::PushConstantsInfoKHR) {
    push_constants(
        cb,
        info.layout,
        info.stage_flags,
        info.offset,
        info.size,
        info.p_values.cast(),
    );
}

unsafe fn bind_vertex_buffers2(
    cb: &CommandBuffer,
    first: u32,
    count: u32,
    buffers: *const Handle<Buffer>,
    offsets: *const u64,
    sizes: *const u64,
    strides: *const u64,
) {
    let bindings = slice(buffers, count).iter().zip(slice(offsets, count));
    // `sizes` and `strides` may be null, and are then empty.
    let sizes = slice(sizes, count);
    for (index, (&buffer, &offset)) in bindings.enumerate() {
        let size = sizes.get(index).copied().unwrap_or(vk::WHOLE_SIZE);
        let binding = first + index as u32;
        let range = range_of("vkCmdBindVertexBuffers", buffer, offset, size);
        cb.record(Command::BindVertexBuffer(binding, range));
    }
    let set_stride =
        |(binding, &stride)| Command::SetState(StateUpdate::VertexStride(binding, stride as u32));
    cb.record_all((first..).zip(slice(strides, count)).map(set_stride));
}

unsafe fn bind_vertex_buffers(
    cb: &CommandBuffer,
    first: u32,
    count: u32,
    buffers: *const Handle<Buffer>,
    offsets: *const u64,
) {
    bind_vertex_buffers2(
        cb,
        first,
        count,
        buffers,
        offsets,
        std::ptr::null(),
        std::ptr::null(),
    );
}

fn bind_index_buffer2(
    cb: &CommandBuffer,
    buffer: Handle<Buffer>,
    offset: u64,
    size: u64,
    kind: vk::IndexType,
) {
    cb.record(Command::BindIndexBuffer(
        range_of("vkCmdBindIndexBuffer", buffer, offset, size),
        index_bytes(kind).unwrap_or(1),
    ));
}

fn bind_index_buffer(cb: &CommandBuffer, buffer: Handle<Buffer>, offset: u64, kind: vk::IndexType) {
    bind_index_buffer2(cb, buffer, offset, vk::WHOLE_SIZE, kind);
}

fn set_restart_index(cb: &CommandBuffer, index: u32) {
    cb.record(Command::SetRestartIndex(index));
}

entry_points! {
    vkCmdBindPipeline(3) = bind_pipeline: V1_0;
    vkCmdBindShadersEXT(4) = bind_shaders: EXT_shader_object;
    vkCmdBindDescriptorSets(8) = bind_sets: V1_0;
    vkCmdBindDescriptorSets2(2) = bind_sets2: V1_4 KHR_maintenance6;
    vkCmdPushDescriptorSet(6) = push_set: V1_4 KHR_push_descriptor;
    vkCmdPushDescriptorSet2(2) = push_set2: V1_4 KHR_maintenance6;
    vkCmdPushDescriptorSetWithTemplate(5) = push_template: V1_4 KHR_push_descriptor KHR_descriptor_update_template;
    vkCmdPushDescriptorSetWithTemplate2(2) = push_template2: V1_4 KHR_maintenance6;
    vkCmdPushConstants(6) = push_constants: V1_0;
    vkCmdPushConstants2(2) = push_constants2: V1_4 KHR_maintenance6;
    vkCmdBindVertexBuffers(5) = bind_vertex_buffers: V1_0;
    vkCmdBindVertexBuffers2(7) = bind_vertex_buffers2: V1_3 EXT_extended_dynamic_state EXT_shader_object;
    vkCmdBindIndexBuffer(4) = bind_index_buffer: V1_0;
    vkCmdBindIndexBuffer2(5) = bind_index_buffer2: V1_4 KHR_maintenance5;
    vkCmdSetPrimitiveRestartIndexEXT(2) = set_restart_index: EXT_primitive_restart_index;
}
