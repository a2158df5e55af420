//! Makes a function that runs one batch run a whole workgroup.
//!
//! Barriers cut it into segments.
//! Each batch runs up to its next barrier in turn, and has a frame in memory that holds the segment
//! to resume and the values that cross from one segment into another.
//!
//! Segments follow each other in the code, each behind a test of its number.
//! They are grouped into a tree, in which one test skips a whole group, so resuming takes a number
//! of tests that is logarithmic in the number of barriers.

use super::rewriter::{Rewriter, rewrite};
use crate::{Function, Label, Op, Space, Type, Uniformity, Val, Value, ValueMap, Variable};

#[derive(Clone, Copy)]
pub struct Workgroup {
    pub batches: u32,
    /// The argument that points at memory for the frames, aligned to 64 bytes.
    pub frames: u8,
}

const FINISHED: u32 = u32::MAX;

/// The segments in a group, and the groups in a larger one.
const FAN_OUT: u32 = 4;

struct Plan {
    uniformity: Uniformity,
    /// The regions that hold a barrier.
    cut: ValueMap<bool>,
    /// An instruction that starts a segment belongs to it.
    segment: ValueMap<u32>,
    /// For each segment, the values that it takes from others.
    imports: Vec<Vec<Value>>,
    /// Values that are the same in every batch, and so are computed again instead of being kept.
    invariant: ValueMap<bool>,
    slot: ValueMap<Option<u32>>,
    frame_bytes: u32,
}

impl Plan {
    fn new(r: &Rewriter) -> Self {
        let function = r.old;
        let mut plan = Plan {
            uniformity: Uniformity::new(function, r.regions),
            cut: ValueMap::new(function, false),
            segment: ValueMap::new(function, 0),
            imports: vec![Vec::new()],
            invariant: ValueMap::new(function, false),
            slot: ValueMap::new(function, None),
            frame_bytes: 4,
        };
        for (barrier, _) in function.iter().filter(|(_, inst)| inst.op == Op::Barrier) {
            r.regions
                .around(barrier)
                .for_each(|region| plan.cut[region] = true);
        }
        let mut imported_by = ValueMap::new(function, FINISHED);
        for (value, inst) in function.iter() {
            plan.invariant[value] = inst.op.is_speculatable()
                && inst.op != Op::Batch
                && inst.args.iter().all(|&arg| plan.invariant[arg]);
            let current = plan.imports.len() as u32 - 1;
            let mut wanted = inst.args.to_vec();
            while let Some(arg) = wanted.pop() {
                let foreign = plan.segment[arg] != current && !function[arg].op.is_floating();
                if foreign && std::mem::replace(&mut imported_by[arg], current) != current {
                    plan.imports[current as usize].push(arg);
                    if plan.invariant[arg] {
                        wanted.extend(&function[arg].args)
                    } else {
                        plan.keep(function, arg)
                    }
                }
            }
            if plan.starts_segment(r, value) {
                plan.imports.push(Vec::new());
            }
            plan.segment[value] = plan.imports.len() as u32 - 1;
            if matches!(inst.op, Op::Param(label, _) if plan.cut[label]) {
                plan.keep(function, value);
            }
        }
        plan.imports.iter_mut().for_each(|imports| imports.sort());
        plan.frame_bytes = plan.frame_bytes.next_multiple_of(64);
        plan
    }

    fn starts_segment(&self, r: &Rewriter, value: Value) -> bool {
        match r.old[value].op {
            Op::Barrier => true,
            Op::Loop => self.cut[value],
            Op::End => {
                self.cut[r.regions.closed_by(value)]
                    && r.old[r.regions.closed_by(value)].op != Op::Loop
            }
            _ => false,
        }
    }

    fn keep(&mut self, function: &Function, value: Value) {
        if self.slot[value].is_none() {
            let ty = function[value].ty;
            let bytes = ty.bytes()
                * if self.uniformity.is_varying(value) && ty != Type::Bool {
                    function.lanes
                } else {
                    1
                };
            let offset = self.frame_bytes.next_multiple_of(bytes);
            self.slot[value] = Some(offset);
            self.frame_bytes = offset + bytes;
        }
    }
}

struct Segments<'a, 'p> {
    r: Rewriter<'a>,
    plan: &'p Plan,
    frame: Val<'a>,
    state: Variable<'a>,
    unfinished: Variable<'a>,
    next_batch: Label,
    dispatch_again: Label,
    current: u32,
    end_of_current: Label,
    /// For each open group, from the outside in, the first segment after it.
    group_ends: Vec<u32>,
}

