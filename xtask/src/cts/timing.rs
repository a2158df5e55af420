//! The time that cases spend within the calls of Scoria and of lavapipe.
//! `benches/stopwatch` takes it.

use super::suite::{self, Suite};
use super::{read, verdict};
use crate::peers::{self, LAVAPIPE};
use crate::process::{self, cargo};
use anyhow::{Context, ensure};
use harness::Driver;
use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use std::time::Duration;

const LISTED_FUNCTIONS: usize = 10;

type ByFunction = BTreeMap<String, Duration>;

/// `log` has lines of name, calls and nanoseconds.
fn add_up(log: &str) -> anyhow::Result<ByFunction> {
    let mut times = ByFunction::new();
    for line in log.lines() {
        let (name, time) = line
            .split(' ')
            .next()
            .zip(line.split(' ').nth(2))
            .context("the log is cut short")?;
        *times.entry(name.into()).or_default() += Duration::from_nanos(time.parse()?);
    }
    Ok(times)
}

/// Cases that either driver does not pass are dropped, and the rest timed again.
pub fn compare(
    suite: &Suite,
    output: &Path,
    scoria: &Driver,
    mut cases: Vec<String>,
) -> anyhow::Result<()> {
    process::run(cargo("build").args(["--package", "stopwatch"]))?;
    fs::create_dir_all(output)?;
    let drivers = [scoria.manifest.clone(), LAVAPIPE.manifest()?];
    let (manifest, log) = (output.join("stopwatch.json"), output.join("stopwatch.log"));
    let stopwatch = scoria.manifest.with_file_name("libstopwatch.so");
    let icd = format!(r#"{{ "library_path": {stopwatch:?}, "api_version": "1.4.305" }}"#);
    fs::write(
        &manifest,
        format!(r#"{{ "file_format_version": "1.0.0", "ICD": {icd} }}"#),
    )?;
    let mut times: [Option<ByFunction>; 2] = [None, None];
    while let Some(turn) = times.iter().position(Option::is_none) {
        fs::write(&log, "")?;
        let mut command = suite.runner(&manifest, &cases, output)?;
        command
            .env("STOPWATCH_DRIVER", peers::library_of(&drivers[turn])?)
            .env("STOPWATCH_LOG", &log);
        command.env("LD_PRELOAD", peers::preloads(&drivers[turn])?);
        command.env("SCORIA_CACHE", "off");
        let (results, count) = (suite::results(&mut command, output)?, cases.len());
        verdict::keep_passed(&mut cases, &results);
        ensure!(!cases.is_empty(), "there is no case that both drivers pass");
        if cases.len() == count {
            times[turn] = Some(add_up(&read(&log)?)?);
        } else {
            times = [None, None];
        }
    }
    let [own, other] = times.map(Option::unwrap_or_default);
    let mut longest: Vec<_> = own.iter().collect();
    longest.sort_by_key(|&(_, time)| std::cmp::Reverse(time));
    println!("\n| function | Scoria | lavapipe |\n| --- | ---: | ---: |");
    for (name, time) in longest.into_iter().take(LISTED_FUNCTIONS) {
        println!(
            "| {name} | {time:.2?} | {:.2?} |",
            other.get(name).copied().unwrap_or_default()
        );
    }
    let [own, other] = [own, other].map(|times| times.values().sum::<Duration>());
    println!(
        "| all | {own:.2?} | {other:.2?} |\n\n{} cases: {:.1}x",
        cases.len(),
        other.div_duration_f64(own)
    );
    Ok(())
}
