//! A run on disk, so that it can be resumed, or merged with the runs of other machines.
//!
//! | File | Holds |
//! | --- | --- |
//! | `driver.txt` | a hash of the driver's library, and its settings |
//! | `cases.txt` | the cases that the run is to cover |
//! | `results.csv` | `case,status,seconds` for those that have run |
//! | `logs/` | a directory for each batch that had a failure |
//!
//! A file is written whole and then renamed, so an interruption loses only the batch in hand.

use super::{read, verdict};
use anyhow::{Context, ensure};
use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};

const DRIVER: &str = "driver.txt";
const CASES: &str = "cases.txt";
const RESULTS: &str = "results.csv";
const LOGS: &str = "logs";

/// About a minute's work for two cores.
const BATCH_CASES: usize = 2000;

/// What tells one driver from another: its bytes, and the variables that change what it does.
pub fn describe_driver(library: &Path) -> anyhow::Result<String> {
    let bytes = fs::read(library).with_context(|| format!("cannot read {}", library.display()))?;
    let mut settings: Vec<_> = std::env::vars_os()
        .map(|(name, value)| format!("{}={}\n", name.display(), value.display()))
        .filter(|setting| setting.starts_with("SCORIA_"))
        .collect();
    settings.sort();
    Ok(format!(
        "{:032x}\n{}",
        xxhash_rust::xxh3::xxh3_128(&bytes),
        settings.concat()
    ))
}

pub struct Journal {
    directory: PathBuf,
    driver: String,
    pub cases: Vec<String>,
    pub results: String,
}

impl Journal {
    /// Takes the place of any run in the directory.
    pub fn begin(directory: &Path, driver: String, cases: Vec<String>) -> anyhow::Result<Journal> {
        fs::create_dir_all(directory)
            .with_context(|| format!("cannot create {}", directory.display()))?;
        if directory.join(DRIVER).exists() && directory.join(LOGS).exists() {
            fs::remove_dir_all(directory.join(LOGS))?;
        }
        let journal = Journal {
            directory: directory.into(),
            driver,
            cases,
            results: String::new(),
        };
        journal.write(RESULTS, "")?;
        let lines: String = journal
            .cases
            .iter()
            .map(|case| format!("{case}\n"))
            .collect();
        journal.write(CASES, &lines)?;
        journal.write(DRIVER, &journal.driver)?;
        Ok(journal)
    }

    pub fn open(directory: &Path) -> anyhow::Result<Journal> {
        let driver = read(&directory.join(DRIVER))
            .with_context(|| format!("{} holds no run", directory.display()))?;
        Ok(Journal {
            directory: directory.into(),
            driver,
            cases: read(&directory.join(CASES))?
                .lines()
                .map(String::from)
                .collect(),
            results: read(&directory.join(RESULTS))?,
        })
    }

    /// Goes on with the run in the directory, which must be of the same driver and cases.
    /// Where there is none, it begins one.
    pub fn resume(directory: &Path, driver: String, cases: Vec<String>) -> anyhow::Result<Journal> {
        if !directory.join(DRIVER).exists() {
            return Journal::begin(directory, driver, cases);
        }
        let journal = Journal::open(directory)?;
        let place = directory.display();
        ensure!(
            journal.driver == driver,
            "the run in {place} is of another build, or of other SCORIA_ variables"
        );
        ensure!(
            journal.cases == cases,
            "the run in {place} is of other cases"
        );
        Ok(journal)
    }

    /// One run with the cases and results of all. Those must be of one driver.
    pub fn merge(directory: &Path, parts: &[Journal]) -> anyhow::Result<Journal> {
        let first = parts.first().context("there is nothing to merge")?;
        for part in parts {
            let place = part.directory.display();
            ensure!(
                part.driver == first.driver,
                "{place} and {} are of different builds, or of different SCORIA_ variables",
                first.directory.display()
            );
            let is_output = directory.canonicalize().ok() == Some(part.directory.canonicalize()?);
            ensure!(
                !is_output,
                "the merged run would replace {place}; give another --output"
            );
        }
        let mut cases: Vec<_> = parts.iter().flat_map(|part| part.cases.clone()).collect();
        cases.sort();
        cases.dedup();
        let mut merged = Journal::begin(directory, first.driver.clone(), cases)?;
        merged.results = parts.iter().map(|part| &*part.results).collect();
        merged.write(RESULTS, &merged.results)?;
        Ok(merged)
    }

