//! Register allocation of vectors across blocks.
//!
//! 1. Blocks are allocated in order.
//!    Each takes the registers at its start from its predecessors, or at a loop's header from what
//!    the loop reads most. `local` then walks it.
//! 2. Edge resolution adds the moves, spills and reloads that each jump needs.
//! 3. The vectors that were spilled get their spill slots.
//!
//! Needs a program with no critical edges, whose loops are runs of blocks.
//! Afterwards it names no virtual vector register, except as the owner of a spill slot.

use super::live_intervals::{LiveIntervals, Position, vectors};
use super::local::LocalAllocator;
use super::register_file::{Held, Location, Move, Register, RegisterFile};
use super::spill_slots::SpillSlots;
use crate::wide::Width;
use crate::wide::machine::{Address, Arg, Base, Block, Kind, Program, VECTOR};
use regalloc2::VReg;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use std::cmp::Reverse;
use std::ops::RangeInclusive;

/// Registers that a loop leaves to its instructions, however many parameters it has.
const WORKING_REGISTERS: usize = 4;

struct Allocator<'a> {
    width: Width,
    blocks: &'a mut [Block],
    intervals: LiveIntervals,
    /// The registers at the start and at the end of the blocks so far.
    entries: Vec<RegisterFile>,
    exits: Vec<RegisterFile>,
    /// See [`LocalAllocator::hints`].
    hints: FxHashMap<VReg, Register>,
}

impl Allocator<'_> {
    /// Each vector parameter of a block, with what another passes to it.
    fn arguments(&self, from: usize, to: usize) -> impl Iterator<Item = (VReg, VReg)> {
        vectors(self.blocks[to].params.iter().copied())
            .zip(vectors(self.blocks[from].passed.iter().copied()))
    }

    /// Gives at most `limit` parameters a register: that of their argument, if it is free.
    fn assign_parameters(&self, file: &mut RegisterFile, from: usize, to: usize, limit: usize) {
        let mut wanted: Vec<_> = self.arguments(from, to).collect();
        let start = self.intervals.start_of(to);
        wanted.retain(|&(param, _)| self.intervals.is_live_after(param, start));
        wanted.sort_by_key(|&(param, _)| self.intervals.next_use_distance(param, to, start));
        wanted.truncate(limit);
        // Those that can stay in their argument's register choose first.
        wanted.sort_by_key(|&(_, arg)| {
            self.exits[from]
                .find(arg)
                .is_none_or(|register| file.0[register].is_some())
        });
        for (vector, arg) in wanted {
            if let Some(register) = file.free_register(self.exits[from].find(arg)) {
                file.0[register] = Some(Held {
                    vector,
                    is_spilled: false,
                });
            }
        }
    }

    /// The registers at the start of a block: what all its predecessors have in registers.
    /// Cold ones have no say, unless all are cold.
    fn merge(&self, block: usize, predecessors: &[usize]) -> RegisterFile {
        let all_cold = predecessors.iter().all(|&from| self.blocks[from].is_cold);
        let usual = || {
            predecessors
                .iter()
                .copied()
                .filter(|&from| all_cold || !self.blocks[from].is_cold)
        };
        let Some(lead) = usual().next_back() else {
            return RegisterFile::new(self.width);
        };
        let mut file = self.exits[lead].clone();
        file.retain(|vector| {
            self.intervals.is_live_in(vector, block)
                && usual().all(|from| self.exits[from].find(vector).is_some())
        });
        for held in file.0.iter_mut().flatten() {
            held.is_spilled = usual().all(|from| self.exits[from].is_spilled(held.vector));
        }
        self.assign_parameters(&mut file, lead, block, usize::MAX);
        file
    }

    /// The registers at a loop's header.
    /// Those that the loop's own vectors leave free go to the vectors from outside that it reads
    /// most.
    fn enter_loop(&self, blocks: RangeInclusive<usize>, from: usize) -> RegisterFile {
        let header = *blocks.start();
        let before = &self.exits[from];
        let mut file = RegisterFile::new(self.width);
        let usual = || {
            self.blocks[blocks.clone()]
                .iter()
                .filter(|block| !block.is_cold)
                .flat_map(|block| &block.insts)
        };
        let mut reads: FxHashMap<VReg, u32> =
            before.held().map(|(_, held)| (held.vector, 0)).collect();
        for arg in usual()
            .flat_map(|inst| &inst.args)
            .filter(|arg| !matches!(arg, Arg::Memory(_)))
        {
            for vector in vectors(arg.used()) {
                *reads.entry(vector).or_default() += 1;
            }
        }
        let mut outside: Vec<_> = reads
            .into_iter()
            .filter(|&(vector, _)| self.intervals.is_live_in(vector, header))
            .collect();
        outside.sort_by_key(|&(vector, reads)| (Reverse(reads), vector));
        let own = self.arguments(from, header).count() + self.intervals.growth_within(&blocks);
        // A call would evict them in every round.
        let has_call = usual().any(|inst| inst.kind == Kind::Call);
        let spare = if has_call {
            0
        } else {
            file.0.len().saturating_sub(own + 1)
        };
        outside.truncate(spare);
        // Those that are in a register already choose first, and keep it.
        outside.sort_by_key(|&(vector, _)| before.find(vector).is_none());
        for (vector, _) in outside {
            let register = file
                .free_register(before.find(vector))
                .expect("they were counted");
            file.0[register] = Some(Held {
                vector,
                is_spilled: before.is_spilled(vector),
            });
        }
        let limit = file.0.len() - WORKING_REGISTERS;
        self.assign_parameters(&mut file, from, header, limit);
        file
    }

    /// Edge resolution: adds the moves that leave the registers as a jump's target expects them.
    fn resolve_edge(&mut self, from: usize, to: usize) {
        let before = &self.exits[from];
        let after = &self.entries[to];
        let mut moves = Vec::new();
        for (register, Held { vector, is_spilled }) in before.held() {
            if self.intervals.is_live_in(vector, to) && !is_spilled && after.is_spilled(vector) {
                moves.push(Move::spill(register, vector));
            }
        }
        for (register, Held { vector, .. }) in after.held() {
            if self.intervals.is_live_in(vector, to) {
                moves.push(Move::new(
                    before.location_of(vector),
                    Location::Register(register),
                ));
            }
        }
        let start = self.intervals.start_of(to);
        for (param, arg) in self.arguments(from, to) {
            if self.intervals.is_live_after(param, start) {
                moves.push(Move::new(before.location_of(arg), after.location_of(param)));
            }
        }
        let insts = &mut self.blocks[from].insts;
        let jump = insts.pop();
        Move::emit_parallel(moves, self.width, insts);
        insts.extend(jump);
    }

    fn allocate_block(&mut self, block: usize, predecessors: &[usize]) {
        let entry = match self.intervals.loop_at(block) {
            Some(blocks) => {
                let entry = self.enter_loop(blocks.clone(), predecessors[0]);
                let carried = self.arguments(*blocks.end(), block);
                let hints: Vec<_> = carried
                    .filter_map(|(param, arg)| Some((arg, entry.find(param)?)))
                    .collect();
                self.hints.extend(hints);
                entry
            }
            None => self.merge(block, predecessors),
        };
        let mut local = LocalAllocator {
            width: self.width,
            intervals: &self.intervals,
            hints: &self.hints,
            block,
            at: self.intervals.start_of(block),
            file: entry.clone(),
            insts: Vec::new(),
        };
        for inst in std::mem::take(&mut self.blocks[block].insts) {
            local.step(inst);
        }
        self.blocks[block].insts = local.insts;
        self.entries.push(entry);
        self.exits.push(local.file);
    }
}

