//! One job: assembles primitives, shades each of their vertices once, and hands them to setup.

use super::assembly;
use super::bins::Bins;
use super::pipeline::ActiveQuery;
use super::scene::{JOB_PRIMITIVES, Piece, Primitives, Scene};
use super::setup::{Projected, Setup};
use super::workers::Worker;
use super::{Pipeline, Target, Vertices};
use crate::codegen::{Vectorized, Vectors};
use crate::routine::Packing;
use crate::routine::abi::{LaneWords, MAX_LANES, VertexJob, address_of, address_of_mut};
use ash::vk::{PrimitiveTopology as Topology, QueryPipelineStatisticFlags as Statistic};
use bytemuck::Zeroable;
use std::ops::Range;

const CACHE_SLOTS: usize = (JOB_PRIMITIVES as usize * 3).next_power_of_two() * 2;

/// A piece's share of the job's lists.
struct Assembled {
    vertices: Range<usize>,
    primitives: Range<usize>,
}

#[derive(Default)]
pub struct GeometryScratch {
    /// The vertices to shade. Each piece's are padded to whole batches.
    indices: Vec<u32>,
    /// Places among the piece's vertices.
    primitives: Vec<[u16; 3]>,
    pieces: Vec<Assembled>,
    /// By a hash of its index, the place where a vertex may be. Stale entries fail the comparison.
    cache: Vec<u16>,
    /// The index at each position of the piece being assembled, and its place among the piece's vertices.
    read: Vec<u32>,
    places: Vec<u16>,
    projected: Vec<Projected>,
}

impl GeometryScratch {
    /// Appends the indices that were read to those to shade, most of them only once, and notes the place of each.
    fn deduplicate(&mut self) {
        let (start, mut count) = (self.indices.len(), 0);
        self.cache.resize(CACHE_SLOTS, 0);
        self.places.resize(self.read.len(), 0);
        self.indices.resize(start + self.read.len(), 0);
        let (unique, cache) = (&mut self.indices[start..], &mut self.cache[..CACHE_SLOTS]);
        for (place, &index) in self.places.iter_mut().zip(&self.read) {
            let cached = &mut cache[(index.wrapping_mul(0x9e37_79b1) >> (32 - CACHE_SLOTS.ilog2())) as usize];
            if unique[..count].get(usize::from(*cached)) != Some(&index) {
                (unique[count], *cached) = (index, count as u16);
                count += 1;
            }
            *place = *cached;
        }
        self.indices.truncate(start + count);
    }
    fn assemble(&mut self, pipeline: &Pipeline, vertices: &Vertices, piece: &Primitives) {
        let (first_vertex, first_primitive) = (self.indices.len(), self.primitives.len());
        let (topology, (first, step, _)) = (pipeline.topology, assembly::shape(pipeline.topology));
        let positions = piece.range.start * step..(piece.range.end - 1) * step + first;
        self.read.clear();
        vertices.read(piece.run_start + positions.start..piece.run_start + positions.end, &mut self.read);
        if topology == Topology::TRIANGLE_FAN {
            // No triangle of the piece has the first position, so the centre can take its place.
            vertices.read(piece.run_start..piece.run_start + 1, &mut self.read);
            self.read.swap_remove(0);
        }
        self.deduplicate();
        if topology == Topology::TRIANGLE_LIST && !pipeline.provoking_last {
            self.primitives.extend(self.places.as_chunks().0);
        } else {
            let place = |position: u32| self.places[position.saturating_sub(positions.start) as usize];
            let corners =
                piece.range.clone().map(|primitive| assembly::corners(topology, primitive, pipeline.provoking_last));
            self.primitives.extend(corners.map(|[a, b, c]| [place(a), place(b), place(c)]));
        }
        self.pieces.push(Assembled {
            vertices: first_vertex..self.indices.len(),
            primitives: first_primitive..self.primitives.len(),
        });
        self.indices.resize(self.indices.len().next_multiple_of(MAX_LANES), 0);
    }
}

fn record_rows(pipeline: &Pipeline, vertices: usize) -> usize {
    vertices.next_multiple_of(MAX_LANES) * pipeline.vertex.shader.interface().vertex_layout.stride() as usize
        / size_of::<LaneWords>()
}

