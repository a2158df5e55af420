//! Loop-invariant code motion (LICM): hoists what a loop computes the same way in each round.
//!
//! A speculatable instruction moves in front of the outermost loop in which none of its operands is
//! defined, even from under a branch. Needs SSA form.

use super::rewriter::rewrite;
use crate::{Function, Op, Regions, Value, ValueMap};

/// A hoisted value is alive in each region of its loop, and register allocation takes time for each
/// such pair. This many pairs take some milliseconds.
/// Only a loop with hundreds of branches has more.
const MAX_LIVE_PAIRS: usize = 50_000;

/// For each loop, how many values may be moved in front of it.
fn allowances(function: &Function, regions: &Regions) -> ValueMap<usize> {
    let mut opened = 0;
    let mut opened_before = ValueMap::new(function, 0);
    let mut allowances = ValueMap::new(function, 0);
    for (value, inst) in function.iter() {
        if inst.op.opens_region() {
            opened_before[value] = opened;
            opened += 1;
        } else if inst.op == Op::End {
            let region = regions.closed_by(value);
            let regions_within = opened - opened_before[region];
            allowances[region] = MAX_LIVE_PAIRS / regions_within;
        }
    }
    allowances
}

pub fn run(function: &Function) -> Function {
    rewrite(function, |mut r| {
        let allowances = allowances(function, r.regions);
        let mut loops = Vec::new();
        // How many loops each value stays inside.
        let mut depth = ValueMap::new(function, 0);
        let mut moved = ValueMap::new(function, false);
        let mut in_front_of: ValueMap<Vec<Value>> = ValueMap::new(function, Vec::new());
        for (value, inst) in function.body() {
            match inst.op {
                Op::Loop => loops.push(value),
                Op::End if loops.last() == Some(&r.regions.closed_by(value)) => {
                    loops.pop();
                }
                _ => {}
            }
            depth[value] = loops.len();
            if inst.op.is_speculatable() {
                let operand_depth = inst.args.iter().map(|&arg| depth[arg]).max().unwrap_or(0);
                let has_room =
                    |&level: &usize| in_front_of[loops[level]].len() < allowances[loops[level]];
                if let Some(outermost) = (operand_depth..loops.len()).find(has_room) {
                    in_front_of[loops[outermost]].push(value);
                    depth[value] = outermost;
                    moved[value] = true;
                }
            }
        }
        for (value, _) in function.iter().filter(|&(value, _)| !moved[value]) {
            for &hoisted in in_front_of[value].iter() {
                r.copy(hoisted);
            }
            r.copy(value);
        }
    })
}
