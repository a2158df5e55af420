//! Gives each vector a register or its home on the stack, in one walk over the program.
//!
//! When registers run out, the vector that is wanted latest goes home, and instructions read it
//! from there where they can.
//! Shaders keep far more vectors alive than there are registers, in long straight runs.
//! `regalloc2` has no way to choose an instruction's form by where its operands are, and spends a
//! quarter of such code on moves.

use super::Width;
use super::lifetimes::{Lifetimes, Position, vectors};
use super::machine::{Address, Arg, Args, Base, Block, Inst, Kind, Program, VECTOR};
use super::opcodes::MultiplyAdd;
use super::register_file::{Held, Move, Place, Register, RegisterFile};
use regalloc2::VReg;
use rustc_hash::FxHashMap;
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::RangeInclusive;

/// A vector that is wanted again within so many instructions is worth a free register.
const SOON: u32 = 8;

/// Registers that a loop leaves to its instructions, however many parameters it has.
const WORKING_REGISTERS: usize = 4;

/// The part of the frame that holds vectors.
pub struct Homes {
    offsets: FxHashMap<VReg, usize>,
    pub bytes: usize,
}

impl Homes {
    /// Vectors share a home if their spans do not meet.
    fn new(spans: FxHashMap<VReg, RangeInclusive<Position>>, width: Width) -> Self {
        let mut spans: Vec<_> = spans.into_iter().collect();
        spans.sort_by_key(|(vector, span)| (*span.start(), *vector));
        let (mut homes, mut taken) = (
            Homes {
                offsets: FxHashMap::default(),
                bytes: 0,
            },
            BinaryHeap::new(),
        );
        for (vector, span) in spans {
            let offset = match taken.peek() {
                Some(&Reverse((until, offset))) if until < *span.start() => {
                    taken.pop();
                    offset
                }
                _ => homes.bytes,
            };
            homes.bytes = homes.bytes.max(offset + width.bytes());
            homes.offsets.insert(vector, offset);
            taken.push(Reverse((*span.end(), offset)));
        }
        homes
    }

    pub fn offset(&self, vector: VReg) -> usize {
        self.offsets[&vector]
    }
}

/// Places the vectors of one block.
struct Walk<'a> {
    width: Width,
    lifetimes: &'a Lifetimes,
    /// For a vector that goes round a loop, the register in which the loop starts with it.
    wishes: &'a FxHashMap<VReg, Register>,
    block: usize,
    at: Position,
    file: RegisterFile,
    insts: Vec<Inst>,
}

