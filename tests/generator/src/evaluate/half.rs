//! Arithmetic on half floats that rounds: to the nearest, ties to even, with denormals.

use super::{Result, Undefined};
use crate::syntax::Rounded;
use crate::types::{Bits, HALF, Scalar};

const LARGEST: f64 = 65504.0;
const FRACTION_BITS: i32 = 10;
/// Of the normal numbers. The denormals have the same spacing as these.
const LEAST_EXPONENT: i32 = -14;

fn nearest(number: f64) -> f64 {
    let exponent = (number.abs().to_bits() >> 52) as i32 - 1023;
    let spacing = 2f64.powi(exponent.max(LEAST_EXPONENT) - FRACTION_BITS);
    let rounded = (number / spacing).round_ties_even() * spacing;
    if rounded.abs() > LARGEST {
        f64::INFINITY.copysign(number)
    } else {
        rounded
    }
}

/// An `f64` holds the sum or the product of two halves exactly.
pub(super) fn apply(op: Rounded, to: Scalar, operands: [Bits; 4]) -> Result<Bits> {
    let [a, b, c, _] = operands.map(f64::from_bits);
    let number = match op {
        Rounded::Add => a + b,
        Rounded::Sub => a - b,
        Rounded::Mul => a * b,
        Rounded::Fma => (a as f32).mul_add(b as f32, c as f32).into(),
        Rounded::Max => a.max(b),
        Rounded::Convert => a,
    };
    // The bits of a NaN are open.
    if number.is_nan() {
        return Err(Undefined::OperandOutOfRange);
    }
    let result = if to == HALF && number.is_finite() {
        nearest(number)
    } else {
        number
    };
    Ok((result + 0.0).to_bits())
}
