//! Runs task and mesh shaders.
//!
//! Tasks run before their draw is cut into jobs, so that the workgroups of a single task spread
//! over all threads.

use super::assembly::Shape;
use super::outlet::{Ids, Mesh, Outlet};
use crate::draw::pieces::Meshes;
use crate::draw::queries::ActiveQuery;
use crate::draw::records::{RecordArena, Slot};
use crate::draw::scene::{Draw, Part};
use crate::draw::{Grid, Workers};
use crate::routine::Packing;
use crate::routine::abi::{ComputeJob, LaneWords, MeshJob, address_of, address_of_mut};
use crate::shader::Program;
use ash::vk::{QueryPipelineStatisticFlags as Statistic, QueryType};
use bytemuck::Zeroable;
use std::ops::Range;
use std::sync::Arc;

const ROW_BYTES: usize = size_of::<LaneWords>();

pub struct MeshPath {
    pub task: Option<Program<MeshJob>>,
    pub mesh: Program<MeshJob>,
}

/// What one task has left for its workgroups.
#[derive(Clone)]
pub struct Payload {
    memory: Arc<Vec<LaneWords>>,
    row: usize,
    bytes: u32,
}

impl Payload {
    /// Of the memory that it keeps alive, its own share.
    pub fn footprint(&self) -> usize {
        rows_of_task(self.bytes) * ROW_BYTES
    }
}

/// A row for the counts, then the payload between two rows of padding.
fn rows_of_task(payload_bytes: u32) -> usize {
    (payload_bytes as usize).div_ceil(ROW_BYTES) + 3
}

fn job(part: &Part, draw: &Draw, grid: Grid, group: u32) -> MeshJob {
    let bindings = part.bindings_address(draw);
    MeshJob {
        workgroup: ComputeJob {
            bindings,
            group: grid.place(group),
            group_count: grid.size(),
        },
        draw_index: draw.call.draw_index,
        view: draw.view,
        ..MeshJob::zeroed()
    }
}

/// Gives, for each of these workgroups, the numbers of mesh workgroups that it starts, and their
/// payload.
pub fn run_tasks(
    workers: &Workers,
    part: &Part,
    draw: &Draw,
    task: &Program<MeshJob>,
    grid: Grid,
    groups: Range<u32>,
) -> impl Iterator<Item = ([u32; 3], Payload)> + use<> {
    let (shader, count) = (task.shader().interface(), groups.len());
    let (bytes, rows) = (shader.payload_bytes, rows_of_task(shader.payload_bytes));
    let mut memory = vec![LaneWords::zeroed(); count * rows];
    let start = address_of_mut(&mut memory[..]);
    workers.run(count, |worker, index| {
        let counts = start + (index * rows * ROW_BYTES) as u64;
        let job = MeshJob {
            counts,
            payload: counts + 2 * ROW_BYTES as u64,
            ..job(part, draw, grid, groups.start + index as u32)
        };
        // SAFETY: each workgroup has its own rows of `memory`, which hold its counts and payload.
        unsafe { worker.runner.run(task, Packing::Quads, &job) };
    });
    let invocations = count as u64 * u64::from(shader.workgroup_invocations());
    ActiveQuery::count(
        &part.pipeline(draw).queries,
        Statistic::TASK_SHADER_INVOCATIONS_EXT,
        invocations,
    );
    let memory = Arc::new(memory);
    (0..count).map(move |index| {
        let [x, y, z, ..] = memory[index * rows].0;
        (
            [x, y, z],
            Payload {
                memory: memory.clone(),
                row: index * rows + 2,
                bytes,
            },
        )
    })
}

#[derive(Default)]
pub struct Scratch {
    /// See [`MeshJob`].
    vertices: Vec<Slot>,
    primitives: Vec<Slot>,
    corners: Vec<[u16; 3]>,
}

impl Scratch {
    /// Gives the numbers of vertices and primitives.
    fn shade(
        &mut self,
        mesh: &Program<MeshJob>,
        outlet: &mut Outlet,
        piece: &Meshes,
        group: u32,
    ) -> [usize; 2] {
        let (shader, mut counts) = (mesh.shader().interface(), [0u32; 3]);
        // What a shader leaves unwritten must not depend on what the thread did before.
        let zeroed = |records: &mut Vec<Slot>, count: u32, slots: usize| {
            records.clear();
            records.resize((count as usize + 1) * slots, Slot::default());
            address_of_mut(&mut records[..])
        };
        let payload = piece.payload.as_ref();
        let job = MeshJob {
            counts: address_of_mut(&mut counts),
            payload: payload.map_or(0, |payload| address_of(&payload.memory[payload.row])),
            payload_bytes: payload.map_or(0, |payload| payload.bytes),
            vertex_output: zeroed(
                &mut self.vertices,
                shader.output_vertices,
                shader.vertex_layout.slots(),
            ),
            primitive_output: zeroed(
                &mut self.primitives,
                shader.output_primitives,
                shader.primitive_layout.slots(),
            ),
            ..job(outlet.part, outlet.draw, piece.grid, group)
        };
        // SAFETY: both outputs have just been sized for the most that the shader may write.
        unsafe { outlet.run(mesh, &job) };
        outlet.count(
            Statistic::MESH_SHADER_INVOCATIONS_EXT,
            shader.workgroup_invocations() as usize,
        );
        [
            counts[0].min(shader.output_vertices) as usize,
            counts[1].min(shader.output_primitives) as usize,
        ]
    }

    pub fn run(
        &mut self,
        mesh: &Program<MeshJob>,
        outlet: &mut Outlet,
        arena: &mut RecordArena,
        piece: &Meshes,
        group: u32,
    ) {
        let ([vertices, count], pipeline) =
            (self.shade(mesh, outlet, piece, group), outlet.pipeline);
        for active in ActiveQuery::of_stream(
            &pipeline.queries,
            QueryType::MESH_PRIMITIVES_GENERATED_EXT,
            0,
        ) {
            active.query().add(0, count as u64);
        }
        let (shader, shape) = (mesh.shader().interface(), pipeline.stages.shape);
        let (vertex_slots, slots) = (
            vertices * shader.vertex_layout.slots(),
            shader.primitive_layout.slots(),
        );
        self.corners.clear();
        for start in (0..count).map(|primitive| primitive * slots) {
            let [a, b, c, culled]: [u32; 4] = bytemuck::cast(self.primitives[start]);
            let [a, b, c] = match shape {
                Shape::Point => [a, a, a],
                Shape::Line => [a, b, b],
                Shape::Triangle if pipeline.provoking_last => [c, a, b],
                Shape::Triangle => [a, b, c],
            };
            if culled == 0 && (a.max(b).max(c) as usize) < vertices {
                if start != self.corners.len() * slots {
                    self.primitives
                        .copy_within(start..start + slots, self.corners.len() * slots);
                }
                self.corners.push([a as u16, b as u16, c as u16]);
            }
        }
        if self.corners.is_empty() {
            return;
        }
        // Records that hold nothing but indices are not needed again.
        let own = &self.primitives[..if slots > 1 {
            self.corners.len() * slots
        } else {
            0
        }];
        let records = arena.allocate(vertex_slots + own.len());
        records[..vertex_slots].copy_from_slice(&self.vertices[..vertex_slots]);
        records[vertex_slots..].copy_from_slice(own);
        let is_used = outlet.emit(
            0,
            Mesh {
                records,
                vertices,
                primitives: &self.corners,
                ids: Ids::default(),
            },
        );
        arena.keep_last_if(is_used);
    }
}
