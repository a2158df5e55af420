//! The footprint of some work: all the addresses that it may read, and all that it may write.
//!
//! Two pieces of work whose footprints do not conflict give the same bytes in any order
//! (Bernstein's conditions), as long as no memory has two addresses.

use crate::os::pages::Span;
use smallvec::SmallVec;
use std::ops::Range;

/// The most spans that a footprint takes. That bounds the time which goes into finding it.
const MAX_SPANS: usize = 1024;

/// The work may touch more than a footprint can say.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Unbounded;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    Read,
    /// It may be read too.
    Write,
}

/// Ranges that are sorted, and neither overlap nor touch.
#[derive(Default)]
struct IntervalSet(SmallVec<[Range<usize>; 4]>);

impl IntervalSet {
    fn insert(&mut self, mut new: Range<usize>) {
        let first = self.0.partition_point(|old| old.end < new.start);
        let end = self.0.partition_point(|old| old.start <= new.end);
        for old in self.0.drain(first..end) {
            new = new.start.min(old.start)..new.end.max(old.end);
        }
        self.0.insert(first, new);
    }

    fn overlaps(&self, other: &IntervalSet) -> bool {
        other.0.iter().any(|range| {
            let first = self.0.partition_point(|own| own.end <= range.start);
            self.0.get(first).is_some_and(|own| own.start < range.end)
        })
    }
}

#[derive(Default)]
pub struct Footprint {
    reads: IntervalSet,
    writes: IntervalSet,
    spans_added: usize,
}

impl Footprint {
    pub fn add(&mut self, span: Span, access: Access) -> Result<(), Unbounded> {
        self.spans_added += 1;
        if self.spans_added > MAX_SPANS {
            return Err(Unbounded);
        }
        let set = match access {
            Access::Read => &mut self.reads,
            Access::Write => &mut self.writes,
        };
        if !span.is_empty() {
            set.insert(span.address..span.address.saturating_add(span.len));
        }
        Ok(())
    }

    /// Whether either may write what the other touches.
    pub fn conflicts_with(&self, other: &Footprint) -> bool {
        self.writes.overlaps(&other.writes)
            || self.writes.overlaps(&other.reads)
            || other.writes.overlaps(&self.reads)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use Access::{Read, Write};

    fn footprint(spans: &[(usize, usize, Access)]) -> Footprint {
        let mut footprint = Footprint::default();
        for &(address, len, access) in spans {
            footprint.add(Span { address, len }, access).unwrap();
        }
        footprint
    }

    #[test]
    fn only_a_common_byte_that_one_side_writes_is_a_conflict() {
        let spans = [
            (30, 5, Write),
            (10, 5, Write),
            (12, 8, Write),
            (20, 2, Write),
            (40, 9, Read),
            (42, 1, Read),
            (5, 0, Write),
        ];
        let own = footprint(&spans);
        for byte in 0..60 {
            for access in [Read, Write] {
                let expected = spans.iter().any(|&(start, len, own_access)| {
                    (start..start + len).contains(&byte) && [access, own_access].contains(&Write)
                });
                let other = footprint(&[(byte, 1, access)]);
                assert_eq!(own.conflicts_with(&other), expected, "{byte}");
                assert_eq!(other.conflicts_with(&own), expected, "{byte}");
            }
        }
    }
}
