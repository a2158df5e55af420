//! Runs a geometry shader, and assembles the strips that it emits into primitives.
//!
//! Each lane is one invocation, with room of its own for all the vertices that it may emit.

use super::DrawContext;
use crate::draw::pipeline::PipelineState;
use crate::draw::pipeline::pre_raster::Geometry;
use crate::draw::pipeline::topology::{Assembly, TopologyClass};
use crate::draw::records::{self, Mesh, PrimitiveIds, RecordArena, Slot};
use crate::routine::abi::{GeometryJob, InputRecords, MAX_STREAMS, address_of, address_of_mut};
use ash::vk::{PrimitiveTopology as Topology, QueryPipelineStatisticFlags as Statistic};
use bytemuck::Zeroable;

/// What has been emitted to one vertex stream.
#[derive(Default)]
struct Stream {
    /// The slot of the output at which each vertex starts.
    vertices: Vec<usize>,
    primitives: Vec<[u16; 3]>,
    /// The first vertex of the latest strip.
    strip_start: usize,
}

#[derive(Default)]
pub struct Scratch {
    /// See [`GeometryJob::output`].
    output: Vec<Slot>,
    streams: [Stream; MAX_STREAMS],
}

impl Scratch {
    /// Sorts the output by stream. `emitted` has the number of vertices of each invocation.
    fn assemble(&mut self, pipeline: &PipelineState, emitted: &[u32]) {
        let shader = pipeline.pre_raster.last();
        let class = pipeline.pre_raster.class;
        let record_slots = shader.vertex_layout.slots();
        let max_vertices = shader.output_vertices as usize;
        let strips = Assembly {
            topology: match class {
                TopologyClass::Point => Topology::POINT_LIST,
                TopologyClass::Line => Topology::LINE_STRIP,
                TopologyClass::Triangle => Topology::TRIANGLE_STRIP,
            },
            patch_size: 0,
            restart: false,
            provoking_last: pipeline.provoking_last,
        };
        for stream in &mut self.streams {
            stream.vertices.clear();
            stream.primitives.clear();
            stream.strip_start = 0;
        }
        for (invocation, &count) in emitted.iter().enumerate() {
            for vertex in 0..count as usize {
                // A slot after each record says where the vertex belongs.
                let start = (invocation * max_vertices + vertex) * (record_slots + 1);
                let [stream, continues_strip, ..]: [u32; 4] =
                    bytemuck::cast(self.output[start + record_slots]);
                let stream = &mut self.streams[stream as usize];
                if continues_strip == 0 {
                    stream.strip_start = stream.vertices.len();
                }
                stream.vertices.push(start);
                let strip_length = stream.vertices.len() - stream.strip_start;
                if let Some(primitive) = strip_length.checked_sub(class.corners()) {
                    let first = stream.strip_start as u16;
                    let positions = strips.corners(primitive as u32);
                    stream
                        .primitives
                        .push(positions.map(|position| first + position as u16));
                }
            }
        }
    }

    /// Runs the invocations that `job` has collected, and empties it.
    fn flush(
        &mut self,
        geometry: &Geometry,
        context: &mut DrawContext,
        arena: &mut RecordArena,
        job: &mut GeometryJob,
    ) {
        let shader = geometry.program.interface();
        let record_slots = shader.vertex_layout.slots();
        // One more vertex takes the writes that are out of bounds.
        let max_vertices = GeometryJob::CAPACITY * shader.output_vertices as usize + 1;
        let output = records::scratch(&mut self.output, max_vertices * (record_slots + 1));
        let mut emitted = [0; GeometryJob::CAPACITY];
        job.output = address_of_mut(output);
        job.emitted = address_of_mut(&mut emitted);
        // SAFETY: the output has room for all that a full job may emit, and the inputs are records
        // that the stage before has just written.
        unsafe { context.run(&geometry.program, job) };
        let invocations = std::mem::take(&mut job.count) as usize;
        context.count(Statistic::GEOMETRY_SHADER_INVOCATIONS, invocations);

        self.assemble(context.pipeline, &emitted[..invocations]);
        for (index, stream) in self.streams.iter().enumerate() {
            if stream.primitives.is_empty() {
                continue;
            }
            let records = arena.allocate(stream.vertices.len() * record_slots);
            for (record, &start) in records.chunks_exact_mut(record_slots).zip(&stream.vertices) {
                record.copy_from_slice(&self.output[start..start + record_slots]);
            }
            context.count(
                Statistic::GEOMETRY_SHADER_PRIMITIVES,
                stream.primitives.len(),
            );
            let mesh = Mesh {
                records,
                vertices: stream.vertices.len(),
                primitives: &stream.primitives,
                ids: PrimitiveIds::all(0),
            };
            let is_used = context.emit(index, mesh);
            arena.keep_last_if(is_used);
        }
    }

    /// Each of `primitives` names records in `input`.
    pub fn run(
        &mut self,
        geometry: &Geometry,
        context: &mut DrawContext,
        arena: &mut RecordArena,
        input: &[Slot],
        primitives: impl Iterator<Item = [u16; 6]>,
        ids: PrimitiveIds,
    ) {
        let mut job = GeometryJob {
            bindings: context.bindings(),
            input: InputRecords {
                records: address_of(input),
                slot_offsets: address_of(&geometry.input_offsets),
            },
            view: context.draw.view,
            ..GeometryJob::zeroed()
        };
        for (number, vertices) in primitives.enumerate() {
            for invocation in 0..geometry.program.interface().invocations {
                let lane = job.count as usize;
                job.primitive_ids[lane] = ids.of(number);
                job.invocation_ids[lane] = invocation;
                for (offsets, vertex) in job.record_offsets.iter_mut().zip(vertices) {
                    offsets[lane] = u32::from(vertex) * geometry.input_stride;
                }
                job.count += 1;
                if job.count as usize == GeometryJob::CAPACITY {
                    self.flush(geometry, context, arena, &mut job);
                }
            }
        }
        if job.count > 0 {
            self.flush(geometry, context, arena, &mut job);
        }
    }
}
