//! Starting `deqp-runner`, with the loader and the window systems that cases need.

use super::read;
use crate::downloads;
use crate::packages::{self, LOADER, Package};
use crate::process::find_program;
use crate::weston::{self, Weston};
use anyhow::{Context, ensure};
use harness::Xvfb;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

/// Debian's loader is older than many extensions, and fails cases of its own accord.
const CURRENT_LOADER: &str = "libvulkan-loader=1.4.357";

/// Parts of the names of the cases that open a window.
const WINDOW_SYSTEMS: [&str; 3] = [".xcb.", ".xlib.", ".wayland."];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Loader {
    Current,
    System,
}

struct WindowSystems {
    xvfb: Xvfb,
    weston: Weston,
}

pub struct Suite {
    deqp: PathBuf,
    runner: PathBuf,
    /// A directory with the loader, unless the system's is used.
    loader: Option<PathBuf>,
    window_systems: Option<WindowSystems>,
    /// Zero for one on each core.
    jobs: u32,
    /// In seconds, for one case.
    timeout: u32,
}

impl Suite {
    pub fn new(deqp: &Path, loader: Loader, jobs: u32, timeout: u32) -> anyhow::Result<Suite> {
        let deqp = deqp
            .canonicalize()
            .with_context(|| format!("cannot find {}", deqp.display()))?;
        let runner = find_program("deqp-runner")
            .context("deqp-runner is not on PATH; `cargo install deqp-runner`")?;
        let loader = match loader {
            Loader::Current => {
                let prefix = downloads::conda("loader", CURRENT_LOADER)
                    .context("cannot install a current loader; --system-loader does without")?;
                Some(prefix.join("lib"))
            }
            Loader::System => packages::require(&[LOADER]).map(|()| None)?,
        };
        Ok(Suite {
            deqp,
            runner,
            loader,
            window_systems: None,
            jobs,
            timeout,
        })
    }

    /// Starts Xvfb and Weston, if any of the cases opens a window.
    pub fn prepare_for(&mut self, cases: &[String]) -> anyhow::Result<()> {
        let opens_window = |case: &String| WINDOW_SYSTEMS.iter().any(|part| case.contains(part));
        if self.window_systems.is_none() && cases.iter().any(opens_window) {
            packages::require(&[Package::with_program("xvfb", "Xvfb"), weston::PACKAGE])?;
            self.window_systems = Some(WindowSystems {
                xvfb: Xvfb::start(&[]),
                weston: Weston::start()?,
            });
        }
        Ok(())
    }

    fn command(&self, program: &Path, manifest: &Path) -> Command {
        let mut command = Command::new(program);
        command
            .env("VK_ICD_FILENAMES", manifest)
            .env("VK_DRIVER_FILES", manifest)
            .env("NODEVICE_SELECT", "1")
            .env("MESA_SHADER_CACHE_DISABLE", "true");
        if let Some(directory) = &self.loader {
            command.env("LD_LIBRARY_PATH", directory);
        }
        if let Some(WindowSystems { xvfb, weston }) = &self.window_systems {
            command
                .env("DISPLAY", &xvfb.display)
                .env("XDG_RUNTIME_DIR", weston.directory())
                .env("WAYLAND_DISPLAY", weston.socket());
        }
        command
    }

    /// `deqp-vk` itself.
    pub fn deqp(&self, manifest: &Path) -> Command {
        let mut command = self.command(&self.deqp, manifest);
        command.current_dir(self.deqp.parent().unwrap_or(&self.deqp));
        command
    }

    /// A run that keeps its list, results and logs in `directory`.
    pub fn runner(
        &self,
        manifest: &Path,
        cases: &[String],
        directory: &Path,
    ) -> anyhow::Result<Command> {
        fs::create_dir_all(directory)?;
        let list = directory.join("cases.txt");
        fs::write(&list, cases.join("\n") + "\n")?;
        let mut command = self.command(&self.runner, manifest);
        command
            .arg("run")
            .arg("--deqp")
            .arg(&self.deqp)
            .arg("--caselist")
            .arg(list)
            .arg("--output")
            .arg(directory)
            .args(["--jobs", &self.jobs.to_string()])
            .args(["--timeout", &self.timeout.to_string()]);
        Ok(command)
    }
}

/// Runs a [`Suite::runner`]. Gives its lines of `case,status,seconds`.
pub fn results(runner: &mut Command, directory: &Path) -> anyhow::Result<String> {
    let results = directory.join("results.csv");
    // Results of an earlier run must not pass for this one's.
    fs::write(&results, "")?;
    // Its exit code says only whether any case failed, expected or not.
    let status = runner.status().context("cannot start deqp-runner")?;
    ensure!(status.code().is_some(), "deqp-runner ended with {status}");
    let results = read(&results)?;
    ensure!(
        !results.is_empty(),
        "deqp-runner gave no result; it ended with {status}"
    );
    Ok(results)
}
