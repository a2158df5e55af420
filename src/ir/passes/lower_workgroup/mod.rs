//! Wraps a function that runs one batch in a loop over all the batches of a workgroup.
//!
//! With barriers, the batches become stackless coroutines that are run round-robin.
//! Barriers cut the function into *segments*, the states of a state machine.
//! Each batch runs up to its next barrier in turn.
//! Its *frame* in memory holds the segment to resume, and the values that are live from one segment
//! into another. They are loaded where they are used. `plan` lays the frame out.
//!
//! Segments follow each other in the code, each behind a test of its number.
//! They are grouped into a tree, in which one test skips a whole group, so resuming takes
//! logarithmic time.
//!
//! Needs SSA form and uniform control flow. Afterwards `Batch` and `Barrier` are gone.
//! The result may have variables, so SSA construction must follow.

mod plan;

use super::Lowered;
use super::rewriter::{Rewriter, rewrite};
use crate::{Function, Label, Op, Space, Type, Val, Value, ValueMap, Variable};
use plan::{Plan, RESUME_OFFSET};

/// The batches that one call of a function runs.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Workgroup {
    pub batches: u32,
    /// The argument that points at memory for the frames, aligned to 64 bytes.
    pub frames: u8,
}

impl Workgroup {
    /// So many bytes before the frames may be overwritten, and are never read.
    pub const SCRATCH_BYTES: u32 = 64;
}

/// The segment number of a batch that has ended.
const FINISHED: u32 = u32::MAX;

/// The segments in a group, and the groups in a larger one.
const FAN_OUT: u32 = 4;

/// Emits the state machine of one batch.
struct Segments<'a, 'p> {
    r: Rewriter<'a>,
    plan: &'p Plan,
    frame: Val<'a>,
    /// The segment that is to run next.
    state: Variable<'a>,
    /// Whether some batch has stopped at a barrier in this round.
    unfinished: Variable<'a>,
    next_batch: Label,
    /// Starts the tests of `state` again, for a jump back to an earlier segment.
    dispatch_again: Label,
    current: u32,
    end_of_current: Label,
    /// For each open group, from the outside in, the first segment after it.
    group_ends: Vec<u32>,
    /// For a value that has been restored, its segment then, and the region that holds the load.
    restored: ValueMap<Option<(u32, Option<Value>)>>,
}

