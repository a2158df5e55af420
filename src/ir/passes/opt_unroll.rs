//! Complete unrolling of innermost loops whose trip count is a constant.
//!
//! Each loop is first run through conditional constant propagation, round by round.
//! That gives its trip count, and the size of the code that would be left.
//! A short loop is always unrolled. A longer one is, if its counter indexes a private array: with
//! constant indices the array's elements are registers, or at least have fixed addresses.
//!
//! Needs SSA form. Nested loops take one run for each level.

use super::Effort;
use super::rewriter::{Rewriter, rewrite};
use crate::build::fold;
use crate::{Binary, Compare, Function, Op, Regions, Space, Type, Value, ValueMap};
use smallvec::SmallVec;

/// Instructions that any loop may grow to.
const BUDGET: usize = 400;

/// The same for a loop that indexes a private array, where compiling may take its time.
const ARRAY_BUDGET: usize = 4000;

/// Once a function has grown to this, only short loops are unrolled.
const MAX_FUNCTION_SIZE: usize = 30_000;

/// Instructions that fold cost nothing in the result, but take time to compile.
/// A loop may have this many times its budget in all.
const FOLDED_SHARE: usize = 4;

/// How many additions of an offset are searched for the lane and for a counter.
const MAX_OFFSET_DEPTH: u32 = 4;

/// The instructions of a loop that are copied. Unrolled code ends by itself, so it needs no `Poll`.
fn body(
    function: &Function,
    regions: &Regions,
    region: Value,
) -> impl Iterator<Item = Value> + Clone {
    let inside = (region.0 + 1..regions.end[region].0).map(Value);
    inside.filter(move |&value| !function[value].op.is_floating() && function[value].op != Op::Poll)
}

/// The arguments that reach a label. One is `None` unless all jumps give it the same constant.
type Arguments = SmallVec<[Option<u64>; 8]>;

/// Runs a loop on the values that are constant.
struct Simulation<'a> {
    function: &'a Function,
    regions: &'a Regions,
    /// The constant that each value has in this round.
    known: ValueMap<Option<u64>>,
    /// By label, what has arrived in this round.
    arrivals: Vec<(Value, Arguments)>,
    /// Instructions that have not folded.
    size: usize,
    indexes_array: bool,
}

impl<'a> Simulation<'a> {
    fn new(function: &'a Function, regions: &'a Regions) -> Self {
        Simulation {
            function,
            regions,
            known: ValueMap::new(function, None),
            arrivals: Vec::new(),
            size: 0,
            indexes_array: false,
        }
    }

    fn get(&self, value: Value) -> Option<u64> {
        self.function.constant(value).or(self.known[value])
    }

    /// Records a jump to `label`, whose arguments are the operands of `from`.
    fn arrive(&mut self, from: Value, label: Value) {
        let args = self.function[from].args.iter().map(|&arg| self.get(arg));
        let args: Arguments = args.collect();
        match self.arrivals.iter_mut().find(|(other, _)| *other == label) {
            Some((_, before)) => {
                for (before, arg) in before.iter_mut().zip(args) {
                    *before = before.filter(|_| *before == arg);
                }
            }
            None => self.arrivals.push((label, args)),
        }
    }

    /// Gives a label's parameters what has arrived. Returns whether anything has.
    fn enter(&mut self, label: Value) -> bool {
        let Some(position) = self.arrivals.iter().position(|(other, _)| *other == label) else {
            return false;
        };
        let (_, args) = self.arrivals.swap_remove(position);
        for (param, arg) in self.regions.params(self.function, label).zip(args) {
            self.known[param] = arg;
        }
        true
    }

    /// Whether one of the terms of a sum passes the test.
    fn has_term(&self, sum: Value, test: &impl Fn(Value) -> bool, depth: u32) -> bool {
        let inst = &self.function[sum];
        let is_sum = inst.op == Op::Binary(Binary::Add) && depth > 0;
        test(sum)
            || (is_sum
                && inst
                    .args
                    .iter()
                    .any(|&term| self.has_term(term, test, depth - 1)))
    }

    /// An array in registers is indexed by selects, and one in memory has its lanes side by side.
    fn is_array_access(&self, value: Value) -> bool {
        let inst = &self.function[value];
        let is_counted = |value: Value| self.known[value].is_some();
        let is_of_lane = |term: Value| {
            let inst = &self.function[term];
            inst.op == Op::Binary(Binary::Shl) && self.function[inst.args[0]].op == Op::Lane
        };
        match inst.op {
            Op::Select => {
                is_counted(inst.args[0])
                    && self.function[inst.args[0]].op == Op::Compare(Compare::Eq)
            }
            Op::Load(access) | Op::Store(access) if access.space == Space::Private => {
                self.has_term(inst.args[1], &is_of_lane, MAX_OFFSET_DEPTH)
                    && self.has_term(inst.args[1], &is_counted, MAX_OFFSET_DEPTH)
            }
            _ => false,
        }
    }

