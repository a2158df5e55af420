//! Slang's automatic differentiation, through slangpy. The script checks its own result.

use super::Report;
use super::trial::{Trial, value_after};
use crate::downloads::{NUMPY, Python};
use benches::Output;

const SLANGPY: Python = Python {
    name: "slangpy",
    requirements: &["slangpy==0.43.1", NUMPY],
};

pub const PASSES: u32 = 4;

pub fn gradients(trial: &Trial) -> anyhow::Result<Report> {
    let mut command = trial.python(&[], &SLANGPY, "slang_gradients.py")?;
    let (log, times) = trial.run(
        command
            .arg((PASSES * trial.repeats).to_string())
            .arg("gradient.bin"),
    )?;
    let output = Some(Output::Numbers(trial.numbers("gradient.bin")?));
    Ok(Report {
        renderer: value_after(&log, "device:")?,
        times,
        output,
        finding: "within 0.1% of finite differences".into(),
    })
}
