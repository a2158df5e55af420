//! Expressions of a given type, with the guards that keep them defined.
//!
//! The first operand of an operation is never a literal, which leaves the folding to the driver.

use super::place::Root;
use super::{Generator, Level};
use crate::syntax::{Expression, Node, Op};
use crate::types::{INT, Scalar, Type, UINT};

/// Floats are whole numbers of at most this size, so that a sum of four products is exact.
pub(super) fn float_limit(scalar: Scalar) -> i128 {
    match scalar.width() {
        16 => 11,
        32 => 1000,
        _ => 1 << 24,
    }
}

fn clamp(value: Expression, low: i128, high: i128) -> Expression {
    let [low, high] = [low, high].map(|bound| Expression::splat(value.ty.clone(), bound));
    Op::Clamp.of(value.ty.clone(), [value, low, high])
}

/// Brings a float back within its limit.
pub(super) fn limited(value: Expression) -> Expression {
    let limit = float_limit(value.ty.scalar());
    clamp(value, -limit, limit)
}

/// A conversion that is defined for any value.
pub(super) fn safe_convert(value: Expression, to: Scalar) -> Expression {
    let from = value.ty.scalar();
    let largest = |integer: Scalar| (1 << (integer.width() - 1)) - 1;
    let guarded = match (from, to) {
        (Scalar::Bool, _) | (_, Scalar::Bool) => value,
        (Scalar::Float(_), Scalar::Float(_)) if from.width() <= to.width() => value,
        (Scalar::Float(_), Scalar::Float(_)) => clamp(value, -float_limit(to), float_limit(to)),
        (Scalar::Float(_), Scalar::Signed(32..)) => value,
        (Scalar::Float(_), _) => clamp(value, 0, float_limit(from).min(largest(to))),
        (Scalar::Unsigned(_), Scalar::Float(_)) => {
            value.with_number(Op::Rem, float_limit(to).min(largest(from)))
        }
        (Scalar::Signed(_), Scalar::Float(_)) => {
            let limit = float_limit(to).min(largest(from));
            clamp(value, -limit, limit)
        }
        _ => value,
    };
    guarded.convert(to)
}

impl Generator {
    pub(super) fn literal(&mut self, ty: &Type) -> Expression {
        Expression {
            ty: ty.clone(),
            node: Node::Literal(self.contents(ty)),
        }
    }

    pub(super) fn operand(&mut self, ty: &Type, level: Level, depth: u32) -> Expression {
        if self.chance(30) {
            self.literal(ty)
        } else {
            self.expression(ty, level, depth)
        }
    }

    /// The whole expression of a statement.
    pub(super) fn value(&mut self, ty: &Type, level: Level) -> Expression {
        let depth = 1 + self.random.below(self.features.expression_depth);
        if self.chance(10) {
            self.literal(ty)
        } else {
            self.expression(ty, level, depth)
        }
    }

    pub(super) fn condition(&mut self, level: Level) -> Expression {
        let depth = 1 + self.random.below(self.features.expression_depth);
        self.boolean(1, level, depth - 1)
    }

    fn construct(&mut self, ty: &Type, level: Level, depth: u32) -> Expression {
        let mut parts = vec![self.expression(&ty.part(0), level, depth)];
        parts.extend(ty.parts().skip(1).map(|part| self.operand(&part, level, 0)));
        Op::Construct.of(ty.clone(), parts)
    }

    fn leaf(&mut self, ty: &Type, level: Level, depth: u32) -> Expression {
        match self.load(ty, level, depth) {
            Some(load) => load,
            None if ty.part_count() > 0 => self.construct(ty, level, 0),
            None if ty.scalar() == Scalar::Bool => self.below(2, level, 0).convert(Scalar::Bool),
            None => safe_convert(self.leaf(&UINT.into(), level, depth), ty.scalar()),
        }
    }

