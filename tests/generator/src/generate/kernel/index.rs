//! Indices made of an invocation's coordinates, of loop counters and of sizes.
//!
//! A pattern may give several lanes one index, so it serves loads and atomics.
//! A permutation gives each invocation its own, so it serves stores.

use crate::generate::Generator;
use crate::syntax::{Expression, Op, Place, SUBGROUP_SIZE, Step, Storage, VariableId};
use crate::types::{INT, Scalar, UINT, Value};
use std::rc::Rc;

/// How many push constants can hold sizes and strides.
pub const PARAMETERS: usize = 12;

/// An `int` or a `uint` from 0 to `max`.
#[derive(Clone)]
pub(super) struct Bounded {
    pub value: Expression,
    pub max: usize,
}

impl Bounded {
    pub fn load(scalar: Scalar, variable: VariableId, max: usize) -> Bounded {
        let value = Expression::load(scalar, variable);
        Bounded { value, max }
    }

    pub fn constant(number: usize) -> Bounded {
        Bounded {
            value: Expression::splat(UINT, number as i128),
            max: number,
        }
    }

    /// The sum has the type of `self`.
    pub fn plus(self, other: Bounded) -> Bounded {
        let addend = other.value.convert(self.value.ty.scalar());
        Bounded {
            value: self.value.with(Op::Add, addend),
            max: self.max + other.max,
        }
    }

    fn convert(self, scalar: Scalar) -> Bounded {
        let value = self.value.convert(scalar);
        Bounded { value, ..self }
    }
}

impl Generator {
    /// A push constant with this value, unless all are taken.
    fn parameter(&mut self, number: usize) -> Option<Expression> {
        let taken = &mut self.kernel.parameters;
        if !taken.contains(&number) && taken.len() < PARAMETERS {
            taken.push(number);
        }
        let member = taken.iter().position(|&value| value == number)?;
        let variable = self.globals.pushed;
        let pushed = Rc::get_mut(&mut self.program.variables[variable.0]);
        pushed.expect("only the program holds it").contents[member] = number as u64;
        let path = vec![Step::Member(member)];
        Some(Expression::load(UINT, Place { variable, path }))
    }

    /// A size or a stride: a literal, a push constant or a specialisation constant.
    pub(super) fn amount(&mut self, number: usize, scalar: Scalar) -> Expression {
        match self.random.below(10) {
            0 | 1 if let Some(parameter) = self.parameter(number) => parameter.convert(scalar),
            2 => {
                let name = format!("size{}", self.program.variables.len());
                let value = Value::from_slice(&[number as u64]);
                let id = (self.program).declare(name, scalar.into(), Storage::Specialized, value);
                Expression::load(scalar, id)
            }
            _ => Expression::splat(scalar, number as i128),
        }
    }

    /// `index op number`, with its new range.
    pub(super) fn shaped(&mut self, index: Bounded, op: Op, number: usize) -> Bounded {
        let max = match op {
            Op::Mul | Op::Div if number == 1 => return index,
            Op::Add if number == 0 => return index,
            Op::Add => index.max + number,
            Op::Mul => index.max * number,
            Op::Div => index.max / number,
            Op::Rem => index.max.min(number - 1),
            Op::ShiftLeft => index.max << number,
            Op::ShiftRight => index.max >> number,
            Op::And | Op::Min => index.max.min(number),
            Op::Xor => index.max | ((number + 1).next_power_of_two() - 1),
            _ => unreachable!("{op:?} shapes no index"),
        };
        let amount = self.amount(number, index.value.ty.scalar());
        let value = index.value.with(op, amount);
        Bounded { value, max }
    }

    fn reversed(&mut self, index: Bounded) -> Bounded {
        let last = self.amount(index.max, index.value.ty.scalar());
        let value = last.with(Op::Sub, index.value);
        Bounded { value, ..index }
    }

    pub(super) fn local_number(&self) -> Bounded {
        Bounded::load(UINT, self.globals.local_index, self.group_size() - 1)
    }

    fn workgroup(&self) -> Bounded {
        Bounded::load(UINT, self.globals.workgroup, self.grid().1 - 1)
    }

