//! One program's run on one driver.

use super::memory::PeakMemory;
use crate::downloads::Python;
use crate::peers;
use crate::process::{children_cpu_time, root};
use anyhow::{Context, bail, ensure};
use std::ffi::{OsStr, OsString};
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

/// For anything that is waited for.
const TIME_LIMIT: Duration = Duration::from_secs(600);

/// How the line starts that `SCORIA_CACHE_STATS=1` prints.
pub const CACHE_STATISTICS: &str = "scoria: cache: shaders ";

/// How the line of a finding starts, and each line of their summary.
pub const FINDING: &str = "scoria: check[";
const SUMMARY_OF_FINDINGS: &str = "scoria: check: ";

#[derive(Clone, Copy)]
pub struct Times {
    pub wall: Duration,
    /// Of the program and of the processes that it waited for.
    pub cpu: Duration,
    /// Zero but in a trial [with checks](Trial::with_checks).
    pub peak_bytes: u64,
}

impl Times {
    pub fn median(all: &[Times]) -> Times {
        let of = |part: fn(&Times) -> Duration| benches::median(all.iter().map(part).collect());
        Times {
            wall: of(|times| times.wall),
            cpu: of(|times| times.cpu),
            peak_bytes: benches::median(all.iter().map(|times| times.peak_bytes).collect()),
        }
    }
}

impl std::fmt::Display for Times {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(
            f,
            "{:.2} s ({:.2})",
            self.wall.as_secs_f64(),
            self.cpu.as_secs_f64()
        )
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

pub fn wait_for<T>(
    what: &str,
    mut attempt: impl FnMut() -> anyhow::Result<Option<T>>,
) -> anyhow::Result<T> {
    let started = Instant::now();
    loop {
        if let Some(result) = attempt()? {
            return Ok(result);
        }
        ensure!(started.elapsed() < TIME_LIMIT, "waited in vain for {what}");
        std::thread::sleep(Duration::from_millis(2));
    }
}

/// A file of `tests/clients/`.
pub fn script(name: &str) -> PathBuf {
    root().join("tests/clients").join(name)
}

/// The rest of the first line that holds `key`.
pub fn value_after(log: &str, key: &str) -> anyhow::Result<String> {
    let value = log
        .lines()
        .find_map(|line| line.split_once(key))
        .with_context(|| format!("it did not print {key:?}"))?;
    Ok(value.1.trim().into())
}

/// The first line that Scoria has written, unless the user has asked it for more than errors.
pub fn complaint(log: &str) -> Option<&str> {
    log.lines()
        .filter(|line| !line.starts_with(CACHE_STATISTICS))
        .find(|line| line.starts_with("scoria: ") && std::env::var_os("SCORIA_LOG").is_none())
}

pub struct Trial {
    scoria: PathBuf,
    /// The `NAME=value` pairs that turn a program to a peer. There are none for Scoria.
    peer_variables: Vec<OsString>,
    /// Empty at first. Programs run in it, and their log stays there.
    pub directory: PathBuf,
    /// Programs draw this many times their usual frames.
    pub repeats: u32,
    /// Where the driver keeps compiled code between processes. Without one, it keeps none.
    cache: Option<PathBuf>,
    /// The value of `SCORIA_CHECK`, if it is not the user's.
    checks: Option<&'static str>,
}

impl Trial {
    /// `peer` is the manifest of a driver to use in place of Scoria.
    pub fn new(
        scoria: &Path,
        peer: Option<&Path>,
        directory: PathBuf,
        repeats: u32,
    ) -> anyhow::Result<Trial> {
        _ = fs::remove_dir_all(&directory);
        fs::create_dir_all(&directory)
            .with_context(|| format!("cannot make {}", directory.display()))?;
        let mut peer_variables = Vec::new();
        if let Some(manifest) = peer {
            let preloads = peers::preloads(manifest)?;
            let pairs = [
                ("VK_ICD_FILENAMES", manifest.as_ref()),
                ("VK_DRIVER_FILES", manifest.as_ref()),
                ("LD_PRELOAD", &*preloads),
            ];
            peer_variables
                .extend(pairs.map(|(name, value)| [name.as_ref(), value].join(OsStr::new("="))));
        }
        Ok(Trial {
            scoria: scoria.into(),
            peer_variables,
            directory,
            repeats,
            cache: None,
            checks: None,
        })
    }

    /// Turns the driver's cache on. Scoria then prints how much it has compiled.
    pub fn with_cache(self, directory: &Path) -> Trial {
        Trial {
            cache: Some(directory.into()),
            ..self
        }
    }

