//! Loops with a fixed count, whose counters go into indices.

use super::index::Bounded;
use crate::generate::{Generator, Level};
use crate::syntax::{Block, Expression, LoopHint, Op, Statement};
use crate::types::{INT, UINT};

impl Generator {
    pub(super) fn loop_hint(&mut self) -> Option<LoopHint> {
        match self.random.below(10) {
            0..4 => Some(LoopHint::Unroll),
            4 => Some(LoopHint::DontUnroll),
            _ => None,
        }
    }

    /// `inside` gets a counter that takes each value below `count` once.
    pub(super) fn counted(
        &mut self,
        count: usize,
        block: &mut Block,
        inside: impl FnOnce(&mut Self, Bounded, &mut Block),
    ) {
        if count == 1 {
            return inside(self, Bounded::constant(0), block);
        }
        let scalar = self.random.pick(&[UINT, INT]);
        let variable = self.local(scalar.into());
        let counter = Bounded::load(scalar, variable, count - 1);
        let (value, zero) = (counter.value.clone(), Expression::splat(scalar, 0));
        let (start, test, op) = if scalar == INT && self.chance(20) {
            let last = self.amount(count - 1, scalar);
            (last, zero.compare(Op::LessEqual, value.clone()), Op::Sub)
        } else {
            let limit = self.amount(count, scalar);
            (zero, value.clone().compare(Op::Less, limit), Op::Add)
        };
        let outer = self.scope.len();
        let mut body = Block::new();
        self.kernel.counters.push(counter.clone());
        self.nested(Level::Uniform, |this| {
            this.context.loops += 1;
            this.context.may_break = true;
            this.context.may_continue = true;
            inside(this, counter, &mut body);
        });
        self.kernel.counters.pop();
        self.close_scope(outer, &mut body);
        block.push(Statement::Declare(variable, Some(start)));
        block.push(Statement::For {
            hint: self.loop_hint(),
            test,
            step: vec![Statement::Assign(variable.into(), value.with_number(op, 1))],
            body,
        });
    }

    /// The same, or the body written out `count` times.
    pub(super) fn for_each(
        &mut self,
        count: usize,
        block: &mut Block,
        mut inside: impl FnMut(&mut Self, Bounded, &mut Block),
    ) {
        if count <= 4 && self.chance(50) {
            (0..count).for_each(|number| inside(self, Bounded::constant(number), block));
        } else {
            self.counted(count, block, inside);
        }
    }

    /// A loop around any statements, jumps among them.
    pub(super) fn busy_loop(&mut self, count: usize, block: &mut Block) {
        self.counted(count, block, |this, _, body| {
            // That lets some lanes leave the loop early.
            if this.chance(40) {
                this.context.diverge();
                this.context.may_break = true;
                this.context.may_continue = true;
            }
            if this.chance(30) {
                body.extend(this.conditional_jump());
            }
            this.kernel_statement(body);
            let length = this.random.below(2);
            body.extend(this.block(length));
        });
    }
}
