//! Liveness analysis: the live interval and the use positions of each vector.
//!
//! An interval runs from the definition to the last use in the order of the blocks, with no holes.
//! It covers the whole of any loop that uses the vector from outside.
//! Control flow is structured, so that covers every path.

use crate::wide::machine::{Arg, Block, Kind, Program, VECTOR};
use regalloc2::VReg;
use smallvec::SmallVec;
use std::ops::RangeInclusive;

/// A point in the program.
/// Each block has one for its parameters, and then one for each instruction.
pub type Position = u32;

/// Further than any use that comes without leaving the loop.
const DISTANT: u32 = 1 << 28;

/// How many uses are searched for one outside cold code. It bounds the time of a query.
const MAX_USES_SEARCHED: usize = 8;

#[derive(Clone, Default)]
struct LiveInterval {
    start: Position,
    end: Position,
    /// In ascending order.
    uses: SmallVec<[Position; 4]>,
}

impl LiveInterval {
    fn defined_at(at: Position) -> Self {
        LiveInterval {
            start: at,
            end: at,
            uses: SmallVec::new(),
        }
    }
}

pub struct LiveIntervals {
    vectors: Vec<LiveInterval>,
    /// The first position of each block, and then the number of positions.
    starts: Vec<Position>,
    /// The blocks of the innermost loop around each block.
    loops: Vec<Option<RangeInclusive<usize>>>,
    /// For each position, whether it lies in a cold block.
    is_cold: Vec<bool>,
    /// The register pressure: how many vectors are live just after each position.
    pressure: Vec<u32>,
}

pub fn vectors(registers: impl IntoIterator<Item = VReg>) -> impl Iterator<Item = VReg> {
    registers
        .into_iter()
        .filter(|register| register.class() == VECTOR)
}

fn block_starts(blocks: &[Block]) -> Vec<Position> {
    let mut starts = vec![0];
    let mut next = 0;
    for block in blocks {
        next += block.insts.len() as u32 + 1;
        starts.push(next);
    }
    starts
}

/// How many intervals cover each position: a running sum of their starts less their ends.
fn pressure(intervals: &[LiveInterval], positions: usize) -> Vec<u32> {
    let mut live = vec![0u32; positions];
    for &LiveInterval { start, end, .. } in intervals {
        live[start as usize] = live[start as usize].wrapping_add(1);
        live[end as usize] = live[end as usize].wrapping_sub(1);
    }
    for at in 1..positions {
        live[at] = live[at].wrapping_add(live[at - 1]);
    }
    live
}

impl LiveIntervals {
    pub fn new(program: &Program, predecessors: &[SmallVec<[usize; 2]>]) -> Self {
        let starts = block_starts(&program.blocks);
        let mut intervals = vec![LiveInterval::default(); program.registers];
        // The loops around the current block, from the outside in.
        let mut open_loops = Vec::<RangeInclusive<usize>>::new();
        let mut loops = Vec::new();
        let mut is_cold = Vec::new();
        for (number, block) in program.blocks.iter().enumerate() {
            while open_loops
                .pop_if(|blocks| !blocks.contains(&number))
                .is_some()
            {}
            // A predecessor that does not come earlier is a back edge.
            if let Some(&last) = predecessors[number].last()
                && last >= number
            {
                open_loops.push(number..=last);
            }
            loops.push(open_loops.last().cloned());
            is_cold.resize(starts[number + 1] as usize, block.is_cold);

            for param in vectors(block.params.iter().copied()) {
                intervals[param.vreg()] = LiveInterval::defined_at(starts[number]);
            }
            for (at, inst) in (starts[number] + 1..).zip(&block.insts) {
                let passed = match inst.kind {
                    Kind::Jump(_) => &block.passed[..],
                    _ => &[],
                };
                let operands = inst.args.iter().flat_map(Arg::used);
                for used in vectors(operands.chain(passed.iter().copied())) {
                    let interval = &mut intervals[used.vreg()];
                    // The outermost loop that starts after the definition keeps it live to its end.
                    let outermost = open_loops
                        .partition_point(|blocks| starts[*blocks.start()] <= interval.start);
                    interval.end = match open_loops.get(outermost) {
                        Some(blocks) => starts[blocks.end() + 1] - 1,
                        None => at,
                    };
                    interval.uses.push(at);
                }
                for result in vectors(inst.args.iter().filter_map(Arg::defined)) {
                    intervals[result.vreg()] = LiveInterval::defined_at(at);
                }
            }
        }
        LiveIntervals {
            pressure: pressure(&intervals, is_cold.len()),
            vectors: intervals,
            starts,
            loops,
            is_cold,
        }
    }

    pub fn start_of(&self, block: usize) -> Position {
        self.starts[block]
    }

    /// That of the block's last instruction.
    pub fn end_of(&self, block: usize) -> Position {
        self.starts[block + 1] - 1
    }

    pub fn span(&self, vector: VReg) -> RangeInclusive<Position> {
        self.vectors[vector.vreg()].start..=self.vectors[vector.vreg()].end
    }

    pub fn is_live_after(&self, vector: VReg, at: Position) -> bool {
        self.vectors[vector.vreg()].end > at
    }

    /// Whether it is live into the block, and not as a parameter.
    pub fn is_live_in(&self, vector: VReg, block: usize) -> bool {
        self.vectors[vector.vreg()].start < self.starts[block]
            && self.is_live_after(vector, self.starts[block])
    }

    /// The blocks of the loop that starts with this one.
    pub fn loop_at(&self, block: usize) -> Option<RangeInclusive<usize>> {
        self.loops[block]
            .clone()
            .filter(|blocks| *blocks.start() == block)
    }

    /// The highest register pressure in these blocks, but for cold ones, less that at their start.
    pub fn growth_within(&self, blocks: &RangeInclusive<usize>) -> usize {
        let positions =
            self.start_of(*blocks.start()) as usize..=self.end_of(*blocks.end()) as usize;
        let at_start = self.pressure[*positions.start()];
        positions
            .filter(|&at| !self.is_cold[at])
            .map(|at| self.pressure[at].saturating_sub(at_start))
            .max()
            .unwrap_or(0) as usize
    }

    /// The next-use distance: how many instructions run from `at`, which lies in `block`, until the
    /// vector is read. Uses in cold code count only from within cold code.
    pub fn next_use_distance(&self, vector: VReg, block: usize, at: Position) -> u32 {
        let LiveInterval { start, uses, .. } = &self.vectors[vector.vreg()];
        let next_after = |from: Position| {
            let later = &uses[uses.partition_point(|&used| used <= from)..];
            later
                .iter()
                .copied()
                .take(MAX_USES_SEARCHED)
                .find(|&used| self.is_cold[at as usize] || !self.is_cold[used as usize])
        };
        let (first, last) = match &self.loops[block] {
            Some(blocks) => (self.start_of(*blocks.start()), self.end_of(*blocks.end())),
            None => (0, Position::MAX),
        };
        // A vector from outside the loop is read again in the next round, by the uses before `at`.
        let in_next_round = next_after(first).filter(|&used| *start < first && used <= at);
        match (next_after(at), in_next_round) {
            (Some(next), _) if next <= last => next - at,
            (_, Some(again)) => (last - at) + (again - first),
            (next, _) => DISTANT + next.map_or(DISTANT, |next| next - at),
        }
    }
}
