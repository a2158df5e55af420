//! Reorders a lowered function, so that a CPU has other work at hand while it waits for a result.
//!
//! A CPU looks only some dozens of vector instructions ahead, and a shader's chains are longer than
//! that.
//! So this pass keeps a clock, takes instructions in their order while their operands are ready by
//! it, and fills each wait with later ones, as long as registers last.
//! A branch that only computes values moves as one piece. Nothing moves across other control flow.

use super::pressure::Pressure;
use crate::{
    Binary, Convert, Function, Inst, Odds, Op, Regions, Type, Unary, Uniformity, Value, ValueMap,
};
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

/// The time that one vector instruction takes up where none waits for another.
pub type Ticks = u32;

/// How much may be brought forward.
#[derive(Clone, Copy)]
pub struct Budget {
    /// The more ticks a cycle has, the longer the waits that are filled.
    pub ticks_per_cycle: Ticks,
    /// With so many results waiting to be read, it takes what frees their registers, even if that
    /// has to wait.
    pub registers: u32,
}

/// How many pieces ahead of the oldest may be taken.
const WINDOW: usize = 1000;

/// The delay from which a spill is the lesser evil.
const PATIENCE: Ticks = 8;

/// From the start of an instruction to its result, on recent x86-64 CPUs.
fn cycles(inst: &Inst) -> u32 {
    match inst.op {
        Op::Convert(Convert::Bitcast | Convert::ZeroExtend) => 0,
        Op::Unary(Unary::Sqrt) => 16,
        Op::Binary(Binary::Div) => 12,
        Op::Convert(Convert::FromHalf) => 20,
        Op::Load(_) | Op::LoadLanes(_) | Op::Extract | Op::Convert(Convert::ToHalf) => 10,
        Op::Permute => 6,
        Op::Fma | Op::Ballot => 4,
        Op::Unary(Unary::Not | Unary::Neg | Unary::Abs) => 1,
        Op::Binary(Binary::Add | Binary::Sub) if inst.ty.is_float() => 3,
        Op::Binary(Binary::Mul) | Op::Unary(_) | Op::Convert(_) => 3,
        _ => 1,
    }
}

/// An instruction, or a region with its parameters.
struct Piece {
    values: Range<usize>,
    takes: Ticks,
    latency: Ticks,
    /// A uniform value is computed where it is first wanted, since there are few general registers.
    is_deferred: bool,
    needs: Vec<usize>,
    users: Vec<usize>,
}

/// The clock, and the pieces that need none that has not started.
/// Those that have started leave its heaps late.
struct Candidates<'a> {
    pieces: &'a [Piece],
    now: Ticks,
    /// What has been waited for of late, less the work done since.
    delay: Ticks,
    ready_at: Vec<Ticks>,
    is_done: Vec<bool>,
    waiting: BinaryHeap<Reverse<(Ticks, usize)>>,
    /// Those whose time has come, the deferred ones first.
    ready: BinaryHeap<Reverse<(bool, usize)>>,
    /// Those that take no more registers than they free.
    reliefs: BinaryHeap<Reverse<(Ticks, usize)>>,
}

impl<'a> Candidates<'a> {
    fn new(pieces: &'a [Piece]) -> Self {
        let (ready_at, is_done) = (vec![0; pieces.len()], vec![false; pieces.len()]);
        let (waiting, ready, reliefs) = Default::default();
        Candidates {
            pieces,
            now: 0,
            delay: 0,
            ready_at,
            is_done,
            waiting,
            ready,
            reliefs,
        }
    }

    fn add(&mut self, number: usize, frees_register: bool) {
        self.waiting.push(Reverse((self.ready_at[number], number)));
        if frees_register || self.pieces[number].is_deferred {
            self.add_relief(number);
        }
    }

    fn add_relief(&mut self, number: usize) {
        // A region takes many registers while it runs.
        if self.pieces[number].values.len() == 1 {
            self.reliefs.push(Reverse((self.ready_at[number], number)));
        }
    }

    fn relief(&mut self) -> Option<usize> {
        while self.is_done[self.reliefs.peek()?.0.1] {
            self.reliefs.pop();
        }
        self.reliefs.peek().map(|next| next.0.1)
    }

