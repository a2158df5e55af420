//! A long-lived process that holds the driver for one tier.
//! If it crashes or hangs, another takes its place.
//!
//! It reads messages from stdin, each after its length: the text of a case, and then a module.
//! It answers with a line.

use super::{Symptom, Target, device};
use anyhow::{Context, ensure};
use harness::{Driver, Gpu, Options, Route};
use std::fmt;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::Path;
use std::process::{Child, Stdio};
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::time::Duration;

/// The subcommand that calls [`serve`].
pub const COMMAND: &str = "worker";

/// A case takes milliseconds.
/// This leaves room for a very busy machine, and ends before the driver's own timeout.
const HANG: Duration = Duration::from_secs(50);

/// The harness frees objects only with their device.
const CASES_FOR_A_DEVICE: usize = 200;

/// What a worker writes once it has a device.
const READY: &str = "ready";

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Tier {
    Cold,
    /// With a value of `SCORIA_BACKEND`.
    Hot(&'static str),
}

impl Tier {
    /// Those that this CPU runs.
    pub fn all() -> Vec<Tier> {
        [Tier::Cold]
            .into_iter()
            .chain(harness::backends().into_iter().map(Tier::Hot))
            .collect()
    }
}

impl fmt::Display for Tier {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Tier::Cold => write!(f, "cold"),
            Tier::Hot(backend) => write!(f, "hot-{backend}"),
        }
    }
}

fn send(to: &mut impl Write, message: &[u8]) -> io::Result<()> {
    to.write_all(&[&(message.len() as u32).to_le_bytes(), message].concat())
}

fn receive(from: &mut impl Read) -> io::Result<Vec<u8>> {
    let mut length = [0; 4];
    from.read_exact(&mut length)?;
    let mut message = vec![0; u32::from_le_bytes(length) as usize];
    from.read_exact(&mut message).map(|()| message)
}

/// The worker's side. It returns when its input ends.
pub fn serve(path: &Path) -> anyhow::Result<()> {
    let is_manifest = path
        .extension()
        .is_some_and(|extension| extension == "json");
    let driver = Driver {
        manifest: path.into(),
        library: (!is_manifest).then(|| path.into()),
    };
    let route = if is_manifest {
        Route::Loader
    } else {
        Route::Direct
    };
    let open = || {
        Gpu::with(Options {
            driver: Some(&driver),
            route,
            device_extensions: &[
                c"VK_EXT_shader_atomic_float",
                c"VK_EXT_shader_atomic_float2",
            ],
            ..Options::default()
        })
    };
    let mut gpu = open();
    println!("{READY}");
    let mut input = io::stdin().lock();
    let mut served = 0usize;
    while let Ok(text) = receive(&mut input) {
        served += 1;
        if served.is_multiple_of(CASES_FOR_A_DEVICE) {
            gpu = open();
        }
        let case = String::from_utf8(text)?.parse()?;
        println!(
            "{}",
            device::differences(&gpu, &case, &receive(&mut input)?).join("; ")
        );
    }
    Ok(())
}

struct Process {
    child: Child,
    answers: Receiver<String>,
    /// What it writes to stderr.
    log: File,
}

impl Process {
    fn start(target: &Target, tier: Tier) -> anyhow::Result<Process> {
        let mut command = harness::command(&target.executable);
        command
            .arg(COMMAND)
            .arg(&target.driver)
            .env_remove(harness::SHADER_DIRECTORY)
            .env("SCORIA_THREADS", "1");
        match tier {
            Tier::Cold => command.env("SCORIA_HOT", "never"),
            Tier::Hot(backend) => command
                .env("SCORIA_HOT", "always")
                .env("SCORIA_BACKEND", backend),
        };
        command
            .envs(target.verifies.then_some(("SCORIA_VERIFY", "1")))
            .env("NODEVICE_SELECT", "1")
            .env("RUST_BACKTRACE", "0");
        let log_path = harness::scratch_path();
        command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(File::create(&log_path)?);
        let log = File::open(&log_path)?;
        std::fs::remove_file(log_path)?;
        let mut child = command
            .spawn()
            .with_context(|| format!("cannot start {}", target.executable.display()))?;
        let output = BufReader::new(child.stdout.take().expect("a pipe"));
        let (sender, answers) = channel();
        std::thread::spawn(move || {
            output
                .lines()
                .map_while(Result::ok)
                .try_for_each(|line| sender.send(line))
        });
        let mut process = Process {
            child,
            answers,
            log,
        };
        let is_ready = process
            .answers
            .recv_timeout(HANG)
            .is_ok_and(|line| line == READY);
        ensure!(
            is_ready,
            "{} gives no device:\n{}",
            target.driver.display(),
            process.new_log()?
        );
        Ok(process)
    }

    fn new_log(&mut self) -> io::Result<String> {
        let mut bytes = Vec::new();
        self.log.read_to_end(&mut bytes)?;
        Ok(String::from_utf8_lossy(&bytes).into_owned())
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

pub(super) struct Worker {
    target: Target,
    pub tier: Tier,
    process: Option<Process>,
}

impl Worker {
    pub fn new(target: &Target, tier: Tier) -> Worker {
        Worker {
            target: target.clone(),
            tier,
            process: None,
        }
    }

    /// Returns what is wrong, if anything.
    pub fn check(
        &mut self,
        case: &str,
        module: &[u8],
    ) -> anyhow::Result<Option<(Symptom, String)>> {
        let mut process = self
            .process
            .take()
            .map_or_else(|| Process::start(&self.target, self.tier), Ok)?;
        let input = process.child.stdin.as_mut().expect("a pipe");
        // If it has died, that shows below.
        _ = send(input, case.as_bytes()).and_then(|()| send(input, module));
        let answer = match process.answers.recv_timeout(HANG) {
            Ok(answer) => answer,
            Err(RecvTimeoutError::Timeout) => {
                return Ok(Some((
                    Symptom::Hang,
                    format!("no answer in {HANG:?}\n{}", process.new_log()?),
                )));
            }
            Err(RecvTimeoutError::Disconnected) => {
                let status = process.child.wait()?;
                return Ok(Some((
                    Symptom::Failure,
                    format!("the worker ended with {status}\n{}", process.new_log()?),
                )));
            }
        };
        let log = process.new_log()?;
        self.process = Some(process);
        Ok(match (answer.is_empty(), log.is_empty()) {
            (true, true) => None,
            (true, false) => Some((Symptom::Complaint, log)),
            (false, _) => Some((Symptom::WrongResult, format!("{answer}\n{log}"))),
        })
    }
}
