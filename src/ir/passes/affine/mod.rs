//! Affine analysis: splits each integer that an address is made of into a scalar, a constant and a
//! vector whose [`Shape`] is known.
//!
//! Sums and products split exactly. A shift or a mask splits only if no carry passes between the
//! parts, and a clamp only if it changes nothing. Where that cannot be proved it is *speculated*:
//! the form comes with a test, which the access makes at run time.
//!
//! The parts are emitted as the values are copied, and dead-code elimination takes the unused ones.
//! A form that passes its test holds in every lane, running or not.

mod facts;
mod form;
mod shape;

use super::rewriter::Rewriter;
use crate::analysis::Range;
use crate::build::fold;
use crate::{Binary, Compare, Op, Type, Val, Value, ValueMap};
pub use facts::Facts;
use facts::is_lane_wise;
pub use form::Affine;
pub use shape::{LaneValue, Shape};
use std::rc::Rc;

/// How many additions may lie between a loop's parameter and its next value.
const MAX_STEP_TERMS: u32 = 8;

/// A rewriter that also finds the form of each value that it copies.
pub struct Analyzer<'a, 'f> {
    pub r: Rewriter<'a>,
    pub facts: &'f Facts,
    forms: ValueMap<Option<Affine<'a>>>,
}

impl<'a, 'f> Analyzer<'a, 'f> {
    pub fn new(r: Rewriter<'a>, facts: &'f Facts) -> Self {
        let forms = ValueMap::new(r.old, None);
        Analyzer { r, facts, forms }
    }

    pub fn copy(&mut self, value: Value) {
        self.r.copy(value);
        if self.facts.is_wanted[value] && !self.r.old[value].op.is_floating() {
            self.forms[value] = self.derive(value);
        }
    }

