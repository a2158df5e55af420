//! The instructions of `GLSL.std.450` whose result depends on their operands alone.

use super::Translator;
use super::geometric::geometric_function;
use crate::ir::{Binary, Rounding, Val};
use crate::spirv::error::{Result, fail};
use crate::spirv::parse::Instruction;
use crate::spirv::value::{Data, Scalar, repack_bits};
use ::spirv::GlslStd450Op as Glsl;

const HALF: Scalar = Scalar::Float { bits: 16 };

/// IEEE 754's `minNum`: the smaller, or the one that is not a NaN.
pub fn number_min<'b>(a: Val<'b>, b: Val<'b>) -> Val<'b> {
    b.is_nan().select(a, a.min(b))
}

/// IEEE 754's `maxNum`.
pub fn number_max<'b>(a: Val<'b>, b: Val<'b>) -> Val<'b> {
    b.is_nan().select(a, a.max(b))
}

/// `FMin` or `FMax`.
/// They may give either operand if one is a NaN, but GPUs give the number, and programs rely on
/// that to keep NaNs out. Of 0 and -0, these give `x`.
/// Beside a constant, no test for a NaN is needed.
fn guarded_extreme<'b>(op: Binary, x: Val<'b>, y: Val<'b>) -> Val<'b> {
    let holds = |condition: Val| condition.as_const() == Some(1);
    if y.as_const().is_none() || holds(y.is_nan()) {
        return x.is_nan().select(y, y.binary(op, x));
    }
    match op {
        _ if holds(y.ne(0)) => x.binary(op, y),
        Binary::Min => x.le(y).select(x, y),
        _ => x.ge(y).select(x, y),
    }
}

/// As [`componentwise`], but -0 is less than 0.
/// Numbers that are equal differ at most in that sign bit.
fn with_signed_zeros<'b>(op: Glsl, ty: Scalar, args: &[Val<'b>]) -> Option<Val<'b>> {
    let tie = |a: Val<'b>, b: Val<'b>, bits: Val<'b>| {
        Some(
            a.eq(b)
                .select(bits.as_float(), componentwise(op, ty, args)?),
        )
    };
    let step = |op, pair: [Val<'b>; 2]| with_signed_zeros(op, ty, &pair);
    match (op, args) {
        (Glsl::FMin | Glsl::NMin, &[x, y]) => tie(x, y, x.bits() | y.bits()),
        (Glsl::FMax | Glsl::NMax, &[x, y]) => tie(x, y, x.bits() & y.bits()),
        (Glsl::FClamp, &[x, low, high]) => step(Glsl::FMin, [high, step(Glsl::FMax, [low, x])?]),
        (Glsl::NClamp, &[x, low, high]) => step(Glsl::NMin, [step(Glsl::NMax, [x, low])?, high]),
        _ => componentwise(op, ty, args),
    }
}

/// What `Radians` or `Degrees` multiplies by.
fn angle_factor(op: Glsl) -> Option<f64> {
    match op {
        Glsl::Radians => Some(1f64.to_radians()),
        Glsl::Degrees => Some(1f64.to_degrees()),
        _ => None,
    }
}

