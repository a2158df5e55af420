//! Checks that regions nest, that control flows through them as [`Op`] describes, and that each
//! definition dominates its uses.
//!
//! Control flow is structured, so dominance needs no tree: a value dominates the rest of its
//! region.

use super::{Visibility, blame};
use crate::text::Names;
use crate::{Function, Op, Regions, Type, Value, ValueMap};

pub fn check_nesting(function: &Function) -> Result<(), String> {
    let mut open = Vec::new();
    for (value, inst) in function.iter() {
        if inst.op.opens_region() {
            open.push(value);
        } else if inst.op == Op::End && open.pop().is_none() {
            return Err(blame(function, value, "closes no region"));
        }
    }
    match open.pop() {
        Some(region) => Err(blame(function, region, "is never closed")),
        None => Ok(()),
    }
}

fn check_jump(
    function: &Function,
    regions: &Regions,
    jump: Value,
    label: Value,
) -> Result<(), &'static str> {
    if label >= jump || !function[label].op.opens_region() || regions.end[label] < jump {
        return Err("goes to no region around it");
    }
    match function[label].op {
        Op::Scope => Ok(()),
        Op::Loop if regions.parent[jump] == Some(label) => Ok(()),
        Op::Loop => Err("goes back to a loop from inside another region"),
        _ => Err("goes to a conditional region"),
    }
}

/// A parameter follows its label, or the parameter before it.
fn follows_its_label(
    function: &Function,
    regions: &Regions,
    param: Value,
    label: Value,
    index: u32,
) -> bool {
    if label >= param {
        return false;
    }
    let previous = Value(param.0 - 1);
    match (index.checked_sub(1), function[label].op) {
        (Some(before), _) => function[previous].op == Op::Param(label, before),
        (None, Op::Loop) => previous == label,
        (None, Op::Scope) => previous == regions.end[label],
        _ => false,
    }
}

/// Control reaches every instruction but `End`, which it never does.
pub fn check_control_flow(function: &Function, regions: &Regions) -> Result<(), String> {
    let mut is_jumped_to = ValueMap::new(function, false);
    let mut is_reachable = true;
    for (value, inst) in function.iter().filter(|(_, inst)| !inst.op.is_floating()) {
        let fault = |text| Err(blame(function, value, text));
        match inst.op {
            Op::End if is_reachable => return fault("is reached without a jump"),
            Op::End => {
                let region = regions.closed_by(value);
                is_reachable = match function[region].op {
                    Op::Scope => is_jumped_to[region],
                    Op::Loop => false,
                    _ => true,
                };
            }
            _ if !is_reachable => return fault("cannot be reached"),
            Op::Jump(label) => {
                check_jump(function, regions, value, label).or_else(fault)?;
                is_jumped_to[label] = true;
                is_reachable = false;
            }
            Op::Param(label, index)
                if !follows_its_label(function, regions, value, label, index) =>
            {
                return fault("does not follow its label");
            }
            _ => {}
        }
    }
    Ok(())
}

pub fn check_uses(
    function: &Function,
    regions: &Regions,
    visibility: Visibility,
) -> Result<(), String> {
    for (value, inst) in function.iter() {
        for (position, &arg) in inst.args.iter().enumerate() {
            if arg.index() >= function.size() {
                return Err(blame(function, value, "uses a value that does not exist"));
            }
            let fault = |text| {
                let name = Names::new(function).operand(arg);
                Err(blame(function, value, format_args!("uses {name}, {text}")))
            };
            let operand = &function[arg];
            let is_variable = operand.op == Op::Variable;
            let wants_variable = position == 0 && matches!(inst.op, Op::Get | Op::Set);
            if is_variable != wants_variable {
                return fault(if is_variable {
                    "which is a variable"
                } else {
                    "which is no variable"
                });
            }
            if operand.ty == Type::Void {
                return fault("which has no result");
            }
            if operand.op.is_floating() {
                continue;
            }
            if arg >= value {
                return fault("which is not yet defined");
            }
            let is_bound_to_region = is_variable || visibility == Visibility::WithinRegion;
            if is_bound_to_region
                && regions.parent[arg].is_some_and(|region| regions.end[region] < value)
            {
                return fault("whose region has ended");
            }
        }
    }
    Ok(())
}
