//! Value-range and alignment analysis of 32-bit integers and booleans, by interval arithmetic.
//!
//! One forward walk. A loop's parameter is bounded only if it is a uniform induction variable with
//! a test that leaves the loop. What is found holds in every lane, running or not.
//!
//! The builder has a cheaper form of this, which sees neither loops nor long expressions.
//! Needs SSA form.

use super::{Regions, Uniformity};
use crate::{Binary, Compare, Convert, Function, Op, Type, Unary, Value, ValueMap};
use smallvec::SmallVec;

/// What is known of a value.
/// The bounds are of the number as signed if `min` is negative, and else as unsigned.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Range {
    pub min: i64,
    pub max: i64,
    /// So many of its lowest bits are zero.
    pub zero_bits: u32,
}

impl Range {
    pub const ANY: Range = Range {
        min: 0,
        max: u32::MAX as i64,
        zero_bits: 0,
    };

    /// Bounds that fit neither a signed nor an unsigned integer may have wrapped, and say nothing.
    fn new(min: i64, max: i64, zero_bits: u32) -> Range {
        let fits = match min {
            0.. => max <= u32::MAX.into(),
            _ => min >= i32::MIN.into() && max <= i32::MAX.into(),
        };
        let bounds = if fits {
            (min, max)
        } else {
            (0, u32::MAX.into())
        };
        Range {
            min: bounds.0,
            max: bounds.1,
            zero_bits: zero_bits.min(32),
        }
    }

    pub fn of(bits: u32) -> Range {
        let number = i64::from(bits as i32);
        Range::new(number, number, bits.trailing_zeros())
    }

    fn of_bool(known: Option<bool>) -> Range {
        known.map_or(Range::new(0, 1, 0), |known| Range::of(known.into()))
    }

    pub fn constant(self) -> Option<u32> {
        (self.min == self.max).then_some(self.min as u32)
    }

    /// Whether the sign bit is clear.
    pub fn is_natural(self) -> bool {
        self.min >= 0 && self.max <= i32::MAX.into()
    }

    fn unsigned(self) -> Range {
        match (self.min, self.max) {
            (0.., _) => self,
            (min, max @ ..0) => Range::new(min + (1 << 32), max + (1 << 32), self.zero_bits),
            _ => Range::new(0, u32::MAX.into(), self.zero_bits),
        }
    }

    fn signed(self) -> Range {
        if self.max <= i32::MAX.into() {
            return self;
        }
        Range::new(i32::MIN.into(), i32::MAX.into(), self.zero_bits)
    }

    fn union(self, other: Range) -> Range {
        let zero_bits = self.zero_bits.min(other.zero_bits);
        Range::new(self.min.min(other.min), self.max.max(other.max), zero_bits)
    }

    pub fn plus(self, other: Range) -> Range {
        let zero_bits = self.zero_bits.min(other.zero_bits);
        Range::new(self.min + other.min, self.max + other.max, zero_bits)
    }

    pub fn times(self, other: Range) -> Range {
        let mut corners = [self.min, self.max]
            .map(|own| [other.min, other.max].map(|factor| own.saturating_mul(factor)))
            .concat();
        corners.sort_unstable();
        Range::new(corners[0], corners[3], self.zero_bits + other.zero_bits)
    }

