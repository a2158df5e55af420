//! wgpu, through its Python package. The scenes are in `tests/clients/wgpu_scenes.py`.

use super::Report;
use super::trial::{Times, Trial, value_after};
use crate::downloads::Python;
use crate::packages::Package;
use crate::process::root;
use benches::Output;

pub const PACKAGES: &[Package] = &[];

const WGPU: Python = Python { name: "wgpu", requirements: &["wgpu==0.33.0"] };
pub const FRAMES: u32 = 20;
pub const DISPATCHES: u32 = 4;
const SIZE: [u32; 2] = [1280, 720];

fn run(trial: &Trial, scene: &str, count: u32) -> anyhow::Result<(String, Times)> {
    let mut command = trial.command(&[], WGPU.install()?);
    let count = (count * trial.repeats).to_string();
    let (log, times) =
        trial.run(command.arg(root().join("tests/clients/wgpu_scenes.py")).args([scene, &count, "result.bin"]))?;
    let renderer = value_after(&log, "Vulkan adapter:")?;
    Ok((renderer, times))
}

pub fn shadows(trial: &Trial) -> anyhow::Result<Report> {
    let (renderer, times) = run(trial, "shadows", FRAMES)?;
    Ok(Report { renderer, times, output: Some(trial.picture("result.bin", SIZE)?), finding: String::new() })
}

pub fn compute(trial: &Trial) -> anyhow::Result<Report> {
    let (renderer, times) = run(trial, "compute", DISPATCHES)?;
    let numbers = harness::bytemuck::pod_collect_to_vec(&std::fs::read(trial.directory.join("result.bin"))?);
    Ok(Report { renderer, times, output: Some(Output::Numbers(numbers)), finding: "exact against Python".into() })
}
