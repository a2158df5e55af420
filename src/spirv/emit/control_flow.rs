//! Turns structured control flow into the IR's regions, and inlines every call.
//!
//! It relies on SPIR-V's rules of "Structured Control Flow", and so needs no graph analysis.
//! Each merge block and continue target is the end of a scope, and a branch to it is a jump.
//! Any other block has one branch to it, and is emitted there.
//! Phis and return values become variables, which SSA construction removes again.

use super::Emitter;
use crate::ir::{self, Label, Type, Val, Variable};
use crate::spirv::error::{Result, fail};
use crate::spirv::limits;
use crate::spirv::parse::{Function, Id, Instruction};
use crate::spirv::value::Item;
use ::spirv::Op;
use rustc_hash::FxHashMap;

/// A block that is reached by a jump to the end of an open scope.
#[derive(Clone, Copy)]
struct JumpTarget {
    block: Id,
    label: Label,
}

/// A function that is being inlined.
pub(super) struct CallFrame<'m, 'b> {
    pub function: &'m Function<'m>,
    /// From the outside in.
    targets: Vec<JumpTarget>,
    /// The variables that stand for each phi.
    phis: FxHashMap<Id, Vec<Variable<'b>>>,
    /// Where a return jumps to.
    end: Label,
    result: Vec<Variable<'b>>,
}

impl CallFrame<'_, '_> {
    /// The position of a block among the open jump targets, if it is one.
    pub fn depth_of(&self, block: Id) -> Option<usize> {
        self.targets
            .iter()
            .rposition(|target| target.block == block)
    }
}

/// The targets of a block's branch. Those of a switch are left out.
pub(super) fn successors<'m>(block: &[Instruction<'m>]) -> &'m [Id] {
    let last = block[block.len() - 1];
    match last.op {
        Op::Branch => last.words,
        Op::BranchConditional => last.words.get(1..3).unwrap_or_default(),
        _ => &[],
    }
}

/// The merge instruction of a header block, which stands just before its terminator.
pub(super) fn merge<'a, 'm>(block: &'a [Instruction<'m>]) -> Option<&'a Instruction<'m>> {
    block
        .iter()
        .rev()
        .take(2)
        .find(|inst| matches!(inst.op, Op::SelectionMerge | Op::LoopMerge))
}