    /// Operations are nested at most `depth` deep, guards aside.
    pub(super) fn expression(&mut self, ty: &Type, level: Level, depth: u32) -> Expression {
        let Some(inner) = depth.checked_sub(1) else {
            return self.leaf(ty, level, 0);
        };
        let components = ty.scalar_count();
        match self.random.below(20) {
            0..6 => self.leaf(ty, level, depth),
            6 => {
                let chooser = level.min(self.level());
                let condition = self.boolean(1, chooser, inner);
                Op::Conditional.of(
                    ty.clone(),
                    [
                        condition,
                        self.operand(ty, level, inner),
                        self.operand(ty, level, inner),
                    ],
                )
            }
            _ if ty.is_aggregate() => self.construct(ty, level, inner),
            7 if components > 1 => self.construct(ty, level, inner),
            8 if components > 1 => {
                let order = [0; 4].map(|_| self.random.index(components) as u8);
                Op::Swizzle(order).of(ty.clone(), [self.expression(ty, level, inner)])
            }
            _ if ty.scalar() == Scalar::Bool => self.boolean(components, level, inner),
            9 => {
                let conditions = self.boolean(components, level, inner);
                Op::Mix.of(
                    ty.clone(),
                    [
                        self.operand(ty, level, inner),
                        self.operand(ty, level, inner),
                        conditions,
                    ],
                )
            }
            10 | 11 => {
                let from = if self.chance(15) {
                    Scalar::Bool
                } else {
                    self.number()
                };
                safe_convert(
                    self.expression(&from.vector(components), level, inner),
                    ty.scalar(),
                )
            }
            _ if ty.scalar().is_float() => self.float_operation(ty, level, inner),
            12 => self.bit_operation(ty, level, inner),
            _ => self.integer_operation(ty, level, inner),
        }
    }

    /// `depth` is that of the operands, here and below.
    fn boolean(&mut self, components: usize, level: Level, depth: u32) -> Expression {
        let ty = Scalar::Bool.vector(components);
        let comparison = self
            .random
            .pick(&[Op::Less, Op::LessEqual, Op::Equal, Op::NotEqual]);
        match self.random.below(12) {
            0 => self.leaf(&ty, level, depth),
            1 if depth > 0 => Op::Not.of(ty, [self.boolean(components, level, depth - 1)]),
            2..5 if components == 1 && depth > 0 => {
                let first_level = level.min(self.level());
                let mut operands =
                    [first_level, level].map(|level| self.boolean(1, level, depth - 1));
                // glslang makes an invalid module of a short circuit within a specialisation
                // constant.
                let is_constant = operands
                    .iter_mut()
                    .all(|operand| self.is_constant_expression(operand));
                let op = if is_constant || self.chance(20) {
                    Op::Xor
                } else {
                    self.random.pick(&[Op::And, Op::Or])
                };
                op.of(ty, operands)
            }
            5 if components == 1 && depth > 0 => {
                let (op, components) = (
                    self.random.pick(&[Op::Any, Op::All]),
                    2 + self.random.index(3),
                );
                op.of(ty, [self.boolean(components, level, depth - 1)])
            }
            // Small numbers, which are often equal.
            6..9 if components == 1 => {
                let limit = 2 + self.random.index(6);
                let bound = Expression::splat(UINT, self.random.index(limit) as i128);
                self.below(limit, level, depth).compare(comparison, bound)
            }
            _ => {
                let numbers = self.number().vector(components);
                self.expression(&numbers, level, depth)
                    .compare(comparison, self.operand(&numbers, level, depth))
            }
        }
    }

    fn integer_operation(&mut self, ty: &Type, level: Level, depth: u32) -> Expression {
        let (scalar, first) = (ty.scalar(), self.expression(ty, level, depth));
        let is_signed = matches!(scalar, Scalar::Signed(_));
        let second_level = level.min(self.level());
        let second = self.operand(ty, second_level, depth);
        match self.random.below(16) {
            0 if is_signed => self
                .random
                .pick(&[Op::Neg, Op::Abs, Op::Sign])
                .of(ty.clone(), [first]),
            1 => Op::Not.of(ty.clone(), [first]),
            2 if is_signed && self.chance(40) => {
                first.with(Op::Div, second.with_number(Op::Min, -2))
            }
            2 => first.with(Op::Div, second.with_number(Op::Max, 1)),
            3 if is_signed => first
                .with_number(Op::Max, 0)
                .with(Op::Rem, second.with_number(Op::Max, 1)),
            3 => first.with(Op::Rem, second.with_number(Op::Or, 1)),
            4 | 5 => {
                let op = self.random.pick(&[Op::ShiftLeft, Op::ShiftRight]);
                first.with(op, second.with_number(Op::And, scalar.width() - 1))
            }
            6 => clamp(first, if is_signed { -9 } else { 2 }, 100),
            7..10 => first.with(self.random.pick(&[Op::Add, Op::Sub]), second),
            _ => first.with(self.random.pick(&Op::COMMUTATIVE), second),
        }
    }

