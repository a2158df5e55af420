//! Atomics in which lanes share addresses, as in a histogram or a sum of gradients.
//!
//! An array of bins takes one kind of atomic, whose order cannot show.

use crate::generate::Generator;
use crate::syntax::{Atomic, Block, Expression, Op, Place, Statement, Storage, VariableId};
use crate::types::{FLOAT, INT, Scalar, Type, UINT, Value};

/// A float that is added has no other bits. Then no shader has the fuel to make a sum inexact.
const ADDEND_MASK: usize = 7;

#[derive(Clone, Copy)]
pub(super) struct Bins {
    variable: VariableId,
    scalar: Scalar,
    op: Atomic,
}

impl Generator {
    pub(super) fn declare_bins(&mut self) {
        let wide = self
            .random
            .pick(&[Scalar::Float(64), Scalar::Unsigned(64), Scalar::Signed(64)]);
        let scalar = self
            .random
            .pick(&[FLOAT, FLOAT, FLOAT, UINT, UINT, INT, wide]);
        let op = if scalar.is_float() {
            Atomic::Combine(
                self.random
                    .pick(&[Op::Add, Op::Add, Op::Add, Op::Min, Op::Max]),
            )
        } else if self.chance(40) {
            Atomic::CheckedAdd
        } else {
            Atomic::Combine(self.atomic_op())
        };
        let mut element = Type::from(scalar);
        if op == Atomic::CheckedAdd {
            element = element.array(2);
        }
        let ty = element.array(self.random.pick(&[1, 2, 4, 7, 16, 48]));
        let variable = if self.features.barriers && self.chance(50) {
            let name = format!("bins{}", self.program.variables.len());
            (self.program).declare(name, ty, Storage::Shared, Value::new())
        } else {
            let contents = self.data(&ty);
            self.buffer("bins", ty, true, contents)
        };
        self.kernel.bins.push(Bins {
            variable,
            scalar,
            op,
        });
    }

    pub(super) fn shared_bins(&self) -> Vec<VariableId> {
        let all = self.kernel.bins.iter().map(|bins| bins.variable);
        all.filter(|&id| self.program[id].storage == Storage::Shared)
            .collect()
    }

    fn addend(&mut self, bins: Bins) -> Expression {
        match self.random.below(4) {
            0 => Expression::splat(bins.scalar, 1),
            _ if bins.scalar.is_float() && bins.op == Atomic::Combine(Op::Add) => {
                let bits = self.read(&INT.into()).with_number(Op::And, ADDEND_MASK);
                bits.with_number(Op::Sub, ADDEND_MASK / 2)
                    .convert(bins.scalar)
            }
            _ => self.read(&bins.scalar.into()),
        }
    }

    pub(super) fn scatter(&mut self, block: &mut Block) {
        let bins = self.random.pick(&self.kernel.bins);
        let length = self.program[bins.variable].ty.part_count();
        let is_shared = self.program[bins.variable].storage == Storage::Shared;
        // Outside a buffer, an atomic changes nothing.
        let limit = length
            + if is_shared {
                0
            } else {
                self.random.pick(&[0, 0, 2])
            };
        let count = self.random.pick(&[1, 1, 2, 4]);
        self.for_each(count, block, |this, number, block| {
            let index = match this.random.below(6) {
                // All lanes meet at one address.
                0 => number.value.with_number(Op::Rem, length),
                // Lanes meet at random.
                1 => this.read(&UINT.into()).with_number(Op::Rem, limit),
                _ => this.index_into(limit),
            };
            let addend = this.addend(bins);
            let operands = vec![this.named(addend, block)];
            block.push(Statement::Atomic {
                result: None,
                op: bins.op,
                place: Place::from(bins.variable).index(index),
                operands,
            });
        });
        if is_shared && self.context.is_converged && self.chance(30) {
            self.read_bins(bins.variable, block);
        }
    }

    /// Copies shared bins out. The workgroup must have converged.
    pub(super) fn read_bins(&mut self, variable: VariableId, block: &mut Block) {
        let ty = self.program[variable].ty.clone();
        let (element, length) = (ty.part(0), ty.part_count());
        let index = self.shaped(self.local_number(), Op::Rem, length).value;
        let value = Expression::load(element.clone(), Place::from(variable).index(index));
        let output = self.output(&element, 1, block);
        let place = self.output_element(&output, super::Bounded::constant(0));
        block.extend([
            Statement::Barrier,
            Statement::Assign(place, value),
            Statement::Barrier,
        ]);
    }
}
