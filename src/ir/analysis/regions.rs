//! The tree of a function's regions.
//! With structured control flow, it does the work of a dominator tree and of a loop forest.

use crate::{Function, Odds, Op, Value, ValueMap};

/// How a function's regions nest.
pub struct Regions {
    /// The instruction that opens the innermost region around each value.
    /// An `End` is inside its region.
    pub parent: ValueMap<Option<Value>>,
    /// The `End` of each region.
    pub end: ValueMap<Value>,
}

impl Regions {
    pub fn new(function: &Function) -> Self {
        let mut regions = Regions {
            parent: ValueMap::new(function, None),
            end: ValueMap::new(function, Value(0)),
        };
        let mut open = Vec::new();
        for (value, inst) in function.iter() {
            regions.parent[value] = open.last().copied();
            if inst.op.opens_region() {
                open.push(value);
            } else if inst.op == Op::End {
                regions.end[open.pop().expect("regions nest")] = value;
            }
        }
        regions
    }

    /// The regions around `value`, from the inside out.
    pub fn around(&self, value: Value) -> impl Iterator<Item = Value> + '_ {
        std::iter::successors(self.parent[value], |&region| self.parent[region])
    }

    /// The innermost loop around `value`.
    pub fn innermost_loop(&self, function: &Function, value: Value) -> Option<Value> {
        self.around(value)
            .find(|&region| function[region].op == Op::Loop)
    }

    /// Whether the region directly around `value` is a branch that is seldom taken.
    pub fn seldom_runs(&self, function: &Function, value: Value) -> bool {
        self.parent[value].is_some_and(|region| function[region].op == Op::If(Odds::Seldom))
    }

    /// The regions that cannot move, since they do more than compute their parameters.
    /// They hold a loop, a side effect, a load of changing memory or a jump to an outer label.
    pub fn pinned(&self, function: &Function) -> ValueMap<bool> {
        let mut is_pinned = ValueMap::new(function, false);
        for (value, inst) in function.iter() {
            let until = match inst.op {
                Op::Jump(label) if function[label].op == Op::Scope => Some(label),
                Op::Scope | Op::If(_) | Op::End | Op::Param(..) | Op::Prefetch => continue,
                op if op.is_pure() => continue,
                _ => None,
            };
            for region in self
                .around(value)
                .take_while(|&region| Some(region) != until)
            {
                is_pinned[region] = true;
            }
        }
        is_pinned
    }

    /// The region that an `End` closes.
    pub fn closed_by(&self, end: Value) -> Value {
        self.parent[end].expect("an End is inside its region")
    }

    /// The last instruction of a region: a jump, or the `End` of a region that nothing leaves.
    /// In a loop that repeats, it is the back edge.
    pub fn last_jump(&self, function: &Function, region: Value) -> Value {
        let inside = (region.0..self.end[region].0).rev().map(Value);
        let mut code = inside.filter(|&value| !function[value].op.is_floating());
        code.next().unwrap_or(region)
    }

    /// The block parameters of a label. They follow a `Loop`, or the `End` of a `Scope`.
    pub fn params<'f>(
        &self,
        function: &'f Function,
        label: Value,
    ) -> impl Iterator<Item = Value> + use<'f> {
        let before = if function[label].op == Op::Loop {
            label
        } else {
            self.end[label]
        };
        function
            .after(before)
            .take_while(|(_, inst)| matches!(inst.op, Op::Param(..)))
            .map(|(value, _)| value)
    }
}
