//! The work that has been asked for and not yet done, cut into jobs.

use super::assembly::{Assembly, Vertices};
use super::lines::StipplePhase;
use super::records::make_room;
use super::stages::Payload;
use super::{MAX_MESH_WORKGROUPS, Pipeline, Rect, Target};
use crate::routine::abi::{Bindings, VertexBuffer};
use parking_lot::Mutex;
use std::ops::{ControlFlow, Range};
use std::sync::Arc;

/// A job's vertices and primitives stay in cache.
pub const JOB_PRIMITIVES: u32 = 512;

/// What a piece costs beside its primitives, in primitives.
const PIECE_COST: u32 = 8;

/// The entries of each list that are made ready before they are written.
const AHEAD: usize = 4;

/// A draw of meshes has nothing but its index.
#[derive(Clone, Copy, Default)]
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
    pub run_primitives: u32,
    pub range: Range<u32>,
    /// The ID of the run's first primitive.
    pub first_id: u32,
    pub stipple: StipplePhase,
}

/// The workgroups of a task or mesh shader along each axis. There are at most [`MAX_MESH_WORKGROUPS`] in all.
#[derive(Clone, Copy)]
pub struct Grid([u32; 3]);

impl Grid {
    pub fn new(size: [u32; 3]) -> Option<Self> {
        (size.into_iter().fold(1, u32::saturating_mul) <= MAX_MESH_WORKGROUPS).then_some(Grid(size))
    }

    pub fn size(self) -> [u32; 3] {
        self.0
    }

    pub fn count(self) -> u32 {
        self.0.into_iter().fold(1, u32::saturating_mul)
    }

    pub fn place(self, group: u32) -> [u32; 3] {
        let [width, height, _] = self.0;
        [group % width, group / width % height, group / (width * height)]
    }
}

/// Some workgroups of a mesh shader.
pub struct Meshes {
    pub draw: u32,
    pub grid: Grid,
    pub groups: Range<u32>,
    pub payload: Option<Payload>,
}

pub enum Piece {
    Primitives(Primitives),
    Meshes(Meshes),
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
    /// What the payloads of the pieces take.
    pub payload_bytes: usize,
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
        let cost = PIECE_COST
            + match &piece {
                Piece::Primitives(Primitives { draw, range, .. })
                | Piece::Meshes(Meshes { draw, groups: range, .. }) => {
                    range.len() as u32 * self.pipeline(&self.draws[*draw as usize]).stages.weight
                }
                Piece::Clear(_) => 0,
            };
        if cost > self.room {
            self.job_starts.push(self.pieces.len());
            self.room = JOB_PRIMITIVES + PIECE_COST;
        }
        self.room -= cost;
        make_room(&mut self.pieces, AHEAD);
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
            make_room(&mut self.bindings, AHEAD / 4);
            self.bindings.push(*bindings);
        }
        let (first, vertex_buffers) = (self.draws.len() as u32, self.vertex_buffers.len() as u32);
        make_room(&mut self.vertex_buffers, AHEAD);
        make_room(&mut self.draws, AHEAD);
        self.vertex_buffers.extend(buffers);
        let (pipeline, bindings) = (self.pipelines.len() as u32 - 1, self.bindings.len() as u32 - 1);
        self.draws.extend(target.views().map(|view| Draw { call, view, pipeline, bindings, vertex_buffers }));
        first..self.draws.len() as u32
    }

    /// Forgets the pieces, and keeps the draws that later ones may name.
    pub fn clear_pieces(&mut self) {
        self.pieces.clear();
        self.job_starts.clear();
        (self.room, self.payload_bytes) = (0, 0);
    }

    pub fn clear(&mut self) {
        self.clear_pieces();
        self.pipelines.clear();
        self.bindings.clear();
        self.vertex_buffers.clear();
        self.draws.clear();
    }
}

/// Cuts `0..count` into ranges that fit a job.
pub fn cut(count: u32, weight: u32) -> impl Iterator<Item = Range<u32>> {
    let most = JOB_PRIMITIVES / weight;
    let mut next = 0u32;
    std::iter::from_fn(move || {
        let end = count.min(next.saturating_add(most));
        (next < end).then(|| std::mem::replace(&mut next, end)..end)
    })
}

/// Cuts one instance of a draw into pieces that fit a job, for as long as `take` wants more.
pub fn cut_instance(
    assembly: Assembly,
    weight: u32,
    vertices: Vertices,
    [draw, instance]: [u32; 2],
    mut take: impl FnMut(Primitives) -> ControlFlow<()>,
) -> ControlFlow<()> {
    let (mut first_id, stipple) = (0, StipplePhase::default());
    for run in vertices.runs(assembly.restart) {
        let run_primitives = assembly.primitive_count(run.len() as u32);
        for range in cut(run_primitives, weight) {
            take(Primitives { draw, instance, run_start: run.start, run_primitives, range, first_id, stipple })?;
        }
        first_id += run_primitives;
    }
    ControlFlow::Continue(())
}
