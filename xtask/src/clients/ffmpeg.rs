//! ffmpeg's Vulkan filters.

use super::Report;
use super::trial::{Trial, value_after};
use crate::packages::Package;

pub const PACKAGES: &[Package] = &[Package::with_program("ffmpeg", "ffmpeg")];

const SIZE: [u32; 2] = [1280, 720];
pub const FRAMES: u32 = 30;

pub fn scale(trial: &Trial) -> anyhow::Result<Report> {
    filter(trial, "scale_vulkan=w=960:h=540", [960, 540])
}

pub fn blur(trial: &Trial) -> anyhow::Result<Report> {
    filter(trial, "gblur_vulkan=sigma=3", SIZE)
}

pub fn placebo(trial: &Trial) -> anyhow::Result<Report> {
    filter(
        trial,
        "libplacebo=w=960:h=540:format=yuv420p:downscaler=lanczos",
        [960, 540],
    )
}

/// The result is the last frame, which has this `size`.
fn filter(trial: &Trial, filter: &str, size: [u32; 2]) -> anyhow::Result<Report> {
    let source = format!(
        "testsrc2=size={}x{}:rate={FRAMES}:duration={}",
        SIZE[0], SIZE[1], trial.repeats
    );
    let graph = format!(
        "format=yuv420p,hwupload,{filter},hwdownload,format=yuv420p,select=eq(n\\,{})",
        FRAMES * trial.repeats - 1
    );
    let mut command = trial.command(&[], "ffmpeg");
    command.args([
        "-v",
        "verbose",
        "-init_hw_device",
        "vulkan=vk:0",
        "-filter_hw_device",
        "vk",
        "-f",
        "lavfi",
        "-i",
        &source,
    ]);
    command.args([
        "-vf",
        &graph,
        "-frames:v",
        "1",
        "-f",
        "rawvideo",
        "-pix_fmt",
        "rgba",
        "frame.rgba",
    ]);
    let (log, times) = trial.run(&mut command)?;
    let output = Some(trial.picture("frame.rgba", size)?);
    Ok(Report {
        renderer: value_after(&log, "Device 0 selected:")?,
        times,
        output,
        finding: String::new(),
    })
}
