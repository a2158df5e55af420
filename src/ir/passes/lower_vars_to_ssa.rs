//! SSA construction (mem2reg): turns variables into block parameters of scopes and loops.
//!
//! Control flow is structured, so no dominance frontiers are needed.
//! A label gets a parameter for each variable that is assigned inside its region and is live after
//! it. One walk then renames the variables, with an undo log for each region.
//! A value that is used after its region has ended is carried out in the same way.
//!
//! Takes any valid function.
//! Afterwards there are no variables, and each definition dominates its uses.
//! Some parameters may be redundant, which dead-code elimination then finds.

use super::rewriter::{Rewriter, rewrite};
use crate::{Function, Op, Regions, Val, Value, ValueMap};

/// Where block parameters are needed.
struct Plan {
    /// The variables and escaping values that each label must carry.
    carried: ValueMap<Vec<Value>>,
    /// The values that are used after their region has ended.
    escapes: ValueMap<bool>,
}

/// For each value and variable, the last position at which it may be read.
fn live_ends(function: &Function, regions: &Regions) -> ValueMap<Value> {
    let mut live_until = ValueMap::new(function, Value(0));
    for (value, inst) in function.iter() {
        for &arg in &inst.args {
            match function[arg].op {
                Op::Variable if inst.op == Op::Get => {
                    // A variable that a loop reads from outside is live for the whole loop.
                    let inside_declaration =
                        regions.around(value).take_while(|&region| region > arg);
                    let outermost_loop = inside_declaration
                        .filter(|&region| function[region].op == Op::Loop)
                        .last();
                    let until = outermost_loop.map_or(value, |region| regions.end[region]);
                    live_until[arg] = live_until[arg].max(until);
                }
                Op::Variable => {}
                op if op.is_floating() => {}
                _ => live_until[arg] = value,
            }
        }
    }
    live_until
}

fn plan(function: &Function, regions: &Regions) -> Plan {
    let mut plan = Plan {
        carried: ValueMap::new(function, Vec::new()),
        escapes: ValueMap::new(function, false),
    };
    let live_until = live_ends(function, regions);
    let mut last_set = ValueMap::new(function, Value(0));
    for (value, inst) in function.iter() {
        if inst.op == Op::Set {
            let variable = inst.args[0];
            // The regions that opened before the previous assignment have been looked at already.
            let previous = variable.max(last_set[variable]);
            last_set[variable] = value;
            for region in regions
                .around(value)
                .take_while(|&region| region > previous)
            {
                let label_position = match function[region].op {
                    Op::Loop => region,
                    Op::Scope => regions.end[region],
                    _ => continue,
                };
                if live_until[variable] > label_position {
                    plan.carried[region].push(variable);
                }
            }
        } else if inst.op != Op::Variable {
            let outlives = |&region: &Value| regions.end[region] < live_until[value];
            for region in regions.around(value).take_while(outlives) {
                plan.escapes[value] = true;
                if function[region].op == Op::Scope {
                    plan.carried[region].push(value);
                }
            }
        }
    }
    plan
}

/// The renaming walk. The rewriter maps each variable to its current value.
struct Promoter<'a> {
    r: Rewriter<'a>,
    plan: Plan,
    /// What each assignment replaced, so that closing a region can take it back.
    undo: Vec<(Value, Option<Val<'a>>)>,
    /// For each open region, the length of `undo` when it was opened.
    undo_marks: Vec<usize>,
}

impl<'a> Promoter<'a> {
    fn assign(&mut self, target: Value, new: Val<'a>) {
        if self.r.old[target].op == Op::Variable || self.plan.escapes[target] {
            self.undo.push((target, self.r.values[target]));
        }
        self.r.set(target, new);
    }

    /// What the jump or loop `value` passes to `label`: its own arguments, then the carried values.
    fn arguments(&self, value: Value, label: Value) -> Vec<Val<'a>> {
        self.r.old[value]
            .args
            .iter()
            .chain(&self.plan.carried[label])
            .map(|&arg| self.r.get(arg))
            .collect()
    }

    /// Gives the new parameters of a label to its old ones, and then to the carried values.
    fn arrive(&mut self, label: Value, params: Vec<Val<'a>>) {
        let targets: Vec<Value> = self
            .r
            .params(label)
            .chain(self.plan.carried[label].iter().copied())
            .collect();
        for (target, param) in targets.into_iter().zip(params) {
            self.assign(target, param);
        }
    }

    fn step(&mut self, value: Value) {
        let inst = &self.r.old[value];
        let b = self.r.b;
        if inst.op.opens_region() {
            self.undo_marks.push(self.undo.len());
        }
        match inst.op {
            Op::Variable | Op::Get => self.assign(value, self.r.get(inst.args[0])),
            Op::Set => self.assign(inst.args[0], self.r.get(inst.args[1])),
            Op::Loop => {
                let (label, params) = b.begin_loop(&self.arguments(value, value));
                self.r.labels[value] = Some(label);
                self.arrive(value, params);
            }
            Op::Jump(label) => b.jump_with(self.r.label(label), &self.arguments(value, label)),
            Op::End => {
                let mark = self.undo_marks.pop().expect("regions nest");
                for (target, before) in self.undo.drain(mark..).rev() {
                    self.r.values[target] = before;
                }
                self.arrive(self.r.regions.closed_by(value), b.end());
            }
            Op::Param(..) => {}
            _ => {
                if self.plan.escapes[value] {
                    self.undo.push((value, None));
                }
                self.r.copy(value);
            }
        }
    }
}

pub fn run(function: &Function) -> Function {
    rewrite(function, |r| {
        let mut promoter = Promoter {
            plan: plan(function, r.regions),
            r,
            undo: Vec::new(),
            undo_marks: Vec::new(),
        };
        for (value, _) in function.iter() {
            promoter.step(value);
        }
    })
}
