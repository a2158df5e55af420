//! Block placement: chooses which way of each branch Cranelift lays out last.
//!
//! Cranelift emits blocks in reverse postorder, which puts the first target of a branch after all
//! that only the second reaches.
//! Its single-pass register allocator takes a value to be alive in every block between definition
//! and use.
//! If the bodies of a thousand early returns all went to the end, it would take quadratic time.
//!
//! So a conditional region keeps its place, unless it seldom runs or is the first way from a loop
//! to some label.
//! That way must be the first target, or the code after the loop would come before the rest of the
//! loop.

use scoria_ir::{Function, Odds, Op, Regions, ValueMap};

/// The conditional regions to lay out after the code that follows them.
pub fn deferred_regions(function: &Function, regions: &Regions) -> ValueMap<bool> {
    let mut is_deferred = ValueMap::new(function, false);
    let mut last_jump = ValueMap::new(function, None);
    for (value, inst) in function.iter() {
        match inst.op {
            Op::If(Odds::Seldom) => is_deferred[value] = true,
            Op::Jump(label) => {
                let previous = last_jump[label].replace(value);
                let exited = || regions.around(value).take_while(|&region| region != label);
                // A loop that has not yet been exited for this label.
                let is_new_exit =
                    |&region: &_| function[region].op == Op::Loop && previous < Some(region);
                if let Some(outermost) = exited().filter(is_new_exit).last() {
                    for region in exited().take_while(|&region| region != outermost) {
                        is_deferred[region] = true;
                    }
                }
            }
            _ => {}
        }
    }
    is_deferred
}
