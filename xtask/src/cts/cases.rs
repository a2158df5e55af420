//! Listing the suite's cases, and choosing among them.

use super::sample::{self, Size, parent};
use anyhow::{Context, ensure};
use std::collections::HashSet;
use std::path::Path;
use std::process::{Command, Stdio};

/// Groups that the project does not run.
const LEFT_OUT: [&str; 11] = [
    // Fuzzers, their findings, and programs that are made to crash.
    "graphicsfuzz",
    "transform_feedback.fuzz",
    "glsl.crash_test",
    "postmortem",
    // Hardware and kernel interfaces that a CPU driver does not have.
    "cooperative_vector",
    "data_graph",
    "drm_format_modifiers",
    "image_processing",
    "protected_memory",
    "tensor",
    "video",
];

fn is_left_out(case: &str) -> bool {
    let path = case.split_once('.').map_or(case, |(_, path)| path);
    let is_within = |group: &&str| {
        path.strip_prefix(group)
            .is_some_and(|rest| rest.starts_with('.'))
    };
    LEFT_OUT.iter().any(is_within)
}

/// The part of a name after `dEQP-VK`, up to the next dot.
pub fn group(case: &str) -> &str {
    case.split('.').nth(1).unwrap_or(case)
}

/// A line is a case, with anything after a comma ignored, or the path of another list, as in
/// `vk-default.txt`.
pub fn from_file(path: &Path) -> anyhow::Result<Vec<String>> {
    let mut names = vec![];
    for line in super::read(path)?
        .lines()
        .map(str::trim)
        .filter(|line| !line.is_empty() && !line.starts_with('#'))
    {
        if line.starts_with("dEQP-") {
            names.extend(line.split(',').next().map(String::from));
        } else {
            ensure!(
                line.ends_with(".txt"),
                "{}: `{line}` is neither a case nor a list",
                path.display()
            );
            names.extend(from_file(&path.with_file_name(line))?);
        }
    }
    Ok(names)
}

pub fn from_suite(deqp: &mut Command, filter: &str, logs: &Path) -> anyhow::Result<Vec<String>> {
    eprintln!("Listing the cases that match {filter}");
    deqp.args([
        "--deqp-runmode=stdout-caselist",
        "--deqp-case",
        filter,
        "--deqp-log-filename",
    ])
    .arg(logs.join("list.qpa"));
    let listing = deqp
        .stderr(Stdio::inherit())
        .output()
        .context("cannot start deqp-vk")?;
    ensure!(
        listing.status.success(),
        "deqp-vk ended with {}",
        listing.status
    );
    Ok(String::from_utf8(listing.stdout)?
        .lines()
        .filter_map(|line| line.strip_prefix("TEST: "))
        .map(String::from)
        .collect())
}

/// `*` stands for any text.
fn matches(pattern: &str, name: &str) -> bool {
    let Some((start, rest)) = pattern.split_once('*') else {
        return pattern == name;
    };
    name.strip_prefix(start).is_some_and(|name| {
        rest.is_empty()
            || name
                .char_indices()
                .any(|(at, _)| matches(rest, &name[at..]))
    })
}

/// Part `number` of `count`, from 1.
#[derive(Clone, Copy)]
pub struct Shard {
    number: usize,
    count: usize,
}

impl Shard {
    pub const WHOLE: Shard = Shard {
        number: 1,
        count: 1,
    };
}

impl std::str::FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Shard, Self::Err> {
        let parse = |(number, count): (&str, &str)| {
            Some(Shard {
                number: number.parse().ok()?,
                count: count.parse().ok()?,
            })
        };
        let shard = text
            .split_once('/')
            .and_then(parse)
            .filter(|shard| (1..=shard.count).contains(&shard.number));
        shard.ok_or("a shard is I/N, with I from 1 to N")
    }
}

pub struct Selection {
    pub filter: String,
    pub sample: Option<Size>,
    pub seed: u64,
    pub shard: Shard,
}

