//! The analyses that affine forms rest on, and the values that need a form.

use crate::analysis::Ranges;
use crate::{Function, Op, Regions, Uniformity, Value, ValueMap};

/// What the forms are derived from.
pub struct Facts {
    pub uniformity: Uniformity,
    pub ranges: Ranges,
    /// The values that the offset of some access depends on.
    pub(super) is_wanted: ValueMap<bool>,
    /// For each label, the jumps to it.
    pub(super) jumps: ValueMap<Vec<Value>>,
}

impl Facts {
    pub fn new(function: &Function, regions: &Regions, batches: u32) -> Self {
        let uniformity = Uniformity::new(function, regions);
        let ranges = Ranges::new(function, regions, &uniformity, batches);
        let mut jumps = ValueMap::new(function, Vec::new());
        let mut work = Vec::new();
        for (value, inst) in function.iter() {
            match inst.op {
                Op::Jump(label) => jumps[label].push(value),
                Op::Load(_) | Op::Store(_) if uniformity.is_varying(inst.args[1]) => {
                    work.push(inst.args[1])
                }
                _ => {}
            }
        }
        let mut is_wanted = ValueMap::new(function, false);
        while let Some(value) = work.pop() {
            let inst = &function[value];
            if std::mem::replace(&mut is_wanted[value], true) {
                continue;
            }
            match inst.op {
                Op::Param(label, index) => {
                    let sources = jumps[label].iter().chain([&label]);
                    work.extend(sources.flat_map(|&from| function[from].args.get(index as usize)));
                }
                op if is_lane_wise(op) => work.extend(&inst.args),
                _ => {}
            }
        }
        Facts {
            uniformity,
            ranges,
            is_wanted,
            jumps,
        }
    }
}

pub(super) fn is_lane_wise(op: Op) -> bool {
    matches!(
        op,
        Op::Unary(_)
            | Op::Binary(_)
            | Op::Compare(_)
            | Op::Convert(_)
            | Op::Fma
            | Op::Dot(_)
            | Op::Select
    )
}
