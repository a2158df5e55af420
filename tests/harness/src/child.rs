//! Running part of a test in another process, for its own environment and its own stderr.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::atomic::{AtomicU32, Ordering};

/// Names the file that brings a child its input and takes back its output.
const EXCHANGE: &str = "HARNESS_EXCHANGE";

/// A name for a temporary file, which no other call gives. The file is the caller's to remove.
pub fn scratch_path() -> PathBuf {
    static COUNT: AtomicU32 = AtomicU32::new(0);
    // Windows soon gives a process's number to another, and a killed run leaves its files.
    let name = format!(
        "scratch-{}-{}-{}",
        std::process::id(),
        crate::wall_clock().as_micros(),
        COUNT.fetch_add(1, Ordering::Relaxed)
    );
    std::env::current_exe()
        .expect("the executable has a path")
        .with_file_name(name)
}

/// The name of a temporary directory, which does not exist yet. It is removed when this is dropped.
pub struct ScratchDirectory {
    pub path: PathBuf,
}

impl Default for ScratchDirectory {
    fn default() -> Self {
        ScratchDirectory {
            path: scratch_path(),
        }
    }
}

impl ScratchDirectory {
    /// As the value of a variable.
    pub fn text(&self) -> &str {
        self.path.to_str().expect("the path is UTF-8")
    }
}

impl Drop for ScratchDirectory {
    fn drop(&mut self) {
        _ = std::fs::remove_dir_all(&self.path);
    }
}

pub(crate) fn take_file(path: &Path) -> Vec<u8> {
    let bytes = std::fs::read(path).expect("the file was written");
    std::fs::remove_file(path).expect("the file can be removed");
    bytes
}

/// The variables for each kind of code that this CPU runs: cold, hot with each back end, and both
/// again with the CPU's features masked.
pub fn configurations() -> Vec<[(&'static str, &'static str); 2]> {
    let tiers = [
        ("native", "never"),
        ("baseline", "never"),
        ("baseline", "always"),
    ];
    let tiers = tiers.map(|(cpu, hot)| [("SCORIA_CPU", cpu), ("SCORIA_HOT", hot)]);
    tiers
        .into_iter()
        .chain(
            crate::backends()
                .into_iter()
                .map(|name| [("SCORIA_BACKEND", name), ("SCORIA_HOT", "always")]),
        )
        .collect()
}

/// Runs `test` in a child process for each of the [`configurations`]. The driver must log nothing.
/// Call it first in a test, and once.
#[track_caller]
pub fn on_every_tier(test: impl FnOnce()) {
    let child = Child::new(|_| {
        test();
        Vec::new()
    });
    for variables in configurations() {
        assert_eq!(child.run(&variables, &[]).log, "", "with {variables:?}");
    }
}

pub struct Outcome {
    pub output: Vec<u8>,
    /// What the process wrote to stderr.
    pub log: String,
}

pub struct Child {
    test: String,
}

impl Child {
    /// Call it first in a test, and once: the child runs the same test up to here, then `work`, and
    /// exits.
    pub fn new(work: impl FnOnce(&[u8]) -> Vec<u8>) -> Child {
        if let Some(path) = std::env::var_os(EXCHANGE) {
            let output = work(&take_file(path.as_ref()));
            std::fs::write(path, output).expect("the output can be written");
            std::process::exit(0);
        }
        Child {
            test: std::thread::current()
                .name()
                .expect("a test's thread has its name")
                .into(),
        }
    }

    /// The child sees no `SCORIA_*` variable but `SCORIA_VERIFY` and those in `environment`.
    #[track_caller]
    pub fn run(&self, environment: &[(&str, &str)], input: &[u8]) -> Outcome {
        let verify = std::env::var("SCORIA_VERIFY").unwrap_or_default();
        self.run_under(
            &[],
            &[&[("SCORIA_VERIFY", verify.as_str())], environment].concat(),
            input,
        )
    }

    /// Proves that each of these fast paths runs, and that turning them off changes no output.
    /// Gives the output.
    #[track_caller]
    pub fn check_fast_paths(&self, environment: &[(&str, &str)], names: &[&str]) -> Vec<u8> {
        let run = |switch, level| {
            let more = [("SCORIA_FAST_PATHS", switch), ("SCORIA_LOG", level)];
            self.run(&[environment, &more].concat(), &[])
        };
        let general = run("off", "info");
        assert!(!general.log.contains("fast path:"), "{}", general.log);
        let logged = run("on", "info");
        for name in names {
            let line = format!("fast path: {name}\n");
            assert!(
                logged.log.contains(&line),
                "with {environment:?}, {name:?} has not run:\n{}",
                logged.log
            );
        }
        // Generated code that reports to the log is not quite the code that users run.
        let quiet = run("on", "error");
        assert!(
            logged.output == general.output && quiet.output == general.output,
            "with {environment:?}, fast paths change the output"
        );
        general.output
    }

    /// As [`Child::run`], but started by a program such as an emulator, with its arguments, if any.
    /// The verifiers would be too slow there.
    #[track_caller]
    pub fn run_under(
        &self,
        starter: &[&str],
        environment: &[(&str, &str)],
        input: &[u8],
    ) -> Outcome {
        let path = scratch_path();
        std::fs::write(&path, input).expect("the input can be written");
        let executable = std::env::current_exe().expect("the executable has a path");
        let starter = starter.iter().map(OsString::from);
        let words = Vec::from_iter(starter.chain(crate::command_line(executable)));
        let mut command = Command::new(&words[0]);
        command.args(&words[1..]);
        for (name, _) in
            std::env::vars_os().filter(|(name, _)| name.as_encoded_bytes().starts_with(b"SCORIA_"))
        {
            command.env_remove(name);
        }
        // Mesa's layer for choosing among devices writes to stderr too, where there is no desktop.
        command.env("NODEVICE_SELECT", "1");
        command
            .args([&self.test, "--exact", "--include-ignored", "--nocapture"])
            .env(EXCHANGE, &path)
            .envs(environment.iter().copied());
        let ended = command.output().expect("the test's executable starts");
        let log = String::from_utf8_lossy(&ended.stderr).into_owned();
        assert!(
            ended.status.success(),
            "with {environment:?}, the child ended with {}:\n{log}",
            ended.status
        );
        let report = String::from_utf8_lossy(&ended.stdout);
        assert!(
            !report.contains("test result:"),
            "the child did not reach its work:\n{report}"
        );
        Outcome {
            output: take_file(&path),
            log,
        }
    }
}