    /// The first of those that wait least.
    fn earliest(&mut self) -> usize {
        loop {
            while let Some(&Reverse((time, number))) = self.waiting.peek()
                && (time <= self.now || self.ready.is_empty())
            {
                self.waiting.pop();
                if !self.is_done[number] {
                    self.now = self.now.max(time);
                    self.ready
                        .push(Reverse((!self.pieces[number].is_deferred, number)));
                }
            }
            let Reverse((_, number)) = self
                .ready
                .pop()
                .expect("the oldest piece needs nothing more");
            if !self.is_done[number] {
                return number;
            }
        }
    }

    /// Gives the time of its result.
    fn start(&mut self, number: usize) -> Ticks {
        let (piece, ready_at) = (&self.pieces[number], self.ready_at[number]);
        let now = if piece.is_deferred {
            self.now
        } else {
            self.now.max(ready_at)
        };
        let start = if piece.is_deferred { ready_at } else { now };
        self.delay = (self.delay + now - self.now).saturating_sub(piece.takes);
        (self.now, self.is_done[number]) = (now + piece.takes, true);
        start + piece.latency
    }
}

struct Scheduler<'a> {
    function: &'a Function,
    regions: Regions,
    uniformity: Uniformity,
    /// Regions that do more than compute their parameters.
    is_fixed: ValueMap<bool>,
    order: Vec<Value>,
    budget: Budget,
    /// Of each value, where it is last needed.
    last_uses: ValueMap<Value>,
}

fn value_at(index: usize) -> Value {
    Value(index as u32)
}

