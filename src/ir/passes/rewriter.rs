//! Copies instructions from one function into a builder, which folds them anew.

use crate::peephole::REACH;
use crate::{Builder, Function, Label, Op, Operands, Regions, Val, Value, ValueMap};
use smallvec::SmallVec;

pub struct Rewriter<'a> {
    pub old: &'a Function,
    pub regions: &'a Regions,
    pub b: &'a Builder,
    pub values: ValueMap<Option<Val<'a>>>,
    pub labels: ValueMap<Option<Label>>,
    /// How far ahead of each value a change may still let something fold.
    /// What is further is copied as it is.
    unsettled: ValueMap<u8>,
}

/// Builds a new function from `old`.
pub fn rewrite(old: &Function, pass: impl FnOnce(Rewriter)) -> Function {
    let b = Builder::with_room(old.lanes, old.size() + old.size() / 8, old.data.clone());
    let regions = &Regions::new(old);
    pass(Rewriter {
        old,
        regions,
        b: &b,
        values: ValueMap::new(old, None),
        labels: ValueMap::new(old, None),
        unsettled: ValueMap::new(old, 0),
    });
    b.finish()
}

impl<'a> Rewriter<'a> {
    pub fn get(&self, value: Value) -> Val<'a> {
        let inst = &self.old[value];
        self.values[value].unwrap_or_else(|| {
            self.b.emit(
                if inst.op.is_floating() {
                    inst.op
                } else {
                    Op::Undef
                },
                inst.ty,
                &[],
            )
        })
    }

    pub fn set(&mut self, value: Value, new: Val<'a>) {
        (self.values[value], self.unsettled[value]) = (Some(new), REACH);
    }

    pub fn args(&self, value: Value) -> SmallVec<[Val<'a>; 4]> {
        let mut args = SmallVec::new();
        self.old[value]
            .args
            .iter()
            .for_each(|&arg| args.push(self.get(arg)));
        args
    }

    pub fn label(&self, region: Value) -> Label {
        self.labels[region].expect("jumps go to enclosing regions")
    }

    pub fn params(&self, label: Value) -> impl Iterator<Item = Value> + use<'a> {
        self.regions.params(self.old, label)
    }

    pub fn bind_params(&mut self, label: Value, new: &[Val<'a>]) {
        self.params(label)
            .zip(new)
            .for_each(|(param, &new)| self.set(param, new));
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
            Op::If(odds) => self.b.begin_if_with(self.get(inst.args[0]), odds),
            Op::End => self.bind_params(self.regions.closed_by(value), &self.b.end()),
            Op::Jump(label) => self.b.jump_with(self.label(label), &self.args(value)),
            _ => self.copy_operation(value),
        }
    }

    fn copy_operation(&mut self, value: Value) {
        let (inst, mut unsettled, mut operands) = (&self.old[value], 0, Operands::new());
        for &arg in &inst.args {
            if self.values[arg].is_none() && self.old[arg].op.is_floating() {
                self.values[arg] = Some(self.get(arg));
            }
            unsettled = unsettled.max(if self.values[arg].is_some() {
                self.unsettled[arg]
            } else {
                REACH
            });
            operands.push(self.get(arg).value);
        }
        let next = self.b.size();
        let new = match unsettled {
            0 => self.b.emit_as_it_is(inst.op, inst.ty, operands),
            _ => self.b.emit(inst.op, inst.ty, &self.args(value)),
        };
        let is_copy = new.value.index() == next && (unsettled == 0 || new.op() == inst.op);
        (self.values[value], self.unsettled[value]) = (
            Some(new),
            if is_copy {
                unsettled.saturating_sub(1)
            } else {
                REACH
            },
        );
    }
}
