//! OpenGL, through Mesa's Zink.

use super::Report;
use super::trial::{Times, Trial, value_after};
use crate::packages::Package;
use anyhow::ensure;

pub const PACKAGES: &[Package] = &[
    Package::with_program("xvfb", "Xvfb"),
    Package::with_program("mesa-utils", "glxinfo"),
    Package::with_program("glmark2-x11", "glmark2"),
];

/// Of each scene.
pub const FRAMES: u32 = 10;

fn run(trial: &Trial, program: &str, arguments: &[&str]) -> anyhow::Result<(String, Times)> {
    let server = harness::Xvfb::start(&[]);
    trial.run(
        trial
            .command(&["--gl"], program)
            .args(arguments)
            .env("DISPLAY", &server.display),
    )
}

/// Mesa's own llvmpipe has the same name as lavapipe's device, so that name alone proves nothing.
fn report(log: &str, key: &str, times: Times, finding: String) -> anyhow::Result<Report> {
    let renderer = value_after(log, key)?;
    ensure!(renderer.starts_with("zink"), "it ran on {renderer:?}");
    Ok(Report {
        renderer,
        times,
        output: None,
        finding,
    })
}

pub fn version(trial: &Trial) -> anyhow::Result<Report> {
    let (log, times) = run(trial, "glxinfo", &["-B"])?;
    let [core, embedded] = ["Max core profile version:", "Max GLES[23] profile version:"]
        .map(|key| value_after(&log, key));
    let (core, embedded) = (core?, embedded?);
    ensure!(core == "4.6", "it has OpenGL {core}");
    report(
        &log,
        "OpenGL renderer string:",
        times,
        format!("OpenGL {core}, OpenGL ES {embedded}"),
    )
}

/// glmark2 has no reference for some of its scenes, and calls their results unknown.
pub fn validate(trial: &Trial) -> anyhow::Result<Report> {
    let (log, times) = run(trial, "glmark2", &["--off-screen", "--validate"])?;
    let count = |verdict| {
        log.lines()
            .filter(|line| line.contains(&format!("Validation: {verdict}")))
            .count()
    };
    let [passed, unknown, all] = ["Success", "Unknown", ""].map(count);
    ensure!(
        passed > 0 && passed + unknown == all && !log.contains("Error"),
        "{passed} of {all} scenes passed"
    );
    report(
        &log,
        "GL_RENDERER:",
        times,
        format!("{passed} scenes pass, none fails, {unknown} have no reference"),
    )
}

pub fn frames(trial: &Trial) -> anyhow::Result<Report> {
    let frames = FRAMES * trial.repeats;
    let (log, times) = run(
        trial,
        "glmark2",
        &[
            "--off-screen",
            "--benchmark",
            &format!(":duration=1000:nframes={frames}"),
        ],
    )?;
    let scenes = log.lines().filter(|line| line.contains("FPS:")).count();
    ensure!(
        log.contains("glmark2 Score") && !log.contains("Error"),
        "it stopped after {scenes} scenes"
    );
    report(
        &log,
        "GL_RENDERER:",
        times,
        format!("{frames} frames of each of {scenes} scenes"),
    )
}
