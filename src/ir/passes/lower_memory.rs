//! Picks the cheapest kind of each memory access, by divergence analysis and stride analysis.
//!
//! - A uniform address gets one scalar load or store.
//! - Consecutive addresses get a vector load or store, behind a test that all guards hold.
//! - Any other load stays a gather.
//! - Any other store is scalarised: it is done for one lane after another.
//!
//! Needs uniform control flow.
//! Afterwards each `Store` is scalar, with no offset and no guard, and no gather reads
//! past the word that holds what it wants. Arrays are plain addresses.

use super::Effort;
use super::rewriter::{Rewriter, rewrite};
use crate::{
    Access, Binary, Function, Op, Space, Type, Uniformity, Val, Value, ValueMap, ZEROS_BYTES,
};

use std::cell::Cell;

// The positions of the operands of a load or store.
const BASE: usize = 0;
const OFFSET: usize = 1;
const GUARD: usize = 2;

/// How many scatters of a function are unrolled for the case that all lanes store.
/// Each takes some 80 instructions.
const UNROLLED_STORES: u32 = 32;

/// How many operations of an offset are computed again in scalars, to get that of lane zero.
const MAX_SCALARIZED_DEPTH: u32 = 6;

/// Stride analysis: for each `I32` that is affine in the lane number, the step from lane to lane.
fn strides(function: &Function, uniformity: &Uniformity) -> ValueMap<Option<u32>> {
    let mut strides: ValueMap<Option<u32>> = ValueMap::new(function, None);
    for (value, inst) in function.iter().filter(|(_, inst)| inst.ty == Type::I32) {
        let both = || strides[inst.args[0]].zip(strides[inst.args[1]]);
        let scaled = || {
            strides[inst.args[0]].zip(function.constant(inst.args[1]).map(|factor| factor as u32))
        };
        strides[value] = match inst.op {
            _ if !uniformity.is_varying(value) => Some(0),
            Op::Lane => Some(1),
            Op::Binary(Binary::Add) => both().map(|(a, b)| a.wrapping_add(b)),
            Op::Binary(Binary::Sub) => both().map(|(a, b)| a.wrapping_sub(b)),
            Op::Binary(Binary::Mul) => scaled().map(|(a, b)| a.wrapping_mul(b)),
            Op::Binary(Binary::Shl) => scaled().map(|(a, b)| a.wrapping_shl(b)),
            _ => None,
        };
    }
    strides
}

/// A vector gather reads whole words.
/// For 8 or 16 bits, this touches only the aligned words that hold them, and so no other page.
fn gather_within_words<'b>(
    access: Access,
    base: Val<'b>,
    offset: Val<'b>,
    guard: Val<'b>,
) -> Val<'b> {
    let start = base + access.displacement;
    // The base is rounded down to a word, and its low two bits move into the offset.
    let aligned = start & !3u64;
    let offset = offset + (start.low() & 3);
    let bytes_before = (offset & 3).min_unsigned(4 - u32::from(access.bytes));
    let word = aligned.gather(
        Type::I32,
        Access::new(access.space, Type::I32, 0),
        offset - bytes_before,
        guard,
    );
    (word >> (bytes_before * 8)).bit_field(0, u32::from(access.bytes) * 8)
}

struct Lowering<'a> {
    r: Rewriter<'a>,
    uniformity: Uniformity,
    strides: ValueMap<Option<u32>>,
    /// How many more scatters may be unrolled.
    unrolling_budget: Cell<u32>,
}

impl<'a> Lowering<'a> {
    fn is_varying(&self, access: Value, operand: usize) -> bool {
        self.uniformity.is_varying(self.r.old[access].args[operand])
    }

    /// The scalar that `value` has in one lane.
    fn in_lane(&self, value: Value, lane: Val<'a>) -> Val<'a> {
        if self.uniformity.is_varying(value) {
            self.r.get(value).extract(lane)
        } else {
            self.r.get(value)
        }
    }

    /// The offset of lane zero.
    /// It is computed in scalars, so that the vector of offsets can be dead.
    fn first_offset(&self, value: Value, depth: u32) -> Val<'a> {
        let inst = &self.r.old[value];
        match inst.op {
            Op::Binary(op) if self.uniformity.is_varying(value) && depth > 0 => {
                let left = self.first_offset(inst.args[0], depth - 1);
                let right = self.first_offset(inst.args[1], depth - 1);
                left.binary(op, right)
            }
            _ => self.in_lane(value, self.r.b.u32(0)),
        }
    }