    /// What GLSL has for only some types of integer.
    fn bit_operation(&mut self, ty: &Type, level: Level, depth: u32) -> Expression {
        let (scalar, components) = (ty.scalar(), ty.scalar_count());
        let word = self.random.pick(&[INT, UINT]).vector(components);
        let total_width = scalar.width() * components as u32;
        let result = match self.random.below(8) {
            0 if components == 1 && scalar.width() > 8 => {
                let count = if scalar.width() > 16 {
                    self.random.pick(&[2, 4])
                } else {
                    2
                };
                let parts = Scalar::Unsigned(scalar.width() / count).vector(count as usize);
                Op::Repack.of(
                    Scalar::Unsigned(scalar.width()),
                    [self.expression(&parts, level, depth)],
                )
            }
            0 | 1 if components > 1 && total_width.is_power_of_two() && total_width <= 64 => {
                let whole = self.expression(&Scalar::Unsigned(total_width).into(), level, depth);
                Op::Repack.of(Scalar::Unsigned(scalar.width()).vector(components), [whole])
            }
            1 if components == 1 => Op::RoundedMulAdd.of(
                UINT,
                [0; 3].map(|_| self.expression(&UINT.into(), level, depth)),
            ),
            2 if components == 1 && level >= Level::Uniform => {
                let buffer = self
                    .symbol(|_, symbol| symbol.root == Root::AnyElement)
                    .expect("there is a source");
                Expression {
                    ty: UINT.into(),
                    node: Node::Length(buffer.variable),
                }
            }
            3 => Op::BitReverse.of(word.clone(), [self.expression(&word, level, depth)]),
            4 | 5 => {
                let (op, values) = self.random.pick(&[(Op::BitExtract, 1), (Op::BitInsert, 2)]);
                let mut operands: Vec<_> = (0..values)
                    .map(|_| self.expression(&word, level, depth))
                    .collect();
                let split = 1 + self.random.index(32);
                operands.extend(
                    [split, 34 - split].map(|limit| self.below(limit, level, 0).convert(INT)),
                );
                op.of(word, operands)
            }
            _ => {
                let op = self.random.pick(&[Op::BitCount, Op::FindLsb, Op::FindMsb]);
                op.of(
                    INT.vector(components),
                    [self.expression(&word, level, depth)],
                )
            }
        };
        result.convert(scalar)
    }

    fn float_operation(&mut self, ty: &Type, level: Level, depth: u32) -> Expression {
        let first = self.expression(ty, level, depth);
        let [second, third] = [0; 2].map(|_| self.operand(ty, level, depth));
        let quarter = Node::Literal(vec![0.25f64.to_bits(); ty.scalar_count()].into());
        let quartered = first.clone().with(
            Op::Mul,
            Expression {
                ty: ty.clone(),
                node: quarter,
            },
        );
        match self.random.below(10) {
            0 => self
                .random
                .pick(&[Op::Neg, Op::Abs, Op::Sign])
                .of(ty.clone(), [first]),
            1 => first.with(self.random.pick(&[Op::Min, Op::Max]), second),
            2 => self
                .random
                .pick(&[Op::Floor, Op::Ceil, Op::Trunc, Op::RoundEven])
                .of(ty.clone(), [quartered]),
            3 => Op::Fract
                .of(ty.clone(), [quartered])
                .with_number(Op::Mul, 4),
            4 => limited(Op::Fma.of(ty.clone(), [first, second, third])),
            5 => limited(
                first
                    .with(Op::Mul, second)
                    .with(self.random.pick(&[Op::Add, Op::Sub]), third),
            ),
            6 if ty.part_count() == 0 => {
                let vector = ty.scalar().vector(2 + self.random.index(3));
                let operands = [
                    self.expression(&vector, level, depth),
                    self.operand(&vector, level, depth),
                ];
                limited(Op::Dot.of(ty.clone(), operands))
            }
            _ => limited(first.with(self.random.pick(&[Op::Add, Op::Sub, Op::Mul]), second)),
        }
    }
}
