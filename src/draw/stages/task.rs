//! Runs task shaders.
//!
//! Tasks run in parallel before their draw is cut into jobs, so that the mesh workgroups of even a
//! single task spread over all threads.

use super::mesh::workgroup_job;
use crate::draw::scene::draw_call::Grid;
use crate::draw::scene::packet::Payload;
use crate::draw::scene::{Draw, ScenePart};
use crate::resource::ActiveQuery;
use crate::routine::Packing;
use crate::routine::abi::{LaneWords, MeshJob, address_of_mut};
use crate::shader::{Program, Workers};
use ash::vk::QueryPipelineStatisticFlags as Statistic;
use bytemuck::Zeroable;
use std::ops::Range;
use std::sync::Arc;

/// Gives the output of each of these workgroups, in order.
pub fn run_tasks(
    workers: &Workers,
    part: &ScenePart,
    draw: &Draw,
    program: &Program<MeshJob>,
    grid: Grid,
    groups: Range<u32>,
) -> impl Iterator<Item = Payload> + use<> {
    let shader = program.interface();
    let count = groups.len();
    let bytes = shader.payload_bytes;
    let rows = Payload::rows_of_task(bytes);
    let mut memory = vec![LaneWords::zeroed(); count * rows];
    let start = address_of_mut(&mut memory[..]);
    let address_of_row = |row: usize| start + (row * size_of::<LaneWords>()) as u64;
    workers.run(count, |runner, task| {
        let job = MeshJob {
            counts: address_of_row(task * rows),
            payload: address_of_row(task * rows + Payload::FIRST_ROW),
            ..workgroup_job(part, draw, grid, groups.start + task as u32)
        };
        // SAFETY: each task has its own rows of `memory`, which hold its counts and its payload.
        unsafe { runner.run(program, Packing::Quads, &job) };
    });

    let invocations = count as u64 * u64::from(shader.workgroup_invocations());
    let queries = &part.pipeline(draw).queries;
    ActiveQuery::count(queries, Statistic::TASK_SHADER_INVOCATIONS_EXT, invocations);
    let memory = Arc::new(memory);
    (0..count).map(move |task| Payload {
        memory: memory.clone(),
        task,
        bytes,
    })
}