    /// The result of an operation on two integers.
    pub fn binary(self, op: Binary, other: Range) -> Range {
        let common_zeros = self.zero_bits.min(other.zero_bits);
        let amount = other.constant().map(|amount| amount % 32);
        let (a, b) = match op {
            Binary::Min | Binary::Max | Binary::ShrSigned => (self.signed(), other.signed()),
            _ => (self.unsigned(), other.unsigned()),
        };
        match (op, amount) {
            (Binary::Add, _) => self.plus(other),
            (Binary::Sub, _) => self.plus(other.times(Range::of(u32::MAX))),
            (Binary::Mul, _) => self.times(other),
            (Binary::Shl, Some(amount)) => self.times(Range::of(1 << amount)),
            (Binary::Shr | Binary::ShrSigned, Some(amount)) => Range::new(
                a.min >> amount,
                a.max >> amount,
                a.zero_bits.saturating_sub(amount),
            ),
            (Binary::Shr, None) => Range::new(0, a.max, 0),
            (Binary::And, _) => Range::new(0, a.max.min(b.max), a.zero_bits.max(b.zero_bits)),
            (Binary::Or | Binary::Xor, _) => {
                let all_bits = (a.max.max(b.max) as u64 + 1).next_power_of_two() - 1;
                Range::new(0, (a.max + b.max).min(all_bits as i64), common_zeros)
            }
            (Binary::Min | Binary::MinUnsigned, _) => {
                Range::new(a.min.min(b.min), a.max.min(b.max), common_zeros)
            }
            (Binary::Max | Binary::MaxUnsigned, _) => {
                Range::new(a.min.max(b.min), a.max.max(b.max), common_zeros)
            }
            _ => Range::ANY,
        }
    }

    /// The result of a comparison, if it is always the same.
    fn compare(self, op: Compare, other: Range) -> Option<bool> {
        let (a, b) = match op {
            Compare::Lt | Compare::Le => (self.signed(), other.signed()),
            _ => (self.unsigned(), other.unsigned()),
        };
        let are_apart = a.max < b.min || b.max < a.min;
        let are_equal = a.constant().is_some() && a.constant() == b.constant();
        let (always, never) = match op {
            Compare::Eq => (are_equal, are_apart),
            Compare::Ne => (are_apart, are_equal),
            Compare::Lt | Compare::LtUnsigned => (a.max < b.min, a.min >= b.max),
            Compare::Le | Compare::LeUnsigned => (a.max <= b.min, a.min > b.max),
        };
        (always || never).then_some(always)
    }
}

/// The result of the analysis.
pub struct Ranges {
    ranges: ValueMap<Range>,
    /// For a minimum, a maximum or a mask that always gives one of its operands, that operand.
    same_as: ValueMap<Option<Value>>,
    /// For a loop with a bounded induction variable, the most rounds that it can take.
    max_trips: ValueMap<Option<u32>>,
}

impl std::ops::Index<Value> for Ranges {
    type Output = Range;

    fn index(&self, value: Value) -> &Range {
        &self.ranges[value]
    }
}

/// A loop's parameter that grows by a constant in each round.
struct InductionVariable {
    param: Value,
    first: Range,
    step: Range,
    /// Its range in the rest of the loop, once the test has let it pass.
    tested: Option<Range>,
}

struct Analysis<'a> {
    function: &'a Function,
    regions: &'a Regions,
    uniformity: &'a Uniformity,
    batches: u32,
    result: Ranges,
    /// Those of the loops that are open, from the outside in.
    counters: Vec<InductionVariable>,
    /// For each parameter of a scope, the union of its arguments so far.
    incoming: ValueMap<Option<Range>>,
    /// For each label, the jumps to it so far.
    jumps: ValueMap<SmallVec<[Value; 2]>>,
}

