//! Lane-wise operations: arithmetic, comparisons, conversions and selects.

use super::translator::{Parts, Translator, scalar_type, vector_type};
use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::{self as clif, InstBuilder, types};
use scoria_ir::{Binary, Compare, Convert, Op, Type, Unary, Value};
use smallvec::SmallVec;

/// A shuffle that takes the low word of each 64-bit lane of two vectors.
const LOW_WORDS: [u8; 4] = [0, 2, 0, 2];
/// A shuffle that joins the low halves of two vectors.
const LOW_HALVES: [u8; 4] = [0, 1, 0, 1];
/// A shuffle that moves the high half of a vector down.
const HIGH_HALVES: [u8; 4] = [2, 3, 2, 3];

impl Translator<'_> {
    pub fn arithmetic(&mut self, value: Value) -> Parts {
        let inst = &self.function[value];
        let varying = self.uniformity.is_varying(value);
        let from = self.function[inst.args[0]].ty;
        // Cranelift shifts a vector only by a scalar.
        if let Op::Binary(op @ (Binary::Shl | Binary::Shr | Binary::ShrSigned)) = inst.op
            && !self.uniformity.is_varying(inst.args[1])
        {
            let amount = self.scalar(inst.args[1]);
            return self
                .operand(inst.args[0], value)
                .into_iter()
                .map(|part| self.binary(op, from, part, amount))
                .collect();
        }
        let mut args: SmallVec<[Parts; 3]> = inst
            .args
            .iter()
            .map(|&arg| self.operand(arg, value))
            .collect();
        if let Op::Convert(op) = inst.op
            && varying
        {
            return self.convert_vectors(op, inst.ty, from, &args[0]);
        }
        if inst.op == Op::Select && varying && inst.ty.is_wide() {
            args[0] = self.widen_mask(&args[0]);
        }
        let parts: Parts = (0..args[0].len())
            .map(|part| {
                let arg = |index: usize| args[index][part];
                match inst.op {
                    Op::Unary(op) => self.unary(op, arg(0)),
                    Op::Binary(op) => self.binary(op, from, arg(0), arg(1)),
                    Op::Compare(op) => self.compare(op, from, arg(0), arg(1)),
                    Op::Convert(op) => self.convert_scalar(op, inst.ty, arg(0)),
                    Op::Fma if self.is_aarch64() => self.fma_keeping_nan_signs([0, 1, 2].map(arg)),
                    Op::Fma => self.ins().fma(arg(0), arg(1), arg(2)),
                    _ => self.select(arg(0), arg(1), arg(2)),
                }
            })
            .collect();
        if varying && inst.ty == Type::Bool && from.is_wide() {
            self.narrow(types::I32X4, &parts, LOW_WORDS)
        } else {
            parts
        }
    }

    /// From a mask of 32-bit lanes to one of 64-bit lanes.
    pub fn widen_mask(&mut self, mask: &[clif::Value]) -> Parts {
        mask.iter()
            .flat_map(|&part| [self.ins().swiden_low(part), self.ins().swiden_high(part)])
            .collect()
    }

    /// Merges each two parts into one, by a shuffle.
    fn narrow(&mut self, ty: clif::Type, parts: &[clif::Value], pattern: [u8; 4]) -> Parts {
        parts
            .chunks(2)
            .map(|pair| self.shuffle(ty, pair[0], pair[1], pattern))
            .collect()
    }

    fn unary(&mut self, op: Unary, a: clif::Value) -> clif::Value {
        match op {
            Unary::Not if self.type_of(a) == types::I8 => {
                let zero = self.int(types::I8, 0);
                self.ins().icmp(IntCC::Equal, a, zero)
            }
            Unary::Not => self.ins().bnot(a),
            Unary::Neg => self.ins().fneg(a),
            Unary::Abs => self.ins().fabs(a),
            Unary::Sqrt => self.ins().sqrt(a),
            Unary::Floor => self.ins().floor(a),
            Unary::Ceil => self.ins().ceil(a),
            Unary::Trunc => self.ins().trunc(a),
            Unary::RoundEven => self.ins().nearest(a),
        }
    }

    fn binary(&mut self, op: Binary, ty: Type, a: clif::Value, b: clif::Value) -> clif::Value {
        match op {
            Binary::Shl | Binary::Shr | Binary::ShrSigned if self.type_of(b).is_vector() => self
                .build_vector(self.type_of(a), |this, lane| {
                    let a = this.ins().extractlane(a, lane);
                    let b = this.ins().extractlane(b, lane);
                    this.binary(op, ty, a, b)
                }),
            // Cranelift matches this pattern to one `minps` or `maxps`.
            // Its `fmin` treats NaNs otherwise.
            Binary::Min | Binary::Max if ty.is_float() => {
                let (left, right) = if op == Binary::Min { (a, b) } else { (b, a) };
                let less = self.ins().fcmp(FloatCC::LessThan, left, right);
                let operand_type = self.type_of(a);
                if !operand_type.is_vector() {
                    return self.ins().select(less, a, b);
                }
                let mask = self.cast(operand_type, less);
                self.ins().bitselect(mask, a, b)
            }
            Binary::Add if ty.is_float() => self.ins().fadd(a, b),
            Binary::Sub if ty.is_float() => self.ins().fsub(a, b),
            Binary::Mul if ty.is_float() => self.ins().fmul(a, b),
            Binary::Div => self.ins().fdiv(a, b),
            Binary::Add => self.ins().iadd(a, b),
            Binary::Sub => self.ins().isub(a, b),
            Binary::Mul => self.ins().imul(a, b),
            Binary::Min => self.ins().smin(a, b),
            Binary::Max => self.ins().smax(a, b),
            Binary::MinUnsigned => self.ins().umin(a, b),
            Binary::MaxUnsigned => self.ins().umax(a, b),
            Binary::And => self.ins().band(a, b),
            Binary::Or => self.ins().bor(a, b),
            Binary::Xor => self.ins().bxor(a, b),
            Binary::Shl => self.ins().ishl(a, b),
            Binary::Shr => self.ins().ushr(a, b),
            Binary::ShrSigned => self.ins().sshr(a, b),
        }
    }

    fn compare(&mut self, op: Compare, ty: Type, a: clif::Value, b: clif::Value) -> clif::Value {
        let (int, float) = match op {
            Compare::Eq => (IntCC::Equal, FloatCC::Equal),
            Compare::Ne => (IntCC::NotEqual, FloatCC::NotEqual),
            Compare::Lt => (IntCC::SignedLessThan, FloatCC::LessThan),
            Compare::Le => (IntCC::SignedLessThanOrEqual, FloatCC::LessThanOrEqual),
            Compare::LtUnsigned => (IntCC::UnsignedLessThan, FloatCC::LessThan),
            Compare::LeUnsigned => (IntCC::UnsignedLessThanOrEqual, FloatCC::LessThanOrEqual),
        };
        if ty.is_float() {
            self.ins().fcmp(float, a, b)
        } else {
            self.ins().icmp(int, a, b)
        }
    }

    pub fn select(
        &mut self,
        condition: clif::Value,
        a: clif::Value,
        b: clif::Value,
    ) -> clif::Value {
        let operand_type = self.type_of(a);
        let mask_type = self.type_of(condition);
        if !operand_type.is_vector() {
            return self.ins().select(condition, a, b);
        }
        let a = self.cast(mask_type, a);
        let b = self.cast(mask_type, b);
        let chosen = if self.isa.has_blendv_lowering(mask_type) {
            self.ins().blendv(condition, a, b)
        } else {
            self.ins().bitselect(condition, a, b)
        };
        self.cast(operand_type, chosen)
    }

    fn convert_scalar(&mut self, op: Convert, ty: Type, a: clif::Value) -> clif::Value {
        let to = scalar_type(ty);
        match op {
            Convert::Bitcast => self.cast(to, a),
            Convert::IntToFloat => self.ins().fcvt_from_sint(to, a),
            Convert::FloatResize if ty.is_wide() => self.ins().fpromote(to, a),
            Convert::FloatResize => self.ins().fdemote(to, a),
            Convert::ZeroExtend => self.ins().uextend(to, a),
            Convert::SignExtend => self.ins().sextend(to, a),
            Convert::Truncate => self.ins().ireduce(to, a),
            Convert::FromHalf | Convert::ToHalf => unreachable!("halves are lowered first"),
            // Cranelift saturates.
            // The IR wants x86's result: `i32::MIN` for a NaN and for overflow.
            Convert::FloatToInt => {
                let limit = match self.type_of(a) {
                    types::F32 => self.ins().f32const(2_147_483_648.0),
                    _ => self.ins().f64const(2_147_483_648.0),
                };
                let converted = self.ins().fcvt_to_sint_sat(to, a);
                let indefinite = self.int(to, 1 << 31);
                let fits = self.ins().fcmp(FloatCC::LessThan, a, limit);
                self.ins().select(fits, converted, indefinite)
            }
        }
    }

    fn convert_vectors(
        &mut self,
        op: Convert,
        ty: Type,
        from: Type,
        parts: &[clif::Value],
    ) -> Parts {
        let to = vector_type(ty);
        let mut each = |convert: &dyn Fn(&mut Self, clif::Value) -> clif::Value| -> Parts {
            parts.iter().map(|&part| convert(self, part)).collect()
        };
        match op {
            Convert::Bitcast => each(&|this, part| this.cast(to, part)),
            Convert::IntToFloat if !ty.is_wide() => {
                each(&|this, part| this.ins().fcvt_from_sint(to, part))
            }
            Convert::FloatResize if !ty.is_wide() => {
                let halves = each(&|this, part| this.ins().fvdemote(part));
                self.narrow(to, &halves, LOW_HALVES)
            }
            Convert::Truncate => self.narrow(to, parts, LOW_WORDS),
            Convert::FloatToInt if from == Type::F32 && self.is_x86() => parts
                .iter()
                .map(|&part| self.ins().x86_cvtt2dq(to, part))
                .collect(),
            Convert::FloatToInt => (0..self.part_count(ty))
                .map(|part| {
                    self.build_vector(to, |this, lane| {
                        let float = this.lane_of(parts, part * 4 + usize::from(lane));
                        this.convert_scalar(op, ty, float)
                    })
                })
                .collect(),
            _ => parts
                .iter()
                .flat_map(|&part| self.widen(op, part))
                .collect(),
        }
    }

    /// Converts a vector of 32-bit lanes to two of 64-bit lanes.
    fn widen(&mut self, op: Convert, part: clif::Value) -> [clif::Value; 2] {
        if op == Convert::ZeroExtend {
            return [self.ins().uwiden_low(part), self.ins().uwiden_high(part)];
        }
        let high = self.shuffle(self.type_of(part), part, part, HIGH_HALVES);
        [part, high].map(|half| {
            if op == Convert::FloatResize {
                return self.ins().fvpromote_low(half);
            }
            let wide = self.ins().swiden_low(half);
            if op == Convert::IntToFloat {
                self.ins().fcvt_from_sint(types::F64X2, wide)
            } else {
                wide
            }
        })
    }
}