impl Walk<'_> {
    fn store(&mut self, register: Register) {
        if let Some(held) = self.file.0[register]
            .as_mut()
            .filter(|held| !held.is_stored)
        {
            held.is_stored = true;
            Move {
                from: Place::Register(register),
                to: Place::Home(held.vector),
            }
            .emit(self.width, &mut self.insts);
        }
    }

    fn evict(&mut self, register: Register) {
        self.store(register);
        self.file.0[register] = None;
    }

    /// A free register. What the instruction at hand still has to read stays.
    fn make_room(&mut self, wish: Option<Register>, operands: &[Arg]) -> Register {
        self.file.vacancy(wish).unwrap_or_else(|| {
            let is_operand = |vector| {
                operands
                    .iter()
                    .flat_map(Arg::used)
                    .any(|used| used == vector)
            };
            let idleness = |held: Held| {
                u64::from(self.lifetimes.distance(held.vector, self.block, self.at))
                    << u32::from(held.is_stored)
            };
            let others = self
                .file
                .held()
                .filter(|(_, held)| !is_operand(held.vector));
            let (register, _) = others
                .max_by_key(|&(_, held)| idleness(held))
                .expect("operands are few");
            self.evict(register);
            register
        })
    }

    fn load(&mut self, vector: VReg, operands: &[Arg]) {
        if self.file.find(vector).is_none() {
            let register = self.make_room(None, operands);
            Move {
                from: Place::Home(vector),
                to: Place::Register(register),
            }
            .emit(self.width, &mut self.insts);
            self.file.0[register] = Some(Held {
                vector,
                is_stored: true,
            });
        }
    }

    fn is_at_home(&self, arg: &Arg) -> bool {
        matches!(*arg, Arg::Any(vector, _) if vector.class() == VECTOR && self.file.find(vector).is_none())
    }

    fn is_in_memory(&self, arg: &Arg) -> bool {
        matches!(arg, Arg::Memory(_)) || self.is_at_home(arg)
    }

    fn dies(&self, arg: &Arg) -> bool {
        matches!(*arg, Arg::Any(vector, _) if !self.lifetimes.lives_after(vector, self.at))
    }

    /// Turns the instruction into the form that overwrites what is cheapest to lose.
    fn give_form(&self, forms: &MultiplyAdd, inst: &mut Inst) {
        let &[Arg::Def(result, size), a, b, addend] = &inst.args[..] else {
            unreachable!("it has three operands")
        };
        let cost = |arg: &Arg| match arg {
            Arg::Memory(_) => 3,
            _ if self.is_at_home(arg) => 1,
            _ if self.dies(arg) => 0,
            _ => 2,
        };
        let ([a, b], rank) = (
            if cost(&a) <= cost(&b) { [a, b] } else { [b, a] },
            |arg| match arg {
                Arg::Memory(_) => 2,
                _ => u8::from(self.is_at_home(&arg)),
            },
        );
        let (opcode, [first, second, last]) = match cost(&addend) <= cost(&a) {
            true if rank(a) > rank(b) => (forms.onto_first, [addend, b, a]),
            true => (forms.onto_first, [addend, a, b]),
            false if rank(b) > rank(addend) => (forms.first_by_last, [a, addend, b]),
            false => (forms.first_by_second, [a, b, addend]),
        };
        let (Arg::Any(first, _), Arg::Any(second, _)) = (first, second) else {
            unreachable!("one is in memory")
        };
        inst.kind = Kind::Pure(self.width.choose(opcode));
        inst.args = [
            Arg::Modify(result, first, size),
            Arg::Use(second, size),
            last,
        ][..]
            .into();
    }

    /// Of two vectors that may change places, only the second can stay in memory.
    fn order_operands(&self, args: &mut Args) {
        if let [_, first @ Arg::Any(..), second @ Arg::Any(..)] = &mut args[..] {
            if self.is_in_memory(first) && (!self.is_in_memory(second) || self.dies(first)) {
                std::mem::swap(first, second);
            }
            if let Arg::Any(vector, size) = *first {
                *first = Arg::Use(vector, size);
            }
        }
    }

    fn bring_operands(&mut self, args: &[Arg]) {
        for arg in args {
            match *arg {
                Arg::Use(vector, _) if vector.class() == VECTOR => self.load(vector, args),
                Arg::Any(vector, _) if vector.class() == VECTOR => {
                    let is_spare = self.file.0.iter().filter(|held| held.is_none()).count() > 1;
                    if is_spare && self.lifetimes.distance(vector, self.block, self.at) <= SOON {
                        self.load(vector, args);
                    }
                }
                Arg::Memory(Address {
                    base: Base::Home(vector),
                    ..
                }) => {
                    self.file
                        .find(vector)
                        .inspect(|&register| self.store(register));
                }
                _ => {}
            }
        }
    }

    /// A register with the value of `old`, which may be overwritten.
    fn expendable(&mut self, old: VReg, wish: Option<Register>, operands: &[Arg]) -> Register {
        if let Some(register) = self
            .file
            .find(old)
            .filter(|_| !self.lifetimes.lives_after(old, self.at))
        {
            return register;
        }
        let register = self.make_room(wish, operands);
        Move {
            from: self.file.place_of(old),
            to: Place::Register(register),
        }
        .emit(self.width, &mut self.insts);
        register
    }

    fn step(&mut self, mut inst: Inst) {
        match inst.kind {
            Kind::MultiplyAdd(forms) => self.give_form(forms, &mut inst),
            Kind::Call => (0..self.file.0.len()).for_each(|register| self.evict(register)),
            _ => self.order_operands(&mut inst.args),
        }
        self.bring_operands(&inst.args);
        let result = vectors(inst.args.first().and_then(Arg::defined)).next();
        let wish = result.and_then(|result| self.wishes.get(&result).copied());
        let overwritten = match inst.args.first() {
            Some(&Arg::Modify(_, old, _)) if result.is_some() => {
                Some(self.expendable(old, wish, &inst.args))
            }
            _ => None,
        };
        for arg in &mut inst.args {
            if let Arg::Use(vector, size) | Arg::Any(vector, size) = *arg
                && vector.class() == VECTOR
            {
                *arg = self.file.place_of(vector).arg(size);
            }
        }
        // What a jump passes is read on the way to its target.
        if !matches!(inst.kind, Kind::Jump(_)) {
            self.file
                .retain(|vector| self.lifetimes.lives_after(vector, self.at));
        }
        if let (Some(vector), Some(&(Arg::Def(_, size) | Arg::Modify(_, _, size)))) =
            (result, inst.args.first())
        {
            let register = overwritten.unwrap_or_else(|| self.make_room(wish, &[]));
            self.file.0[register] = Some(Held {
                vector,
                is_stored: false,
            });
            inst.args[0] = Place::Register(register).arg(size);
        }
        self.insts.push(inst);
    }
}

