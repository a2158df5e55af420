//! Varying booleans: mask registers with AVX-512, and vectors of all-ones lanes with AVX2.

use super::{Selector, Source};
use crate::wide::machine::{Arg, GENERAL, Kind, MASK, Size, VECTOR};
use crate::wide::opcodes::{self, Opcode};
use iced_x86::Code::{self, *};
use regalloc2::{RegClass, VReg};
use scoria_ir::{Binary, Compare, Op, Type, Unary, Value};

// The predicates of `vcmpps` and `vpcmpd`.
const EQUAL: i64 = 0;
const LESS: i64 = 1;
const LESS_OR_EQUAL: i64 = 2;
const NOT_EQUAL: i64 = 4;
const NOT_LESS: i64 = 5;
const NOT_LESS_OR_EQUAL: i64 = 6;
// For floats the last two would hold for a NaN. These do not.
const ORDERED_GREATER_OR_EQUAL: i64 = 13;
const ORDERED_GREATER: i64 = 14;

fn full(register: VReg) -> Arg {
    Arg::Use(register, Size::Full)
}

impl Selector<'_> {
    pub fn mask_class(&self) -> RegClass {
        if self.is_avx512() { MASK } else { VECTOR }
    }

    fn mask_op(&mut self, code: Code, rest: &[Arg]) -> VReg {
        self.define(self.mask_class(), Size::Full, code, rest)
    }

    /// Any boolean, as a mask.
    pub fn mask(&mut self, value: Value) -> VReg {
        if let Some(&mask) = self.regs[value].vectors.first() {
            return mask;
        }
        if let (Some(bit), false) = (self.literal(value), self.is_avx512()) {
            let lanes = self.splat_constant(Type::I32, bit.wrapping_neg());
            return self.in_register(lanes);
        }
        let bit = self.scalar(value);
        // A uniform boolean is 0 or 1, so its negative has no bit set or all.
        let bits = self.modify(Kind::Pure(Neg_rm32), bit, Size::Dword, &[]);
        if self.is_avx512() {
            self.mask_of_bits(bits)
        } else {
            self.broadcast(Type::I32, bits)
        }
    }

    /// The mask that has each lane's bit of a general register.
    pub fn mask_of_bits(&mut self, bits: VReg) -> VReg {
        if self.is_avx512() {
            return self.mask_op(VEX_Kmovw_kr_r32, &[Arg::Use(bits, Size::Dword)]);
        }
        let all = self.broadcast(Type::I32, bits);
        let own = self.vector_constant(|lane| 1 << lane);
        let found = self.binary(opcodes::AND, all, own);
        self.compare_part(Compare::Eq, Type::I32, found.into(), own)
    }

    pub fn ballot(&mut self, mask: VReg) -> VReg {
        self.define(
            GENERAL,
            Size::Dword,
            self.code(Opcode(VEX_Vmovmskps_r32_ymm, VEX_Kmovw_r32_kr)),
            &[full(mask)],
        )
    }

    pub fn invert(&mut self, mask: VReg) -> VReg {
        if self.is_avx512() {
            return self.mask_op(VEX_Knotw_kr_kr, &[full(mask)]);
        }
        let ones = self.splat_constant(Type::I32, u64::MAX);
        self.binary(opcodes::XOR, mask, ones)
    }

    /// `And`, `Or` or `Xor`. An `And` absorbs the `Not` of one operand.
    pub fn mask_logic(&mut self, op: Binary, a: Value, b: Value) -> VReg {
        let negated = |value: Value| match self.function[value].op {
            Op::Unary(Unary::Not) if op == Binary::And => Some(self.function[value].args[0]),
            _ => None,
        };
        let (opcode, a, b) = match (op, negated(a), negated(b)) {
            (_, Some(a), _) => (Opcode(opcodes::AND_NOT.0, VEX_Kandnw_kr_kr_kr), a, b),
            (_, _, Some(b)) => (Opcode(opcodes::AND_NOT.0, VEX_Kandnw_kr_kr_kr), b, a),
            (Binary::And, ..) => (Opcode(opcodes::AND.0, VEX_Kandw_kr_kr_kr), a, b),
            (Binary::Or, ..) => (Opcode(opcodes::OR.0, VEX_Korw_kr_kr_kr), a, b),
            _ => (Opcode(opcodes::XOR.0, VEX_Kxorw_kr_kr_kr), a, b),
        };
        let a = self.mask(a);
        let b = self.mask(b);
        if self.is_avx512() {
            self.mask_op(opcode.1, &[full(a), full(b)])
        } else {
            self.binary(opcode, a, b)
        }
    }

    /// The lanes of a mask from `first` on, at the start of a mask register.
    pub fn shift_mask(&mut self, mask: VReg, first: u32) -> VReg {
        if first == 0 {
            mask
        } else {
            self.mask_op(
                VEX_Kshiftrw_kr_kr_imm8,
                &[full(mask), Arg::Immediate(first.into())],
            )
        }
    }

    /// The mask that goes with one part of a value of this type.
    pub fn mask_for(&mut self, mask: VReg, ty: Type, part: usize) -> VReg {
        match (ty.is_wide(), self.is_avx512()) {
            (false, _) => mask,
            (true, true) => self.shift_mask(mask, part as u32 * 8),
            (true, false) => self.widen(opcodes::SIGN_EXTEND, mask, part),
        }
    }

    pub fn blend(&mut self, ty: Type, mask: VReg, if_true: Source, if_false: Source) -> VReg {
        let opcode = opcodes::BLEND[usize::from(ty.is_wide())];
        let if_false = self.in_register(if_false);
        let chooser = if self.is_avx512() {
            Arg::WriteMask(mask, false)
        } else {
            full(mask)
        };
        self.vector_op(opcode, &[full(if_false), if_true.arg(), chooser])
    }

    /// `value` in the lanes of the mask, and zero in the others.
    pub fn keep(&mut self, ty: Type, mask: VReg, value: Source) -> VReg {
        if !self.is_avx512() {
            return self.commutative(opcodes::AND, mask.into(), value);
        }
        self.vector_op(
            opcodes::LOAD[usize::from(ty.is_wide())],
            &[value.arg(), Arg::WriteMask(mask, true)],
        )
    }

    /// With AVX2 the result has lanes as wide as `ty`.
    pub fn compare_part(&mut self, op: Compare, ty: Type, a: Source, b: Source) -> VReg {
        let wide = usize::from(ty.is_wide());
        let unsigned = matches!(op, Compare::LtUnsigned | Compare::LeUnsigned);
        if !ty.is_float() && !self.is_avx512() {
            return self.compare_by_avx2(op, ty, unsigned, [a, b]);
        }
        // With a constant on the left, the operands change places.
        let swapped = matches!(a, Source::Constant(_));
        let (left, right) = if swapped { (b, a) } else { (a, b) };
        let predicate = match (op, swapped) {
            (Compare::Eq, _) => EQUAL,
            (Compare::Ne, _) => NOT_EQUAL,
            (Compare::Lt | Compare::LtUnsigned, false) => LESS,
            (Compare::Le | Compare::LeUnsigned, false) => LESS_OR_EQUAL,
            (Compare::Lt, true) if ty.is_float() => ORDERED_GREATER,
            (Compare::Le, true) if ty.is_float() => ORDERED_GREATER_OR_EQUAL,
            (Compare::Lt | Compare::LtUnsigned, true) => NOT_LESS_OR_EQUAL,
            (Compare::Le | Compare::LeUnsigned, true) => NOT_LESS,
        };
        let code = match (ty.is_float(), unsigned) {
            (true, _) => self.code(opcodes::FLOAT_COMPARE[wide]),
            (_, true) => [
                EVEX_Vpcmpud_kr_k1_zmm_zmmm512b32_imm8,
                EVEX_Vpcmpuq_kr_k1_zmm_zmmm512b64_imm8,
            ][wide],
            _ => [
                EVEX_Vpcmpd_kr_k1_zmm_zmmm512b32_imm8,
                EVEX_Vpcmpq_kr_k1_zmm_zmmm512b64_imm8,
            ][wide],
        };
        let left = self.in_register(left);
        self.mask_op(code, &[full(left), right.arg(), Arg::Immediate(predicate)])
    }

    /// AVX2 has only "equal" and signed "greater".
    fn compare_by_avx2(
        &mut self,
        op: Compare,
        ty: Type,
        unsigned: bool,
        mut operands: [Source; 2],
    ) -> VReg {
        let wide = usize::from(ty.is_wide());
        let equal = Opcode(
            [VEX_Vpcmpeqd_ymm_ymm_ymmm256, VEX_Vpcmpeqq_ymm_ymm_ymmm256][wide],
            INVALID,
        );
        let greater = Opcode(
            [VEX_Vpcmpgtd_ymm_ymm_ymmm256, VEX_Vpcmpgtq_ymm_ymm_ymmm256][wide],
            INVALID,
        );
        if unsigned && !ty.is_wide() {
            // `a <= b` where their minimum is `a`, and `a < b` where their maximum is not.
            let [a, b] = operands;
            let or_equal = op == Compare::LeUnsigned;
            let opcode = if or_equal {
                opcodes::MIN_UNSIGNED
            } else {
                opcodes::MAX_UNSIGNED
            };
            let extreme = self.commutative(opcode, a, b);
            let is_extreme = self.binary(equal, extreme, a);
            return if or_equal {
                is_extreme
            } else {
                self.invert(is_extreme)
            };
        }
        if unsigned {
            // Flipping the sign bits turns the unsigned order into the signed one.
            let sign = self.splat_constant(ty, 1 << (ty.bytes() * 8 - 1));
            operands = operands.map(|operand| self.binary(opcodes::XOR, operand, sign).into());
        }
        let [a, b] = operands;
        let opposite = match op {
            Compare::Eq => return self.binary(equal, a, b),
            Compare::Lt | Compare::LtUnsigned => return self.binary(greater, b, a),
            Compare::Ne => self.binary(equal, a, b),
            Compare::Le | Compare::LeUnsigned => self.binary(greater, a, b),
        };
        self.invert(opposite)
    }

    pub fn compare(&mut self, op: Compare, a: Value, b: Value) -> VReg {
        let ty = self.function[a].ty;
        let mut part = |part| {
            let a = self.source(a, part);
            let b = self.source(b, part);
            self.compare_part(op, ty, a, b)
        };
        let low = part(0);
        if !ty.is_wide() {
            return low;
        }
        let high = part(1);
        if self.is_avx512() {
            self.mask_op(VEX_Kunpckbw_kr_kr_kr, &[full(high), full(low)])
        } else {
            self.low_words([low, high])
        }
    }
}
