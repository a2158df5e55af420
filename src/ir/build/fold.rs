//! Constant folding: the meaning of each lane-wise operation, on the bits of constants.
//!
//! This is the reference semantics of the IR. The back ends are tested against it.

use crate::{Binary, Compare, Convert, Op, Signs, Type, Unary};
use scoria_base::os::math::FusedMultiplyAdd;

fn signed(ty: Type, bits: u64) -> i64 {
    if ty.is_wide() {
        bits as i64
    } else {
        (bits as i32).into()
    }
}

/// Exact, so floats of both widths can be compared and rounded as `f64`.
fn float(ty: Type, bits: u64) -> f64 {
    if ty.is_wide() {
        f64::from_bits(bits)
    } else {
        f32::from_bits(bits as u32).into()
    }
}

/// `f64` has over twice the digits of `f32`, so rounding twice is harmless for the basic
/// operations.
fn float_bits(ty: Type, value: f64) -> u64 {
    if ty.is_wide() {
        value.to_bits()
    } else {
        (value as f32).to_bits().into()
    }
}

fn unary(op: Unary, ty: Type, a: u64) -> u64 {
    let sign = 1 << (ty.bytes() * 8 - 1);
    let apply = |function: fn(f64) -> f64| float_bits(ty, function(float(ty, a)));
    match op {
        Unary::Not => !a,
        Unary::Neg => a ^ sign,
        Unary::Abs => a & !sign,
        Unary::Sqrt => apply(f64::sqrt),
        Unary::Floor => apply(f64::floor),
        Unary::Ceil => apply(f64::ceil),
        Unary::Trunc => apply(f64::trunc),
        Unary::RoundEven => apply(f64::round_ties_even),
    }
}

fn binary(op: Binary, ty: Type, a: u64, b: u64) -> u64 {
    let x = float(ty, a);
    let y = float(ty, b);
    let shift = b as u32 % (ty.bytes() * 8);
    let first_if = |condition: bool| if condition { a } else { b };
    match op {
        Binary::Add if ty.is_float() => float_bits(ty, x + y),
        Binary::Sub if ty.is_float() => float_bits(ty, x - y),
        Binary::Mul if ty.is_float() => float_bits(ty, x * y),
        Binary::Div => float_bits(ty, x / y),
        Binary::Add => a.wrapping_add(b),
        Binary::Sub => a.wrapping_sub(b),
        Binary::Mul => a.wrapping_mul(b),
        Binary::Min => first_if(compare(Compare::Lt, ty, a, b)),
        Binary::Max => first_if(compare(Compare::Lt, ty, b, a)),
        Binary::MinUnsigned => a.min(b),
        Binary::MaxUnsigned => a.max(b),
        Binary::And => a & b,
        Binary::Or => a | b,
        Binary::Xor => a ^ b,
        Binary::Shl => a << shift,
        Binary::Shr => a >> shift,
        Binary::ShrSigned => (signed(ty, a) >> shift) as u64,
    }
}

fn compare(op: Compare, ty: Type, a: u64, b: u64) -> bool {
    use std::cmp::Ordering::{Equal, Less};
    let order = if ty.is_float() {
        float(ty, a).partial_cmp(&float(ty, b))
    } else {
        Some(signed(ty, a).cmp(&signed(ty, b)))
    };
    match op {
        Compare::Eq => order == Some(Equal),
        Compare::Ne => order != Some(Equal),
        Compare::Lt => order == Some(Less),
        Compare::Le => matches!(order, Some(Less | Equal)),
        Compare::LtUnsigned => a < b,
        Compare::LeUnsigned => a <= b,
    }
}

fn convert(op: Convert, to: Type, from: Type, a: u64) -> Option<u64> {
    Some(match op {
        // The peephole rules fold these, by expanding them into other operations.
        Convert::FromHalf | Convert::ToHalf => return None,
        Convert::Bitcast | Convert::ZeroExtend | Convert::Truncate => a,
        Convert::SignExtend => signed(from, a) as u64,
        Convert::IntToFloat => float_bits(to, signed(from, a) as f64),
        Convert::FloatResize => float_bits(to, float(from, a)),
        Convert::FloatToInt => {
            let value = float(from, a);
            // Rust's cast already gives `i32::MIN` below the range. A NaN fails this test.
            let fits = value < 2_147_483_648.0;
            let integer = if fits { value as i32 } else { i32::MIN };
            integer as u64
        }
    })
}

fn dot(signs: Signs, operands: [u64; 2]) -> u64 {
    let factor = |operand: usize, index: usize| {
        let byte = operands[operand].to_le_bytes()[index];
        if signs.of_operands()[operand] {
            i64::from(byte as i8)
        } else {
            i64::from(byte)
        }
    };
    let products = (0..4).map(|index| factor(0, index) * factor(1, index));
    products.sum::<i64>() as u64
}

/// Makes a NaN that an operation has made negative, whatever this CPU gives.
fn with_sign_of_new_nan(result: u64, ty: Type, operands: &[u64]) -> u64 {
    let is_nan = |&bits: &u64| float(ty, bits).is_nan();
    let is_new_nan = ty.is_float() && is_nan(&result) && !operands.iter().any(is_nan);
    result | u64::from(is_new_nan) << (ty.bytes() * 8 - 1)
}

/// The result of type `ty`, where `operand` is the type of the first of `args`; `None` if `op` is
/// not lane-wise.
pub fn evaluate(op: Op, ty: Type, operand: Type, args: &[u64]) -> Option<u64> {
    let single = |index: usize| f32::from_bits(args[index] as u32);
    let bits = match op {
        Op::Unary(op) => unary(op, ty, args[0]),
        Op::Binary(op) => binary(op, ty, args[0], args[1]),
        Op::Compare(op) => compare(op, operand, args[0], args[1]).into(),
        Op::Convert(op) => convert(op, ty, operand, args[0])?,
        Op::Fma if ty.is_wide() => float(ty, args[0])
            .fma(float(ty, args[1]), float(ty, args[2]))
            .to_bits(),
        Op::Fma => single(0).fma(single(1), single(2)).to_bits().into(),
        Op::Dot(signs) => dot(signs, [args[0], args[1]]),
        Op::Select => args[if args[0] != 0 { 1 } else { 2 }],
        _ => return None,
    };
    let bits = match op {
        Op::Unary(_) | Op::Binary(_) | Op::Fma => with_sign_of_new_nan(bits, ty, args),
        _ => bits,
    };
    Some(bits & ty.ones())
}
