//! Arithmetic, conversions and shuffles in vector registers.

use super::{Derived, Parts, Selector, Source, ValueRegs};
use crate::wide::machine::{Address, Arg, Base, Kind, Size, VECTOR};
use crate::wide::opcodes::{self as op, ByWidth, Opcode};
use iced_x86::Code;
use regalloc2::VReg;
use scoria_ir::{Binary, Compare, Convert, Op, Type, Unary, Value};

// The immediate of `vroundps`, `vrndscaleps` and `vcvtps2ph`.
const ROUND_TO_NEAREST: i64 = 0;
const ROUND_DOWN: i64 = 1;
const ROUND_UP: i64 = 2;
const ROUND_TOWARD_ZERO: i64 = 3;
const SUPPRESS_INEXACT: i64 = 8;

/// The byte indices with which `vpshufb` sorts each quad: the low halves of its four words, then
/// the high halves.
const SORT_HALVES: [u32; 4] = [0x0504_0100, 0x0d0c_0908, 0x0706_0302, 0x0f0e_0b0a];
/// The immediate with which `vpermq` takes its 64-bit lanes in the order 0, 2, 1, 3.
const SWAP_MIDDLE_QWORDS: i64 = 0b11_01_10_00;

impl Selector<'_> {
    /// The lower or upper half of a vector, in the lower half of a register.
    pub fn half(&mut self, vector: VReg, part: usize) -> VReg {
        if part == 0 {
            return vector;
        }
        self.define(
            VECTOR,
            Size::Half,
            self.code(op::EXTRACT_HALF),
            &[Arg::Use(vector, Size::Full), Arg::Immediate(1)],
        )
    }

    pub fn join_halves(&mut self, [low, high]: [VReg; 2]) -> VReg {
        self.vector_op(
            op::INSERT_HALF,
            &[
                Arg::Use(low, Size::Full),
                Arg::Use(high, Size::Half),
                Arg::Immediate(1),
            ],
        )
    }

    /// Converts one half of a vector of 32-bit lanes to 64-bit lanes.
    pub fn widen(&mut self, opcode: Opcode, vector: VReg, part: usize) -> VReg {
        let half = self.half(vector, part);
        self.vector_op(opcode, &[Arg::Use(half, Size::Half)])
    }

    /// The low word of each 64-bit lane.
    pub fn low_words(&mut self, parts: [VReg; 2]) -> VReg {
        let even = self.vector_constant(|lane| lane * 2);
        let halves = parts.map(|part| self.binary(op::PERMUTE, even, part));
        self.join_halves(halves)
    }

    /// Packs lanes that are below 2^16 into half a vector.
    fn low_halves(&mut self, vector: VReg) -> VReg {
        if self.is_avx512() {
            return self.define(
                VECTOR,
                Size::Half,
                Code::EVEX_Vpmovdw_ymmm256_k1z_zmm,
                &[Arg::Use(vector, Size::Full)],
            );
        }
        let parts = [vector, self.half(vector, 1)].map(|part| Arg::Use(part, Size::Half));
        self.define(
            VECTOR,
            Size::Half,
            Code::VEX_Vpackusdw_xmm_xmm_xmmm128,
            &parts,
        )
    }

    pub(super) fn shift_by(&mut self, opcode: Opcode, vector: VReg, amount: u64) -> VReg {
        self.vector_op(
            opcode,
            &[Arg::Use(vector, Size::Full), Arg::Immediate(amount as i64)],
        )
    }

    fn shift(&mut self, op: Binary, ty: Type, vector: VReg, amount: Value, part: usize) -> VReg {
        let wide = usize::from(ty.is_wide());
        let last_bit = u64::from(ty.bytes() * 8 - 1);
        let (varying, constant) = match op {
            Binary::Shl => (op::SHL, op::SHL_BY),
            Binary::Shr => (op::SHR, op::SHR_BY),
            // AVX2 has no arithmetic shift of 64 bits.
            // Negative lanes are inverted around a logical one.
            _ if ty.is_wide() && !self.is_avx512() => {
                let zero = self.splat_constant(ty, 0);
                let sign = self.compare_part(Compare::Lt, ty, vector.into(), zero);
                let magnitude = self.binary(op::XOR, vector, sign);
                let shifted = self.shift(Binary::Shr, ty, magnitude, amount, part);
                return self.binary(op::XOR, shifted, sign);
            }
            _ => (op::SAR, op::SAR_BY),
        };
        if let Some(amount) = self.literal(amount) {
            return self.shift_by(constant[wide], vector, amount & last_bit);
        }
        // The IR takes the amount modulo the width, where x86 would shift everything out.
        let amount = self.source(amount, part);
        let limit = self.splat_constant(ty, last_bit);
        let amount = self.binary(op::AND, amount, limit);
        self.binary(varying[wide], vector, amount)
    }

    /// Whether the upper half of an `I64` is known to be zero.
    fn fits_word(&self, value: Value) -> bool {
        self.function[value].op == Op::Convert(Convert::ZeroExtend)
            || self
                .literal(value)
                .is_some_and(|bits| bits <= u32::MAX.into())
    }

    /// A 64-bit product from three of 32 bits by 32, which is all that AVX2 has.
    fn multiply_by_halves(&mut self, a: Source, b: Source) -> VReg {
        let a = self.in_register(a);
        let b = self.in_register(b);
        let a_high = self.shift_by(op::SHR_BY[1], a, 32);
        let b_high = self.shift_by(op::SHR_BY[1], b, 32);
        let [first, second, low] =
            [(a_high, b), (a, b_high), (a, b)].map(|(a, b)| self.binary(op::MUL_HALVES, a, b));
        let middle = self.binary(op::ADD[1], first, second);
        let high = self.shift_by(op::SHL_BY[1], middle, 32);
        self.binary(op::ADD[1], low, high)
    }

    fn binary_part(&mut self, op: Binary, ty: Type, args: &[Value], part: usize) -> VReg {
        if matches!(op, Binary::Shl | Binary::Shr | Binary::ShrSigned) {
            let vector = self.vector(args[0], part);
            return self.shift(op, ty, vector, args[1], part);
        }
        let a = self.source(args[0], part);
        let b = self.source(args[1], part);
        let either = |float: ByWidth, int: ByWidth| {
            (if ty.is_float() { float } else { int })[usize::from(ty.is_wide())]
        };
        let opcode = match op {
            Binary::Mul if ty == Type::I64 && args.iter().all(|&arg| self.fits_word(arg)) => {
                op::MUL_HALVES
            }
            Binary::Mul if ty == Type::I64 && !self.is_avx512() => {
                return self.multiply_by_halves(a, b);
            }
            Binary::Add => either(op::FLOAT_ADD, op::ADD),
            Binary::Sub => either(op::FLOAT_SUB, op::SUB),
            Binary::Mul => either(op::FLOAT_MUL, op::MUL),
            Binary::Div => either(op::FLOAT_DIV, op::FLOAT_DIV),
            Binary::Min => either(op::FLOAT_MIN, [op::MIN; 2]),
            Binary::Max => either(op::FLOAT_MAX, [op::MAX; 2]),
            Binary::MinUnsigned => op::MIN_UNSIGNED,
            Binary::MaxUnsigned => op::MAX_UNSIGNED,
            Binary::And => op::AND,
            Binary::Or => op::OR,
            _ => op::XOR,
        };
        // For a NaN, and for zeros of both signs, `minps` and `maxps` give their second operand.
        let is_ordered = matches!(op, Binary::Sub | Binary::Div)
            || (ty.is_float() && matches!(op, Binary::Min | Binary::Max));
        if is_ordered {
            self.binary(opcode, a, b)
        } else {
            self.commutative(opcode, a, b)
        }
    }

    fn unary_part(&mut self, op: Unary, ty: Type, a: Source) -> VReg {
        let wide = usize::from(ty.is_wide());
        let sign = 1u64 << (ty.bytes() * 8 - 1);

        let (opcode, bits) = match op {
            Unary::Not => (op::XOR, u64::MAX),
            Unary::Neg => (op::XOR, sign),
            Unary::Abs => (op::AND, !sign),
            Unary::Sqrt => return self.vector_op(op::SQRT[wide], &[a.arg()]),
            Unary::RoundEven | Unary::Floor | Unary::Ceil | Unary::Trunc => {
                let mode = match op {
                    Unary::RoundEven => ROUND_TO_NEAREST,
                    Unary::Floor => ROUND_DOWN,
                    Unary::Ceil => ROUND_UP,
                    _ => ROUND_TOWARD_ZERO,
                };
                let mode = Arg::Immediate(mode | SUPPRESS_INEXACT);
                return self.vector_op(op::ROUND[wide], &[a.arg(), mode]);
            }
        };
        let operand = self.splat_constant(ty, bits);
        self.binary(opcode, a, operand)
    }

    /// One lane of a vector in all lanes, if `value` is such a permute.
    /// A broadcast from memory takes no shuffle unit, and no register for the indices.
    fn broadcast_lane(&mut self, value: Value) -> Option<VReg> {
        let (Op::Permute, &[vector, lanes]) =
            (self.function[value].op, &self.function[value].args[..])
        else {
            return None;
        };
        let lane = self.only_source_lane(lanes)?;
        let slot = Base::SpillSlot(self.vector(vector, 0));
        let word = Arg::Memory(Address::new(slot, lane as i32 * 4));
        Some(self.vector_op(op::BROADCAST[0], &[word]))
    }

    /// An operand of a multiply-add. A product of matrices has too many broadcasts to keep them in
    /// registers, and making one again costs no more than reloading it.
    fn factor(&mut self, value: Value, part: usize) -> Source {
        match self.broadcast_lane(value) {
            Some(broadcast) => broadcast.into(),
            None => self.source(value, part),
        }
    }

    fn fma_part(&mut self, value: Value, part: usize) -> VReg {
        let inst = &self.function[value];
        let mut operands = [inst.args[0], inst.args[1], inst.args[2]];
        let mut negated = false;
        // The instruction can negate the product itself.
        for factor in &mut operands[..2] {
            if self.function[*factor].op == Op::Unary(Unary::Neg) {
                *factor = self.function[*factor].args[0];
                negated = !negated;
            }
        }
        // Only the first constant can be read from memory.
        let mut has_constant = false;
        let [a, b, addend] = operands.map(|operand| match self.factor(operand, part) {
            constant @ Source::Constant(_) if !has_constant => {
                has_constant = true;
                constant.arg()
            }
            source => Source::from(self.in_register(source)).arg(),
        });
        let encodings = if negated {
            &op::NEGATED_MULTIPLY_ADD
        } else {
            &op::MULTIPLY_ADD
        };
        let kind = Kind::MultiplyAdd(&encodings[usize::from(inst.ty.is_wide())]);
        let result = self.program.register(VECTOR);
        self.program
            .push(kind, &[Arg::Def(result, Size::Full), a, b, addend]);
        result
    }

    /// If `value` is the low or the high half of a word, gives those halves side by side.
    /// AVX2 needs only two shuffles for both. The upper ones convert faster from memory than after
    /// a third shuffle.
    fn half_of_words(&mut self, value: Value) -> Option<Arg> {
        let inst = &self.function[value];
        let constant = inst.args.get(1).and_then(|&operand| self.literal(operand));
        let part = match (inst.op, constant) {
            _ if self.is_avx512() || !self.uniformity.is_varying(value) => return None,
            (Op::Binary(Binary::And), Some(0xffff)) => 0,
            (Op::Binary(Binary::Shr), Some(16)) => 1,
            _ => return None,
        };
        let words = self.vector(inst.args[0], 0);
        let sorted = self.derive(words, Derived::SortedHalves, |this| {
            let bytes = this.vector_constant(|lane| SORT_HALVES[lane as usize % 4]);
            let by_quads = [Arg::Use(words, Size::Full), bytes.arg()];
            let by_quads = this.define(
                VECTOR,
                Size::Full,
                Code::VEX_Vpshufb_ymm_ymm_ymmm256,
                &by_quads,
            );
            let middle_swapped = [
                Arg::Use(by_quads, Size::Full),
                Arg::Immediate(SWAP_MIDDLE_QWORDS),
            ];
            this.define(
                VECTOR,
                Size::Full,
                Code::VEX_Vpermq_ymm_ymmm256_imm8,
                &middle_swapped,
            )
        });
        Some(match part {
            0 => Arg::Use(sorted, Size::Half),
            _ => Arg::Memory(Address::new(Base::SpillSlot(sorted), 16)),
        })
    }

    fn convert_part(&mut self, op: Convert, value: Value, part: usize) -> VReg {
        let ty = self.function[value].ty;
        let operand = self.function[value].args[0];
        let from = self.function[operand].ty;
        let vector = self.vector(operand, if from.is_wide() { part } else { 0 });
        let opcode = match (op, ty.is_wide(), from.is_wide()) {
            (Convert::Bitcast, ..) => return vector,
            (Convert::Truncate, ..) => {
                let parts = [vector, self.vector(operand, 1)];
                return self.low_words(parts);
            }
            (Convert::FromHalf, ..) if let Some(floats) = self.halves_as_floats[operand] => {
                return floats;
            }
            (Convert::FromHalf, ..) => {
                let halves = self
                    .half_of_words(operand)
                    .unwrap_or_else(|| Arg::Use(self.low_halves(vector), Size::Half));
                return self.vector_op(op::HALF_TO_F32, &[halves]);
            }
            (Convert::ToHalf, ..) => {
                let to_nearest = [
                    Arg::Use(vector, Size::Full),
                    Arg::Immediate(ROUND_TO_NEAREST),
                ];
                let halves =
                    self.define(VECTOR, Size::Half, self.code(op::F32_TO_HALF), &to_nearest);
                let halves = [Arg::Use(halves, Size::Half)];
                // Rounding to a half and back is then two instructions.
                self.halves_as_floats[value] = Some(self.vector_op(op::HALF_TO_F32, &halves));
                return self.vector_op(op::ZERO_EXTEND_HALF, &halves);
            }
            (Convert::IntToFloat, false, _) => {
                return self.vector_op(op::INT_TO_F32, &[Source::from(vector).arg()]);
            }
            (Convert::FloatToInt, _, false) => {
                return self.vector_op(op::F32_TO_INT, &[Source::from(vector).arg()]);
            }
            (Convert::IntToFloat, ..) => op::INT_TO_F64,
            (Convert::FloatToInt, ..) => op::F64_TO_INT,
            (Convert::FloatResize, true, _) => op::F32_TO_F64,
            (Convert::FloatResize, ..) => op::F64_TO_F32,
            (Convert::ZeroExtend, ..) => op::ZERO_EXTEND,
            (Convert::SignExtend, ..) => op::SIGN_EXTEND,
        };
        if ty.is_wide() {
            return self.widen(opcode, vector, part);
        }
        let parts = [vector, self.vector(operand, 1)];
        let halves = parts.map(|part| {
            self.define(
                VECTOR,
                Size::Half,
                self.code(opcode),
                &[Arg::Use(part, Size::Full)],
            )
        });
        self.join_halves(halves)
    }

    /// Selects the instructions for one part of a value.
    fn part_of(&mut self, value: Value, part: usize) -> VReg {
        let inst = &self.function[value];
        let ty = inst.ty;
        let args = &inst.args;
        match inst.op {
            Op::Unary(_) if ty == Type::Bool => {
                let mask = self.mask(args[0]);
                self.invert(mask)
            }
            Op::Unary(op) => {
                let operand = self.source(args[0], part);
                self.unary_part(op, ty, operand)
            }
            Op::Binary(op) if ty == Type::Bool => self.mask_logic(op, args[0], args[1]),
            Op::Binary(op) => self.binary_part(op, ty, args, part),
            Op::Compare(op) => self.compare(op, args[0], args[1]),
            Op::Convert(op) => self.convert_part(op, value, part),
            Op::Fma => self.fma_part(value, part),
            Op::Dot(signs) => self.dot(signs, args),
            // A permute with a write mask does the select too.
            Op::Select
                if self.is_avx512()
                    && self.function[args[1]].op == Op::Permute
                    && self.is_used_once(args[1]) =>
            {
                let mask = self.mask(args[0]);
                let permuted = &self.function[args[1]].args;
                let others = self.vector(args[2], 0);
                let lanes = self.vector(self.permute_indices(permuted[1]), 0);
                let rest = [
                    Arg::Use(lanes, Size::Full),
                    self.source(permuted[0], 0).arg(),
                    Arg::WriteMask(mask, false),
                ];
                self.modify(
                    Kind::Pure(self.code(op::PERMUTE)),
                    others,
                    Size::Full,
                    &rest,
                )
            }
            Op::Select => {
                let mask = self.mask(args[0]);
                let if_true = self.source(args[1], part);
                let if_false = self.source(args[2], part);
                let mask = self.mask_for(mask, ty, part);
                if self.literal(args[2]) == Some(0) {
                    self.keep(ty, mask, if_true)
                } else {
                    self.blend(ty, mask, if_true, if_false)
                }
            }
            Op::FromBits => {
                let bits = self.scalar(args[0]);
                self.mask_of_bits(bits)
            }
            Op::Permute if let Some(broadcast) = self.broadcast_lane(value) => broadcast,
            Op::Permute => {
                let lanes = self.source(self.permute_indices(args[1]), 0);
                let data = self.source(args[0], 0);
                self.binary(op::PERMUTE, lanes, data)
            }
            Op::QuadShuffle(pattern) => {
                let a = self.vector(args[0], 0);
                let b = self.source(args[1], 0);
                // Two bits for each lane, with the first lane lowest.
                let selector = pattern
                    .iter()
                    .rev()
                    .fold(0, |all, &lane| all << 2 | i64::from(lane));
                self.vector_op(
                    op::SHUFFLE,
                    &[Arg::Use(a, Size::Full), b.arg(), Arg::Immediate(selector)],
                )
            }
            op => unreachable!("{op:?} is not done in vectors"),
        }
    }

    pub fn vector_operation(&mut self, value: Value) -> ValueRegs {
        let parts: Parts = (0..self.part_count(value))
            .map(|part| self.part_of(value, part))
            .collect();
        self.regs_from_vectors(value, parts)
    }
}
