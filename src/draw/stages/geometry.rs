//! Runs a geometry shader, and cuts the strips that it emits into primitives.

use super::assembly::{Assembly, Shape};
use super::outlet::{Ids, Mesh, Outlet};
use crate::draw::records::{self, RecordArena, Slot};
use crate::routine::abi::{
    GeometryJob, InputRecords, MAX_STREAMS, SlotOffsets, address_of, address_of_mut,
};
use crate::shader::Program;
use ash::vk::{PrimitiveTopology as Topology, QueryPipelineStatisticFlags as Statistic};
use bytemuck::Zeroable;

pub struct Geometry {
    pub program: Program<GeometryJob>,
    /// Of the records of the stage before.
    pub input_offsets: SlotOffsets,
    pub input_stride: u32,
}

#[derive(Default)]
pub struct Scratch {
    /// See [`GeometryJob::output`].
    output: Vec<Slot>,
    primitives: [Vec<[u16; 3]>; MAX_STREAMS],
    /// The slot of `output` at which each vertex of a stream starts.
    vertices: [Vec<usize>; MAX_STREAMS],
}

impl Scratch {
    /// Sorts what the invocations have emitted by stream.
    fn assemble(&mut self, outlet: &Outlet, emitted: &[u32]) {
        let (stages, provoking_last) = (&outlet.pipeline.stages, outlet.pipeline.provoking_last);
        let (slots, most) = (
            stages.last().vertex_layout.slots(),
            stages.last().output_vertices as usize,
        );
        let topology = match stages.shape {
            Shape::Point => Topology::POINT_LIST,
            Shape::Line => Topology::LINE_STRIP,
            Shape::Triangle => Topology::TRIANGLE_STRIP,
        };
        let strips = Assembly {
            topology,
            patch_size: 0,
            restart: false,
            provoking_last,
        };
        self.primitives.iter_mut().for_each(Vec::clear);
        self.vertices.iter_mut().for_each(Vec::clear);
        let mut strip_starts = [0; MAX_STREAMS];
        for (invocation, &count) in emitted.iter().enumerate() {
            for start in
                (0..count as usize).map(|vertex| (invocation * most + vertex) * (slots + 1))
            {
                let [stream, continues, ..]: [u32; 4] = bytemuck::cast(self.output[start + slots]);
                let (vertices, strip_start) = (
                    &mut self.vertices[stream as usize],
                    &mut strip_starts[stream as usize],
                );
                if continues == 0 {
                    *strip_start = vertices.len();
                }
                vertices.push(start);
                if let Some(primitive) =
                    (vertices.len() - *strip_start).checked_sub(stages.shape.corners())
                {
                    let corners = strips
                        .corners(primitive as u32)
                        .map(|place| *strip_start as u16 + place as u16);
                    self.primitives[stream as usize].push(corners);
                }
            }
        }
    }

    fn flush(
        &mut self,
        geometry: &Geometry,
        outlet: &mut Outlet,
        arena: &mut RecordArena,
        job: &mut GeometryJob,
    ) {
        let (shader, mut emitted) = (
            geometry.program.shader().interface(),
            [0; GeometryJob::CAPACITY],
        );
        let (slots, vertices) = (
            shader.vertex_layout.slots(),
            GeometryJob::CAPACITY * shader.output_vertices as usize,
        );
        job.output = address_of_mut(records::scratch(
            &mut self.output,
            (vertices + 1) * (slots + 1),
        ));
        job.emitted = address_of_mut(&mut emitted);
        // SAFETY: the output has room for all that a full job may emit.
        unsafe { outlet.run(&geometry.program, job) };
        let invocations = std::mem::take(&mut job.count) as usize;
        outlet.count(Statistic::GEOMETRY_SHADER_INVOCATIONS, invocations);
        self.assemble(outlet, &emitted[..invocations]);
        for (stream, (starts, primitives)) in self.vertices.iter().zip(&self.primitives).enumerate()
        {
            if primitives.is_empty() {
                continue;
            }
            let records = arena.allocate(starts.len() * slots);
            for (record, &start) in records.chunks_exact_mut(slots).zip(starts) {
                record.copy_from_slice(&self.output[start..start + slots]);
            }
            outlet.count(Statistic::GEOMETRY_SHADER_PRIMITIVES, primitives.len());
            let is_used = outlet.emit(
                stream,
                Mesh {
                    records,
                    vertices: starts.len(),
                    primitives,
                    ids: Ids::default(),
                },
            );
            arena.keep_last_if(is_used);
        }
    }

    pub fn run(
        &mut self,
        geometry: &Geometry,
        outlet: &mut Outlet,
        arena: &mut RecordArena,
        input: &[Slot],
        primitives: impl Iterator<Item = [u16; 6]>,
        ids: Ids,
    ) {
        let mut job = GeometryJob {
            bindings: outlet.bindings(),
            input: InputRecords {
                records: address_of(input),
                slot_offsets: address_of(&geometry.input_offsets),
            },
            view: outlet.draw.view,
            ..GeometryJob::zeroed()
        };
        for (number, vertices) in (0..).zip(primitives) {
            for invocation in 0..geometry.program.shader().interface().invocations {
                let lane = job.count as usize;
                (job.primitive_ids[lane], job.invocation_ids[lane]) =
                    (ids.of(number as usize), invocation);
                for (places, vertex) in job.places.iter_mut().zip(vertices) {
                    places[lane] = u32::from(vertex) * geometry.input_stride;
                }
                job.count += 1;
                if lane + 1 == GeometryJob::CAPACITY {
                    self.flush(geometry, outlet, arena, &mut job);
                }
            }
        }
        if job.count > 0 {
            self.flush(geometry, outlet, arena, &mut job);
        }
    }
}
