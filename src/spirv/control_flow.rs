//! Turns structured control flow into regions, and inlines calls.

use super::emitter::Emitter;
use super::module::{Function, Id, Instruction};
use super::translator::Item;
use super::{Result, fail, limits};
use crate::ir::{self, Label, Type, Val, Variable};
use ::spirv::Op;
use rustc_hash::FxHashMap;

/// A function being inlined.
pub(super) struct Frame<'m, 'b> {
    pub function: &'m Function<'m>,
    /// The blocks that a branch reaches by a jump.
    /// Any other block is emitted where its one branch stands.
    targets: Vec<(Id, Label)>,
    phis: FxHashMap<Id, Vec<Variable<'b>>>,
    end: Label,
    result: Vec<Variable<'b>>,
}

impl Frame<'_, '_> {
    /// How far in the region lies that this block closes, if it closes one around the current
    /// place.
    pub fn depth_of(&self, block: Id) -> Option<usize> {
        self.targets.iter().rposition(|&(known, _)| known == block)
    }
}

pub(super) fn successors<'m>(block: &[Instruction<'m>]) -> &'m [Id] {
    let last = block[block.len() - 1];
    match last.op {
        Op::Branch => last.words,
        Op::BranchConditional => last.words.get(1..3).unwrap_or_default(),
        _ => &[],
    }
}

pub(super) fn merge<'a, 'm>(block: &'a [Instruction<'m>]) -> Option<&'a Instruction<'m>> {
    block
        .iter()
        .rev()
        .take(2)
        .find(|inst| matches!(inst.op, Op::SelectionMerge | Op::LoopMerge))
}

