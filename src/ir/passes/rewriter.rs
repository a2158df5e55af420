//! Copies instructions from one function into a builder, which folds them anew.

use crate::ir::{Builder, Function, Label, Op, Regions, Val, Value, ValueMap};
use smallvec::SmallVec;

pub struct Rewriter<'a> {
    pub old: &'a Function,
    pub regions: &'a Regions,
    pub b: &'a Builder,
    pub values: ValueMap<Option<Val<'a>>>,
    pub labels: ValueMap<Option<Label>>,
}

/// Builds a new function from `old`.
pub fn rewrite(old: &Function, pass: impl FnOnce(Rewriter)) -> Function {
    let b = Builder::new(old.lanes);
    let regions = &Regions::new(old);
    pass(Rewriter { old, regions, b: &b, values: ValueMap::new(old, None), labels: ValueMap::new(old, None) });
    b.finish()
}

impl<'a> Rewriter<'a> {
    pub fn get(&self, value: Value) -> Val<'a> {
        let inst = &self.old[value];
        self.values[value]
            .unwrap_or_else(|| self.b.emit(if inst.op.is_floating() { inst.op } else { Op::Undef }, inst.ty, &[]))
    }

    pub fn set(&mut self, value: Value, new: Val<'a>) {
        self.values[value] = Some(new);
    }

    pub fn args(&self, value: Value) -> SmallVec<[Val<'a>; 4]> {
        self.old[value].args.iter().map(|&arg| self.get(arg)).collect()
    }

    pub fn label(&self, region: Value) -> Label {
        self.labels[region].expect("jumps go to enclosing regions")
    }

    pub fn params(&self, label: Value) -> impl Iterator<Item = Value> + use<'a> {
        self.regions.params(self.old, label)
    }

    pub fn bind_params(&mut self, label: Value, new: &[Val<'a>]) {
        self.params(label).zip(new).for_each(|(param, &new)| self.set(param, new));
    }

    pub fn copy(&mut self, value: Value) {
        let inst = &self.old[value];
        match inst.op {
            Op::Param(..) => {}
            op if op.is_floating() => {}
            Op::Scope => self.labels[value] = Some(self.b.begin_scope()),
            Op::Loop => {
                let (label, params) = self.b.begin_loop(&self.args(value));
                self.labels[value] = Some(label);
                self.bind_params(value, &params);
            }
            Op::If => self.b.begin_if(self.get(inst.args[0])),
            Op::End => self.bind_params(self.regions.closed_by(value), &self.b.end()),
            Op::Jump(label) => self.b.jump_with(self.label(label), &self.args(value)),
            op => self.set(value, self.b.emit(op, inst.ty, &self.args(value))),
        }
    }
}
