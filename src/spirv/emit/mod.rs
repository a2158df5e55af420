//! The [`Emitter`]: walks the entry point, and emits all that needs control flow, memory or the
//! [`Environment`].
//!
//! [`Emitter::execute`] offers each instruction to the families, one to a file, and then to the
//! translator. Each file adds methods to the one type, so they call each other freely.

mod access_chain;
mod atomic;
mod bounds_watch;
mod checks;
mod control_flow;
mod cooperative;
mod glsl;
mod heap;
mod image;
mod interface;
mod matrix_callbacks;
mod memory;
mod primitives;
mod printf;
mod ray_calls;
mod ray_query;
mod records;
mod shared_blocks;
mod spin_wait;
mod subgroup;
mod switch;
mod tables;
mod untyped;
mod variables;

use crate::ir::{Label, Variable};
use crate::spirv::environment::{Environment, Outcome};
use crate::spirv::error::{Result, fail};
use crate::spirv::parse::Instruction;
use crate::spirv::translate::Translator;
use crate::spirv::value::{Item, Memory, repack_bits};
use ::spirv::Op;
use bounds_watch::BoundsWatch;
use control_flow::CallFrame;
use interface::Output;
use spin_wait::SpinSurvey;
use tables::Tables;

/// A translator, with all that is known only while the entry point is emitted.
struct Emitter<'a, 'm, 'b> {
    translator: Translator<'m, 'b>,
    environment: Environment<'a, 'b>,
    /// The calls that are being inlined, from the entry point in.
    frames: Vec<CallFrame<'m, 'b>>,
    /// The end of the shader. It is `None` while global variables are declared.
    exit: Option<Label>,
    /// In which lanes the invocation is a helper, from the start or since it was demoted.
    helper: Variable<'b>,
    outputs: Vec<Output<'b>>,
    discards: bool,
    writes_memory: bool,
    reads_attachments: bool,
    /// Instructions read so far, counting those of a function once for each call.
    steps: usize,
    spin_survey: SpinSurvey,
    bounds_watches: Vec<BoundsWatch<'b>>,
    /// The memory that all `Workgroup` blocks share, if there are any.
    shared_blocks: Option<Memory<'b>>,
    tables: Tables,
    /// `None` unless this is the checked build.
    checks: Option<Box<checks::Checks<'b>>>,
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
        let b = self.b;
        let entry = self.entry;
        let helper = b.variable(environment.helper);
        let mut emitter = Emitter {
            spin_survey: SpinSurvey::new(self.module),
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
            bounds_watches: Vec::new(),
            shared_blocks: None,
            tables: Tables::default(),
            checks: None,
        };
        emitter.begin_checks()?;
        emitter.reserve_shared_blocks()?;
        for inst in emitter.module.global_variables() {
            emitter
                .declare_variable(inst)
                .and_then(|()| emitter.check_global(inst))
                .and_then(|()| emitter.check_emitted())
                .map_err(|error| inst.blame(error))?;
        }
        let depth = b.depth();
        let exit = b.begin_scope();
        emitter.exit = Some(exit);
        let called = emitter.call(entry, &[], &[]);
        // After an error more regions are open, and the caller still has to close its own.
        while b.depth() > depth {
            b.jump(exit);
            b.end();
        }
        called?;
        emitter.report_out_of_bounds();
        emitter.check_outputs();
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
    /// Emits any instruction but a phi or a terminator.
    /// A family returns whether the instruction is one of its own.
    fn execute(&mut self, inst: &Instruction) -> Result<()> {
        match inst.op {
            Op::SelectionMerge | Op::LoopMerge => Ok(()),
            // These are hints.
            Op::AssumeTrueKHR | Op::UntypedPrefetchKHR => Ok(()),
            Op::BufferPointerEXT => self.buffer_pointer(inst),
            Op::CopyMemorySized => self.copy_sized(inst),
            // One thread shades a pixel's fragments, in order and in separate batches.
            Op::BeginInvocationInterlockEXT | Op::EndInvocationInterlockEXT => Ok(()),
            Op::Variable | Op::UntypedVariableKHR => self.declare_variable(inst),
            Op::FunctionCall => self.call_instruction(inst),
            Op::ReadClockKHR => {
                let time = self.environment.resources.clock();
                let bits = self.result_type(inst)?.scalar()?.bits();
                self.finish(inst, repack_bits(&[time], 64, bits))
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
                    Self::pointer_operation,
                    Self::atomic,
                    Self::image,
                    Self::across_invocations,
                    Self::ray_query,
                    Self::ray_call,
                    Self::cooperative_memory,
                    Self::matrix_callbacks,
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
