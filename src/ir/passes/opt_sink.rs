//! Code sinking: moves what only a seldom taken branch needs into that branch.
//!
//! One backward walk finds, for each value, the one `If(Seldom)` that holds all its uses.
//! Only speculatable instructions move, since they cannot see a store that they pass.
//! Needs SSA form.

use crate::{Function, Odds, Op, Regions, Value, ValueMap};

/// Where the uses of a value lie.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Wanted {
    Nowhere,
    /// In this seldom taken region alone.
    Within(Value),
    Usually,
}

pub fn has_work(function: &Function) -> bool {
    function
        .iter()
        .any(|(_, inst)| inst.op == Op::If(Odds::Seldom))
}

pub fn run(function: &Function) -> Function {
    let regions = Regions::new(function);
    let mut wanted = ValueMap::new(function, Wanted::Nowhere);
    let mut sunk = ValueMap::new(function, Vec::new());
    let mut staying = Vec::new();
    for (value, inst) in function.iter().rev() {
        let position = match wanted[value] {
            Wanted::Within(region)
                if value < region && inst.op.is_speculatable() && !inst.op.is_floating() =>
            {
                sunk[region].push(value);
                Wanted::Within(region)
            }
            _ => {
                staying.push(value);
                let region = regions.parent[value]
                    .filter(|&region| function[region].op == Op::If(Odds::Seldom));
                region.map_or(Wanted::Usually, Wanted::Within)
            }
        };
        for &arg in &inst.args {
            wanted[arg] = if [Wanted::Nowhere, position].contains(&wanted[arg]) {
                position
            } else {
                Wanted::Usually
            };
        }
    }
    // Both kinds of list were filled backward.
    let mut order = Vec::with_capacity(function.size());
    for &value in staying.iter().rev() {
        order.push(value);
        order.extend(sunk[value].iter().rev());
    }
    function.reordered(&order)
}
