//! What stands outside functions: capabilities, instruction sets, constants and execution modes.
//!
//! Specialisation needs no code of its own.
//! The values become constants of the IR, and the builder folds each `OpSpecConstantOp`.

use super::Translator;
use crate::spirv::error::{Result, fail};
use crate::spirv::parse::Instruction;
use crate::spirv::value::{Item, Scalar};
use ::spirv::{BuiltIn, Capability, Decoration, ExecutionMode, Op};

/// Values of specialisation constants, by their ids.
pub type Specialization = [(u32, u64)];

/// A capability that is known but not offered is no error by itself; see
/// [`Module::foreign_capabilities`].
///
/// [`Module::foreign_capabilities`]: super::Module::foreign_capabilities
fn check_capability(inst: &Instruction) -> Result<()> {
    match Capability::from_u32(inst.word(0)?) {
        None => fail!("unknown capability {}", inst.word(0)?),
        Some(capability @ (Capability::Kernel | Capability::Addresses)) => {
            fail!("{capability:?} is not for Vulkan")
        }
        Some(_) => Ok(()),
    }
}

impl Translator<'_, '_> {
    pub(super) fn declare_all(&mut self, values: &Specialization) -> Result<()> {
        let globals = &self.module.globals;
        for inst in globals {
            self.declare(inst, values)
                .and_then(|()| self.check_emitted())
                .map_err(|error| inst.blame(error))?;
        }
        for inst in globals
            .iter()
            .filter(|inst| matches!(inst.op, Op::ExecutionMode | Op::ExecutionModeId))
        {
            self.add_mode(inst).map_err(|error| inst.blame(error))?;
        }
        Ok(())
    }

    fn add_mode(&mut self, inst: &Instruction) -> Result<()> {
        if inst.word(0)? != self.entry {
            return Ok(());
        }
        let Some(mode) = ExecutionMode::from_u32(inst.word(1)?) else {
            fail!("unknown execution mode")
        };
        let operands = match mode {
            ExecutionMode::LocalSizeId => inst
                .rest(2)
                .iter()
                .map(|&id| self.constant(id))
                .collect::<Result<_>>()?,
            ExecutionMode::FPFastMathDefault => {
                // The mode is kept by its type's width, where a bfloat16 must not pass for a half.
                let width = match self.ty(inst.word(2)?)?.scalar()? {
                    Scalar::BFloat16 => 0,
                    scalar => scalar.bits(),
                };
                vec![width, self.constant(inst.word(3)?)?]
            }
            _ => inst.rest(2).to_vec(),
        };
        // A constant that is decorated as `WorkgroupSize` has set the size already, and takes
        // precedence (Vulkan, "Built-In Variables").
        if matches!(mode, ExecutionMode::LocalSize | ExecutionMode::LocalSizeId)
            && self.modes.workgroup_size[0] == 0
            && let [x, y, z] = operands[..]
        {
            self.modes.workgroup_size = [x, y, z];
        }
        self.modes.modes.push((mode, operands));
        Ok(())
    }

    fn declare(&mut self, inst: &Instruction, values: &Specialization) -> Result<()> {
        let specialized = || {
            let id = self
                .module
                .decoration((inst.word(1).ok()?, None), Decoration::SpecId)?;
            values
                .iter()
                .find(|&&(known, _)| known == id)
                .map(|&(_, value)| value)
        };
        match inst.op {
            Op::Capability => check_capability(inst),
            Op::ExtInstImport => match inst.string(1).0 {
                b"GLSL.std.450" => self.define(inst.word(0)?, Item::GlslInstructions),
                b"NonSemantic.DebugPrintf" => self.define(inst.word(0)?, Item::PrintfInstructions),
                name => fail!(
                    "the instruction set {:?} is not supported",
                    String::from_utf8_lossy(name)
                ),
            },
            Op::ConstantTrue | Op::SpecConstantTrue | Op::ConstantFalse | Op::SpecConstantFalse => {
                let default = matches!(inst.op, Op::ConstantTrue | Op::SpecConstantTrue);
                let value = specialized().map_or(default, |value| value != 0);
                self.finish(inst, vec![self.b.bool(value)])
            }
            Op::Constant | Op::SpecConstant => {
                let scalar = self.result_type(inst)?.scalar()?;
                let high_word = inst.word(3).unwrap_or(0);
                let literal = u64::from(inst.word(2)?) | u64::from(high_word) << 32;
                let bits = self
                    .b
                    .constant(scalar.ir().as_int(), specialized().unwrap_or(literal));
                // A narrow signed literal comes with its sign extended.
                let bits = bits.bit_field(0, scalar.bits());
                self.finish(inst, vec![scalar.decode(bits)])
            }
            Op::ConstantSizeOfEXT => {
                let ty = self.result_type(inst)?.scalar()?.ir();
                let bytes = self.descriptor_size(inst.word(2)?)?;
                self.finish(inst, vec![self.b.constant(ty, bytes as u64)])
            }
            Op::SpecConstantOp => {
                let Some(op) = Op::from_u32(inst.word(2)?) else {
                    fail!("unknown operation")
                };
                // Without its opcode operand, it is an ordinary instruction.
                let words = [&inst.words[..2], inst.rest(3)].concat();
                self.evaluate(&Instruction {
                    op,
                    words: &words,
                    ..*inst
                })
            }
            // These are read elsewhere, or change nothing.
            Op::Extension
            | Op::MemoryModel
            | Op::EntryPoint
            | Op::ExecutionMode
            | Op::ExecutionModeId
            | Op::Variable
            | Op::UntypedVariableKHR => Ok(()),
            Op::Source
            | Op::SourceContinued
            | Op::SourceExtension
            | Op::String
            | Op::Name
            | Op::MemberName => Ok(()),
            Op::ModuleProcessed
            | Op::DecorationGroup
            | Op::ExtInst
            | Op::ExtInstWithForwardRefsKHR => Ok(()),
            _ if self.declare_type(inst)? => Ok(()),
            _ => {
                self.evaluate(inst)?;
                let built_in = self
                    .module
                    .decoration((inst.word(1)?, None), Decoration::BuiltIn);
                if built_in == Some(BuiltIn::WorkgroupSize as u32) {
                    let size = self.data(inst.word(1)?)?;
                    self.modes.workgroup_size =
                        [0, 1, 2].map(|axis| size.at(axis).as_const().unwrap_or(0) as u32);
                }
                Ok(())
            }
        }
    }
}
