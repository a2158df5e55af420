//! Cuts a batch that is wider than its back end into *slices*, and holds each varying value in one
//! vector for each slice (unroll-and-jam).
//!
//! The slices run in lock step: each operation is done for all of them, lowest first, before the
//! next. So the function behaves as the wide one did, and a subgroup may span all its slices.
//!
//! Values that follow from the lane's number alone are evaluated for every lane. That turns most
//! shuffles into a choice of slice. The others go through memory.
//!
//! Needs SSA form and uniform control flow, and keeps both.

use crate::build::fold;
use crate::{
    Access, Binary, Builder, Compare, Function, Label, MAX_BATCH_LANES, Op, Regions, Space, Type,
    Uniformity, Val, Value, ValueMap,
};
use std::rc::Rc;

/// How a batch is cut.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Slicing {
    /// Of one slice.
    pub lanes: u32,
    /// The offset from the first argument of [`Slicing::BUFFER_BYTES`] of private memory.
    pub buffer: u32,
}

impl Slicing {
    /// Shuffles between slices may overwrite so many bytes.
    pub const BUFFER_BYTES: usize = MAX_BATCH_LANES * size_of::<u32>();
}

/// The bits of a value in each lane of the whole batch.
type LaneConstants = Rc<[u64]>;

/// Constant folding, lane by lane: finds the values that depend on nothing but the lane's number.
fn lane_constants(function: &Function) -> ValueMap<Option<LaneConstants>> {
    let lanes = 0..function.lanes as usize;
    let mut known: ValueMap<Option<LaneConstants>> = ValueMap::new(function, None);
    for (value, inst) in function.iter() {
        let in_lane = |lane: usize| match inst.op {
            Op::Lane => Some(lane as u64),
            Op::Const(bits) => Some(bits),
            op => {
                let operand_type = function[*inst.args.first()?].ty;
                let operands = inst
                    .args
                    .iter()
                    .map(|&arg| Some(known[arg].as_ref()?[lane]));
                let operands: Vec<u64> = operands.collect::<Option<_>>()?;
                fold::evaluate(op, inst.ty, operand_type, &operands)
            }
        };
        if matches!(inst.ty, Type::Bool | Type::I32) {
            known[value] = lanes.clone().map(in_lane).collect();
        }
    }
    known
}

/// The pattern of a shuffle that moves the lanes of every quad alike, and none out of its quad.
fn quad_pattern(sources: &[u32]) -> Option<[u8; 4]> {
    let follows_first_quad =
        |(lane, &source): (u32, &u32)| source == (lane & !3) + sources[lane as usize % 4] % 4;
    let is_alike = (0..).zip(sources).all(follows_first_quad);
    is_alike.then(|| std::array::from_fn(|lane| sources[lane] as u8))
}

struct Slicer<'a> {
    old: &'a Function,
    regions: &'a Regions,
    uniformity: Uniformity,
    known: ValueMap<Option<LaneConstants>>,
    b: &'a Builder,
    /// See [`Slicing::buffer`].
    buffer: u32,
    /// A uniform value has one entry, and a varying value one for each slice.
    values: ValueMap<Vec<Val<'a>>>,
    labels: ValueMap<Option<Label>>,
}

pub fn run(old: &Function, slicing: Slicing) -> Function {
    let capacity = old.size() * (old.lanes / slicing.lanes) as usize;
    let b = Builder::with_capacity(slicing.lanes, capacity, old.data.clone());
    let regions = &Regions::new(old);
    let mut slicer = Slicer {
        old,
        regions,
        uniformity: Uniformity::new(old, regions),
        known: lane_constants(old),
        b: &b,
        buffer: slicing.buffer,
        values: ValueMap::new(old, Vec::new()),
        labels: ValueMap::new(old, None),
    };
    for (value, _) in old.body() {
        slicer.step(value);
    }
    drop(slicer);
    b.finish()
}

impl<'a> Slicer<'a> {
    fn slices(&self) -> std::ops::Range<u32> {
        0..self.old.lanes / self.b.lanes()
    }

    /// The slices in which a value must be computed: only the first if it is uniform.
    fn slices_of(&self, value: Value) -> std::ops::Range<u32> {
        if self.uniformity.is_varying(value) {
            self.slices()
        } else {
            0..1
        }
    }

    fn first_lane(&self, slice: u32) -> u32 {
        slice * self.b.lanes()
    }

