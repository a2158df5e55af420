//! Unrolls short loops whose number of rounds is a constant.
//! Their indices become constants, and bounds checks go.

use super::rewriter::{Rewriter, rewrite};
use crate::{Function, Op, Regions, Value, fold};

/// Instructions that a loop may grow to.
const BUDGET: usize = 400;

/// The value of an expression that depends on constants and on `param` alone.
fn evaluate(function: &Function, value: Value, param: (Value, u64), depth: u32) -> Option<u64> {
    if value == param.0 {
        return Some(param.1);
    }
    let inst = &function[value];
    function.constant(value).or_else(|| {
        let args: Vec<u64> = inst
            .args
            .iter()
            .map(|&arg| evaluate(function, arg, param, depth.checked_sub(1)?))
            .collect::<Option<_>>()?;
        fold::evaluate(inst.op, inst.ty, function[*inst.args.first()?].ty, &args)
    })
}

fn body(
    function: &Function,
    regions: &Regions,
    region: Value,
) -> impl Iterator<Item = Value> + Clone {
    let inside = (region.0 + 1..regions.end[region].0).map(Value);
    inside.filter(move |&value| !function[value].op.is_floating() && function[value].op != Op::Poll)
}

/// How often the loop is entered, if its first branch leaves it on a count and it is small enough.
fn rounds(function: &Function, regions: &Regions, region: Value) -> Option<usize> {
    let body = body(function, regions, region);
    let back = body
        .clone()
        .last()
        .filter(|&last| function[last].op == Op::Jump(region))?;
    let test = body
        .clone()
        .find(|&value| matches!(function[value].op, Op::If(_) | Op::Jump(_)))?;
    let (exit, _) = function
        .after(test)
        .find(|(_, inst)| matches!(inst.op, Op::If(_) | Op::Jump(_)))?;
    let leaves = matches!(function[test].op, Op::If(_))
        && matches!(function[exit].op, Op::Jump(label) if label < region);
    if !leaves
        || body
            .clone()
            .any(|value| matches!(function[value].op, Op::Loop | Op::Barrier | Op::Call))
    {
        return None;
    }
    let most = BUDGET / body.count();
    regions
        .params(function, region)
        .enumerate()
        .find_map(|(index, param)| {
            let mut count = function.constant(function[region].args[index])?;
            for round in 1..=most + 1 {
                if evaluate(function, function[test].args[0], (param, count), 3)? != 0 {
                    return Some(round);
                }
                count = evaluate(function, function[back].args[index], (param, count), 3)?;
            }
            None
        })
}

fn unroll(r: &mut Rewriter, region: Value, rounds: usize) {
    r.bind_params(region, &r.args(region));
    for value in std::iter::repeat_n(body(r.old, r.regions, region), rounds).flatten() {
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
        .any(|(value, inst)| inst.op == Op::Loop && rounds(function, &regions, value).is_some())
}

pub fn run(function: &Function) -> Function {
    rewrite(function, |mut r| {
        let mut unrolled_to = None;
        for (value, inst) in function.iter() {
            if unrolled_to >= Some(value) {
                continue;
            }
            match (inst.op == Op::Loop)
                .then(|| rounds(function, r.regions, value))
                .flatten()
            {
                Some(rounds) => {
                    unroll(&mut r, value, rounds);
                    unrolled_to = Some(r.regions.end[value]);
                }
                None => r.copy(value),
            }
        }
    })
}
