//! Dispatches.

use super::bound::Bound;
use crate::draw::{ActiveQuery, Workers};
use crate::log::log;
use crate::routine::Packing;
use crate::routine::abi::{ComputeJob, address_of};
use crate::shader::{FixedState, Program, Stage};
use ash::vk::QueryPipelineStatisticFlags;

/// Workgroups are handed out in order, in at most this many chunks.
const CHUNKS: u64 = 4096;

/// Neighbours often write to one cache line, so a chunk has this many, if that leaves each thread
/// enough chunks.
const NEIGHBOURS: u64 = 16;
const CHUNKS_PER_THREAD: u64 = 32;

fn chunk_size(groups: u64, threads: u64) -> u64 {
    groups
        .div_ceil(CHUNKS)
        .max(NEIGHBOURS.min(groups / (threads * CHUNKS_PER_THREAD)))
}

pub fn dispatch(
    workers: &Workers,
    bound: &Bound,
    queries: &[ActiveQuery],
    base: [u32; 3],
    count: [u32; 3],
) {
    let Some(shader) = &bound.shaders[Stage::Compute as usize] else {
        log!(Error, "skipped a dispatch: no compute shader is bound");
        return;
    };
    let [width, height, depth] = count.map(u64::from);
    let groups = (width * height).saturating_mul(depth);
    if groups == 0 || !bound.has_all_sets() {
        return;
    }
    let program = Program::new(
        shader,
        &workers.compiler,
        FixedState::None,
        &bound.resources,
    );
    let chunk = chunk_size(groups, workers.helpers() as u64 + 1);
    workers.run(groups.div_ceil(chunk) as usize, |worker, index| {
        let first = index as u64 * chunk;
        for number in (first..groups.min(first + chunk)).take_while(|_| !workers.is_stopped()) {
            let place = [
                number % width,
                number / width % height,
                number / (width * height),
            ];
            let group = [0, 1, 2].map(|axis| base[axis] + place[axis] as u32);
            let job = ComputeJob {
                bindings: address_of(bound.resources.table()),
                group,
                group_count: count,
            };
            // SAFETY: the only addresses are those of bound sets, and none is missing.
            unsafe { worker.runner.run(&program, Packing::Quads, &job) };
        }
    });
    let invocations = groups.wrapping_mul(shader.interface().workgroup_invocations().into());
    ActiveQuery::count(
        queries,
        QueryPipelineStatisticFlags::COMPUTE_SHADER_INVOCATIONS,
        invocations,
    );
}