fn count_statistics(pipeline: &Pipeline, piece: &Primitives, shaded: usize, kept: usize) {
    let (first, step, _) = assembly::shape(pipeline.topology);
    let primitives = piece.range.len() as u64;
    let vertices = primitives * u64::from(step) + u64::from(if piece.range.start == 0 { first - step } else { 0 });
    let counts = [
        (Statistic::INPUT_ASSEMBLY_VERTICES, vertices),
        (Statistic::INPUT_ASSEMBLY_PRIMITIVES, primitives),
        (Statistic::VERTEX_SHADER_INVOCATIONS, shaded as u64),
        (Statistic::CLIPPING_INVOCATIONS, primitives),
        (Statistic::CLIPPING_PRIMITIVES, kept as u64),
    ];
    counts.into_iter().for_each(|(statistic, amount)| ActiveQuery::count(&pipeline.queries, statistic, amount));
}

pub struct Job<'a> {
    pub worker: &'a mut Worker,
    pub scene: &'a Scene,
    pub target: &'a Target,
    pub number: usize,
    pub bins: &'a mut Bins,
}

impl Vectorized for Job<'_> {
    #[inline(always)]
    fn run(self, vectors: impl Vectors) {
        run_job(vectors, self);
    }
}

#[inline(always)]
fn run_job(vectors: impl Vectors, Job { worker, scene, target, number: job, bins }: Job) {
    let (scratch, mut rows) = (&mut worker.geometry, 0);
    scratch.indices.clear();
    scratch.primitives.clear();
    scratch.pieces.clear();
    for piece in &scene.pieces[scene.job(job)] {
        if let Piece::Primitives(piece) = piece {
            let draw = &scene.draws[piece.draw as usize];
            scratch.assemble(scene.pipeline(draw), &draw.call.vertices, piece);
            rows += record_rows(scene.pipeline(draw), scratch.pieces[scratch.pieces.len() - 1].vertices.len());
        }
    }
    bins.reset();
    let mut records = std::mem::take(&mut bins.records);
    records.resize(rows, LaneWords::zeroed());
    let (mut free, mut assembled) = (&mut records[..], scratch.pieces.iter());
    for number in scene.job(job) {
        let piece = match &scene.pieces[number] {
            Piece::Primitives(piece) => piece,
            Piece::Clear(clear) => {
                let layers = if target.view_mask != 0 { target.layers() } else { clear.layers.clone().collect() };
                layers.into_iter().for_each(|layer| bins.add_clear(layer, clear.rect, number as u32));
                continue;
            }
        };
        let (draw, Assembled { vertices, primitives }) =
            (&scene.draws[piece.draw as usize], assembled.next().expect("each was assembled"));
        let (pipeline, call) = (scene.pipeline(draw), &draw.call);
        let output = free.split_off_mut(..record_rows(pipeline, vertices.len())).expect("they were counted");
        let job = VertexJob {
            bindings: address_of(&scene.bindings[draw.bindings as usize]),
            buffers: address_of(&scene.vertex_buffers[draw.vertex_buffers as usize..]),
            fetch_routine: pipeline.vertex.variant.routine_address(0),
            indices: address_of(&scratch.indices[vertices.start..]),
            output: address_of_mut(output),
            count: vertices.len() as u32,
            instance: piece.instance,
            first_instance: call.first_instance,
            base_vertex: call.vertices.indices.map_or(call.vertices.first, |(_, offset)| offset as u32),
            draw_index: call.draw_index,
            view: draw.view,
        };
        worker.runner.run(&pipeline.vertex.shader, &pipeline.vertex.variant, Packing::Quads, &job);
        let mut kept = 0;
        if pipeline.fragment.is_some() {
            let mut setup = Setup::new(pipeline, target, (piece.draw, draw.view), bytemuck::cast_slice(output), bins);
            setup.stipple = piece.stipple;
            kept = setup.run(
                vectors,
                vertices.len(),
                &scratch.primitives[primitives.clone()],
                piece.first_id + piece.range.start,
                &mut scratch.projected,
            );
            if number + 1 == scene.pieces.len() {
                *scene.last_stipple.lock() = setup.stipple;
            }
        }
        if !pipeline.queries.is_empty() {
            count_statistics(pipeline, piece, vertices.len(), kept);
        }
    }
    bins.records = records;
    bins.sort();
}
