//! Shifts, conversions, dot products and fused multiply-adds.

use super::stand_ins::Instruction;
use crate::cranelift::translator::{Parts, Translator, vector_type};
use cranelift_codegen::ir::condcodes::FloatCC;
use cranelift_codegen::ir::{self as clif, InstBuilder, InstructionData, Opcode, types};
use scoria_ir::{Binary, Signs, Type, Value};
use smallvec::{SmallVec, smallvec};

/// The least float that no `i32` holds.
const INT_LIMIT: f32 = 2_147_483_648.0;

impl Translator<'_> {
    /// Applies an operation on vectors to each part of the operands of `value`.
    /// A uniform value is worked out in one lane.
    pub(super) fn in_vectors(
        &mut self,
        value: Value,
        operation: impl Fn(&mut Self, &[clif::Value]) -> clif::Value,
    ) -> Parts {
        let inst = &self.function[value];
        let operands: SmallVec<[Parts; 2]> =
            inst.args.iter().map(|&arg| self.vectors(arg)).collect();
        let part = |this: &mut Self, index: usize| {
            let parts: Parts = operands.iter().map(|parts| parts[index]).collect();
            operation(this, &parts)
        };
        if self.uniformity.is_varying(value) {
            let indices = 0..operands[0].len();
            return indices.map(|index| part(self, index)).collect();
        }
        let vector = part(self, 0);
        smallvec![self.ins().extractlane(vector, 0)]
    }

    pub(super) fn shift_each_lane(&mut self, op: Binary, value: Value) -> Parts {
        let ty = self.function[value].ty;
        let instruction = match (op, ty) {
            (Binary::ShrSigned, Type::I64) => Instruction::Sshl64,
            (Binary::ShrSigned, _) => Instruction::Sshl32,
            (_, Type::I64) => Instruction::Ushl64,
            _ => Instruction::Ushl32,
        };
        // The instruction reads only the lowest byte of each amount.
        let mask = self.vector_constant(vector_type(ty), [ty.bytes() as u8 * 8 - 1; 16]);
        self.in_vectors(value, |this, operands| {
            let mut amount = this.ins().band(operands[1], mask);
            if op != Binary::Shl {
                amount = this.ins().ineg(amount);
            }
            let shifted = this.vector_instruction(instruction, [operands[0], amount]);
            this.cast(vector_type(ty), shifted)
        })
    }

    /// The instruction saturates, and takes a NaN for zero. The IR wants `i32::MIN` for both.
    pub(super) fn floats_to_ints(&mut self, floats: Value) -> Parts {
        let ty = self.function[floats].ty;
        let limit = match ty {
            Type::F64 => bytemuck::cast([f64::from(INT_LIMIT); 2]),
            _ => bytemuck::cast([INT_LIMIT; 4]),
        };
        let limit = self.vector_constant(vector_type(ty), limit);
        let indefinite = self.words([i32::MIN as u32; 4]);
        let parts = self.vectors(floats);
        let convert = |quad: &[clif::Value]| {
            let mut ints = Parts::new();
            let mut fits = Parts::new();
            for &part in quad {
                ints.push(self.ins().fcvt_to_sint_sat(vector_type(ty.as_int()), part));
                fits.push(self.ins().fcmp(FloatCC::LessThan, part, limit));
            }
            let [ints, fits] = [ints, fits].map(|parts| match parts[..] {
                [low, high] => self.ins().snarrow(low, high),
                _ => parts[0],
            });
            self.ins().bitselect(fits, ints, indefinite)
        };
        let parts_of_a_quad = if ty.is_wide() { 2 } else { 1 };
        parts.chunks(parts_of_a_quad).map(convert).collect()
    }

    pub(super) fn widen_halves(&mut self, words: &[clif::Value]) -> clif::Value {
        let halves = self.low_halves_of_words(words[0]);
        let floats = self.vector_instruction(Instruction::Fcvtl, [halves; 2]);
        self.cast(types::F32X4, floats)
    }

    pub(super) fn narrow_to_halves(&mut self, floats: &[clif::Value]) -> clif::Value {
        let halves = self.vector_instruction(Instruction::Fcvtn, [floats[0]; 2]);
        let halves = self.cast(types::I16X8, halves);
        self.ins().uwiden_low(halves)
    }

    fn widen_half(&mut self, vector: clif::Value, is_signed: bool, is_high: bool) -> clif::Value {
        match (is_signed, is_high) {
            (true, false) => self.ins().swiden_low(vector),
            (true, true) => self.ins().swiden_high(vector),
            (false, false) => self.ins().uwiden_low(vector),
            (false, true) => self.ins().uwiden_high(vector),
        }
    }

    /// Products of bytes, which fit 16 bits, and then two rounds of pairwise sums.
    /// Cranelift makes this very shape one `sdot` or `usdot`, where the CPU has those.
    pub(super) fn dot(&mut self, signs: Signs, operands: &[clif::Value]) -> clif::Value {
        let [a, b] = [operands[0], operands[1]].map(|words| self.cast(types::I8X16, words));
        let [a_is_signed, b_is_signed] = signs.of_operands();
        let [low, high] = [false, true].map(|is_high| {
            let a = self.widen_half(a, a_is_signed, is_high);
            let b = self.widen_half(b, b_is_signed, is_high);
            let products = self.ins().imul(b, a);
            let [first, second] =
                [false, true].map(|is_high| self.widen_half(products, a_is_signed, is_high));
            self.ins().iadd_pairwise(first, second)
        });
        let sums = self.ins().iadd_pairwise(low, high);
        if signs == Signs::Neither {
            return sums;
        }
        let zeros = self.words([0; 4]);
        self.ins().iadd(sums, zeros)
    }

    fn negated_operand(&self, value: clif::Value) -> Option<clif::Value> {
        match self.definition(value)? {
            InstructionData::Unary {
                opcode: Opcode::Fneg,
                arg,
            } => Some(arg),
            _ => None,
        }
    }

    /// The same float, in a form that Cranelift's patterns do not look into.
    fn opaque(&mut self, value: clif::Value) -> clif::Value {
        let ty = self.type_of(value);
        if ty.is_vector() {
            let bits = self.cast(ty.as_int(), value);
            return self.cast(ty, bits);
        }
        let vector_type = ty.by(128 / ty.bits()).expect("a vector of floats");
        let vector = self.ins().scalar_to_vector(vector_type, value);
        self.ins().extractlane(vector, 0)
    }

    /// Cranelift folds a negation of either factor into an instruction that negates the first.
    /// That would flip the sign of the wrong NaN, so only a first factor may be seen to be negated.
    pub fn fma_keeping_nan_signs(&mut self, [a, b, addend]: [clif::Value; 3]) -> clif::Value {
        let (mut first, second) = match [a, b].map(|factor| self.negated_operand(factor)) {
            [None, Some(_)] => (b, a),
            [Some(_), Some(_)] => (a, self.opaque(b)),
            _ => (a, b),
        };
        // A factor that is seen to be a broadcast becomes the second.
        if let Some(operand) = self.negated_operand(first)
            && self.type_of(first).is_vector()
        {
            let operand = self.opaque(operand);
            first = self.ins().fneg(operand);
        }
        self.ins().fma(first, second, addend)
    }
}
