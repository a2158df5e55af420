//! A sample of piglit, Mesa's tests of OpenGL, through Zink. No test may pass on lavapipe alone.
//!
//! Many tests fail on every driver, through faults of Zink or of their own.
//! So lavapipe is the reference, and it runs only the tests that Scoria does not pass.

mod profile;

pub use profile::Selection;

use super::gl;
use super::trial::{Running, Trial, complaint};
use crate::packages::{self, Package};
use crate::peers::LAVAPIPE;
use crate::process::root;
use anyhow::{Context, ensure};
use profile::Test;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::{Duration, Instant};

pub const NAME: &str = "piglit";

/// For one test.
const TIME_LIMIT: Duration = Duration::from_secs(120);

#[derive(Clone, Copy, PartialEq, Debug)]
enum Status {
    Pass,
    /// It needs something that the driver does not offer.
    Skip,
    Fail,
    /// It gave no result, or a signal ended it.
    Crash,
    Timeout,
}

/// A line from Scoria fails a test, whatever the test's own result.
fn status_in(log: &str) -> Status {
    let result = log.lines().rev().find_map(|line| {
        line.strip_prefix("PIGLIT: {\"result\": \"")?
            .split('"')
            .next()
    });
    match result {
        Some("pass") if complaint(log).is_none() => Status::Pass,
        Some("skip") => Status::Skip,
        Some(_) => Status::Fail,
        None => Status::Crash,
    }
}

/// The log is kept unless the test passes.
fn run_test(trial: &Trial, piglit: &Path, display: &str, test: &Test) -> anyhow::Result<Status> {
    let path = trial
        .directory
        .join(test.name.replace(['/', ' '], "_") + ".txt");
    let log = File::create(&path)?;
    let mut command = trial.command(&["--gl"], piglit.join("bin").join(&test.program));
    command
        .args(&test.arguments)
        .envs(test.variables.iter().cloned())
        .env("DISPLAY", display);
    command
        .env("PIGLIT_SOURCE_DIR", piglit)
        .env("PIGLIT_PLATFORM", "mixed_glx_egl");
    let mut running = Running(command.stdout(log.try_clone()?).stderr(log).spawn()?);
    let started = Instant::now();
    let ended = loop {
        match running.0.try_wait()? {
            Some(ended) => break ended,
            None if started.elapsed() > TIME_LIMIT => return Ok(Status::Timeout),
            None => std::thread::sleep(Duration::from_millis(5)),
        }
    };
    let status = match ended.code() {
        Some(_) => status_in(&String::from_utf8_lossy(&fs::read(&path)?)),
        None => Status::Crash,
    };
    if status == Status::Pass {
        fs::remove_file(path)?;
    }
    Ok(status)
}

/// What the two drivers made of a test. Lavapipe has no status where Scoria passed.
struct Outcome<'a> {
    test: &'a Test,
    own: Status,
    peer: Option<Status>,
}

/// Each core takes tests in turn, with an X server of its own so that no window covers another.
fn run_all<'a>(
    [own, peer]: &[Trial; 2],
    piglit: &Path,
    tests: &'a [Test],
) -> anyhow::Result<Vec<Outcome<'a>>> {
    let waiting = Mutex::new(tests.iter());
    let next = || {
        waiting
            .lock()
            .expect("no worker panics with the lock")
            .next()
    };
    let work = || {
        let server = harness::Xvfb::start(&[]);
        let mut outcomes = Vec::new();
        while let Some(test) = next() {
            let run = |trial| {
                run_test(trial, piglit, &server.display, test).with_context(|| test.name.clone())
            };
            let own = run(own)?;
            let peer = if own == Status::Pass {
                None
            } else {
                Some(run(peer)?)
            };
            if peer == Some(Status::Pass) {
                eprintln!(
                    "{own:?} on Scoria alone: {} ({} {})",
                    test.name,
                    test.program,
                    test.arguments.join(" ")
                );
            }
            outcomes.push(Outcome { test, own, peer });
        }
        anyhow::Ok(outcomes)
    };
    std::thread::scope(|scope| {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let workers: Vec<_> = (0..cores).map(|_| scope.spawn(work)).collect();
        let mut outcomes = Vec::new();
        for worker in workers {
            outcomes.extend(worker.join().expect("a worker does not panic")?);
        }
        Ok(outcomes)
    })
}

/// A trial for one driver, after checking that OpenGL reaches it.
fn trial_on(
    scoria: &Path,
    name: &str,
    manifest: Option<&Path>,
    device: &str,
) -> anyhow::Result<Trial> {
    let trial = Trial::new(
        scoria,
        manifest,
        root().join(format!("target/clients/{NAME}-{name}")),
        1,
    )?;
    let renderer = gl::version(&trial)
        .with_context(|| format!("glxinfo on {name}"))?
        .renderer;
    ensure!(renderer.contains(device), "it ran on {renderer:?}");
    Ok(trial)
}

/// Gives a summary, or an error if a test passes on lavapipe alone.
pub fn compare(scoria: &Path, selection: &Selection) -> anyhow::Result<String> {
    packages::require(&[gl::PACKAGES, &[Package::with_program("piglit", "piglit")]].concat())?;
    let piglit = PathBuf::from(format!(
        "/usr/lib/{}-linux-gnu/piglit",
        std::env::consts::ARCH
    ));
    let tests = selection.choose(profile::all_tests(&piglit)?);
    ensure!(
        !tests.is_empty(),
        "no test's name holds {:?}",
        selection.filter
    );
    let trials = [
        trial_on(scoria, "Scoria", None, "Scoria")?,
        trial_on(
            scoria,
            LAVAPIPE.name,
            Some(&LAVAPIPE.manifest()?),
            LAVAPIPE.device,
        )?,
    ];
    let outcomes = run_all(&trials, &piglit, &tests)?;

    let line = |Outcome { test, own, peer }: &Outcome| {
        format!(
            "{own:?}\t{}\t{}\n",
            peer.map_or("-".into(), |peer| format!("{peer:?}")),
            test.name
        )
    };
    let table = trials[0].directory.join("results.tsv");
    fs::write(&table, outcomes.iter().map(line).collect::<String>())?;
    let lost = outcomes
        .iter()
        .filter(|outcome| outcome.peer == Some(Status::Pass))
        .count();
    ensure!(
        lost == 0,
        "{lost} of {} tests pass on lavapipe alone (see {})",
        tests.len(),
        table.display()
    );
    let [passed, skipped] = [Status::Pass, Status::Skip].map(|status| {
        outcomes
            .iter()
            .filter(|outcome| outcome.own == status)
            .count()
    });
    let failed = tests.len() - passed - skipped;
    Ok(format!(
        "{passed} pass, {skipped} are skipped and {failed} fail; none passes on lavapipe alone"
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_final_result_counts() {
        let subtest = "PIGLIT: {\"subtest\": {\"first\" : \"pass\"}}\n";
        let ending_in =
            |result| status_in(&format!("{subtest}PIGLIT: {{\"result\": \"{result}\" }}\n"));
        assert_eq!(
            ["pass", "skip", "fail", "warn"].map(ending_in),
            [Status::Pass, Status::Skip, Status::Fail, Status::Fail]
        );
        assert_eq!(status_in(subtest), Status::Crash);
    }
}