    fn write(&self, name: &str, text: &str) -> anyhow::Result<()> {
        let path = self.directory.join(name);
        let unfinished = path.with_extension("part");
        fs::write(&unfinished, text)
            .and_then(|()| fs::rename(&unfinished, &path))
            .with_context(|| format!("cannot write {}", path.display()))
    }

    /// Runs the cases that have no result yet.
    /// `run` takes some of them and a directory for their logs, and gives their results.
    pub fn complete(
        &mut self,
        mut run: impl FnMut(&[String], &Path) -> anyhow::Result<String>,
    ) -> anyhow::Result<()> {
        let done: HashSet<&str> = verdict::cases_of(&self.results).collect();
        let left: Vec<String> = self
            .cases
            .iter()
            .filter(|case| !done.contains(case.as_str()))
            .cloned()
            .collect();
        let mut finished = self.cases.len() - left.len();
        for batch in left.chunks(BATCH_CASES) {
            eprintln!("{finished} of {} cases have run", self.cases.len());
            let logs = self.directory.join(LOGS).join(format!("{finished:07}"));
            fs::create_dir_all(&logs)?;
            let results = run(batch, &logs)?;
            if verdict::failed(batch, &results).is_empty() {
                fs::remove_dir_all(&logs)?;
            }
            self.results
                .extend(results.lines().flat_map(|line| [line, "\n"]));
            self.write(RESULTS, &self.results)?;
            finished += batch.len();
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use anyhow::bail;
    use std::ops::Range;

    struct Scratch(PathBuf);

    impl Scratch {
        fn new(name: &str) -> Scratch {
            Scratch(std::env::temp_dir().join(format!("scoria-cts-{name}-{}", std::process::id())))
        }
    }

    impl Drop for Scratch {
        fn drop(&mut self) {
            _ = fs::remove_dir_all(&self.0);
        }
    }

    fn cases(numbers: Range<usize>) -> Vec<String> {
        numbers.map(|number| format!("s.a.{number:05}")).collect()
    }

    fn all_with(status: &str, cases: &[String]) -> anyhow::Result<String> {
        Ok(cases
            .iter()
            .map(|case| format!("{case},{status},0.1\n"))
            .collect())
    }

    #[test]
    fn a_resumed_run_repeats_only_the_batch_that_was_interrupted() {
        let scratch = Scratch::new("resume");
        let all = cases(0..2 * BATCH_CASES + 5);
        let resume = |driver: &str, cases: &[String]| {
            Journal::resume(&scratch.0, driver.into(), cases.into())
        };
        let interrupted = resume("one", &all).unwrap().complete(|batch, _| {
            if batch[0] != all[0] {
                bail!("interrupted");
            }
            all_with("Pass", batch)
        });
        assert!(interrupted.is_err());
        assert!(resume("another", &all).is_err());
        assert!(resume("one", &all[1..]).is_err());

        let mut journal = resume("one", &all).unwrap();
        let mut run = Vec::new();
        let record = |batch: &[String], _: &Path| {
            run.extend_from_slice(batch);
            all_with("Pass", batch)
        };
        journal.complete(record).unwrap();
        assert_eq!(run, all[BATCH_CASES..]);
        assert_eq!(
            Journal::open(&scratch.0).unwrap().results,
            all_with("Pass", &all).unwrap()
        );
    }

    #[test]
    fn a_merged_run_keeps_failures_and_gaps() {
        let scratch = Scratch::new("merge");
        let shard = |name: &str, driver: &str, numbers, status: Option<&str>| {
            let mut journal =
                Journal::begin(&scratch.0.join(name), driver.into(), cases(numbers)).unwrap();
            if let Some(status) = status {
                journal
                    .complete(|batch, _| all_with(status, batch))
                    .unwrap();
            }
            journal
        };
        let parts = [
            shard("failed", "one", 0..1, Some("Fail")),
            shard("passed", "one", 0..3, Some("Pass")),
            shard("unfinished", "one", 3..4, None),
            shard("foreign", "another", 4..5, Some("Pass")),
        ];
        let output = scratch.0.join("all");
        let merged = Journal::merge(&output, &parts[..3]).unwrap();
        assert_eq!(merged.cases, cases(0..4));
        assert_eq!(
            verdict::failed(&merged.cases, &merged.results),
            ["s.a.00000", "s.a.00003"]
        );
        assert!(Journal::merge(&output, &parts).is_err());
        assert!(Journal::merge(&scratch.0.join("passed"), &parts[..2]).is_err());
    }
}
