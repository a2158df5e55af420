//! Moves what a loop computes the same way each time in front of it.

use super::rewriter::rewrite;
use crate::ir::{Function, Op, ValueMap};

pub fn run(function: &Function) -> Function {
    rewrite(function, |mut r| {
        let mut loops = Vec::new();
        // How many loops each value stays inside.
        let mut depth = ValueMap::new(function, 0);
        let mut moved = ValueMap::new(function, false);
        let mut in_front_of = ValueMap::new(function, Vec::new());
        for (value, inst) in function.iter().filter(|(_, inst)| !inst.op.is_floating()) {
            match inst.op {
                Op::Loop => loops.push(value),
                Op::End if loops.last() == Some(&r.regions.closed_by(value)) => _ = loops.pop(),
                _ => {}
            }
            depth[value] = loops.len();
            if inst.op.is_speculatable() {
                depth[value] = inst.args.iter().map(|&arg| depth[arg]).max().unwrap_or(0);
                if let Some(&outermost) = loops.get(depth[value]) {
                    in_front_of[outermost].push(value);
                    moved[value] = true;
                }
            }
        }
        for (value, _) in function.iter().filter(|&(value, _)| !moved[value]) {
            in_front_of[value].iter().for_each(|&hoisted| r.copy(hoisted));
            r.copy(value);
        }
    })
}
