//! Emits the entry point, and hands each instruction to its family.

use super::composite::regroup;
use super::control_flow::Frame;
use super::interface::Output;
use super::module::Instruction;
use super::notice::Strays;
use super::pointer::Memory;
use super::tables::Tables;
use super::translator::Item;
use super::{Environment, Outcome, Result, Translator, fail};
use crate::ir::{Label, Variable};
use ::spirv::Op;

/// A translator, with all that is known only while the entry point is emitted.
pub(super) struct Emitter<'a, 'm, 'b> {
    translator: Translator<'m, 'b>,
    pub environment: Environment<'a, 'b>,
    pub frames: Vec<Frame<'m, 'b>>,
    /// The end of the shader.
    pub exit: Option<Label>,
    pub helper: Variable<'b>,
    pub outputs: Vec<Output<'b>>,
    pub discards: bool,
    pub writes_memory: bool,
    pub reads_attachments: bool,
    /// Instructions read so far, counting those of a function once for each call.
    pub steps: usize,
    pub strays: Vec<Strays<'b>>,
    pub shared_blocks: Option<Memory<'b>>,
    pub tables: Tables,
}

impl<'m, 'b> std::ops::Deref for Emitter<'_, 'm, 'b> {
    type Target = Translator<'m, 'b>;

    fn deref(&self) -> &Self::Target {
        &self.translator
    }
}

impl std::ops::DerefMut for Emitter<'_, '_, '_> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.translator
    }
}

impl<'b> Translator<'_, 'b> {
    /// Emits the entry point at the builder's position.
    pub fn run<'a>(self, environment: Environment<'a, 'b>) -> Result<Outcome<'b>> {
        let (b, entry) = (self.b, self.entry);
        let helper = b.variable(environment.helper);
        let mut emitter = Emitter {
            translator: self,
            environment,
            frames: Vec::new(),
            exit: None,
            helper,
            outputs: Vec::new(),
            discards: false,
            writes_memory: false,
            reads_attachments: false,
            steps: 0,
            strays: Vec::new(),
            shared_blocks: None,
            tables: Tables::default(),
        };
        emitter.reserve_shared_blocks()?;
        for inst in emitter
            .module
            .globals
            .iter()
            .filter(|inst| inst.op == Op::Variable)
        {
            emitter
                .declare_variable(inst)
                .and_then(|()| emitter.check_emitted())
                .map_err(|error| inst.blame(error))?;
        }
        let (depth, exit) = (b.depth(), b.begin_scope());
        emitter.exit = Some(exit);
        let called = emitter.call(entry, &[], &[]);
        // After an error more regions are open, and the caller still has to close its own.
        while b.depth() > depth {
            b.jump(exit);
            b.end();
        }
        called?;
        emitter.report_strays();
        Ok(Outcome {
            outputs: emitter.output_words(|output| output.written),
            helper: helper.get(),
            discards: emitter.discards,
            writes_memory: emitter.writes_memory,
            reads_attachments: emitter.reads_attachments,
        })
    }
}

impl Emitter<'_, '_, '_> {
    /// Any instruction within a block that does not end it.
    /// A family returns whether the instruction is one of its own.
    pub(super) fn execute(&mut self, inst: &Instruction) -> Result<()> {
        match inst.op {
            Op::SelectionMerge | Op::LoopMerge | Op::AssumeTrueKHR => Ok(()),
            // One thread shades a pixel's fragments, in order and in separate batches.
            Op::BeginInvocationInterlockEXT | Op::EndInvocationInterlockEXT => Ok(()),
            Op::Variable => self.declare_variable(inst),
            Op::FunctionCall => self.call_instruction(inst),
            Op::ReadClockKHR => {
                let (time, bits) = (
                    self.environment.resources.clock(),
                    self.ty(inst.word(0)?)?.scalar()?.bits(),
                );
                self.finish(inst, regroup(&[time], 64, bits))
            }
            Op::ExtInst | Op::ExtInstWithForwardRefsKHR => match self.item(inst.word(2)?)? {
                Item::GlslInstructions => self.glsl(inst),
                Item::PrintfInstructions => self.debug_printf(inst),
                _ => fail!("the operand is not an instruction set"),
            },
            _ => {
                let families = [
                    Self::primitives,
                    Self::memory,
                    Self::atomic,
                    Self::image,
                    Self::across_invocations,
                    Self::ray_query,
                    Self::ray_call,
                    Self::cooperative_memory,
                ];
                for family in families {
                    if family(self, inst)? {
                        return Ok(());
                    }
                }
                self.evaluate(inst)
            }
        }
    }
}
