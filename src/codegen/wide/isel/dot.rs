//! Packed dot products.
//!
//! `vpmaddubsw` saturates, so the bytes are widened to 16 bits, and `vpmaddwd` sums their products.

use super::{Derived, Selector};
use crate::wide::opcodes as op;
use regalloc2::VReg;
use scoria_ir::{Signs, Type, Value};

impl Selector<'_> {
    /// The even or the odd bytes of a vector, each extended to 16 bits.
    fn widened_bytes(&mut self, vector: VReg, is_odd: bool, is_signed: bool) -> VReg {
        self.derive(
            vector,
            Derived::Bytes { is_odd, is_signed },
            |this| match (is_odd, is_signed) {
                (true, true) => this.shift_by(op::SAR_HALVES_BY, vector, 8),
                (true, false) => this.shift_by(op::SHR_HALVES_BY, vector, 8),
                (false, true) => {
                    let raised = this.shift_by(op::SHL_BY[0], vector, 8);
                    this.shift_by(op::SAR_HALVES_BY, raised, 8)
                }
                (false, false) => {
                    let even_bytes = this.splat_constant(Type::I32, 0x00ff_00ff);
                    this.binary(op::AND, vector, even_bytes)
                }
            },
        )
    }

    pub(super) fn dot(&mut self, signs: Signs, args: &[Value]) -> VReg {
        let packed = [0, 1].map(|operand| self.vector(args[operand], 0));
        let [even, odd] = [false, true].map(|is_odd| {
            let [a, b] = [0, 1].map(|operand| {
                self.widened_bytes(packed[operand], is_odd, signs.of_operands()[operand])
            });
            self.commutative(op::MULTIPLY_ADD_HALVES, a.into(), b.into())
        });
        self.binary(op::ADD[0], even, odd)
    }
}
