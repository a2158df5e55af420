//! Input assembly and the vertex shader.
//!
//! All indices of a packet are [deduplicated](super::vertex_cache) before any shading, so the
//! distinct vertices fill whole batches.
//!
//! A packet of several instances is assembled once. Their records follow each other without gaps.

use super::DrawContext;
use super::vertex_cache::{IndexTable, MIN_INDICES_FOR_TABLE, VertexCache};
use crate::draw::pipeline::pre_raster::VertexFrontEnd;
use crate::draw::pipeline::topology::TopologyClass;
use crate::draw::records::{Slot, slots_for};
use crate::draw::scene::packet::PrimitivePacket;
use crate::routine::abi::{VertexJob, address_of, address_of_mut, vertex_batch_lanes};
use ash::vk::{PrimitiveTopology as Topology, QueryPipelineStatisticFlags as Statistic};
use scoria_base::fast_path::FastPath;

static MIXED_INSTANCES: FastPath = FastPath::new("instances in one batch");

/// Lets a kernel read a whole batch from any entry of the list on.
fn pad(list: &mut Vec<u32>) {
    list.resize(list.len() + vertex_batch_lanes(), 0);
}

/// A *vertex* here is a number among the packet's shaded vertices, and an *index* is the draw's.
#[derive(Default)]
pub struct Scratch {
    /// The position in its run at which the packet starts.
    first_position: u32,
    /// For each position of the packet.
    index_at_position: Vec<u32>,
    vertex_at_position: Vec<u16>,
    /// The index of each vertex to shade, and then padding for a whole batch.
    indices: Vec<u32>,
    /// Of one instance.
    vertex_count: usize,
    /// For a shader that mixes instances: the instance of each of `indices`.
    instances: Vec<u32>,
    cache: VertexCache,
    table: IndexTable,
    primitives: Vec<[u16; 3]>,
}

impl Scratch {
    /// Gives a vertex to each distinct index.
    fn deduplicate(&mut self, stages: &VertexFrontEnd, context: &DrawContext) {
        let positions = self.index_at_position.len();
        self.vertex_at_position.resize(positions, 0);
        self.indices.resize(positions + vertex_batch_lanes(), 0);
        let indices = &self.index_at_position;
        let (vertices, distinct) = (&mut self.vertex_at_position, &mut self.indices);
        // The table gives the vertices another order, and fewer of them than a collision would.
        // A query could tell, and so could the stipple of a line.
        let mut count = None;
        if positions >= MIN_INDICES_FOR_TABLE
            && stages.is_blind_to_batches
            && context.pipeline.queries.is_empty()
            && stages.assembly.class() == TopologyClass::Triangle
        {
            let backend = context.runner.compiler.backend;
            count = self.table.deduplicate(backend, indices, vertices, distinct);
        }
        let count = count.unwrap_or_else(|| self.cache.deduplicate(indices, vertices, distinct));
        self.indices[count..][..vertex_batch_lanes()].fill(0);
        self.vertex_count = count;
    }

    /// Without an index buffer, no index comes twice.
    fn keep_all(&mut self) {
        self.vertex_count = self.index_at_position.len();
        self.vertex_at_position.clear();
        self.vertex_at_position.extend(0..self.vertex_count as u16);
        std::mem::swap(&mut self.index_at_position, &mut self.indices);
        pad(&mut self.indices);
    }

    /// Reads the packet's indices. Returns the number of vertices to shade for each instance.
    pub fn assemble(
        &mut self,
        stages: &VertexFrontEnd,
        context: &DrawContext,
        packet: &PrimitivePacket,
    ) -> usize {
        let assembly = &stages.assembly;
        let vertices = &context.draw.call.vertices;
        let run_start = packet.run_start;
        let positions = assembly.positions(packet.range.clone(), packet.run_primitives);
        self.first_position = positions.start;
        self.index_at_position.clear();
        let in_draw = run_start + positions.start..run_start + positions.end;
        vertices.read(in_draw, &mut self.index_at_position);
        if assembly.topology == Topology::TRIANGLE_FAN {
            // No triangle of the packet has the first position, so the centre can take that.
            vertices.read(run_start..run_start + 1, &mut self.index_at_position);
            self.index_at_position.swap_remove(0);
        }
        if vertices.indices.is_some() {
            self.deduplicate(stages, context);
        } else {
            self.keep_all();
        }

        if stages.mixes_instances {
            self.list_instances(packet);
        }

        let count =
            |statistic, each: usize| context.count(statistic, each * packet.instances.len());
        let new_vertices = assembly.new_vertices(packet.range.clone());
        count(Statistic::INPUT_ASSEMBLY_VERTICES, new_vertices as usize);
        count(Statistic::INPUT_ASSEMBLY_PRIMITIVES, packet.range.len());
        count(Statistic::VERTEX_SHADER_INVOCATIONS, self.vertex_count);
        self.vertex_count
    }

