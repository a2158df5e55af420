//! What is translated differently for aarch64, where the general form would go lane by lane or
//! take many instructions. Each form gives the same bits as the general one.

mod arithmetic;
mod lanes;
pub mod stand_ins;

use super::translator::{Parts, Translator};
use cranelift_codegen::ir::{self as clif, InstBuilder, InstructionData, types};
use scoria_ir::{Binary, Convert, Op, Value};

impl Translator<'_> {
    /// `None` where the general form is the best.
    pub fn aarch64_form(&mut self, value: Value) -> Option<Parts> {
        let inst = &self.function[value];
        Some(match inst.op {
            Op::Binary(op @ (Binary::Shl | Binary::Shr | Binary::ShrSigned))
                if self.uniformity.is_varying(inst.args[1]) =>
            {
                self.shift_each_lane(op, value)
            }
            Op::Convert(Convert::FloatToInt) if self.uniformity.is_varying(value) => {
                self.floats_to_ints(inst.args[0])
            }
            Op::Convert(Convert::FromHalf) => self.in_vectors(value, Self::widen_halves),
            Op::Convert(Convert::ToHalf) => self.in_vectors(value, Self::narrow_to_halves),
            Op::Dot(signs) => self.in_vectors(value, |this, operands| this.dot(signs, operands)),
            Op::Compare(op) => return self.compare_ballot(op, value),
            Op::Permute => self.permute_by_table(value),
            _ => return None,
        })
    }

    fn definition(&self, value: clif::Value) -> Option<InstructionData> {
        let dfg = &self.cursor.func.dfg;
        Some(dfg.insts[dfg.value_def(value).inst()?])
    }

    /// The opposite of a condition that is a comparison of integers, which a branch can fuse with.
    pub fn opposite_comparison(&mut self, condition: clif::Value) -> Option<clif::Value> {
        use clif::condcodes::CondCode;
        let InstructionData::IntCompare { cond, args, .. } = self.definition(condition)? else {
            return None;
        };
        Some(self.ins().icmp(cond.complement(), args[0], args[1]))
    }

    /// A misaligned atomic is a program's mistake. It must not end the process, as it would here.
    pub fn aligned_down(&mut self, address: clif::Value, bytes: u32) -> clif::Value {
        let mask = self.int(types::I64, u64::from(bytes).wrapping_neg());
        self.ins().band(address, mask)
    }
}