impl<'a> Segments<'a, '_> {
    /// Stores a value in the frame, if it has a slot there.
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

    /// Makes a value available to `user`: loads it from the frame, or else rematerialises it.
    fn restore(&mut self, value: Value, user: Value) {
        let regions = self.r.regions;
        let is_visible = self.restored[value].is_some_and(|(segment, region)| {
            segment == self.current && region.is_none_or(|region| user < regions.end[region])
        });
        if is_visible
            || self.plan.is_invariant[value]
            || !self.plan.is_foreign(self.r.old, value, self.current)
        {
            return;
        }
        self.restored[value] = Some((self.current, regions.parent[user]));
        let Some(slot) = self.plan.slot[value] else {
            self.restore(self.r.old[value].args[0], user);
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
        let b = self.r.b;
        let count = self.plan.invariants.len() as u32;
        let sizes = (1..=count.ilog(FAN_OUT))
            .rev()
            .map(|level| FAN_OUT.pow(level));
        for size in sizes.filter(|&size| segment.is_multiple_of(size) && segment + size < count) {
            let after = b.begin_scope();
            b.jump_if(self.state.get().ge_unsigned(segment + size), after);
            self.group_ends.push(segment + size);
        }
    }

    /// Ends the current segment, and the groups that end with it.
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

    /// Begins a segment, behind its test, and computes the invariants that it takes from others.
    fn begin(&mut self, segment: u32) {
        self.begin_groups(segment);
        self.current = segment;
        self.end_of_current = self.r.b.begin_scope();
        self.r
            .b
            .jump_if(self.state.get().ne(segment), self.end_of_current);
        for &value in &self.plan.invariants[segment as usize] {
            self.r.copy(value);
        }
    }

    /// Stores the arguments of a jump in the slots of its label's parameters.
    fn pass_arguments(&mut self, jump: Value, label: Value) {
        let slots = &self.plan.slot;
        let pairs = self.r.params(label).zip(&self.r.old[jump].args);
        let moves: Vec<_> = pairs
            .filter(|&(param, &arg)| slots[param] != slots[arg])
            .collect();
        // One argument may lie in the slot of another parameter, so all are loaded first.
        for &(_, &arg) in &moves {
            self.restore(arg, jump);
        }
        for (param, &arg) in moves {
            self.save(param, self.r.get(arg));
        }
    }

    /// Continues at the label of a region that holds a barrier.
    fn go_to(&mut self, region: Value, from: Option<Value>) {
        if let Some(jump) = from {
            self.pass_arguments(jump, region);
        }
        let label_position = match self.r.old[region].op {
            Op::Loop => region,
            _ => self.r.regions.end[region],
        };
        let segment = self.plan.segment[label_position];
        self.state.set(segment);
        let is_forward = segment > self.current;
        self.r.b.jump(if is_forward {
            self.end_of_current
        } else {
            self.dispatch_again
        });
    }

    /// Yields to the next batch.
    fn suspend(&self, resume_at: u32) {
        self.frame.store(RESUME_OFFSET, self.r.b.u32(resume_at));
        self.r.b.jump(self.next_batch);
    }

    fn step(&mut self, value: Value) {
        let inst = &self.r.old[value];
        let b = self.r.b;
        let plan = self.plan;
        match inst.op {
            Op::Barrier => {
                self.unfinished.set(b.bool(true));
                self.suspend(plan.segment[value]);
            }
            Op::Scope if plan.has_barrier[value] => {}
            Op::End if plan.has_barrier[self.r.regions.closed_by(value)] => {}
            Op::Loop if plan.has_barrier[value] => self.go_to(value, Some(value)),
            Op::Jump(label) if plan.has_barrier[label] => self.go_to(label, Some(value)),
            Op::If(_) if plan.has_barrier[value] => {
                self.restore(inst.args[0], value);
                b.begin_if(!self.r.get(inst.args[0]));
                self.go_to(value, None);
                b.end();
            }
            Op::Param(label, _) if plan.has_barrier[label] => {}
            _ => {
                for &arg in &inst.args {
                    self.restore(arg, value);
                }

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

/// Replaces `Batch` with the counter of the loop over batches.
fn bind_batch<'a>(r: &mut Rewriter<'a>, batch: Val<'a>) {
    for (value, inst) in r.old.iter() {
        if inst.op == Op::Batch {
            r.set(value, batch);
        }
    }
}

/// Emits the round-robin loop. Returns the bytes of all the frames.
fn run_segments(mut r: Rewriter, workgroup: Workgroup) -> u32 {
    let b = r.b;
    let function = r.old;
    let plan = &Plan::new(function, r.regions);
    let frame_of = |batch| b.argument(workgroup.frames).at(batch * plan.frame_bytes);
    b.for_each(b.u32(workgroup.batches), |batch| {
        frame_of(batch).store(RESUME_OFFSET, b.u32(0))
    });
    b.repeat(|all_finished| {
        let unfinished = b.variable(b.bool(false));
        let resume_point = |batch| frame_of(batch).load(Type::I32, Space::Private, RESUME_OFFSET);
        let current_batch = b.variable(b.u32(0));
        let state = b.variable(resume_point(b.u32(0)));
        // One loop serves both the next batch and a jump back within a batch. From a loop of its
        // own, code motion would hoist the work of every segment in front of each.
        b.repeat(|end_of_round| {
            let batch = current_batch.get();
            bind_batch(&mut r, batch);
            let dispatch_again = b.begin_scope();
            let next_batch = b.begin_scope();
            let mut segments = Segments {
                r,
                plan,
                frame: frame_of(batch),
                state,
                unfinished,
                next_batch,
                dispatch_again,
                current: 0,
                end_of_current: dispatch_again,
                group_ends: Vec::new(),
                restored: ValueMap::new(function, None),
            };
            segments.begin(0);
            for (value, _) in function.iter() {
                segments.step(value);
            }
            segments.suspend(FINISHED);
            segments.end();
            b.end();
            b.jump_if((batch + 1).eq(workgroup.batches), end_of_round);
            current_batch.set(batch + 1);
            state.set(resume_point(batch + 1));
            b.end();
        });
        b.jump_if(!unfinished.get(), all_finished);
    });
    plan.frame_bytes * workgroup.batches
}

pub fn run(function: &Function, workgroup: Workgroup) -> Lowered {
    let has_barrier = function.iter().any(|(_, inst)| inst.op == Op::Barrier);
    let mut frame_bytes = 0;
    let function = rewrite(function, |mut r| {
        if has_barrier && workgroup.batches > 1 {
            frame_bytes = run_segments(r, workgroup);
            return;
        }
        // The lanes of a single batch are in step anyway, so its barriers are dropped.
        let b = r.b;
        b.for_each(b.u32(workgroup.batches), |batch| {
            bind_batch(&mut r, batch);
            for (value, inst) in function.iter() {
                if inst.op != Op::Barrier {
                    r.copy(value);
                }
            }
        });
    });
    Lowered {
        function,
        frame_bytes,
    }
}
