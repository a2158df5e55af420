//! Complete unrolling of short innermost loops whose trip count is a constant.
//!
//! The trip count is found by running the induction variable through the constant folder.
//! In the unrolled code indices are constants, so bounds checks fold away. Needs SSA form.

use super::rewriter::{Rewriter, rewrite};
use crate::build::fold;
use crate::{Function, Op, Regions, Value};

/// Instructions that a loop may grow to.
const BUDGET: usize = 400;

/// How deep the expressions for the exit test and for the next count may be.
const MAX_EXPRESSION_DEPTH: u32 = 3;

/// An induction variable, with its value in one round.
#[derive(Clone, Copy)]
struct Counter {
    param: Value,
    bits: u64,
}

/// The value of an expression that depends on constants and on the counter alone.
fn evaluate(function: &Function, value: Value, counter: Counter, depth: u32) -> Option<u64> {
    if value == counter.param {
        return Some(counter.bits);
    }
    if let Some(bits) = function.constant(value) {
        return Some(bits);
    }
    let inst = &function[value];
    let mut args = Vec::new();
    for &arg in &inst.args {
        args.push(evaluate(function, arg, counter, depth.checked_sub(1)?)?);
    }
    fold::evaluate(inst.op, inst.ty, function[*inst.args.first()?].ty, &args)
}

/// The instructions of a loop that are copied. Unrolled code ends by itself, so it needs no `Poll`.
fn body(
    function: &Function,
    regions: &Regions,
    region: Value,
) -> impl Iterator<Item = Value> + Clone {
    let inside = (region.0 + 1..regions.end[region].0).map(Value);
    inside.filter(move |&value| !function[value].op.is_floating() && function[value].op != Op::Poll)
}

/// How often the loop's header runs, if the loop can be unrolled.
/// Its first branch must leave it on a count, and it must be small enough.
fn trip_count(function: &Function, regions: &Regions, region: Value) -> Option<usize> {
    let body = body(function, regions, region);
    let is_branch = |op| matches!(op, Op::If(_) | Op::Jump(_));
    let back_edge = body.clone().last()?;
    let test = body.clone().find(|&value| is_branch(function[value].op))?;
    let (_, exit) = function.after(test).find(|(_, inst)| is_branch(inst.op))?;
    let repeats = function[back_edge].op == Op::Jump(region);
    let test_leaves = matches!(function[test].op, Op::If(_))
        && matches!(exit.op, Op::Jump(label) if label < region);
    let is_costly = |value| matches!(function[value].op, Op::Loop | Op::Barrier | Op::Call);
    if !repeats || !test_leaves || body.clone().any(is_costly) {
        return None;
    }
    // The last round only runs up to the test.
    let max_trips = BUDGET / body.count() + 1;
    let count_with = |(index, param): (usize, Value)| {
        let bits = function.constant(function[region].args[index])?;
        let mut counter = Counter { param, bits };
        let condition = function[test].args[0];
        let next = function[back_edge].args[index];
        for trip in 1..=max_trips {
            if evaluate(function, condition, counter, MAX_EXPRESSION_DEPTH)? != 0 {
                return Some(trip);
            }
            counter.bits = evaluate(function, next, counter, MAX_EXPRESSION_DEPTH)?;
        }
        None
    };
    regions
        .params(function, region)
        .enumerate()
        .find_map(count_with)
}

fn unroll(r: &mut Rewriter, region: Value, trips: usize) {
    r.bind_params(region, &r.args(region));
    for value in std::iter::repeat_n(body(r.old, r.regions, region), trips).flatten() {
        if r.old[value].op == Op::Jump(region) {
            r.bind_params(region, &r.args(value));
        } else {
            r.copy(value);
        }
    }
}

pub fn has_work(function: &Function) -> bool {
    let regions = Regions::new(function);
    function
        .iter()
        .any(|(value, inst)| inst.op == Op::Loop && trip_count(function, &regions, value).is_some())
}

pub fn run(function: &Function) -> Function {
    rewrite(function, |mut r| {
        let mut unrolled_to = None;
        for (value, inst) in function.iter() {
            if unrolled_to >= Some(value) {
                continue;
            }
            if inst.op == Op::Loop
                && let Some(trips) = trip_count(function, r.regions, value)
            {
                unroll(&mut r, value, trips);
                unrolled_to = Some(r.regions.end[value]);
            } else {
                r.copy(value);
            }
        }
    })
}
