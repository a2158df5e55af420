//! Turns each atomic of a batch into scalar operations, one for each distinct address.
//!
//! The lanes that share an address are a *group*. Its operands are applied in registers, in the
//! order of the lanes, and memory is then updated once. Each lane gets the old value that it would
//! have got if the lanes had run one after another, so sums of floats round the same way too.
//!
//! - Private memory is updated by a plain load and store.
//! - An integer sum or an exchange is one atomic instruction.
//! - Anything else is a compare-and-swap loop. It is lock-free, and so needs no `Poll`.
//!
//! Needs uniform control flow. Afterwards `AtomicLanes` is gone.
//! Code for old values that nothing reads is left to dead-code elimination.

use super::rewriter::rewrite;
use crate::{Access, Atomic, AtomicAccess, Builder, Function, Op, Space, Type, Uniformity, Val};
use scoria_base::fast_path::FastPath;

static COMBINING: FastPath = FastPath::new("atomics of lanes that share an address");

/// An operand, and whether lanes may differ in it.
#[derive(Clone, Copy)]
struct PerLane<'a> {
    value: Val<'a>,
    is_varying: bool,
}

impl<'a> PerLane<'a> {
    fn in_lane(self, lane: Val<'a>) -> Val<'a> {
        if self.is_varying {
            self.value.extract(lane)
        } else {
            self.value
        }
    }
}

/// Lanes that share an address.
#[derive(Clone, Copy)]
enum Group<'a> {
    /// The lane with this number.
    One(Val<'a>),
    /// The lanes of this ballot, which is not empty.
    Several(Val<'a>),
    All,
}

/// The state after some lanes' operations.
#[derive(Clone, Copy)]
struct Progress<'a> {
    /// What is at the address.
    stored: Val<'a>,
    /// The old value of each lane that is done, and zero in the others.
    results: Val<'a>,
}

/// What `op` leaves in memory that held `old`, for any operation but a compare-exchange.
fn apply<'a>(op: Atomic, old: Val<'a>, operand: Val<'a>) -> Val<'a> {
    let is_float = old.ty().is_float();
    match op {
        Atomic::Add => old + operand,
        Atomic::And => old & operand,
        Atomic::Or => old | operand,
        Atomic::Xor => old ^ operand,
        Atomic::Min if is_float => operand.is_nan().select(old, old.min(operand)),
        Atomic::Max if is_float => operand.is_nan().select(old, old.max(operand)),
        Atomic::Min => old.lt(operand).select(old, operand),
        Atomic::Max => old.gt(operand).select(old, operand),
        Atomic::MinUnsigned => old.lt_unsigned(operand).select(old, operand),
        Atomic::MaxUnsigned => old.gt_unsigned(operand).select(old, operand),
        Atomic::Exchange | Atomic::CompareExchange => operand,
    }
}

/// One `AtomicLanes`.
struct Site<'a> {
    b: &'a Builder,
    access: AtomicAccess,
    ty: Type,
    base: PerLane<'a>,
    offset: PerLane<'a>,
    guard: Val<'a>,
    operand: PerLane<'a>,
    /// Of a compare-exchange.
    expected: Option<PerLane<'a>>,
}

impl<'a> Site<'a> {
    fn address(&self, lane: Val<'a>) -> Val<'a> {
        self.base.in_lane(lane).at(self.offset.in_lane(lane))
    }

    fn has_one_address(&self) -> bool {
        !self.base.is_varying && !self.offset.is_varying
    }

    /// Whether each lane has the address of this one.
    fn shares_address_with(&self, lane: Val<'a>) -> Val<'a> {
        if self.base.is_varying {
            self.base.value.at(self.offset.value).eq(self.address(lane))
        } else if self.offset.is_varying {
            self.offset.value.eq(self.offset.in_lane(lane))
        } else {
            self.b.bool(true)
        }
    }

    fn is_integer_sum(&self) -> bool {
        self.access.op == Atomic::Add && !self.ty.is_float()
    }

    /// Whether all lanes add the same integer, as they do to a counter.
    fn counts(&self) -> bool {
        self.is_integer_sum() && !self.operand.is_varying
    }

    fn apply_lane(
        &self,
        lane: Val<'a>,
        Progress { stored, results }: Progress<'a>,
    ) -> Progress<'a> {
        let flushed = |value: Val<'a>| match self.access.flushes && self.ty.is_float() {
            true => value.flush_denormal(),
            false => value,
        };
        let operand = flushed(self.operand.in_lane(lane));
        let new = flushed(apply(self.access.op, flushed(stored), operand));
        Progress {
            stored: match self.expected {
                Some(expected) => stored.eq(expected.in_lane(lane)).select(new, stored),
                None => new,
            },
            results: self.b.lane().eq(lane).select(stored, results),
        }
    }

