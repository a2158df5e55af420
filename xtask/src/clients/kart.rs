//! SuperTuxKart: the start of a race between nine karts that the game drives.
//! The result is the last frame.

use super::Report;
use super::screen::{Screen, Shot};
use super::trial::{Trial, value_after};
use crate::packages::{Evidence, Package};
use anyhow::ensure;
use std::path::Path;

const PROGRAM: &str = "/usr/games/supertuxkart";

pub const PACKAGES: &[Package] = &[
    Package::with_program("xvfb", "Xvfb"),
    Package {
        name: "supertuxkart",
        evidence: Evidence::File(PROGRAM),
    },
];

/// In a second of the game's time, which is the least that it can be asked for.
pub const FRAMES: u32 = 60;
/// A race that goes on for longer than this, after its first second, differs from run to run.
pub const REPEATABLE_SECONDS: u32 = 4;
const SIZE: [u32; 2] = [480, 270];

/// The game follows the clock, except when it gathers statistics of soccer: then each frame is 1/60
/// s. The mode that follows makes it a race again.
/// That option also adds eight karts, and the camera needs one more.
const REPEATABLE_RACE: [&str; 7] = [
    "--soccer-ai-stats",
    "--mode=0",
    "--track=hacienda",
    "--numkarts=9",
    "--seed=1",
    "--xmas=2",
    "--easter=2",
];

/// No network, and no particles, which are random whatever the seed.
const CONFIGURATION: &str = r#"<?xml version="1.0"?>
<stkconfig version="8">
    <enable_internet value="2" />
    <GFX particles-effecs="0" />
</stkconfig>"#;

/// `options` are for `scoria run`, and `settings` for the game. It prints its device after `key`.
fn race(
    trial: &Trial,
    options: &[&str],
    settings: &[&str],
    key: &str,
) -> anyhow::Result<(Report, String)> {
    let directory = trial.directory.join("supertuxkart/config-0.10");
    std::fs::create_dir_all(&directory)?;
    std::fs::write(directory.join("config.xml"), CONFIGURATION)?;
    let screen = Screen::start(&trial.directory, SIZE)?;
    let mut command = trial.command(options, PROGRAM);
    command.args(REPEATABLE_RACE).args(settings).args([
        "--windowed",
        "--no-sound",
        "--disable-texture-compression",
    ]);
    command
        .arg(format!("--screensize={}x{}", SIZE[0], SIZE[1]))
        .arg(format!("--profile-time={}", trial.repeats));
    let (log, times) = trial.run(command.env("DISPLAY", screen.display()))?;
    ensure!(log.contains("Number of frames:"), "the race did not end");
    let output = Some(screen.shoot()?.picture());
    Ok((
        Report {
            renderer: value_after(&log, key)?,
            times,
            output,
            finding: String::new(),
        },
        log,
    ))
}

pub fn on_vulkan(trial: &Trial) -> anyhow::Result<Report> {
    Ok(race(trial, &[], &["--render-driver=vulkan"], "Vulkan renderer:")?.0)
}

/// With deferred lighting and bloom.
pub fn on_zink(trial: &Trial) -> anyhow::Result<Report> {
    let settings = [
        "--render-driver=gl",
        "--enable-dynamic-lights",
        "--enable-bloom",
    ];
    let mut finding = String::new();
    // Saving frames takes time, so that has a run of its own.
    if trial.is_on_scoria() && trial.repeats == 1 {
        race(
            trial,
            &["--gl", "--capture", "frames"],
            &settings,
            "OpenGL renderer:",
        )?;
        check_for_black_blocks(&trial.directory.join("frames"))?;
        finding = format!("none of {FRAMES} frames has a black block");
    }
    let (report, log) = race(trial, &["--gl"], &settings, "OpenGL renderer:")?;
    ensure!(
        report.renderer.starts_with("zink"),
        "it ran on {:?}",
        report.renderer
    );
    ensure!(
        !log.contains("Using the fixed pipeline"),
        "it has turned its shaders off"
    );
    Ok(Report { finding, ..report })
}

/// Bloom spreads one NaN into a black block.
/// Few frames would have one, so the last alone proves little.
fn check_for_black_blocks(directory: &Path) -> anyhow::Result<()> {
    /// In pixels. Such blocks are about 50 by 30, and the black outlines of text are thin.
    const SIDE: usize = 16;
    let mut paths = directory
        .read_dir()?
        .map(|entry| Ok(entry?.path()))
        .collect::<anyhow::Result<Vec<_>>>()?;
    paths.sort();
    ensure!(
        paths.len() >= FRAMES as usize,
        "only {} frames were saved",
        paths.len()
    );
    // The loading screen comes before them.
    for path in paths.iter().rev().take(FRAMES as usize) {
        ensure!(
            !Shot::from_png(path)?.has_black_square(SIDE),
            "{} has a black block",
            path.display()
        );
    }
    Ok(())
}
