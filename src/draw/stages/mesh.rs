//! Runs a mesh shader, one workgroup at a time, and compacts the primitives that it keeps.

use super::DrawContext;
use crate::draw::pipeline::PipelineState;
use crate::draw::pipeline::topology::TopologyClass;
use crate::draw::records::{Mesh, PrimitiveIds, RecordArena, Slot, zeroed_scratch};
use crate::draw::scene::draw_call::Grid;
use crate::draw::scene::packet::{MeshPacket, Payload};
use crate::draw::scene::{Draw, ScenePart};
use crate::resource::ActiveQuery;
use crate::routine::abi::{ComputeJob, MeshJob, address_of_mut, slot};
use crate::shader::Program;
use ash::vk::{QueryPipelineStatisticFlags as Statistic, QueryType};
use bytemuck::Zeroable;

/// What the jobs of task and mesh shaders have in common.
pub fn workgroup_job(part: &ScenePart, draw: &Draw, grid: Grid, group: u32) -> MeshJob {
    MeshJob {
        workgroup: ComputeJob {
            bindings: part.bindings_address(draw),
            group: grid.workgroup_id(group),
            group_count: grid.size(),
        },
        draw_index: draw.call.draw_index,
        view: draw.view,
        ..MeshJob::zeroed()
    }
}

/// What a workgroup has put out, within the maximums that its shader declares.
#[derive(Clone, Copy)]
struct OutputCounts {
    vertices: usize,
    primitives: usize,
}

#[derive(Default)]
pub struct Scratch {
    /// See [`MeshJob`].
    vertex_records: Vec<Slot>,
    primitive_records: Vec<Slot>,
    primitives: Vec<[u16; 3]>,
}

impl Scratch {
    fn shade(
        &mut self,
        program: &Program<MeshJob>,
        context: &mut DrawContext,
        packet: &MeshPacket,
        group: u32,
    ) -> OutputCounts {
        let shader = program.interface();
        // One more record of each kind takes the writes that are out of bounds.
        let vertex_slots = (shader.output_vertices as usize + 1) * shader.vertex_layout.slots();
        let primitive_slots =
            (shader.output_primitives as usize + 1) * shader.primitive_layout.slots();
        let vertex_output = zeroed_scratch(&mut self.vertex_records, vertex_slots);
        let primitive_output = zeroed_scratch(&mut self.primitive_records, primitive_slots);
        let mut counts = [0u32; 4];
        let payload = packet.payload.as_ref();
        let job = MeshJob {
            counts: address_of_mut(&mut counts),
            payload: payload.map_or(0, Payload::address),
            payload_bytes: payload.map_or(0, |payload| payload.bytes),
            vertex_output: address_of_mut(vertex_output),
            primitive_output: address_of_mut(primitive_output),
            ..workgroup_job(context.part, context.draw, packet.grid, group)
        };
        // SAFETY: both outputs have just been sized for the most that the shader may write, and
        // the packet keeps the payload alive.
        unsafe { context.run(program, &job) };
        let invocations = shader.workgroup_invocations() as usize;
        context.count(Statistic::MESH_SHADER_INVOCATIONS_EXT, invocations);
        OutputCounts {
            vertices: counts[0].min(shader.output_vertices) as usize,
            primitives: counts[1].min(shader.output_primitives) as usize,
        }
    }

    /// Lists the primitives that are not culled and whose vertices exist, and moves their records
    /// together.
    fn compact(&mut self, pipeline: &PipelineState, counts: OutputCounts) {
        let slots = pipeline.pre_raster.last().primitive_layout.slots();
        self.primitives.clear();
        for primitive in 0..counts.primitives {
            let start = primitive * slots;
            let [a, b, c, is_culled]: [u32; 4] =
                bytemuck::cast(self.primitive_records[start + slot::INDICES]);
            let [a, b, c] = match pipeline.pre_raster.class {
                TopologyClass::Point => [a, a, a],
                TopologyClass::Line => [a, b, b],
                TopologyClass::Triangle if pipeline.provoking_last => [c, a, b],
                TopologyClass::Triangle => [a, b, c],
            };
            if is_culled != 0 || a.max(b).max(c) as usize >= counts.vertices {
                continue;
            }
            let destination = self.primitives.len() * slots;
            if start != destination {
                self.primitive_records
                    .copy_within(start..start + slots, destination);
            }
            self.primitives.push([a as u16, b as u16, c as u16]);
        }
    }

    pub fn run(
        &mut self,
        program: &Program<MeshJob>,
        context: &mut DrawContext,
        arena: &mut RecordArena,
        packet: &MeshPacket,
        group: u32,
    ) {
        let pipeline = context.pipeline;
        let counts = self.shade(program, context, packet, group);
        let kind = QueryType::MESH_PRIMITIVES_GENERATED_EXT;
        for active in ActiveQuery::of_stream(&pipeline.queries, kind, 0) {
            active.query().add(0, counts.primitives as u64);
        }
        self.compact(pipeline, counts);
        if self.primitives.is_empty() {
            return;
        }

        let shader = program.interface();
        let vertex_slots = counts.vertices * shader.vertex_layout.slots();
        let primitive_slots = match shader.primitive_layout.slots() {
            // Records that hold nothing but indices are not needed again.
            0 | 1 => 0,
            slots => self.primitives.len() * slots,
        };
        let records = arena.allocate(vertex_slots + primitive_slots);
        records[..vertex_slots].copy_from_slice(&self.vertex_records[..vertex_slots]);
        records[vertex_slots..].copy_from_slice(&self.primitive_records[..primitive_slots]);
        let mesh = Mesh {
            records,
            vertices: counts.vertices,
            primitives: &self.primitives,
            ids: PrimitiveIds::all(0),
        };
        let is_used = context.emit(0, mesh);
        arena.keep_last_if(is_used);
    }
}
