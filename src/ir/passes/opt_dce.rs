//! Dead-code elimination (DCE), with removal of redundant block parameters and flattening of
//! regions.
//!
//! 1. A parameter that always gets one value is replaced with it, until none is left.
//! 2. Mark and sweep, as in aggressive DCE: everything is dead unless a side effect depends on it,
//!    by data or by control. So unused branches and loops go too.
//! 3. A scope that nothing leaves early, or a loop that never repeats, is replaced with its body.
//!
//! Needs SSA form, and keeps it.

use super::rewriter::rewrite;
use crate::{Function, Op, Regions, Value, ValueMap};
use smallvec::SmallVec;

struct Analysis<'a> {
    function: &'a Function,
    regions: &'a Regions,
    /// The instructions that give each label its arguments: its jumps and, for a loop, itself.
    sources: ValueMap<SmallVec<[Value; 2]>>,
    /// For a redundant parameter, the value that it always has.
    alias: ValueMap<Option<Value>>,
    live: ValueMap<bool>,
}

impl<'a> Analysis<'a> {
    fn new(function: &'a Function, regions: &'a Regions) -> Self {
        let mut sources = ValueMap::new(function, SmallVec::new());
        for (value, inst) in function.iter() {
            match inst.op {
                Op::Loop => sources[value].push(value),
                Op::Jump(label) => sources[label].push(value),
                _ => {}
            }
        }
        let mut analysis = Analysis {
            function,
            regions,
            sources,
            alias: ValueMap::new(function, None),
            live: ValueMap::new(function, false),
        };
        while analysis.find_aliases() {}
        analysis.mark_live();
        analysis
    }

    fn resolve(&self, mut value: Value) -> Value {
        while let Some(other) = self.alias[value] {
            value = other;
        }
        value
    }

    /// Whether the region's body can stand in its place: a loop with no jump back, or a scope whose
    /// only jump is its last instruction.
    fn is_flat(&self, region: Value) -> bool {
        match self.sources[region][..] {
            [only] => only == region || self.regions.parent[only] == Some(region),
            _ => false,
        }
    }

    /// Finds parameters whose arguments, but for undefined ones and the parameter itself, are all
    /// one value. Returns whether another round may find more.
    fn find_aliases(&mut self) -> bool {
        let mut again = false;
        for (param, inst) in self.function.iter() {
            let (Op::Param(label, index), None) = (inst.op, self.alias[param]) else {
                continue;
            };
            let incoming = || {
                self.sources[label]
                    .iter()
                    .map(|&s| self.resolve(self.function[s].args[index as usize]))
            };
            let mut distinct =
                incoming().filter(|&arg| arg != param && self.function[arg].op != Op::Undef);
            let first = distinct
                .next()
                .or_else(|| incoming().find(|&arg| arg != param));
            let Some(first) = first else {
                continue;
            };
            // The value must dominate the uses of the parameter.
            let visible =
                first < label || self.function[first].op.is_floating() || self.is_flat(label);
            if visible && distinct.all(|arg| arg == first) {
                self.alias[param] = Some(first);
                again = true;
            }
        }
        again
    }

    fn mark_live(&mut self) {
        let mut work: Vec<Value> = self
            .function
            .iter()
            .filter(|(_, inst)| inst.op.has_effect())
            .map(|(v, _)| v)
            .collect();
        while let Some(value) = work.pop() {
            let value = self.resolve(value);
            let inst = &self.function[value];
            if std::mem::replace(&mut self.live[value], true) || inst.op.is_floating() {
                continue;
            }
            work.extend(self.regions.parent[value]);
            match inst.op {
                Op::Scope | Op::Loop => work.extend(&self.sources[value]),
                // An argument is live only if its parameter is.
                Op::Jump(_) => {}
                Op::Param(label, index) => {
                    work.push(label);
                    for &source in &self.sources[label] {
                        work.push(self.function[source].args[index as usize]);
                    }
                }
                _ => work.extend(&inst.args),
            }
        }
    }

    /// With their positions among all the label's parameters.
    fn live_params(&self, label: Value) -> impl Iterator<Item = (usize, Value)> {
        self.regions
            .params(self.function, label)
            .enumerate()
            .filter(|&(_, param)| self.live[param])
    }
}

pub fn run(function: &Function) -> Function {
    rewrite(function, |mut r| {
        let analysis = Analysis::new(function, r.regions);
        for (value, inst) in function.iter() {
            let region = match inst.op {
                Op::End => r.regions.closed_by(value),
                Op::Jump(label) => label,
                _ => value,
            };
            if !analysis.live[region] || analysis.is_flat(region) || inst.op.is_floating() {
                continue;
            }
            let get = |arg: Value| r.get(analysis.resolve(arg));
            let passed = || {
                analysis
                    .live_params(region)
                    .map(|(index, _)| get(inst.args[index]))
                    .collect::<Vec<_>>()
            };
            let params = match inst.op {
                Op::Loop => {
                    let (label, params) = r.b.begin_loop(&passed());
                    r.labels[value] = Some(label);
                    params
                }
                Op::End => r.b.end(),
                Op::Jump(label) => {
                    r.b.jump_with(r.label(label), &passed());
                    continue;
                }
                _ => {
                    for &arg in &inst.args {
                        if analysis.alias[arg].is_some() {
                            r.set(arg, r.get(analysis.resolve(arg)));
                        }
                    }
                    r.copy(value);
                    continue;
                }
            };
            for ((_, param), new) in analysis.live_params(region).zip(params) {
                r.set(param, new);
            }
        }
    })
}
