//! If-conversion (predication): replaces divergent control flow with an execution mask.
//! Uniform branches stay branches.
//!
//! Lanes that jump past waiting lanes leave their arguments in variables, and wait at their target.
//! Control moves on to the nearest place where lanes wait.
//! A branch skips code for which the mask is empty, unless that code is short and speculatable.
//!
//! Needs SSA form. Afterwards every branch is uniform and `Active` is gone.
//! The mask is part of the guard of each atomic, varying store and varying load of shared memory.
//! The result has variables again, so SSA construction must follow.

use super::rewriter::{Rewriter, rewrite};
use crate::{Function, Odds, Op, Space, Uniformity, Val, Value, Variable};

/// Up to this many speculatable instructions cost less than a branch around them.
const BRANCHLESS_LIMIT: usize = 12;

/// A region of the old function that is open.
struct OpenRegion<'a> {
    region: Value,
    /// The mask on entry; for a conditional region, that of the lanes that pass it by.
    mask: Val<'a>,
    /// The lanes that have reached the label, where that may be fewer than entered.
    arrived: Option<Variable<'a>>,
    /// The arguments of lanes that wait at the label.
    results: Vec<Variable<'a>>,
    /// How many regions stand for it in the new function.
    opened: u8,
}

struct Lowering<'a> {
    r: Rewriter<'a>,
    uniformity: Uniformity,
    open_regions: Vec<OpenRegion<'a>>,
    /// The execution mask: the lanes that are active at this point.
    mask: Val<'a>,
}

impl<'a> Lowering<'a> {
    /// Whether the code after `position` may as well run with an empty mask.
    /// It must be short and speculatable, up to a jump to where lanes wait.
    fn may_run_with_no_lanes(&self, position: Value) -> bool {
        let is_code = |op: Op| !op.is_floating() && !matches!(op, Op::Param(..));
        let rest = self
            .r
            .old
            .after(position)
            .filter(|(_, inst)| is_code(inst.op));
        for (at, inst) in rest.take(BRANCHLESS_LIMIT + 1) {
            match inst.op {
                Op::Jump(label) => return self.uniformity.is_waiting(label, at),
                op if op.is_speculatable() => {}
                _ => return false,
            }
        }
        false
    }

    /// If the mask is empty, jumps to the nearest place where lanes wait.
    fn skip_if_empty(&self, position: Value) {
        let mut outward = self.open_regions.iter().rev();
        let waiting = outward.find(|open| self.uniformity.is_waiting(open.region, position));
        if let Some(open) = waiting
            && !self.may_run_with_no_lanes(position)
        {
            self.r
                .b
                .jump_if(!self.mask.any(), self.r.label(open.region));
        }
    }

    /// The lanes that fail the condition wait at the region's end, so it becomes a scope.
    fn open_divergent_if(&mut self, open: &mut OpenRegion<'a>, odds: Odds) {
        let b = self.r.b;
        let condition = self.r.get(self.r.old[open.region].args[0]);
        open.mask = self.mask & !condition;
        self.mask = self.mask & condition;
        self.r.labels[open.region] = Some(b.begin_scope());
        if odds != Odds::InSomeLane && !self.may_run_with_no_lanes(open.region) {
            b.begin_if_with(self.mask.any(), odds);
            open.opened = 2;
        }
    }

    /// Any other region is copied, after the variables in which its lanes may have to wait.
    fn open_copy(&mut self, open: &mut OpenRegion<'a>) {
        let b = self.r.b;
        let region = open.region;
        let op = self.r.old[region].op;
        if self.uniformity.has_divergent_exit(region) {
            open.arrived = match op {
                // A loop carries its mask from one round to the next.
                Op::Loop => Some(b.variable(self.mask)),
                Op::Scope => Some(b.variable(b.bool(false))),
                _ => None,
            };
        }
        if self.uniformity.is_divergent(region) {
            for param in self.r.params(region) {
                open.results.push(b.variable(b.undef(self.r.old[param].ty)));
            }
        }
        self.r.copy(region);
        if op == Op::Loop
            && let Some(arrived) = open.arrived
        {
            self.mask = arrived.get();
        }
    }

    fn open(&mut self, region: Value) {
        let mut open = OpenRegion {
            region,
            mask: self.mask,
            arrived: None,
            results: Vec::new(),
            opened: 1,
        };
        match self.r.old[region].op {
            Op::If(odds) if self.uniformity.is_divergent(region) => {
                self.open_divergent_if(&mut open, odds)
            }
            _ => self.open_copy(&mut open),
        }
        self.open_regions.push(open);
    }

    /// Ends a region, where the lanes that waited there become active again.
    fn close(&mut self, end: Value) {
        let open = self.open_regions.pop().expect("regions nest");
        let mut params = Vec::new();
        for _ in 0..open.opened {
            params = self.r.b.end();
        }
        let op = self.r.old[open.region].op;
        if op == Op::Loop {
            return;
        }
        let divergent = self.uniformity.is_divergent(open.region);
        if divergent {
            params = open.results.iter().map(|result| result.get()).collect();
        }
        self.r.bind_params(open.region, &params);
        self.mask = open.arrived.map_or(open.mask, Variable::get);
        if divergent && (matches!(op, Op::If(_)) || open.arrived.is_some()) {
            self.skip_if_empty(end);
        }
    }

    fn jump(&mut self, jump: Value, label: Value) {
        let mut outward = self.open_regions.iter().rev();
        let target = outward
            .clone()
            .find(|open| open.region == label)
            .expect("jumps go to enclosing regions");
        let args = self.r.args(jump);
        if !self.uniformity.is_divergent(label) {
            if let Some(arrived) = target.arrived {
                arrived.set(self.mask);
            }
            return self.r.b.jump_with(self.r.label(label), &args);
        }
        // These lanes wait at the target, and control goes to the first place on the way where any
        // wait.
        if let Some(arrived) = target.arrived {
            arrived.set(arrived.get() | self.mask);
        }
        for (result, arg) in target.results.iter().zip(args) {
            result.set(self.mask.select(arg, result.get()));
        }
        let next = outward
            .find(|open| open.region == label || self.uniformity.is_waiting(open.region, jump));
        self.r.b.jump(self.r.label(next.unwrap_or(target).region));
    }

    fn step(&mut self, value: Value) {
        let inst = &self.r.old[value];
        let needs_mask = match inst.op {
            Op::Scope | Op::Loop | Op::If(_) => return self.open(value),
            Op::End => return self.close(value),
            Op::Jump(label) => return self.jump(value, label),
            Op::Active => return self.r.set(value, self.mask),
            // Inactive lanes may read any other space.
            Op::Load(access) => access.space == Space::Shared && self.uniformity.is_varying(value),
            Op::Store(_) => self.uniformity.is_varying(value),
            Op::AtomicLanes(_) => true,
            _ => false,
        };
        if needs_mask {
            let mut args = self.r.args(value);
            let guard = &mut args[2];
            *guard = *guard & self.mask;
            self.r.set(value, self.r.b.emit(inst.op, inst.ty, &args));
        } else {
            self.r.copy(value);
        }
    }
}

pub fn run(function: &Function) -> Function {
    rewrite(function, |r| {
        let uniformity = Uniformity::new(function, r.regions);
        let mut lowering = Lowering {
            mask: r.b.bool(true),
            r,
            uniformity,
            open_regions: Vec::new(),
        };
        for (value, _) in function.iter() {
            lowering.step(value);
        }
    })
}
