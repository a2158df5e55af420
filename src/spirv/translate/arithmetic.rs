//! Core instructions that work component by component.

use super::Translator;
use crate::ir::{Rounding, Signs, Type, Val};
use crate::spirv::error::Result;
use crate::spirv::parse::Instruction;
use crate::spirv::value::{Data, Scalar};
use ::spirv::{Decoration, FPRoundingMode, Op};

/// An integer as an `I32` or an `I64`.
fn resize<'b>(value: Val<'b>, ty: Type, signed: bool) -> Val<'b> {
    match ty {
        Type::I64 if signed => value.sign_extend(),
        Type::I64 => value.zero_extend(),
        _ => value.low(),
    }
}

fn unary<'b>(op: Op, from: Scalar, to: Scalar, a: Val<'b>) -> Option<Val<'b>> {
    // On the way to a 16-bit float, a detour through `F32` must not round.
    // An integer that it would round is beyond the range of a half, but not of a bfloat16.
    let through = match (from, to) {
        _ if from.bits() == 64 && to.bits() == 16 => Type::F64,
        (Scalar::Int { bits: 32, .. }, Scalar::BFloat16) => Type::F64,
        _ => to.ir(),
    };
    let integer = |signed: bool| match (from.bits(), to) {
        (64, Scalar::BFloat16) => a.fit_into_f64(signed),
        _ if signed => from.signed(a),
        _ => a,
    };
    Some(match op {
        Op::SNegate | Op::FNegate => -a,
        Op::Not | Op::LogicalNot => !a,
        Op::IsNan => a.is_nan(),
        Op::IsInf => a.is_infinite(),
        Op::BitCount => resize(a.count_ones(), to.ir(), false),
        Op::BitReverse => a.reverse_bits() >> (a.ty().bytes() * 8 - from.bits()),
        Op::UConvert => resize(a, to.ir(), false),
        Op::SConvert => resize(from.signed(a), to.ir(), true),
        Op::ConvertFToU => a.to_unsigned(to.ir()),
        Op::ConvertFToS => a.to_signed(to.ir()),
        Op::ConvertUToF => integer(false).unsigned_to_float(through),
        Op::ConvertSToF => integer(true).signed_to_float(through),
        Op::FConvert => a.to_float(through),
        Op::QuantizeToF16 => {
            // What is below the smallest normal half, 2^-14, becomes zero.
            let rounded = a.to_half(Rounding::NearestEven).half_to_f32();
            rounded
                .abs()
                .lt(1.0 / 16384.0)
                .select(a.literal(0).copy_sign(a), rounded)
        }
        _ => return None,
    })
}

fn binary<'b>(op: Op, ty: Scalar, a: Val<'b>, b: Val<'b>) -> Option<Val<'b>> {
    let amount = || resize(b, a.ty(), false);
    let signed = |op: fn(Val<'b>, Val<'b>) -> Val<'b>| op(ty.signed(a), ty.signed(b));
    Some(match op {
        Op::IAdd | Op::FAdd => a + b,
        Op::ISub | Op::FSub => a - b,
        Op::IMul | Op::FMul | Op::VectorTimesScalar | Op::MatrixTimesScalar => a * b,
        Op::FDiv => a / b,
        Op::UDiv => a.div_unsigned(b),
        Op::UMod => a.rem_unsigned(b),
        Op::SDiv => signed(Val::div_signed),
        Op::SRem => signed(Val::rem_signed),
        Op::SMod => signed(Val::mod_signed),
        Op::FRem => (-(a / b).trunc()).fma(b, a),
        Op::FMod => a - b * (a / b).floor(),
        Op::BitwiseAnd | Op::LogicalAnd => a & b,
        Op::BitwiseOr | Op::LogicalOr => a | b,
        Op::BitwiseXor => a ^ b,
        Op::ShiftLeftLogical => a << amount(),
        Op::ShiftRightLogical => a >> amount(),
        Op::ShiftRightArithmetic => ty.signed(a).shr_signed(amount()),
        Op::IEqual | Op::LogicalEqual | Op::FOrdEqual => a.eq(b),
        Op::INotEqual | Op::LogicalNotEqual | Op::FUnordNotEqual => a.ne(b),
        Op::ULessThan => a.lt_unsigned(b),
        Op::ULessThanEqual => a.le_unsigned(b),
        Op::UGreaterThan => a.gt_unsigned(b),
        Op::UGreaterThanEqual => a.ge_unsigned(b),
        Op::SLessThan => signed(Val::lt),
        Op::SLessThanEqual => signed(Val::le),
        Op::SGreaterThan => signed(Val::gt),
        Op::SGreaterThanEqual => signed(Val::ge),
        Op::FOrdLessThan => a.lt(b),
        Op::FOrdLessThanEqual => a.le(b),
        Op::FOrdGreaterThan => a.gt(b),
        Op::FOrdGreaterThanEqual => a.ge(b),
        Op::FOrdNotEqual => a.lt(b) | a.gt(b),
        Op::FUnordEqual => !(a.lt(b) | a.gt(b)),
        Op::FUnordLessThan => !a.ge(b),
        Op::FUnordLessThanEqual => !a.gt(b),
        Op::FUnordGreaterThan => !a.le(b),
        Op::FUnordGreaterThanEqual => !a.lt(b),
        _ => return None,
    })
}

