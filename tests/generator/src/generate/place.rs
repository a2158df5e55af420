//! The variables in scope, and ways into them.

use super::{Generator, Level};
use crate::syntax::{Expression, Launch, Node, Op, Place, Step, Storage, VariableId};
use crate::types::{Type, UINT, Value};

/// Past this, an offset in bytes might not fit 32 bits, and a driver may let it wrap around.
const FARTHEST_INDEX: usize = 1 << 20;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Root {
    Whole,
    /// Of a buffer that is only read. The index may be out of bounds.
    AnyElement,
    /// One of `count` that no other invocation touches.
    /// `owner` holds the invocation's number among the `owners`.
    OwnElement {
        owner: VariableId,
        owners: usize,
        count: usize,
        is_interleaved: bool,
        may_overrun: bool,
    },
}

/// A variable in scope, or an element of one.
#[derive(Clone)]
pub(super) struct Symbol {
    pub variable: VariableId,
    pub root: Root,
    pub ty: Type,
    /// With uniform indices.
    pub level: Level,
    pub is_writable: bool,
}

impl Generator {
    /// One that is not yet in scope.
    pub(super) fn local(&mut self, ty: Type) -> VariableId {
        self.program.declare(
            format!("v{}", self.program.variables.len()),
            ty,
            Storage::Local,
            Value::new(),
        )
    }

    /// Brings a variable into scope.
    pub(super) fn show(&mut self, variable: VariableId, level: Level, is_writable: bool) {
        let ty = self.program[variable].ty.clone();
        self.scope.push(Symbol {
            variable,
            root: Root::Whole,
            ty,
            level,
            is_writable,
        });
    }

    /// A vertex may be shaded twice, so its shader must not read what it writes to a buffer.
    pub(super) fn is_readable(&self, symbol: &Symbol) -> bool {
        !matches!(
            (self.program.launch, symbol.root),
            (Launch::Vertex { .. }, Root::OwnElement { .. })
        )
    }

    /// It prefers the innermost.
    pub(super) fn symbol(&mut self, wanted: impl Fn(&Self, &Symbol) -> bool) -> Option<Symbol> {
        let fitting: Vec<_> = (0..self.scope.len())
            .filter(|&index| wanted(self, &self.scope[index]))
            .collect();
        let index = self.choose(&fitting).max(if self.chance(40) {
            self.choose(&fitting)
        } else {
            None
        })?;
        Some(self.scope[index].clone())
    }

    /// A `uint` that is less than `limit`, and no literal.
    pub(super) fn below(&mut self, limit: usize, level: Level, depth: u32) -> Expression {
        let any = self.expression(&UINT.into(), level, depth);
        match self.random.below(5) {
            0 => any.with_number(Op::Min, limit - 1),
            _ if limit.is_power_of_two() => any.with_number(Op::And, limit - 1),
            _ => any.with_number(Op::Rem, limit),
        }
    }

    /// With no `depth` left, it is a literal.
    fn index(&mut self, limit: usize, level: Level, depth: u32) -> Expression {
        if depth == 0 || self.chance(40) {
            return Expression::splat(UINT, self.random.index(limit) as i128);
        }
        let level = level.min(self.level());
        self.below(limit, level, depth - 1)
    }

    /// Whether it reads only constants, so that glslang folds it or makes a specialisation constant
    /// of it.
    pub(super) fn is_constant_expression(&self, expression: &mut Expression) -> bool {
        let mut is_constant = true;
        expression.walk(&mut |part| {
            if let Node::Load(Place { variable, .. }) | Node::Length(variable) = part.node {
                is_constant &= matches!(
                    self.program[variable].storage,
                    Storage::Constant | Storage::Specialized
                );
            }
        });
        is_constant
    }

    /// glslang would fold a literal index away, and makes an invalid module of one that is
    /// specialised.
    fn table_index(&mut self, limit: usize, level: Level, depth: u32) -> Expression {
        loop {
            let mut index = self.below(limit, level, depth.saturating_sub(1));
            if !self.is_constant_expression(&mut index) {
                return index;
            }
        }
    }