impl<'a> Segments<'a, '_> {
    fn save(&self, value: Value, new: Val<'a>) {
        let Some(slot) = self.plan.slot[value] else {
            return;
        };
        match new.ty() {
            Type::Bool => self.frame.store(slot, new.ballot()),
            _ if self.plan.uniformity.is_varying(value) => self.frame.store_lanes(slot, new),
            _ => self.frame.store(slot, new),
        }
    }

    fn restore(&mut self, value: Value) {
        let Some(slot) = self.plan.slot[value] else {
            return self.r.copy(value);
        };
        let scalar = |ty| self.frame.load(ty, Space::Private, slot);
        let new = match (self.r.old[value].ty, self.plan.uniformity.is_varying(value)) {
            (Type::Bool, true) => scalar(Type::I32).lane_bit(),
            (Type::Bool, false) => scalar(Type::I32).ne(0),
            (ty, true) => self.frame.load_lanes(ty, Space::Private, slot),
            (ty, false) => scalar(ty),
        };
        self.r.set(value, new);
    }

    /// Opens the groups that start with this segment.
    /// One that reaches to the last segment would skip nothing.
    fn begin_groups(&mut self, segment: u32) {
        let (b, count) = (self.r.b, self.plan.imports.len() as u32);
        let sizes = (1..=count.ilog(FAN_OUT))
            .rev()
            .map(|level| FAN_OUT.pow(level));
        for size in sizes.filter(|&size| segment.is_multiple_of(size) && segment + size < count) {
            let after = b.begin_scope();
            b.jump_if(self.state.get().ge_unsigned(segment + size), after);
            self.group_ends.push(segment + size);
        }
    }

    fn end(&mut self) {
        self.r.b.end();
        while self
            .group_ends
            .pop_if(|end| *end == self.current + 1)
            .is_some()
        {
            self.r.b.end();
        }
    }

    fn begin(&mut self, segment: u32) {
        self.begin_groups(segment);
        self.current = segment;
        self.end_of_current = self.r.b.begin_scope();
        self.r
            .b
            .jump_if(self.state.get().ne(segment), self.end_of_current);
        self.plan.imports[segment as usize]
            .iter()
            .for_each(|&value| self.restore(value));
    }

    /// Continues at the head of a cut loop, or after another cut region.
    fn go_to(&self, region: Value, args: &[Val<'a>]) {
        self.r
            .params(region)
            .zip(args)
            .for_each(|(param, &arg)| self.save(param, arg));
        let segment = self.plan.segment[if self.r.old[region].op == Op::Loop {
            region
        } else {
            self.r.regions.end[region]
        }];
        self.state.set(segment);
        self.r.b.jump(if segment > self.current {
            self.end_of_current
        } else {
            self.dispatch_again
        });
    }

    fn suspend(&self, resume_at: u32) {
        self.frame.store(0, self.r.b.u32(resume_at));
        self.r.b.jump(self.next_batch);
    }

    fn step(&mut self, value: Value) {
        let (inst, b, plan) = (&self.r.old[value], self.r.b, self.plan);
        match inst.op {
            Op::Barrier => {
                self.unfinished.set(b.bool(true));
                self.suspend(plan.segment[value]);
            }
            Op::Scope if plan.cut[value] => {}
            Op::End if plan.cut[self.r.regions.closed_by(value)] => {}
            Op::Loop if plan.cut[value] => self.go_to(value, &self.r.args(value)),
            Op::Jump(label) if plan.cut[label] => self.go_to(label, &self.r.args(value)),
            Op::If(_) if plan.cut[value] => {
                b.begin_if(!self.r.get(inst.args[0]));
                self.go_to(value, &[]);
                b.end();
            }
            Op::Param(label, _) if plan.cut[label] => self.restore(value),
            _ => {
                self.r.copy(value);
                if plan.slot[value].is_some() {
                    self.save(value, self.r.get(value));
                }
            }
        }
        if plan.segment[value] != self.current {
            self.end();
            self.begin(plan.segment[value]);
        }
    }
}

fn bind_batch<'a>(r: &mut Rewriter<'a>, batch: Val<'a>) {
    r.old
        .iter()
        .filter(|(_, inst)| inst.op == Op::Batch)
        .for_each(|(value, _)| r.set(value, batch));
}

fn run_segments(mut r: Rewriter, workgroup: Workgroup) -> u32 {
    let (b, function, plan) = (r.b, r.old, &Plan::new(&r));
    let frame_of = |batch| b.argument(workgroup.frames).at(batch * plan.frame_bytes);
    b.for_each(b.u32(workgroup.batches), |batch| {
        frame_of(batch).store(0, b.u32(0))
    });
    b.repeat(|all_finished| {
        let unfinished = b.variable(b.bool(false));
        b.for_each(b.u32(workgroup.batches), |batch| {
            bind_batch(&mut r, batch);
            let frame = frame_of(batch);
            let state = b.variable(frame.load(Type::I32, Space::Private, 0));
            b.repeat(|next_batch| {
                let dispatch_again = b.begin_scope();
                let mut segments = Segments {
                    r,
                    plan,
                    frame,
                    state,
                    unfinished,
                    next_batch,
                    dispatch_again,
                    current: 0,
                    end_of_current: dispatch_again,
                    group_ends: Vec::new(),
                };
                segments.begin(0);
                function.iter().for_each(|(value, _)| segments.step(value));
                segments.suspend(FINISHED);
                segments.end();
                b.jump(next_batch);
                b.end();
            });
        });
        b.jump_if(!unfinished.get(), all_finished);
    });
    plan.frame_bytes * workgroup.batches
}

pub fn run(function: &Function, workgroup: Workgroup, frame_bytes: &mut u32) -> Function {
    rewrite(function, |mut r| {
        if workgroup.batches > 1 && function.iter().any(|(_, inst)| inst.op == Op::Barrier) {
            *frame_bytes = run_segments(r, workgroup);
            return;
        }
        let b = r.b;
        b.for_each(b.u32(workgroup.batches), |batch| {
            bind_batch(&mut r, batch);
            function
                .iter()
                .filter(|(_, inst)| inst.op != Op::Barrier)
                .for_each(|(value, _)| r.copy(value));
        });
    })
}
