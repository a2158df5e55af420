//! Spill-slot assignment, by linear scan: vectors share a slot if their live intervals do not
//! overlap.

use super::live_intervals::Position;
use crate::wide::Width;
use regalloc2::VReg;
use rustc_hash::FxHashMap;
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::RangeInclusive;

/// The part of the stack frame that holds spilled vectors.
pub struct SpillSlots {
    offsets: FxHashMap<VReg, usize>,
    pub bytes: usize,
}

impl SpillSlots {
    /// `spans` has, for each vector that needs a slot, where the slot is in use.
    pub(super) fn new(spans: FxHashMap<VReg, RangeInclusive<Position>>, width: Width) -> Self {
        let mut spans: Vec<_> = spans.into_iter().collect();
        spans.sort_by_key(|(vector, span)| (*span.start(), *vector));
        let mut slots = SpillSlots {
            offsets: FxHashMap::default(),
            bytes: 0,
        };
        // Each slot's offset, with the one that is free soonest on top.
        let mut taken = BinaryHeap::new();
        for (vector, span) in spans {
            let offset = match taken.peek() {
                Some(&Reverse((until, offset))) if until < *span.start() => {
                    taken.pop();
                    offset
                }
                _ => slots.bytes,
            };
            slots.bytes = slots.bytes.max(offset + width.bytes());
            slots.offsets.insert(vector, offset);
            taken.push(Reverse((*span.end(), offset)));
        }
        slots
    }

    pub fn offset(&self, vector: VReg) -> usize {
        self.offsets[&vector]
    }
}
