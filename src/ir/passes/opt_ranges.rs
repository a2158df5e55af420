//! Removes the bounds checks, clamps and masks that value-range analysis shows to do nothing.
//!
//! Indices into shared memory are mostly made of invocation numbers and of loop counters, so most
//! of its checks go. So does the poll of a loop that is sure to be short. Needs SSA form.

use super::rewriter::rewrite;
use crate::analysis::Ranges;
use crate::{Function, Op, Regions, Type, Uniformity, Value};

/// An innermost loop of no more rounds cannot keep the watchdog waiting.
const MAX_UNPOLLED_TRIPS: u32 = 1024;

fn is_in_short_loop(function: &Function, regions: &Regions, ranges: &Ranges, poll: Value) -> bool {
    regions.innermost_loop(function, poll).is_some_and(|label| {
        let mut body = function
            .after(label)
            .take_while(|&(value, _)| value < regions.end[label]);
        ranges
            .max_trips(label)
            .is_some_and(|trips| trips <= MAX_UNPOLLED_TRIPS)
            && body.all(|(_, inst)| !matches!(inst.op, Op::Loop | Op::Call))
    })
}

/// The function's workgroup has so many `batches`.
pub fn run(function: &Function, batches: u32) -> Function {
    rewrite(function, |mut r| {
        let uniformity = Uniformity::new(function, r.regions);
        let ranges = Ranges::new(function, r.regions, &uniformity, batches);
        for (value, inst) in function.iter() {
            let is_foldable = matches!(inst.ty, Type::I32 | Type::Bool)
                && matches!(inst.op, Op::Binary(_) | Op::Compare(_) | Op::Batch);
            match (ranges[value].constant(), ranges.same_as(value)) {
                (Some(bits), _) if is_foldable => r.set(value, r.b.constant(inst.ty, bits.into())),
                (_, Some(operand)) => r.set(value, r.get(operand)),
                _ if inst.op == Op::Poll
                    && is_in_short_loop(function, r.regions, &ranges, value) => {}
                _ => r.copy(value),
            }
        }
    })
}
