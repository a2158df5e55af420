//! Branches, loops, switches and jumps.

use super::{Context, Generator, Level};
use crate::syntax::{Block, Discard, Expression, Op, Statement, SwitchCase};
use crate::types::{Scalar, UINT};

impl Context {
    /// Gives up convergence for the rest of a construct.
    /// No jump may then leave it, since barriers may follow.
    pub(super) fn diverge(&mut self) {
        if self.is_converged {
            self.is_converged = false;
            self.may_break = false;
            self.may_continue = false;
            self.may_return = false;
        }
    }
}

impl Generator {
    /// Makes the inside of a construct that is steered by a value of this level.
    pub(super) fn nested<T>(&mut self, level: Level, inside: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.context.clone();
        self.context.nesting += 1;
        if level > Level::Uniform {
            self.context.diverge();
        }
        let made = inside(self);
        self.context = outer;
        made
    }

    fn steering_level(&mut self) -> Level {
        if self.context.is_converged && self.chance(40) {
            return Level::Uniform;
        }
        if self.features.is_skeletal && self.chance(50) {
            Level::Varying
        } else {
            self.level()
        }
    }

    /// One of the jumps that are allowed here, if there is any.
    fn jump(&mut self) -> Block {
        let Context {
            may_break,
            may_continue,
            may_return,
            is_main,
            ..
        } = self.context;
        match self.random.below(8) {
            0..3 if may_break => vec![Statement::Break],
            0..5 if may_continue => vec![Statement::Continue],
            5 | 6 if self.features.discards => {
                vec![Statement::Discard(self.random.pick(&[
                    Discard::Kill,
                    Discard::Terminate,
                    Discard::Demote,
                ]))]
            }
            // Less often from `main`, or little of it would run.
            _ if may_return && (!is_main || self.chance(40)) => self.leave(),
            _ => Block::new(),
        }
    }

    pub(super) fn conditional_jump(&mut self) -> Option<Statement> {
        let level = self.steering_level();
        let mut jump = Some(self.nested(level, Self::jump)).filter(|jump| !jump.is_empty())?;
        if self.chance(50) {
            jump.insert(0, self.assignment());
        }
        Some(Statement::If(self.condition(level), jump, Block::new()))
    }

    /// A short block that may end in a jump.
    pub(super) fn arm(&mut self, jump_percent: u32) -> Block {
        let length = 1 + self.random.below(3);
        let mut block = self.block(length);
        if self.chance(jump_percent) {
            block.extend(self.jump());
        }
        block
    }

    pub(super) fn branch(&mut self) -> Statement {
        let level = self.steering_level();
        let condition = self.condition(level);
        self.nested(level, |this| {
            let then = this.arm(35);
            let otherwise = if this.chance(40) {
                this.arm(20)
            } else {
                Block::new()
            };
            Statement::If(condition, then, otherwise)
        })
    }

    pub(super) fn switch(&mut self) -> Statement {
        let (level, range) = (self.steering_level(), 3 + self.random.index(6));
        let spacing = self.random.pick(&[1, 1, 1, 1000]);
        let mut selector = self.below(range, level, 1);
        if spacing > 1 {
            selector = selector.with_number(Op::Mul, spacing);
        }
        let mut unused: Vec<_> = (0..range as u32)
            .map(|value| Some(value * spacing))
            .chain([None])
            .collect();
        self.nested(level, |this| {
            this.context.may_break = true;
            // Lanes that fall into a case need not join those that jump to it.
            this.context.may_use_subgroups &= level <= Level::Uniform;
            let mut cases = Vec::new();
            while cases.len() < 4 && unused.len() > 1 && (cases.len() < 2 || this.chance(50)) {
                let count = this.random.pick(&[1, 1, 2]);
                let labels = (0..count)
                    .map(|_| unused.swap_remove(this.random.index(unused.len())))
                    .collect();
                let mut body = this.arm(20);
                if this.chance(70) {
                    body.push(Statement::Break);
                }
                cases.push(SwitchCase { labels, body });
            }
            Statement::Switch(selector, cases)
        })
    }

    /// A loop with a counter, which stays in scope after it.
    pub(super) fn repetition(&mut self, block: &mut Block) {
        let level = self.steering_level();
        let counter = self.local(UINT.into());
        let start = if self.chance(25) {
            self.below(3, level, 0)
        } else {
            Expression::splat(UINT, 0)
        };
        block.push(Statement::Declare(counter, Some(start)));
        let count = Expression::load(UINT, counter);
        let limit = match level {
            Level::Constant | Level::Uniform if self.chance(50) => {
                Expression::splat(UINT, self.random.pick(&[1, 2, 3, 4, 4, 7, 8, 19]))
            }
            _ => self.below(if self.context.loops == 0 { 6 } else { 4 }, level, 1),
        };
        let mut test = count.clone().compare(Op::Less, limit);
        if self.chance(15) {
            test = test.with(Op::And, self.condition(level));
        }
        let step = Statement::Assign(
            counter.into(),
            count.with_number(Op::Add, self.random.pick(&[1, 1, 1, 2])),
        );
        self.show(counter, level.max(Level::Uniform), false);
        let mut body = self.nested(level, |this| {
            // That lets some lanes leave the loop early.
            if this.chance(40) {
                this.context.diverge();
            }
            this.context.loops += 1;
            this.context.may_break = true;
            this.context.may_continue = true;
            let length = 2 + this.random.below(3);
            let mut body = this.block(length);
            if this.chance(8) {
                body.extend(this.jump());
            }
            body
        });
        self.scope.last_mut().expect("the counter").level = level.max(Level::UniformInPlaces);
        block.push(match self.random.below(6) {
            0 => Statement::DoWhile {
                body: [vec![step], body].concat(),
                test,
            },
            1 => Statement::For {
                hint: None,
                test,
                step: Block::new(),
                body: [vec![step], body].concat(),
            },
            2 => {
                let exit = Statement::If(
                    Op::Not.of(Scalar::Bool, [test]),
                    vec![Statement::Break],
                    Block::new(),
                );
                body.insert(0, exit);
                Statement::For {
                    hint: None,
                    test: Expression::splat(Scalar::Bool, 1),
                    step: vec![step],
                    body,
                }
            }
            _ => Statement::For {
                hint: None,
                test,
                step: vec![step],
                body,
            },
        });
    }
}