    /// With any value, also `off`, memory is measured, and a finding is no failure.
    pub fn with_checks(self, checks: Option<&'static str>) -> Trial {
        Trial { checks, ..self }
    }

    pub fn is_on_scoria(&self) -> bool {
        self.peer_variables.is_empty()
    }

    /// `scoria run` with these options, whichever driver the trial is for.
    pub fn on_scoria(&self, options: &[&str]) -> Command {
        let mut command = Command::new(&self.scoria);
        command
            .arg("run")
            .args(options)
            .arg("--")
            .current_dir(&self.directory)
            .stdin(Stdio::null());
        match &self.cache {
            Some(directory) => command
                .env("SCORIA_CACHE", directory)
                .env("SCORIA_CACHE_STATS", "1")
                .env("MESA_SHADER_CACHE_DISABLE", "false")
                .env("MESA_SHADER_CACHE_DIR", directory),
            None => command
                .env("SCORIA_CACHE", "off")
                .env("MESA_SHADER_CACHE_DISABLE", "true"),
        };
        command.envs(self.checks.map(|kinds| ("SCORIA_CHECK", kinds)));
        // A run shows nothing on the user's screen.
        command.env_remove("DISPLAY").env_remove("WAYLAND_DISPLAY");
        // Nor does it find the settings and caches of the user, or of an earlier run.
        command.envs(
            ["XDG_CACHE_HOME", "XDG_CONFIG_HOME", "XDG_DATA_HOME"]
                .map(|name| (name, &self.directory)),
        );
        command
    }

    /// A peer gets the same variables as Scoria, but for the manifest.
    pub fn command(&self, options: &[&str], program: impl AsRef<OsStr>) -> Command {
        let mut command = self.on_scoria(options);
        if !self.is_on_scoria() {
            command.arg("env").args(&self.peer_variables);
        }
        command.arg(program);
        command
    }

    /// Runs a script in an environment, which is installed if need be.
    pub fn python(
        &self,
        options: &[&str],
        environment: &Python,
        name: &str,
    ) -> anyhow::Result<Command> {
        let mut command = self.command(options, environment.install()?);
        command.arg(script(name));
        Ok(command)
    }

    pub fn copy_scripts(&self, names: &[&str]) -> anyhow::Result<()> {
        names
            .iter()
            .try_for_each(|name| Ok(fs::copy(script(name), self.directory.join(name)).map(drop)?))
    }

    /// It must succeed, and Scoria must have nothing to complain of. Gives all that it printed.
    pub fn run(&self, command: &mut Command) -> anyhow::Result<(String, Times)> {
        let path = self.directory.join("log.txt");
        let log = File::create(&path)?;
        let (started, cpu_before) = (Instant::now(), children_cpu_time()?);
        let mut running = Running(command.stdout(log.try_clone()?).stderr(log).spawn()?);
        let mut memory = PeakMemory::default();
        let status = wait_for("the program's end", || {
            if self.checks.is_some() {
                memory.sample(running.0.id());
            }
            Ok(running.0.try_wait()?)
        })?;
        let times = Times {
            wall: started.elapsed(),
            cpu: children_cpu_time()? - cpu_before,
            peak_bytes: memory.bytes,
        };
        let text = String::from_utf8_lossy(&fs::read(path)?).into_owned();
        ensure!(status.success(), "it ended with {status}");
        let is_of_checker =
            |line: &str| line.starts_with(FINDING) || line.starts_with(SUMMARY_OF_FINDINGS);
        let mut lines = text
            .lines()
            .filter(|line| self.checks.is_none() || !is_of_checker(line));
        if let Some(line) = lines.find_map(complaint) {
            bail!("{line}");
        }
        Ok((text, times))
    }

    fn read(&self, name: &str) -> anyhow::Result<Vec<u8>> {
        fs::read(self.directory.join(name)).with_context(|| format!("cannot read {name}"))
    }

    /// A file of 32-bit floats.
    pub fn numbers(&self, name: &str) -> anyhow::Result<Vec<f32>> {
        Ok(harness::bytemuck::pod_collect_to_vec(&self.read(name)?))
    }

    /// A file of eight-bit RGBA.
    pub fn picture(&self, name: &str, size: [u32; 2]) -> anyhow::Result<benches::Output> {
        let pixels: Vec<[u8; 4]> = harness::bytemuck::pod_collect_to_vec(&self.read(name)?);
        ensure!(
            pixels.len() as u32 == size[0] * size[1],
            "{name} has {} pixels",
            pixels.len()
        );
        Ok(benches::Output::Picture { size, pixels })
    }
}
