//! Decides when a variant gets hot code.
//!
//! The tier-up threshold is about the time that compiling takes, as in the ski-rental problem: so
//! neither waiting nor compiling can waste more than the other would have cost. A dispatch need not
//! wait that long, since it knows how much of it remains; see [`Forecast`].

use super::hot_queue::Urgency;
use super::{Program, Variant, Workers};
use crate::routine::abi::ComputeJob;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::Duration;

/// The time to compile is estimated as so much for each IR instruction, with so many instructions
/// added for the fixed function.
const COMPILE_TIME_PER_INSTRUCTION: Duration = Duration::from_micros(2);
const FIXED_FUNCTION_INSTRUCTIONS: u32 = 500;

/// An idle thread costs little, so it takes a variant at one part in so many of the threshold.
const IDLE_PART: u32 = 4;

/// A forecast trusts cold code that has run for one part in so many of the time to compile.
/// The first calls are slow with page faults and cache misses.
const SAMPLE_PART: u32 = 16;

/// A variant that an earlier process has left cold must run so many times as long, and then for
/// some of the system's time slices. Noise alone then does not make a second process compile.
const RAISED_FACTOR: u32 = 4;
const RAISED_MARGIN: Duration = Duration::from_millis(10);

/// The way of one variant from cold to hot.
pub struct TierUp {
    compile_time: Duration,
    threshold: Duration,
    /// For how long its cold code has run, on all threads.
    cold_nanoseconds: AtomicU64,
    /// Whether some thread has begun to get the hot code, or there is to be none.
    is_claimed: AtomicBool,
}

impl TierUp {
    /// For a shader of so many IR instructions.
    pub fn new(instructions: u32) -> Self {
        let compile_time =
            COMPILE_TIME_PER_INSTRUCTION * (instructions + FIXED_FUNCTION_INSTRUCTIONS);
        TierUp {
            compile_time,
            threshold: compile_time,
            cold_nanoseconds: AtomicU64::new(0),
            is_claimed: AtomicBool::new(false),
        }
    }

    /// For a variant that an earlier process did not need hot code for.
    pub fn raise_threshold(&mut self) {
        self.threshold = self.compile_time * RAISED_FACTOR + RAISED_MARGIN;
    }

    /// Whether hot code may be compiled before the threshold is reached.
    pub fn allows_early_compile(&self) -> bool {
        self.threshold == self.compile_time
    }

    pub fn cold_time(&self) -> Duration {
        Duration::from_nanos(self.cold_nanoseconds.load(Relaxed))
    }

    /// Adds a run of cold code. Each urgency is given once, to the run that reaches it.
    pub fn count(&self, time: Duration) -> Option<Urgency> {
        if self.is_claimed() {
            return None;
        }
        let nanoseconds = time.as_nanos() as u64;
        let before = Duration::from_nanos(self.cold_nanoseconds.fetch_add(nanoseconds, Relaxed));
        let reaches = |mark: Duration| before < mark && mark <= before + time;
        if reaches(self.threshold) {
            Some(Urgency::Due)
        } else if reaches(self.threshold / IDLE_PART) && self.allows_early_compile() {
            Some(Urgency::WhenIdle)
        } else {
            None
        }
    }

    #[inline]
    pub fn is_claimed(&self) -> bool {
        self.is_claimed.load(Relaxed)
    }

    /// True for the first caller, who is to get the hot code.
    pub fn claim(&self) -> bool {
        !self.is_claimed.swap(true, Relaxed)
    }

    /// What to do about a dispatch, whose cold code has run for `spent` and will run for `ahead`.
    /// Both are sums over its `threads`.
    fn advise(&self, spent: Duration, ahead: Duration, threads: u32) -> Advice {
        let is_trusted = spent >= self.compile_time / SAMPLE_PART;
        let is_allowed = self.allows_early_compile() || self.cold_time() >= self.threshold;
        if !is_trusted || !is_allowed || ahead < self.compile_time {
            Advice::StayCold
        } else if ahead / threads < self.compile_time {
            Advice::CompileInBackground
        } else {
            Advice::CompileNow
        }
    }
}

