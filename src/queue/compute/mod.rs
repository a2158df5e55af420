//! Dispatches. Threads take workgroups in order, a chunk at a time.
//!
//! A dispatch starts with the [`Sharing`] that suits its last run. Where that proves wrong, the
//! threads finish their chunks, and another round shares out the rest:
//! - A dispatch that was given few threads, and is not short after all, gets them all.
//! - Some shaders spin until an earlier workgroup has stored a result. After any such wait a chunk
//!   is one workgroup, so that no thread waits for a whole chunk.
//! - After a stall, which is a wait for a thread that has lost its core, one thread goes on alone
//!   for a while.
//!
//! Invariant: workgroups start in order, so a wait for an earlier one always ends.

mod sharing;

pub use sharing::GroupTimes;

use super::bind_point::Bound;
use crate::log::log;
use crate::resource::ActiveQuery;
use crate::routine::Packing;
use crate::routine::abi::{Bindings, ComputeJob, address_of};
use crate::schedule::{Plan, Wake};
use crate::shader::{FixedState, Forecast, Program, Runner, Stage, Workers};
use ash::vk::QueryPipelineStatisticFlags as Statistic;
use sharing::{SHARING_TIME, Sharing};
use std::ops::Range;
use std::sync::OnceLock;
use std::time::{Duration, Instant};

/// A stall is at least this long, and most of its workgroup's time.
/// Two threads that share a core wait about so long before they yield it.
const MIN_STALL: Duration = Duration::from_micros(20);

/// One thread goes on alone for so many times a stall's length, which bounds the share of stalls.
const SOLO_TIME_PER_STALL: u32 = 8;

/// How the workgroups that are left are shared out.
#[derive(Clone, Copy, PartialEq, Debug)]
enum Round {
    InChunks(Sharing),
    /// For workgroups that wait for each other.
    OneByOne(Wake),
}

impl Round {
    /// The round to change to, if any, after a chunk has spent `wait` on other workgroups.
    fn after_wait(self, wait: Duration, chunk_time: Duration) -> Option<Round> {
        let is_stall = wait >= MIN_STALL && wait > chunk_time / 2;
        match self {
            Round::InChunks(_) => Some(Round::OneByOne(Wake::AtOnce)),
            Round::OneByOne(_) if is_stall => {
                Some(Round::OneByOne(Wake::After(wait * SOLO_TIME_PER_STALL)))
            }
            Round::OneByOne(_) => None,
        }
    }
}

struct Dispatch<'a> {
    workers: &'a Workers,
    bindings: &'a Bindings,
    program: &'a Program<ComputeJob>,
    forecast: Forecast<'a>,
    base: [u32; 3],
    count: [u32; 3],
    /// The most that may share it.
    threads: usize,
    started: Instant,
    /// What a workgroup took in a chunk from the middle.
    sampled_group_time: OnceLock<Duration>,
}

impl Dispatch<'_> {
    /// Runs these workgroups, which are numbered along x first.
    fn run_chunk(&self, runner: &mut Runner, numbers: Range<u64>) {
        let [width, height, _] = self.count;
        let row = numbers.start / u64::from(width);
        let mut x = (numbers.start % u64::from(width)) as u32;
        let mut y = (row % u64::from(height)) as u32;
        let mut z = (row / u64::from(height)) as u32;
        for _ in numbers {
            if self.workers.is_stopped() {
                break;
            }
            let job = ComputeJob {
                bindings: address_of(self.bindings),
                group: [self.base[0] + x, self.base[1] + y, self.base[2] + z],
                group_count: self.count,
            };
            // SAFETY: the only addresses are those of bound sets, and none is missing.
            unsafe { runner.run(self.program, Packing::Quads, &job) };
            self.forecast.finished(1);
            x += 1;
            if x == width {
                x = 0;
                y += 1;
                if y == height {
                    y = 0;
                    z += 1;
                }
            }
        }
    }

    /// Runs workgroups from the start of `left`, and removes them from it.
    /// Returns the next round, if it has ended early for the sake of that.
    fn run_round(&self, round: Round, left: &mut Range<u64>) -> Option<Round> {
        let sharing = match round {
            Round::InChunks(sharing) => sharing,
            Round::OneByOne(wake) => Sharing {
                chunk: 1,
                wake,
                few_threads: None,
            },
        };
        let chunk = sharing.chunk;
        let groups = left.end - left.start;
        let chunks = groups.div_ceil(chunk) as usize;
        let next_round = OnceLock::new();
        let item = |runner: &mut Runner, index: usize| {
            let first = left.start + index as u64 * chunk;
            let size = chunk.min(left.end - first);
            let is_sample = index == (chunks - 1) / 2;
            let is_timed = is_sample || matches!(round, Round::OneByOne(_));
            let started = is_timed.then(Instant::now);
            self.run_chunk(runner, first..first + size);
            let time = started.map_or(Duration::ZERO, |started| started.elapsed());
            if is_sample {
                _ = self.sampled_group_time.set(time.div_f32(size as f32));
            }
            if let Some(wait) = runner.take_wait()
                && let Some(next) = round.after_wait(wait, time)
            {
                _ = next_round.set(next);
            } else if let Some(few) = sharing.few_threads
                && self.started.elapsed() > few.until
            {
                _ = next_round.set(Round::InChunks(sharing.with_all_threads()));
            }
        };
        let threads = sharing.few_threads.map_or(self.threads, |few| few.count);
        let plan = Plan {
            wake: sharing.wake,
            max_helpers: Some(threads - 1),
            ..Plan::default()
        };
        let keep_going = || next_round.get().is_none();
        let done = self.workers.run_while(chunks, plan, keep_going, item);
        left.start += groups.min((done as u64).saturating_mul(chunk));
        next_round.into_inner().filter(|_| !left.is_empty())
    }
}

