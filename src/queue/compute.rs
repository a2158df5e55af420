//! Dispatches. Threads take workgroups in order, a chunk at a time.

use super::bind_point::Bound;
use crate::log::log;
use crate::resource::ActiveQuery;
use crate::routine::Packing;
use crate::routine::abi::{ComputeJob, address_of};
use crate::shader::{FixedState, Forecast, Program, Stage, Workers};
use ash::vk::QueryPipelineStatisticFlags as Statistic;

/// Enough to balance the load, and few enough that taking them costs nothing.
const MAX_CHUNKS: u64 = 4096;

/// Neighbouring workgroups often write to one cache line. Against false sharing, a chunk has this
/// many, as long as that leaves each thread [`MIN_CHUNKS_PER_THREAD`].
const NEIGHBOURS: u64 = 16;
const MIN_CHUNKS_PER_THREAD: u64 = 32;

fn chunk_size(groups: u64, threads: u64) -> u64 {
    let for_locality = NEIGHBOURS.min(groups / (threads * MIN_CHUNKS_PER_THREAD));
    groups.div_ceil(MAX_CHUNKS).max(for_locality)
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
    let chunk = chunk_size(groups, workers.scheduler.threads() as u64);
    let forecast = Forecast::new(&program, workers, groups);
    workers.run(groups.div_ceil(chunk) as usize, |runner, index| {
        let first = index as u64 * chunk;
        for number in first..groups.min(first + chunk) {
            if workers.is_stopped() {
                break;
            }
            let offset = [
                number % width,
                number / width % height,
                number / (width * height),
            ];
            let job = ComputeJob {
                bindings: address_of(bound.resources.table()),
                group: [0, 1, 2].map(|axis| base[axis] + offset[axis] as u32),
                group_count: count,
            };
            // SAFETY: the only addresses are those of bound sets, and none is missing.
            unsafe { runner.run(&program, Packing::Quads, &job) };
            forecast.finished(1);
        }
    });
    let invocations = groups.wrapping_mul(shader.interface().workgroup_invocations().into());
    ActiveQuery::count(queries, Statistic::COMPUTE_SHADER_INVOCATIONS, invocations);
}
