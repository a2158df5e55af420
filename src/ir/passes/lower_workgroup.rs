//! Wraps a function that runs one batch in a loop over all the batches of a workgroup.
//!
//! With barriers, the batches become stackless coroutines that are run round-robin.
//! Barriers cut the function into *segments*, the states of a state machine.
//! Each batch runs up to its next barrier in turn.
//! Its *frame* in memory holds the segment to resume, and the values that are live from one segment
//! into another. Values that are the same in every batch are rematerialised instead.
//!
//! Segments follow each other in the code, each behind a test of its number.
//! They are grouped into a tree, in which one test skips a whole group, so resuming takes
//! logarithmic time.
//!
//! Needs SSA form and uniform control flow. Afterwards `Batch` and `Barrier` are gone.
//! The result may have variables, so SSA construction must follow.

use super::Lowered;
use super::rewriter::{Rewriter, rewrite};
use crate::{Function, Label, Op, Space, Type, Uniformity, Val, Value, ValueMap, Variable};

/// The batches that one call of a function runs.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Workgroup {
    pub batches: u32,
    /// The argument that points at memory for the frames, aligned to 64 bytes.
    pub frames: u8,
}

/// The segment number of a batch that has ended.
const FINISHED: u32 = u32::MAX;

/// A frame starts with the number of the segment to resume, as an `I32`.
const RESUME_OFFSET: u32 = 0;

/// A cache line, which also suits the widest vector.
const FRAME_ALIGNMENT: u32 = 64;

/// The segments in a group, and the groups in a larger one.
const FAN_OUT: u32 = 4;

/// The segments of a function, and the layout of a frame.
struct Plan {
    uniformity: Uniformity,
    /// The regions that hold a barrier.
    has_barrier: ValueMap<bool>,
    /// The segment of each instruction. One that starts a segment belongs to it.
    segment: ValueMap<u32>,
    /// For each segment, the values that it takes from others.
    imports: Vec<Vec<Value>>,
    /// Values that are the same in every batch, and so are computed again instead of being kept.
    invariant: ValueMap<bool>,
    /// The offset in the frame of each value that is saved there.
    slot: ValueMap<Option<u32>>,
    frame_bytes: u32,
}

impl Plan {
    fn new(r: &Rewriter) -> Self {
        let function = r.old;
        let mut plan = Plan {
            uniformity: Uniformity::new(function, r.regions),
            has_barrier: ValueMap::new(function, false),
            segment: ValueMap::new(function, 0),
            imports: vec![Vec::new()],
            invariant: ValueMap::new(function, false),
            slot: ValueMap::new(function, None),
            frame_bytes: RESUME_OFFSET + Type::I32.bytes(),
        };
        for (barrier, _) in function.iter().filter(|(_, inst)| inst.op == Op::Barrier) {
            for region in r.regions.around(barrier) {
                plan.has_barrier[region] = true;
            }
        }
        let mut imported_by = ValueMap::new(function, None);
        for (value, inst) in function.iter() {
            plan.invariant[value] = inst.op.is_speculatable()
                && inst.op != Op::Batch
                && inst.args.iter().all(|&arg| plan.invariant[arg]);
            let current = plan.imports.len() as u32 - 1;
            // An operand from another segment is saved in the frame, or else rematerialised from
            // its own operands, which are then wanted too.
            let mut wanted = inst.args.to_vec();
            while let Some(arg) = wanted.pop() {
                let foreign = plan.segment[arg] != current && !function[arg].op.is_floating();
                if foreign && imported_by[arg] != Some(current) {
                    imported_by[arg] = Some(current);
                    plan.imports[current as usize].push(arg);
                    if plan.invariant[arg] {
                        wanted.extend(&function[arg].args)
                    } else {
                        plan.allocate_slot(function, arg)
                    }
                }
            }
            if plan.starts_segment(r, value) {
                plan.imports.push(Vec::new());
            }
            plan.segment[value] = plan.imports.len() as u32 - 1;
            if matches!(inst.op, Op::Param(label, _) if plan.has_barrier[label]) {
                plan.allocate_slot(function, value);
            }
        }
        for imports in &mut plan.imports {
            imports.sort();
        }
        plan.frame_bytes = plan.frame_bytes.next_multiple_of(FRAME_ALIGNMENT);
        plan
    }

    /// A segment starts after a barrier, and at each label of a region that holds one.
    fn starts_segment(&self, r: &Rewriter, value: Value) -> bool {
        match r.old[value].op {
            Op::Barrier => true,
            Op::Loop => self.has_barrier[value],
            Op::End => {
                let region = r.regions.closed_by(value);
                self.has_barrier[region] && r.old[region].op != Op::Loop
            }
            _ => false,
        }
    }

    /// Gives a value a slot in the frame, unless it has one.
    fn allocate_slot(&mut self, function: &Function, value: Value) {
        if self.slot[value].is_some() {
            return;
        }
        let ty = function[value].ty;
        // A boolean is saved as its ballot.
        let is_vector = self.uniformity.is_varying(value) && ty != Type::Bool;
        let bytes = if is_vector {
            ty.bytes() * function.lanes
        } else {
            ty.bytes()
        };
        let offset = self.frame_bytes.next_multiple_of(bytes);
        self.slot[value] = Some(offset);
        self.frame_bytes = offset + bytes;
    }
}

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

    /// Loads a value from the frame, or else rematerialises it.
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
        let b = self.r.b;
        let count = self.plan.imports.len() as u32;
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

    /// Begins a segment, behind its test, and restores what it takes from others.
    fn begin(&mut self, segment: u32) {
        self.begin_groups(segment);
        self.current = segment;
        self.end_of_current = self.r.b.begin_scope();
        self.r
            .b
            .jump_if(self.state.get().ne(segment), self.end_of_current);
        for &value in &self.plan.imports[segment as usize] {
            self.restore(value);
        }
    }

    /// Continues at the label of a region that holds a barrier.
    fn go_to(&self, region: Value, args: &[Val<'a>]) {
        for (param, &arg) in self.r.params(region).zip(args) {
            self.save(param, arg);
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
            Op::Loop if plan.has_barrier[value] => self.go_to(value, &self.r.args(value)),
            Op::Jump(label) if plan.has_barrier[label] => self.go_to(label, &self.r.args(value)),
            Op::If(_) if plan.has_barrier[value] => {
                b.begin_if(!self.r.get(inst.args[0]));
                self.go_to(value, &[]);
                b.end();
            }
            Op::Param(label, _) if plan.has_barrier[label] => self.restore(value),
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
    let plan = &Plan::new(&r);
    let frame_of = |batch| b.argument(workgroup.frames).at(batch * plan.frame_bytes);
    b.for_each(b.u32(workgroup.batches), |batch| {
        frame_of(batch).store(RESUME_OFFSET, b.u32(0))
    });
    b.repeat(|all_finished| {
        let unfinished = b.variable(b.bool(false));
        b.for_each(b.u32(workgroup.batches), |batch| {
            bind_batch(&mut r, batch);
            let frame = frame_of(batch);
            let state = b.variable(frame.load(Type::I32, Space::Private, RESUME_OFFSET));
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
                for (value, _) in function.iter() {
                    segments.step(value);
                }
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