struct Placement<'a> {
    width: Width,
    blocks: &'a mut [Block],
    lifetimes: Lifetimes,
    /// The registers at the start and at the end of the blocks so far.
    entries: Vec<RegisterFile>,
    exits: Vec<RegisterFile>,
    wishes: FxHashMap<VReg, Register>,
}

impl Placement<'_> {
    /// Each vector parameter of a block, with what another passes to it.
    fn arguments(&self, from: usize, to: usize) -> impl Iterator<Item = (VReg, VReg)> {
        vectors(self.blocks[to].params.iter().copied())
            .zip(vectors(self.blocks[from].passed.iter().copied()))
    }

    /// Gives at most `limit` parameters a register: that of their argument, if it is free.
    fn admit_parameters(&self, file: &mut RegisterFile, from: usize, to: usize, limit: usize) {
        let mut wanted: Vec<_> = self.arguments(from, to).collect();
        wanted.retain(|&(param, _)| {
            self.lifetimes
                .lives_after(param, self.lifetimes.start_of(to))
        });
        wanted.sort_by_key(|&(param, _)| {
            self.lifetimes
                .distance(param, to, self.lifetimes.start_of(to))
        });
        wanted.truncate(limit);
        wanted.sort_by_key(|&(_, arg)| {
            self.exits[from]
                .find(arg)
                .is_none_or(|register| file.0[register].is_some())
        });
        for (vector, arg) in wanted {
            if let Some(register) = file.vacancy(self.exits[from].find(arg)) {
                file.0[register] = Some(Held {
                    vector,
                    is_stored: false,
                });
            }
        }
    }

    /// Keeps what all the usual ways into the block have in registers.
    fn merge(&self, block: usize, predecessors: &[usize]) -> RegisterFile {
        let all_rare = predecessors.iter().all(|&from| self.blocks[from].is_rare);
        let usual = || {
            predecessors
                .iter()
                .copied()
                .filter(|&from| all_rare || !self.blocks[from].is_rare)
        };
        let Some(lead) = usual().next_back() else {
            return RegisterFile::new(self.width);
        };
        let mut file = self.exits[lead].clone();
        file.retain(|vector| {
            self.lifetimes.enters(vector, block)
                && usual().all(|from| self.exits[from].find(vector).is_some())
        });
        for held in file.0.iter_mut().flatten() {
            held.is_stored = usual().all(|from| self.exits[from].has_stored(held.vector));
        }
        self.admit_parameters(&mut file, lead, block, usize::MAX);
        file
    }

    /// Gives the registers that a loop's own vectors leave free to those from outside that it reads
    /// most.
    fn enter_loop(&self, blocks: RangeInclusive<usize>, from: usize) -> RegisterFile {
        let (header, before, mut file) = (
            *blocks.start(),
            &self.exits[from],
            RegisterFile::new(self.width),
        );
        let usual = || {
            self.blocks[blocks.clone()]
                .iter()
                .filter(|block| !block.is_rare)
                .flat_map(|block| &block.insts)
        };
        let mut reads: FxHashMap<VReg, u32> =
            before.held().map(|(_, held)| (held.vector, 0)).collect();
        for arg in usual()
            .flat_map(|inst| &inst.args)
            .filter(|arg| !matches!(arg, Arg::Memory(_)))
        {
            vectors(arg.used()).for_each(|vector| *reads.entry(vector).or_default() += 1);
        }
        let mut outside: Vec<_> = reads
            .into_iter()
            .filter(|&(vector, _)| self.lifetimes.enters(vector, header))
            .collect();
        outside.sort_by_key(|&(vector, reads)| (Reverse(reads), vector));
        let own = self.arguments(from, header).count() + self.lifetimes.growth_within(&blocks);
        let calls = usual().any(|inst| inst.kind == Kind::Call);
        outside.truncate(if calls {
            0
        } else {
            file.0.len().saturating_sub(own + 1)
        });
        outside.sort_by_key(|&(vector, _)| before.find(vector).is_none());
        for (vector, _) in outside {
            let register = file
                .vacancy(before.find(vector))
                .expect("they were counted");
            file.0[register] = Some(Held {
                vector,
                is_stored: before.has_stored(vector),
            });
        }
        let limit = file.0.len() - WORKING_REGISTERS;
        self.admit_parameters(&mut file, from, header, limit);
        file
    }

    /// Lets a jump leave the registers as its target expects them.
    fn connect(&mut self, from: usize, to: usize) {
        let (before, after) = (&self.exits[from], &self.entries[to]);
        let mut moves = Vec::new();
        for (register, Held { vector, is_stored }) in before.held() {
            if self.lifetimes.enters(vector, to) && !is_stored && after.has_stored(vector) {
                moves.push(Move {
                    from: Place::Register(register),
                    to: Place::Home(vector),
                });
            }
        }
        for (register, held) in after
            .held()
            .filter(|(_, held)| self.lifetimes.enters(held.vector, to))
        {
            moves.push(Move {
                from: before.place_of(held.vector),
                to: Place::Register(register),
            });
        }
        for (param, arg) in self.arguments(from, to) {
            if self
                .lifetimes
                .lives_after(param, self.lifetimes.start_of(to))
            {
                moves.push(Move {
                    from: before.place_of(arg),
                    to: after.place_of(param),
                });
            }
        }
        let insts = &mut self.blocks[from].insts;
        let jump = insts.pop();
        Move::emit_all(moves, self.width, insts);
        insts.extend(jump);
    }

    fn place_block(&mut self, block: usize, predecessors: &[usize]) {
        let entry = match self.lifetimes.loop_at(block) {
            Some(blocks) => {
                let entry = self.enter_loop(blocks.clone(), predecessors[0]);
                let carried = self.arguments(*blocks.end(), block);
                let wishes: Vec<_> = carried
                    .filter_map(|(param, arg)| Some((arg, entry.find(param)?)))
                    .collect();
                self.wishes.extend(wishes);
                entry
            }
            None => self.merge(block, predecessors),
        };
        let (width, lifetimes, wishes, at) = (
            self.width,
            &self.lifetimes,
            &self.wishes,
            self.lifetimes.start_of(block),
        );
        let mut walk = Walk {
            width,
            lifetimes,
            wishes,
            block,
            at,
            file: entry.clone(),
            insts: Vec::new(),
        };
        for inst in std::mem::take(&mut self.blocks[block].insts) {
            walk.at += 1;
            walk.step(inst);
        }
        self.blocks[block].insts = walk.insts;
        self.entries.push(entry);
        self.exits.push(walk.file);
    }
}