    /// An index into a buffer. Now and then it is past the end.
    pub(super) fn unchecked_index(
        &mut self,
        length: usize,
        level: Level,
        depth: u32,
    ) -> Expression {
        let level = level.min(self.level());
        match self.random.below(8) {
            _ if depth == 0 => self.index(length + 1, level, depth),
            // Neighbouring lanes then read neighbouring elements.
            0 | 1 if level == Level::Varying => Expression::load(UINT, self.globals.id)
                .with(Op::Add, self.index(length, Level::Uniform, depth)),
            2 => self.below(FARTHEST_INDEX, level, depth - 1),
            3 => self.below(length.next_power_of_two() * 2, level, depth - 1),
            _ => self.index(length, level, depth),
        }
    }

    pub(super) fn root(&mut self, symbol: &Symbol, level: Level, depth: u32) -> Place {
        let whole = Place::from(symbol.variable);
        let variable = self.program.variables[symbol.variable.0].clone();
        match symbol.root {
            Root::Whole => whole,
            Root::AnyElement => {
                whole.index(self.unchecked_index(variable.ty.part_count(), level, depth))
            }
            Root::OwnElement {
                owner,
                owners,
                count,
                is_interleaved,
                may_overrun,
            } => {
                let owner = Expression::load(UINT, owner);
                if is_interleaved {
                    // The row after the last is out of bounds.
                    let rows = count + usize::from(may_overrun && self.chance(20));
                    let row = self.index(rows, level, depth);
                    whole.index(row.with_number(Op::Mul, owners).with(Op::Add, owner))
                } else if count > 1 {
                    whole.index(
                        owner
                            .with_number(Op::Mul, count)
                            .with(Op::Add, self.index(count, level, depth)),
                    )
                } else {
                    whole.index(owner)
                }
            }
        }
    }

    /// A part of `symbol` whose type is `wanted`.
    pub(super) fn part(
        &mut self,
        symbol: &Symbol,
        wanted: &Type,
        level: Level,
        depth: u32,
    ) -> Place {
        let mut place = self.root(symbol, level, depth);
        let storage = self.program[symbol.variable].storage;
        let level = if storage == Storage::PushConstant {
            level.min(Level::Uniform)
        } else {
            level
        };
        let mut ty = symbol.ty.clone();
        while ty != *wanted {
            let fitting: Vec<_> = (0..ty.part_count())
                .filter(|&index| ty.part(index).contains(wanted))
                .collect();
            let index = self.random.pick(&fitting);
            place.path.push(match ty {
                Type::Struct(_) => Step::Member(index),
                Type::Vector(..) if self.chance(75) => {
                    Step::Index(Expression::splat(UINT, index as i128))
                }
                _ if storage == Storage::Constant => {
                    Step::Index(self.table_index(fitting.len(), level, depth))
                }
                _ => Step::Index(self.index(fitting.len(), level, depth)),
            });
            ty = ty.part(index);
        }
        place
    }

    /// The type of a part at any depth. `stop_percent` is the chance of staying with an aggregate.
    pub(super) fn part_type(&mut self, ty: &Type, stop_percent: u32) -> Type {
        let stop = if ty.is_aggregate() { stop_percent } else { 70 };
        if ty.part_count() == 0 || (ty.scalar_count() <= 16 && self.chance(stop)) {
            return ty.clone();
        }
        let part = ty.part(self.random.index(ty.part_count()));
        self.part_type(&part, stop_percent)
    }

    /// Reads a variable or a part of one, if any has this type.
    pub(super) fn load(&mut self, ty: &Type, level: Level, depth: u32) -> Option<Expression> {
        let fits = |this: &Self, symbol: &Symbol| {
            let is_table = this.program[symbol.variable].storage == Storage::Constant;
            symbol.level <= level
                && this.is_readable(symbol)
                && symbol.ty.contains(ty)
                && !(is_table && depth == 0)
        };
        let as_varying = if self.chance(60) {
            self.symbol(|this, symbol| symbol.level == level && fits(this, symbol))
        } else {
            None
        };
        let symbol = as_varying.or_else(|| self.symbol(fits))?;
        Some(Expression::load(
            ty.clone(),
            self.part(&symbol, ty, level, depth),
        ))
    }
}