/// The low and the high result of arithmetic with a carry or a wide product.
fn extended<'b>(op: Op, ty: Scalar, a: Val<'b>, b: Val<'b>) -> [Val<'b>; 2] {
    let flag = |condition: Val<'b>| condition.select(a.literal(1), 0);
    let results = match op {
        Op::IAddCarry => [a + b, flag(ty.narrow(a + b).lt_unsigned(a))],
        Op::ISubBorrow => [a - b, flag(a.lt_unsigned(b))],
        Op::UMulExtended if ty.bits() < 32 => [a * b, (a * b) >> ty.bits()],
        Op::UMulExtended => [a * b, a.mul_high(b)],
        _ if ty.bits() < 32 => [a * b, (ty.signed(a) * ty.signed(b)) >> ty.bits()],
        _ => [a * b, a.mul_high_signed(b)],
    };
    results.map(|result| ty.narrow(result))
}

impl<'b> Translator<'_, 'b> {
    /// Floating-point contraction: the sum or difference as a fused multiply-add, if an operand is
    /// a product.
    fn contracted(&self, inst: &Instruction, a: &Data<'b>, b: &Data<'b>) -> Option<Vec<Val<'b>>> {
        let sign = |value: Val<'b>| if inst.op == Op::FSub { -value } else { value };
        let each = 0..a.parts.len();
        if let Some([x, y]) = self.products.get(&inst.words[3]) {
            return Some(each.map(|i| sign(x.at(i)).fma(y.at(i), a.at(i))).collect());
        }
        let [x, y] = self.products.get(&inst.words[2])?;
        Some(each.map(|i| x.at(i).fma(y.at(i), sign(b.at(i)))).collect())
    }

    /// The instructions of `SPV_KHR_integer_dot_product`. A scalar operand is four packed bytes.
    fn integer_dot(&self, inst: &Instruction) -> Result<Val<'b>> {
        let to = self.result_type(inst)?.scalar()?;
        let signed = !matches!(inst.op, Op::UDot | Op::UDotAccSat);
        let widen = |index, signed| -> Result<Vec<Val<'b>>> {
            let data = self.operand(inst, index)?;
            let ty = data.ty.scalar()?;
            Ok(data
                .parts
                .iter()
                .copied()
                .map(|part| resize(if signed { ty.signed(part) } else { part }, to.ir(), signed))
                .collect())
        };
        let signs = match inst.op {
            Op::SDot | Op::SDotAccSat => Signs::Both,
            _ if signed => Signs::First,
            _ => Signs::Neither,
        };
        let dot = match (
            &self.operand(inst, 2)?.parts[..],
            &self.operand(inst, 3)?.parts[..],
        ) {
            (&[a], &[b]) => resize(a.dot(b, signs), to.ir(), true),
            _ => {
                let pairs = widen(2, signed)?
                    .into_iter()
                    .zip(widen(3, signs == Signs::Both)?);
                pairs.fold(self.b.zero(to.ir()), |sum, (a, b)| sum + a * b)
            }
        };
        let dot = to.narrow(dot);
        if matches!(inst.op, Op::SDot | Op::UDot | Op::SUDot) {
            return Ok(dot);
        }
        let addend = self.operand(inst, 4)?.at(0);
        let largest = dot.literal(u64::MAX >> (64 - to.bits()));
        let sum = to.narrow(dot + addend);
        if !signed {
            return Ok(sum.lt_unsigned(dot).select(largest, sum));
        }
        // A signed sum has overflowed if its sign differs from that of both terms.
        let overflow = to.signed((sum ^ dot) & (sum ^ addend)).lt(0);
        // The largest number, plus one for negative terms, which gives the smallest.
        let saturated = (largest >> 1) + (dot >> (to.bits() - 1));
        Ok(overflow.select(saturated, sum))
    }

    fn bit_field(&self, inst: &Instruction) -> Result<Vec<Val<'b>>> {
        let base = self.operand(inst, 2)?;
        let ty = base.ty.scalar()?;
        let first = if inst.op == Op::BitFieldInsert { 4 } else { 3 };
        let number = |index| Ok(resize(self.operand(inst, index)?.at(0), ty.ir(), false));
        let offset = number(first)?;
        let count = number(first + 1)?;
        let insert = self.operand(inst, 3)?;
        let mask = count.low_mask();
        let each = base.parts.iter().enumerate().map(|(index, &base)| {
            match (inst.op, (base >> offset) & mask) {
                (Op::BitFieldInsert, _) => {
                    (base & !(mask << offset)) | ((insert.at(index) & mask) << offset)
                }
                (Op::BitFieldUExtract, field) => field,
                // Flipping the field's top bit, and then subtracting it, extends the sign.
                (_, field) => {
                    let top_bit = mask ^ (mask >> 1);
                    (field ^ top_bit) - top_bit
                }
            }
        });
        Ok(each.map(|value| ty.narrow(value)).collect())
    }

    pub(super) fn arithmetic(&mut self, inst: &Instruction) -> Result<Option<Vec<Val<'b>>>> {
        let a = self.operand(inst, 2)?;
        let Ok(from) = a.ty.scalar() else {
            return Ok(None);
        };
        let each = a.parts.iter().copied();
        Ok(match inst.op {
            Op::Any => each.reduce(|x, y| x | y).map(|any| vec![any]),
            Op::All => each.reduce(|x, y| x & y).map(|all| vec![all]),
            Op::BitFieldInsert | Op::BitFieldSExtract | Op::BitFieldUExtract => {
                Some(self.bit_field(inst)?)
            }
            Op::SDot | Op::UDot | Op::SUDot | Op::SDotAccSat | Op::UDotAccSat | Op::SUDotAccSat => {
                Some(vec![self.integer_dot(inst)?])
            }
            Op::IAddCarry | Op::ISubBorrow | Op::UMulExtended | Op::SMulExtended => {
                let b = self.operand(inst, 3)?;
                let pairs: Vec<_> = each
                    .enumerate()
                    .map(|(i, part)| extended(inst.op, from, part, b.at(i)))
                    .collect();
                // The result is a structure of all the low parts and all the high ones.
                let lows = pairs.iter().map(|&[low, _]| low);
                let highs = pairs.iter().map(|&[_, high]| high);
                Some(lows.chain(highs).collect())
            }
            _ => self.componentwise(inst, &a, from)?,
        })
    }

    /// `a` is the first operand, and `from` the type of its components.
    fn componentwise(
        &mut self,
        inst: &Instruction,
        a: &Data<'b>,
        from: Scalar,
    ) -> Result<Option<Vec<Val<'b>>>> {
        let id = inst.word(1)?;
        let each = 0..a.parts.len();
        let Ok(to) = self.result_type(inst)?.scalar() else {
            return Ok(None);
        };
        let rounding = self
            .module
            .decoration((id, None), Decoration::FPRoundingMode);
        let truncates = rounding == Some(FPRoundingMode::RTZ as u32);
        // Neither kind of 16-bit float holds all values of the other.
        let may_round = to.bits() < from.bits() || to.bits() == 16;
        if inst.op == Op::FConvert && truncates && may_round {
            let narrow = |value: Val<'b>| match to {
                Scalar::BFloat16 => value.round_to_bfloat(Rounding::TowardZero),
                Scalar::Float { bits: 16 } => value.to_half(Rounding::TowardZero).half_to_f32(),
                _ => value.to_f32_toward_zero(),
            };
            return Ok(Some(a.parts.iter().copied().map(narrow).collect()));
        }
        if inst.op == Op::FConvert && from == (Scalar::Float { bits: 16 }) && to.bits() == 32 {
            self.widened_halves.insert(id);
        }
        // A type, a result and one operand.
        if inst.words.len() == 3 {
            return Ok(each
                .map(|i| unary(inst.op, from, to, a.at(i)).map(|value| to.narrow(value)))
                .collect());
        }
        let b = self.operand(inst, 3)?;
        if self.compares_without_denormals(inst) {
            let flushed = |value: Val<'b>| {
                value
                    .abs()
                    .lt(f32::MIN_POSITIVE)
                    .select(value.literal(0), value)
            };
            return Ok(each
                .map(|i| binary(inst.op, from, flushed(a.at(i)), flushed(b.at(i))))
                .collect());
        }
        if to == (Scalar::Float { bits: 32 }) && self.may_contract(id) {
            match inst.op {
                Op::FMul | Op::VectorTimesScalar => {
                    self.products.insert(id, [a.clone(), b.clone()]);
                }
                Op::FAdd | Op::FSub if !self.invariant.contains(&id) => {
                    if let Some(fused) = self.contracted(inst, a, &b) {
                        return Ok(Some(fused));
                    }
                }
                _ => {}
            }
        }
        Ok(each
            .map(|i| binary(inst.op, from, a.at(i), b.at(i)).map(|value| to.narrow(value)))
            .collect())
    }
}
