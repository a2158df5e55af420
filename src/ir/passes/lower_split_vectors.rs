//! Vector splitting (type legalisation): halves a function's lanes, and holds each varying value in
//! two.
//!
//! The halves do not depend on each other, so a CPU works on one while it waits for a result of the
//! other. Only the operations that cross lanes need more than a copy for each half.
//!
//! Needs a lowered function, and leaves it lowered.
//! Nothing is folded, since a back end relies on which operands vary.

use crate::{
    Binary, Builder, Compare, Function, Label, Op, Regions, Type, Uniformity, Val, Value, ValueMap,
};
use smallvec::SmallVec;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Half {
    Lower,
    Upper,
}

const HALVES: [Half; 2] = [Half::Lower, Half::Upper];

/// Known-bits analysis of one bit: that which says in which half a lane number lies.
#[derive(Clone, Copy, PartialEq, Eq)]
enum HalfBit {
    Clear,
    Set,
    /// In each lane it equals that of the lane's own number, so a permute stays within its half.
    Own,
    Unknown,
}

/// How many instructions back [`Splitter::half_bit`] looks.
const MAX_DEPTH: u32 = 3;

struct Splitter<'a> {
    old: &'a Function,
    regions: &'a Regions,
    uniformity: Uniformity,
    b: &'a Builder,
    /// A uniform value is the same in both.
    halves: ValueMap<[Option<Val<'a>>; 2]>,
    labels: ValueMap<Option<Label>>,
}

pub fn run(old: &Function) -> Function {
    let b = Builder::with_capacity(old.lanes / 2, old.size() * 2, old.data.clone());
    let regions = &Regions::new(old);
    let mut splitter = Splitter {
        old,
        regions,
        uniformity: Uniformity::new(old, regions),
        b: &b,
        halves: ValueMap::new(old, [None; 2]),
        labels: ValueMap::new(old, None),
    };
    for (value, _) in old.body() {
        splitter.step(value);
    }
    drop(splitter);
    b.finish()
}

impl<'a> Splitter<'a> {
    fn emit(&self, op: Op, ty: Type, args: &[Val<'a>]) -> Val<'a> {
        self.b
            .emit_unsimplified(op, ty, args.iter().map(|arg| arg.value).collect())
    }

    fn get(&self, value: Value, half: Half) -> Val<'a> {
        let inst = &self.old[value];
        match inst.op {
            Op::Lane if half == Half::Upper => self.b.lane() + self.b.lanes(),
            op if op.is_floating() => self.b.emit(op, inst.ty, &[]),
            _ => self.halves[value][half as usize].expect("a value comes before its uses"),
        }
    }

    fn both(&self, value: Value) -> [Val<'a>; 2] {
        HALVES.map(|half| self.get(value, half))
    }

    /// The operation of `value`, on one half of its operands.
    fn copy(&self, value: Value, half: Half) -> Val<'a> {
        let inst = &self.old[value];
        let args: SmallVec<[Val; 4]> = inst.args.iter().map(|&arg| self.get(arg, half)).collect();
        self.emit(inst.op, inst.ty, &args)
    }

