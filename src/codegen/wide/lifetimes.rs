//! Where each vector of a program is defined and used.
//!
//! A vector counts as alive from its definition to its last use in the order of the blocks, and
//! through the whole of any further loop that uses it.
//! Control flow is structured, so that covers every path.

use super::machine::{Arg, Kind, Program, VECTOR};
use regalloc2::VReg;
use smallvec::SmallVec;
use std::ops::RangeInclusive;

/// Each block has one for its parameters, and then one for each instruction.
pub type Position = u32;

/// Further than any use that comes without leaving the loop.
const DISTANT: u32 = 1 << 28;

#[derive(Clone, Default)]
struct Lifetime {
    start: Position,
    end: Position,
    uses: SmallVec<[Position; 4]>,
}

pub struct Lifetimes {
    vectors: Vec<Lifetime>,
    /// Of each block, and then the number of positions.
    starts: Vec<Position>,
    /// The blocks of the innermost loop around each block.
    loops: Vec<Option<RangeInclusive<usize>>>,
    is_rare: Vec<bool>,
    /// How many vectors are alive just after each position.
    alive: Vec<u32>,
}

pub fn vectors(registers: impl IntoIterator<Item = VReg>) -> impl Iterator<Item = VReg> {
    registers
        .into_iter()
        .filter(|register| register.class() == VECTOR)
}

impl Lifetimes {
    pub fn new(program: &Program, predecessors: &[SmallVec<[usize; 2]>]) -> Self {
        let mut starts = vec![0];
        program
            .blocks
            .iter()
            .for_each(|block| starts.push(starts[starts.len() - 1] + block.insts.len() as u32 + 1));
        let mut all = vec![Lifetime::default(); program.registers];
        let (mut open, mut loops, mut is_rare) =
            (Vec::<RangeInclusive<usize>>::new(), Vec::new(), Vec::new());
        for (number, block) in program.blocks.iter().enumerate() {
            while open.pop_if(|blocks| !blocks.contains(&number)).is_some() {}
            open.extend(
                predecessors[number]
                    .last()
                    .filter(|&&last| last >= number)
                    .map(|&last| number..=last),
            );
            loops.push(open.last().cloned());
            is_rare.resize(starts[number + 1] as usize, block.is_rare);
            let born = |at| Lifetime {
                start: at,
                end: at,
                uses: SmallVec::new(),
            };
            vectors(block.params.iter().copied())
                .for_each(|param| all[param.vreg()] = born(starts[number]));
            for (at, inst) in (starts[number] + 1..).zip(&block.insts) {
                let passed = if matches!(inst.kind, Kind::Jump(_)) {
                    &block.passed[..]
                } else {
                    &[]
                };
                for used in vectors(
                    inst.args
                        .iter()
                        .flat_map(Arg::used)
                        .chain(passed.iter().copied()),
                ) {
                    let lifetime = &mut all[used.vreg()];
                    let outermost =
                        open.partition_point(|blocks| starts[*blocks.start()] <= lifetime.start);
                    lifetime.end = open
                        .get(outermost)
                        .map_or(at, |blocks| starts[blocks.end() + 1] - 1);
                    lifetime.uses.push(at);
                }
                vectors(inst.args.iter().filter_map(Arg::defined))
                    .for_each(|result| all[result.vreg()] = born(at));
            }
        }
        let mut alive = vec![0u32; is_rare.len()];
        for &Lifetime { start, end, .. } in &all {
            alive[start as usize] = alive[start as usize].wrapping_add(1);
            alive[end as usize] = alive[end as usize].wrapping_sub(1);
        }
        (1..alive.len()).for_each(|at| alive[at] = alive[at].wrapping_add(alive[at - 1]));
        Lifetimes {
            vectors: all,
            starts,
            loops,
            is_rare,
            alive,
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

    pub fn lives_after(&self, vector: VReg, at: Position) -> bool {
        self.vectors[vector.vreg()].end > at
    }

    /// Whether it comes into the block from before, and not as a parameter.
    pub fn enters(&self, vector: VReg, block: usize) -> bool {
        self.vectors[vector.vreg()].start < self.starts[block]
            && self.lives_after(vector, self.starts[block])
    }

    /// The blocks of the loop that starts with this one.
    pub fn loop_at(&self, block: usize) -> Option<RangeInclusive<usize>> {
        self.loops[block]
            .clone()
            .filter(|blocks| *blocks.start() == block)
    }

    /// The most vectors that are alive at once in these blocks, less those that are alive at their
    /// start.
    pub fn growth_within(&self, blocks: &RangeInclusive<usize>) -> usize {
        let positions =
            self.start_of(*blocks.start()) as usize..=self.end_of(*blocks.end()) as usize;
        let at_start = self.alive[*positions.start()];
        positions
            .filter(|&at| !self.is_rare[at])
            .map(|at| self.alive[at].saturating_sub(at_start))
            .max()
            .unwrap_or(0) as usize
    }

    /// How many instructions run from `at`, which lies in `block`, until the vector is wanted.
    /// Rare code has no say outside itself.
    pub fn distance(&self, vector: VReg, block: usize, at: Position) -> u32 {
        let Lifetime { start, uses, .. } = &self.vectors[vector.vreg()];
        let next_after = |from: Position| {
            let later = &uses[uses.partition_point(|&used| used <= from)..];
            later
                .iter()
                .copied()
                .take(8)
                .find(|&used| self.is_rare[at as usize] || !self.is_rare[used as usize])
        };
        let (first, last) = match &self.loops[block] {
            Some(blocks) => (self.start_of(*blocks.start()), self.end_of(*blocks.end())),
            None => (0, Position::MAX),
        };
        match (
            next_after(at),
            next_after(first).filter(|&used| *start < first && used <= at),
        ) {
            (Some(next), _) if next <= last => next - at,
            (_, Some(again)) => (last - at) + (again - first),
            (next, _) => DISTANT + next.map_or(DISTANT, |next| next - at),
        }
    }
}