    /// For a site that [counts](Self::counts): a population count stands for the loop over lanes.
    fn count_lanes(&self, ballot: Val<'a>, start: Progress<'a>) -> Progress<'a> {
        let b = self.b;
        let after = |lanes: Val<'a>| {
            let count = lanes.count_ones();
            let count = if self.ty.is_wide() {
                count.zero_extend()
            } else {
                count
            };
            start.stored + count * self.operand.value
        };
        let lower_lanes = (b.u32(1) << b.lane()) - 1;
        let old = after(ballot & lower_lanes);
        Progress {
            stored: after(ballot),
            results: ballot.lane_bit().select(old, start.results),
        }
    }

    fn loop_over_lanes(&self, ballot: Val<'a>, start: Progress<'a>) -> Progress<'a> {
        let b = self.b;
        let done = b.begin_scope();
        let (again, params) = b.begin_loop(&[ballot, start.stored, start.results]);
        let [pending, stored, results] = params[..] else {
            unreachable!("three were given")
        };
        let next = self.apply_lane(pending.trailing_zeros(), Progress { stored, results });
        let pending = pending & (pending - 1);
        b.begin_if(pending.eq(0));
        b.jump_with(done, &[next.stored, next.results]);
        b.end();
        b.jump_with(again, &[pending, next.stored, next.results]);
        b.end();
        match b.end()[..] {
            [stored, results] => Progress { stored, results },
            // Control does not reach this site.
            _ => start,
        }
    }

    /// Applies the operands of a group in registers.
    fn apply_group(&self, group: Group<'a>, start: Progress<'a>) -> Progress<'a> {
        let b = self.b;
        match group {
            Group::One(lane) => self.apply_lane(lane, start),
            Group::Several(ballot) if self.counts() => self.count_lanes(ballot, start),
            Group::Several(ballot) => self.loop_over_lanes(ballot, start),
            Group::All => (0..b.lanes()).fold(start, |progress, lane| {
                self.apply_lane(b.u32(lane), progress)
            }),
        }
    }

    /// The operands with which one atomic instruction does the work of a group, if one can.
    fn operands_of_instruction(&self, group: Group<'a>) -> Option<Vec<Val<'a>>> {
        match group {
            _ if self.ty.is_float() => None,
            Group::One(lane) => {
                let operands = std::iter::once(self.operand).chain(self.expected);
                Some(operands.map(|operand| operand.in_lane(lane)).collect())
            }
            _ if matches!(self.access.op, Atomic::Add | Atomic::Exchange) => {
                let zero = self.b.zero(self.ty);
                let start = Progress {
                    stored: zero,
                    results: zero,
                };
                Some(vec![self.apply_group(group, start).stored])
            }
            _ => None,
        }
    }

    fn instruction(&self, op: Atomic, address: Val<'a>, operands: &[Val<'a>]) -> Val<'a> {
        let b = self.b;
        let args = [&[address, b.u32(0), b.bool(true)], operands].concat();
        b.emit(Op::Atomic(op), self.ty.as_int(), &args)
    }

    /// Stores `change` of what is at the address, and gives what was there.
    fn compare_and_swap(&self, address: Val<'a>, change: impl Fn(Val<'a>) -> Val<'a>) -> Val<'a> {
        let b = self.b;
        let first_guess = address.load(self.ty.as_int(), Space::Shared, 0);
        let done = b.begin_scope();
        let (again, params) = b.begin_loop(&[first_guess]);
        let guess = params[0];
        let new = change(guess.bitcast(self.ty)).bits();
        let old = self.instruction(Atomic::CompareExchange, address, &[new, guess]);
        b.begin_if(old.eq(guess));
        b.jump_with(done, &[old]);
        b.end();
        b.jump_with(again, &[old]);
        b.end();
        b.end().first().unwrap_or(&first_guess).bitcast(self.ty)
    }

    /// Does the work of a group, and gives `results` with the old values of its lanes.
    fn update(&self, address: Val<'a>, group: Group<'a>, results: Val<'a>) -> Val<'a> {
        let b = self.b;
        let apply_to = |stored| self.apply_group(group, Progress { stored, results });
        if self.access.space == Space::Private {
            let end = apply_to(address.load(self.ty, Space::Private, 0));
            let access = Access::new(Space::Private, self.ty, 0);
            address.scatter(access, b.u32(0), b.bool(true), end.stored);
            return end.results;
        }
        let old = match self.operands_of_instruction(group) {
            Some(operands) => self.instruction(self.access.op, address, &operands),
            None => self.compare_and_swap(address, |old| apply_to(old).stored),
        };
        apply_to(old).results
    }

    /// A loop over the lanes whose guard holds.
    /// If it `combines`, each takes with it the later lanes that share its address.
    fn lane_by_lane(&self, combines: bool) -> Val<'a> {
        let b = self.b;
        let none = b.zero(self.ty);
        let done = b.begin_scope();
        let (again, params) = b.begin_loop(&[self.guard.ballot(), b.u32(0), none]);
        let [pending, lane, results] = params[..] else {
            unreachable!("three were given")
        };
        b.begin_if(pending.eq(0));
        b.jump_with(done, &[results]);
        b.end();
        let own_bit = b.u32(1) << lane;
        let perform = || {
            let address = self.address(lane);
            let alone = || [self.update(address, Group::One(lane), results)];
            if !combines {
                return [pending ^ own_bit, alone()[0]];
            }
            let group = self.shares_address_with(lane).ballot() & pending;
            let together = || [self.update(address, Group::Several(group), results)];
            let [results] = b.choose(group.eq(own_bit), alone, together);
            [pending ^ group, results]
        };
        let is_pending = (pending & own_bit).ne(0);
        let [pending, results] = b.choose(is_pending, perform, || [pending, results]);
        b.jump_with(again, &[pending, lane + 1, results]);
        b.end();
        b.end().first().copied().unwrap_or(none)
    }

    /// Gives each lane's old value.
    fn lower(&self) -> Val<'a> {
        let b = self.b;
        if !COMBINING.take() {
            return self.lane_by_lane(false);
        }
        let none = b.zero(self.ty);
        let lane_zero = b.u32(0);
        let together = |group| [self.update(self.address(lane_zero), group, none)];
        let in_groups = || {
            if !self.has_one_address() {
                // With no lock to save, finding the groups would cost more than it gains.
                return [self.lane_by_lane(self.access.space != Space::Private)];
            }
            let group = Group::Several(self.guard.ballot());
            b.choose(self.guard.any(), || together(group), || [none])
        };
        let is_one_group = (self.guard & self.shares_address_with(lane_zero)).all();
        let whole_batch = if self.counts() {
            Group::Several(b.constant(Type::I32, b.all_lanes()))
        } else {
            Group::All
        };
        let [results] = b.choose(is_one_group, || together(whole_batch), in_groups);
        results
    }
}

pub fn has_work(function: &Function) -> bool {
    let mut instructions = function.iter();
    instructions.any(|(_, inst)| matches!(inst.op, Op::AtomicLanes(_)))
}

pub fn run(function: &Function) -> Function {
    rewrite(function, |mut r| {
        let uniformity = Uniformity::new(function, r.regions);
        for (value, inst) in function.iter() {
            let Op::AtomicLanes(access) = inst.op else {
                r.copy(value);
                continue;
            };
            let per_lane = |&arg| PerLane {
                value: r.get(arg),
                is_varying: uniformity.is_varying(arg),
            };
            let [base, offset, guard, operand, expected @ ..] = &inst.args[..] else {
                unreachable!("verified")
            };
            let site = Site {
                b: r.b,
                access,
                ty: inst.ty,
                base: per_lane(base),
                offset: per_lane(offset),
                guard: r.get(*guard),
                operand: per_lane(operand),
                expected: expected.first().map(per_lane),
            };
            r.set(value, site.lower());
        }
    })
}
