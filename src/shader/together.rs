//! Compiles the shaders of one call side by side.
//!
//! The threads last as long as the call.
//! The pool that draws is left alone, since it may be busy with a long command.

use super::{Error, Shader, Source};
use crate::log::place;
use parking_lot::Mutex;
use std::time::{Duration, Instant};

/// Compiling less SPIR-V than this takes no longer than starting a thread.
const WORDS_FOR_THREAD: usize = 300;

/// What became of a source, and how long that took.
pub type Timed = (Result<Shader, Error>, Duration);

/// The results are in the order of the sources. The caller counts as one of the `threads`.
pub fn compile_together(sources: Vec<Source>, threads: usize) -> Vec<Timed> {
    let mut waiting: Vec<_> = sources.into_iter().enumerate().collect();
    // The longest go first, from the end.
    waiting.sort_by_key(|(_, source)| source.spirv.len());
    let spare_words: usize = waiting
        .iter()
        .rev()
        .skip(1)
        .map(|(_, source)| source.spirv.len())
        .sum();
    let helpers =
        (spare_words / WORDS_FOR_THREAD).min(threads.min(waiting.len()).saturating_sub(1));
    let (first, waiting, done) = (waiting.pop(), Mutex::new(waiting), Mutex::new(Vec::new()));
    let next = || waiting.lock().pop();
    let work = |first: Option<(usize, Source)>| {
        for (index, source) in first.into_iter().chain(std::iter::from_fn(next)) {
            let started = Instant::now();
            let timed = (Shader::compile(source), started.elapsed());
            done.lock().push((index, timed));
        }
    };
    let help = || {
        place::claim_thread();
        work(None);
    };
    std::thread::scope(|scope| {
        // The share of a thread that cannot be started falls to the others.
        let start = |_| {
            std::thread::Builder::new()
                .name("scoria-compiler".into())
                .spawn_scoped(scope, help)
                .ok()
        };
        let started: Vec<_> = (0..helpers).map_while(start).collect();
        work(first);
        // A scope would wait only for their work, and no thread may outlive the last instance.
        started.into_iter().for_each(|thread| {
            thread
                .join()
                .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        });
    });
    let mut done = done.into_inner();
    done.sort_by_key(|&(index, _)| index);
    done.into_iter().map(|(_, timed)| timed).collect()
}