    /// Repeats the indices for each instance, and notes which is whose.
    fn list_instances(&mut self, packet: &PrimitivePacket) {
        let each = self.vertex_count;
        let all = each * packet.instances.len();
        self.indices.truncate(each);
        while self.indices.len() < all {
            let missing = all - self.indices.len();
            self.indices
                .extend_from_within(..missing.min(self.indices.len()));
        }
        self.instances.clear();
        for instance in packet.instances.clone() {
            self.instances.extend(std::iter::repeat_n(instance, each));
        }
        pad(&mut self.indices);
        pad(&mut self.instances);
    }

    /// The room that [`Scratch::shade`] needs. The last instance may write whole batches.
    pub fn slots_needed(&self, stages: &VertexFrontEnd, packet: &PrimitivePacket) -> usize {
        let layout = stages.vertex.interface().vertex_layout;
        let before_last = self.vertex_count * (packet.instances.len() - 1);
        let one_by_one = before_last * layout.slots() + slots_for(layout, self.vertex_count);
        one_by_one.max(slots_for(layout, before_last + self.vertex_count))
    }

    pub fn shade(
        &self,
        stages: &VertexFrontEnd,
        context: &mut DrawContext,
        packet: &PrimitivePacket,
        records: &mut [Slot],
    ) {
        assert!(records.len() >= self.slots_needed(stages, packet));
        let draw = context.draw;
        let mut job = VertexJob {
            bindings: context.bindings(),
            buffers: context.part.vertex_buffers_address(draw),
            fetch_routine: stages.vertex.variant().routine_address(0),
            indices: address_of(&self.indices[..]),
            instances: address_of(&self.instances[..]),
            output: address_of_mut(records),
            count: self.vertex_count as u32,
            instance: packet.instances.start,
            first_instance: draw.call.first_instance,
            base_vertex: draw.call.vertices.base_vertex(),
            draw_index: draw.call.draw_index,
            view: draw.view,
        };
        // Code that is hot stays so.
        if stages.mixes_instances && stages.vertex.variant().is_hot() {
            MIXED_INSTANCES.record_run();
            job.count *= packet.instances.len() as u32;
            // SAFETY: both lists are padded to whole batches, and the records have room for as many.
            return unsafe { context.run(&stages.vertex, &job) };
        }
        let stride = stages.vertex.interface().vertex_layout.stride();
        for instance in packet.instances.clone() {
            job.instance = instance;
            // SAFETY: as above. The next instance overwrites the rest of this one's last batch.
            unsafe { context.run(&stages.vertex, &job) };
            job.output += u64::from(job.count * stride);
            // The code may turn hot between two calls, and then reads this list.
            job.instances += u64::from(job.count) * size_of::<u32>() as u64;
        }
    }

    pub fn vertex_at_position(&self) -> &[u16] {
        &self.vertex_at_position
    }

    /// The primitives as the rasterizer takes them.
    /// This may reorder [`Self::vertex_at_position`], so it must be the packet's last call.
    pub fn primitives(&mut self, stages: &VertexFrontEnd, packet: &PrimitivePacket) -> &[[u16; 3]] {
        let assembly = &stages.assembly;
        if assembly.topology == Topology::TRIANGLE_LIST {
            let triangles = self.vertex_at_position.as_chunks_mut().0;
            if assembly.provoking_last {
                for triangle in triangles.iter_mut() {
                    let [a, b, c] = *triangle;
                    *triangle = [c, a, b];
                }
            }
            if packet.instances.len() == 1 {
                return self.vertex_at_position.as_chunks().0;
            }
            self.primitives.clear();
            self.primitives.extend_from_slice(triangles);
        } else {
            let vertex_at = vertex_lookup(&self.vertex_at_position, self.first_position);
            let primitives = packet.range.clone().map(|primitive| {
                let [a, b, c] = assembly.corners(primitive);
                [vertex_at(a), vertex_at(b), vertex_at(c)]
            });
            self.primitives.clear();
            self.primitives.extend(primitives);
        }

        // Each round doubles the instances that are listed.
        let all = packet.range.len() * packet.instances.len();
        let mut listed_vertices = self.vertex_count;
        while self.primitives.len() < all {
            let listed = self.primitives.len();
            self.primitives
                .extend_from_within(..listed.min(all - listed));
            for vertex in self.primitives[listed..].as_flattened_mut() {
                *vertex += listed_vertices as u16;
            }
            listed_vertices *= 2;
        }
        &self.primitives
    }

    /// The primitives as a geometry shader takes them.
    pub fn geometry_inputs(
        &self,
        stages: &VertexFrontEnd,
        packet: &PrimitivePacket,
    ) -> impl Iterator<Item = [u16; 6]> {
        let vertex_at = vertex_lookup(&self.vertex_at_position, self.first_position);
        packet.range.clone().map(move |primitive| {
            let positions = stages
                .assembly
                .geometry_inputs(primitive, packet.run_primitives);
            positions.map(vertex_at)
        })
    }
}

/// Finds the vertex at a position of the run.
/// The centre of a fan lies before the packet, and saturates to the first of `vertices`.
fn vertex_lookup(vertices: &[u16], first_position: u32) -> impl Fn(u32) -> u16 + Copy {
    move |position| vertices[position.saturating_sub(first_position) as usize]
}
