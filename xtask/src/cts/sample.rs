//! Drawing a sample that is spread over the whole tree of groups.
//!
//! Cases of one group tend to fail together, so no group gives a second case until each has given
//! one, however deep it lies.
//! A smaller sample is shared out from the top by Adams's method of apportionment: each child of a
//! group gets one place first, and further ones by the square root of its size.

use std::collections::HashSet;
use xxhash_rust::xxh3::xxh3_64_with_seed;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Size {
    Cases(usize),
    /// One case from each group that holds any.
    EveryGroup,
}

impl std::str::FromStr for Size {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Size, Self::Err> {
        match text {
            "groups" => Ok(Size::EveryGroup),
            _ => text
                .parse()
                .map(Size::Cases)
                .map_err(|_| "a sample is a number of cases, or `groups`"),
        }
    }
}

/// The group that holds a case directly.
pub fn parent(case: &str) -> &str {
    case.rsplit_once('.').map_or("", |(group, _)| group)
}

/// A number from 0 to 1.
fn lot(name: &str, seed: u64) -> f64 {
    xxh3_64_with_seed(name.as_bytes(), seed) as f64 / u64::MAX as f64
}

/// Orders sorted cases so that any number of the first are a fair sample.
/// They share their first `common` bytes.
fn spread<'a>(cases: &[&'a str], common: usize, seed: u64) -> Vec<&'a str> {
    if cases.len() <= 1 {
        return cases.to_vec();
    }
    let child = |case: &'a str| {
        case[common..]
            .find('.')
            .map_or(case, |dot| &case[..=common + dot])
    };
    let mut ranked = Vec::with_capacity(cases.len());
    for members in cases.chunk_by(|a, b| child(a) == child(b)) {
        let name = child(members[0]);
        let (lot, weight) = (lot(name, seed), (members.len() as f64).sqrt());
        let rank = |place: usize| {
            if place == 0 {
                lot - 1.0
            } else {
                (place as f64 + lot) / weight
            }
        };
        ranked.extend(
            spread(members, name.len(), seed)
                .into_iter()
                .enumerate()
                .map(|(at, case)| (rank(at), case)),
        );
    }
    ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
    ranked.into_iter().map(|(_, case)| case).collect()
}

/// `cases` must be sorted and distinct. So is the sample.
pub fn draw<'a>(cases: &[&'a str], size: Size, seed: u64) -> Vec<&'a str> {
    // Another lot than that of `spread`, where the cases of large groups would otherwise always
    // come first.
    let mut shuffled = cases.to_vec();
    shuffled.sort_by_cached_key(|case| xxh3_64_with_seed(case.as_bytes(), !seed));
    let mut reached = HashSet::new();
    let (mut firsts, mut others): (Vec<_>, Vec<_>) = shuffled
        .into_iter()
        .partition(|case| reached.insert(parent(case)));
    let count = if let Size::Cases(count) = size {
        count
    } else {
        firsts.len()
    };
    firsts.sort_unstable();
    let mut chosen = spread(&firsts, 0, seed);
    if count > chosen.len() {
        others.sort_unstable();
        chosen.extend(spread(&others, 0, seed));
    }
    chosen.truncate(count);
    chosen.sort_unstable();
    eprintln!(
        "The sample reaches {} of the {} groups that hold cases",
        count.min(reached.len()),
        reached.len()
    );
    chosen
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A wide family of 400 groups, a group of 10,000 cases, and a small group far down.
    fn sample(size: Size, seed: u64) -> Vec<String> {
        let wide = (0..1200).map(|case| format!("s.wide.{}.{case}", case % 400));
        let large = (0..10_000).map(|case| format!("s.large.{case}"));
        let deep = [
            "s.large.a.b.c.d.e.0",
            "s.large.a.b.c.d.e.1",
            "s.large.a.b.c.other.0",
        ]
        .map(String::from);
        let mut names: Vec<_> = wide.chain(large).chain(deep).collect();
        names.sort();
        draw(
            &names.iter().map(String::as_str).collect::<Vec<_>>(),
            size,
            seed,
        )
        .into_iter()
        .map(String::from)
        .collect()
    }

    fn groups(sample: &[String]) -> usize {
        sample
            .iter()
            .map(|case| parent(case))
            .collect::<HashSet<_>>()
            .len()
    }

    #[test]
    fn every_group_gives_a_case_before_any_gives_two() {
        let (each, larger) = (sample(Size::EveryGroup, 1), sample(Size::Cases(600), 1));
        assert_eq!([each.len(), groups(&each)], [403; 2]);
        assert_eq!([larger.len(), groups(&larger)], [600, 403]);
        assert_eq!(sample(Size::Cases(1 << 20), 1).len(), 11_203);
    }

    #[test]
    fn a_small_sample_still_reaches_a_small_group_far_down() {
        for seed in 0..20 {
            let sample = sample(Size::Cases(50), seed);
            assert_eq!(groups(&sample), 50);
            assert!(
                sample
                    .iter()
                    .any(|case| parent(case) == "s.large.a.b.c.d.e"),
                "{sample:?}"
            );
        }
    }

    #[test]
    fn a_sample_follows_its_seed() {
        assert_eq!(sample(Size::Cases(50), 1), sample(Size::Cases(50), 1));
        assert_ne!(sample(Size::Cases(50), 1), sample(Size::Cases(50), 2));
    }
}