#[derive(PartialEq, Eq, Debug)]
enum Advice {
    StayCold,
    /// Compiling pays, but the dispatch would end sooner than the compile.
    CompileInBackground,
    /// One of the dispatch's own threads does better to compile than to run cold code.
    CompileNow,
}

/// Predicts the rest of a dispatch from the workgroups that have run cold, and gets hot code as
/// soon as that pays.
pub struct Forecast<'a> {
    variant: &'a Arc<Variant>,
    workers: &'a Workers,
    cold_time_at_start: Duration,
    groups: u64,
    /// How many share the dispatch.
    threads: u32,
    finished_groups: AtomicU64,
    has_requested: AtomicBool,
}

impl<'a> Forecast<'a> {
    pub fn new(
        program: &'a Program<ComputeJob>,
        workers: &'a Workers,
        groups: u64,
        threads: u32,
    ) -> Self {
        let variant = program.variant();
        Forecast {
            variant,
            workers,
            cold_time_at_start: variant.tier_up.cold_time(),
            groups,
            threads,
            finished_groups: AtomicU64::new(0),
            has_requested: AtomicBool::new(false),
        }
    }

    /// Counts workgroups that this thread has run.
    /// It may compile, so the watchdog must not be timing the thread.
    #[inline]
    pub fn finished(&self, groups: u64) {
        if !self.variant.tier_up.is_claimed() {
            self.update(groups);
        }
    }

    fn update(&self, groups: u64) {
        let tier_up = &self.variant.tier_up;
        let finished = self.finished_groups.fetch_add(groups, Relaxed) + groups;
        let remaining = self.groups.saturating_sub(finished);
        let spent = tier_up.cold_time().saturating_sub(self.cold_time_at_start);
        let seconds_ahead = spent.as_secs_f64() * remaining as f64 / finished.max(1) as f64;
        let ahead = Duration::try_from_secs_f64(seconds_ahead).unwrap_or(Duration::MAX);
        let compiler = &self.workers.compiler;
        match tier_up.advise(spent, ahead, self.threads) {
            Advice::CompileNow if !self.workers.is_stopped() => {
                self.variant.make_hot(&compiler.cache)
            }
            Advice::CompileInBackground if !self.has_requested.swap(true, Relaxed) => {
                compiler.request_hot(self.variant, Urgency::Due)
            }
            _ => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Of a variant that takes 16 units to compile.
    fn tier_up_and_unit() -> (TierUp, Duration) {
        let tier_up = TierUp::new(7500);
        let unit = tier_up.compile_time / 16;
        (tier_up, unit)
    }

    fn requests(tier_up: &TierUp, unit: Duration) -> Vec<(u32, Urgency)> {
        (1..=200)
            .filter_map(|run| Some((run, tier_up.count(unit)?)))
            .collect()
    }

    #[test]
    fn each_urgency_is_reached_once() {
        let (tier_up, unit) = tier_up_and_unit();
        let expected = [(4, Urgency::WhenIdle), (16, Urgency::Due)];
        assert_eq!(requests(&tier_up, unit), expected);
    }

    #[test]
    fn a_raised_threshold_stops_every_early_compile() {
        let (mut tier_up, unit) = tier_up_and_unit();
        tier_up.raise_threshold();
        assert_eq!(tier_up.advise(unit, unit * 999, 2), Advice::StayCold);
        let requests = requests(&tier_up, unit);
        assert!(matches!(requests[..], [(65.., Urgency::Due)]));
        assert_eq!(tier_up.advise(unit, unit * 999, 2), Advice::CompileNow);
    }

    #[test]
    fn a_dispatch_compiles_only_if_it_outlasts_the_compile() {
        let (tier_up, unit) = tier_up_and_unit();
        let advise = |ahead, threads| tier_up.advise(unit, unit * ahead, threads);
        assert_eq!(advise(15, 1), Advice::StayCold);
        assert_eq!(advise(40, 2), Advice::CompileNow);
        assert_eq!(advise(40, 8), Advice::CompileInBackground);
        assert_eq!(tier_up.advise(unit / 2, unit * 999, 2), Advice::StayCold);
    }
}
