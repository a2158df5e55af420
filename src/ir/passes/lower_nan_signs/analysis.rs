//! Finds the floats that must be mirrored, by two data-flow analyses.
//!
//! - Forward: which may hold a NaN that the CPU has made. A bound on each magnitude rules out the
//!   infinities that most invalid operations need.
//! - Backward: which may hand a NaN to an instruction that shows its sign, such as a store.

use crate::{Binary, Convert, Function, Op, Regions, Type, Unary, Value, ValueMap};
use smallvec::{SmallVec, smallvec};

/// A bound above this counts as infinite. It leaves an `F32` room for any rounding.
const MAX_BOUND: f64 = 1e30;

const MAX_HALF: f64 = 65504.0;

type Values = SmallVec<[Value; 3]>;

/// What a float may be.
#[derive(Clone, Copy)]
struct Facts {
    /// No number in it has a greater magnitude.
    bound: f64,
    may_be_nan: bool,
    /// Whether that NaN's sign may differ from the IR's, unless the value is mirrored.
    may_be_new_nan: bool,
}

impl Facts {
    /// Of bits that come from elsewhere.
    const FOREIGN: Facts = Facts {
        bound: f64::INFINITY,
        may_be_nan: true,
        may_be_new_nan: false,
    };

    const UNKNOWN: Facts = Facts {
        may_be_new_nan: true,
        ..Facts::FOREIGN
    };

    fn number(bound: f64) -> Facts {
        Facts {
            bound,
            may_be_nan: false,
            may_be_new_nan: false,
        }
    }

    fn or(self, other: Facts) -> Facts {
        Facts {
            bound: self.bound.max(other.bound),
            may_be_nan: self.may_be_nan || other.may_be_nan,
            may_be_new_nan: self.may_be_new_nan || other.may_be_new_nan,
        }
    }

    fn within(self, bound: f64) -> Facts {
        // An infinity times zero is a NaN, which fails this test too.
        let is_finite = bound <= MAX_BOUND;
        let bound = if is_finite { bound } else { f64::INFINITY };
        Facts { bound, ..self }
    }

    fn invalid_if(self, may_be_invalid: bool) -> Facts {
        Facts {
            may_be_nan: self.may_be_nan || may_be_invalid,
            may_be_new_nan: self.may_be_new_nan || may_be_invalid,
            ..self
        }
    }

    fn may_be_infinite(self) -> bool {
        self.bound.is_infinite()
    }

    fn plus(self, other: Facts) -> Facts {
        let sum = self.or(other).within(self.bound + other.bound);
        sum.invalid_if(self.may_be_infinite() && other.may_be_infinite())
    }
}

pub struct Analysis<'a> {
    function: &'a Function,
    /// What each parameter is given.
    incoming: ValueMap<Values>,
    facts: ValueMap<Facts>,
    /// Of the bits of a float: whether a user may look at the sign among them.
    has_sign_read: ValueMap<bool>,
    /// Whether the sign of a NaN in a float may show.
    is_shown: ValueMap<bool>,
}

impl<'a> Analysis<'a> {
    pub fn new(function: &'a Function, regions: &Regions) -> Self {
        let mut analysis = Analysis {
            function,
            incoming: ValueMap::new(function, Values::new()),
            facts: ValueMap::new(function, Facts::number(0.0)),
            has_sign_read: ValueMap::new(function, false),
            is_shown: ValueMap::new(function, false),
        };
        // A constant may stand after its users.
        for (value, inst) in function.iter() {
            if let Some(number) = analysis.constant(value) {
                analysis.facts[value] = match number.is_nan() {
                    true => Facts::FOREIGN,
                    false => Facts::number(0.0).within(number.abs()),
                };
            }
            let label = match inst.op {
                Op::Jump(label) => label,
                Op::Loop => value,
                _ => continue,
            };
            for (param, &arg) in regions.params(function, label).zip(&inst.args) {
                analysis.incoming[param].push(arg);
            }
        }
        for (value, inst) in function.body() {
            if inst.ty.is_float() {
                analysis.facts[value] = analysis.facts_of(value);
            }
            if !analysis.ignores_sign(value) {
                for &arg in &inst.args {
                    analysis.has_sign_read[arg] = true;
                }
            }
        }
        analysis.find_shown();
        analysis
    }

    pub fn may_be_nan(&self, value: Value) -> bool {
        self.facts[value].may_be_nan
    }

    pub fn is_mirrored(&self, value: Value) -> bool {
        self.is_shown[value] && self.facts[value].may_be_new_nan
    }

    /// Whether an instruction lets the signs of its floats be seen, NaNs included.
    pub fn shows_signs(&self, value: Value) -> bool {
        let inst = &self.function[value];
        match inst.op {
            _ if inst.ty.is_float() => false,
            Op::Compare(_) | Op::Convert(Convert::FloatToInt) | Op::Jump(_) | Op::Loop => false,
            Op::Convert(_) => self.has_sign_read[value],
            _ => true,
        }
    }

