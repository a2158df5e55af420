//! The instructions by which geometry, task and mesh shaders make primitives.

use super::emitter::Emitter;
use super::module::Instruction;
use super::{Result, fail};
use crate::routine::abi::MAX_STREAMS;
use ::spirv::Op;

impl Emitter<'_, '_, '_> {
    fn stream(&self, inst: &Instruction) -> Result<u32> {
        match inst.words.first().map_or(Ok(0), |&id| self.constant(id))? {
            stream if stream as usize >= MAX_STREAMS => {
                fail!("stream {stream} is beyond the limit")
            }
            stream => Ok(stream),
        }
    }

    /// The first operands are the counts.
    pub(super) fn set_counts(&mut self, inst: &Instruction, operands: usize) -> Result<()> {
        let counts = (0..operands)
            .map(|operand| self.index(inst.word(operand)?))
            .collect::<Result<Vec<_>>>()?;
        self.environment.stage.set_counts(&counts)
    }

    /// Returns whether `inst` is one of them.
    pub(super) fn primitives(&mut self, inst: &Instruction) -> Result<bool> {
        match inst.op {
            Op::EmitVertex | Op::EmitStreamVertex => {
                let (stream, outputs) = (self.stream(inst)?, self.output_words(|_| true));
                self.environment.stage.emit_vertex(stream, &outputs)?;
            }
            Op::EndPrimitive | Op::EndStreamPrimitive => {
                let stream = self.stream(inst)?;
                self.environment.stage.end_primitive(stream)?;
            }
            Op::SetMeshOutputsEXT => self.set_counts(inst, 2)?,
            _ => return Ok(false),
        }
        Ok(true)
    }
}
