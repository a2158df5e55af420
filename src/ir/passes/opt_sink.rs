//! Moves what only a seldom taken branch needs into that branch.

use crate::{Function, Odds, Op, Regions, Value, ValueMap};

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
    let (mut wanted, mut sunk) = (
        ValueMap::new(function, Wanted::Nowhere),
        ValueMap::new(function, Vec::new()),
    );
    let mut staying = Vec::new();
    for (value, inst) in function.iter().rev() {
        let place = match wanted[value] {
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
            wanted[arg] = if [Wanted::Nowhere, place].contains(&wanted[arg]) {
                place
            } else {
                Wanted::Usually
            };
        }
    }
    let with_sunk = |value: Value| [value].into_iter().chain(sunk[value].iter().rev().copied());
    function.reordered(
        &staying
            .into_iter()
            .rev()
            .flat_map(with_sunk)
            .collect::<Vec<_>>(),
    )
}