impl Scheduler<'_> {
    /// Leaves out what seldom runs.
    fn ticks_of(&self, values: Range<usize>) -> Ticks {
        let (mut ticks, mut index) = (0, values.start);
        while index < values.end {
            let (value, inst) = (value_at(index), &self.function[value_at(index)]);
            let is_free = inst.ty == Type::Void
                || inst.op.is_floating()
                || inst.op == Op::Convert(Convert::Bitcast);
            ticks += match inst.op {
                _ if !self.uniformity.is_varying(value) || is_free => 0,
                Op::Load(_) => 24,
                Op::LoadLanes(_) => inst.args.len() as u32,
                _ => 1,
            };
            index = if inst.op == Op::If(Odds::Seldom) {
                self.regions.end[value].index()
            } else {
                index + 1
            };
        }
        ticks
    }

    fn piece_at(&self, first: usize) -> Option<Piece> {
        let (value, inst) = (value_at(first), &self.function[value_at(first)]);
        let end = match inst.op {
            Op::Scope if !self.is_fixed[value] => {
                self.regions.end[value].index()
                    + 1
                    + self.regions.params(self.function, value).count()
            }
            Op::Scope | Op::Loop | Op::If(_) | Op::End | Op::Jump(_) | Op::Param(..) | Op::Call => {
                return None;
            }
            _ => first + 1,
        };
        let takes = self.ticks_of(first..end);
        Some(Piece {
            values: first..end,
            takes,
            latency: if inst.op == Op::Scope {
                takes
            } else {
                cycles(inst) * self.budget.ticks_per_cycle
            },
            is_deferred: inst.op.is_speculatable() && !self.uniformity.is_varying(value),
            needs: Vec::new(),
            users: Vec::new(),
        })
    }

    /// Lets each piece need those whose values it reads.
    /// What touches changing memory also needs the last that did.
    fn link(&self, pieces: &mut [Piece]) {
        let mut last_impure = None;
        for number in 0..pieces.len() {
            let values = pieces[number].values.clone();
            let op = self.function[value_at(values.start)].op;
            let args = values
                .clone()
                .flat_map(|index| &self.function[value_at(index)].args)
                .map(|arg| arg.index());
            let mut needs: Vec<usize> = args
                .filter(|&arg| arg < values.start && !self.function[value_at(arg)].op.is_floating())
                .filter_map(|arg| {
                    pieces
                        .partition_point(|piece| piece.values.start <= arg)
                        .checked_sub(1)
                })
                .collect();
            if !op.is_pure() && op != Op::Scope {
                needs.extend(last_impure.replace(number));
            }
            needs.sort_unstable();
            needs.dedup();
            needs
                .iter()
                .for_each(|&needed| pieces[needed].users.push(number));
            pieces[number].needs = needs;
        }
    }

    /// The numbers of the pieces, in the order in which they start.
    fn simulate(&self, pieces: &[Piece]) -> Vec<usize> {
        let spans: Vec<_> = pieces.iter().map(|piece| piece.values.clone()).collect();
        let mut pressure = Pressure::new(self.function, &self.uniformity, &self.last_uses, &spans);
        let mut missing: Vec<usize> = pieces.iter().map(|piece| piece.needs.len()).collect();
        let (mut candidates, mut order) = (Candidates::new(pieces), Vec::new());
        let (mut oldest, mut admitted) = (0, 0);
        while order.len() < pieces.len() {
            while candidates.is_done[oldest] {
                oldest += 1;
            }
            while admitted < pieces.len().min(oldest + WINDOW) {
                if missing[admitted] == 0 {
                    candidates.add(admitted, pressure.is_relieved_by(admitted));
                }
                admitted += 1;
            }
            let has_room = pressure.live() < self.budget.registers || candidates.delay > PATIENCE;
            let number = if has_room {
                candidates.earliest()
            } else {
                candidates.relief().unwrap_or(oldest)
            };
            let finish = candidates.start(number);
            for last_reader in pressure
                .start(number)
                .filter(|&reader| missing[reader] == 0 && reader < admitted)
            {
                candidates.add_relief(last_reader);
            }
            for &user in &pieces[number].users {
                candidates.ready_at[user] = candidates.ready_at[user].max(finish);
                missing[user] -= 1;
                if missing[user] == 0 && user < admitted {
                    candidates.add(user, pressure.is_relieved_by(user));
                }
            }
            order.push(number);
        }
        order
    }

    fn append(&mut self, values: Range<usize>) {
        self.order.push(value_at(values.start));
        if values.len() > 1 {
            self.schedule(values.start + 1..values.end);
        }
    }

    fn flush(&mut self, mut pieces: Vec<Piece>) {
        self.link(&mut pieces);
        let (timed, mut is_placed) = (self.simulate(&pieces), vec![false; pieces.len()]);
        for number in timed
            .into_iter()
            .filter(|&number| !pieces[number].is_deferred)
            .chain(0..pieces.len())
        {
            let mut wanted = vec![number];
            while let Some(&number) = wanted.last() {
                match pieces[number]
                    .needs
                    .iter()
                    .find(|&&needed| !is_placed[needed])
                {
                    Some(&needed) => wanted.push(needed),
                    None if std::mem::replace(&mut is_placed[number], true) => _ = wanted.pop(),
                    None => self.append(pieces[number].values.clone()),
                }
            }
        }
    }

    fn schedule(&mut self, mut values: Range<usize>) {
        let mut pieces = Vec::new();
        while let Some(index) =
            values.find(|&index| !self.function[value_at(index)].op.is_floating())
        {
            if let Some(piece) = self.piece_at(index) {
                values.start = piece.values.end;
                pieces.push(piece);
            } else {
                self.flush(std::mem::take(&mut pieces));
                self.order.push(value_at(index));
            }
        }
        self.flush(pieces);
    }
}

fn fixed_regions(function: &Function, regions: &Regions) -> ValueMap<bool> {
    let mut is_fixed = ValueMap::new(function, false);
    for (value, inst) in function.iter() {
        let until = match inst.op {
            Op::Jump(label) if function[label].op == Op::Scope => Some(label),
            Op::Scope | Op::If(_) | Op::End | Op::Param(..) | Op::Prefetch => continue,
            op if op.is_pure() => continue,
            _ => None,
        };
        regions
            .around(value)
            .take_while(|&region| Some(region) != until)
            .for_each(|region| is_fixed[region] = true);
    }
    is_fixed
}

pub fn run(function: &Function, budget: Budget) -> Function {
    let regions = Regions::new(function);
    let mut scheduler = Scheduler {
        function,
        uniformity: Uniformity::new(function, &regions),
        is_fixed: fixed_regions(function, &regions),
        last_uses: super::pressure::last_uses(function, &regions),
        regions,
        order: function
            .iter()
            .filter(|(_, inst)| inst.op.is_floating())
            .map(|(value, _)| value)
            .collect(),
        budget,
    };
    scheduler.schedule(0..function.size());
    function.reordered(&scheduler.order)
}
