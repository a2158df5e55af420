//! Varying booleans: mask registers with AVX-512, and vectors of all-ones lanes with AVX2.

use super::machine::{Arg, GENERAL, Kind, MASK, Size, VECTOR};
use super::opcodes::{self, Opcode};
use super::selector::{Selector, Source};
use iced_x86::Code::{self, *};
use regalloc2::{RegClass, VReg};
use scoria_ir::{Binary, Compare, Op, Type, Unary, Value};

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
        if let Some(&mask) = self.forms[value].vectors.first() {
            return mask;
        }
        let bit = self.scalar(value);
        let bits = self.modify(Kind::Pure(Neg_rm32), bit, Size::Dword, &[]);
        if self.is_avx512() {
            self.mask_of_bits(bits)
        } else {
            self.broadcast(Type::I32, bits)
        }
    }

    pub fn mask_of_bits(&mut self, bits: VReg) -> VReg {
        if self.is_avx512() {
            return self.mask_op(VEX_Kmovw_kr_r32, &[Arg::Use(bits, Size::Dword)]);
        }
        let (all, own) = (
            self.broadcast(Type::I32, bits),
            self.table(|lane| 1 << lane),
        );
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
        let ones = self.repeated(Type::I32, u64::MAX);
        self.binary(opcodes::XOR, mask, ones)
    }

    pub fn mask_logic(&mut self, op: Binary, a: Value, b: Value) -> VReg {
        let negated = |value: Value| {
            (op == Binary::And && self.function[value].op == Op::Unary(Unary::Not))
                .then(|| self.function[value].args[0])
        };
        let (opcode, a, b) = match (op, negated(a), negated(b)) {
            (_, Some(a), _) => (Opcode(opcodes::AND_NOT.0, VEX_Kandnw_kr_kr_kr), a, b),
            (_, _, Some(b)) => (Opcode(opcodes::AND_NOT.0, VEX_Kandnw_kr_kr_kr), b, a),
            (Binary::And, ..) => (Opcode(opcodes::AND.0, VEX_Kandw_kr_kr_kr), a, b),
            (Binary::Or, ..) => (Opcode(opcodes::OR.0, VEX_Korw_kr_kr_kr), a, b),
            _ => (Opcode(opcodes::XOR.0, VEX_Kxorw_kr_kr_kr), a, b),
        };
        let (a, b) = (self.mask(a), self.mask(b));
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
        let (opcode, if_false) = (
            opcodes::BLEND[usize::from(ty.is_wide())],
            self.in_register(if_false),
        );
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
            return self.commuting(opcodes::AND, mask.into(), value);
        }
        self.vector_op(
            opcodes::LOAD[usize::from(ty.is_wide())],
            &[value.arg(), Arg::WriteMask(mask, true)],
        )
    }

    /// With AVX2 the result has lanes as wide as `ty`.
    pub fn compare_part(&mut self, op: Compare, ty: Type, a: Source, b: Source) -> VReg {
        let (wide, unsigned) = (
            usize::from(ty.is_wide()),
            matches!(op, Compare::LtUnsigned | Compare::LeUnsigned),
        );
        if !ty.is_float() && !self.is_avx512() {
            return self.compare_by_avx2(op, ty, unsigned, [a, b]);
        }
        // With a constant on the left, the operands change places.
        let swapped = matches!(a, Source::Constant(_));
        let (left, right) = if swapped { (b, a) } else { (a, b) };
        let predicate = match (op, swapped) {
            (Compare::Eq, _) => 0,
            (Compare::Ne, _) => 4,
            (Compare::Lt | Compare::LtUnsigned, false) => 1,
            (Compare::Le | Compare::LeUnsigned, false) => 2,
            (Compare::Lt | Compare::LtUnsigned, true) => 6 + 8 * i64::from(ty.is_float()),
            (Compare::Le | Compare::LeUnsigned, true) => 5 + 8 * i64::from(ty.is_float()),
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
            let ([a, b], or_equal) = (operands, op == Compare::LeUnsigned);
            let extreme = self.commuting(
                if or_equal {
                    opcodes::MIN_UNSIGNED
                } else {
                    opcodes::MAX_UNSIGNED
                },
                a,
                b,
            );
            let is_extreme = self.binary(equal, extreme, a);
            return if or_equal {
                is_extreme
            } else {
                self.invert(is_extreme)
            };
        }
        if unsigned {
            let sign = self.repeated(ty, 1 << (ty.bytes() * 8 - 1));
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
            let (a, b) = (self.source(a, part), self.source(b, part));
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
