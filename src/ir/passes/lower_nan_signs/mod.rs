//! Gives NaNs the IR's signs on a CPU whose own NaN is positive, as Arm's is.
//!
//! An invalid operation, such as 0 / 0, makes a negative NaN in the IR and on x86.
//! A NaN that an operation is given keeps its sign on every CPU.
//! Testing each result for a new NaN would make arithmetic several times slower.
//!
//! Instead a computation runs *mirrored*: each NaN in it has the opposite sign, and numbers are
//! themselves. The CPU's new NaN is then right as it is. Signs are flipped only where a value enters
//! the computation, and where its bits are looked at. Often a negation does that, since `a * b` is
//! `-a * -b` and `a + b` is `a - -b`.
//!
//! A negated factor of an `Fma` leaves a NaN's sign alone, as it does in x86's fused instruction.
//!
//! Needs a function without variables. The result is right only on such a CPU.

mod analysis;

use super::rewriter::{Rewriter, rewrite};
use crate::{
    Binary, Convert, Function, Op, Regions, Type, Unary, Uniformity, Val, Value, ValueMap,
};
use analysis::Analysis;
use smallvec::{SmallVec, smallvec};

/// How many scalar instructions one on vectors counts for.
const VARYING_WEIGHT: u32 = 4;

/// What is done to an operand. The cheapest come first.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Change {
    Keep,
    /// Flips every sign.
    Negate,
    /// Flips the signs of numbers. It makes NaNs quiet, so it is only for arithmetic.
    NegateNumbers,
    /// Flips the signs of NaNs.
    Mirror,
}

impl Change {
    fn apply(self, value: Val<'_>) -> Val<'_> {
        match self {
            Change::Keep => value,
            Change::Negate => -value,
            Change::NegateNumbers => value.literal(-0.0) - value,
            Change::Mirror => value.eq(value).select(value, -value),
        }
    }
}

#[derive(Clone, Copy)]
struct Operand {
    value: Value,
    change: Change,
}

/// What takes the place of an instruction.
#[derive(Clone)]
struct Replacement {
    op: Op,
    operands: SmallVec<[Operand; 4]>,
}

struct Planner<'a> {
    function: &'a Function,
    regions: &'a Regions,
    analysis: Analysis<'a>,
    uniformity: Uniformity,
}

