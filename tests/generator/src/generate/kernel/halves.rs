//! Chains of arithmetic on half floats, in which every step rounds.
//!
//! Inputs are below 2 and factors at most 1, so a step at most doubles the largest value.
//! A chain therefore stays finite until its last step, and makes no NaN.

use crate::generate::Generator;
use crate::syntax::{Block, Expression, Op, Rounded, Statement, Storage};
use crate::types::{FLOAT, HALF, Type, Value};

/// 2 doubled this often is still a half.
const MOST_STEPS: usize = 12;

fn rounded<const N: usize>(op: Rounded, operands: [Expression; N]) -> Expression {
    Op::Rounded(op).of(operands[0].ty.clone(), operands)
}

impl Generator {
    /// Floats below 2 to the power of `exponent + 1`. As halves, some are denormal.
    fn fractions(&mut self, ty: &Type, exponent: i32) -> Value {
        let fraction = |scalar| {
            // Two bits more than a half has give many ties.
            let bits = match scalar {
                HALF => 10,
                _ => self.random.pick(&[12, 23]),
            };
            let fraction = f64::from(self.random.below(1 << bits)) / f64::from(1 << bits);
            let size = match self.random.below(10) {
                0 => fraction * 2f64.powi(-14),
                1 => (1.0 + fraction) * 2f64.powi(exponent - self.random.below(13) as i32),
                _ => (1.0 + fraction) * 2f64.powi(exponent - self.random.below(3) as i32),
            };
            (self.random.pick(&[size, -size]) + 0.0).to_bits()
        };
        ty.scalars().into_iter().map(fraction).collect()
    }

    /// Halves from a buffer, which may hold them as floats.
    fn read_halves(&mut self, components: usize, exponent: i32) -> Expression {
        let stored = self.random.pick(&[HALF, HALF, FLOAT]);
        let value = self.read_new(&stored.vector(components), |this, ty| {
            this.fractions(ty, exponent)
        });
        if stored == HALF {
            return value;
        }
        Op::Rounded(Rounded::Convert).of(HALF.vector(components), [value])
    }

    fn half_step(
        &mut self,
        [a, b]: [Expression; 2],
        factor: Expression,
        storage: Storage,
    ) -> Expression {
        let scaled = |value| rounded(Rounded::Mul, [value, factor.clone()]);
        // Unless it is precise, a sum of products may be fused or factored, and `spirv-opt` does so.
        match self
            .random
            .below(if storage == Storage::Precise { 10 } else { 4 })
        {
            0 | 1 => rounded(Rounded::Fma, [a, factor, b]),
            2 => rounded(Rounded::Max, [scaled(a), b]),
            3 => rounded(Rounded::Add, [a, b]),
            4 | 5 => rounded(Rounded::Sub, [scaled(a), scaled(b)]),
            6 => rounded(Rounded::Sub, [b, scaled(scaled(a))]),
            _ => rounded(Rounded::Add, [scaled(a), b]),
        }
    }

    pub(super) fn half_chain(&mut self, block: &mut Block) {
        let components = self.random.pick(&[1, 2, 4, 4]);
        let ty = HALF.vector(components);
        // When Debian's `spirv-opt` unrolls a loop, the copies lose their `NoContraction`.
        let may_be_unrolled = !self.context.is_main || !self.kernel.counters.is_empty();
        let storage = if !may_be_unrolled && self.chance(80) {
            Storage::Precise
        } else {
            Storage::Local
        };
        let variables = [0; 2].map(|_| {
            let name = format!("v{}", self.program.variables.len());
            let variable = (self.program).declare(name, ty.clone(), storage, Value::new());
            block.push(Statement::Declare(
                variable,
                Some(self.read_halves(components, 0)),
            ));
            variable
        });
        let load = |index: usize| Expression::load(ty.clone(), variables[index % 2]);
        let length = 2 + self.random.index(3);
        let turns = 1 + self.random.index(MOST_STEPS / length);
        self.counted(turns, block, |this, _, body| {
            let factor = this.read_halves(components, -1);
            let factor = this.named(factor, body);
            for index in 0..length {
                let value = this.half_step([load(index), load(index + 1)], factor.clone(), storage);
                let step = Statement::Assign(variables[index % 2].into(), value);
                body.push(if this.chance(15) {
                    this.guarded(|_, body| body.push(step))
                } else {
                    step
                });
            }
        });
        if storage == Storage::Precise
            && let Some(Statement::For { hint, .. }) = block.last_mut()
        {
            *hint = None;
        }
        for index in 0..2 {
            let value = match self.random.below(6) {
                // This can overflow.
                0 => rounded(
                    Rounded::Mul,
                    [load(index), self.read_halves(components, 14)],
                ),
                1 => Op::Rounded(Rounded::Convert).of(FLOAT.vector(components), [load(index)]),
                _ => load(index),
            };
            self.write(value, block);
        }
    }
}
