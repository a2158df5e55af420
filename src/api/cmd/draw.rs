//! Draws, dispatches, and the conditions that skip them.

use super::CommandBuffer;
use crate::api::prelude::*;
use crate::queue::{Command, DrawKind, DrawParameters, IndirectDraws};
use crate::resource::Buffer;

fn draw(cb: &CommandBuffer, count: u32, instances: u32, first: u32, first_instance: u32) {
    let parameters = DrawParameters {
        count,
        instances,
        first,
        vertex_offset: 0,
        first_instance,
    };
    cb.record(Command::Draw {
        indexed: false,
        parameters,
        draw_index: 0,
    });
}

fn draw_indexed(
    cb: &CommandBuffer,
    count: u32,
    instances: u32,
    first: u32,
    vertex_offset: i32,
    first_instance: u32,
) {
    let parameters = DrawParameters {
        count,
        instances,
        first,
        vertex_offset,
        first_instance,
    };
    cb.record(Command::Draw {
        indexed: true,
        parameters,
        draw_index: 0,
    });
}

unsafe fn draw_multi(
    cb: &CommandBuffer,
    count: u32,
    infos: *const vk::MultiDrawInfoEXT,
    instances: u32,
    first_instance: u32,
    stride: u32,
) {
    cb.record_all((0..count).map(|draw_index| {
        let info = infos.byte_add(draw_index as usize * stride as usize).read();
        let parameters = DrawParameters {
            count: info.vertex_count,
            instances,
            first: info.first_vertex,
            vertex_offset: 0,
            first_instance,
        };
        Command::Draw {
            indexed: false,
            parameters,
            draw_index,
        }
    }));
}

unsafe fn draw_multi_indexed(
    cb: &CommandBuffer,
    count: u32,
    infos: *const vk::MultiDrawIndexedInfoEXT,
    instances: u32,
    first_instance: u32,
    stride: u32,
    common_offset: Option<&i32>,
) {
    cb.record_all((0..count).map(|draw_index| {
        // With a common offset, the structure's last field need not exist.
        let info = infos.byte_add(draw_index as usize * stride as usize);
        let vertex_offset = common_offset
            .copied()
            .unwrap_or_else(|| (*info).vertex_offset);
        let parameters = DrawParameters {
            count: (*info).index_count,
            instances,
            first: (*info).first_index,
            vertex_offset,
            first_instance,
        };
        Command::Draw {
            indexed: true,
            parameters,
            draw_index,
        }
    }));
}

fn draw_meshes(cb: &CommandBuffer, x: u32, y: u32, z: u32) {
    cb.record(Command::DrawMeshes {
        groups: [x, y, z],
        draw_index: 0,
    });
}

/// Each row names the two indirect commands of a kind of draw: without a count buffer, and with
/// one.
macro_rules! indirect_draws {
    ($($kind:ident => $plain:ident, $counted:ident;)*) => {$(
        fn $counted(
            cb: &CommandBuffer,
            buffer: &Buffer,
            offset: u64,
            counter: Option<&Buffer>,
            counter_offset: u64,
            max_count: u32,
            stride: u32,
        ) -> Checked {
            let kind = DrawKind::$kind;
            // With a count buffer, the queue checks what is needed once it knows the count.
            let needed = if counter.is_some() { vk::WHOLE_SIZE } else { kind.list_bytes(max_count, stride) };
            let parameters = if needed == 0 { Default::default() } else { buffer.checked_range(offset, needed)? };
            let count = counter.map(|counter| counter.checked_range(counter_offset, 4)).transpose()?;
            cb.record(Command::DrawIndirect(Box::new(IndirectDraws { kind, parameters, stride, max_count, count })));
            Ok(())
        }

        fn $plain(cb: &CommandBuffer, buffer: &Buffer, offset: u64, count: u32, stride: u32) -> Checked {
            $counted(cb, buffer, offset, None, 0, count, stride)
        }
    )*};
}

indirect_draws! {
    Vertices => indirect, indirect_count;
    Indexed => indexed_indirect, indexed_indirect_count;
    Meshes => meshes_indirect, meshes_indirect_count;
}

fn dispatch_base(
    cb: &CommandBuffer,
    base_x: u32,
    base_y: u32,
    base_z: u32,
    x: u32,
    y: u32,
    z: u32,
) {
    cb.record(Command::Dispatch {
        base: [base_x, base_y, base_z],
        count: [x, y, z],
    });
}

fn dispatch(cb: &CommandBuffer, x: u32, y: u32, z: u32) {
    dispatch_base(cb, 0, 0, 0, x, y, z);
}

fn dispatch_indirect(cb: &CommandBuffer, buffer: &Buffer, offset: u64) -> Checked {
    let count = buffer.checked_range(offset, size_of::<vk::DispatchIndirectCommand>() as u64)?;
    cb.record(Command::DispatchIndirect(count));
    Ok(())
}

unsafe fn begin_condition(
    cb: &CommandBuffer,
    info: &vk::ConditionalRenderingBeginInfoEXT,
) -> Checked {
    let inverted = info
        .flags
        .contains(vk::ConditionalRenderingFlagsEXT::INVERTED);
    cb.record(Command::BeginCondition {
        word: info.buffer.object().checked_range(info.offset, 4)?,
        inverted,
    });
    Ok(())
}

fn end_condition(cb: &CommandBuffer) {
    cb.record(Command::EndCondition);
}

entry_points! {
    vkCmdBeginConditionalRenderingEXT(2) = begin_condition: EXT_conditional_rendering;
    vkCmdEndConditionalRenderingEXT(1) = end_condition: EXT_conditional_rendering;
    vkCmdDraw(5) = draw: V1_0;
    vkCmdDrawIndexed(6) = draw_indexed: V1_0;
    vkCmdDrawMultiEXT(6) = draw_multi: EXT_multi_draw;
    vkCmdDrawMultiIndexedEXT(7) = draw_multi_indexed: EXT_multi_draw;
    vkCmdDrawIndirect(5) = indirect: V1_0;
    vkCmdDrawIndexedIndirect(5) = indexed_indirect: V1_0;
    vkCmdDrawIndirectCount(7) = indirect_count: V1_2 KHR_draw_indirect_count;
    vkCmdDrawIndexedIndirectCount(7) = indexed_indirect_count: V1_2 KHR_draw_indirect_count;
    vkCmdDrawMeshTasksEXT(4) = draw_meshes: EXT_mesh_shader;
    vkCmdDrawMeshTasksIndirectEXT(5) = meshes_indirect: EXT_mesh_shader;
    vkCmdDrawMeshTasksIndirectCountEXT(7) = meshes_indirect_count: EXT_mesh_shader;
    vkCmdDispatch(4) = dispatch: V1_0;
    vkCmdDispatchBase(7) = dispatch_base: V1_1 KHR_device_group;
    vkCmdDispatchIndirect(3) = dispatch_indirect: V1_0;
}
