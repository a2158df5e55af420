//! `cargo xtask cts`: the Khronos conformance suite, run by `deqp-runner`.

mod cases;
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

pub fn run(mut parser: lexopt::Parser) -> anyhow::Result<()> {
    let mut selection = Selection { filter: "*".into(), sample: None, seed: 0, shard: Shard::WHOLE };
    let (mut deqp, mut list, mut output) = (None::<PathBuf>, None::<PathBuf>, root().join("target/cts"));
    let (mut jobs, mut timeout) = (0u32, 60u32);
    while let Some(argument) = parser.next()? {
        match argument {
            Long("deqp") => deqp = Some(parser.value()?.into()),
            Long("cases") => list = Some(parser.value()?.into()),
            Long("filter") => selection.filter = parser.value()?.string()?,
            Long("sample") => selection.sample = Some(parser.value()?.parse()?),
            Long("seed") => selection.seed = parser.value()?.parse()?,
            Long("shard") => selection.shard = parser.value()?.parse()?,
            Long("jobs") => jobs = parser.value()?.parse()?,
            Long("timeout") => timeout = parser.value()?.parse()?,
            Long("output") => output = std::path::absolute(parser.value()?)?,
            _ => return Err(argument.unexpected().into()),
        }
    }
    let deqp = deqp.context("--deqp must give the path of deqp-vk")?;
    let deqp = deqp.canonicalize().with_context(|| format!("cannot find {}", deqp.display()))?;
    let runner = find_program("deqp-runner").context("deqp-runner is not on PATH; `cargo install deqp-runner`")?;
    let expected = Expectations::parse(&read(&root().join(EXPECTED_FAILURES))?).context(EXPECTED_FAILURES)?;
    packages::require(&[LOADER])?;
    let manifest = &build_driver()?.manifest;
    let with_driver = |program: &Path| {
        let mut command = Command::new(program);
        command.env("VK_ICD_FILENAMES", manifest).env("VK_DRIVER_FILES", manifest);
        command
    };

    std::fs::create_dir_all(&output).with_context(|| format!("cannot create {}", output.display()))?;
    let names = match list {
        Some(list) => cases::from_file(&list)?,
        None => cases::from_suite(
            with_driver(&deqp).current_dir(deqp.parent().unwrap_or(&deqp)),
            &selection.filter,
            &output,
        )?,
    };
    let names = selection.choose(names);
    ensure!(!names.is_empty(), "no case is selected");
    let (chosen, results) = (output.join("cases.txt"), output.join("results.csv"));
    std::fs::write(&chosen, names.join("\n") + "\n")?;
    // Results of an earlier run must not pass for this one's.
    std::fs::write(&results, "")?;

    // Its status says only whether any case failed, expected or not.
    let mut command = with_driver(&runner);
    command.arg("run").arg("--deqp").arg(&deqp).arg("--caselist").arg(&chosen).arg("--output").arg(&output);
    command.args(["--jobs", &jobs.to_string(), "--timeout", &timeout.to_string()]);
    command.status().context("cannot start deqp-runner")?;
    verdict::report(&names, &read(&results)?, &expected)
        .with_context(|| format!("the logs are in {}", output.display()))
}
