//! Slang's automatic differentiation, through slangpy. The script checks its own result.

use super::Report;
use super::steps::Run;
use super::trial::{Times, Trial, value_after};
use crate::downloads::{NUMPY, Python};
use benches::Output;

const SLANGPY: Python = Python {
    name: "slangpy",
    requirements: &["slangpy==0.43.1", NUMPY],
};

pub const PASSES: u32 = 4;

/// What the script prints before the name of its device.
const DEVICE: &str = "device:";

fn run(trial: &Trial, passes: usize) -> anyhow::Result<(String, Times)> {
    let mut command = trial.python(&[], &SLANGPY, "slang_gradients.py")?;
    trial.run(command.arg(passes.to_string()).arg("gradient.bin"))
}

pub fn steps(trial: &Trial, count: usize) -> anyhow::Result<Run> {
    Run::of_script(run(trial, count)?, DEVICE)
}

pub fn gradients(trial: &Trial) -> anyhow::Result<Report> {
    let (log, times) = run(trial, (PASSES * trial.repeats) as usize)?;
    let output = Some(Output::Numbers(trial.numbers("gradient.bin")?));
    Ok(Report {
        renderer: value_after(&log, DEVICE)?,
        times,
        output,
        finding: "within 0.1% of finite differences".into(),
    })
}