/// A dispatch with a copy of what was bound for it, so that it can run later.
pub struct PreparedDispatch {
    program: Program<ComputeJob>,
    bindings: Bindings,
    base: [u32; 3],
    count: [u32; 3],
    groups: u64,
    /// What a workgroup is expected to take; after the run, what it has taken.
    group_time: Option<Duration>,
}

impl PreparedDispatch {
    /// `None` if there is nothing to run. The bound sets must outlive it.
    pub fn new(
        workers: &Workers,
        group_times: &mut GroupTimes,
        bound: &mut Bound,
        base: [u32; 3],
        count: [u32; 3],
    ) -> Option<Self> {
        // SAFETY: a dispatch that has a snapshot is never deferred.
        unsafe { bound.heaps.recycle() };
        let [width, height, depth] = count.map(u64::from);
        let groups = (width * height).saturating_mul(depth);
        let can_run = groups > 0 && bound.prepare();
        let Some(shader) = &bound.shaders[Stage::Compute as usize] else {
            log!(Error, "skipped a dispatch: no compute shader is bound");
            return None;
        };
        if !can_run {
            return None;
        }
        let compiler = &workers.compiler;
        let program = Program::new(shader, compiler, FixedState::None, &bound.resources);
        Some(PreparedDispatch {
            group_time: *group_times.of(program.variant()),
            program,
            bindings: *bound.resources.table(),
            base,
            count,
            groups,
        })
    }

    /// Whether it would leave some of so many threads idle, for long enough to matter.
    pub fn is_narrow(&self, threads: usize) -> bool {
        self.groups < threads as u64 && self.group_time.is_none_or(|time| time > SHARING_TIME)
    }

    pub fn run(&mut self, workers: &Workers) {
        let groups = self.groups;
        let threads = workers
            .scheduler
            .threads_of(workers.scheduler.plan_for_cores());
        let dispatch = Dispatch {
            workers,
            bindings: &self.bindings,
            program: &self.program,
            forecast: Forecast::new(&self.program, workers, groups, threads as u32),
            base: self.base,
            count: self.count,
            threads,
            started: Instant::now(),
            sampled_group_time: OnceLock::new(),
        };
        let mut left = 0..groups;
        let mut round = Round::InChunks(Sharing::choose(groups, threads, self.group_time));
        while let Some(next) = dispatch.run_round(round, &mut left) {
            round = next;
        }
        // The sample may have hit cheap workgroups, and the mean is too low if threads have shared
        // them.
        let mean_time = dispatch.started.elapsed().div_f32(groups as f32);
        let sampled_time = dispatch.sampled_group_time.into_inner();
        self.group_time = sampled_time.max(Some(mean_time));
    }

    /// Keeps what its run has taken, for the next dispatch of its variant.
    pub fn record_time(&self, group_times: &mut GroupTimes) {
        *group_times.of(self.program.variant()) = self.group_time;
    }

    pub fn count_invocations(&self, queries: &[ActiveQuery]) {
        let each = self.program.interface().workgroup_invocations();
        let invocations = self.groups.wrapping_mul(each.into());
        ActiveQuery::count(queries, Statistic::COMPUTE_SHADER_INVOCATIONS, invocations);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wait_ends_chunks_and_only_a_stall_ends_sharing() {
        let [short, long] = [1, 4000].map(Duration::from_micros);
        let in_chunks = Round::InChunks(Sharing::choose(4000, 8, None));
        let one_by_one = in_chunks.after_wait(short, long).unwrap();
        assert_eq!(one_by_one, Round::OneByOne(Wake::AtOnce));
        assert_eq!(one_by_one.after_wait(short, short), None);
        assert_eq!(one_by_one.after_wait(long, long * 10), None);
        let alone = Round::OneByOne(Wake::After(long * SOLO_TIME_PER_STALL));
        assert_eq!(one_by_one.after_wait(long, long), Some(alone));
    }
}
