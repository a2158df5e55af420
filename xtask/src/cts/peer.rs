//! Which cases lavapipe passes and Scoria does not.

use super::journal::Journal;
use super::verdict;
use std::collections::HashSet;

/// The cases that lavapipe runs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Extent {
    All,
    /// Those that Scoria has not passed. That finds the same misses in a fraction of the time.
    Missed,
}

impl std::str::FromStr for Extent {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Extent, Self::Err> {
        match text {
            "all" => Ok(Extent::All),
            "missed" => Ok(Extent::Missed),
            _ => Err("it is `all` or `missed`"),
        }
    }
}

impl Extent {
    pub fn cases(self, own: &Journal) -> Vec<String> {
        let passed: HashSet<&str> = verdict::passed(&own.results).collect();
        let is_wanted = |case: &&String| self == Extent::All || !passed.contains(case.as_str());
        own.cases.iter().filter(is_wanted).cloned().collect()
    }
}

/// Sorted.
fn misses<'a>(own: &str, other: &'a str) -> Vec<&'a str> {
    let passed: HashSet<&str> = verdict::passed(own).collect();
    let mut misses: Vec<_> = verdict::passed(other)
        .filter(|case| !passed.contains(case))
        .collect();
    misses.sort_unstable();
    misses
}

pub fn report(extent: Extent, own: &Journal, other: &Journal) {
    let misses = misses(&own.results, &other.results);
    println!(
        "\nLavapipe passes {} cases that Scoria does not:",
        misses.len()
    );
    for case in &misses {
        println!("{case}");
    }
    let passed = verdict::passed(&other.results).count();
    if extent == Extent::All && passed > 0 {
        let percent = 100.0 * (passed - misses.len()) as f64 / passed as f64;
        println!("Of the {passed} that it passes, Scoria passes {percent:.2}%");
    }
}

#[test]
fn a_miss_is_a_pass_of_the_peer_alone() {
    let own = "a,Pass,0\nb,Skip,0\nc,Fail,0\nd,Skip,0\ne,Warn,0";
    let other = "a,Fail,0\nb,Warn,0\nc,Pass,0\nd,Skip,0\ne,Pass,0";
    assert_eq!(misses(own, other), ["b", "c"]);
}
