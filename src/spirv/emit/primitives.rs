//! The instructions by which geometry, task and mesh shaders make primitives.

use super::Emitter;
use crate::routine::abi::MAX_STREAMS;
use crate::spirv::error::{Result, fail};
use crate::spirv::parse::Instruction;
use ::spirv::Op;

impl Emitter<'_, '_, '_> {
    /// The vertex stream that an instruction names, or else stream 0.
    fn stream(&self, inst: &Instruction) -> Result<u32> {
        let stream = match inst.words.first() {
            Some(&id) => self.constant(id)?,
            None => 0,
        };
        if stream as usize >= MAX_STREAMS {
            fail!("stream {stream} is beyond the limit");
        }
        Ok(stream)
    }

    /// Hands the stage the instruction's first `operands`: the size of a mesh, or a number of mesh
    /// workgroups.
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
                let stream = self.stream(inst)?;
                let outputs = self.output_words(|_| true);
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
