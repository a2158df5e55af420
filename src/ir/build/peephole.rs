//! Peephole optimisation: algebraic simplification, strength reduction and canonicalisation of each
//! new instruction.
//!
//! No rule changes a bit of any result, NaN payloads aside.
//! In the canonical form a constant is the second operand, and is added last.

use super::range::{float_bound, upper_bound};
use super::{Builder, Val, bit_fields, fold};
use crate::{Access, Binary, Compare, Convert, Op, Type, Unary};
use smallvec::SmallVec;

/// No rule looks further back than this many instructions.
pub(crate) const REACH: u8 = super::range::DEPTH as u8 + 2;

/// Constants and displacements below this may be added up, far from overflowing the 32-bit
/// displacement of a machine instruction.
const MAX_FOLDED_DISPLACEMENT: u32 = 1 << 20;

/// A cheaper value that the instruction is equal to, if a rule finds one.
pub(super) fn simplify<'b>(b: &'b Builder, op: Op, ty: Type, args: &[Val<'b>]) -> Option<Val<'b>> {
    let first = *args.first()?;
    if first.as_const().is_some()
        && let Some(constants) = args
            .iter()
            .map(|arg| arg.as_const())
            .collect::<Option<SmallVec<[u64; 4]>>>()
        && let Some(bits) = fold::evaluate(op, ty, first.ty(), &constants)
    {
        return Some(b.constant(ty, bits));
    }
    match op {
        Op::Unary(Unary::Not | Unary::Neg) if first.op() == op => Some(first.arg(0)),
        Op::Unary(Unary::Not) => negated_comparison(first),
        Op::Binary(op) => binary(op, first, args[1]),
        Op::Compare(op) => compare(op, first, args[1]),
        Op::Convert(op) => convert(op, ty, first),
        Op::Select => select(first, args[1], args[2]),
        Op::Fma if args[1].is(first.literal(1)) => Some(first + args[2]),
        Op::Ballot if first.op() == Op::FromBits && first.arg(0).ty() == ty => {
            Some(first.arg(0) & b.all_lanes())
        }
        Op::Ballot => first
            .as_const()
            .map(|bit| b.constant(ty, bit * b.all_lanes())),
        Op::FromBits => match first.as_const()? & b.all_lanes() {
            0 => Some(b.bool(false)),
            bits => (bits == b.all_lanes()).then(|| b.bool(true)),
        },
        Op::Extract if first.op() == Op::Lane => Some(args[1]),
        Op::Extract | Op::Permute => first.as_const().map(|_| first),
        Op::QuadShuffle(_) if first.is(args[1]) => first.as_const().map(|_| first),
        Op::Load(_) | Op::Store(_) | Op::AtomicLanes(_) if never_holds(args[2]) => Some(b.zero(ty)),
        Op::Load(access) if args[2].as_const().is_some() => {
            fold_displacement(Op::Load, access, ty, args)
        }
        Op::LoadLanes(access) if args.len() == 1 => {
            fold_displacement(Op::LoadLanes, access, ty, args)
        }
        Op::StoreLanes(_) if never_holds(first) => Some(b.zero(ty)),
        _ => None,
    }
}

/// An undefined guard may be anything, and touches no memory if it is taken to fail.
fn never_holds(guard: Val) -> bool {
    guard.as_const() == Some(0) || guard.is_undef()
}

/// The two terms of a sum with a constant.
fn split_constant(value: Val<'_>) -> Option<(Val<'_>, u64)> {
    if value.op() != Op::Binary(Binary::Add) {
        return None;
    }
    Some((value.arg(0), value.arg(1).as_const()?))
}

/// Moves a small constant from the address of a load into its displacement.
fn fold_displacement<'b>(
    load: fn(Access) -> Op,
    access: Access,
    ty: Type,
    args: &[Val<'b>],
) -> Option<Val<'b>> {
    let (base, constant) = split_constant(args[0])?;
    if constant.max(access.displacement.into()) >= MAX_FOLDED_DISPLACEMENT.into() {
        return None;
    }
    let access = Access {
        displacement: access.displacement + constant as u32,
        ..access
    };
    let args = [&[base], &args[1..]].concat();
    Some(base.builder().emit(load(access), ty, &args))
}

