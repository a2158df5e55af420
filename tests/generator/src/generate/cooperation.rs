//! Statements in which invocations meet: barriers, atomics and subgroup operations.

use super::expression::limited;
use super::place::{Root, Symbol};
use super::{Generator, Level};
use crate::syntax::{
    Atomic, Block, Expression, Op, Place, SUBGROUP_SIZE, Statement, Storage, Subgroup, VariableId,
};
use crate::types::{Scalar, Type, UINT};

impl Generator {
    fn local_index(&self) -> Expression {
        Expression::load(UINT, self.globals.local_index)
    }

    fn shared_counters(&self) -> Vec<VariableId> {
        let all = self.globals.counters.iter().map(|&(id, _)| id);
        all.filter(|&id| self.program[id].storage == Storage::Shared)
            .collect()
    }

    /// Each invocation fills one element of each shared array.
    pub(super) fn initialize_shared_memory(&mut self, block: &mut Block) {
        let of_kernel = self.kernel_shared_variables();
        self.initialize_kernel_memory(block);
        for id in (0..self.program.variables.len()).map(VariableId) {
            let ty = self.program[id].ty.clone();
            if self.program[id].storage == Storage::Shared && !of_kernel.contains(&id) {
                let fill = Statement::Assign(
                    Place::from(id).index(self.local_index()),
                    self.literal(&ty.part(0)),
                );
                let has_element = self
                    .local_index()
                    .compare(Op::Less, Expression::splat(UINT, ty.part_count() as i128));
                let is_short = ty.part_count() < self.program.launch.group_size();
                block.push(if is_short {
                    Statement::If(has_element, vec![fill], Block::new())
                } else {
                    fill
                });
            }
        }
        if self.features.barriers {
            block.push(Statement::Barrier);
        }
    }

    /// It must stand after a barrier.
    fn observe_counter(&mut self, variable: VariableId) -> Statement {
        let ty = self.program[variable].ty.clone();
        self.observe(&Symbol {
            variable,
            root: Root::Whole,
            ty,
            level: Level::Varying,
            is_writable: false,
        })
    }

    pub(super) fn observe_shared_counters(&mut self, block: &mut Block) {
        for counter in self.shared_counters() {
            block.extend([Statement::Barrier, self.observe_counter(counter)]);
        }
    }

    /// Between two barriers, invocations publish a value or read a counter.
    /// Elsewhere they may read what was published.
    pub(super) fn exchange(&mut self, block: &mut Block) {
        let counters = self.shared_counters();
        if self.chance(30)
            && let Some(counter) = self.choose(&counters)
        {
            return block.extend([
                Statement::Barrier,
                self.observe_counter(counter),
                Statement::Barrier,
            ]);
        }
        let array = self.random.pick(&self.globals.exchanges);
        let ty = self.program[array].ty.clone();
        let (element, size) = (ty.part(0), ty.part_count());
        let (value, is_published) = (self.local(element.clone()), self.local(Scalar::Bool.into()));
        block.push(Statement::Declare(
            value,
            Some(self.value(&element, Level::Varying)),
        ));
        let slot = match self.random.below(3) {
            0 => Expression::splat(UINT, size as i128 - 1).with(Op::Sub, self.local_index()),
            1 => self
                .local_index()
                .with(Op::Add, self.below(size, Level::Uniform, 0))
                .with_number(Op::Rem, size),
            _ => self.local_index(),
        };
        let mut publish = Statement::Assign(
            Place::from(array).index(slot),
            Expression::load(element, value),
        );
        if self.chance(40) {
            block.push(Statement::Declare(
                is_published,
                Some(self.condition(Level::Varying)),
            ));
            publish = Statement::If(
                Expression::load(Scalar::Bool, is_published),
                vec![publish],
                Block::new(),
            );
        }
        let published = Symbol {
            variable: array,
            root: Root::Whole,
            ty,
            level: Level::Varying,
            is_writable: false,
        };
        block.extend([
            Statement::Barrier,
            publish,
            Statement::Barrier,
            self.observe(&published),
        ]);
    }

    pub(super) fn atomic_op(&mut self) -> Op {
        self.random
            .pick(&[Op::Add, Op::Add, Op::Min, Op::Max, Op::And, Op::Or, Op::Xor])
    }

