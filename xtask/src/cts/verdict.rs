//! The table of results, and their comparison with the failures that are expected.

use super::cases::group;
use anyhow::{bail, ensure};
use std::collections::{BTreeMap, HashMap, HashSet};

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
enum Status {
    Pass,
    Warn,
    /// The driver says that it lacks something that the case needs.
    Skip,
    Fail,
    Crash,
    Timeout,
    /// It failed, and passed when it was run again.
    Flake,
    Missing,
}

impl Status {
    const ALL: [Status; 8] = {
        use Status::*;
        [Pass, Warn, Skip, Fail, Crash, Timeout, Flake, Missing]
    };

    fn parse(text: &str) -> Option<Status> {
        Status::ALL
            .into_iter()
            .find(|status| format!("{status:?}") == text)
    }

    fn is_failure(self) -> bool {
        !matches!(self, Status::Pass | Status::Warn | Status::Skip)
    }
}

pub struct Expectations(HashMap<String, Status>);

impl Expectations {
    /// Lines of `case,status,reason`.
    pub fn parse(text: &str) -> anyhow::Result<Expectations> {
        let entry = |line: &str| match line.splitn(3, ',').map(str::trim).collect::<Vec<_>>()[..] {
            [case, status, reason] if !reason.is_empty() => match Status::parse(status) {
                Some(status) if status.is_failure() => Ok((case.to_string(), status)),
                _ => bail!("`{status}` is not a kind of failure"),
            },
            _ => bail!("`{line}` is not `case,status,reason`"),
        };
        let lines = text
            .lines()
            .filter(|line| !line.trim().is_empty() && !line.starts_with('#'));
        lines.map(entry).collect::<Result<_, _>>().map(Expectations)
    }

    /// A listed case that passes is a surprise too, which keeps the list true.
    /// A flake may pass or fail.
    fn surprise(&self, case: &str, found: Status) -> Option<String> {
        match self.0.get(case) {
            None => found.is_failure().then(|| format!("{case}: {found:?}")),
            Some(Status::Flake) if matches!(found, Status::Pass | Status::Fail) => None,
            Some(&expected) => (found != expected)
                .then(|| format!("{case}: {found:?}, but listed as {expected:?}")),
        }
    }
}

/// `results` has lines of `case,status,seconds`.
fn entries(results: &str) -> impl Iterator<Item = (&str, Status)> {
    let entry = |line| {
        let mut fields = str::split(line, ',');
        Some((fields.next()?, Status::parse(fields.next()?)?))
    };
    results.lines().filter_map(entry)
}

/// A case that has run twice, in two shards, keeps its failure.
fn statuses(results: &str) -> HashMap<&str, Status> {
    let mut statuses = HashMap::new();
    for (case, status) in entries(results) {
        let kept = statuses.entry(case).or_insert(status);
        if status.is_failure() {
            *kept = status;
        }
    }
    statuses
}

pub fn cases_of(results: &str) -> impl Iterator<Item = &str> {
    entries(results).map(|(case, _)| case)
}

pub fn passed(results: &str) -> impl Iterator<Item = &str> {
    statuses(results)
        .into_iter()
        .filter(|(_, status)| matches!(status, Status::Pass | Status::Warn))
        .map(|(case, _)| case)
}

pub fn keep_passed(cases: &mut Vec<String>, results: &str) {
    let passed: HashSet<_> = passed(results).collect();
    cases.retain(|case| passed.contains(case.as_str()));
}

pub fn failed<'a>(cases: &'a [String], results: &str) -> Vec<&'a str> {
    let results = statuses(results);
    cases
        .iter()
        .map(String::as_str)
        .filter(|case| results.get(case).is_none_or(|status| status.is_failure()))
        .collect()
}

pub fn report(cases: &[String], results: &str, expected: &Expectations) -> anyhow::Result<()> {
    let results = statuses(results);
    let (mut groups, mut total) = (
        BTreeMap::<_, [u32; Status::ALL.len()]>::new(),
        [0; Status::ALL.len()],
    );
    let mut surprises = vec![];
    for case in cases {
        let status = results
            .get(case.as_str())
            .copied()
            .unwrap_or(Status::Missing);
        groups.entry(group(case)).or_default()[status as usize] += 1;
        total[status as usize] += 1;
        surprises.extend(expected.surprise(case, status));
    }
    let row = |name: &str, cells: [String; Status::ALL.len()]| {
        println!(
            "| {name:<36} |{}",
            cells.map(|cell| format!(" {cell:>7} |")).concat()
        )
    };
    println!();
    row("group", Status::ALL.map(|status| format!("{status:?}")));
    row("---", Status::ALL.map(|_| "---:".into()));
    groups
        .into_iter()
        .chain([("all", total)])
        .for_each(|(name, counts)| row(name, counts.map(|count| count.to_string())));
    ensure!(
        surprises.is_empty(),
        "{} results were not expected:\n{}",
        surprises.len(),
        surprises.join("\n")
    );
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_the_list_says_is_accepted() {
        let expected =
            Expectations::parse("# A comment\nx.a,Fail,a reason, with a comma\n").unwrap();
        let accepts = |results| report(&["x.a".into(), "x.b".into()], results, &expected).is_ok();
        assert!(accepts("x.a,Fail,0.1\nx.b,Skip,0"));
        for results in [
            "x.a,Fail,0\nx.b,Fail,0",
            "x.a,Crash,0\nx.b,Pass,0",
            "x.a,Pass,0\nx.b,Pass,0",
            "x.a,Fail,0",
        ] {
            assert!(!accepts(results), "{results}");
        }
    }

    #[test]
    fn an_expected_failure_needs_a_reason() {
        assert!(
            ["x.a,Fail", "x.a,Fail,", "x.a,Pass,why"]
                .iter()
                .all(|line| Expectations::parse(line).is_err())
        );
    }

    #[test]
    fn the_list_in_the_tree_is_well_formed() {
        assert_eq!(
            Expectations::parse(include_str!("../../../tests/cts/expected-failures.csv"))
                .err()
                .map(|error| error.to_string()),
            None
        );
    }
}