/// Afterwards the program names no virtual vector register, except as the owner of a home.
pub fn place_vectors(program: &mut Program) -> Homes {
    let (width, predecessors) = (program.width, program.predecessors());
    let lifetimes = Lifetimes::new(program, &predecessors);
    let (blocks, wishes) = (&mut program.blocks[..], FxHashMap::default());
    let mut placement = Placement {
        width,
        blocks,
        lifetimes,
        entries: Vec::new(),
        exits: Vec::new(),
        wishes,
    };
    predecessors
        .iter()
        .enumerate()
        .for_each(|(block, from)| placement.place_block(block, from));
    for (block, from) in predecessors.iter().enumerate() {
        from.iter().for_each(|&from| placement.connect(from, block));
    }
    let (lifetimes, mut spans) = (placement.lifetimes, FxHashMap::default());
    for arg in program
        .blocks
        .iter()
        .flat_map(|block| &block.insts)
        .flat_map(|inst| &inst.args)
    {
        if let Arg::Memory(Address {
            base: Base::Home(vector),
            ..
        }) = *arg
        {
            spans.insert(vector, lifetimes.span(vector));
        }
    }
    for (block, from) in program.blocks.iter_mut().zip(&predecessors) {
        // The home of a parameter is written at each jump.
        for (param, &from) in block.params.iter().flat_map(|param| {
            [from.first(), from.last()]
                .into_iter()
                .flatten()
                .map(move |from| (param, from))
        }) {
            if let Some(span) = spans.get_mut(param) {
                *span = lifetimes.end_of(from).min(*span.start())
                    ..=lifetimes.end_of(from).max(*span.end());
            }
        }
        block.params.retain(|param| param.class() != VECTOR);
        block.passed.retain(|arg| arg.class() != VECTOR);
    }
    Homes::new(spans, width)
}
