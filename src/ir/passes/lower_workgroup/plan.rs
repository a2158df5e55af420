//! Cuts a function into segments at its barriers, and lays out the frame of a batch.
//!
//! A value that is live from one segment into another gets a slot, unless it can be rematerialised:
//! it is the same in every batch, or it only adds a constant to another.
//! What a loop passes to its next round shares the slot of the parameter where it can (coalescing).

use crate::{Binary, Function, Op, Regions, Type, Uniformity, Value, ValueMap};

/// A frame starts with the number of the segment to resume, as an `I32`.
pub const RESUME_OFFSET: u32 = 0;

/// A cache line, which also suits the widest vector.
const FRAME_ALIGNMENT: u32 = 64;

pub struct Plan {
    pub uniformity: Uniformity,
    /// The regions that hold a barrier.
    pub has_barrier: ValueMap<bool>,
    /// The segment of each instruction. One that starts a segment belongs to it.
    pub segment: ValueMap<u32>,
    /// Values that are the same in every batch.
    pub is_invariant: ValueMap<bool>,
    /// For each segment, the invariants that it takes from others, in order.
    pub invariants: Vec<Vec<Value>>,
    /// The offset in the frame of each value that is saved there.
    pub slot: ValueMap<Option<u32>>,
    pub frame_bytes: u32,
}

impl Plan {
    pub fn new(function: &Function, regions: &Regions) -> Self {
        let mut plan = Plan {
            uniformity: Uniformity::new(function, regions),
            has_barrier: ValueMap::new(function, false),
            segment: ValueMap::new(function, 0),
            is_invariant: ValueMap::new(function, false),
            invariants: vec![Vec::new()],
            slot: ValueMap::new(function, None),
            frame_bytes: RESUME_OFFSET + Type::I32.bytes(),
        };
        for (barrier, _) in function.iter().filter(|(_, inst)| inst.op == Op::Barrier) {
            for region in regions.around(barrier) {
                plan.has_barrier[region] = true;
            }
        }
        let homes = plan.coalesce(function, regions);
        let mut imported_by = ValueMap::new(function, None);
        for (value, inst) in function.iter() {
            plan.is_invariant[value] = inst.op.is_speculatable()
                && inst.op != Op::Batch
                && inst.args.iter().all(|&arg| plan.is_invariant[arg]);
            let current = plan.invariants.len() as u32 - 1;
            // The operands of what is rematerialised are wanted too.
            let mut wanted = inst.args.to_vec();
            while let Some(arg) = wanted.pop() {
                if !plan.is_foreign(function, arg, current)
                    || imported_by[arg].replace(current) == Some(current)
                {
                    continue;
                }
                if plan.is_invariant[arg] {
                    plan.invariants[current as usize].push(arg);
                }
                if plan.is_invariant[arg] || plan.adds_constant(function, arg) {
                    wanted.extend(&function[arg].args);
                } else {
                    plan.allocate_slot(function, arg, homes[arg]);
                }
            }
            if plan.starts_segment(function, regions, value) {
                plan.invariants.push(Vec::new());
            }
            plan.segment[value] = plan.invariants.len() as u32 - 1;
            if plan.lives_in_frame(function, value) {
                plan.allocate_slot(function, value, homes[value]);
            }
        }
        for invariants in &mut plan.invariants {
            invariants.sort();
        }
        plan.frame_bytes = plan.frame_bytes.next_multiple_of(FRAME_ALIGNMENT);
        plan
    }

    /// Whether it is a parameter that gets its value from other segments.
    fn lives_in_frame(&self, function: &Function, value: Value) -> bool {
        matches!(function[value].op, Op::Param(label, _) if self.has_barrier[label])
    }

    /// Whether this segment does not compute the value itself.
    pub fn is_foreign(&self, function: &Function, value: Value, segment: u32) -> bool {
        let is_of_other = self.segment[value] != segment && !function[value].op.is_floating();
        is_of_other || self.lives_in_frame(function, value)
    }

    /// Such a sum is mostly an address, and then costs no instruction.
    fn adds_constant(&self, function: &Function, value: Value) -> bool {
        let inst = &function[value];
        inst.op == Op::Binary(Binary::Add)
            && !inst.ty.is_float()
            && !self.uniformity.is_varying(value)
            && function.constant(inst.args[1]).is_some()
    }

    /// A segment starts after a barrier, and at each label of a region that holds one.
    fn starts_segment(&self, function: &Function, regions: &Regions, value: Value) -> bool {
        match function[value].op {
            Op::Barrier => true,
            Op::Loop => self.has_barrier[value],
            Op::End => {
                let region = regions.closed_by(value);
                self.has_barrier[region] && function[region].op != Op::Loop
            }
            _ => false,
        }
    }

    /// Where the slot of each value is last read. A loop that reads it does so until its end.
    fn last_reads(&self, function: &Function, regions: &Regions) -> ValueMap<Value> {
        let mut last_reads = ValueMap::new(function, Value(0));
        for (value, inst) in function.iter().rev() {
            let read_at = if self.adds_constant(function, value) {
                value.max(last_reads[value])
            } else {
                value
            };
            for &arg in &inst.args {
                let after_definition = regions.around(value).take_while(|&region| region > arg);
                let outermost_loop = after_definition
                    .filter(|&region| function[region].op == Op::Loop)
                    .last();
                let until = outermost_loop.map_or(value, |region| regions.end[region]);
                last_reads[arg] = last_reads[arg].max(until).max(read_at);
            }
        }
        last_reads
    }

    /// For a value that a loop passes back, the parameter whose slot it may take.
    /// That parameter is dead by the time that the value is made.
    fn coalesce(&self, function: &Function, regions: &Regions) -> ValueMap<Option<Value>> {
        let last_reads = self.last_reads(function, regions);
        let mut homes = ValueMap::new(function, None);
        for (_, jump) in function.iter() {
            let label = match jump.op {
                Op::Jump(label) if function[label].op == Op::Loop && self.has_barrier[label] => {
                    label
                }
                _ => continue,
            };
            for (param, &arg) in regions.params(function, label).zip(&jump.args) {
                let is_new = arg > label
                    && !matches!(function[arg].op, Op::Param(owner, _) if owner == label);
                let is_alike = self.uniformity.is_varying(arg) == self.uniformity.is_varying(param);
                if is_new && is_alike && last_reads[param] <= arg {
                    homes[arg] = Some(param);
                }
            }
        }
        homes
    }

    /// Gives a value a slot in the frame, unless it has one. It takes that of its `home`, if any.
    fn allocate_slot(&mut self, function: &Function, value: Value, home: Option<Value>) {
        self.slot[value] = self.slot[home.unwrap_or(value)];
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
