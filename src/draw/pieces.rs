//! What is asked of the renderer, and the pieces that it is cut into so that each fits a job.

use super::setup::lines::StipplePhase;
use super::stages::Payload;
use super::stages::assembly::{Assembly, Vertices};
use super::{MAX_MESH_WORKGROUPS, Rect};
use std::ops::{ControlFlow, Range};

/// A job's vertices and primitives stay in cache.
pub const JOB_PRIMITIVES: u32 = 512;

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

/// The workgroups of a task or mesh shader along each axis.
/// There are at most [`MAX_MESH_WORKGROUPS`] in all.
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
        [
            group % width,
            group / width % height,
            group / (width * height),
        ]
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
            take(Primitives {
                draw,
                instance,
                run_start: run.start,
                run_primitives,
                range,
                first_id,
                stipple,
            })?;
        }
        first_id += run_primitives;
    }
    ControlFlow::Continue(())
}
