//! Value-range analysis: upper bounds of numbers that are not negative, and low bits that are zero.
//!
//! The peephole rules use them to remove bounds checks, masks and clamps.
//! Nothing is cached: each query walks back through at most [`DEPTH`] instructions.

use super::Val;
use crate::{Binary, Convert, Op, Type};
use scoria_base::os::math::FusedMultiplyAdd;

/// How many instructions back a bound is looked for.
pub(super) const DEPTH: u32 = 6;

/// Of an `I32`, as an unsigned number. A sum that could wrap gives the largest bound.
fn bound(value: Val, depth: u32) -> u64 {
    let any = Type::I32.ones();
    let of = |index| {
        if depth == 0 {
            any
        } else {
            bound(value.arg(index), depth - 1)
        }
    };
    let constant = || value.arg(1).as_const();
    let bound = match value.op() {
        Op::Const(bits) => bits,
        Op::Lane => (value.builder().lanes() - 1).into(),
        Op::Binary(Binary::And | Binary::MinUnsigned) => of(0).min(of(1)),
        Op::Binary(Binary::Add | Binary::Or) => of(0) + of(1),
        Op::Binary(Binary::Mul) => of(0) * of(1),
        Op::Binary(Binary::Shl) => constant().map_or(any, |amount| of(0) << (amount % 32)),
        Op::Binary(Binary::Shr) => of(0) >> constant().map_or(0, |amount| amount % 32),
        Op::Load(access) | Op::LoadLanes(access) if access.bytes < 4 => {
            (1 << (access.bytes * 8)) - 1
        }
        Op::Convert(Convert::ToHalf) => 0xffff,
        _ => any,
    };
    bound.min(any)
}

/// No lane of the value, running or not, is greater as an unsigned number.
pub(super) fn upper_bound(value: Val) -> u64 {
    if value.ty() == Type::I32 {
        bound(value, DEPTH)
    } else {
        value.ty().ones()
    }
}

fn low_zeros(value: Val, depth: u32) -> u32 {
    let of = |index| match depth {
        0 => 0,
        _ => low_zeros(value.arg(index), depth - 1),
    };
    let zeros = match value.op() {
        Op::Const(bits) => bits.trailing_zeros(),
        Op::Binary(Binary::Add | Binary::Sub | Binary::Or) => of(0).min(of(1)),
        Op::Binary(Binary::And) => of(0).max(of(1)),
        Op::Binary(Binary::Mul) => of(0) + of(1),
        Op::Binary(Binary::Shl) => of(0) + value.arg(1).as_const().unwrap_or(0) as u32 % 32,
        _ => 0,
    };
    zeros.min(32)
}

/// So many low bits of an `I32` are zero in every lane.
pub(super) fn trailing_zero_bits(value: Val) -> u32 {
    low_zeros(value, DEPTH - 1)
}

/// Rounding is monotonic, so the same operation on the bounds gives a bound.
fn bound_of_float(value: Val, depth: u32) -> Option<f32> {
    let of = |index| bound_of_float(value.arg(index), depth.checked_sub(1)?);
    let finite = |index| of(index).filter(|bound| bound.is_finite());
    let constant = |index| value.arg(index).as_const().and_then(|_| of(index));
    match value.op() {
        Op::Const(bits) => {
            let float = f32::from_bits(bits as u32);
            (float.is_sign_positive() && !float.is_nan()).then_some(float)
        }
        Op::Convert(Convert::IntToFloat) => {
            let integer = bound(value.arg(0), depth.checked_sub(1)?);
            (integer < 1 << 31).then_some(integer as f32)
        }
        // With a constant second operand, `Max` gives that constant for a NaN.
        Op::Binary(Binary::Max) => Some(constant(1)?.max(of(0).unwrap_or(f32::INFINITY))),
        Op::Binary(Binary::Min) => Some(of(1)?.min(of(0)?)),
        Op::Binary(Binary::Add) => Some(of(1)? + of(0)?),
        Op::Binary(Binary::Sub) => {
            constant(0).filter(|&most| finite(1).is_some_and(|bound| bound <= most))
        }
        // Zero times infinity would be a NaN.
        Op::Binary(Binary::Mul) => Some(finite(1)? * finite(0)?),
        Op::Fma => Some(finite(1)?.fma(finite(0)?, of(2)?)),
        _ => None,
    }
}

/// An upper bound of an `F32`, if it is known that no lane is a NaN or has its sign bit set.
pub(super) fn float_bound(value: Val) -> Option<f32> {
    if value.ty() != Type::F32 {
        return None;
    }
    bound_of_float(value, DEPTH)
}
