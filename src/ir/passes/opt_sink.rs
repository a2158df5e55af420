//! Code sinking: moves what only seldom taken branches need into those branches.
//!
//! One backward walk finds the values whose uses all lie in an `If(Seldom)`.
//! A value that several such branches need is computed again in each (rematerialisation).
//! Only speculatable instructions move, since they cannot see a store that they pass.
//! Needs SSA form.

use super::rewriter::{Rewriter, rewrite};
use crate::{Function, Odds, Op, Regions, Value, ValueMap};

/// The longest chain of instructions that is copied into several branches.
const MAX_COPIED_DEPTH: u32 = 6;

/// Where the uses of a value lie.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Wanted {
    Nowhere,
    /// In seldom taken regions alone, of which this is the first.
    /// `depth` is zero if it is the only one. Otherwise it counts the users that would be copied.
    Seldom {
        first: Value,
        depth: u32,
    },
    Usually,
}

impl Wanted {
    fn union(self, other: Wanted) -> Wanted {
        match (self, other) {
            (Wanted::Nowhere, only) | (only, Wanted::Nowhere) => only,
            (
                Wanted::Seldom {
                    first: a,
                    depth: of_a,
                },
                Wanted::Seldom {
                    first: b,
                    depth: of_b,
                },
            ) => Wanted::Seldom {
                first: a.min(b),
                depth: of_a.max(of_b).max((a != b).into()),
            },
            _ => Wanted::Usually,
        }
    }
}

/// The values that leave their places.
fn sunk_values(function: &Function, regions: &Regions) -> ValueMap<bool> {
    let mut places = ValueMap::new(function, Wanted::Usually);
    for (value, _) in function.iter() {
        places[value] = match regions.parent[value] {
            Some(first) if regions.seldom_runs(function, value) => {
                Wanted::Seldom { first, depth: 0 }
            }
            Some(region) => places[region],
            None => Wanted::Usually,
        };
    }
    let mut wanted = ValueMap::new(function, Wanted::Nowhere);
    let mut is_sunk = ValueMap::new(function, false);
    for (value, inst) in function.iter().rev() {
        let can_move = inst.op.is_speculatable() && !inst.op.is_floating();
        let place = match wanted[value] {
            Wanted::Seldom { first, depth }
                if can_move && value < first && depth <= MAX_COPIED_DEPTH =>
            {
                is_sunk[value] = true;
                Wanted::Seldom {
                    first,
                    depth: depth + u32::from(depth > 0),
                }
            }
            _ => places[value],
        };
        for &arg in &inst.args {
            wanted[arg] = wanted[arg].union(place);
        }
    }
    is_sunk
}

struct Sinker<'a> {
    r: Rewriter<'a>,
    is_sunk: ValueMap<bool>,
    /// For a sunk value, the end of the region that holds its latest copy.
    visible_until: ValueMap<Option<Value>>,
}

impl Sinker<'_> {
    /// Emits the sunk values that an instruction needs, unless they are visible already.
    fn copy_operands(&mut self, user: Value) {
        let function = self.r.old;
        let end = self.r.regions.parent[user].map(|region| self.r.regions.end[region]);
        let mut needed = Vec::new();
        let mut next = 0;
        let mut current = user;
        loop {
            for &arg in &function[current].args {
                if self.is_sunk[arg] && self.visible_until[arg] < Some(user) {
                    self.visible_until[arg] = end;
                    needed.push(arg);
                }
            }
            let Some(&operand) = needed.get(next) else {
                break;
            };
            current = operand;
            next += 1;
        }
        needed.sort_unstable();
        for value in needed {
            self.r.copy(value);
        }
    }
}

pub fn has_work(function: &Function) -> bool {
    function
        .iter()
        .any(|(_, inst)| inst.op == Op::If(Odds::Seldom))
}

pub fn run(function: &Function) -> Function {
    rewrite(function, |r| {
        let mut sinker = Sinker {
            is_sunk: sunk_values(function, r.regions),
            visible_until: ValueMap::new(function, None),
            r,
        };
        for (value, _) in function.iter() {
            if !sinker.is_sunk[value] {
                sinker.copy_operands(value);
                sinker.r.copy(value);
            }
        }
    })
}
