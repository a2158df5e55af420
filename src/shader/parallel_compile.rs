//! Compiles the shaders of one call side by side, longest first.
//!
//! The caller compiles too, so it never waits for a pool that is busy with a long command.

use super::{Compiler, Error, Shader, Source};
use crate::schedule::{Plan, Scheduler, Wake};
use std::cmp::Reverse;
use std::time::{Duration, Instant};

/// Compiling less SPIR-V than this is not worth another thread.
const WORDS_PER_HELPER: usize = 300;

/// What became of a source, and how long that took.
pub type Timed = (Result<Shader, Error>, Duration);

/// The results are in the order of the sources.
pub fn compile_together(
    sources: Vec<Source>,
    compiler: &Compiler,
    scheduler: &Scheduler,
) -> Vec<Timed> {
    let mut numbered: Vec<_> = sources.into_iter().enumerate().collect();
    numbered.sort_by_key(|(_, source)| Reverse(source.spirv.len()));
    // The call takes as long as its longest shader in any case.
    let other_words: usize = numbered
        .iter()
        .skip(1)
        .map(|(_, source)| source.spirv.len())
        .sum();
    let plan = Plan {
        wake: Wake::AtOnce,
        max_helpers: Some(other_words / WORDS_PER_HELPER),
        ..Plan::default()
    };
    let mut results = scheduler.map(plan, numbered, |(index, source)| {
        let started = Instant::now();
        let shader = Shader::compile(source, compiler);
        (index, (shader, started.elapsed()))
    });
    results.sort_by_key(|&(index, _)| index);
    results.into_iter().map(|(_, timed)| timed).collect()
}
