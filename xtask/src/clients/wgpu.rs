//! wgpu, through its Python package. The scenes are in `tests/clients/wgpu_scenes.py`.

use super::Report;
use super::session::{Session, Times, value_after};
use crate::packages::{self, Package};
use crate::process::root;
use benches::Output;

pub const PACKAGES: &[Package] = &[];

const REQUIREMENT: &str = "wgpu==0.33.0";
pub const FRAMES: u32 = 20;
pub const DISPATCHES: u32 = 4;
const SIZE: [u32; 2] = [1280, 720];

fn run(session: &Session, scene: &str, count: u32) -> anyhow::Result<(String, Times)> {
    let mut command = session.command(&[], packages::python_with(REQUIREMENT)?);
    let count = (count * session.repeats).to_string();
    let (log, times) =
        session.run(command.arg(root().join("tests/clients/wgpu_scenes.py")).args([scene, &count, "result.bin"]))?;
    let renderer = value_after(&log, "Vulkan adapter:")?;
    Ok((renderer, times))
}

pub fn shadows(session: &Session) -> anyhow::Result<Report> {
    let (renderer, times) = run(session, "shadows", FRAMES)?;
    Ok(Report { renderer, times, output: Some(session.picture("result.bin", SIZE)?), finding: String::new() })
}

pub fn compute(session: &Session) -> anyhow::Result<Report> {
    let (renderer, times) = run(session, "compute", DISPATCHES)?;
    let numbers = harness::bytemuck::pod_collect_to_vec(&std::fs::read(session.directory.join("result.bin"))?);
    Ok(Report { renderer, times, output: Some(Output::Numbers(numbers)), finding: "exact against Python".into() })
}