    /// One slice of an old value. One whose definition was unreachable is undefined.
    fn get(&self, value: Value, slice: u32) -> Val<'a> {
        let inst = &self.old[value];
        match (inst.op, &self.values[value][..]) {
            (Op::Lane, _) => self.b.lane() + self.first_lane(slice),
            (op, _) if op.is_floating() => self.b.emit(op, inst.ty, &[]),
            (_, []) => self.b.undef(inst.ty),
            (_, &[uniform]) => uniform,
            (_, slices) => slices[slice as usize],
        }
    }

    fn get_all(&self, values: &[Value], slice: u32) -> Vec<Val<'a>> {
        values.iter().map(|&value| self.get(value, slice)).collect()
    }

    /// The bits of a value in each lane of a slice, if they are known.
    fn constants(&self, value: Value, slice: u32) -> Option<&[u64]> {
        let batch = self.known[value].as_ref()?;
        batch.chunks(self.b.lanes() as usize).nth(slice as usize)
    }

    /// A slice that is constant, or that counts up with the lanes, in the form that passes look for.
    fn plain_form(&self, value: Value, slice: u32) -> Option<Val<'a>> {
        let constants = self.constants(value, slice)?;
        let ty = self.old[value].ty;
        let first = constants[0];
        if constants.iter().all(|&bits| bits == first) {
            return Some(self.b.constant(ty, first));
        }
        let counts_up = (first..).zip(constants).all(|(next, &bits)| bits == next);
        counts_up.then(|| self.b.lane() + first)
    }

    /// The arguments of a jump to `label`, cut as its parameters are.
    fn passed(&self, label: Value, args: &[Value]) -> Vec<Val<'a>> {
        let mut passed = Vec::new();
        for (param, &arg) in self.regions.params(self.old, label).zip(args) {
            passed.extend(self.slices_of(param).map(|slice| self.get(arg, slice)));
        }
        passed
    }

    fn bind_params(&mut self, label: Value, mut new: &[Val<'a>]) {
        for param in self.regions.params(self.old, label) {
            let Some(own) = new.split_off(..self.slices_of(param).len()) else {
                return;
            };
            self.values[param] = own.to_vec();
        }
    }

    fn ballot(&self, condition: Value, ty: Type) -> Val<'a> {
        let mut ballot = self.b.zero(ty);
        for slice in self.slices() {
            let bits = self.get(condition, slice).ballot();
            let bits = if ty.is_wide() {
                bits.zero_extend()
            } else {
                bits
            };
            ballot = ballot | (bits << self.first_lane(slice));
        }
        ballot
    }

    /// A test of whether no lane or every lane has something needs only one ballot, of all slices
    /// merged.
    fn vote(&self, comparison: Compare, args: &[Value]) -> Option<Val<'a>> {
        let ballot = &self.old[args[0]];
        if ballot.op != Op::Ballot {
            return None;
        }
        let (merge, expected) = match self.old.constant(args[1])? {
            0 => (Binary::Or, 0),
            bits if bits.trailing_ones() == self.old.lanes
                && bits.count_ones() == self.old.lanes =>
            {
                (Binary::And, self.b.all_lanes())
            }
            _ => return None,
        };
        let slices = self.slices().map(|slice| self.get(ballot.args[0], slice));
        let bits = slices.reduce(|a, b| a.binary(merge, b))?.ballot();
        Some(bits.compare(comparison, bits.literal(expected)))
    }

    fn lane_bit(&self, bits: Val<'a>, slice: u32) -> Val<'a> {
        let first = self.first_lane(slice);
        if first >= bits.ty().bytes() * 8 {
            return self.b.bool(false);
        }
        (bits >> first).low().lane_bit()
    }

    fn extract(&self, vector: Value, lane: Val<'a>) -> Val<'a> {
        let first_of_slice = lane & (self.old.lanes - self.b.lanes());
        let mut chosen = self.get(vector, 0);
        for slice in self.slices().skip(1) {
            let holds_lane = first_of_slice.eq(self.first_lane(slice));
            chosen = holds_lane.select(self.get(vector, slice), chosen);
        }
        chosen.extract(lane & (self.b.lanes() - 1))
    }

    /// One slice of a permute, if its lanes are known to come from a single slice.
    fn permute_in_registers(&self, vector: Value, source: Value, slice: u32) -> Option<Val<'a>> {
        let lanes = self.b.lanes();
        let sources = self.constants(source, slice)?;
        let slice_of = |&source: &u64| source as u32 % self.old.lanes / lanes;
        let from = slice_of(&sources[0]);
        if sources.iter().any(|source| slice_of(source) != from) {
            return None;
        }
        let vector = self.get(vector, from);
        let within: Vec<u32> = sources.iter().map(|&lane| lane as u32 % lanes).collect();
        if within.iter().all(|&lane| lane == within[0]) {
            return Some(vector.extract(self.b.u32(within[0])));
        }
        Some(match quad_pattern(&within) {
            Some([0, 1, 2, 3]) => vector,
            Some(pattern) => vector.quad_swizzle(pattern),
            None => vector.permute(self.get(source, slice)),
        })
    }

    fn permute(&self, vector: Value, source: Value) -> Vec<Val<'a>> {
        if !self.uniformity.is_varying(vector) {
            return vec![self.get(vector, 0)];
        }
        let in_registers = |slice| self.permute_in_registers(vector, source, slice);
        let direct: Vec<_> = self.slices().map(in_registers).collect();
        let base = self.b.argument(0);
        if direct.iter().any(Option::is_none) {
            for slice in self.slices() {
                let offset = self.buffer + self.first_lane(slice) * 4;
                base.store_lanes(offset, self.get(vector, slice));
            }
        }
        let ty = self.old[vector].ty;
        let load = |slice| {
            let lane = self.get(source, slice) & (self.old.lanes - 1);
            let access = Access::new(Space::Private, ty, self.buffer);
            base.gather(ty, access, lane * 4, self.b.bool(true))
        };
        self.slices()
            .zip(direct)
            .map(|(slice, direct)| direct.unwrap_or_else(|| load(slice)))
            .collect()
    }

    /// One slice of a load or store of lanes, whose addresses follow `first` other operands.
    fn access_lanes(&self, value: Value, first: usize, slice: u32) -> Val<'a> {
        let inst = &self.old[value];
        let (others, addresses) = inst.args.split_at(first);
        let lanes_per_address = self.old.lanes / addresses.len() as u32;
        let first_lane = self.first_lane(slice);
        let first_address = (first_lane / lanes_per_address) as usize;
        let count = self.b.lanes().div_ceil(lanes_per_address) as usize;
        let mut op = inst.op;
        if let Op::LoadLanes(access) | Op::StoreLanes(access) = &mut op {
            access.displacement += first_lane % lanes_per_address * u32::from(access.bytes);
        }
        let args = [others, &addresses[first_address..][..count]].concat();
        self.b.emit(op, inst.ty, &self.get_all(&args, slice))
    }

    /// The result of anything but control flow.
    fn operation(&self, value: Value) -> Vec<Val<'a>> {
        let inst = &self.old[value];
        let args = &inst.args[..];
        let each = |one: &dyn Fn(u32) -> Val<'a>| self.slices_of(value).map(one).collect();
        match inst.op {
            Op::Compare(op @ (Compare::Eq | Compare::Ne))
                if let Some(vote) = self.vote(op, args) =>
            {
                vec![vote]
            }
            Op::Ballot => vec![self.ballot(args[0], inst.ty)],
            Op::FromBits => each(&|slice| self.lane_bit(self.get(args[0], 0), slice)),
            Op::Extract => vec![self.extract(args[0], self.get(args[1], 0))],
            Op::Permute => self.permute(args[0], args[1]),
            Op::LoadLanes(_) => each(&|slice| self.access_lanes(value, 0, slice)),
            // It stores every lane, even if all its operands are uniform.
            Op::StoreLanes(_) => self
                .slices()
                .map(|slice| self.access_lanes(value, 2, slice))
                .collect(),
            Op::StoreQuad(_) => {
                let quad = self.old.constant(args[1]).expect("a quad is a constant") as u32;
                let quads = self.b.lanes() / 4;
                let mut operands = self.get_all(args, quad / quads);
                operands[1] = self.b.u32(quad % quads);
                vec![self.b.emit(inst.op, inst.ty, &operands)]
            }
            Op::PrivateArray(rows) => {
                vec![
                    self.get(args[0], 0)
                        .as_private_array(rows * self.slices().end),
                ]
            }
            op => each(&|slice| {
                let copy = || self.b.emit(op, inst.ty, &self.get_all(args, slice));
                self.plain_form(value, slice).unwrap_or_else(copy)
            }),
        }
    }

    fn step(&mut self, value: Value) {
        let inst = &self.old[value];
        match inst.op {
            Op::Param(..) => {}
            Op::Scope => self.labels[value] = Some(self.b.begin_scope()),
            Op::Loop => {
                let (label, params) = self.b.begin_loop(&self.passed(value, &inst.args));
                self.labels[value] = Some(label);
                self.bind_params(value, &params);
            }
            Op::If(odds) => self.b.begin_if_with(self.get(inst.args[0], 0), odds),
            Op::End => self.bind_params(self.regions.closed_by(value), &self.b.end()),
            Op::Jump(label) => {
                let target = self.labels[label].expect("jumps go to enclosing regions");
                self.b.jump_with(target, &self.passed(label, &inst.args));
            }
            _ => self.values[value] = self.operation(value),
        }
    }
}
