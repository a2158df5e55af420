//! `--warm`: a program's second process, after a first has filled the driver's cache on disk.

use super::{Backend, Program, Run, cell, ratio};
use crate::clients::trial::CACHE_STATISTICS;
use crate::clients::{Options, Side, Table};
use crate::process::root;
use anyhow::{Context, ensure};
use benches::median;
use std::path::{Path, PathBuf};
use std::time::Duration;

/// Of each process that is timed.
const STEPS: usize = 10;

/// Lavapipe has compiled everything after one step, so more would only cost time.
const STEPS_THAT_FILL_LAVAPIPE: usize = 1;

/// How many shaders, routines and hot variants a process of Scoria says that it has compiled.
fn compiles(log: &str) -> anyhow::Result<u32> {
    let counts = log
        .lines()
        .filter_map(|line| Some(line.split_once(CACHE_STATISTICS)?.1))
        .flat_map(|line| line.split([',', ';']))
        .filter_map(|part| part.trim().strip_suffix(" compiled"))
        .map(str::parse)
        .collect::<Result<Vec<u32>, _>>()?;
    ensure!(!counts.is_empty(), "Scoria did not say what it compiled");
    Ok(counts.iter().sum())
}

fn first_over_last(run: &Run) -> f64 {
    run.steps[0].div_duration_f64(run.steps[STEPS - 1])
}

fn empty_cache(program: &Program, side: &Side) -> anyhow::Result<PathBuf> {
    let name = format!("{}-cache-{}", program.client.name, side.name);
    let directory = root().join("target/clients").join(name);
    if directory.exists() {
        std::fs::remove_dir_all(&directory)
            .with_context(|| format!("cannot remove {}", directory.display()))?;
    }
    Ok(directory)
}

fn measure(program: &Program, options: &Options) -> anyhow::Result<String> {
    let process = |side: &Side, purpose: &str, cache: &Path, steps: usize| {
        let trial = program.trial(side, purpose)?.with_cache(cache);
        program.run(&trial, side, Backend::Vulkan, steps)
    };
    let mut peer = None;
    if let Some(side) = program.client.peer_side(options)? {
        let cache = empty_cache(program, &side)?;
        process(&side, "first", &cache, STEPS_THAT_FILL_LAVAPIPE)?;
        peer = Some((side, cache));
    }
    let (mut on_scoria, mut on_peer) = (Vec::new(), Vec::new());
    for _ in 0..options.rounds {
        // Each round starts afresh, since a third process could find more than the second does.
        let cache = empty_cache(program, &Side::SCORIA)?;
        process(&Side::SCORIA, "first", &cache, STEPS)?;
        on_scoria.push(process(&Side::SCORIA, "second", &cache, STEPS)?);
        if let Some((side, cache)) = &peer {
            on_peer.push(process(side, "second", cache, STEPS)?);
        }
    }
    let wall = |runs: &[Run]| median(runs.iter().map(|run| run.times.wall).collect());
    let own = wall(&on_scoria);
    let other = peer.map(|_| wall(&on_peer));
    on_scoria.sort_by(|a, b| first_over_last(a).total_cmp(&first_over_last(b)));
    let seconds = |time: Duration| format!("{:.2} s", time.as_secs_f64());
    let mut most_compiles = 0;
    for run in &on_scoria {
        most_compiles = compiles(&run.log)?.max(most_compiles);
    }
    let cells = [
        seconds(own),
        cell(other, seconds),
        cell(other.map(|other| other.div_duration_f64(own)), ratio),
        most_compiles.to_string(),
        ratio(first_over_last(&on_scoria[on_scoria.len() / 2])),
    ];
    Ok(cells.join(" | "))
}

pub fn print(programs: &[Program], options: &Options) -> anyhow::Result<()> {
    let mut table = Table::new(&[
        "Scoria, second process",
        "Lavapipe",
        "Speed",
        "Compiles",
        "First step over tenth",
    ]);
    for program in programs {
        table.row(program.client.name, measure(program, options));
    }
    table.finish()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn compiles_of_every_kind_count_and_silence_is_an_error() {
        let log = "step: 5 ns\nscoria: cache: shaders 12 loaded, 1 compiled; \
            routines 3 loaded, 20 compiled; hot variants 5 loaded, 300 compiled\n";
        assert_eq!(compiles(log).unwrap(), 321);
        assert!(compiles("step: 5 ns\n").is_err());
    }
}
