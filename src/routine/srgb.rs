//! The sRGB transfer functions: a linear segment near black, and above it a power curve, for which
//! a least-squares polynomial stands in. Each of the 256 codes survives the round trip.

use crate::ir::Val;

/// The slope of the linear segment, and where it ends before and after encoding.
const SLOPE: f64 = 12.92;
const LINEAR_KNEE: f64 = 0.003_130_8;
const ENCODED_KNEE: f64 = 0.04045;

/// By Horner's rule. The constant term comes first.
fn polynomial<'b>(x: Val<'b>, coefficients: &[f64]) -> Val<'b> {
    let (&last, rest) = coefficients.split_last().expect("there are coefficients");
    rest.iter()
        .rev()
        .fold(x.literal(last), |sum, &coefficient| sum.fma(x, coefficient))
}

/// From a value between 0 and 1. The error is below 0.06%, and one gives exactly one.
pub fn decode(x: Val) -> Val {
    const CURVE: [f64; 8] = [
        0.000_863_223,
        0.034_949_203,
        0.490_554_89,
        0.825_535_9,
        -0.722_957_3,
        0.633_640_05,
        -0.344_535_58,
        0.081_961_2,
    ];
    x.le(ENCODED_KNEE)
        .select(x * (1.0 / SLOPE), polynomial(x, &CURVE).min(1))
}

/// From a value between 0 and 1. The error is below 0.03 of a code.
pub fn encode(linear: Val) -> Val {
    // The curve is too steep near zero for a polynomial in the value itself.
    const OF_FOURTH_ROOT: [f64; 5] = [
        -0.065_228_72,
        0.200_506_66,
        1.112_047_7,
        -0.324_827_88,
        0.077_556_88,
    ];
    linear.le(LINEAR_KNEE).select(
        linear * SLOPE,
        polynomial(linear.sqrt().sqrt(), &OF_FOURTH_ROOT),
    )
}
