//! List scheduling: reorders instructions so that a CPU has other work while it waits for a result.
//!
//! A CPU's out-of-order window holds only some dozens of vector instructions, and a shader's
//! dependency chains are longer.
//! This is a top-down, cycle-driven list scheduler whose priority is the original order: it fills
//! each stall with later instructions that are ready.
//! With [`ScheduleOptions::max_live_vectors`] live, it prefers instructions that free a register,
//! to avoid spills.
//!
//! Each stretch of straight-line code is scheduled by itself.
//! A scope that only computes values moves as one node.
//! Side effects and loads of changing memory keep their order.
//! Needs a lowered function, and changes nothing but the order.

mod pressure;
mod ready_list;

use crate::{
    Binary, Convert, Function, Inst, Odds, Op, Regions, Type, Unary, Uniformity, Value, ValueMap,
};
use pressure::Pressure;
use ready_list::{Node, ReadyList, Ticks};
use std::ops::Range;

/// How the scheduler is tuned for a CPU. `scoria_base::tuning` has the values.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct ScheduleOptions {
    /// Vector instructions that issue in one cycle of latency. More make longer stalls to fill.
    pub ticks_per_cycle: u32,
    /// With this many vectors live, it prefers what frees a register, even at the price of a stall.
    pub max_live_vectors: u32,
}

/// How many nodes past the oldest unscheduled one are considered. It bounds the time to compile.
const WINDOW: usize = 1000;

/// Once recent stalls add up to more than this, a spill is cheaper than further stalls.
const MAX_STALL_TO_AVOID_SPILL: Ticks = 8;

/// A gather is microcoded, and takes up the time of this many plain instructions.
const GATHER_TICKS: Ticks = 24;

/// Roughly the cycles from the start of an instruction to its result, on recent x86-64 CPUs.
fn latency(inst: &Inst) -> u32 {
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

struct Scheduler<'a> {
    function: &'a Function,
    regions: Regions,
    uniformity: Uniformity,
    /// See [`Regions::pinned`].
    is_pinned: ValueMap<bool>,
    /// The schedule so far.
    order: Vec<Value>,
    options: ScheduleOptions,
    /// Of each value, where it is last needed.
    last_uses: ValueMap<Value>,
}

fn value_at(index: usize) -> Value {
    Value(index as u32)
}

