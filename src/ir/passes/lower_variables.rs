//! Turns variables, and values that are used beyond their region, into parameters of scopes and
//! loops.

use super::rewriter::{Rewriter, rewrite};
use crate::{Function, Op, Regions, Val, Value, ValueMap};

struct Plan {
    /// The variables and escaping values that each label must carry.
    carried: ValueMap<Vec<Value>>,
    escapes: ValueMap<bool>,
}

fn plan(function: &Function, regions: &Regions) -> Plan {
    let mut plan = Plan {
        carried: ValueMap::new(function, Vec::new()),
        escapes: ValueMap::new(function, false),
    };
    let mut live_until = ValueMap::new(function, Value(0));
    for (value, inst) in function.iter() {
        for &arg in inst
            .args
            .iter()
            .filter(|&&arg| !function[arg].op.is_floating())
        {
            if function[arg].op != Op::Variable {
                live_until[arg] = value;
            } else if inst.op == Op::Get {
                let loops = regions
                    .around(value)
                    .take_while(|&r| r > arg)
                    .filter(|&r| function[r].op == Op::Loop);
                live_until[arg] = live_until[arg].max(
                    loops
                        .last()
                        .map_or(value, |outermost| regions.end[outermost]),
                );
            }
        }
    }
    let mut last_set = ValueMap::new(function, Value(0));
    for (value, inst) in function.iter() {
        if inst.op == Op::Set {
            let variable = inst.args[0];
            let known = variable.max(std::mem::replace(&mut last_set[variable], value));
            for region in regions.around(value).take_while(|&region| region > known) {
                let needed_after = if function[region].op == Op::Loop {
                    region
                } else {
                    regions.end[region]
                };
                if !matches!(function[region].op, Op::If(_)) && live_until[variable] > needed_after
                {
                    plan.carried[region].push(variable);
                }
            }
        } else if inst.op != Op::Variable {
            for region in regions
                .around(value)
                .take_while(|&region| regions.end[region] < live_until[value])
            {
                plan.escapes[value] = true;
                if function[region].op == Op::Scope {
                    plan.carried[region].push(value);
                }
            }
        }
    }
    plan
}

struct Promoter<'a> {
    r: Rewriter<'a>,
    plan: Plan,
    /// What each assignment replaced, so that closing a region can take it back.
    undo: Vec<(Value, Option<Val<'a>>)>,
    undo_marks: Vec<usize>,
}

impl<'a> Promoter<'a> {
    fn assign(&mut self, target: Value, new: Val<'a>) {
        if self.r.old[target].op == Op::Variable || self.plan.escapes[target] {
            self.undo.push((target, self.r.values[target]));
        }
        self.r.set(target, new);
    }

    fn arguments(&self, value: Value, label: Value) -> Vec<Val<'a>> {
        self.r.old[value]
            .args
            .iter()
            .chain(&self.plan.carried[label])
            .map(|&arg| self.r.get(arg))
            .collect()
    }

    fn arrive(&mut self, label: Value, params: Vec<Val<'a>>) {
        let targets: Vec<Value> = self
            .r
            .params(label)
            .chain(self.plan.carried[label].iter().copied())
            .collect();
        targets
            .into_iter()
            .zip(params)
            .for_each(|(target, param)| self.assign(target, param));
    }

    fn step(&mut self, value: Value) {
        let (inst, b) = (&self.r.old[value], self.r.b);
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
                self.undo
                    .drain(mark..)
                    .rev()
                    .for_each(|(target, before)| self.r.values[target] = before);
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
        function.iter().for_each(|(value, _)| promoter.step(value));
    })
}