impl<'m, 'b> Emitter<'_, 'm, 'b> {
    pub(super) fn frame(&mut self) -> &mut CallFrame<'m, 'b> {
        self.frames.last_mut().expect("code lies in a function")
    }

    /// A new variable for each scalar of a type.
    fn variables(&self, ty: Id) -> Result<Vec<Variable<'b>>> {
        let zeros = self.zeros(&*self.ty(ty)?)?;
        Ok(zeros
            .into_iter()
            .map(|zero| self.b.variable(zero))
            .collect())
    }

    pub(super) fn call_instruction(&mut self, inst: &Instruction) -> Result<()> {
        let result = self.variables(inst.word(0)?)?;
        self.call(inst.word(2)?, inst.rest(3), &result)?;
        self.finish(inst, result.iter().map(|part| part.get()).collect())
    }

    /// Inlines a function. It leaves its return value in `result`.
    pub(super) fn call(&mut self, id: Id, arguments: &[Id], result: &[Variable<'b>]) -> Result<()> {
        let Some(function) = self.module.functions.get(&id) else {
            fail!("%{id} is not a function")
        };
        // Recursion is not allowed (VUID-StandaloneSpirv-None-04634), so inlining ends.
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
        for (&parameter, item) in function.parameters.iter().zip(items) {
            self.define(parameter, item)?;
        }
        let mut phis = FxHashMap::default();
        for phi in &function.phis {
            phis.insert(phi.id, self.variables(phi.ty)?);
        }
        let end = self.b.begin_scope();
        self.frames.push(CallFrame {
            function,
            targets: Vec::new(),
            phis,
            end,
            result: result.to_vec(),
        });
        self.emit_blocks(Some(function.entry))?;
        self.frames.pop();
        self.b.end();
        Ok(())
    }

    /// Emits blocks until control has left by a jump.
    pub(super) fn emit_blocks(&mut self, mut next: Option<Id>) -> Result<()> {
        limits::check(
            self.b.depth(),
            limits::NESTING,
            "nested regions of control flow and calls",
        )?;
        while let Some(label) = next
            && self.b.is_reachable()
        {
            let block = self.frame().function.block(label)?;
            next = match merge(block).filter(|merge| merge.op == Op::LoopMerge) {
                Some(merge) => self.emit_loop(label, block, merge.word(0)?, merge.word(1)?)?,
                None => self.block(label, block)?,
            };
        }
        Ok(())
    }

    /// Opens a scope whose end stands for this block.
    pub(super) fn begin_target(&mut self, block: Id) {
        let label = self.b.begin_scope();
        self.frame().targets.push(JumpTarget { block, label });
    }

    pub(super) fn end_target(&mut self) {
        self.frame().targets.pop();
        self.b.end();
    }

    /// Jumps to a block if it is an open jump target, or else returns it to be emitted next.
    fn go_to(&mut self, block: Id) -> Option<Id> {
        let Some(depth) = self.frame().depth_of(block) else {
            return Some(block);
        };
        let label = self.frame().targets[depth].label;
        self.b.jump(label);
        None
    }

    /// Gives the phis of the block `to` their values for the edge from `from`.
    pub(super) fn set_phis(&mut self, from: Id, to: Id) -> Result<()> {
        let block = self.frame().function.block(to)?;
        for phi in block.iter().take_while(|inst| inst.op == Op::Phi) {
            // The operands are pairs of a value and a predecessor.
            let Some(pair) = phi.rest(2).chunks_exact(2).find(|pair| pair[1] == from) else {
                continue;
            };
            let parts = self.value(pair[0])?;
            let id = phi.word(1)?;
            for (variable, &part) in self.frame().phis[&id].iter().zip(&*parts) {
                variable.set(part);
            }
            self.set_phi_origins(id, pair[0]);
        }
        Ok(())
    }

    /// Takes an edge. Returns its target if that is to be emitted next.
    pub(super) fn branch(&mut self, from: Id, to: Id) -> Result<Option<Id>> {
        if !self.b.is_reachable() {
            return Ok(None);
        }
        self.set_phis(from, to)?;
        Ok(self.go_to(to))
    }

    /// Takes an edge in the lanes where the condition holds, and emits what only that edge reaches.
    pub(super) fn branch_if(&mut self, condition: Val<'b>, from: Id, to: Id) -> Result<()> {
        self.b.begin_if(condition);
        let inside = self.branch(from, to)?;
        self.emit_blocks(inside)?;
        self.b.end();
        Ok(())
    }

    /// Emits `scope(merge) { loop { scope(header) { scope(continue) { body } continue construct } }
    /// }`. Returns the block that follows without a jump.
    fn emit_loop(
        &mut self,
        header: Id,
        block: &'m [Instruction<'m>],
        merge: Id,
        continue_target: Id,
    ) -> Result<Option<Id>> {
        self.begin_target(merge);
        let spin_watch = self.prepare_spin_watch();
        self.b.begin_loop(&[]);
        self.b.emit(
            ir::Op::Poll,
            Type::Void,
            &[self.environment.resources.stop_flag()],
        );
        self.begin_target(header);
        self.begin_target(continue_target);
        let body = self.block(header, block)?;
        self.emit_blocks(body)?;
        self.end_target();
        self.emit_blocks(Some(continue_target).filter(|&block| block != header))?;
        self.end_target();
        if let Some(watch) = &spin_watch {
            self.emit_spin_check(watch);
        }
        self.b.end();
        self.end_target();
        Ok(self.go_to(merge))
    }

    /// Emits a block, and the whole selection if it is the header of one.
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
                self.finish(inst, parts).map(|()| self.get_phi_origins(id))
            } else {
                self.execute_checked(inst)
            };
            done.and_then(|()| self.check_emitted())
                .map_err(|error| inst.blame(error))?;
            self.survey_for_spins(inst);
        }
        let Some(selection) = merge(block).filter(|merge| merge.op == Op::SelectionMerge) else {
            return self.emit_terminator(label, last);
        };
        self.begin_target(selection.word(0)?);
        let next = self.emit_terminator(label, last)?;
        self.emit_blocks(next)?;
        self.end_target();
        Ok(self.go_to(selection.word(0)?))
    }

    /// Emits a terminator, and names it in any error.
    fn emit_terminator(&mut self, label: Id, last: &Instruction) -> Result<Option<Id>> {
        let next = self.terminator(label, last);
        next.and_then(|next| self.check_emitted().map(|()| next))
            .map_err(|error| last.blame(error))
    }

    fn terminator(&mut self, label: Id, inst: &Instruction) -> Result<Option<Id>> {
        let exit = self.exit.expect("the shader is running");
        self.check_terminator(inst)?;
        match inst.op {
            Op::Branch => return self.branch(label, inst.word(0)?),
            Op::BranchConditional => {
                let mut condition = self.operand(inst, 0)?.at(0);
                let mut first = inst.word(1)?;
                let mut second = inst.word(2)?;
                if condition.ty() != Type::Bool {
                    fail!("the condition is not a boolean");
                }
                // An arm that only jumps goes inside the `if`, which keeps the nesting shallow.
                // Of two such arms, the one that jumps further does.
                let second_goes_inside =
                    match [first, second].map(|block| self.frame().depth_of(block)) {
                        [Some(first_depth), Some(second_depth)] => second_depth < first_depth,
                        [_, second_depth] => second_depth.is_some(),
                    };
                if second_goes_inside {
                    condition = !condition;
                    std::mem::swap(&mut first, &mut second);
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
                    for (variable, &part) in self.frame().result.iter().zip(&*parts) {
                        variable.set(part);
                    }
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

    /// Makes the active invocations helpers.
    pub(super) fn demote(&mut self) {
        self.discards = true;
        self.helper.set(self.b.bool(true));
    }
}