fn negated_comparison(value: Val<'_>) -> Option<Val<'_>> {
    let Op::Compare(op) = value.op() else {
        return None;
    };
    let a = value.arg(0);
    let b = value.arg(1);
    match op {
        Compare::Eq => Some(a.ne(b)),
        Compare::Ne => Some(a.eq(b)),
        // With a NaN, both `a < b` and `b <= a` are false.
        _ if a.ty().is_float() => None,
        Compare::Lt => Some(b.le(a)),
        Compare::Le => Some(b.lt(a)),
        Compare::LtUnsigned => Some(b.le_unsigned(a)),
        Compare::LeUnsigned => Some(b.lt_unsigned(a)),
    }
}

/// Applies `op` to both arms of a `Select` between constants, where it folds.
fn through_select<'b>(value: Val<'b>, op: impl Fn(Val<'b>) -> Val<'b>) -> Option<Val<'b>> {
    let constants = value.op() == Op::Select
        && value.arg(1).as_const().is_some()
        && value.arg(2).as_const().is_some();
    constants.then(|| value.arg(0).select(op(value.arg(1)), op(value.arg(2))))
}

fn binary<'b>(op: Binary, a: Val<'b>, b: Val<'b>) -> Option<Val<'b>> {
    use Binary::*;
    let ty = a.ty();
    if matches!(op, Add | Mul | And | Or | Xor) && a.as_const().is_some() {
        return Some(b.binary(op, a));
    }
    if ty.is_float() {
        return float_binary(op, a, b);
    }
    // AVX2 has no 64-bit minimum or maximum, so no back end is asked for one.
    if ty == Type::I64 {
        match op {
            Min => return Some(a.lt(b).select(a, b)),
            Max => return Some(a.gt(b).select(a, b)),
            MinUnsigned => return Some(a.lt_unsigned(b).select(a, b)),
            MaxUnsigned => return Some(a.gt_unsigned(b).select(a, b)),
            _ => {}
        }
    }
    let Some(constant) = b.as_const() else {
        return match op {
            And | Or | Min | Max | MinUnsigned | MaxUnsigned if a.is(b) => Some(a),
            Sub | Xor if a.is(b) => Some(a.literal(0)),
            // Reassociation: constants move outward, so that addresses which differ only by a
            // constant share the rest.
            Add => match (split_constant(a), split_constant(b)) {
                (Some((a, constant)), _) => Some(a + b + constant),
                (_, Some((b, constant))) => Some(a + b + constant),
                _ => None,
            },
            // `(x & y) & y` is `x & y`.
            And | Or if a.op() == Op::Binary(op) && (a.arg(0).is(b) || a.arg(1).is(b)) => Some(a),
            And | Or if b.op() == Op::Binary(op) && (b.arg(0).is(a) || b.arg(1).is(a)) => Some(b),
            _ => None,
        };
    };
    match (op, constant) {
        (Add | Sub | Or | Xor | Shl | Shr | ShrSigned | MaxUnsigned, 0) | (Mul, 1) => Some(a),
        (Mul | And | MinUnsigned, 0) => Some(b),
        (And, _) if constant == ty.ones() => Some(a),
        (Or, _) if constant == ty.ones() => Some(b),
        (Xor, _) if constant == ty.ones() => Some(!a),
        (Sub, _) => Some(a + constant.wrapping_neg()),
        (Mul, _) if constant.is_power_of_two() => Some(a << constant.trailing_zeros()),
        (Add | Mul | And | Or | Xor, _)
            if a.op() == Op::Binary(op) && a.arg(1).as_const().is_some() =>
        {
            Some(a.arg(0).binary(op, a.arg(1).binary(op, b)))
        }
        // A mask of low bits that covers every possible value.
        (And, _) if constant.wrapping_add(1).is_power_of_two() && upper_bound(a) <= constant => {
            Some(a)
        }
        // A mask that covers all the bits which a right shift leaves.
        (And, _)
            if a.op() == Op::Binary(Shr)
                && let Some(possible) = a
                    .arg(1)
                    .as_const()
                    .and_then(|_| (a.literal(-1) >> a.arg(1)).as_const())
                && possible & !constant == 0 =>
        {
            Some(a)
        }
        _ => bit_fields::simplify(op, a, constant)
            .or_else(|| through_select(a, |arm| arm.binary(op, b))),
    }
}

