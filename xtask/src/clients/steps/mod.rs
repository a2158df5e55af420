//! The compute programs, timed step by step. A step is one inference, pass or dispatch.
//!
//! Each program times its own steps, so its start and its loading of a model are left out.

pub mod steady;
pub mod warm;

use super::trial::{Times, Trial};
use super::{Client, Side};
use anyhow::{Context, ensure};
use std::path::Path;
use std::time::Duration;

/// What a program is asked to compute with.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Backend {
    Vulkan,
    /// The program's own code for the CPU.
    Cpu,
}

/// One process of a program.
pub struct Run {
    /// The Vulkan device, as the program names it. The CPU back end has none.
    pub renderer: Option<String>,
    pub steps: Vec<Duration>,
    pub times: Times,
    pub log: String,
}

impl Run {
    /// Of a script that uses `tests/clients/steps.py`. It prints its device after `device_key`.
    pub fn of_script((log, times): (String, Times), device_key: &str) -> anyhow::Result<Run> {
        Ok(Run {
            renderer: super::trial::value_after(&log, device_key).ok(),
            steps: printed_steps(&log)?,
            times,
            log,
        })
    }
}

/// How a client is timed.
#[derive(Clone, Copy)]
pub struct Stepper {
    /// Runs one process that takes this many steps.
    pub run: fn(&Trial, Backend, usize) -> anyhow::Result<Run>,
    pub has_cpu_backend: bool,
}

fn printed_steps(log: &str) -> anyhow::Result<Vec<Duration>> {
    log.lines()
        .filter_map(|line| line.split_once("step: ")?.1.split_once(" ns"))
        .map(|(nanoseconds, _)| Ok(Duration::from_nanos(nanoseconds.parse()?)))
        .collect()
}

/// A client that has steps.
pub struct Program<'a> {
    pub client: &'a Client,
    pub stepper: Stepper,
    /// The `scoria` command.
    pub scoria: &'a Path,
}

impl Program<'_> {
    /// `purpose` tells its directory from those of the program's other runs on that side.
    fn trial(&self, side: &Side, purpose: &str) -> anyhow::Result<Trial> {
        let name = format!("{}-{purpose}", self.client.name);
        side.trial(self.scoria, &name, 1)
    }

    /// Checks that the program took `count` steps, and on the device that it was given.
    fn run(
        &self,
        trial: &Trial,
        side: &Side,
        backend: Backend,
        count: usize,
    ) -> anyhow::Result<Run> {
        let checked = (self.stepper.run)(trial, backend, count).and_then(|run| {
            let taken = run.steps.len();
            ensure!(taken == count, "it timed {taken} steps, not {count}");
            if backend == Backend::Vulkan {
                side.check(run.renderer.as_deref().context("it named no device")?)?;
            }
            Ok(run)
        });
        checked.with_context(|| format!("see {}", trial.directory.display()))
    }
}

/// A cell of a table.
fn cell<T>(value: Option<T>, show: impl FnOnce(T) -> String) -> String {
    value.map_or("not run".into(), show)
}

fn ratio(ratio: f64) -> String {
    format!("{ratio:.2}x")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn steps_are_found_among_other_lines() {
        let log = "device: one\nstep: 1500 ns\nwarning: step: 20 ns and more\nthe next step: none";
        let right = [1500, 20].map(Duration::from_nanos);
        assert_eq!(printed_steps(log).unwrap(), right);
        assert!(printed_steps("step: many ns").is_err());
    }
}