    /// The floats from which a float may take a NaN, and with it the sign.
    pub fn carriers(&self, value: Value) -> Values {
        let inst = &self.function[value];
        match (inst.op, &inst.args[..]) {
            (Op::Param(..), _) => self.incoming[value].clone(),
            (Op::Unary(Unary::Abs), _) => Values::new(),
            (Op::Binary(Binary::Min | Binary::Max), &[_, second]) => smallvec![second],
            (Op::Convert(Convert::FromHalf), &[half])
                if self.function[half].op == Op::Convert(Convert::ToHalf) =>
            {
                smallvec![self.function[half].args[0]]
            }
            (_, args) => {
                let is_float = |arg: &Value| self.function[*arg].ty.is_float();
                args.iter().copied().filter(is_float).collect()
            }
        }
    }

    fn constant(&self, value: Value) -> Option<f64> {
        let bits = self.function.constant(value)?;
        match self.function[value].ty {
            Type::F32 => Some(f32::from_bits(bits as u32).into()),
            Type::F64 => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    fn may_be_zero(&self, value: Value) -> bool {
        self.constant(value).is_none_or(|number| number == 0.0)
    }

    fn product(&self, a: Value, b: Value) -> Facts {
        let [x, y] = [self.facts[a], self.facts[b]];
        let may_be_invalid = (x.may_be_infinite() && self.may_be_zero(b))
            || (y.may_be_infinite() && self.may_be_zero(a));
        x.or(y).within(x.bound * y.bound).invalid_if(may_be_invalid)
    }

    /// The bound of a minimum or maximum. A clamp between constants has theirs.
    fn bound_of_choice(&self, op: Binary, a: Value, b: Value) -> f64 {
        let inner = &self.function[a];
        let opposite = match op {
            Binary::Min => Binary::Max,
            _ => Binary::Min,
        };
        let is_clamp = inner.op == Op::Binary(opposite)
            && self.constant(inner.args[1]).is_some()
            && self.constant(b).is_some();
        let other = if is_clamp { inner.args[1] } else { a };
        self.facts[other].bound.max(self.facts[b].bound)
    }

    fn facts_of(&self, value: Value) -> Facts {
        let inst = &self.function[value];
        let carriers = self.carriers(value).into_iter();
        let carried = carriers
            .map(|carrier| self.facts[carrier])
            .reduce(Facts::or);
        let carried = carried.unwrap_or(Facts::FOREIGN);
        match (inst.op, &inst.args[..]) {
            // What the back edge brings is not known yet.
            (Op::Param(label, _), _) if self.function[label].op == Op::Loop => Facts::UNKNOWN,
            (Op::Unary(Unary::Abs), &[a]) => Facts {
                may_be_new_nan: false,
                ..self.facts[a]
            },
            (Op::Unary(Unary::Neg), _) => carried,
            (Op::Unary(op), _) => carried
                .within(carried.bound + 1.0)
                .invalid_if(op == Unary::Sqrt),
            (Op::Binary(Binary::Add | Binary::Sub), &[a, b]) => self.facts[a].plus(self.facts[b]),
            (Op::Binary(Binary::Mul), &[a, b]) => self.product(a, b),
            (Op::Binary(Binary::Div), &[a, b]) => match self.constant(b) {
                Some(divisor) if divisor.is_normal() => {
                    carried.within(self.facts[a].bound / divisor.abs())
                }
                _ => Facts::UNKNOWN,
            },
            (Op::Binary(op), &[a, b]) => carried.within(self.bound_of_choice(op, a, b)),
            (Op::Fma, &[a, b, addend]) => {
                let is_negated_nan = |factor: Value| {
                    self.function[factor].op == Op::Unary(Unary::Neg) && self.may_be_nan(factor)
                };
                let sum = self.product(a, b).plus(self.facts[addend]);
                sum.invalid_if(is_negated_nan(a) || is_negated_nan(b))
            }
            (Op::Convert(Convert::IntToFloat), _) => Facts::number(-f64::from(i32::MIN)),
            (Op::Convert(Convert::FromHalf), _) if carried.bound <= MAX_HALF => {
                carried.within(MAX_HALF)
            }
            (Op::Convert(Convert::FromHalf), _) => carried.within(f64::INFINITY),
            _ => carried,
        }
    }

    /// Whether an instruction on the bits of a float drops their sign, or leaves it to a float.
    fn ignores_sign(&self, value: Value) -> bool {
        let inst = &self.function[value];
        let &[bits, ref rest @ ..] = &inst.args[..] else {
            return true;
        };
        let constant = rest.first().and_then(|&arg| self.function.constant(arg));
        let width = u64::from(inst.ty.bytes() * 8);
        match (self.function[bits].op, inst.op, constant) {
            (Op::Convert(Convert::ToHalf), Op::Convert(Convert::FromHalf), _) => true,
            (Op::Convert(Convert::Bitcast), Op::Binary(Binary::And), Some(mask)) => {
                mask >> (width - 1) == 0
            }
            (Op::Convert(Convert::Bitcast), Op::Binary(Binary::Shl), Some(amount)) => {
                !amount.is_multiple_of(width)
            }
            _ => false,
        }
    }

    fn find_shown(&mut self) {
        let function = self.function;
        let showing = function
            .iter()
            .filter(|&(value, _)| self.shows_signs(value));
        let operands = showing.flat_map(|(_, inst)| inst.args.iter().copied());
        let mut worklist: Vec<_> = operands
            .filter(|&arg| function[arg].ty.is_float())
            .collect();
        while let Some(value) = worklist.pop() {
            if !std::mem::replace(&mut self.is_shown[value], true) {
                worklist.extend(self.carriers(value));
            }
        }
    }
}
