//! What most passes are written with: it copies instructions from the old function into a builder,
//! and maps old values to new ones.
//!
//! The builder simplifies what it is given, so a replacement can make later instructions fold.
//! Instructions that no replacement can reach skip that work.

use crate::build::REACH;
use crate::{Builder, Function, Label, Op, Operands, Regions, Val, Value, ValueMap};
use smallvec::SmallVec;

pub struct Rewriter<'a> {
    pub old: &'a Function,
    pub regions: &'a Regions,
    pub b: &'a Builder,
    /// The new value of each old one.
    pub values: ValueMap<Option<Val<'a>>>,
    pub labels: ValueMap<Option<Label>>,
    /// For each value, through how many more instructions a change before it can still enable a
    /// peephole rule. An instruction whose operands all have zero is copied without simplification.
    fold_reach: ValueMap<u8>,
}

/// Builds a new function from `old`.
pub fn rewrite(old: &Function, pass: impl FnOnce(Rewriter)) -> Function {
    let b = Builder::with_capacity(old.lanes, old.size() + old.size() / 8, old.data.clone());
    let regions = &Regions::new(old);
    pass(Rewriter {
        old,
        regions,
        b: &b,
        values: ValueMap::new(old, None),
        labels: ValueMap::new(old, None),
        fold_reach: ValueMap::new(old, 0),
    });
    b.finish()
}

impl Function {
    /// The function that a [`Builder`] makes of these instructions, with all its simplifications.
    /// The parser applies none.
    pub fn simplified(&self) -> Function {
        rewrite(self, |mut r| {
            r.fold_reach = ValueMap::new(self, REACH);
            for (value, _) in self.body() {
                r.copy(value);
                r.fold_reach[value] = REACH;
            }
        })
    }
}

impl<'a> Rewriter<'a> {
    /// The new value of an old one. One whose definition was unreachable is undefined.
    pub fn get(&self, value: Value) -> Val<'a> {
        if let Some(new) = self.values[value] {
            return new;
        }
        let inst = &self.old[value];
        let op = if inst.op.is_floating() {
            inst.op
        } else {
            Op::Undef
        };
        self.b.emit(op, inst.ty, &[])
    }

    /// Replaces an old value.
    pub fn set(&mut self, value: Value, new: Val<'a>) {
        self.values[value] = Some(new);
        self.fold_reach[value] = REACH;
    }

    /// The new values of an old instruction's operands.
    pub fn args(&self, value: Value) -> SmallVec<[Val<'a>; 4]> {
        let mut args = SmallVec::new();
        for &arg in self.old[value].args.iter() {
            args.push(self.get(arg));
        }
        args
    }

    pub fn label(&self, region: Value) -> Label {
        self.labels[region].expect("jumps go to enclosing regions")
    }

    pub fn params(&self, label: Value) -> impl Iterator<Item = Value> + use<'a> {
        self.regions.params(self.old, label)
    }

    pub fn bind_params(&mut self, label: Value, new: &[Val<'a>]) {
        for (param, &new) in self.params(label).zip(new) {
            self.set(param, new);
        }
    }

    /// Emits an old instruction again, on the new values of its operands.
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
        let inst = &self.old[value];
        let mut fold_reach = 0;
        let mut operands = Operands::new();
        for &arg in &inst.args {
            if self.values[arg].is_none() && self.old[arg].op.is_floating() {
                self.values[arg] = Some(self.get(arg));
            }
            let of_arg = match self.values[arg] {
                Some(_) => self.fold_reach[arg],
                None => REACH,
            };
            fold_reach = fold_reach.max(of_arg);
            operands.push(self.get(arg).value);
        }
        let next = self.b.size();
        let new = match fold_reach {
            0 => self.b.emit_unsimplified(inst.op, inst.ty, operands),
            _ => self.b.emit(inst.op, inst.ty, &self.args(value)),
        };
        let is_plain_copy = new.value.index() == next && (fold_reach == 0 || new.op() == inst.op);
        self.values[value] = Some(new);
        self.fold_reach[value] = if is_plain_copy {
            fold_reach.saturating_sub(1)
        } else {
            REACH
        };
    }
}
