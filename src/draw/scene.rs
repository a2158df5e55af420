//! The work that has been asked for and not yet done, cut into jobs.

use super::assembly::{self, Vertices};
use super::lines::StipplePhase;
use super::{Pipeline, Rect, Target};
use crate::routine::abi::{Bindings, VertexBuffer};
use parking_lot::Mutex;
use std::ops::Range;
use std::sync::Arc;

/// A job's vertices and primitives stay in cache.
pub const JOB_PRIMITIVES: u32 = 512;

/// What a piece costs beside its primitives, in primitives.
const PIECE_COST: u32 = 8;

#[derive(Clone, Copy)]
pub struct DrawCall {
    pub vertices: Vertices,
    pub first_instance: u32,
    pub instances: u32,
    pub draw_index: u32,
}

#[derive(Clone)]
pub struct RectClear {
    pub attachment: usize,
    pub texel: [u32; 4],
    pub rect: Rect,
    pub layers: Range<u32>,
}

/// A draw of one view.
pub struct Draw {
    pub call: DrawCall,
    pub view: u32,
    /// Places in the scene's lists.
    pub pipeline: u32,
    pub bindings: u32,
    pub vertex_buffers: u32,
}

/// Some primitives of one instance, from one run of vertices.
#[derive(Clone)]
pub struct Primitives {
    pub draw: u32,
    pub instance: u32,
    pub run_start: u32,
    pub range: Range<u32>,
    /// The ID of the run's first primitive.
    pub first_id: u32,
    pub stipple: StipplePhase,
}

pub enum Piece {
    Primitives(Primitives),
    Clear(RectClear),
}

#[derive(Default)]
pub struct Scene {
    pub pipelines: Vec<Arc<Pipeline>>,
    pub bindings: Vec<Bindings>,
    pub vertex_buffers: Vec<VertexBuffer>,
    pub draws: Vec<Draw>,
    pub pieces: Vec<Piece>,
    /// Where the last piece that was drawn has left the stipple.
    pub last_stipple: Mutex<StipplePhase>,
    /// The first piece of each job.
    job_starts: Vec<usize>,
    /// How much more the last job takes.
    room: u32,
}

impl Scene {
    pub fn pipeline(&self, draw: &Draw) -> &Pipeline {
        &self.pipelines[draw.pipeline as usize]
    }

    pub fn job_count(&self) -> usize {
        self.job_starts.len()
    }

    pub fn job(&self, index: usize) -> Range<usize> {
        self.job_starts[index]..self.job_starts.get(index + 1).copied().unwrap_or(self.pieces.len())
    }

    pub fn push(&mut self, piece: Piece) {
        let cost =
            PIECE_COST + if let Piece::Primitives(primitives) = &piece { primitives.range.len() as u32 } else { 0 };
        if cost > self.room {
            self.job_starts.push(self.pieces.len());
            self.room = JOB_PRIMITIVES + PIECE_COST;
        }
        self.room -= cost;
        self.pieces.push(piece);
    }

    /// Adds a draw for each view, and returns their numbers.
    pub fn add_draws(
        &mut self,
        target: &Target,
        pipeline: &Arc<Pipeline>,
        bindings: &Bindings,
        buffers: &[VertexBuffer],
        call: DrawCall,
    ) -> Range<u32> {
        if !self.pipelines.last().is_some_and(|last| Arc::ptr_eq(last, pipeline)) {
            self.pipelines.push(pipeline.clone());
        }
        if self.bindings.last().map(bytemuck::bytes_of) != Some(bytemuck::bytes_of(bindings)) {
            self.bindings.push(*bindings);
        }
        let (first, vertex_buffers) = (self.draws.len() as u32, self.vertex_buffers.len() as u32);
        self.vertex_buffers.extend(buffers);
        let (pipeline, bindings) = (self.pipelines.len() as u32 - 1, self.bindings.len() as u32 - 1);
        self.draws.extend(target.views().map(|view| Draw { call, view, pipeline, bindings, vertex_buffers }));
        first..self.draws.len() as u32
    }

    /// Forgets the pieces, and keeps the draws that later ones may name.
    pub fn clear_pieces(&mut self) {
        self.pieces.clear();
        self.job_starts.clear();
        self.room = 0;
    }

    pub fn clear(&mut self) {
        self.clear_pieces();
        self.pipelines.clear();
        self.bindings.clear();
        self.vertex_buffers.clear();
        self.draws.clear();
    }
}

/// Cuts one instance of a draw into pieces that fit a job.
pub fn pieces(pipeline: &Pipeline, vertices: Vertices, draw: u32, instance: u32) -> impl Iterator<Item = Primitives> {
    let mut next_id = 0;
    vertices.runs(pipeline.primitive_restart).flat_map(move |run| {
        let (count, first_id) = (assembly::primitive_count(pipeline.topology, run.len() as u32), next_id);
        next_id += count;
        (0..count).step_by(JOB_PRIMITIVES as usize).map(move |first| Primitives {
            draw,
            instance,
            run_start: run.start,
            range: first..count.min(first.saturating_add(JOB_PRIMITIVES)),
            first_id,
            stipple: StipplePhase::default(),
        })
    })
}
