//! wgpu, through its Python package, and pygfx, which is built on it.

use super::Report;
use super::steps::Run;
use super::trial::{Times, Trial, value_after};
use crate::downloads::{NUMPY, Python};
use benches::Output;

const WGPU: Python = Python {
    name: "wgpu",
    requirements: &["wgpu==0.33.0"],
};
const PYGFX: Python = Python {
    name: "pygfx",
    requirements: &["pygfx==0.17.0", NUMPY],
};

pub const FRAMES: u32 = 20;
pub const DISPATCHES: u32 = 4;
pub const VOLUME_FRAMES: u32 = 3;
const SIZE: [u32; 2] = [1280, 720];
const VOLUME_SIZE: [u32; 2] = [640, 360];
const RESULT: &str = "result.bin";
/// What the scripts print before the name of their adapter.
const DEVICE: &str = "Vulkan adapter:";

/// Gives the adapter's name.
fn run(
    trial: &Trial,
    python: &Python,
    script: &str,
    scene: Option<&str>,
    count: u32,
) -> anyhow::Result<(String, Times)> {
    let mut command = trial.python(&["--wgpu"], python, script)?;
    let (log, times) = trial.run(
        command
            .args(scene)
            .arg((count * trial.repeats).to_string())
            .arg(RESULT),
    )?;
    Ok((value_after(&log, DEVICE)?, times))
}

pub fn shadows(trial: &Trial) -> anyhow::Result<Report> {
    let (renderer, times) = run(trial, &WGPU, "wgpu_scenes.py", Some("shadows"), FRAMES)?;
    Ok(Report {
        renderer,
        times,
        output: Some(trial.picture(RESULT, SIZE)?),
        finding: String::new(),
    })
}

pub fn compute(trial: &Trial) -> anyhow::Result<Report> {
    let (renderer, times) = run(trial, &WGPU, "wgpu_scenes.py", Some("compute"), DISPATCHES)?;
    let output = Some(Output::Numbers(trial.numbers(RESULT)?));
    Ok(Report {
        renderer,
        times,
        output,
        finding: "exact against Python".into(),
    })
}

pub fn compute_steps(trial: &Trial, count: usize) -> anyhow::Result<Run> {
    let mut command = trial.python(&["--wgpu"], &WGPU, "wgpu_scenes.py")?;
    command.args(["compute", &count.to_string(), RESULT]);
    Run::of_script(trial.run(&mut command)?, DEVICE)
}

pub fn volume(trial: &Trial) -> anyhow::Result<Report> {
    let (renderer, times) = run(trial, &PYGFX, "pygfx_volume.py", None, VOLUME_FRAMES)?;
    Ok(Report {
        renderer,
        times,
        output: Some(trial.picture(RESULT, VOLUME_SIZE)?),
        finding: String::new(),
    })
}