impl Planner<'_> {
    /// A value, or its negative, in mirrored form.
    fn mirrored(&self, value: Value, negates: bool) -> Operand {
        let flips_nans = match self.analysis.may_be_nan(value) {
            true => !self.analysis.is_mirrored(value),
            false => negates,
        };
        let change = match (negates, flips_nans) {
            (false, false) => Change::Keep,
            (true, true) => Change::Negate,
            (true, false) => Change::NegateNumbers,
            (false, true) => Change::Mirror,
        };
        Operand { value, change }
    }

    fn mirrored_if(&self, is_wanted: bool, value: Value) -> Operand {
        if is_wanted {
            return self.mirrored(value, false);
        }
        let change = Change::Keep;
        Operand { value, change }
    }

    /// A value with its true signs.
    fn plain(&self, value: Value) -> Operand {
        let change = match self.analysis.is_mirrored(value) {
            true => Change::Mirror,
            false => Change::Keep,
        };
        Operand { value, change }
    }

    fn factor(&self, value: Value, negates: bool) -> Operand {
        match &self.function[value] {
            inst if inst.op == Op::Unary(Unary::Neg) => self.mirrored(inst.args[0], !negates),
            _ => self.mirrored(value, negates),
        }
    }

    fn cost(&self, replacement: &Replacement) -> u32 {
        let of_operand = |&Operand { value, change }: &Operand| match self.function[value].op {
            Op::Const(_) => 0,
            _ if self.uniformity.is_varying(value) => change as u32 * VARYING_WEIGHT,
            _ => change as u32,
        };
        replacement.operands.iter().map(of_operand).sum()
    }

    /// The ways to compute a value in mirrored form.
    fn candidates(&self, value: Value) -> SmallVec<[Replacement; 3]> {
        let inst = &self.function[value];
        let binary = |op, (a, negates_a), (b, negates_b)| Replacement {
            op: Op::Binary(op),
            operands: smallvec![self.mirrored(a, negates_a), self.mirrored(b, negates_b)],
        };
        let alone = |operands| {
            let op = inst.op;
            smallvec![Replacement { op, operands }]
        };
        match (inst.op, &inst.args[..]) {
            (Op::Binary(Binary::Add), &[a, b]) => smallvec![
                binary(Binary::Add, (a, false), (b, false)),
                binary(Binary::Sub, (a, false), (b, true)),
                binary(Binary::Sub, (b, false), (a, true)),
            ],
            (Op::Binary(Binary::Sub), &[a, b]) => smallvec![
                binary(Binary::Sub, (a, false), (b, false)),
                binary(Binary::Add, (a, false), (b, true)),
            ],
            (Op::Binary(op @ (Binary::Mul | Binary::Div)), &[a, b]) => smallvec![
                binary(op, (a, false), (b, false)),
                binary(op, (a, true), (b, true)),
            ],
            (Op::Fma, &[a, b, addend]) => {
                let fma = |negates| Replacement {
                    op: Op::Fma,
                    operands: smallvec![
                        self.factor(a, negates),
                        self.factor(b, negates),
                        self.mirrored(addend, false),
                    ],
                };
                smallvec![fma(false), fma(true)]
            }
            // It rounds to a half and back. The operand is the float before that.
            (Op::Convert(Convert::FromHalf), &[half]) => {
                alone(smallvec![self.mirrored(self.function[half].args[0], false)])
            }
            (_, args) => {
                let carriers = self.analysis.carriers(value);
                let operand = |&arg| self.mirrored_if(carriers.contains(&arg), arg);
                alone(args.iter().map(operand).collect())
            }
        }
    }

    fn arguments_for(&self, label: Value, args: &[Value]) -> SmallVec<[Operand; 4]> {
        let pairs = self.regions.params(self.function, label).zip(args);
        pairs
            .map(|(param, &arg)| self.mirrored_if(self.analysis.is_mirrored(param), arg))
            .collect()
    }

    /// `None` if the instruction stays as it is.
    fn replacement(&self, value: Value) -> Option<Replacement> {
        let inst = &self.function[value];
        let operands = match inst.op {
            Op::Param(..) => return None,
            Op::Loop => self.arguments_for(value, &inst.args),
            Op::Jump(label) => self.arguments_for(label, &inst.args),
            _ if self.analysis.is_mirrored(value) => {
                let candidates = self.candidates(value).into_iter();
                return candidates.min_by_key(|candidate| self.cost(candidate));
            }
            _ if self.analysis.shows_signs(value) => {
                inst.args.iter().map(|&arg| self.plain(arg)).collect()
            }
            _ => return None,
        };
        let op = inst.op;
        let changes = operands
            .iter()
            .any(|operand| operand.change != Change::Keep);
        changes.then_some(Replacement { op, operands })
    }

    /// Whether an operand is made outside the loop that uses it, and so is better changed there.
    fn is_invariant(&self, operand: Value, user: Value) -> bool {
        let op = self.function[operand].op;
        let is_outside = |head| operand < head;
        !op.is_floating()
            && !matches!(op, Op::Param(..))
            && (self.regions.innermost_loop(self.function, user)).is_some_and(is_outside)
    }
}

fn replace(r: &mut Rewriter, value: Value, Replacement { op, operands }: &Replacement) {
    let changed = |operand: &Operand| operand.change.apply(r.get(operand.value));
    let mut args: SmallVec<[Val; 4]> = operands.iter().map(changed).collect();
    // A peephole rule might drop an operation that makes a NaN quiet.
    let b = r.b;
    let emit = |op, ty, args: &[Val]| {
        b.emit_unsimplified(op, ty, args.iter().map(|arg| arg.value).collect())
    };
    match *op {
        Op::Loop => {
            let (label, params) = b.begin_loop(&args);
            r.labels[value] = Some(label);
            r.bind_params(value, &params);
        }
        Op::Jump(label) => b.jump_with(r.label(label), &args),
        op => {
            if op == Op::Convert(Convert::FromHalf) {
                args[0] = emit(Op::Convert(Convert::ToHalf), Type::I32, &args);
            }
            r.set(value, emit(op, r.old[value].ty, &args));
        }
    }
}

pub fn has_work(function: &Function) -> bool {
    function.iter().any(|(_, inst)| {
        let is_arithmetic = matches!(inst.op, Op::Unary(_) | Op::Binary(_) | Op::Fma);
        is_arithmetic && inst.ty.is_float()
    })
}

pub fn run(function: &Function) -> Function {
    rewrite(function, |mut r| {
        let planner = Planner {
            function,
            regions: r.regions,
            analysis: Analysis::new(function, r.regions),
            uniformity: Uniformity::new(function, r.regions),
        };
        let mut replacements = ValueMap::new(function, None);
        let mut early_changes = ValueMap::new(function, SmallVec::<[Change; 2]>::new());
        for (value, _) in function.body() {
            replacements[value] = planner.replacement(value);
            for operand in replacements[value].iter().flat_map(|new| &new.operands) {
                if planner.is_invariant(operand.value, value) {
                    early_changes[operand.value].push(operand.change);
                }
            }
        }
        for (value, _) in function.iter() {
            match &replacements[value] {
                Some(replacement) => replace(&mut r, value, replacement),
                None => r.copy(value),
            }
            // Value numbering finds these again at their uses.
            for change in &early_changes[value] {
                change.apply(r.get(value));
            }
        }
    })
}