impl Analysis<'_> {
    fn range(&self, value: Value) -> Range {
        let counter = self.counters.iter().find(|counter| counter.param == value);
        let tested = counter.and_then(|counter| counter.tested);
        tested.unwrap_or(self.result.ranges[value])
    }

    /// `None` unless the parameter of this loop is an induction variable.
    fn induction_variable(
        &self,
        param: Value,
        label: Value,
        index: usize,
    ) -> Option<InductionVariable> {
        let back_edge = &self.function[self.regions.last_jump(self.function, label)];
        let next = &self.function[*back_edge.args.get(index)?];
        let is_step = back_edge.op == Op::Jump(label)
            && next.op == Op::Binary(Binary::Add)
            && next.args[0] == param;
        let step = self
            .function
            .constant(*next.args.get(1).filter(|_| is_step)?)?;
        Some(InductionVariable {
            param,
            first: self.range(self.function[label].args[index]),
            step: Range::of(step as u32),
            tested: None,
        })
    }

    /// The condition that `region` tests, with the value that it has if control gets past the region.
    fn test_of(&self, region: Value) -> Option<(Value, bool)> {
        let (branch, passes_if) = match (self.function[region].op, &self.jumps[region][..]) {
            (Op::If(_), _) => (region, false),
            (Op::Scope, &[only]) => (self.regions.parent[only]?, true),
            _ => return None,
        };
        let is_branch = matches!(self.function[branch].op, Op::If(_));
        is_branch.then(|| (self.function[branch].args[0], passes_if))
    }

    /// The loop in which every round that goes on gets past `region`, which has just ended.
    /// No jump so far may skip to a label within that loop.
    fn loop_through(&self, region: Value) -> Option<Value> {
        let is_unskipped =
            |scope: &Value| self.function[*scope].op == Op::Scope && self.jumps[*scope].is_empty();
        let outer = self
            .regions
            .around(region)
            .find(|outer| !is_unskipped(outer))?;
        (self.function[outer].op == Op::Loop).then_some(outer)
    }

    /// Bounds an induction variable, if `region` leaves its loop once it reaches a limit.
    /// Every round that goes on has passed the test, so the variable cannot wrap.
    fn pass_exit_test(&mut self, region: Value) -> Option<()> {
        let label = self.loop_through(region)?;
        let (condition, passes_if) = self.test_of(region)?;
        let (Op::Compare(op), &[left, right]) = (
            self.function[condition].op,
            &self.function[condition].args[..],
        ) else {
            return None;
        };
        let (param, limit) = if passes_if {
            (left, right)
        } else {
            (right, left)
        };
        let limit = match op {
            Compare::Lt | Compare::Le => self.range(limit).signed(),
            Compare::LtUnsigned | Compare::LeUnsigned => self.range(limit).unsigned(),
            Compare::Eq | Compare::Ne => return None,
        };
        let stays_below = matches!(op, Compare::Lt | Compare::LtUnsigned) == passes_if;
        let last = limit.max - i64::from(stays_below);
        let is_own = matches!(self.function[param].op, Op::Param(owner, _) if owner == label);
        let is_uniform = !self.uniformity.is_varying(condition);
        let counter = self
            .counters
            .iter_mut()
            .find(|counter| counter.param == param)?;
        let InductionVariable { first, step, .. } = *counter;
        let counts_up = first.is_natural() && step.min > 0 && last + step.max <= i32::MAX.into();
        if is_own && is_uniform && counts_up && first.min <= last {
            let zero_bits = first.zero_bits.min(step.zero_bits);
            counter.tested = Some(Range::new(
                first.min,
                last >> zero_bits << zero_bits,
                zero_bits,
            ));
            self.result.ranges[param] =
                Range::new(first.min, first.max.max(last + step.max), zero_bits);
            self.result.max_trips[label] = Some(((last - first.min) / step.min + 1) as u32);
        }
        Some(())
    }

    fn of_loop_param(&mut self, param: Value, label: Value, index: usize) -> Range {
        let Some(counter) = self.induction_variable(param, label, index) else {
            return Range::ANY;
        };
        let zero_bits = counter.first.zero_bits.min(counter.step.zero_bits);
        self.counters.push(counter);
        Range {
            zero_bits,
            ..Range::ANY
        }
    }

    /// The operand that an operation always gives.
    fn kept_operand(&self, op: Binary, a: Value, b: Value) -> Option<Value> {
        let is_at_most =
            |compare, a, b| self.range(a).compare(compare, self.range(b)) == Some(true);
        let (compare, keeps_lesser) = match op {
            Binary::Min | Binary::Max => (Compare::Le, op == Binary::Min),
            Binary::MinUnsigned | Binary::MaxUnsigned => {
                (Compare::LeUnsigned, op == Binary::MinUnsigned)
            }
            Binary::And if (self.function.constant(b)? + 1).is_power_of_two() => {
                return is_at_most(Compare::LeUnsigned, a, b).then_some(a);
            }
            _ => return None,
        };
        let (lesser, greater) = [(a, b), (b, a)]
            .into_iter()
            .find(|&(a, b)| is_at_most(compare, a, b))?;
        Some(if keeps_lesser { lesser } else { greater })
    }

    fn of_integer(&mut self, value: Value) -> Range {
        let inst = &self.function[value];
        let operand = |index: usize| self.range(inst.args[index]);
        match inst.op {
            Op::Const(bits) => Range::of(bits as u32),
            Op::Batch => Range::new(0, (self.batches - 1).into(), 0),
            Op::Lane => Range::new(0, (self.function.lanes - 1).into(), 0),
            Op::Binary(op) => {
                let range = operand(0).binary(op, operand(1));
                self.result.same_as[value] = self.kept_operand(op, inst.args[0], inst.args[1]);
                range
            }
            Op::Select => operand(1).union(operand(2)),
            Op::Load(access) if access.bytes < 4 => Range::new(0, (1 << (access.bytes * 8)) - 1, 0),
            Op::Convert(Convert::ToHalf) => Range::new(0, 0xffff, 0),
            Op::Param(label, index) if self.function[label].op == Op::Loop => {
                self.of_loop_param(value, label, index as usize)
            }
            // Lanes that never arrive hold anything.
            Op::Param(label, _) if !self.uniformity.is_divergent(label) => {
                self.incoming[value].unwrap_or(Range::ANY)
            }
            _ => Range::ANY,
        }
    }

    fn of_bool(&self, value: Value) -> Option<bool> {
        let inst = &self.function[value];
        let operand = |index: usize| self.range(inst.args[index]);
        match inst.op {
            Op::Const(bit) => Some(bit != 0),
            Op::Unary(Unary::Not) => operand(0).constant().map(|bit| bit == 0),
            Op::Compare(op) if self.function[inst.args[0]].ty == Type::I32 => {
                operand(0).compare(op, operand(1))
            }
            _ => None,
        }
    }

    fn step(&mut self, value: Value) {
        let inst = &self.function[value];
        match (inst.op, inst.ty) {
            (Op::End, _) => {
                let region = self.regions.closed_by(value);
                self.counters.retain(|counter| counter.param < region);
                self.pass_exit_test(region);
            }
            (Op::Jump(label), _) => {
                self.jumps[label].push(value);
                for (param, &arg) in self.regions.params(self.function, label).zip(&inst.args) {
                    let range = self.range(arg);
                    let before = self.incoming[param].unwrap_or(range);
                    self.incoming[param] = Some(before.union(range));
                }
            }

            (_, Type::I32) => self.result.ranges[value] = self.of_integer(value),
            (_, Type::Bool) => self.result.ranges[value] = Range::of_bool(self.of_bool(value)),
            _ => {}
        }
    }
}

impl Ranges {
    /// The function's workgroup has so many `batches`.
    pub fn new(
        function: &Function,
        regions: &Regions,
        uniformity: &Uniformity,
        batches: u32,
    ) -> Self {
        let mut analysis = Analysis {
            function,
            regions,
            uniformity,
            batches,
            result: Ranges {
                ranges: ValueMap::new(function, Range::ANY),
                same_as: ValueMap::new(function, None),
                max_trips: ValueMap::new(function, None),
            },
            counters: Vec::new(),
            incoming: ValueMap::new(function, None),
            jumps: ValueMap::new(function, SmallVec::new()),
        };
        for (value, _) in function.iter() {
            analysis.step(value);
        }
        analysis.result
    }

    pub fn max_trips(&self, label: Value) -> Option<u32> {
        self.max_trips[label]
    }

    /// An operand that `value` is always equal to.
    pub fn same_as(&self, value: Value) -> Option<Value> {
        self.same_as[value]
    }
}
