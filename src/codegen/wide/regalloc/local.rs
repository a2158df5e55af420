//! Local register allocation of vectors: one forward walk over a block, with Belady's rule.
//!
//! When registers run out, the vector whose next use is furthest away is spilled.
//! A spilled vector is reloaded only if an instruction cannot read it from memory, or if it will
//! soon be read again.
//! Operands are commuted, and the encoding of a multiply-add is chosen, so that the spilled one is
//! the operand that may be in memory.

use super::live_intervals::{LiveIntervals, Position, vectors};
use super::register_file::{Held, Location, Move, Register, RegisterFile};
use crate::wide::Width;
use crate::wide::machine::{Address, Arg, Args, Base, Inst, Kind, VECTOR};
use crate::wide::opcodes::MultiplyAdd;
use regalloc2::VReg;
use rustc_hash::FxHashMap;

/// A spilled vector that is read again within this many instructions is worth a free register.
const RELOAD_DISTANCE: u32 = 8;

/// What it costs to let an instruction overwrite an operand, cheapest first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum OverwriteCost {
    /// This is the last use of its register.
    Free,
    Reload,
    Copy,
    /// It is a constant in memory.
    Impossible,
}

/// How much an operand needs to be the one that is read from memory, least first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum MemoryNeed {
    InRegister,
    Spilled,
    Constant,
}

/// Allocates the vectors of one block.
pub struct LocalAllocator<'a> {
    pub width: Width,
    pub intervals: &'a LiveIntervals,
    /// For a vector that is passed round a loop, the register in which the loop's header expects
    /// it.
    pub hints: &'a FxHashMap<VReg, Register>,
    pub block: usize,
    /// The position of the current instruction.
    pub at: Position,
    pub file: RegisterFile,
    /// The output.
    pub insts: Vec<Inst>,
}

