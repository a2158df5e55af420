//! Picks the cheapest form of each memory access: scalar, consecutive, a gather, or a loop over
//! lanes.

use super::Effort;
use super::rewriter::{Rewriter, rewrite};
use crate::{
    Access, Binary, Function, Op, Space, Type, Uniformity, Val, Value, ValueMap, ZEROS_BYTES,
};

use std::cell::Cell;

/// Each takes some 80 instructions.
const UNROLLED_STORES: u32 = 32;

/// For each `I32` that grows evenly from lane to lane, the step.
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
    let (aligned, offset) = (start & !3u64, offset + (start.low() & 3));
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
    /// How many more scattered stores may get a form with no loop.
    unrolling_budget: Cell<u32>,
}

impl<'a> Lowering<'a> {
    fn is_varying(&self, access: Value, operand: usize) -> bool {
        self.uniformity.is_varying(self.r.old[access].args[operand])
    }

    fn in_lane(&self, value: Value, lane: Val<'a>) -> Val<'a> {
        if self.uniformity.is_varying(value) {
            self.r.get(value).extract(lane)
        } else {
            self.r.get(value)
        }
    }

    /// Lane zero's offset. Worked out in scalars, so that the vector of offsets can die.
    fn first_offset(&self, value: Value, depth: u32) -> Val<'a> {
        let inst = &self.r.old[value];
        match inst.op {
            Op::Binary(op) if self.uniformity.is_varying(value) && depth > 0 => self
                .first_offset(inst.args[0], depth - 1)
                .binary(op, self.first_offset(inst.args[1], depth - 1)),
            _ => self.in_lane(value, self.r.b.u32(0)),
        }
    }

    /// The address of lane zero, if the lanes of the access lie side by side.
    fn consecutive(&self, value: Value, access: Access) -> Option<Val<'a>> {
        let args = &self.r.old[value].args;
        let fits = access.bytes >= 4
            && !self.is_varying(value, 0)
            && self.strides[args[1]] == Some(access.bytes.into());
        fits.then(|| self.r.get(args[0]) + self.first_offset(args[1], 6).sign_extend())
    }

    fn load(&self, value: Value, access: Access) -> Val<'a> {
        let (b, ty) = (self.r.b, self.r.old[value].ty);
        let [base, offset, guard] = self.r.args(value)[..] else {
            unreachable!("verified")
        };
        if !self.is_varying(value, 0) && !self.is_varying(value, 1) {
            let wanted = if self.is_varying(value, 2) {
                guard.any()
            } else {
                guard
            };
            let near = guard.as_const().is_some() || access.displacement + 8 <= ZEROS_BYTES;
            let (ahead, displacement) = if near {
                (0, access.displacement)
            } else {
                (access.displacement, 0)
            };
            let address = wanted.select(base.at(offset) + ahead, b.zeros());
            let loaded = address.gather(
                ty,
                Access {
                    displacement,
                    ..access
                },
                b.u32(0),
                b.bool(true),
            );
            return if self.is_varying(value, 2) {
                guard.select(loaded, 0)
            } else {
                loaded
            };
        }
        if access.bytes < 4 && !access.space.allows_overreading() {
            return gather_within_words(access, base, offset, guard);
        }
        let gather = || [base.gather(ty, access, offset, guard)];
        let Some(address) = self.consecutive(value, access) else {
            return gather()[0];
        };
        if access.space == Space::Private && !ty.is_wide() {
            return guard.select(
                guard
                    .any()
                    .select(address + access.displacement, b.zeros())
                    .load_lanes(ty, access.space, 0),
                0,
            );
        }
        // Behind the branch, the load must not be moved out from under its guard.
        let space = if access.space == Space::Constant {
            Space::ReadOnly
        } else {
            access.space
        };
        b.choose(
            guard.all(),
            || [address.load_lanes(ty, space, access.displacement)],
            gather,
        )[0]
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
        if let Some(address) = consecutive.filter(|_| access.space == Space::Private) {
            return b.when(guard.any(), || {
                b.store_quads(&[address], access.displacement, guard, data)
            });
        }
        let whole = || {
            match consecutive {
                Some(address) => address.store_lanes(access.displacement, data),
                None => (0..b.lanes())
                    .for_each(|lane| _ = self.for_lane(value, Op::Store(access), b.u32(lane))),
            }
            []
        };
        let has_whole_form = consecutive.is_some()
            || self
                .unrolling_budget
                .replace(self.unrolling_budget.get().saturating_sub(1))
                > 0;
        b.choose(guard.all() & b.bool(has_whole_form), whole, || {
            self.lane_by_lane(value, Op::Store(access));
            []
        });
    }

    /// One lane's share of a store or an atomic, in its `scalar` form.
    fn for_lane(&self, value: Value, scalar: Op, lane: Val<'a>) -> Val<'a> {
        let (inst, b) = (&self.r.old[value], self.r.b);
        let address = self
            .in_lane(inst.args[0], lane)
            .at(self.in_lane(inst.args[1], lane));
        let mut args = vec![address, b.u32(0), b.bool(true)];
        args.extend(inst.args[3..].iter().map(|&arg| self.in_lane(arg, lane)));
        b.emit(scalar, inst.ty, &args)
    }

    /// Repeats a store or an atomic, in its `scalar` form, for each lane whose guard holds, in
    /// order.
    fn lane_by_lane(&self, value: Value, scalar: Op) -> Val<'a> {
        let (inst, b) = (&self.r.old[value], self.r.b);
        let result_type = if inst.ty == Type::Void {
            Type::I32
        } else {
            inst.ty
        };
        let done = b.begin_scope();
        let (again, params) = b.begin_loop(&[
            self.r.get(inst.args[2]).ballot(),
            b.u32(0),
            b.zero(result_type),
        ]);
        let [pending, lane, results] = params[..] else {
            unreachable!("three were given")
        };
        b.begin_if(pending.eq(0));
        b.jump_with(done, &[results]);
        b.end();
        let perform = || {
            let old = self.for_lane(value, scalar, lane);
            [if inst.ty == Type::Void {
                results
            } else {
                b.lane().eq(lane).select(old, results)
            }]
        };
        let [results] = b.choose((pending & 1).ne(0), perform, || [results]);
        b.jump_with(again, &[pending >> 1, lane + 1, results]);
        b.end();
        b.end().first().copied().unwrap_or(results)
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
                Op::AtomicLanes(op) => lowering
                    .r
                    .set(value, lowering.lane_by_lane(value, Op::Atomic(op))),
                _ => lowering.r.copy(value),
            }
        }
    })
}