    fn component(vector: VariableId, axis: usize, length: usize) -> Bounded {
        let whole = Expression::load(UINT.vector(3), vector);
        Bounded {
            value: Op::Swizzle([axis as u8; 4]).of(UINT, [whole]),
            max: length - 1,
        }
    }

    pub(super) fn local_id(&self, axis: usize) -> Bounded {
        Self::component(self.globals.local_id, axis, self.grid().0[axis])
    }

    fn global_id(&self, axis: usize) -> Bounded {
        let (size, groups) = self.grid();
        let length = size[axis] * if axis == 0 { groups } else { 1 };
        Self::component(self.globals.global_id, axis, length)
    }

    /// The subgroup's number and the lane's, if the shader has them.
    fn subgroup_ids(&self) -> Option<[Bounded; 2]> {
        let [subgroup, lane] = self.globals.subgroup_ids?;
        let last = self.group_size() - 1;
        Some([
            Bounded::load(UINT, subgroup, last / SUBGROUP_SIZE),
            Bounded::load(UINT, lane, last.min(SUBGROUP_SIZE - 1)),
        ])
    }

    /// The axes along which the workgroup has more than one invocation.
    fn axes(&self) -> Vec<usize> {
        (0..3).filter(|&axis| self.grid().0[axis] > 1).collect()
    }

    fn coordinate(&mut self) -> Bounded {
        let axis = self.random.pick(&self.axes());
        match self.random.below(12) {
            0..4 => self.local_id(axis),
            4..7 => self.global_id(axis),
            7 => Bounded::load(UINT, self.globals.id, self.program.launch.invocations() - 1),
            8 | 9 if let Some(ids) = self.subgroup_ids() => ids[self.random.index(2)].clone(),
            _ => self.local_number(),
        }
    }

    /// Lanes then repeat an index, wrap around or swap places.
    fn folded(&mut self, index: Bounded) -> Bounded {
        let divisor = self.random.pick(&[2, 2, 3, 4, 4, 5, 8, 8, 16, 32]);
        let shift = 1 + self.random.index(4);
        let mask = self.random.pick(&[1, 3, 3, 7, 7, 15, 4, 6, 28]);
        let (op, number) = self.random.pick(&[
            (Op::Div, divisor),
            (Op::Rem, divisor),
            (Op::ShiftRight, shift),
            (Op::And, mask),
            (Op::Xor, mask),
        ]);
        self.shaped(index, op, number)
    }

    fn strided(&mut self, index: Bounded) -> Bounded {
        let width = self.grid().0[0];
        let stride = self.random.pick(&[2, 2, 3, 4, 4, 8, 9, 16, 17, width]);
        match self.random.below(10) {
            0..5 => index,
            5 => self.shaped(index, Op::ShiftLeft, stride.ilog2() as usize),
            _ => self.shaped(index, Op::Mul, stride),
        }
    }

    fn lane_term(&mut self, scalar: Scalar) -> Bounded {
        let mut term = self.coordinate().convert(scalar);
        for _ in 0..self.random.pick(&[0, 0, 0, 1, 1, 2]) {
            term = self.folded(term);
        }
        self.strided(term)
    }

    /// A sum of terms of the lane, of the loops around it and of the workgroup.
    fn pattern(&mut self) -> Bounded {
        let scalar = self.random.pick(&[UINT, UINT, INT]);
        let mut sum = match self.random.below(10) {
            0 => self.workgroup().convert(scalar),
            1..7 => self.lane_term(scalar),
            _ => self.lane_term(scalar).plus(self.lane_term(scalar)),
        };
        let mut uniform_terms = self.kernel.counters.clone();
        uniform_terms.retain(|_| self.chance(65));
        uniform_terms.extend(self.chance(15).then(|| self.workgroup()));
        for term in uniform_terms {
            sum = sum.plus(self.strided(term));
        }
        if self.chance(30) {
            let offset = self.random.pick(&[1, 2, 3, 4, 7, 8, 16]);
            sum = self.shaped(sum, Op::Add, offset);
        }
        match self.random.below(16) {
            0 | 1 => self.folded(sum),
            2 => self.reversed(sum),
            _ => sum,
        }
    }