fn float_binary<'b>(op: Binary, a: Val<'b>, b: Val<'b>) -> Option<Val<'b>> {
    let bits = b.as_const()?;
    let (fraction_bits, exponent_mask) = if a.ty().is_wide() {
        (52, 0x7ff)
    } else {
        (23, 0xff)
    };
    // The reciprocal of a power of two is exact, if it is a normal number too.
    let is_power_of_two = bits.trailing_zeros() >= fraction_bits;
    let exponent = bits >> fraction_bits & exponent_mask;
    let has_exact_inverse = is_power_of_two && (2..exponent_mask - 2).contains(&exponent);
    match op {
        Binary::Mul | Binary::Div if b.is(a.literal(1)) => Some(a),
        // `x + 0` is not simplified, since it turns -0 into 0.
        Binary::Sub if bits == 0 => Some(a),
        Binary::Max if bits == 0 && float_bound(a).is_some() => Some(a),
        Binary::Min
            if float_bound(a).is_some_and(|bound| bound <= f32::from_bits(bits as u32))
                && bits >> 31 == 0 =>
        {
            Some(a)
        }
        Binary::Div if has_exact_inverse => Some(a * (a.literal(1) / b)),
        _ => None,
    }
}

fn compare<'b>(op: Compare, a: Val<'b>, b: Val<'b>) -> Option<Val<'b>> {
    let builder = a.builder();
    match op {
        Compare::Eq if a.ty() == Type::Bool => Some(!(a ^ b)),
        Compare::Ne if a.ty() == Type::Bool => Some(a ^ b),
        _ if a.is(b) && !a.ty().is_float() => Some(builder.bool(matches!(
            op,
            Compare::Eq | Compare::Le | Compare::LeUnsigned
        ))),
        Compare::LtUnsigned if b.as_const() == Some(0) => Some(builder.bool(false)),
        Compare::LtUnsigned if b.as_const().is_some_and(|limit| upper_bound(a) < limit) => {
            Some(builder.bool(true))
        }
        Compare::LeUnsigned if a.as_const() == Some(0) => Some(builder.bool(true)),
        _ => b
            .as_const()
            .and_then(|_| through_select(a, |arm| arm.compare(op, b))),
    }
}

fn convert(op: Convert, ty: Type, a: Val<'_>) -> Option<Val<'_>> {
    match (op, a.op()) {
        (Convert::Bitcast, Op::Convert(Convert::Bitcast)) => Some(a.arg(0)),
        (Convert::Truncate, Op::Convert(Convert::ZeroExtend | Convert::SignExtend)) => {
            Some(a.arg(0))
        }
        (Convert::FromHalf, Op::Const(_)) => Some(a.decode_half()),
        (Convert::ToHalf, Op::Const(_)) => Some(a.encode_half()),
        (Convert::ToHalf, Op::Convert(Convert::FromHalf)) => Some(a.arg(0)),
        (_, Op::Undef) => Some(a.builder().undef(ty)),
        (Convert::SignExtend, _) if upper_bound(a) < 1 << 31 => Some(a.zero_extend()),
        // The sum cannot wrap, so its constant can move on into the displacement of a load.
        (Convert::ZeroExtend, Op::Binary(Binary::Add)) if upper_bound(a) < 1 << 31 => {
            split_constant(a).map(|(rest, constant)| rest.zero_extend() + constant)
        }
        _ => through_select(a, |arm| a.builder().emit(Op::Convert(op), ty, &[arm])),
    }
}

fn select<'b>(condition: Val<'b>, a: Val<'b>, b: Val<'b>) -> Option<Val<'b>> {
    if let Some(known) = condition.as_const() {
        return Some(if known != 0 { a } else { b });
    }
    if a.is(b) || b.is_undef() {
        Some(a)
    } else if a.is_undef() {
        Some(b)
    } else if condition.op() == Op::Unary(Unary::Not) {
        Some(condition.arg(0).select(b, a))
    } else if a.ty() == Type::Bool {
        Some(match (a.as_const(), b.as_const()) {
            (Some(1), _) => condition | b,
            (_, Some(1)) => !condition | a,
            _ => (condition & a) | (!condition & b),
        })
    } else {
        None
    }
}