    /// The address of lane zero, if the lanes of the access lie side by side.
    fn consecutive(&self, value: Value, access: Access) -> Option<Val<'a>> {
        let args = &self.r.old[value].args;
        let fits = access.bytes >= 4
            && !self.r.regions.seldom_runs(self.r.old, value)
            && !self.is_varying(value, BASE)
            && self.strides[args[OFFSET]] == Some(access.bytes.into());
        if !fits {
            return None;
        }
        let base = self.r.get(args[BASE]);
        let offset = self.first_offset(args[OFFSET], MAX_SCALARIZED_DEPTH);
        Some(base + offset.sign_extend())
    }

    /// One scalar load serves all lanes.
    /// Where no lane wants it, it reads zeros in place of a branch.
    fn load_uniform(&self, value: Value, access: Access, operands: [Val<'a>; 3]) -> Val<'a> {
        let b = self.r.b;
        let [base, offset, guard] = operands;
        let guard_varies = self.is_varying(value, GUARD);
        let wanted = if guard_varies { guard.any() } else { guard };
        // The displacement stays in the load if the widest read there would still lie within the
        // zeros.
        let keeps_displacement =
            guard.as_const().is_some() || access.displacement + 8 <= ZEROS_BYTES;
        let displacement = if keeps_displacement {
            access.displacement
        } else {
            0
        };
        let address = base.at(offset) + (access.displacement - displacement);
        let address = wanted.select(address, b.zeros());
        let access = Access {
            displacement,
            ..access
        };
        let loaded = address.gather(self.r.old[value].ty, access, b.u32(0), b.bool(true));
        if guard_varies {
            guard.select(loaded, 0)
        } else {
            loaded
        }
    }

    fn load(&self, value: Value, access: Access) -> Val<'a> {
        let b = self.r.b;
        let ty = self.r.old[value].ty;
        let [base, offset, guard] = self.r.args(value)[..] else {
            unreachable!("verified")
        };
        if !self.is_varying(value, BASE) && !self.is_varying(value, OFFSET) {
            return self.load_uniform(value, access, [base, offset, guard]);
        }
        if access.bytes < 4 && !access.space.allows_overreading() {
            return gather_within_words(access, base, offset, guard);
        }
        let gather = || base.gather(ty, access, offset, guard);
        let Some(address) = self.consecutive(value, access) else {
            return gather();
        };
        // Private memory is padded, so the whole vector is readable if any lane is.
        if access.space == Space::Private && !ty.is_wide() {
            let address = guard.any().select(address + access.displacement, b.zeros());
            return guard.select(address.load_lanes(ty, access.space, 0), 0);
        }
        let vector_load =
            || [address.load_lanes(ty, access.space.unspeculatable(), access.displacement)];
        let [loaded] = b.choose(guard.all(), vector_load, || [gather()]);
        loaded
    }

    /// Whether one more scatter may be unrolled.
    fn spend_unrolling_budget(&self) -> bool {
        let budget = self.unrolling_budget.get();
        self.unrolling_budget.set(budget.saturating_sub(1));
        budget > 0
    }

    fn store(&self, value: Value, access: Access) {
        let b = self.r.b;
        let [base, offset, guard, data] = self.r.args(value)[..] else {
            unreachable!("verified")
        };
        if !self.uniformity.is_varying(value) {
            return b.when(guard, || {
                base.at(offset)
                    .scatter(access, b.u32(0), b.bool(true), data)
            });
        }
        let consecutive = self.consecutive(value, access);
        // No other thread sees private memory, so inactive lanes can be read and written back.
        if let Some(address) = consecutive
            && access.space == Space::Private
        {
            return b.when(guard.any(), || {
                b.store_quads(&[address], access.displacement, guard, data)
            });
        }
        let all_lanes = || {
            match consecutive {
                Some(address) => address.store_lanes(access.displacement, data),
                None => {
                    for lane in 0..b.lanes() {
                        self.store_lane(value, access, b.u32(lane));
                    }
                }
            }
            []
        };
        let has_all_lanes_path = consecutive.is_some()
            || (!self.r.regions.seldom_runs(self.r.old, value) && self.spend_unrolling_budget());
        b.choose(guard.all() & b.bool(has_all_lanes_path), all_lanes, || {
            self.store_lane_by_lane(value, access);
            []
        });
    }

    /// One lane's share of a store.
    fn store_lane(&self, value: Value, access: Access, lane: Val<'a>) {
        let b = self.r.b;
        let operand = |index| self.in_lane(self.r.old[value].args[index], lane);
        let address = operand(BASE).at(operand(OFFSET));
        address.scatter(access, b.u32(0), b.bool(true), operand(GUARD + 1));
    }

    /// Scalarises a store: a loop stores each lane whose guard holds, in order.
    fn store_lane_by_lane(&self, value: Value, access: Access) {
        let b = self.r.b;
        b.scope(|done| {
            let guard_bits = self.r.get(self.r.old[value].args[GUARD]).ballot();
            let (again, params) = b.begin_loop(&[guard_bits, b.u32(0)]);
            // `pending` has the guards of `lane` and those after it.
            let [pending, lane] = params[..] else {
                unreachable!("two were given")
            };
            b.jump_if(pending.eq(0), done);
            b.when((pending & 1).ne(0), || self.store_lane(value, access, lane));
            b.jump_with(again, &[pending >> 1, lane + 1]);
            b.end();
        });
    }
}

pub fn run(function: &Function, effort: Effort) -> Function {
    rewrite(function, |r| {
        let uniformity = Uniformity::new(function, r.regions);
        let unrolling_budget = Cell::new(if effort == Effort::Thorough {
            UNROLLED_STORES
        } else {
            0
        });
        let mut lowering = Lowering {
            strides: strides(function, &uniformity),
            r,
            uniformity,
            unrolling_budget,
        };
        for (value, inst) in function.iter() {
            match inst.op {
                Op::Load(access) => lowering.r.set(value, lowering.load(value, access)),
                Op::Store(access) => lowering.store(value, access),
                Op::PrivateArray(rows) => {
                    let address = lowering.r.get(inst.args[0]);
                    address.zero_rows(rows);
                    lowering.r.set(value, address);
                }
                Op::SharedArray(_) => lowering.r.set(value, lowering.r.get(inst.args[0])),
                _ => lowering.r.copy(value),
            }
        }
    })
}
