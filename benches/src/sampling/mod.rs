//! The time of one sample in the driver, beside that of a loop that is written by hand for AVX2.
//!
//! Both get the same texture and coordinates, run on one thread, and must give the same bits. A
//! sample's time is the slope between a run with no samples and a run with many, so that nothing
//! counts which a frame or a pixel costs once.

mod cases;
mod loops;
mod on_driver;
#[cfg(test)]
mod tests;

use crate::measure::median;
use crate::{Clock, Settings};
use anyhow::{Context, ensure};
use cases::{Case, Kind, SIZE};
use harness::{Driver, Gpu, Options};
use loops::{Avx2, Loop};
use on_driver::Draw;
use std::time::Duration;

const SAMPLES_PER_PIXEL: u32 = 32;
const ROUNDS: u32 = 3;

const NO_AVX2: &str = "the hand-written loops need AVX2, FMA and F16C, and this CPU lacks one";

fn chosen_kinds(names: &[String]) -> anyhow::Result<Vec<Kind>> {
    if names.is_empty() {
        return Ok(Kind::ALL.into());
    }
    let find = |name: &String| {
        let found = Kind::ALL.into_iter().find(|kind| kind.name() == *name);
        found.with_context(|| {
            let all = Kind::ALL.map(Kind::name).join(", ");
            format!("there is no kind of sample `{name}`; the kinds are {all}")
        })
    };
    names.iter().map(find).collect()
}

/// Fails unless the sums of their last runs have the same bits. Any NaN equals any other.
fn check_agreement(kind: Kind, draw: &Draw, by_hand: &Loop) -> anyhow::Result<()> {
    let bits = |sum: [f32; 4]| sum.map(|channel| (!channel.is_nan()).then(|| channel.to_bits()));
    for (pixel, (ours, theirs)) in by_hand.sums().into_iter().zip(draw.sums()).enumerate() {
        ensure!(
            bits(ours) == bits(theirs),
            "{}: at pixel {pixel} the loop gives {ours:?}, and the driver {theirs:?}",
            kind.name()
        );
    }
    Ok(())
}

/// The time that the samples add to a run, each run being the best within `span`.
fn time_of_samples(clock: Clock, span: Duration, run: impl Fn(u32)) -> Duration {
    let without = clock.best(3, span / 4, || run(0));
    let with = clock.best(3, span, || run(SAMPLES_PER_PIXEL));
    with.saturating_sub(without)
}

/// Prints a row for each kind of sample that `settings` names as a scene, or for all.
///
/// # Safety
///
/// The process has one thread, since this sets the driver's variables in its environment.
pub unsafe fn compare(scoria: &Driver, settings: &Settings) -> anyhow::Result<()> {
    let kinds = chosen_kinds(&settings.scenes)?;
    let cpu = Avx2::detect().context(NO_AVX2)?;
    let backend = std::env::var("SCORIA_BACKEND").unwrap_or("avx2".into());
    let variables = [
        ("SCORIA_BACKEND", &*backend),
        ("SCORIA_THREADS", "1"),
        ("SCORIA_HOT", "always"),
    ];
    for (name, value) in variables {
        // SAFETY: the caller has no other thread.
        unsafe { std::env::set_var(name, value) };
    }
    let gpu = Gpu::with(Options {
        driver: Some(scoria),
        ..Options::default()
    });
    println!("One sample on one thread, with the back end `{backend}`.\n");
    println!("| kind        |   Scoria |  by hand |  ratio |");
    println!("| ---         |     ---: |     ---: |   ---: |");
    for kind in kinds {
        let case = Case::new(kind);
        let draw = Draw::new(&gpu, &case);
        let by_hand = Loop::new(cpu, &case);
        let span = settings.span / (2 * ROUNDS);
        let mut times = [vec![], vec![]];
        for _ in 0..ROUNDS {
            times[0].push(time_of_samples(settings.clock, span, |n| draw.run(n)));
            times[1].push(time_of_samples(settings.clock, span, |n| by_hand.run(n)));
        }
        check_agreement(kind, &draw, &by_hand)?;
        let samples = (SIZE[0] * SIZE[1]) as f64 * f64::from(SAMPLES_PER_PIXEL);
        let [driver, limit] = times.map(|times| median(times).as_nanos() as f64 / samples);
        println!(
            "| {:<11} | {driver:>5.2} ns | {limit:>5.2} ns | {:>5.2}x |",
            kind.name(),
            driver / limit
        );
    }
    Ok(())
}