    fn evaluate(&mut self, value: Value) {
        let inst = &self.function[value];
        let args: Arguments = inst.args.iter().map(|&arg| self.get(arg)).collect();
        let (known, is_free) = match (inst.op, &args[..]) {
            (Op::Select, &[Some(condition), a, b]) => (if condition != 0 { a } else { b }, true),
            (Op::Binary(Binary::And), &[Some(0), _] | &[_, Some(0)]) => (Some(0), true),
            (Op::Binary(Binary::Or), &[Some(1), _] | &[_, Some(1)]) if inst.ty == Type::Bool => {
                (Some(1), true)
            }
            (op, [Some(_), ..]) if args.iter().all(Option::is_some) => {
                let args: SmallVec<[u64; 4]> = args.iter().flatten().copied().collect();
                let known = fold::evaluate(op, inst.ty, self.function[inst.args[0]].ty, &args);
                (known, known.is_some())
            }
            _ => (None, false),
        };
        self.known[value] = known;
        self.size += usize::from(!is_free);
        self.indexes_array |= self.is_array_access(value);
    }

    /// One round, from the loop's header until control has left its body.
    fn run_round(&mut self, region: Value) {
        let mut is_reachable = true;
        // For each open `If`, whether control can pass it by.
        let mut skippable = Vec::new();
        for value in body(self.function, self.regions, region) {
            let inst = &self.function[value];
            match inst.op {
                Op::Scope | Op::Param(..) => {}
                Op::If(_) => {
                    let condition = self.get(inst.args[0]);
                    self.size += usize::from(is_reachable && condition.is_none());
                    skippable.push(is_reachable && condition != Some(1));
                    is_reachable &= condition != Some(0);
                }
                Op::End => {
                    let closed = self.regions.closed_by(value);
                    is_reachable = match self.function[closed].op {
                        Op::Scope => self.enter(closed),
                        _ => skippable.pop().expect("regions nest"),
                    };
                }
                _ if !is_reachable => {}
                Op::Jump(label) => {
                    self.arrive(value, label);
                    is_reachable = false;
                }
                _ => self.evaluate(value),
            }
        }
    }

    /// How often the loop's header runs, if the loop is to be unrolled.
    /// `array_budget` holds if it indexes an array.
    fn trip_count(&mut self, region: Value, array_budget: usize) -> Option<usize> {
        let function = self.function;
        let body = body(function, self.regions, region);
        let has_counter = function[region]
            .args
            .iter()
            .any(|&arg| function.constant(arg).is_some());
        let is_costly = |value| matches!(function[value].op, Op::Loop | Op::Barrier | Op::Call);
        if !has_counter || body.clone().any(is_costly) {
            return None;
        }
        let round_size = body.clone().count();
        self.size = 0;
        self.indexes_array = false;
        self.arrivals.clear();
        self.arrive(region, region);
        let mut trips = 0;
        let mut fits = true;
        while fits && self.enter(region) {
            self.run_round(region);
            let budget = if self.indexes_array {
                array_budget
            } else {
                BUDGET
            };
            // The last round mostly ends at once.
            fits = self.size <= budget && trips * round_size <= budget * FOLDED_SHARE;
            trips += 1;
        }
        // Code after the loop must not take the constants of its last round for its own.
        for value in body {
            self.known[value] = None;
        }
        fits.then_some(trips)
    }
}

/// The loops to unroll in order, with their trip counts.
fn plan(function: &Function, regions: &Regions, effort: Effort) -> Vec<(Value, usize)> {
    let mut loops = function
        .iter()
        .filter(|(_, inst)| inst.op == Op::Loop)
        .peekable();
    if loops.peek().is_none() {
        return Vec::new();
    }
    let mut simulation = Simulation::new(function, regions);
    let mut size = function.size();
    let mut chosen = Vec::new();
    for (region, _) in loops {
        let has_room = effort == Effort::Thorough && size < MAX_FUNCTION_SIZE;
        let array_budget = if has_room { ARRAY_BUDGET } else { BUDGET };
        if let Some(trips) = simulation.trip_count(region, array_budget) {
            size += simulation.size;
            chosen.push((region, trips));
        }
    }
    chosen
}

fn unroll(r: &mut Rewriter, region: Value, trips: usize) {
    r.bind_params(region, &r.args(region));
    for value in std::iter::repeat_n(body(r.old, r.regions, region), trips).flatten() {
        if r.old[value].op == Op::Jump(region) {
            r.bind_params(region, &r.args(value));
        } else {
            r.copy(value);
        }
    }
    // The builder does not see through parameters, so it may take the last back edge to be reachable.
    // That edge then enters a copy of the loop, which dead-code elimination removes.
    if r.b.is_reachable() {
        let current: Vec<_> = r.params(region).map(|param| r.get(param)).collect();
        let (label, params) = r.b.begin_loop(&current);
        r.labels[region] = Some(label);
        r.bind_params(region, &params);
        for value in region.0 + 1..=r.regions.end[region].0 {
            r.copy(Value(value));
        }
    }
}

pub fn has_work(function: &Function, effort: Effort) -> bool {
    !plan(function, &Regions::new(function), effort).is_empty()
}

pub fn run(function: &Function, effort: Effort) -> Function {
    rewrite(function, |mut r| {
        let mut chosen = plan(function, r.regions, effort).into_iter().peekable();
        let mut unrolled_to = None;
        for (value, _) in function.iter() {
            if let Some((region, trips)) = chosen.next_if(|&(region, _)| region == value) {
                unroll(&mut r, region, trips);
                unrolled_to = Some(r.regions.end[region]);
            } else if unrolled_to < Some(value) {
                r.copy(value);
            }
        }
    })
}