/// For each vector whose spill slot the program names, where that slot is in use.
fn spill_slot_spans(
    blocks: &[Block],
    predecessors: &[SmallVec<[usize; 2]>],
    intervals: &LiveIntervals,
) -> FxHashMap<VReg, RangeInclusive<Position>> {
    let mut spans = FxHashMap::default();
    for inst in blocks.iter().flat_map(|block| &block.insts) {
        for arg in &inst.args {
            if let Arg::Memory(Address {
                base: Base::SpillSlot(vector),
                ..
            }) = *arg
            {
                spans.insert(vector, intervals.span(vector));
            }
        }
    }
    // The slot of a parameter is also written at each jump to its block.
    for (block, from) in blocks.iter().zip(predecessors) {
        let (Some(&first), Some(&last)) = (from.first(), from.last()) else {
            continue;
        };
        for param in &block.params {
            if let Some(span) = spans.get_mut(param) {
                let start = intervals.end_of(first).min(*span.start());
                let end = intervals.end_of(last).max(*span.end());
                *span = start..=end;
            }
        }
    }
    spans
}

pub fn allocate_vectors(program: &mut Program) -> SpillSlots {
    let predecessors = program.predecessors();
    let mut allocator = Allocator {
        width: program.width,
        intervals: LiveIntervals::new(program, &predecessors),
        blocks: &mut program.blocks,
        entries: Vec::new(),
        exits: Vec::new(),
        hints: FxHashMap::default(),
    };
    for (block, from) in predecessors.iter().enumerate() {
        allocator.allocate_block(block, from);
    }
    for (block, from) in predecessors.iter().enumerate() {
        for &from in from {
            allocator.resolve_edge(from, block);
        }
    }
    let spans = spill_slot_spans(allocator.blocks, &predecessors, &allocator.intervals);
    for block in &mut program.blocks {
        block.params.retain(|param| param.class() != VECTOR);
        block.passed.retain(|arg| arg.class() != VECTOR);
    }
    SpillSlots::new(spans, program.width)
}
