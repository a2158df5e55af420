//! Blocks, declarations and assignments.

use super::expression::{limited, safe_convert};
use super::place::{Root, Symbol};
use super::{Generator, Level};
use crate::syntax::{Block, Expression, Op, Place, Statement};
use crate::types::{INT, Scalar, UINT};

const MAX_NESTING: u32 = 5;

impl Generator {
    /// A scope of up to `length` statements, whose variables go into the digest at its end.
    pub(super) fn block(&mut self, length: u32) -> Block {
        let outer = self.scope.len();
        let mut block = self.statements(length);
        self.close_scope(outer, &mut block);
        block
    }

    pub(super) fn statements(&mut self, length: u32) -> Block {
        let mut block = Block::new();
        for _ in 0..length {
            self.budget -= 1;
            if self.features.is_skeletal && self.chance(65) {
                self.skeletal_statement(&mut block);
            } else if self.features.is_kernel && self.chance(60) {
                self.kernel_statement(&mut block);
            } else {
                self.statement(&mut block);
            }
            if self.budget <= 0 {
                break;
            }
        }
        block
    }

    /// `outer` is the number of symbols that stay.
    pub(super) fn close_scope(&mut self, outer: usize, block: &mut Block) {
        for index in outer..self.scope.len() {
            if self.chance(75) {
                let symbol = self.scope[index].clone();
                block.push(self.observe(&symbol));
            }
        }
        self.scope.truncate(outer);
    }

    fn statement(&mut self, block: &mut Block) {
        let may_nest = self.context.nesting < MAX_NESTING && self.budget > 0;
        match self.random.below(32) {
            0..6 if may_nest => block.push(self.branch()),
            6..9 if may_nest && self.context.loops < 3 => self.repetition(block),
            9 | 10 if may_nest && self.features.switches => block.push(self.switch()),
            11 | 12 if self.context.nesting > 0 || !self.context.is_main => {
                block.extend(self.conditional_jump())
            }
            13..17 if self.call(block) => (),
            17..20 if self.context.is_converged => self.exchange(block),
            20..22
                if self.features.subgroups
                    && self.is_compute()
                    && self.context.may_use_subgroups =>
            {
                self.subgroup_operation(block);
            }
            22 if may_nest && self.features.subgroups => block.push(self.waterfall()),
            23..26 if self.features.atomics => self.atomic(block),
            26 => {
                let symbol = self.symbol(Self::is_readable).expect("there are globals");
                block.push(self.observe(&symbol));
            }
            _ if self.chance(35) => self.declaration(block),
            _ => block.push(self.assignment()),
        }
    }

    fn skeletal_statement(&mut self, block: &mut Block) {
        match self.random.below(10) {
            0..5 if self.context.nesting > 0 || !self.context.is_main => {
                block.extend(self.conditional_jump())
            }
            0..6 if self.call(block) => (),
            0..6 if self.context.loops < 2 && self.budget > 0 => self.repetition(block),
            _ => {
                let is_own_word = |_: &Self, symbol: &Symbol| {
                    symbol.is_writable && symbol.root == Root::Whole && symbol.ty == UINT.into()
                };
                let symbol = self
                    .symbol(is_own_word)
                    .expect("a skeletal program has such globals");
                let level = self.random.pick(&[Level::Uniform, Level::UniformInPlaces]);
                block.push(Statement::Assign(
                    symbol.variable.into(),
                    self.value(&symbol.ty, level),
                ));
            }
        }
    }

    pub(super) fn declaration(&mut self, block: &mut Block) {
        let (ty, level) = (self.variable_type(), self.level());
        let id = self.local(ty.clone());
        if level >= Level::UniformInPlaces && self.chance(15) {
            let [then, otherwise] =
                [0; 2].map(|_| vec![Statement::Assign(id.into(), self.value(&ty, level))]);
            block.extend([
                Statement::Declare(id, None),
                Statement::If(self.condition(Level::Varying), then, otherwise),
            ]);
        } else {
            block.push(Statement::Declare(id, Some(self.value(&ty, level))));
        }
        self.show(id, level, level >= Level::UniformInPlaces);
    }

    pub(super) fn assignment(&mut self) -> Statement {
        let symbol = self
            .symbol(|_, symbol| symbol.is_writable)
            .expect("there is a sink");
        let ty = self.part_type(&symbol.ty, 25);
        let level = symbol.level.min(self.level());
        let place = self.part(&symbol, &ty, symbol.level, 1);
        let mut value = self.value(&ty, level);
        if !ty.is_aggregate()
            && ty.scalar() != Scalar::Bool
            && self.is_readable(&symbol)
            && self.chance(40)
        {
            value = Expression::load(ty.clone(), place.clone()).with(Op::Add, value);
            if ty.scalar().is_float() {
                value = limited(value);
            }
        }
        Statement::Assign(place, value)
    }

    /// Reads a buffer at an index that is made of `key`, since an address takes other paths than a
    /// value does.
    fn look_up(&mut self, key: Expression) -> Expression {
        let source =
            self.symbol(|_, symbol| symbol.root == Root::AnyElement && symbol.ty == UINT.into());
        let source = source.expect("there is a source of words").variable;
        let index = key.with_number(Op::Rem, self.program[source].ty.part_count() + 2);
        Expression::load(UINT, Place::from(source).index(index))
    }

    /// Folds a part of `symbol` into the digest.
    pub(super) fn observe(&mut self, symbol: &Symbol) -> Statement {
        let ty = self.part_type(&symbol.ty, 0);
        let depth = u32::from(symbol.root != Root::Whole || symbol.ty.is_aggregate());
        let value = Expression::load(ty.clone(), self.part(symbol, &ty, Level::Varying, depth));
        self.absorb(value)
    }

    /// Folds a scalar or a vector into one component of the digest.
    pub(super) fn absorb(&mut self, value: Expression) -> Statement {
        let ty = value.ty.clone();
        let words = match ty.scalar() {
            Scalar::Float(_) => safe_convert(value, INT),
            scalar if scalar.width() == 64 => value
                .clone()
                .with_number(Op::ShiftRight, 32)
                .with(Op::Add, value),
            _ => value,
        };
        let mut words = words.convert(UINT);
        if ty.part_count() == 0 && self.chance(if self.features.is_skeletal { 70 } else { 15 }) {
            words = self.look_up(words);
        }
        let component = Place::from(self.globals.digest)
            .index(Expression::splat(UINT, self.random.below(4).into()));
        let digest = (0..ty.scalar_count() as u8).fold(
            Expression::load(UINT, component.clone()),
            |digest, index| {
                let word = if ty.part_count() == 0 {
                    words.clone()
                } else {
                    Op::Swizzle([index; 4]).of(UINT, [words.clone()])
                };
                digest.with_number(Op::Mul, 31).with(Op::Add, word)
            },
        );
        Statement::Assign(component, digest)
    }
}
