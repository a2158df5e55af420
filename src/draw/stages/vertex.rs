//! Reads the indices of a piece, and shades each of its vertices once.

use super::VertexPath;
use super::outlet::Outlet;
use crate::draw::pieces::{JOB_PRIMITIVES, Primitives};
use crate::draw::records::Slot;
use crate::routine::abi::{MAX_LANES, VertexJob, address_of, address_of_mut};
use ash::vk::{PrimitiveTopology as Topology, QueryPipelineStatisticFlags as Statistic};

const CACHE_SLOTS: usize = (JOB_PRIMITIVES as usize * 3).next_power_of_two() * 2;

#[derive(Default)]
pub struct Scratch {
    /// The position in its run at which the piece starts.
    first_position: u32,
    /// The index at each position of the piece, and its place among the piece's vertices.
    read: Vec<u32>,
    places: Vec<u16>,
    /// The indices of the vertices to shade, and then padding for a whole batch.
    indices: Vec<u32>,
    count: usize,
    /// By a hash of its index, the place where a vertex may be. Stale entries fail the comparison.
    cache: Vec<u16>,
    corners: Vec<[u16; 3]>,
}

impl Scratch {
    /// Lists the indices that were read, most of them only once, and notes the place of each.
    fn deduplicate(&mut self) {
        self.cache.resize(CACHE_SLOTS, 0);
        self.places.resize(self.read.len(), 0);
        self.indices.resize(self.read.len() + MAX_LANES, 0);
        let (unique, cache, mut count) = (&mut self.indices[..], &mut self.cache[..CACHE_SLOTS], 0);
        for (place, &index) in self.places.iter_mut().zip(&self.read) {
            let cached = &mut cache
                [(index.wrapping_mul(0x9e37_79b1) >> (32 - CACHE_SLOTS.ilog2())) as usize];
            if unique[..count].get(usize::from(*cached)) != Some(&index) {
                (unique[count], *cached) = (index, count as u16);
                count += 1;
            }
            *place = *cached;
        }
        unique[count..][..MAX_LANES].fill(0);
        self.count = count;
    }

    /// Without an index buffer, no vertex comes twice.
    fn keep_all(&mut self) {
        self.count = self.read.len();
        self.places.clear();
        self.places.extend(0..self.count as u16);
        std::mem::swap(&mut self.read, &mut self.indices);
        self.indices.extend([0; MAX_LANES]);
    }

    /// Returns the number of vertices to shade.
    pub fn assemble(&mut self, path: &VertexPath, outlet: &Outlet, piece: &Primitives) -> usize {
        let (assembly, vertices) = (&path.assembly, &outlet.draw.call.vertices);
        let positions = assembly.positions(piece.range.clone(), piece.run_primitives);
        self.first_position = positions.start;
        self.read.clear();
        vertices.read(
            piece.run_start + positions.start..piece.run_start + positions.end,
            &mut self.read,
        );
        if assembly.topology == Topology::TRIANGLE_FAN {
            // No triangle of the piece has the first position, so the centre can take its place.
            vertices.read(piece.run_start..piece.run_start + 1, &mut self.read);
            self.read.swap_remove(0);
        }
        if vertices.indices.is_some() {
            self.deduplicate()
        } else {
            self.keep_all()
        }
        outlet.count(
            Statistic::INPUT_ASSEMBLY_VERTICES,
            assembly.new_vertices(piece.range.clone()) as usize,
        );
        outlet.count(Statistic::INPUT_ASSEMBLY_PRIMITIVES, piece.range.len());
        outlet.count(Statistic::VERTEX_SHADER_INVOCATIONS, self.count);
        self.count
    }

    pub fn shade(
        &self,
        path: &VertexPath,
        outlet: &mut Outlet,
        piece: &Primitives,
        records: &mut [Slot],
    ) {
        let (draw, call) = (outlet.draw, &outlet.draw.call);
        let job = VertexJob {
            bindings: outlet.bindings(),
            buffers: address_of(&outlet.part.vertex_buffers[draw.vertex_buffers as usize..]),
            fetch_routine: path.vertex.variant().routine_address(0),
            indices: address_of(&self.indices[..]),
            output: address_of_mut(records),
            count: self.count as u32,
            instance: piece.instance,
            first_instance: call.first_instance,
            base_vertex: call
                .vertices
                .indices
                .map_or(call.vertices.first, |(_, offset)| offset as u32),
            draw_index: call.draw_index,
            view: draw.view,
        };
        // SAFETY: the indices are padded to whole batches, and the records were sized for as many.
        unsafe { outlet.run(&path.vertex, &job) };
    }

    /// The vertex at each position.
    pub fn places(&self) -> &[u16] {
        &self.places
    }

    /// The primitives as the rasterizer takes them. The places may be in another order afterwards.
    pub fn corners(&mut self, path: &VertexPath, piece: &Primitives) -> &[[u16; 3]] {
        if path.assembly.topology == Topology::TRIANGLE_LIST {
            let triangles = self.places.as_chunks_mut().0;
            if path.assembly.provoking_last {
                triangles
                    .iter_mut()
                    .for_each(|[a, b, c]| (*a, *b, *c) = (*c, *a, *b));
            }
            return triangles;
        }
        let place =
            |position: u32| self.places[position.saturating_sub(self.first_position) as usize];
        let corners = piece
            .range
            .clone()
            .map(|primitive| path.assembly.corners(primitive));
        self.corners.clear();
        self.corners
            .extend(corners.map(|[a, b, c]| [place(a), place(b), place(c)]));
        &self.corners
    }

    /// The primitives as a geometry shader takes them.
    pub fn whole_primitives(
        &self,
        path: &VertexPath,
        piece: &Primitives,
    ) -> impl Iterator<Item = [u16; 6]> {
        let place =
            |position: u32| self.places[position.saturating_sub(self.first_position) as usize];
        piece.range.clone().map(move |primitive| {
            path.assembly
                .whole(primitive, piece.run_primitives)
                .map(place)
        })
    }
}
