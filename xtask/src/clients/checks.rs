//! `--checks`: the time and the memory that each program takes with all checks, against a plain run.

use super::table::{Table, summary};
use super::trial::{FINDING, Times};
use super::{Client, Options, Side};
use crate::packages;
use anyhow::{bail, ensure};
use std::path::Path;

const PLAIN: Side = Side {
    checks: Some("off"),
    ..Side::SCORIA
};

const CHECKED: Side = Side {
    name: "checked",
    checks: Some("all"),
    ..Side::SCORIA
};

struct Cost {
    plain: Times,
    checked: Times,
    /// In the last round.
    findings: usize,
}

fn measure(client: &Client, scoria: &Path, rounds: u32) -> anyhow::Result<Cost> {
    packages::require(client.packages)?;
    let mut plain_times = Vec::new();
    let mut checked_times = Vec::new();
    for _ in 0..rounds {
        let plain = client.run_on(scoria, &PLAIN, 1)?;
        let checked = client.run_on(scoria, &CHECKED, 1)?;
        let outputs = plain.output.as_ref().zip(checked.output.as_ref());
        if let Some(how) = outputs.and_then(|(plain, checked)| plain.disagreement(checked)) {
            bail!("the checks change its result: {how}");
        }
        ensure!(
            plain.times.peak_bytes > 0 && checked.times.peak_bytes > 0,
            "no process was seen to load the driver"
        );
        plain_times.push(plain.times);
        checked_times.push(checked.times);
    }
    let log = std::fs::read(CHECKED.directory(client.name).join("log.txt"))?;
    Ok(Cost {
        plain: Times::median(&plain_times),
        checked: Times::median(&checked_times),
        findings: String::from_utf8_lossy(&log).matches(FINDING).count(),
    })
}

pub fn print<'a>(
    clients: impl Iterator<Item = &'a Client>,
    scoria: &Path,
    options: &Options,
) -> anyhow::Result<()> {
    let mut table = Table::new(&[
        "Plain, wall (CPU)",
        "Checked, wall (CPU)",
        "Time",
        "Plain, MiB",
        "Checked, MiB",
        "Memory",
        "Findings",
    ]);
    let mut time_ratios = Vec::new();
    let mut memory_ratios = Vec::new();
    for client in clients {
        let cells = measure(client, scoria, options.rounds).map(|Cost { plain, checked, findings }| {
            let time = checked.wall.div_duration_f64(plain.wall);
            let memory = checked.peak_bytes as f64 / plain.peak_bytes as f64;
            time_ratios.push(time);
            memory_ratios.push(memory);
            let [before, after] = [plain, checked].map(|times| times.peak_bytes >> 20);
            format!("{plain} | {checked} | {time:.2}x | {before} | {after} | {memory:.2}x | {findings}")
        });
        table.row(client.name, cells);
    }
    for (name, ratios) in [("Time", time_ratios), ("Memory", memory_ratios)] {
        if let Some(summary) = summary(&ratios) {
            println!("\n{name}: {summary}.");
        }
    }
    table.finish()
}