impl Selection {
    /// The cases that the filter admits, sorted.
    pub fn admit(&self, mut names: Vec<String>) -> Vec<String> {
        names.retain(|name| matches(&self.filter, name));
        let matching = names.len();
        names.retain(|name| !is_left_out(name));
        if names.len() < matching {
            eprintln!(
                "Leaving out {} cases, of these groups: {}",
                matching - names.len(),
                LEFT_OUT.join(", ")
            );
        }
        names.sort();
        names.dedup();
        names
    }

    /// The sample and the shard, of the cases that were admitted.
    pub fn choose(&self, admitted: &[String]) -> Vec<String> {
        let mut names: Vec<&str> = admitted.iter().map(String::as_str).collect();
        if let Some(size) = self.sample {
            names = sample::draw(&names, size, self.seed);
        }
        names
            .into_iter()
            .skip(self.shard.number - 1)
            .step_by(self.shard.count)
            .map(String::from)
            .collect()
    }
}

/// The cases that have not been run, of each group that holds one which failed.
pub fn rest_of_groups(admitted: &[String], run: &[String], failed: &[&str]) -> Vec<String> {
    let groups: HashSet<&str> = failed.iter().map(|case| parent(case)).collect();
    let run: HashSet<&String> = run.iter().collect();
    admitted
        .iter()
        .filter(|case| groups.contains(parent(case)) && !run.contains(case))
        .cloned()
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn choose(filter: &str, sample: Option<usize>, seed: u64, shard: &str) -> Vec<String> {
        let family = |name: &'static str, size| {
            (0..size).map(move |case| format!("dEQP-VK.api.{name}.{case}"))
        };
        let names = family("large", 10_000)
            .chain(family("small", 100))
            .collect();
        let (sample, shard) = (sample.map(Size::Cases), shard.parse().unwrap());
        let selection = Selection {
            filter: filter.into(),
            sample,
            seed,
            shard,
        };
        selection.choose(&selection.admit(names))
    }

    #[test]
    fn whole_groups_are_left_out_at_any_depth() {
        let cases = [
            "s.video.a",
            "s.glsl.crash_test.a",
            "s.glsl.crash_tests.a",
            "s.api.video.a",
        ];
        assert_eq!(cases.map(is_left_out), [true, true, false, false]);
    }

    #[test]
    fn a_filter_matches_whole_names() {
        assert_eq!(choose("*.sm*.99", None, 0, "1/1"), ["dEQP-VK.api.small.99"]);
        assert_eq!(choose("dEQP-VK.api", None, 0, "1/1"), [""; 0]);
    }

    #[test]
    fn a_sample_follows_its_seed_and_favours_small_families() {
        let sample = choose("*", Some(550), 1, "1/1");
        assert_eq!(sample.len(), 550);
        assert_ne!(sample, choose("*", Some(550), 2, "1/1"));
        assert!((35..65).contains(&sample.iter().filter(|name| name.contains("small")).count()));
    }

    #[test]
    fn a_failure_brings_in_the_rest_of_its_group() {
        let all = ["s.a.0", "s.a.1", "s.a.2", "s.a.inner.0", "s.b.0", "s.b.1"].map(String::from);
        let run = ["s.a.1", "s.b.0"].map(String::from);
        assert_eq!(rest_of_groups(&all, &run, &["s.a.1"]), ["s.a.0", "s.a.2"]);
    }

    #[test]
    fn shards_make_up_the_whole() {
        let mut parts = ["1/3", "2/3", "3/3"]
            .map(|shard| choose("*", Some(100), 1, shard))
            .concat();
        parts.sort();
        assert_eq!(parts, choose("*", Some(100), 1, "1/1"));
        assert!(
            ["0/3", "4/3", "1/0", "2"]
                .iter()
                .all(|text| text.parse::<Shard>().is_err())
        );
    }
}
