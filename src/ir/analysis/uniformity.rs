//! Divergence analysis (uniformity analysis): which values all active lanes share, and where lanes
//! part and reconverge.
//!
//! It is a forward data-flow analysis that starts with everything uniform and iterates to a fixed
//! point.
//! A value is varying by data dependence, if an operand is, or by control dependence, if it is a
//! parameter of a label that lanes reach at different times.
//! Lanes reconverge at the end of the region that they jump to.
//!
//! The function must be in SSA form, with no variables.

use super::Regions;
use crate::{Function, Op, Value, ValueMap};

/// The result of divergence analysis.
pub struct Uniformity {
    varying: ValueMap<bool>,
    /// For a region: the position from which on some lanes may be waiting at its end.
    waiting_from: ValueMap<Option<Value>>,
    divergent_exits: ValueMap<bool>,
}

impl Uniformity {
    pub fn new(function: &Function, regions: &Regions) -> Self {
        let mut result = Uniformity {
            varying: ValueMap::new(function, false),
            waiting_from: ValueMap::new(function, None),
            divergent_exits: ValueMap::new(function, false),
        };
        while result.propagate(function, regions) {}
        result
    }

    pub fn is_varying(&self, value: Value) -> bool {
        self.varying[value]
    }

    /// Whether lanes can reach the end of the scope at different times.
    pub fn is_divergent(&self, region: Value) -> bool {
        self.waiting_from[region].is_some()
    }

    /// Whether other lanes may be waiting at the end of `region` when control is at `position`.
    pub fn is_waiting(&self, region: Value, position: Value) -> bool {
        self.waiting_from[region].is_some_and(|from| from <= position)
    }

    /// Whether some lanes can leave the region for an outer one while others stay.
    pub fn has_divergent_exit(&self, region: Value) -> bool {
        self.divergent_exits[region]
    }

    /// One walk over the function.
    /// Returns whether it changed a fact about an earlier instruction, so that another walk is
    /// needed.
    fn propagate(&mut self, function: &Function, regions: &Regions) -> bool {
        let mut again = false;
        for (value, inst) in function.iter() {
            let varying_operand = inst.args.iter().any(|&arg| self.varying[arg]);
            match inst.op {
                Op::If(_) if varying_operand => self.waiting_from[value] = Some(value),
                Op::Loop => {
                    self.pass_arguments(function, regions, value, &inst.args);
                }
                Op::Jump(label) => {
                    let changed = self.pass_arguments(function, regions, label, &inst.args);
                    again |= changed && function[label].op == Op::Loop;
                    again |= self.follow_jump(function, regions, value, label);
                }
                Op::Param(label, _) => self.varying[value] |= self.is_divergent(label),
                Op::Lane | Op::Active | Op::FromBits | Op::LoadLanes(_) => {
                    self.varying[value] = true
                }
                Op::Permute | Op::QuadShuffle(_) | Op::AtomicLanes(_) => self.varying[value] = true,
                Op::Ballot | Op::Extract | Op::Call => {}

                _ => self.varying[value] = varying_operand,
            }
        }
        again
    }

    /// Makes the parameters that get a varying argument varying. Returns whether any changed.
    fn pass_arguments(
        &mut self,
        function: &Function,
        regions: &Regions,
        label: Value,
        args: &[Value],
    ) -> bool {
        let mut changed = false;
        for (param, &arg) in regions.params(function, label).zip(args) {
            if self.varying[arg] && !self.varying[param] {
                self.varying[param] = true;
                changed = true;
            }
        }
        changed
    }

    /// A jump past waiting lanes cannot be taken at once, so its own lanes must wait at the target.
    /// If it leaves a loop, they wait from the start of that loop on. Returns whether that is news.
    fn follow_jump(
        &mut self,
        function: &Function,
        regions: &Regions,
        jump: Value,
        label: Value,
    ) -> bool {
        let mut blocked = false;
        let mut from = jump;
        for region in regions.around(jump).take_while(|&region| region != label) {
            blocked |= self.is_waiting(region, jump);
            self.divergent_exits[region] |= blocked;
            if function[region].op == Op::Loop {
                from = region;
            }
        }
        if !blocked || self.is_waiting(label, from) {
            return false;
        }
        self.waiting_from[label] = Some(from);
        from != jump
    }
}