    /// The halves that a parameter has: one if it is uniform.
    fn halves_of(&self, param: Value) -> &'static [Half] {
        if self.uniformity.is_varying(param) {
            &HALVES
        } else {
            &[Half::Lower]
        }
    }

    /// The arguments of a jump to `label`, split as its parameters are.
    fn passed(&self, label: Value, args: &[Value]) -> Vec<Val<'a>> {
        let mut passed = Vec::new();
        for (param, &arg) in self.regions.params(self.old, label).zip(args) {
            for &half in self.halves_of(param) {
                passed.push(self.get(arg, half));
            }
        }
        passed
    }

    fn bind_params(&mut self, label: Value, mut new: &[Val<'a>]) {
        for param in self.regions.params(self.old, label) {
            let Some(own) = new.split_off(..self.halves_of(param).len()) else {
                return;
            };
            self.halves[param] = [own.first().copied(), own.last().copied()];
        }
    }

    /// Chooses by the half in which `lane` lies.
    fn choose(&self, lane: Val<'a>, [lower, upper]: [Val<'a>; 2]) -> Val<'a> {
        if lane.lt_unsigned(self.b.lanes()).as_const() == Some(1) {
            return lower;
        }
        let is_lower = (lane & self.b.lanes()).eq(0);
        match is_lower.as_const() {
            Some(0) => upper,
            Some(_) => lower,
            None => self.emit(Op::Select, lower.ty(), &[is_lower, lower, upper]),
        }
    }

    fn half_bit(&self, value: Value, depth: u32) -> HalfBit {
        let inst = &self.old[value];
        let (neutral, deciding) = match (inst.op, self.old.constant(value)) {
            (Op::Lane, _) => return HalfBit::Own,
            (_, Some(bits)) => {
                return if bits as u32 & self.b.lanes() == 0 {
                    HalfBit::Clear
                } else {
                    HalfBit::Set
                };
            }
            (Op::Binary(Binary::And), _) if depth > 0 => (HalfBit::Set, HalfBit::Clear),
            (Op::Binary(Binary::Or), _) if depth > 0 => (HalfBit::Clear, HalfBit::Set),
            _ => return HalfBit::Unknown,
        };
        match [0, 1].map(|operand| self.half_bit(inst.args[operand], depth - 1)) {
            both if both.contains(&deciding) => deciding,
            [bit, other] | [other, bit] if other == neutral => bit,
            _ => HalfBit::Unknown,
        }
    }

    /// One half of a load or store of lanes, whose addresses follow `first` other operands.
    fn access_lanes(&self, value: Value, first: usize, half: Half) -> Val<'a> {
        let inst = &self.old[value];
        let mut op = inst.op;
        let (others, mut addresses) = inst.args.split_at(first);
        if addresses.len() > 1 {
            addresses = addresses
                .chunks(addresses.len() / 2)
                .nth(half as usize)
                .expect("each half has its addresses");
        } else if let Op::LoadLanes(access) | Op::StoreLanes(access) = &mut op {
            access.displacement += half as u32 * self.b.lanes() * u32::from(access.bytes);
        }
        let args: SmallVec<[Val; 4]> = others
            .iter()
            .chain(addresses)
            .map(|&arg| self.get(arg, half))
            .collect();
        self.emit(op, inst.ty, &args)
    }

    /// A test of whether no lane or every lane has something needs only one ballot, of both halves
    /// merged.
    fn vote(&self, comparison: Value) -> Option<Val<'a>> {
        let inst = &self.old[comparison];
        let ballot = &self.old[inst.args[0]];
        if ballot.op != Op::Ballot {
            return None;
        }
        let (merge, lanes) = match self.old.constant(inst.args[1])? {
            0 => (Binary::Or, 0),
            bits if bits == (1 << self.old.lanes) - 1 => (Binary::And, self.b.all_lanes()),
            _ => return None,
        };
        let merged = self.emit(Op::Binary(merge), Type::Bool, &self.both(ballot.args[0]));
        let merged_ballot = self.emit(Op::Ballot, Type::I32, &[merged]);
        Some(self.emit(
            inst.op,
            Type::Bool,
            &[merged_ballot, self.b.constant(Type::I32, lanes)],
        ))
    }

    /// The two halves of the result of anything but control flow.
    fn operation(&self, value: Value) -> [Val<'a>; 2] {
        let inst = &self.old[value];
        let lanes = self.b.lanes();
        match inst.op {
            Op::Compare(Compare::Eq | Compare::Ne) if let Some(vote) = self.vote(value) => {
                [vote; 2]
            }
            Op::Ballot => {
                let [lower, upper] = self
                    .both(inst.args[0])
                    .map(|half| self.emit(Op::Ballot, Type::I32, &[half]));
                [self.emit(Op::Binary(Binary::Or), Type::I32, &[lower, upper << lanes]); 2]
            }
            Op::FromBits => {
                let bits = self.get(inst.args[0], Half::Lower);
                [bits, bits >> lanes].map(|bits| self.emit(Op::FromBits, Type::Bool, &[bits]))
            }
            Op::Extract => {
                let lane = self.get(inst.args[1], Half::Lower);
                let vector = self.choose(lane, self.both(inst.args[0]));
                [self.emit(Op::Extract, inst.ty, &[vector, lane & (lanes - 1)]); 2]
            }
            Op::Permute if self.half_bit(inst.args[1], MAX_DEPTH) == HalfBit::Own => {
                HALVES.map(|half| self.copy(value, half))
            }
            // Each half of the result may take lanes from either half of the operand.
            Op::Permute => self.both(inst.args[1]).map(|source| {
                let permute = |half| self.emit(Op::Permute, inst.ty, &[half, source]);
                self.choose(source, self.both(inst.args[0]).map(permute))
            }),
            Op::LoadLanes(_) => HALVES.map(|half| self.access_lanes(value, 0, half)),
            Op::StoreLanes(_) => HALVES.map(|half| self.access_lanes(value, 2, half)),
            Op::StoreQuad(_) => {
                let quad = self.old.constant(inst.args[1]).expect("verified") as u32;
                let vector = self.both(inst.args[0])[(quad * 4 / lanes) as usize];
                let address = self.get(inst.args[2], Half::Lower);
                [self.emit(
                    inst.op,
                    inst.ty,
                    &[vector, self.b.u32(quad % (lanes / 4)), address],
                ); 2]
            }
            _ if self.uniformity.is_varying(value) => HALVES.map(|half| self.copy(value, half)),
            _ => [self.copy(value, Half::Lower); 2],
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
            Op::If(odds) => self
                .b
                .begin_if_with(self.get(inst.args[0], Half::Lower), odds),
            Op::End => self.bind_params(self.regions.closed_by(value), &self.b.end()),
            Op::Jump(label) => {
                let target = self.labels[label].expect("jumps go to enclosing regions");
                self.b.jump_with(target, &self.passed(label, &inst.args));
            }
            _ => self.halves[value] = self.operation(value).map(Some),
        }
    }
}
