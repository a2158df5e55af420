//! Replaces divergent control flow with masks. Uniform branches stay branches.
//!
//! Lanes that jump past waiting lanes leave their arguments in variables and wait at their target;
//! control moves on to the nearest place where lanes wait.
//! Apart from short harmless stretches, code never runs with an empty mask.

use super::rewriter::{Rewriter, rewrite};
use crate::{Function, Odds, Op, Space, Uniformity, Val, Value, Variable};

/// A stretch of at most this many harmless instructions costs less than a branch around it.
const BRANCHLESS_LIMIT: usize = 12;

struct Frame<'a> {
    region: Value,
    /// The mask on entry; for a conditional region, that of the lanes that pass it by.
    mask: Val<'a>,
    /// The lanes that have reached the label, where that may be fewer than entered.
    arrived: Option<Variable<'a>>,
    /// The arguments of lanes that wait at the label.
    results: Vec<Variable<'a>>,
    /// Regions opened in the new function.
    opened: u8,
}

struct Lowering<'a> {
    r: Rewriter<'a>,
    uniformity: Uniformity,
    frames: Vec<Frame<'a>>,
    mask: Val<'a>,
}

impl<'a> Lowering<'a> {
    /// Whether the rest of the region after `position` may as well run with no lanes.
    fn runs_empty(&self, position: Value) -> bool {
        let rest = self
            .r
            .old
            .after(position)
            .filter(|(_, inst)| !inst.op.is_floating() && !matches!(inst.op, Op::Param(..)));
        let stop = rest
            .take(BRANCHLESS_LIMIT + 1)
            .find(|(_, inst)| !inst.op.is_speculatable());
        stop.is_some_and(|(at, inst)| matches!(inst.op, Op::Jump(label) if self.uniformity.is_waiting(label, at)))
    }

    fn skip_if_empty(&self, position: Value) {
        let waiting = self
            .frames
            .iter()
            .rev()
            .find(|frame| self.uniformity.is_waiting(frame.region, position));
        if let Some(frame) = waiting.filter(|_| !self.runs_empty(position)) {
            self.r
                .b
                .jump_if(!self.mask.any(), self.r.label(frame.region));
        }
    }

    fn open(&mut self, region: Value) {
        let (inst, b) = (&self.r.old[region], self.r.b);
        let mut frame = Frame {
            region,
            mask: self.mask,
            arrived: None,
            results: Vec::new(),
            opened: 1,
        };
        let divergent = self.uniformity.is_divergent(region);
        if let (Op::If(odds), true) = (inst.op, divergent) {
            let condition = self.r.get(inst.args[0]);
            frame.mask = self.mask & !condition;
            self.mask = self.mask & condition;
            self.r.labels[region] = Some(b.begin_scope());
            if odds != Odds::InSomeLane && !self.runs_empty(region) {
                b.begin_if_with(self.mask.any(), odds);
                frame.opened = 2;
            }
        } else {
            if !matches!(inst.op, Op::If(_)) && self.uniformity.is_leaky(region) {
                frame.arrived = Some(b.variable(if inst.op == Op::Loop {
                    self.mask
                } else {
                    b.bool(false)
                }));
            }
            if divergent {
                frame.results = self
                    .r
                    .params(region)
                    .map(|param| b.variable(b.undef(self.r.old[param].ty)))
                    .collect();
            }
            self.r.copy(region);
            if let (Op::Loop, Some(arrived)) = (inst.op, frame.arrived) {
                self.mask = arrived.get();
            }
        }
        self.frames.push(frame);
    }

    fn close(&mut self, end: Value) {
        let frame = self.frames.pop().expect("regions nest");
        let mut params = Vec::new();
        for _ in 0..frame.opened {
            params = self.r.b.end();
        }
        let op = self.r.old[frame.region].op;
        if op == Op::Loop {
            return;
        }
        let divergent = self.uniformity.is_divergent(frame.region);
        if divergent {
            params = frame.results.iter().map(|result| result.get()).collect();
        }
        self.r.bind_params(frame.region, &params);
        self.mask = frame.arrived.map_or(frame.mask, Variable::get);
        if divergent && (matches!(op, Op::If(_)) || frame.arrived.is_some()) {
            self.skip_if_empty(end);
        }
    }

    fn jump(&mut self, jump: Value, label: Value) {
        let mut outward = self.frames.iter().rev();
        let target = outward
            .clone()
            .find(|frame| frame.region == label)
            .expect("jumps go to enclosing regions");
        let args = self.r.args(jump);
        if !self.uniformity.is_divergent(label) {
            target.arrived.inspect(|arrived| arrived.set(self.mask));
            return self.r.b.jump_with(self.r.label(label), &args);
        }
        target
            .arrived
            .inspect(|arrived| arrived.set(arrived.get() | self.mask));
        target
            .results
            .iter()
            .zip(args)
            .for_each(|(result, arg)| result.set(self.mask.select(arg, result.get())));
        let next = outward
            .find(|frame| frame.region == label || self.uniformity.is_waiting(frame.region, jump));
        self.r.b.jump(self.r.label(next.unwrap_or(target).region));
    }

    fn step(&mut self, value: Value) {
        let inst = &self.r.old[value];
        let masked = match inst.op {
            Op::Scope | Op::Loop | Op::If(_) => return self.open(value),
            Op::End => return self.close(value),
            Op::Jump(label) => return self.jump(value, label),
            Op::Active => return self.r.set(value, self.mask),
            Op::Load(access) => access.space == Space::Shared && self.uniformity.is_varying(value),
            Op::Store(_) => self.uniformity.is_varying(value),
            Op::AtomicLanes(_) => true,
            _ => false,
        };
        if masked {
            let mut args = self.r.args(value);
            args[2] = args[2] & self.mask;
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
            frames: Vec::new(),
        };
        function.iter().for_each(|(value, _)| lowering.step(value));
    })
}
