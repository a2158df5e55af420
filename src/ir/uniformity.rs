//! Finds the values that all running lanes share, and the places where lanes part and wait for each
//! other.

use super::{Function, Op, Regions, Value, ValueMap};

pub struct Uniformity {
    varying: ValueMap<bool>,
    /// For a region: the position from which on some lanes may be waiting at its end.
    waiting_from: ValueMap<Option<Value>>,
    leaky: ValueMap<bool>,
}

impl Uniformity {
    pub fn new(function: &Function, regions: &Regions) -> Self {
        let no = ValueMap::new(function, false);
        let mut result = Uniformity {
            varying: no.clone(),
            waiting_from: ValueMap::new(function, None),
            leaky: no,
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
    pub fn is_leaky(&self, region: Value) -> bool {
        self.leaky[region]
    }

    /// One walk. Returns whether it learned something about a place that it had passed.
    fn propagate(&mut self, function: &Function, regions: &Regions) -> bool {
        let mut again = false;
        for (value, inst) in function.iter() {
            let varying_operand = inst.args.iter().any(|&arg| self.varying[arg]);
            match inst.op {
                Op::If(_) if varying_operand => self.waiting_from[value] = Some(value),
                Op::Loop => _ = self.pass_arguments(function, regions, value, &inst.args),
                Op::Jump(label) => {
                    again |= self.pass_arguments(function, regions, label, &inst.args)
                        && function[label].op == Op::Loop;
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

    fn pass_arguments(
        &mut self,
        function: &Function,
        regions: &Regions,
        label: Value,
        args: &[Value],
    ) -> bool {
        let mut changed = false;
        for (param, &arg) in regions.params(function, label).zip(args) {
            changed |= self.varying[arg] && !std::mem::replace(&mut self.varying[param], true);
        }
        changed
    }

    /// A jump past waiting lanes cannot be taken at once: its own lanes must wait at the target.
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
            self.leaky[region] |= blocked;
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
