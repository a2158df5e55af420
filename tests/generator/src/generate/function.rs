//! Functions, calls and returns.

use super::place::{Root, Symbol};
use super::{Context, Generator, Level};
use crate::syntax::{Block, Expression, Function, Passing, Place, Statement, Storage};
use crate::types::UINT;

/// What a caller must know beyond the types.
#[derive(Clone)]
pub(super) struct Signature {
    /// Of each parameter.
    levels: Vec<Level>,
    needs_convergence: bool,
    uses_subgroups: bool,
    /// Its statements, with those of what it calls. The driver inlines them all.
    size: i32,
}

impl Generator {
    pub(super) fn function(&mut self) {
        let needs_convergence = self.features.barriers && self.chance(35);
        let uses_subgroups = self.features.subgroups && self.chance(50);
        let result = self.chance(60).then(|| self.variable_type());
        self.context = Context {
            is_converged: needs_convergence,
            may_return: true,
            may_use_subgroups: uses_subgroups,
            result: result.clone(),
            ..Context::default()
        };
        let outer = self.scope.len();
        let (mut parameters, mut levels, mut body) = (Vec::new(), Vec::new(), Block::new());
        for _ in 0..self.random.below(4) {
            let passing = self.random.pick(&[
                Passing::In,
                Passing::In,
                Passing::In,
                Passing::InOut,
                Passing::InOut,
                Passing::Out,
            ]);
            let level = if passing == Passing::In {
                self.level()
            } else {
                self.level().max(Level::UniformInPlaces)
            };
            let ty = self.variable_type();
            let id = self.local(ty.clone());
            if passing == Passing::Out {
                body.push(Statement::Assign(id.into(), self.value(&ty, level)));
            }
            self.show(id, level, level >= Level::UniformInPlaces);
            parameters.push((passing, id));
            levels.push(level);
        }
        let budget = 2 + self.random.below(6) as i32;
        self.budget = budget;
        body.extend(self.statements(u32::MAX));
        let end = self.leave();
        self.close_scope(outer, &mut body);
        body.extend(end);
        self.signatures.push(Signature {
            levels,
            needs_convergence,
            uses_subgroups,
            size: budget - self.budget,
        });
        self.program.functions.push(Function {
            parameters,
            result,
            body,
        });
    }

    pub(super) fn main(&mut self) {
        self.context = Context {
            is_converged: self.features.barriers,
            may_return: true,
            may_use_subgroups: true,
            is_main: true,
            ..Context::default()
        };
        let id = self
            .globals
            .id_value
            .take()
            .expect("the globals are declared");
        let mut body = vec![
            Statement::Assign(self.globals.id.into(), id),
            Statement::Assign(
                self.globals.digest.into(),
                Expression::splat(UINT.vector(4), 1),
            ),
        ];
        self.initialize_shared_memory(&mut body);
        self.budget = 6 + self.random.below(20) as i32;
        let outer = self.scope.len();
        for _ in 0..self.features.long_lived {
            self.declaration(&mut body);
        }
        body.extend(self.statements(u32::MAX));
        self.close_scope(outer, &mut body);
        for symbol in self.scope.clone() {
            let is_buffer = matches!(
                self.program[symbol.variable].storage,
                Storage::Buffer { .. }
            );
            if symbol.is_writable && !is_buffer {
                body.push(self.observe(&symbol));
            }
        }
        self.observe_shared_counters(&mut body);
        self.finish_kernel(&mut body);
        body.extend(self.store_digest());
        self.program.functions.push(Function {
            parameters: Vec::new(),
            result: None,
            body,
        });
    }

    fn store_digest(&self) -> Option<Statement> {
        let place =
            Place::from(self.globals.digests?).index(Expression::load(UINT, self.globals.id));
        Some(Statement::Assign(
            place,
            Expression::load(UINT.vector(4), self.globals.digest),
        ))
    }

    /// Returns from the function.
    pub(super) fn leave(&mut self) -> Block {
        let level = self.level();
        let value = self.context.result.clone().map(|ty| self.value(&ty, level));
        self.store_digest()
            .filter(|_| self.context.is_main)
            .into_iter()
            .chain([Statement::Return(value)])
            .collect()
    }

    /// Returns whether there was a function that can be called from here.
    pub(super) fn call(&mut self, block: &mut Block) -> bool {
        let is_allowed = |index: &usize| {
            let Signature {
                needs_convergence,
                uses_subgroups,
                ..
            } = self.signatures[*index];
            (self.context.is_converged || !needs_convergence)
                && (self.context.may_use_subgroups || !uses_subgroups)
        };
        let allowed: Vec<_> = (0..self.signatures.len()).filter(is_allowed).collect();
        let Some(function) = self.choose(&allowed) else {
            return false;
        };
        let Signature { levels, size, .. } = self.signatures[function].clone();
        self.budget -= size / 2;
        let mut arguments = Vec::new();
        // No variable is passed back twice, since the order of the copies is open.
        let mut taken = Vec::new();
        for ((passing, parameter), level) in self.program.functions[function]
            .parameters
            .clone()
            .into_iter()
            .zip(levels)
        {
            let ty = self.program[parameter].ty.clone();
            if passing == Passing::In {
                arguments.push(self.value(&ty, level));
                continue;
            }
            let fits = |this: &Self, symbol: &Symbol| {
                symbol.is_writable
                    && this.is_readable(symbol)
                    && symbol.ty.contains(&ty)
                    && !taken.contains(&symbol.variable)
            };
            let symbol = self.symbol(fits).unwrap_or_else(|| {
                let variable = self.local(ty.clone());
                block.push(Statement::Declare(variable, Some(self.value(&ty, level))));
                self.show(variable, level, true);
                Symbol {
                    variable,
                    root: Root::Whole,
                    ty: ty.clone(),
                    level,
                    is_writable: true,
                }
            });
            taken.push(symbol.variable);
            arguments.push(Expression::load(
                ty.clone(),
                self.part(&symbol, &ty, level, 1),
            ));
        }
        let result = self.program.functions[function]
            .result
            .clone()
            .map(|ty| self.local(ty));
        block.extend(result.map(|id| Statement::Declare(id, None)));
        block.push(Statement::Call {
            result,
            function,
            arguments,
        });
        if let Some(id) = result {
            let level = self.level().max(Level::UniformInPlaces);
            self.show(id, level, true);
        }
        true
    }
}