    /// A pattern that stays below `limit`. Where it can, it does so with no guard.
    pub(super) fn pattern_below(&mut self, limit: usize) -> Bounded {
        const ATTEMPTS: usize = 4;
        let mut index = self.pattern();
        for _ in 1..ATTEMPTS {
            if index.max >= limit {
                index = self.pattern();
            }
        }
        match self.random.below(4) {
            _ if index.max < limit => index,
            0 => self.shaped(index, Op::Min, limit - 1),
            1 | 2 if limit.is_power_of_two() => self.shaped(index, Op::And, limit - 1),
            _ => self.shaped(index, Op::Rem, limit),
        }
    }

    /// An index within an array, which often reaches its last element.
    pub(super) fn index_into(&mut self, length: usize) -> Expression {
        let index = self.pattern_below(length);
        let offset = if self.chance(30) {
            length - 1 - index.max
        } else {
            0
        };
        self.shaped(index, Op::Add, offset).value
    }

    /// It holds for a run of lanes, or for a regular part of them.
    pub(super) fn lane_condition(&mut self) -> Expression {
        let index = if self.chance(50) {
            self.coordinate()
        } else {
            self.pattern()
        };
        let bound = self.random.index(index.max + 1);
        let (op, bound) = self.random.pick(&[
            (Op::Less, bound + 1),
            (Op::Less, bound.max(index.max * 3 / 4)),
            (Op::Equal, 0),
            (Op::NotEqual, bound),
        ]);
        let bound = self.amount(bound, index.value.ty.scalar());
        let holds = index.value.compare(op, bound);
        if self.chance(20) {
            Op::Not.of(Scalar::Bool, [holds])
        } else {
            holds
        }
    }

    /// Numbers the points of a box, along its axes in their order or in reverse.
    fn linearized(&mut self, id: fn(&Self, usize) -> Bounded) -> Bounded {
        let mut coordinates: Vec<_> = self.axes().into_iter().map(|axis| id(self, axis)).collect();
        // A workgroup that is one wide still has a row of them.
        if self.grid().0[0] == 1 {
            coordinates.insert(0, id(self, 0));
        }
        if self.chance(65) {
            coordinates.reverse();
        }
        let number = coordinates
            .into_iter()
            .reduce(|outer, inner| self.shaped(outer, Op::Mul, inner.max + 1).plus(inner));
        number.expect("there is an axis")
    }

    /// Maps the numbers from 0 to `index.max` onto themselves.
    fn permuted(&mut self, index: Bounded) -> Bounded {
        let count = index.max + 1;
        let divisors: Vec<_> = (2..count).filter(|&n| count.is_multiple_of(n)).collect();
        match self.random.below(10) {
            0 => self.reversed(index),
            1 if count.is_multiple_of(2) => {
                let mask = 1 + self.random.index((1 << count.trailing_zeros()) - 1);
                self.shaped(index, Op::Xor, mask)
            }
            2 => {
                let distance = self.random.index(count);
                let moved = self.shaped(index, Op::Add, distance);
                self.shaped(moved, Op::Rem, count)
            }
            // A transposition.
            3 | 4 if let Some(width) = self.choose(&divisors) => {
                let column = self.shaped(index.clone(), Op::Rem, width);
                let row = self.shaped(index, Op::Div, width);
                self.shaped(column, Op::Mul, count / width).plus(row)
            }
            _ => index,
        }
    }

    /// Each invocation of the workgroup gets another number below the workgroup's size.
    pub(super) fn local_permutation(&mut self) -> Bounded {
        let number = match self.random.below(5) {
            0 | 1 => self.linearized(Self::local_id),
            2 if let Some([subgroup, lane]) = self.subgroup_ids() => Bounded {
                max: self.group_size() - 1,
                ..self.shaped(subgroup, Op::Mul, SUBGROUP_SIZE).plus(lane)
            },
            _ => self.local_number(),
        };
        let scalar = self.random.pick(&[UINT, UINT, INT]);
        self.permuted(number.convert(scalar))
    }

    /// The same among all invocations of the dispatch.
    pub(super) fn global_permutation(&mut self) -> Bounded {
        if self.chance(40) {
            let number = self.linearized(Self::global_id);
            return self.permuted(number);
        }
        let first = self.shaped(self.workgroup(), Op::Mul, self.group_size());
        self.local_permutation().plus(first)
    }
}