impl LocalAllocator<'_> {
    fn emit(&mut self, transfer: Move) {
        transfer.emit(self.width, &mut self.insts);
    }

    fn next_use_distance(&self, vector: VReg) -> u32 {
        self.intervals
            .next_use_distance(vector, self.block, self.at)
    }

    /// Brings the spill slot of a register's vector up to date.
    fn spill(&mut self, register: Register) {
        if let Some(held) = &mut self.file.0[register]
            && !held.is_spilled
        {
            held.is_spilled = true;
            let vector = held.vector;
            self.emit(Move::spill(register, vector));
        }
    }

    fn evict(&mut self, register: Register) {
        self.spill(register);
        self.file.0[register] = None;
    }

    /// Gives a free register, and evicts a vector if it must. None of `operands` is evicted.
    fn make_room(&mut self, hint: Option<Register>, operands: &[Arg]) -> Register {
        if let Some(register) = self.file.free_register(hint) {
            return register;
        }
        let is_operand = |vector| {
            operands
                .iter()
                .flat_map(Arg::used)
                .any(|used| used == vector)
        };
        // A vector that is spilled already needs no store, so it counts as twice as far.
        let weighted_distance = |held: Held| {
            let distance = u64::from(self.next_use_distance(held.vector));
            if held.is_spilled {
                distance * 2
            } else {
                distance
            }
        };
        let candidates = self
            .file
            .held()
            .filter(|(_, held)| !is_operand(held.vector));
        let furthest = candidates.max_by_key(|&(_, held)| weighted_distance(held));
        let (register, _) = furthest.expect("there are more registers than operands");
        self.evict(register);
        register
    }

    /// Makes sure that a vector is in a register.
    fn reload(&mut self, vector: VReg, operands: &[Arg]) {
        if self.file.find(vector).is_none() {
            let register = self.make_room(None, operands);
            self.emit(Move::new(
                Location::SpillSlot(vector),
                Location::Register(register),
            ));
            self.file.0[register] = Some(Held {
                vector,
                is_spilled: true,
            });
        }
    }

    fn memory_need(&self, arg: &Arg) -> MemoryNeed {
        match *arg {
            Arg::Memory(_) => MemoryNeed::Constant,
            Arg::Any(vector, _) if vector.class() == VECTOR && self.file.find(vector).is_none() => {
                MemoryNeed::Spilled
            }
            _ => MemoryNeed::InRegister,
        }
    }

    fn is_last_use(&self, arg: &Arg) -> bool {
        matches!(*arg, Arg::Any(vector, _) if !self.intervals.is_live_after(vector, self.at))
    }

    fn overwrite_cost(&self, arg: &Arg) -> OverwriteCost {
        match self.memory_need(arg) {
            MemoryNeed::Constant => OverwriteCost::Impossible,
            MemoryNeed::Spilled => OverwriteCost::Reload,
            MemoryNeed::InRegister if self.is_last_use(arg) => OverwriteCost::Free,
            MemoryNeed::InRegister => OverwriteCost::Copy,
        }
    }

    /// Chooses the encoding of a multiply-add that overwrites what is cheapest to lose.
    fn choose_encoding(&self, encodings: &MultiplyAdd, inst: &mut Inst) {
        let &[Arg::Def(result, size), mut a, mut b, addend] = &inst.args[..] else {
            unreachable!("it has three operands")
        };
        if self.overwrite_cost(&a) > self.overwrite_cost(&b) {
            std::mem::swap(&mut a, &mut b);
        }
        let overwrites_addend = self.overwrite_cost(&addend) <= self.overwrite_cost(&a);
        let goes_last = |arg, other| self.memory_need(arg) > self.memory_need(other);
        let (opcode, [first, second, last]) = match overwrites_addend {
            true if goes_last(&a, &b) => (encodings.onto_first, [addend, b, a]),
            true => (encodings.onto_first, [addend, a, b]),
            false if goes_last(&b, &addend) => (encodings.first_by_last, [a, addend, b]),
            false => (encodings.first_by_second, [a, b, addend]),
        };
        let (Arg::Any(first, _), Arg::Any(second, _)) = (first, second) else {
            unreachable!("only one operand is a constant")
        };
        inst.kind = Kind::Pure(self.width.choose(opcode));
        inst.args = Args::from_slice(&[
            Arg::Modify(result, first, size),
            Arg::Use(second, size),
            last,
        ]);
    }

    /// Orders two vectors that commute. Only the second can stay in memory.
    fn commute_operands(&self, args: &mut Args) {
        let [_, first @ Arg::Any(..), second @ Arg::Any(..)] = &mut args[..] else {
            return;
        };
        let is_in_memory = |arg| self.memory_need(arg) != MemoryNeed::InRegister;
        // Of two that are spilled, one that is not read again is not worth a reload.
        if is_in_memory(first) && (!is_in_memory(second) || self.is_last_use(first)) {
            std::mem::swap(first, second);
        }
        if let Arg::Any(vector, size) = *first {
            *first = Arg::Use(vector, size);
        }
    }

    /// Emits the reloads and spills that put each operand where the instruction can read it.
    fn prepare_operands(&mut self, args: &[Arg]) {
        for arg in args {
            match *arg {
                Arg::Use(vector, _) if vector.class() == VECTOR => self.reload(vector, args),
                Arg::Any(vector, _) if vector.class() == VECTOR => {
                    // One free register is left for the result.
                    let free_registers = self.file.0.iter().filter(|held| held.is_none()).count();
                    if free_registers > 1 && self.next_use_distance(vector) <= RELOAD_DISTANCE {
                        self.reload(vector, args);
                    }
                }
                Arg::Memory(Address {
                    base: Base::SpillSlot(vector),
                    ..
                }) => {
                    if let Some(register) = self.file.find(vector) {
                        self.spill(register);
                    }
                }
                _ => {}
            }
        }
    }

    /// The register of a tied operand: its own if this is its last use, or else a copy.
    fn tied_register(&mut self, old: VReg, hint: Option<Register>, operands: &[Arg]) -> Register {
        if let Some(register) = self.file.find(old)
            && !self.intervals.is_live_after(old, self.at)
        {
            return register;
        }
        let register = self.make_room(hint, operands);
        self.emit(Move::new(
            self.file.location_of(old),
            Location::Register(register),
        ));
        register
    }

    /// Appends the block's next instruction, with registers and spill slots in place of its
    /// vectors.
    pub fn step(&mut self, mut inst: Inst) {
        self.at += 1;
        match inst.kind {
            Kind::MultiplyAdd(encodings) => self.choose_encoding(encodings, &mut inst),
            // All vector registers are caller-saved.
            Kind::Call => {
                for register in 0..self.file.0.len() {
                    self.evict(register);
                }
            }
            _ => self.commute_operands(&mut inst.args),
        }
        self.prepare_operands(&inst.args);

        let result = vectors(inst.args.first().and_then(Arg::defined)).next();
        let hint = result.and_then(|result| self.hints.get(&result).copied());
        let tied = match inst.args.first() {
            Some(&Arg::Modify(_, old, _)) if result.is_some() => {
                Some(self.tied_register(old, hint, &inst.args))
            }
            _ => None,
        };
        for arg in &mut inst.args {
            if let Arg::Use(vector, size) | Arg::Any(vector, size) = *arg
                && vector.class() == VECTOR
            {
                *arg = self.file.location_of(vector).arg(size);
            }
        }

        // Dead vectors free their registers, but what a jump passes is still read on the edge.
        if !matches!(inst.kind, Kind::Jump(_)) {
            self.file
                .retain(|vector| self.intervals.is_live_after(vector, self.at));
        }
        if let Some(vector) = result
            && let Arg::Def(_, size) | Arg::Modify(_, _, size) = inst.args[0]
        {
            let register = tied.unwrap_or_else(|| self.make_room(hint, &[]));
            self.file.0[register] = Some(Held {
                vector,
                is_spilled: false,
            });
            inst.args[0] = Location::Register(register).arg(size);
        }
        self.insts.push(inst);
    }
}
