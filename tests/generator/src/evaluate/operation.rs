//! What each operation computes.
//!
//! Integers are worked out in 128 bits and then wrapped.
//! A float must be exact in its type, so that neither the rounding mode nor fusing nor
//! reassociation can matter; only [`Op::Rounded`] rounds. The sign of a zero is dropped, as no operation shows it.

use super::{Result, Undefined, half};
use crate::syntax::{Op, Signs};
use crate::types::{Bits, Scalar, Type, Value};
use smallvec::smallvec;

fn require(condition: bool) -> Result<()> {
    if condition {
        Ok(())
    } else {
        Err(Undefined::OperandOutOfRange)
    }
}

/// Accepts the multiples of a quarter that need no more bits than the type's significand has.
fn exact(scalar: Scalar, number: f64) -> Result<Bits> {
    let significand_bits = match scalar.width() {
        16 => 11,
        32 => 24,
        _ => 53,
    };
    let quarters = number * 4.0;
    let is_exact =
        quarters == quarters as i64 as f64 && quarters.abs() < (1u64 << significand_bits) as f64;
    if is_exact {
        Ok((number + 0.0).to_bits())
    } else {
        Err(Undefined::InexactFloat)
    }
}

fn on_floats(op: Op, scalar: Scalar, operands: [Bits; 4]) -> Result<Bits> {
    let [a, b, c, _] = operands.map(f64::from_bits);
    let number = match op {
        Op::Less => return Ok((a < b).into()),
        Op::LessEqual => return Ok((a <= b).into()),
        Op::Equal => return Ok((a == b).into()),
        Op::NotEqual => return Ok((a != b).into()),
        Op::Add => a + b,
        Op::Sub => a - b,
        Op::Mul => a * b,
        Op::Fma => f64::from_bits(exact(scalar, a * b)?) + c,
        Op::Neg => -a,
        Op::Abs => a.abs(),
        Op::Sign if a == 0.0 => 0.0,
        Op::Sign => a.signum(),
        Op::Min => a.min(b),
        Op::Max => a.max(b),
        Op::Clamp => require(b <= c).map(|()| a.clamp(b, c))?,
        Op::Floor => a.floor(),
        Op::Ceil => a.ceil(),
        Op::Trunc => a.trunc(),
        Op::RoundEven => a.round_ties_even(),
        Op::Fract => a - a.floor(),
        _ => panic!("{op:?} takes no floats"),
    };
    exact(scalar, number)
}

/// The mask of a bit field, at bit 0.
fn field(offset: i128, count: i128) -> Result<i128> {
    require((0..=32).contains(&offset) && (0..=32 - offset).contains(&count))
        .map(|()| (1 << count) - 1)
}

/// Booleans count as integers of one bit. The result is not yet wrapped.
fn on_integers(op: Op, scalar: Scalar, operands: [Bits; 4]) -> Result<i128> {
    let [a, b, c, d] = operands.map(|bits| scalar.integer(bits));
    let width = i128::from(scalar.width());
    Ok(match op {
        Op::Add => a + b,
        Op::Sub => a - b,
        Op::Mul => a.wrapping_mul(b),
        Op::Div => {
            require(b != 0 && scalar.integer(scalar.encode(a / b)) == a / b).map(|()| a / b)?
        }
        Op::Rem => require(a >= 0 && b > 0).map(|()| a % b)?,
        Op::Neg => -a,
        Op::And => a & b,
        Op::Or => a | b,
        Op::Xor => a ^ b,
        Op::Not => !a,
        Op::ShiftLeft => require((0..width).contains(&b)).map(|()| a << b)?,
        Op::ShiftRight => require((0..width).contains(&b)).map(|()| a >> b)?,
        Op::Min => a.min(b),
        Op::Max => a.max(b),
        Op::Clamp => require(b <= c).map(|()| a.clamp(b, c))?,
        Op::Abs => a.abs(),
        Op::Sign => a.signum(),
        Op::Less => (a < b).into(),
        Op::LessEqual => (a <= b).into(),
        Op::Equal => (a == b).into(),
        Op::NotEqual => (a != b).into(),
        Op::BitCount => operands[0].count_ones().into(),
        Op::FindLsb if a == 0 => -1,
        Op::FindLsb => a.trailing_zeros().into(),
        Op::FindMsb => a.max(!a).checked_ilog2().map_or(-1, i128::from),
        Op::BitReverse => (a as u32).reverse_bits().into(),
        Op::BitExtract => {
            let mask = field(b, c)?;
            let bits = (a >> b) & mask;
            if matches!(scalar, Scalar::Signed(_)) && bits > mask / 2 {
                bits | !mask
            } else {
                bits
            }
        }
        Op::BitInsert => {
            let mask = field(c, d)? << c;
            (a & !mask) | ((b << c) & mask)
        }
        Op::RoundedMulAdd => (a as f32 * b as f32 + c as f32).to_bits().into(),
        _ => panic!("{op:?} takes no integers"),
    })
}

