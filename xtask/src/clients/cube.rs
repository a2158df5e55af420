//! vkcube.
//! It cannot be made to hold a frame, so a shot of the screen is looked for among the frames of a
//! whole turn as Scoria draws them.
//! That checks Scoria's way to the screen, and that the peer draws the same.

use super::Report;
use super::screen::{Screen, Shot};
use super::trial::{Running, Trial, value_after, wait_for};
use crate::packages::Package;
use crate::weston::{self, Weston};
use anyhow::{Context, ensure};
use benches::Output;
use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};

const TOOLS: Package = Package::with_program("vulkan-tools", "vkcube");
pub const X11: &[Package] = &[TOOLS, Package::with_program("xvfb", "Xvfb")];
pub const WAYLAND: &[Package] = &[TOOLS, weston::PACKAGE];

const SIDE: u32 = 500;
const FRAMES_IN_A_TURN: &str = "90";
pub const FRAMES: u32 = 600;
/// Immediate is not on every surface, and this waits for no display either.
const MAILBOX: [&str; 2] = ["--present_mode", "1"];
const BACKGROUND: [u8; 4] = [0x33, 0x33, 0x33, 0xff];

/// The window within a picture, known by its first row, which is all background.
fn find_window(shot: &Shot) -> Option<Output> {
    let [width, height] = shot.size;
    let side = SIDE as usize;
    let pixel = move |x, y| {
        let [red, green, blue] = shot.color(x, y);
        [red, green, blue, 0xff]
    };
    let row = move |x: usize, y| (x..x + side).map(move |x| pixel(x, y));
    let (last_x, last_y) = (width.checked_sub(side)?, height.checked_sub(side)?);
    let mut corners = (0..=last_y).flat_map(|y| (0..=last_x).map(move |x| (x, y)));
    let (left, top) = corners.find(|&(x, y)| row(x, y).all(|found| found == BACKGROUND))?;
    Some(Output::Picture {
        size: [SIDE; 2],
        pixels: (top..top + side).flat_map(|y| row(left, y)).collect(),
    })
}

fn window_in_png(path: &Path) -> anyhow::Result<Option<Output>> {
    Ok(find_window(&Shot::from_png(path)?))
}

fn check(
    trial: &Trial,
    program: &str,
    display: (&str, &std::ffi::OsStr),
    shoot: impl Fn() -> anyhow::Result<Option<Output>>,
) -> anyhow::Result<Report> {
    let cube = || {
        let mut command = trial.command(&[], program);
        command.args(MAILBOX).envs([display]);
        command
    };
    let mut running = Running(cube().stdout(Stdio::null()).stderr(Stdio::null()).spawn()?);
    let shot = wait_for("the cube", || {
        ensure!(running.0.try_wait()?.is_none(), "it ended by itself");
        std::thread::sleep(std::time::Duration::from_millis(100));
        crate::process::set_paused(&running.0, true)?;
        // What it has sent already still changes the screen.
        let shots = [shoot()?, shoot()?];
        crate::process::set_paused(&running.0, false)?;
        let [Some(first), Some(second)] = shots else {
            return Ok(None);
        };
        Ok((first.to_parts() == second.to_parts()).then_some(first))
    })?;
    drop(running);

    let mut turn = trial.on_scoria(&["--capture", "turn"]);
    trial.run(
        turn.args([program, "--c", FRAMES_IN_A_TURN])
            .envs([display]),
    )?;
    let frames = trial
        .directory
        .join("turn")
        .read_dir()?
        .map(|entry| window_in_png(&entry?.path()));
    let is_known = frames
        .collect::<anyhow::Result<Vec<_>>>()?
        .iter()
        .flatten()
        .any(|frame| frame.disagreement(&shot).is_none());
    ensure!(is_known, "the screen shows no frame of Scoria's");

    let (log, times) = trial.run(cube().args(["--c", &(FRAMES * trial.repeats).to_string()]))?;
    let finding = "the screen shows the same cube as the peer's".into();
    Ok(Report {
        renderer: value_after(&log, "Selected GPU")?,
        times,
        output: None,
        finding,
    })
}

pub fn on_x11(trial: &Trial) -> anyhow::Result<Report> {
    let screen = Screen::start(&trial.directory, [800; 2])?;
    check(
        trial,
        "vkcube",
        ("DISPLAY", screen.display().as_ref()),
        || Ok(find_window(&screen.shoot()?)),
    )
}

pub fn on_wayland(trial: &Trial) -> anyhow::Result<Report> {
    let weston = Weston::start()?;
    let (runtime, socket) = (weston.directory(), weston.socket());
    let shoot = || {
        crate::process::output(
            Command::new("weston-screenshooter")
                .env("WAYLAND_DISPLAY", &socket)
                .current_dir(runtime),
        )?;
        let is_shot =
            |path: &std::path::PathBuf| path.extension().is_some_and(|ending| ending == "png");
        let path = runtime
            .read_dir()?
            .flatten()
            .map(|entry| entry.path())
            .find(is_shot)
            .context("weston took no shot")?;
        window_in_png(&path).and_then(|shot| Ok(fs::remove_file(path).map(|()| shot)?))
    };
    check(
        trial,
        "vkcube-wayland",
        ("WAYLAND_DISPLAY", socket.as_ref()),
        shoot,
    )
}