    /// On a counter, with the result unused; or any atomic on memory that is the invocation's own.
    pub(super) fn atomic(&mut self, block: &mut Block) {
        let level = self.level();
        let ty = Type::from(self.integer());
        let own = self.symbol(|_, symbol| {
            matches!(symbol.root, Root::OwnElement { .. }) && symbol.ty.contains(&ty)
        });
        if let Some(mut symbol) = own.filter(|_| ty.scalar().width() >= 32 && self.chance(60)) {
            let combine = Atomic::Combine(self.atomic_op());
            let op = self
                .random
                .pick(&[combine, Atomic::Exchange, Atomic::CompareSwap]);
            // Out of bounds, the result would be undefined.
            if let Root::OwnElement { may_overrun, .. } = &mut symbol.root {
                *may_overrun = false;
            }
            let place = self.part(&symbol, &ty, Level::Varying, 1);
            let operands = (0..if op == Atomic::CompareSwap { 2 } else { 1 })
                .map(|_| self.value(&ty, level))
                .collect();
            let result = self.local(ty);
            block.extend([
                Statement::Declare(result, None),
                Statement::Atomic {
                    result: Some(result),
                    op,
                    place,
                    operands,
                },
            ]);
            return self.show(result, Level::Varying, true);
        }
        let (counter, op) = self.random.pick(&self.globals.counters);
        let array = self.program[counter].ty.clone();
        let index = match self.program[counter].storage {
            Storage::Shared => self.below(array.part_count(), level, 0),
            _ => self.unchecked_index(array.part_count(), level, 1),
        };
        let level = self.level();
        let operands = vec![self.value(&array.part(0), level)];
        block.push(Statement::Atomic {
            result: None,
            op: Atomic::Combine(op),
            place: Place::from(counter).index(index),
            operands,
        });
    }

    fn reduction(&mut self, scalar: Scalar) -> Subgroup {
        let op = self.random.pick(if scalar.is_float() {
            &[Op::Add, Op::Min, Op::Max]
        } else {
            &Op::COMMUTATIVE[..]
        });
        match self.random.below(5) {
            0 => Subgroup::Inclusive(op),
            // The least of no floats is infinite.
            1 if scalar.is_integer() || op == Op::Add => Subgroup::Exclusive(op),
            2 => Subgroup::Clustered(op, self.random.pick(&[1, 2, 4, 8])),
            _ => Subgroup::Reduce(op),
        }
    }

    pub(super) fn subgroup_operation(&mut self, block: &mut Block) {
        let (numeric, level) = (self.numeric_type(), self.level());
        let (value, condition) = (self.value(&numeric, level), self.condition(level));
        let is_at_top =
            self.context.is_converged || (self.context.is_main && !self.has_left_main(block));
        let are_all_active = is_at_top
            && self
                .program
                .launch
                .group_size()
                .is_multiple_of(SUBGROUP_SIZE);
        let boolean = Type::from(Scalar::Bool);
        let (op, operands, ty) = match self.random.below(if are_all_active { 16 } else { 11 }) {
            0 => (Subgroup::Ballot, vec![condition], UINT.vector(4)),
            1 => (
                self.random.pick(&[Subgroup::Any, Subgroup::All]),
                vec![condition],
                boolean,
            ),
            2 => (Subgroup::AllEqual, vec![value], boolean),
            3 => (Subgroup::Elect, Vec::new(), boolean),
            4 | 5 => (Subgroup::BroadcastFirst, vec![value], numeric),
            6..11 => (self.reduction(numeric.scalar()), vec![value], numeric),
            11 | 12 => (
                Subgroup::Shuffle,
                vec![value, self.below(SUBGROUP_SIZE, Level::Varying, 1)],
                numeric,
            ),
            13 => (
                Subgroup::ShuffleXor,
                vec![value, self.below(SUBGROUP_SIZE, Level::Uniform, 0)],
                numeric,
            ),
            14 => (
                Subgroup::QuadSwap(1 + self.random.index(3)),
                vec![value],
                numeric,
            ),
            _ => (
                Subgroup::QuadBroadcast(self.random.index(4)),
                vec![value],
                numeric,
            ),
        };
        let result = self.local(ty.clone());
        block.extend([
            Statement::Declare(result, None),
            Statement::Subgroup {
                result,
                op,
                operands,
            },
        ]);
        if ty.scalar().is_float() {
            block.push(Statement::Assign(
                result.into(),
                limited(Expression::load(ty, result)),
            ));
        }
        self.show(result, Level::UniformInPlaces, true);
    }

    /// Whether some lanes may be missing at the end of a block of `main`.
    fn has_left_main(&self, block: &mut Block) -> bool {
        let mut has_return = false;
        crate::visit::walk(block, &mut |statement| {
            has_return |= matches!(statement, Statement::Return(_))
        });
        has_return || self.context.nesting > 0
    }

    pub(super) fn waterfall(&mut self) -> Statement {
        let value = self.below(5, Level::Varying, 1);
        let uniform = self.local(UINT.into());
        let outer = self.scope.len();
        self.show(uniform, Level::UniformInPlaces, false);
        let mut body = self.nested(Level::Varying, |this| {
            this.context.may_break = false;
            this.context.may_continue = false;
            this.context.may_use_subgroups = false;
            this.block(2)
        });
        self.close_scope(outer, &mut body);
        Statement::Waterfall {
            uniform,
            value,
            body,
        }
    }
}
