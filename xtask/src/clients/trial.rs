//! One program's run on one driver.

use crate::process::children_cpu_time;
use anyhow::{Context, ensure};
use std::ffi::OsStr;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

/// For anything that is waited for.
const PATIENCE: Duration = Duration::from_secs(120);

#[derive(Clone, Copy)]
pub struct Times {
    pub wall: Duration,
    /// Of the program and of the processes that it waited for.
    pub cpu: Duration,
}

impl Times {
    pub fn least(self, other: Times) -> Times {
        Times { wall: self.wall.min(other.wall), cpu: self.cpu.min(other.cpu) }
    }
}

impl std::fmt::Display for Times {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "{:.2} s ({:.2})", self.wall.as_secs_f64(), self.cpu.as_secs_f64())
    }
}

/// A process that is ended when this is dropped.
pub struct Running(pub Child);

impl Drop for Running {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

pub fn wait_for<T>(what: &str, mut attempt: impl FnMut() -> anyhow::Result<Option<T>>) -> anyhow::Result<T> {
    let started = Instant::now();
    loop {
        if let Some(result) = attempt()? {
            return Ok(result);
        }
        ensure!(started.elapsed() < PATIENCE, "waited in vain for {what}");
        std::thread::sleep(Duration::from_millis(2));
    }
}

/// The rest of the first line that holds `key`.
pub fn value_after(log: &str, key: &str) -> anyhow::Result<String> {
    let value =
        log.lines().find_map(|line| line.split_once(key)).with_context(|| format!("it did not print {key:?}"))?;
    Ok(value.1.trim().into())
}

pub struct Trial {
    scoria: PathBuf,
    /// The manifest of a peer.
    peer: Option<PathBuf>,
    /// Empty at first. Programs run in it, and their log stays there.
    pub directory: PathBuf,
    /// Programs draw this many times their usual frames.
    pub repeats: u32,
}

impl Trial {
    pub fn new(scoria: &Path, peer: Option<&Path>, directory: PathBuf, repeats: u32) -> anyhow::Result<Trial> {
        _ = fs::remove_dir_all(&directory);
        fs::create_dir_all(&directory).with_context(|| format!("cannot make {}", directory.display()))?;
        Ok(Trial { scoria: scoria.into(), peer: peer.map(Into::into), directory, repeats })
    }

    /// `scoria run` with these options, whichever driver the trial is for.
    pub fn on_scoria(&self, options: &[&str]) -> Command {
        let mut command = Command::new(&self.scoria);
        command.arg("run").args(options).arg("--").current_dir(&self.directory).stdin(Stdio::null());
        // Each run compiles its own shaders, and shows nothing on the user's screen.
        command.env("MESA_SHADER_CACHE_DISABLE", "true").env_remove("DISPLAY").env_remove("WAYLAND_DISPLAY");
        command
    }

    /// A peer gets the same variables as Scoria, but for the manifest.
    pub fn command(&self, options: &[&str], program: impl AsRef<OsStr>) -> Command {
        let mut command = self.on_scoria(options);
        if let Some(manifest) = &self.peer {
            command
                .arg("env")
                .args(["VK_ICD_FILENAMES", "VK_DRIVER_FILES"].map(|name| format!("{name}={}", manifest.display())));
        }
        command.arg(program);
        command
    }

    /// It must succeed, and Scoria must have nothing to complain of. Gives all that it printed.
    pub fn run(&self, command: &mut Command) -> anyhow::Result<(String, Times)> {
        let path = self.directory.join("log.txt");
        let log = File::create(&path)?;
        let (started, cpu_before) = (Instant::now(), children_cpu_time());
        let mut running = Running(command.stdout(log.try_clone()?).stderr(log).spawn()?);
        let status = wait_for("the program's end", || Ok(running.0.try_wait()?))?;
        let times = Times { wall: started.elapsed(), cpu: children_cpu_time() - cpu_before };
        let text = String::from_utf8_lossy(&fs::read(path)?).into_owned();
        ensure!(status.success(), "it ended with {status}");
        let complaint =
            text.lines().find(|line| line.starts_with("scoria: ") && std::env::var_os("SCORIA_LOG").is_none());
        ensure!(complaint.is_none(), "{}", complaint.unwrap_or_default());
        Ok((text, times))
    }

    /// A file of eight-bit RGBA.
    pub fn picture(&self, name: &str, size: [u32; 2]) -> anyhow::Result<benches::Output> {
        let pixels: Vec<[u8; 4]> = harness::bytemuck::pod_collect_to_vec(&fs::read(self.directory.join(name))?);
        ensure!(pixels.len() as u32 == size[0] * size[1], "{name} has {} pixels", pixels.len());
        Ok(benches::Output::Picture { size, pixels })
    }
}
