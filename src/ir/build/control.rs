//! Mutable variables, and the usual kinds of control flow with closures as their bodies.

use super::{Builder, Label, Operand, Val};
use crate::{Inst, Odds, Op, Type, Value};

/// A mutable variable with a value in each lane. SSA construction removes it.
#[derive(Clone, Copy)]
pub struct Variable<'b>(Val<'b>);

impl<'b> Variable<'b> {
    pub fn ty(self) -> Type {
        self.0.ty()
    }

    pub fn get(self) -> Val<'b> {
        let b = self.0.builder;
        b.constant_in(self.0)
            .unwrap_or_else(|| b.emit(Op::Get, self.0.ty(), &[self.0]))
    }

    /// Changes the running lanes.
    pub fn set(self, value: impl Operand<'b>) {
        let b = self.0.builder;
        let value = value.like(self.0);
        let assignment = b.emit(Op::Set, Type::Void, &[self.0, value]);
        b.note_assignment(self.0, value, assignment);
    }
}

impl Builder {
    pub fn variable<'b>(&'b self, initial: Val<'b>) -> Variable<'b> {
        Variable(self.emit(Op::Variable, initial.ty(), &[initial]))
    }

    /// Runs `body`, which may leave early by jumping to its label.
    pub fn scope<R>(&self, body: impl FnOnce(Label) -> R) -> R {
        let result = body(self.begin_scope());
        self.end();
        result
    }

    pub fn jump_if(&self, condition: Val, label: Label) {
        self.begin_if(condition);
        self.jump(label);
        self.end();
    }

    /// Runs `body` in the lanes where the condition holds.
    pub fn when<R>(&self, condition: Val, body: impl FnOnce() -> R) -> R {
        self.when_with(condition, Odds::Unknown, body)
    }

    pub fn when_with<R>(&self, condition: Val, odds: Odds, body: impl FnOnce() -> R) -> R {
        self.scope(|done| {
            self.begin_if_with(condition, odds);
            let result = body();
            self.jump(done);
            self.end();
            result
        })
    }

    /// The values of one of two arms. Only the arm that is chosen runs.
    pub fn choose<'b, const N: usize>(
        &'b self,
        condition: Val<'b>,
        if_true: impl FnOnce() -> [Val<'b>; N],
        if_false: impl FnOnce() -> [Val<'b>; N],
    ) -> [Val<'b>; N] {
        let chosen = self.choose_among(
            condition,
            Odds::Unknown,
            || if_true().into(),
            || if_false().into(),
        );
        std::array::from_fn(|index| chosen[index])
    }

    /// As [`Builder::choose`], for any number of values.
    pub fn choose_among<'b>(
        &'b self,
        condition: Val<'b>,
        odds: Odds,
        if_true: impl FnOnce() -> Vec<Val<'b>>,
        if_false: impl FnOnce() -> Vec<Val<'b>>,
    ) -> Vec<Val<'b>> {
        match condition.as_const() {
            Some(0) => return if_false(),
            Some(_) => return if_true(),
            None => {}
        }
        let done = self.begin_scope();
        self.begin_if_with(condition, odds);
        let first = if_true();
        self.jump_with(done, &first);
        self.end();
        self.jump_with(done, &if_false());
        let chosen = self.end();
        // The scope has no parameters if neither arm reaches its end.
        // Nothing reads the values then.
        if chosen.len() == first.len() {
            chosen
        } else {
            first
        }
    }

    /// Runs `body` until it jumps to its label.
    pub fn repeat(&self, body: impl FnOnce(Label)) {
        self.scope(|exit| {
            self.begin_loop(&[]);
            body(exit);
            self.end();
        });
    }

    /// Runs `body` for each index below the unsigned `count`.
    pub fn for_each<'b>(&'b self, count: Val<'b>, body: impl FnOnce(Val<'b>)) {
        if count.as_const() == Some(1) {
            return body(self.u32(0));
        }
        self.scope(|exit| {
            let (again, index) = self.begin_loop(&[self.u32(0)]);
            self.jump_if(index[0].ge_unsigned(count), exit);
            body(index[0]);
            self.jump_with(again, &[index[0] + 1]);
            self.end();
        });
    }

    /// A scalarisation ("waterfall") loop: runs `body` once for each value that `key` has among the
    /// active lanes, with that value made uniform.
    pub fn for_each_distinct<'b>(&'b self, key: Val<'b>, body: impl FnOnce(Val<'b>)) {
        if key.as_const().is_some() {
            return body(key);
        }
        self.repeat(|exit| {
            let first = key.extract(self.active().ballot().trailing_zeros());
            self.begin_if(key.eq(first));
            body(first);
            self.jump(exit);
            self.end();
        });
    }

    /// The instructions that have been added since the [size](Builder::size) was `start`.
    fn added_since(&self, start: usize) -> impl Iterator<Item = Value> {
        (start as u32..self.size() as u32).map(Value)
    }

    /// Whether an instruction from `start` on is a store or a call.
    pub fn stores_or_calls_since(&self, start: usize) -> bool {
        let stores_or_calls =
            |inst: &Inst| matches!(inst.op, Op::Store(_) | Op::StoreLanes(_) | Op::Call);
        self.added_since(start)
            .any(|value| self.inspect(value, stores_or_calls))
    }

    /// The variables that were declared before `start`, and have been set from there on.
    pub fn variables_set_since(&self, start: usize) -> Vec<Variable<'_>> {
        let target = |inst: &Inst| (inst.op == Op::Set).then(|| inst.args[0]);
        let mut variables: Vec<_> = self
            .added_since(start)
            .filter_map(|value| self.inspect(value, target))
            .filter(|variable| variable.index() < start)
            .collect();
        variables.sort_by_key(|variable| variable.index());
        variables.dedup();
        let variables = variables.into_iter();
        variables.map(|value| Variable(self.val(value))).collect()
    }
}
