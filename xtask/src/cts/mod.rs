//! `cargo xtask cts`: the Khronos conformance suite, run by `deqp-runner`.

mod cases;
mod journal;
mod peer;
mod sample;
mod suite;
mod timing;
mod verdict;

use crate::peers::{self, LAVAPIPE};
use crate::process::{build_driver, root};
use anyhow::{Context, ensure};
use cases::{Selection, Shard};
use journal::{Journal, describe_driver};
use lexopt::prelude::*;
use std::path::{Path, PathBuf};
use suite::{Loader, Suite};
use verdict::Expectations;

const EXPECTED_FAILURES: &str = "tests/cts/expected-failures.csv";

fn read(path: &Path) -> anyhow::Result<String> {
    std::fs::read_to_string(path).with_context(|| format!("cannot read {}", path.display()))
}

struct Options {
    deqp: Option<PathBuf>,
    list: Option<PathBuf>,
    selection: Selection,
    output: PathBuf,
    loader: Loader,
    jobs: Option<u32>,
    timeout: u32,
    resumes: bool,
    lavapipe: Option<peer::Extent>,
    is_timed: bool,
    /// The directories of the runs to merge.
    merged: Vec<PathBuf>,
}

impl Options {
    fn parse(mut parser: lexopt::Parser) -> anyhow::Result<Options> {
        let mut options = Options {
            deqp: None,
            list: None,
            selection: Selection {
                filter: "*".into(),
                sample: None,
                seed: 0,
                shard: Shard::WHOLE,
            },
            output: root().join("target/cts"),
            loader: Loader::Current,
            jobs: None,
            timeout: 60,
            resumes: false,
            lavapipe: None,
            is_timed: false,
            merged: Vec::new(),
        };
        while let Some(argument) = parser.next()? {
            match argument {
                Long("deqp") => options.deqp = Some(parser.value()?.into()),
                Long("cases") => options.list = Some(parser.value()?.into()),
                Long("filter") => options.selection.filter = parser.value()?.string()?,
                Long("sample") => options.selection.sample = Some(parser.value()?.parse()?),
                Long("seed") => options.selection.seed = parser.value()?.parse()?,
                Long("shard") => options.selection.shard = parser.value()?.parse()?,
                Long("output") => options.output = std::path::absolute(parser.value()?)?,
                Long("system-loader") => options.loader = Loader::System,
                Long("jobs") => options.jobs = Some(parser.value()?.parse()?),
                Long("timeout") => options.timeout = parser.value()?.parse()?,
                Long("resume") => options.resumes = true,
                Long("lavapipe") => options.lavapipe = Some(parser.value()?.parse()?),
                Long("time") => options.is_timed = true,
                Long("merge") => options.merged.extend(parser.values()?.map(PathBuf::from)),
                _ => return Err(argument.unexpected().into()),
            }
        }
        Ok(options)
    }

    fn journal(
        &self,
        directory: &Path,
        manifest: &Path,
        cases: Vec<String>,
    ) -> anyhow::Result<Journal> {
        let driver = describe_driver(&peers::library_of(manifest)?)?;
        if self.resumes {
            Journal::resume(directory, driver, cases)
        } else {
            Journal::begin(directory, driver, cases)
        }
    }
}

/// Runs what the journal still lacks.
fn complete(journal: &mut Journal, suite: &mut Suite, manifest: &Path) -> anyhow::Result<()> {
    journal.complete(|cases, logs| {
        suite.prepare_for(cases)?;
        let mut runner = suite.runner(manifest, cases, logs)?;
        suite::results(runner.env("LD_PRELOAD", peers::preloads(manifest)?), logs)
    })
}

pub fn run(parser: lexopt::Parser) -> anyhow::Result<()> {
    let options = Options::parse(parser)?;
    let Options {
        selection, output, ..
    } = &options;
    let expected =
        Expectations::parse(&read(&root().join(EXPECTED_FAILURES))?).context(EXPECTED_FAILURES)?;
    if !options.merged.is_empty() {
        ensure!(
            options.deqp.is_none(),
            "--merge runs no case, so it takes no --deqp"
        );
        let parts = options
            .merged
            .iter()
            .map(|directory| Journal::open(directory));
        let merged = Journal::merge(output, &parts.collect::<anyhow::Result<Vec<_>>>()?)?;
        return verdict::report(&merged.cases, &merged.results, &expected);
    }

    let deqp = options
        .deqp
        .as_ref()
        .context("--deqp must give the path of deqp-vk")?;
    let jobs = options.jobs.unwrap_or(options.is_timed.into());
    let mut suite = Suite::new(deqp, options.loader, jobs, options.timeout)?;
    let scoria = build_driver()?;
    std::fs::create_dir_all(output)
        .with_context(|| format!("cannot create {}", output.display()))?;
    let admitted = selection.admit(match &options.list {
        Some(list) => cases::from_file(list)?,
        None => cases::from_suite(&mut suite.deqp(&scoria.manifest), &selection.filter, output)?,
    });
    let chosen = selection.choose(&admitted);
    ensure!(!chosen.is_empty(), "no case is selected");
    if options.is_timed {
        suite.prepare_for(&chosen)?;
        return timing::compare(&suite, &output.join("time"), scoria, chosen);
    }

    let mut journal = options.journal(output, &scoria.manifest, chosen)?;
    complete(&mut journal, &mut suite, &scoria.manifest)?;
    if let Some(extent) = options.lavapipe {
        let manifest = LAVAPIPE.manifest()?;
        let mut other =
            options.journal(&output.join("lavapipe"), &manifest, extent.cases(&journal))?;
        complete(&mut other, &mut suite, &manifest)?;
        peer::report(extent, &journal, &other);
    }
    let mut verdict = verdict::report(&journal.cases, &journal.results, &expected);

    let failed = verdict::failed(&journal.cases, &journal.results);
    let rest = cases::rest_of_groups(&admitted, &journal.cases, &failed);
    if selection.sample.is_some() && !rest.is_empty() {
        println!(
            "\nThe other {} cases of the groups that had a failure:",
            rest.len()
        );
        let mut groups = options.journal(&output.join("whole-groups"), &scoria.manifest, rest)?;
        complete(&mut groups, &mut suite, &scoria.manifest)?;
        if let Err(surprises) = verdict::report(&groups.cases, &groups.results, &expected) {
            verdict = match verdict {
                Ok(()) => Err(surprises),
                Err(earlier) => Err(anyhow::anyhow!("{earlier}\n{surprises}")),
            };
        }
    }
    verdict.with_context(|| format!("the logs are under {}", output.display()))
}
