//! Packets: the ranges that a draw is cut into, each small enough for one job.

use super::draw_call::{DrawCall, Grid, RectClear, Vertices};
use crate::draw::pipeline::lines::StippleCounter;
use crate::draw::pipeline::pre_raster::{JOB_PRIMITIVES, VertexFrontEnd};
use crate::draw::pipeline::topology::Assembly;
use crate::routine::abi::{LaneWords, address_of};
use scoria_base::fast_path::FastPath;
use std::ops::{ControlFlow, Range};
use std::sync::Arc;

static SHARED_PACKETS: FastPath = FastPath::new("instances in one packet");

pub enum Packet {
    Primitives(PrimitivePacket),
    Meshes(MeshPacket),
    Clear(RectClear),
}

/// Some primitives from one run of vertices, for each of some instances.
#[derive(Clone)]
pub struct PrimitivePacket {
    /// An index into the draws of its part.
    pub draw: u32,
    /// Counted from the draw's first. There are several only if the packet is a whole instance,
    /// and the vertex shader is the only stage.
    pub instances: Range<u32>,
    /// The position at which the run starts.
    pub run_start: u32,
    /// Of the whole run.
    pub run_primitives: u32,
    /// Among those.
    pub range: Range<u32>,
    /// The ID of the run's first primitive.
    pub first_id: u32,
    /// Where its first line starts in the stipple.
    pub stipple: StippleCounter,
}

/// Some workgroups of a mesh shader.
pub struct MeshPacket {
    /// An index into the draws of its part.
    pub draw: u32,
    pub grid: Grid,
    pub groups: Range<u32>,
    /// `None` without a task shader.
    pub payload: Option<Payload>,
}

/// What one task has left for the workgroups that it starts.
#[derive(Clone)]
pub struct Payload {
    /// The outputs of several tasks, each of [`Payload::rows_of_task`].
    pub memory: Arc<Vec<LaneWords>>,
    /// Which of those it is.
    pub task: usize,
    pub bytes: u32,
}

impl Payload {
    /// The output of a task is a row for its counts of workgroups, a row of padding, the payload,
    /// and another row of padding.
    pub const FIRST_ROW: usize = 2;

    pub fn rows_of_task(payload_bytes: u32) -> usize {
        Self::FIRST_ROW + (payload_bytes as usize).div_ceil(size_of::<LaneWords>()) + 1
    }

    fn task_output(&self) -> &[LaneWords] {
        let rows = Self::rows_of_task(self.bytes);
        &self.memory[self.task * rows..][..rows]
    }

    /// The mesh workgroups that the task starts, along each axis.
    pub fn workgroups(&self) -> [u32; 3] {
        let [x, y, z, ..] = self.task_output()[0].0;
        [x, y, z]
    }

    pub fn address(&self) -> u64 {
        address_of(&self.task_output()[Self::FIRST_ROW..])
    }

    /// Its own share of the memory that it keeps alive.
    pub fn memory_bytes(&self) -> usize {
        size_of_val(self.task_output())
    }
}

/// Cuts `0..count` into ranges that fit a job, if each element has this weight.
pub fn cut(count: u32, weight: u32) -> impl Iterator<Item = Range<u32>> {
    let most = JOB_PRIMITIVES / weight;
    let mut next = 0u32;
    std::iter::from_fn(move || {
        let start = next;
        next = count.min(start.saturating_add(most));
        (start < next).then_some(start..next)
    })
}

/// Cuts one instance of a draw into packets, for as long as `take` wants more.
fn cut_instance(
    assembly: Assembly,
    weight: u32,
    vertices: Vertices,
    draw: u32,
    instance: u32,
    mut take: impl FnMut(PrimitivePacket) -> ControlFlow<()>,
) -> ControlFlow<()> {
    let mut first_id = 0;
    for run in vertices.runs(assembly.restart) {
        let run_primitives = assembly.primitive_count(run.len() as u32);
        for range in cut(run_primitives, weight) {
            take(PrimitivePacket {
                draw,
                instances: instance..instance + 1,
                run_start: run.start,
                run_primitives,
                range,
                first_id,
                stipple: StippleCounter::default(),
            })?;
        }
        first_id += run_primitives;
    }
    ControlFlow::Continue(())
}

/// The packet that is all of a draw's first instance, unless that takes several or none.
fn whole_instance(
    assembly: Assembly,
    weight: u32,
    vertices: Vertices,
    draw: u32,
) -> Option<PrimitivePacket> {
    let mut only = None;
    let outcome = cut_instance(assembly, weight, vertices, draw, 0, |packet| {
        match only.replace(packet) {
            None => ControlFlow::Continue(()),
            Some(_) => ControlFlow::Break(()),
        }
    });
    only.filter(|_| outcome.is_continue())
}

/// Cuts a draw into packets, for as long as `take` wants more.
/// Instances of a small mesh share theirs.
#[inline]
pub fn cut_draw(
    stages: &VertexFrontEnd,
    weight: u32,
    call: &DrawCall,
    draw: u32,
    mut take: impl FnMut(PrimitivePacket) -> ControlFlow<()>,
) -> ControlFlow<()> {
    let assembly = stages.assembly;
    if call.instances > 1
        && stages.is_vertex_only()
        && let Some(whole) = whole_instance(assembly, weight, call.vertices, draw)
        && SHARED_PACKETS.take()
    {
        for instances in cut(call.instances, weight * whole.range.len() as u32) {
            take(PrimitivePacket {
                instances,
                ..whole.clone()
            })?;
        }
        return ControlFlow::Continue(());
    }
    for instance in 0..call.instances {
        cut_instance(assembly, weight, call.vertices, draw, instance, &mut take)?;
    }
    ControlFlow::Continue(())
}