impl<'m, 'b> Emitter<'_, 'm, 'b> {
    pub(super) fn frame(&mut self) -> &mut Frame<'m, 'b> {
        self.frames.last_mut().expect("code lies in a function")
    }

    fn variables(&self, ty: Id) -> Result<Vec<Variable<'b>>> {
        Ok(self
            .zeros(&*self.ty(ty)?)?
            .into_iter()
            .map(|zero| self.b.variable(zero))
            .collect())
    }

    pub(super) fn call_instruction(&mut self, inst: &Instruction) -> Result<()> {
        let result = self.variables(inst.word(0)?)?;
        self.call(inst.word(2)?, inst.rest(3), &result)?;
        self.finish(inst, result.iter().map(|part| part.get()).collect())
    }

    pub(super) fn call(&mut self, id: Id, arguments: &[Id], result: &[Variable<'b>]) -> Result<()> {
        let Some(function) = self.module.functions.get(&id) else {
            fail!("%{id} is not a function")
        };
        if self
            .frames
            .iter()
            .any(|frame| std::ptr::eq(frame.function, function))
        {
            fail!("%{id} calls itself");
        }
        if arguments.len() != function.parameters.len() {
            fail!("%{id} takes {} arguments", function.parameters.len());
        }
        let items = arguments
            .iter()
            .map(|&id| self.item(id).cloned())
            .collect::<Result<Vec<Item>>>()?;
        function
            .parameters
            .iter()
            .zip(items)
            .try_for_each(|(&parameter, item)| self.define(parameter, item))?;
        let phis = function
            .phis
            .iter()
            .map(|&[ty, id]| Ok((id, self.variables(ty)?)))
            .collect::<Result<_>>()?;
        let end = self.b.begin_scope();
        self.frames.push(Frame {
            function,
            targets: Vec::new(),
            phis,
            end,
            result: result.to_vec(),
        });
        self.sequence(Some(function.entry))?;
        self.frames.pop();
        self.b.end();
        Ok(())
    }

    /// Emits blocks until control has left by a jump.
    pub(super) fn sequence(&mut self, mut next: Option<Id>) -> Result<()> {
        limits::check(
            self.b.depth(),
            limits::NESTING,
            "nested regions of control flow and calls",
        )?;
        while let Some(label) = next.filter(|_| self.b.is_reachable()) {
            let block = self.frame().function.block(label)?;
            next = match merge(block).filter(|merge| merge.op == Op::LoopMerge) {
                Some(merge) => self.emit_loop(label, block, merge.word(0)?, merge.word(1)?)?,
                None => self.block(label, block)?,
            };
        }
        Ok(())
    }

    pub(super) fn begin_target(&mut self, block: Id) {
        let label = self.b.begin_scope();
        self.frame().targets.push((block, label));
    }

    pub(super) fn end_target(&mut self) {
        self.frame().targets.pop();
        self.b.end();
    }

    /// Jumps to a block that closes a region around this place, or else returns it to be emitted
    /// next.
    fn go_to(&mut self, block: Id) -> Option<Id> {
        let Some(depth) = self.frame().depth_of(block) else {
            return Some(block);
        };
        let (_, label) = self.frame().targets[depth];
        self.b.jump(label);
        None
    }

    pub(super) fn set_phis(&mut self, from: Id, to: Id) -> Result<()> {
        for phi in self
            .frame()
            .function
            .block(to)?
            .iter()
            .take_while(|inst| inst.op == Op::Phi)
        {
            if let Some(pair) = phi.rest(2).chunks_exact(2).find(|pair| pair[1] == from) {
                let (parts, id) = (self.value(pair[0])?, phi.word(1)?);
                self.frame().phis[&id]
                    .iter()
                    .zip(&*parts)
                    .for_each(|(variable, &part)| variable.set(part));
            }
        }
        Ok(())
    }

    pub(super) fn branch(&mut self, from: Id, to: Id) -> Result<Option<Id>> {
        if !self.b.is_reachable() {
            return Ok(None);
        }
        self.set_phis(from, to)?;
        Ok(self.go_to(to))
    }

    pub(super) fn branch_if(&mut self, condition: Val<'b>, from: Id, to: Id) -> Result<()> {
        self.b.begin_if(condition);
        let inside = self.branch(from, to)?;
        self.sequence(inside)?;
        self.b.end();
        Ok(())
    }

    fn emit_loop(
        &mut self,
        header: Id,
        block: &'m [Instruction<'m>],
        merge: Id,
        continue_target: Id,
    ) -> Result<Option<Id>> {
        self.begin_target(merge);
        self.b.begin_loop(&[]);
        self.b.emit(
            ir::Op::Poll,
            Type::Void,
            &[self.environment.resources.stop_flag()],
        );
        self.begin_target(header);
        self.begin_target(continue_target);
        let body = self.block(header, block)?;
        self.sequence(body)?;
        self.end_target();
        self.sequence((continue_target != header).then_some(continue_target))?;
        self.end_target();
        self.b.end();
        self.end_target();
        Ok(self.go_to(merge))
    }

    /// Returns the block that follows without a jump.
    fn block(&mut self, label: Id, block: &'m [Instruction<'m>]) -> Result<Option<Id>> {
        let (last, body) = block.split_last().expect("blocks are not empty");
        self.steps += block.len();
        limits::check(self.steps, limits::STEPS, "instructions after inlining")?;
        for inst in body {
            let done = if inst.op == Op::Phi {
                let id = inst.word(1)?;
                let parts = self.frame().phis[&id]
                    .iter()
                    .map(|variable| variable.get())
                    .collect();
                self.finish(inst, parts)
            } else {
                self.execute(inst)
            };
            done.and_then(|()| self.check_emitted())
                .map_err(|error| inst.blame(error))?;
        }
        let Some(selection) = merge(block).filter(|merge| merge.op == Op::SelectionMerge) else {
            return self.leave(label, last);
        };
        self.begin_target(selection.word(0)?);
        let next = self.leave(label, last)?;
        self.sequence(next)?;
        self.end_target();
        Ok(self.go_to(selection.word(0)?))
    }

    fn leave(&mut self, label: Id, last: &Instruction) -> Result<Option<Id>> {
        let next = self.terminator(label, last);
        next.and_then(|next| self.check_emitted().map(|()| next))
            .map_err(|error| last.blame(error))
    }

    fn terminator(&mut self, label: Id, inst: &Instruction) -> Result<Option<Id>> {
        let exit = self.exit.expect("the shader is running");
        match inst.op {
            Op::Branch => return self.branch(label, inst.word(0)?),
            Op::BranchConditional => {
                let (mut condition, mut first, mut second) =
                    (self.operand(inst, 0)?.at(0), inst.word(1)?, inst.word(2)?);
                if condition.ty() != Type::Bool {
                    fail!("the condition is not a boolean");
                }
                // The arm that only jumps goes inside, which keeps the nesting shallow.
                let [inner, outer] = [first, second].map(|block| self.frame().depth_of(block));
                if outer.is_some_and(|outer| inner.is_none_or(|inner| outer < inner)) {
                    (condition, first, second) = (!condition, second, first);
                }
                if first != second {
                    self.branch_if(condition, label, first)?;
                }
                return self.branch(label, second);
            }
            Op::Switch => return self.switch(label, inst),
            Op::Return | Op::ReturnValue | Op::Unreachable => {
                if inst.op == Op::ReturnValue {
                    let parts = self.value(inst.word(0)?)?;
                    self.frame()
                        .result
                        .iter()
                        .zip(&*parts)
                        .for_each(|(variable, &part)| variable.set(part));
                }
                let end = self.frame().end;
                self.b.jump(end);
            }
            Op::EmitMeshTasksEXT => {
                self.set_counts(inst, 3)?;
                self.b.jump(exit);
            }
            Op::Kill | Op::TerminateInvocation => {
                self.demote();
                self.b.jump(exit);
            }
            Op::IgnoreIntersectionKHR | Op::TerminateRayKHR => self.give_verdict(inst.op)?,
            _ => fail!("a block cannot end with this instruction"),
        }
        Ok(None)
    }

    pub(super) fn demote(&mut self) {
        self.discards = true;
        self.helper.set(self.b.bool(true));
    }
}
