//! Expands packed dot products into shifts and multiplications, for a back end that has no
//! instructions for them.
//!
//! Takes any valid function, and leaves no `Dot`.

use super::rewriter::rewrite;
use crate::{Function, Op};

pub fn has_work(function: &Function) -> bool {
    function
        .iter()
        .any(|(_, inst)| matches!(inst.op, Op::Dot(_)))
}

pub fn run(function: &Function) -> Function {
    rewrite(function, |mut r| {
        for (value, inst) in function.iter() {
            let Op::Dot(signs) = inst.op else {
                r.copy(value);
                continue;
            };
            let factor = |operand: usize, byte: u32| {
                let packed = r.get(inst.args[operand]);
                if signs.of_operands()[operand] {
                    packed.signed_bit_field(byte * 8, 8)
                } else {
                    packed.bit_field(byte * 8, 8)
                }
            };
            let products = (0..4).map(|byte| factor(0, byte) * factor(1, byte));
            r.set(
                value,
                products.fold(r.b.u32(0), |sum, product| sum + product),
            );
        }
    })
}
