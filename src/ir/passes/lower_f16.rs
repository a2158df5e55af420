//! Expands the conversions of half-precision floats into integer and `F32` operations, for a back
//! end that has no instructions for them.
//!
//! Takes any valid function, and leaves no `FromHalf` or `ToHalf`.

use super::rewriter::rewrite;
use crate::{Convert, Function, Op};

pub fn has_work(function: &Function) -> bool {
    function
        .iter()
        .any(|(_, inst)| matches!(inst.op, Op::Convert(Convert::FromHalf | Convert::ToHalf)))
}

pub fn run(function: &Function) -> Function {
    rewrite(function, |mut r| {
        for (value, inst) in function.iter() {
            match inst.op {
                Op::Convert(Convert::FromHalf) => r.set(value, r.get(inst.args[0]).decode_half()),
                Op::Convert(Convert::ToHalf) => r.set(value, r.get(inst.args[0]).encode_half()),
                _ => r.copy(value),
            }
        }
    })
}