    /// The form of a value that has been copied.
    pub fn form(&self, value: Value) -> Affine<'a> {
        if let Some(form) = &self.forms[value] {
            return form.clone();
        }
        let new = self.r.get(value);
        let lanes = self.r.b.lanes();
        let shape = match (self.r.old[value].op, new.as_const()) {
            (Op::Lane, _) => Shape::of_constants(lanes, |lane| lane as u64),
            _ if self.is_varying(value) => Shape::unknown(lanes),
            _ if new.ty() == Type::I32 => return Affine::of_scalar(new, self.facts.ranges[value]),
            (_, Some(bits)) => Shape::of_constants(lanes, |_| bits),
            _ => Shape::of_partition(lanes, |_| Some(())),
        };
        Affine::of_vector(new, shape)
    }

    fn is_varying(&self, value: Value) -> bool {
        self.facts.uniformity.is_varying(value)
    }

    /// `None` if nothing is known beyond whether the value is uniform.
    fn derive(&self, value: Value) -> Option<Affine<'a>> {
        let inst = &self.r.old[value];
        match inst.op {
            Op::Param(label, index) if inst.ty == Type::I32 && self.is_varying(value) => {
                match self.r.old[label].op {
                    Op::Loop => self.of_induction_variable(value, label, index as usize),
                    _ => self.of_merge(value, label, index as usize),
                }
            }
            op if is_lane_wise(op) => {
                let operands: Vec<_> = inst.args.iter().map(|&arg| self.form(arg)).collect();
                self.evaluate(value, &operands)
                    .or_else(|| self.split(value, &operands))
                    .or_else(|| self.partition(value, &operands))
            }
            _ => None,
        }
    }

    /// Constant folding, lane by lane.
    fn evaluate(&self, value: Value, operands: &[Affine<'a>]) -> Option<Affine<'a>> {
        let inst = &self.r.old[value];
        if !operands.iter().all(Affine::is_constant) {
            return None;
        }
        let types: Vec<Type> = inst.args.iter().map(|&arg| self.r.old[arg].ty).collect();
        let in_lane = |lane: usize| {
            let bits = |(form, &ty): (&Affine, &Type)| match ty {
                Type::I32 => form.offset(lane).into(),
                _ => form.shape[lane].offset,
            };
            let args: Vec<u64> = operands.iter().zip(&types).map(bits).collect();
            fold::evaluate(inst.op, inst.ty, types[0], &args)
        };
        let lanes = self.r.b.lanes();
        let constants: Vec<u64> = (0..lanes as usize).map(in_lane).collect::<Option<_>>()?;
        // The operands' own parts do not depend on a loop's counter, even if their sums do.
        let whole = |(form, &ty): (&Affine<'a>, &Type)| match ty {
            Type::I32 => form.vector + form.constant,
            _ => form.vector,
        };
        let args: Vec<Val> = operands.iter().zip(&types).map(whole).collect();
        let vector = self.r.b.emit(inst.op, inst.ty, &args);
        let form = Affine::of_shaped(vector, Shape::of_constants(lanes, |lane| constants[lane]));
        Some(
            operands
                .iter()
                .fold(form, |form, operand| form.with_misses(operand.misses)),
        )
    }

    /// The rules of integer arithmetic.
    fn split(&self, value: Value, operands: &[Affine<'a>]) -> Option<Affine<'a>> {
        let inst = &self.r.old[value];
        let (op, a, b) = match (inst.op, inst.ty, operands) {
            (Op::Binary(op), Type::I32, [a, b]) => (op, a, b),
            (Op::Select, Type::I32, [_, _, natural]) if self.is_sign_test(inst.args[0]) => {
                return self.guess_equal(value, inst.args[2], natural);
            }
            _ => return None,
        };
        let [left, right] = [0, 1].map(|index| self.facts.ranges[inst.args[index]]);
        let is_below = |low: Range, high: Range| low.min >= 0 && low.max >> high.zero_bits == 0;
        let can_distribute = self.is_varying(value) && a.shape.is_constant();
        let constant = self.r.old.constant(inst.args[1]).map(|bits| bits as u32);
        match (op, constant) {
            (Binary::Add, _) => Some(a.plus(b)),
            (Binary::Or | Binary::Xor, _) if is_below(left, right) || is_below(right, left) => {
                Some(a.plus(b))
            }
            (Binary::Sub, _) => Some(a.minus(b)),
            (Binary::Mul, Some(factor)) => Some(a.times(factor)),
            (Binary::Shl, Some(amount)) => Some(a.times(1 << (amount % 32))),
            _ if !self.is_varying(value) => None,
            (Binary::Mul, None) => {
                let (uniform, other) = match inst.args[..] {
                    [uniform, _] if !self.is_varying(uniform) => (uniform, b),
                    [_, uniform] if !self.is_varying(uniform) => (uniform, a),
                    _ => return None,
                };
                Some(other.times_scalar(self.r.get(uniform), self.facts.ranges[uniform]))
            }
            (Binary::Shr | Binary::ShrSigned, Some(amount)) if can_distribute => {
                a.shifted_right(amount % 32)
            }
            (Binary::And, Some(mask)) if can_distribute => Some(a.masked(mask)),
            (Binary::Or | Binary::Xor, Some(bits)) if can_distribute => Some(a.with_bits(op, bits)),
            // A clamp, or an absolute value.
            (Binary::Min | Binary::Max | Binary::MinUnsigned | Binary::MaxUnsigned, _) => {
                let kept = usize::from(!self.is_varying(inst.args[0]));
                self.guess_equal(value, inst.args[kept], &operands[kept])
            }
            _ => None,
        }
    }

    /// Signed division and remainder select by such a test.
    fn is_sign_test(&self, condition: Value) -> bool {
        let inst = &self.r.old[condition];
        inst.op == Op::Compare(Compare::Lt) && self.r.old.constant(inst.args[1]) == Some(0)
    }

    /// Speculates that a value is equal to one of its operands, which has this form.
    fn guess_equal(&self, value: Value, operand: Value, form: &Affine<'a>) -> Option<Affine<'a>> {
        let is_worthwhile = self.is_varying(operand) && form.shape.is_constant();
        is_worthwhile.then(|| {
            let misses = self.r.get(value).ne(self.r.get(operand)).ballot();
            form.clone().with_misses(misses)
        })
    }

    /// Any lane-wise operation gives equal results in the lanes where its operands are equal.
    fn partition(&self, value: Value, operands: &[Affine<'a>]) -> Option<Affine<'a>> {
        let shape = Shape::of_partition(self.r.b.lanes(), |lane| {
            let in_lane = operands.iter().map(|operand| operand.shape[lane]);
            Some(in_lane.collect::<Vec<_>>())
        });
        if !self.is_varying(value) || shape.is_unknown() {
            return None;
        }
        let new = self.r.get(value);
        let form = if shape.is_uniform() && new.ty() == Type::I32 {
            Affine::of_scalar(new.extract(self.r.b.u32(0)), self.facts.ranges[value])
        } else {
            Affine::of_vector(new, shape)
        };
        Some(
            operands
                .iter()
                .fold(form, |form, operand| form.with_misses(operand.misses)),
        )
    }

    /// The form that a parameter has if it differs from `model` by the same amount in all lanes.
    fn shifted_like(&self, param: Value, model: &Affine<'a>) -> Affine<'a> {
        let first_lane = self.r.b.u32(0);
        let first_of_model = match model.shape[0] {
            LaneValue {
                class: LaneValue::CONSTANT,
                offset,
            } => first_lane.literal(offset),
            _ => model.vector.extract(first_lane),
        };
        Affine {
            scalar: self.r.get(param).extract(first_lane) - first_of_model,
            range: Range::ANY,
            constant: 0,
            ..model.clone()
        }
    }

    /// Whether `value` is `param` plus uniform terms.
    fn is_uniform_step(&self, value: Value, param: Value, depth: u32) -> bool {
        let inst = &self.r.old[value];
        let varying = match (inst.op, &inst.args[..]) {
            _ if value == param => return true,
            (Op::Binary(Binary::Add | Binary::Sub), &[a, b]) if !self.is_varying(b) => a,
            (Op::Binary(Binary::Add), &[a, b]) if !self.is_varying(a) => b,
            _ => return false,
        };
        depth > 0 && self.is_uniform_step(varying, param, depth - 1)
    }

    /// A parameter that each round moves by a uniform step keeps the shape that it starts with.
    fn of_induction_variable(
        &self,
        param: Value,
        label: Value,
        index: usize,
    ) -> Option<Affine<'a>> {
        let old = self.r.old;
        let steps_evenly =
            |&jump: &Value| self.is_uniform_step(old[jump].args[index], param, MAX_STEP_TERMS);
        let first = self.form(old[label].args[index]);
        let keeps_shape = self.facts.jumps[label].iter().all(steps_evenly);
        (keeps_shape && !first.shape.is_unknown()).then(|| self.shifted_like(param, &first))
    }

    /// Speculates that the parameter of a scope has the shape that all its arguments have.
    /// Lanes mostly leave a loop together. They mostly part at a divergent branch, so nothing is
    /// guessed after one.
    fn of_merge(&self, param: Value, label: Value, index: usize) -> Option<Affine<'a>> {
        let (old, b) = (self.r.old, self.r.b);
        let jumps = &self.facts.jumps[label];
        let leaves_loop = |&jump: &Value| self.r.regions.innermost_loop(old, jump) > Some(label);
        if self.facts.uniformity.is_divergent(label) && !jumps.iter().all(leaves_loop) {
            return None;
        }
        let shape_of = |&jump: &Value| {
            let arg = old[jump].args[index];
            match &self.forms[arg] {
                Some(form) => Some(form.shape.clone()),
                None => {
                    (!self.is_varying(arg)).then(|| Rc::new(Shape::of_constants(b.lanes(), |_| 0)))
                }
            }
        };
        let shape = shape_of(jumps.first()?)?;
        // The step from lane to lane, which must be the same throughout.
        let stride = (shape[1].offset as u32).wrapping_sub(shape[0].offset as u32);
        let expected =
            Shape::of_constants(b.lanes(), |lane| stride.wrapping_mul(lane as u32).into());
        let is_expected = |shape: Rc<Shape>| {
            let first = shape[0].offset as u32;
            shape.map(|offset| offset.wrapping_sub(first)) == expected
        };
        if !jumps
            .iter()
            .all(|jump| shape_of(jump).is_some_and(is_expected))
        {
            return None;
        }
        let form = self.shifted_like(param, &Affine::of_vector(b.lane() * stride, expected));
        let misses = self.r.get(param).ne(form.scalar + form.vector).ballot();
        Some(form.with_misses(misses))
    }
}
