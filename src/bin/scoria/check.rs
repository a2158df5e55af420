//! `scoria check`: runs a program with checks on, and sums up what its processes have found.
//!
//! Each process prints its own findings as they come, and appends them to one temporary file.

use crate::{Failure, MISUSED, cannot_run, sarif};
use scoria_base::check::{self, Finding, Kind, Kinds, Record, Suppression, Suppressions};
use scoria_base::os::{files, process};
use std::collections::HashSet;
use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus};

/// The status where the program has succeeded, but has findings or was not wholly checked.
const FOUND: i32 = 1;

/// A shell adds the number of the signal that has ended a program.
const SIGNALLED: i32 = 128;

#[derive(Default)]
pub struct Options {
    /// All, if there are none.
    pub kinds: Option<Kinds>,
    pub report: Option<PathBuf>,
    pub suppressions: Vec<PathBuf>,
}

/// A file that the program's processes share. It is removed when this is dropped.
struct TemporaryFile(PathBuf);

impl TemporaryFile {
    fn create() -> Result<TemporaryFile, String> {
        let directory = absolute(&std::env::temp_dir())?;
        let mut attempt = 0;
        loop {
            let path = directory.join(format!("scoria-check-{}-{attempt}", std::process::id()));
            match files::create_temporary(&path) {
                Ok(_) => return Ok(TemporaryFile(path)),
                Err(error) if error.kind() == ErrorKind::AlreadyExists => attempt += 1,
                Err(error) => return Err(format!("cannot make {path:?}: {error}")),
            }
        }
    }
}

impl Drop for TemporaryFile {
    fn drop(&mut self) {
        _ = fs::remove_file(&self.0);
    }
}

/// The program may change its directory.
fn absolute(path: &Path) -> Result<PathBuf, String> {
    std::path::absolute(path).map_err(|error| format!("{path:?}: {error}"))
}

#[derive(Default)]
pub struct Summary {
    devices: usize,
    /// In the order of their first occurrence. What several processes find counts once.
    pub findings: Vec<Finding>,
    suppressed: Vec<Finding>,
    /// Why something was not checked.
    pub gaps: Vec<String>,
    /// How the program has failed, if it has.
    pub failure: Option<String>,
}

fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

impl Summary {
    fn read(records: &str) -> Summary {
        let mut summary = Summary::default();
        let mut seen = HashSet::new();
        for line in records.lines() {
            let is_new = seen.insert(line);
            match Record::parse(line) {
                Some(Record::Device) => summary.devices += 1,
                Some(Record::Suppressed(finding)) => summary.suppressed.push(finding),
                _ if !is_new => {}
                Some(Record::Finding(finding)) => summary.findings.push(finding),
                Some(Record::Gap(reason)) => summary.gaps.push(reason),
                None => summary
                    .gaps
                    .push("the record of a finding is damaged".into()),
            }
        }
        if summary.devices == 0 {
            let reason = "the program made no device of Scoria's, so nothing was checked";
            summary.gaps.push(reason.into());
        }
        summary
    }

    fn headline(&self) -> String {
        let count_of = |kind| self.findings.iter().filter(|it| it.kind == kind).count();
        let found = Kind::ALL.into_iter().filter(|&kind| count_of(kind) > 0);
        let by_kind: Vec<_> = found
            .map(|kind| format!("{} {kind}", count_of(kind)))
            .collect();
        let mut line = match self.findings.len() {
            0 => "no findings".into(),
            count => format!("{} ({})", counted(count, "finding"), by_kind.join(", ")),
        };
        line += &format!(" on {}", counted(self.devices, "device"));
        if !self.suppressed.is_empty() {
            line += &format!(", and {} suppressed", self.suppressed.len());
        }
        line
    }
}

/// The status that a shell would give, if the program has failed, and the words for it.
fn failure_of(status: ExitStatus) -> Option<(i32, String)> {
    match (status.code(), process::ending_signal(status)) {
        (Some(0), _) => None,
        (Some(code), _) => Some((code, format!("the program ended with status {code}"))),
        (None, signal) => {
            let signal = signal.unwrap_or(0);
            Some((
                SIGNALLED + signal,
                format!("the program was ended by signal {signal}"),
            ))
        }
    }
}

pub fn run(mut program: Command, options: &Options) -> Result<(), Failure> {
    let misused = |reason| Failure {
        status: MISUSED,
        reason,
    };
    let kinds = options.kinds.unwrap_or(Kinds::ALL);
    let mut suppressions = Vec::new();
    for path in &options.suppressions {
        suppressions.extend(Suppressions::read(path).map_err(misused)?.0);
    }
    // The driver takes one file.
    let joined = TemporaryFile::create()?;
    if !options.suppressions.is_empty() {
        let lines: Vec<_> = suppressions.iter().map(Suppression::to_string).collect();
        fs::write(&joined.0, lines.join("\n"))
            .map_err(|error| format!("cannot write {:?}: {error}", joined.0))?;
        program.env(check::SUPPRESSIONS_VARIABLE, &joined.0);
    }
    // A report that cannot be written is better known of before the program has run.
    let open = |path: &PathBuf| {
        let file = File::create(path);
        file.map_err(|error| misused(format!("cannot write {path:?}: {error}")))
    };
    let report = options.report.as_ref().map(open).transpose()?;
    let records = TemporaryFile::create()?;
    program.env(check::KINDS_VARIABLE, kinds.to_string());
    program.env(check::RECORDS_VARIABLE, &records.0);
    let status = program
        .status()
        .map_err(|error| cannot_run(&program, error))?;

    let recorded =
        fs::read(&records.0).map_err(|error| format!("cannot read the findings: {error}"))?;
    let mut summary = Summary::read(&String::from_utf8_lossy(&recorded));
    summary.failure = failure_of(status).map(|(_, reason)| reason);
    for suppression in suppressions.iter().filter(|it| it.kinds.intersects(kinds)) {
        if !summary.suppressed.iter().any(|it| suppression.matches(it)) {
            let place = &suppression.place;
            eprintln!("scoria: check: the suppression at {place} has matched nothing");
        }
    }
    for gap in &summary.gaps {
        eprintln!("scoria: check: {gap}");
    }
    let mut line = format!("check: {}", summary.headline());
    let mut failure = (!summary.findings.is_empty() || !summary.gaps.is_empty()).then_some(FOUND);
    if let Some(mut report) = report
        && let Err(error) = report.write_all(sarif::write(&summary).as_bytes())
    {
        line += &format!("; cannot write the report: {error}");
        failure = Some(FOUND);
    }
    if let Some((status, reason)) = failure_of(status) {
        line += &format!("; {reason}");
        failure = Some(status);
    }
    let Some(status) = failure else {
        eprintln!("scoria: {line}");
        return Ok(());
    };
    Err(Failure {
        status,
        reason: line,
    })
}