/// One component of the result, if `op` works component by component.
fn componentwise<'b>(op: Glsl, ty: Scalar, args: &[Val<'b>]) -> Option<Val<'b>> {
    let signed = |value| ty.signed(value);
    Some(match (op, args) {
        (Glsl::Round | Glsl::RoundEven, &[x]) => x.round_even(),
        (Glsl::Trunc, &[x]) => x.trunc(),
        (Glsl::Floor, &[x]) => x.floor(),
        (Glsl::Ceil, &[x]) => x.ceil(),
        (Glsl::Fract, &[x]) => x - x.floor(),
        (Glsl::FAbs, &[x]) => x.abs(),
        (Glsl::SAbs, &[x]) => signed(x).abs(),
        (Glsl::FSign, &[x]) => {
            // A zero keeps its sign. The result must be a number even for a NaN.
            let zero = x.eq(0).select(x, 0);
            x.gt(0)
                .select(x.literal(1), x.lt(0).select(x.literal(-1), zero))
        }
        (Glsl::SSign, &[x]) => signed(x).clamp(-1, 1),
        (Glsl::Radians | Glsl::Degrees, &[x]) => x * angle_factor(op)?,
        (Glsl::Sqrt, &[x]) => x.sqrt(),
        (Glsl::InverseSqrt, &[x]) => x.literal(1) / x.sqrt(),
        (Glsl::Sin, &[x]) => x.sin(),
        (Glsl::Cos, &[x]) => x.cos(),
        (Glsl::Tan, &[x]) => x.tan(),
        (Glsl::Asin, &[x]) => x.asin(),
        (Glsl::Acos, &[x]) => x.acos(),
        (Glsl::Atan, &[x]) => x.atan(),
        (Glsl::Sinh, &[x]) => x.sinh(),
        (Glsl::Cosh, &[x]) => x.cosh(),
        (Glsl::Tanh, &[x]) => x.tanh(),
        (Glsl::Asinh, &[x]) => x.asinh(),
        (Glsl::Acosh, &[x]) => x.acosh(),
        (Glsl::Atanh, &[x]) => x.atanh(),
        (Glsl::Exp, &[x]) => x.exp(),
        (Glsl::Exp2, &[x]) => x.exp2(),
        (Glsl::Log, &[x]) => x.ln(),
        (Glsl::Log2, &[x]) => x.log2(),
        (Glsl::FindILsb, &[x]) => x.trailing_zeros(),
        (Glsl::FindUMsb, &[x]) => x.highest_bit(),
        // `max(x, !x)` inverts a negative number, whose highest clear bit is wanted.
        (Glsl::FindSMsb, &[x]) => x.max(!x).highest_bit(),
        (Glsl::Atan2, &[y, x]) => y.atan2(x),
        (Glsl::Pow, &[x, y]) => x.pow(y),
        (Glsl::FMin, &[x, y]) => guarded_extreme(Binary::Min, x, y),
        (Glsl::FMax, &[x, y]) => guarded_extreme(Binary::Max, x, y),
        (Glsl::NMin, &[x, y]) => number_min(x, y),
        (Glsl::NMax, &[x, y]) => number_max(x, y),
        (Glsl::UMin, &[x, y]) => x.min_unsigned(y),
        (Glsl::UMax, &[x, y]) => x.max_unsigned(y),
        (Glsl::SMin, &[x, y]) => signed(x).min(signed(y)),
        (Glsl::SMax, &[x, y]) => signed(x).max(signed(y)),
        (Glsl::Step, &[edge, x]) => x.lt(edge).select(x.literal(0), 1),
        (Glsl::FClamp | Glsl::NClamp, &[x, low, high]) => number_min(number_max(x, low), high),
        (Glsl::UClamp, &[x, low, high]) => x.max_unsigned(low).min_unsigned(high),
        (Glsl::SClamp, &[x, low, high]) => signed(x).clamp(signed(low), signed(high)),
        (Glsl::FMix, &[x, y, a]) => y.fma(a, x * (a.literal(1) - a)),
        (Glsl::Fma, &[a, b, c]) => a.fma(b, c),
        (Glsl::SmoothStep, &[low, high, x]) => {
            let t = ((x - low) / (high - low)).clamp(0, 1);
            t * t * t.fma(-2, 3)
        }
        _ => return None,
    })
}

