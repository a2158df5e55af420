//! `--steps`: the time of a step once a program has reached its speed, with no cache on disk.

use super::{Backend, Program, cell, ratio};
use crate::clients::table::summary;
use crate::clients::{Options, Side, Table, llama};
use benches::median;
use std::time::Duration;

/// How many steps a process takes. Its time is the median of those that count.
#[derive(Clone, Copy)]
struct Schedule {
    warm_up: usize,
    counted: usize,
}

/// Scoria compiles hot code in the background, during the first steps.
/// A CPU back end gets the same, since its steps cost little.
const LONG: Schedule = Schedule {
    warm_up: 19,
    counted: 11,
};

/// Lavapipe compiles everything by the end of the first step, and a step can take seconds.
const SHORT: Schedule = Schedule {
    warm_up: 1,
    counted: 3,
};

/// The time of one step.
struct Row {
    scoria: Duration,
    peer: Option<Duration>,
    cpu: Option<Duration>,
}

impl Row {
    fn speed_over_peer(&self) -> Option<f64> {
        Some(self.peer?.div_duration_f64(self.scoria))
    }

    fn time_over_cpu(&self) -> Option<f64> {
        Some(self.scoria.div_duration_f64(self.cpu?))
    }

    fn cells(&self) -> [String; 5] {
        let time = |time: Duration| format!("{:.2} ms", time.as_secs_f64() * 1e3);
        [
            time(self.scoria),
            cell(self.peer, time),
            cell(self.speed_over_peer(), ratio),
            cell(self.cpu, time),
            cell(self.time_over_cpu(), ratio),
        ]
    }
}

fn measure(program: &Program, options: &Options) -> anyhow::Result<Row> {
    let step = |side: &Side, backend, schedule: Schedule| {
        let purpose = match backend {
            Backend::Vulkan => "steps",
            Backend::Cpu => "cpu-steps",
        };
        let trial = program.trial(side, purpose)?;
        let mut run = program.run(&trial, side, backend, schedule.warm_up + schedule.counted)?;
        anyhow::Ok(median(run.steps.split_off(schedule.warm_up)))
    };
    let peer = program.client.peer_side(options)?;
    let [mut on_scoria, mut on_peer, mut on_cpu] = [const { Vec::new() }; 3];
    // They take turns, so that a change in the machine's load touches all of them.
    for _ in 0..options.rounds {
        on_scoria.push(step(&Side::SCORIA, Backend::Vulkan, LONG)?);
        if program.stepper.has_cpu_backend {
            on_cpu.push(step(&Side::SCORIA, Backend::Cpu, LONG)?);
        }
        if let Some(peer) = &peer {
            on_peer.push(step(peer, Backend::Vulkan, SHORT)?);
        }
    }
    let if_run = |times: Vec<Duration>| (!times.is_empty()).then(|| median(times));
    Ok(Row {
        scoria: median(on_scoria),
        peer: if_run(on_peer),
        cpu: if_run(on_cpu),
    })
}

pub fn print(programs: &[Program], options: &Options) -> anyhow::Result<()> {
    let llama_has_own_build = llama::named_cpu_programs()?.is_some();
    let mut table = Table::new(&[
        "Scoria, a step",
        "Lavapipe",
        "Speed",
        "Own CPU back end",
        "Time over it",
    ]);
    let mut rows = Vec::new();
    for program in programs {
        let cells = measure(program, options).map(|row| rows.push_mut(row).cells().join(" | "));
        table.row(program.client.name, cells);
    }
    println!();
    let summarise = |title: &str, ratio_of: fn(&Row) -> Option<f64>| {
        let ratios: Vec<_> = rows.iter().filter_map(ratio_of).collect();
        if let Some(summary) = summary(&ratios) {
            println!("{title}: {summary}.");
        }
    };
    summarise("Speed against lavapipe", Row::speed_over_peer);
    summarise("Time over their own CPU back ends", Row::time_over_cpu);
    let is_llama = |program: &Program| program.client.name.starts_with(llama::PREFIX);
    if !llama_has_own_build && programs.iter().any(is_llama) {
        println!(
            "{} is not set, so llama.cpp's CPU back end is conda-forge's. A good build is much faster.",
            llama::CPU_PROGRAMS
        );
    }
    table.finish()
}
