//! `cargo xtask cts`: the Khronos conformance suite, run by `deqp-runner`.

mod cases;
mod sample;
mod timing;
mod verdict;

use crate::packages::{self, LOADER};
use crate::process::{build_driver, find_program, root};
use anyhow::{Context, ensure};
use cases::{Selection, Shard};
use lexopt::prelude::*;
use std::path::{Path, PathBuf};
use std::process::Command;
use verdict::Expectations;

const EXPECTED_FAILURES: &str = "tests/cts/expected-failures.csv";

fn read(path: &Path) -> anyhow::Result<String> {
    std::fs::read_to_string(path).with_context(|| format!("cannot read {}", path.display()))
}

fn with_driver(program: &Path, manifest: &Path) -> Command {
    let mut command = Command::new(program);
    command
        .env("VK_ICD_FILENAMES", manifest)
        .env("VK_DRIVER_FILES", manifest);
    command
}

#[derive(Clone)]
struct Suite {
    deqp: PathBuf,
    runner: PathBuf,
    output: PathBuf,
    /// Zero for one on each core.
    jobs: u32,
    timeout: u32,
}

impl Suite {
    fn runner(&self, manifest: &Path, cases: &[String]) -> anyhow::Result<Command> {
        let (list, mut command) = (
            self.output.join("cases.txt"),
            with_driver(&self.runner, manifest),
        );
        std::fs::write(&list, cases.join("\n") + "\n")?;
        command
            .arg("run")
            .arg("--deqp")
            .arg(&self.deqp)
            .arg("--caselist")
            .arg(list)
            .arg("--output")
            .arg(&self.output);
        command.args([
            "--jobs",
            &self.jobs.to_string(),
            "--timeout",
            &self.timeout.to_string(),
        ]);
        Ok(command)
    }

    fn results(&self, runner: &mut Command) -> anyhow::Result<String> {
        let results = self.output.join("results.csv");
        // Results of an earlier run must not pass for this one's.
        std::fs::write(&results, "")?;
        // Its status says only whether any case failed, expected or not.
        runner.status().context("cannot start deqp-runner")?;
        read(&results)
    }
}

pub fn run(mut parser: lexopt::Parser) -> anyhow::Result<()> {
    let mut selection = Selection {
        filter: "*".into(),
        sample: None,
        seed: 0,
        shard: Shard::WHOLE,
    };
    let (mut deqp, mut list, mut output) =
        (None::<PathBuf>, None::<PathBuf>, root().join("target/cts"));
    let (mut jobs, mut timeout, mut is_timed) = (None::<u32>, 60u32, false);
    while let Some(argument) = parser.next()? {
        match argument {
            Long("deqp") => deqp = Some(parser.value()?.into()),
            Long("cases") => list = Some(parser.value()?.into()),
            Long("filter") => selection.filter = parser.value()?.string()?,
            Long("sample") => selection.sample = Some(parser.value()?.parse()?),
            Long("seed") => selection.seed = parser.value()?.parse()?,
            Long("shard") => selection.shard = parser.value()?.parse()?,
            Long("jobs") => jobs = Some(parser.value()?.parse()?),
            Long("time") => is_timed = true,
            Long("timeout") => timeout = parser.value()?.parse()?,
            Long("output") => output = std::path::absolute(parser.value()?)?,
            _ => return Err(argument.unexpected().into()),
        }
    }
    let deqp = deqp.context("--deqp must give the path of deqp-vk")?;
    let deqp = deqp
        .canonicalize()
        .with_context(|| format!("cannot find {}", deqp.display()))?;
    let runner = find_program("deqp-runner")
        .context("deqp-runner is not on PATH; `cargo install deqp-runner`")?;
    let expected =
        Expectations::parse(&read(&root().join(EXPECTED_FAILURES))?).context(EXPECTED_FAILURES)?;
    packages::require(&[LOADER])?;
    let scoria = build_driver()?;
    std::fs::create_dir_all(&output)
        .with_context(|| format!("cannot create {}", output.display()))?;
    let names = match list {
        Some(list) => cases::from_file(&list)?,
        None => cases::from_suite(
            with_driver(&deqp, &scoria.manifest).current_dir(deqp.parent().unwrap_or(&deqp)),
            &selection.filter,
            &output,
        )?,
    };
    let admitted = selection.admit(names);
    let mut names = selection.choose(&admitted);
    ensure!(!names.is_empty(), "no case is selected");
    let suite = Suite {
        deqp,
        runner,
        output,
        jobs: jobs.unwrap_or(is_timed.into()),
        timeout,
    };
    if is_timed {
        return timing::compare(&suite, scoria, names);
    }
    let mut results = suite.results(&mut suite.runner(&scoria.manifest, &names)?)?;
    let rest = cases::rest_of_groups(&admitted, &names, &verdict::failed(&names, &results));
    if selection.sample.is_some() && !rest.is_empty() {
        eprintln!(
            "Running the other {} cases of the groups that had a failure",
            rest.len()
        );
        let suite = Suite {
            output: suite.output.join("whole-groups"),
            ..suite.clone()
        };
        std::fs::create_dir_all(&suite.output)?;
        results += &suite.results(&mut suite.runner(&scoria.manifest, &rest)?)?;
        names.extend(rest);
    }
    verdict::report(&names, &results, &expected)
        .with_context(|| format!("the logs are in {}", suite.output.display()))
}