/// The `Pack` and `Unpack` instructions.
fn packing<'b>(op: Glsl, value: &[Val<'b>]) -> Option<Vec<Val<'b>>> {
    let pack = |bits, encode: &dyn Fn(Val<'b>) -> Val<'b>| {
        let fields: Vec<_> = value
            .iter()
            .map(|&part| encode(part).bit_field(0, bits))
            .collect();
        repack_bits(&fields, bits, 32)
    };
    let unpack = |bits, decode: &dyn Fn(Val<'b>) -> Val<'b>| {
        repack_bits(value, 32, bits)
            .into_iter()
            .map(decode)
            .collect()
    };
    let bits = match op {
        Glsl::PackSnorm4x8 | Glsl::PackUnorm4x8 | Glsl::UnpackSnorm4x8 | Glsl::UnpackUnorm4x8 => 8,
        _ => 16,
    };
    let largest = (1u32 << bits) - 1;
    Some(match op {
        Glsl::PackUnorm4x8 | Glsl::PackUnorm2x16 => {
            pack(bits, &|x| (x.clamp(0, 1) * largest).round_even().to_i32())
        }
        Glsl::PackSnorm4x8 | Glsl::PackSnorm2x16 => pack(bits, &|x| {
            (x.clamp(-1, 1) * (largest / 2)).round_even().to_i32()
        }),
        Glsl::PackHalf2x16 => pack(bits, &|x| x.to_half(Rounding::NearestEven)),
        Glsl::UnpackUnorm4x8 | Glsl::UnpackUnorm2x16 => unpack(bits, &|x| x.to_f32() / largest),
        Glsl::UnpackSnorm4x8 | Glsl::UnpackSnorm2x16 => unpack(bits, &|x| {
            (x.signed_bit_field(0, bits).to_f32() / (largest / 2)).max(-1)
        }),
        Glsl::UnpackHalf2x16 => unpack(bits, &Val::half_to_f32),
        Glsl::PackDouble2x32 => vec![repack_bits(value, 32, 64)[0].as_float()],
        Glsl::UnpackDouble2x32 => repack_bits(&[value[0].bits()], 64, 32),
        _ => return None,
    })
}

impl<'b> Translator<'_, 'b> {
    /// The instructions whose result depends on their operands alone.
    /// Those start at the fifth word.
    pub(in crate::spirv) fn evaluate_glsl(
        &self,
        inst: &Instruction,
        op: Glsl,
    ) -> Result<Vec<Val<'b>>> {
        let args: Vec<Data> = (4..inst.words.len().max(5))
            .map(|index| self.operand(inst, index))
            .collect::<Result<_>>()?;
        let from = args[0].ty.scalar()?;
        let to = self.result_type(inst)?.scalar()?;
        let each = 0..args[0].parts.len();
        let of_scalars = if self.keeps_signed_zeros(inst.word(1)?, to) {
            with_signed_zeros
        } else {
            componentwise
        };
        let component = |i| {
            of_scalars(
                op,
                from,
                &args.iter().map(|arg| arg.at(i)).collect::<Vec<_>>(),
            )
        };
        let parts = if op == Glsl::Ldexp
            && let [x, exponent] = &args[..]
        {
            // Clamping keeps a 64-bit exponent from wrapping, and lies beyond the range of any
            // float.
            let ty = exponent.ty.scalar()?;
            let exponent = |i| ty.signed(exponent.at(i)).clamp(-4096, 4096).low();
            each.map(|i| x.at(i).ldexp(exponent(i))).collect()
        } else if let Some(factor) = angle_factor(op)
            && from == HALF
            && self.denormals.has_mode(16)
        {
            // The specification's formula rounds its constant to a half, and the conformance suite
            // expects that of denormals. Shaders without a mode keep the finer constant.
            let scaled = |x: Val<'b>| x * HALF.narrow(x.literal(factor));
            each.map(|i| scaled(args[0].at(i))).collect()
        } else if let Some(parts) = each
            .map(component)
            .collect::<Option<Vec<_>>>()
            .or_else(|| packing(op, &args[0].parts))
        {
            parts
        } else if let Some(parts) = geometric_function(op, &args, self.may_contract(inst.word(1)?))?
        {
            parts
        } else {
            fail!("{op:?} does not take these operands")
        };
        let result = |part| match op {
            // Its results are halves until they are widened, and so obey the mode of halves.
            Glsl::UnpackHalf2x16 => self.flushed(HALF, to.narrow(part)),
            _ => to.narrow(part),
        };
        Ok(parts.into_iter().map(result).collect())
    }
}