impl Scheduler<'_> {
    /// The time that the vector instructions among these take to issue.
    /// What seldom runs is left out.
    fn issue_ticks(&self, values: Range<usize>) -> Ticks {
        let mut ticks = 0;
        let mut index = values.start;
        while index < values.end {
            let value = value_at(index);
            let inst = &self.function[value];
            let is_free = inst.ty == Type::Void
                || inst.op.is_floating()
                || inst.op == Op::Convert(Convert::Bitcast);
            ticks += match inst.op {
                _ if !self.uniformity.is_varying(value) || is_free => 0,
                Op::Load(_) => GATHER_TICKS,
                Op::LoadLanes(_) => inst.args.len() as u32,
                _ => 1,
            };
            index = match inst.op {
                Op::If(Odds::Seldom) => self.regions.end[value].index(),
                _ => index + 1,
            };
        }
        ticks
    }

    /// The node that starts with this instruction, or `None` if nothing may move across it.
    fn node_at(&self, first: usize) -> Option<Node> {
        let value = value_at(first);
        let inst = &self.function[value];
        let end = match inst.op {
            Op::Scope if !self.is_pinned[value] => {
                let params = self.regions.params(self.function, value).count();
                self.regions.end[value].index() + 1 + params
            }
            Op::Scope | Op::Loop | Op::If(_) | Op::End | Op::Jump(_) | Op::Param(..) | Op::Call => {
                return None;
            }
            _ => first + 1,
        };
        let issue_ticks = self.issue_ticks(first..end);
        let latency = match inst.op {
            Op::Scope => issue_ticks,
            _ => latency(inst) * self.options.ticks_per_cycle,
        };
        Some(Node {
            values: first..end,
            issue_ticks,
            latency,
            is_deferred: inst.op.is_speculatable() && !self.uniformity.is_varying(value),
            predecessors: Vec::new(),
            successors: Vec::new(),
        })
    }

    /// Builds the dependence graph.
    /// A node depends on those whose values it reads, and one that touches changing memory also on
    /// the last that did.
    fn add_dependences(&self, nodes: &mut [Node]) {
        let mut last_impure = None;
        for number in 0..nodes.len() {
            let values = nodes[number].values.clone();
            let mut predecessors = Vec::new();
            for &arg in values
                .clone()
                .flat_map(|index| &self.function[value_at(index)].args)
            {
                if arg.index() < values.start && !self.function[arg].op.is_floating() {
                    // No node defines a value from before this stretch.
                    let following = nodes.partition_point(|node| node.values.start <= arg.index());
                    predecessors.extend(following.checked_sub(1));
                }
            }
            let op = self.function[value_at(values.start)].op;
            if !op.is_pure() && op != Op::Scope {
                predecessors.extend(last_impure);
                last_impure = Some(number);
            }
            predecessors.sort_unstable();
            predecessors.dedup();
            for &predecessor in &predecessors {
                nodes[predecessor].successors.push(number);
            }
            nodes[number].predecessors = predecessors;
        }
    }

    /// The list scheduler proper. Gives the numbers of the nodes, in the order in which they issue.
    fn issue_order(&self, nodes: &[Node]) -> Vec<usize> {
        let mut pressure = Pressure::new(self.function, &self.uniformity, &self.last_uses, nodes);
        // For each node, its predecessors that have not issued.
        let mut missing: Vec<usize> = nodes.iter().map(|node| node.predecessors.len()).collect();
        let mut ready = ReadyList::new(nodes);
        let mut order = Vec::new();
        // The window is `oldest..admitted`.
        let mut oldest = 0;
        let mut admitted = 0;
        while order.len() < nodes.len() {
            while ready.has_issued(oldest) {
                oldest += 1;
            }
            while admitted < nodes.len().min(oldest + WINDOW) {
                if missing[admitted] == 0 {
                    ready.add(admitted, pressure.is_last_reader(admitted));
                }
                admitted += 1;
            }

            let has_registers = pressure.live() < self.options.max_live_vectors;
            let number = if has_registers || ready.recent_stalls() > MAX_STALL_TO_AVOID_SPILL {
                ready.earliest()
            } else {
                ready.earliest_freeing().unwrap_or(oldest)
            };
            let result_time = ready.issue(number);
            order.push(number);

            for last_reader in pressure.issue(number) {
                if missing[last_reader] == 0 && last_reader < admitted {
                    ready.add_freeing(last_reader);
                }
            }
            for &successor in &nodes[number].successors {
                ready.delay_until(successor, result_time);
                missing[successor] -= 1;
                if missing[successor] == 0 && successor < admitted {
                    ready.add(successor, pressure.is_last_reader(successor));
                }
            }
        }
        order
    }

    /// Appends a node to the schedule. The inside of a scope is scheduled in its turn.
    fn append(&mut self, values: Range<usize>) {
        self.order.push(value_at(values.start));
        if values.len() > 1 {
            self.schedule(values.start + 1..values.end);
        }
    }

    /// Schedules one stretch of straight-line code.
    fn schedule_stretch(&mut self, mut nodes: Vec<Node>) {
        self.add_dependences(&mut nodes);
        let mut issued = self.issue_order(&nodes);
        // A deferred node goes just before its first user, or else to the end.
        issued.retain(|&number| !nodes[number].is_deferred);
        let mut is_placed = vec![false; nodes.len()];
        let mut stack = Vec::new();
        for root in issued.into_iter().chain(0..nodes.len()) {
            stack.push(root);
            while let Some(&number) = stack.last() {
                let node = &nodes[number];
                if let Some(&unplaced) = node.predecessors.iter().find(|&&other| !is_placed[other])
                {
                    stack.push(unplaced);
                    continue;
                }
                stack.pop();
                if !is_placed[number] {
                    is_placed[number] = true;
                    self.append(node.values.clone());
                }
            }
        }
    }

    /// Cuts these instructions into stretches at control flow and calls, and schedules each.
    fn schedule(&mut self, mut values: Range<usize>) {
        let mut nodes = Vec::new();
        while let Some(index) =
            values.find(|&index| !self.function[value_at(index)].op.is_floating())
        {
            if let Some(node) = self.node_at(index) {
                values.start = node.values.end;
                nodes.push(node);
            } else {
                self.schedule_stretch(std::mem::take(&mut nodes));
                self.order.push(value_at(index));
            }
        }
        self.schedule_stretch(nodes);
    }
}

pub fn run(function: &Function, options: ScheduleOptions) -> Function {
    let regions = Regions::new(function);
    let floating = function.iter().filter(|(_, inst)| inst.op.is_floating());
    let mut scheduler = Scheduler {
        function,
        uniformity: Uniformity::new(function, &regions),
        is_pinned: regions.pinned(function),
        last_uses: pressure::last_uses(function, &regions),
        regions,
        order: floating.map(|(value, _)| value).collect(),
        options,
    };
    scheduler.schedule(0..function.size());
    function.reordered(&scheduler.order)
}