fn convert(from: Scalar, to: Scalar, bits: Bits) -> Result<Bits> {
    match (from.is_float(), to) {
        (_, Scalar::Bool) => Ok((bits != 0).into()),
        (true, Scalar::Float(_)) => exact(to, f64::from_bits(bits)),
        (false, Scalar::Float(_)) => exact(to, from.integer(bits) as f64),
        (true, _) => {
            let whole = f64::from_bits(bits) as i128;
            require(to.integer(to.encode(whole)) == whole).map(|()| to.encode(whole))
        }
        (false, _) => Ok(to.encode(from.integer(bits))),
    }
}

/// `from` is the type of the first operand, and `to` that of the result.
fn on_scalars(op: Op, from: Scalar, to: Scalar, operands: [Bits; 4]) -> Result<Bits> {
    match op {
        Op::Convert => convert(from, to, operands[0]),
        Op::Rounded(op) => half::apply(op, to, operands),
        Op::Mix => Ok(operands[operands[2] as usize]),
        _ if from.is_float() => on_floats(op, from, operands),
        _ => Ok(to.encode(on_integers(op, from, operands)?)),
    }
}

/// A binary operation within one type.
pub(super) fn combine(op: Op, scalar: Scalar, a: Bits, b: Bits) -> Result<Bits> {
    on_scalars(op, scalar, scalar, [a, b, 0, 0])
}

fn integer_dot(signs: Signs, from: Scalar, to: Scalar, operands: &[Value]) -> Bits {
    let is_packed = operands[0].len() == 1;
    let scalars = signs.operands(if is_packed { 8 } else { from.width() });
    let component = |side: usize, index: usize| {
        scalars[side].integer(if is_packed {
            (operands[side][0] >> (8 * index)) & 0xff
        } else {
            operands[side][index]
        })
    };
    let count = if is_packed { 4 } else { operands[0].len() };
    let dot: i128 = (0..count)
        .map(|index| component(0, index) * component(1, index))
        .sum();
    let Some(addend) = operands.get(2) else {
        return to.encode(dot);
    };
    let least = match to {
        Scalar::Signed(width) => -1 << (width - 1),
        _ => 0,
    };
    let largest = least + (1 << to.width()) - 1;
    to.encode((dot + to.integer(addend[0])).clamp(least, largest))
}

/// `first` is the type of the first operand.
pub(super) fn apply(op: Op, result: &Type, first: &Type, operands: &[Value]) -> Result<Value> {
    if op == Op::Construct {
        return Ok(operands.iter().flatten().copied().collect());
    }
    let (from, to) = (first.scalar(), result.scalar());
    let components = 0..result.scalar_count();
    match op {
        Op::Swizzle(order) => Ok(components
            .map(|index| operands[0][order[index] as usize])
            .collect()),
        Op::Any => Ok(smallvec![operands[0].contains(&1).into()]),
        Op::All => Ok(smallvec![(!operands[0].contains(&0)).into()]),
        Op::Repack => {
            let whole = operands[0]
                .iter()
                .rev()
                .fold(0, |whole, &part| (whole << from.width()) | i128::from(part));
            Ok(components
                .map(|index| to.encode(whole >> (index as u32 * to.width())))
                .collect())
        }
        Op::IntegerDot(signs) => Ok(smallvec![integer_dot(signs, from, to, operands)]),
        Op::Dot => {
            let add_product =
                |sum, (&a, &b)| combine(Op::Add, to, sum, combine(Op::Mul, to, a, b)?);
            Ok(smallvec![
                operands[0]
                    .iter()
                    .zip(&operands[1])
                    .try_fold(0, add_product)?
            ])
        }
        _ => {
            let mut value = Value::new();
            for index in components {
                let mut scalars = [0; 4];
                for (scalar, operand) in scalars.iter_mut().zip(operands) {
                    *scalar = operand[index.min(operand.len() - 1)];
                }
                value.push(on_scalars(op, from, to, scalars)?);
            }
            Ok(value)
        }
    }
}
