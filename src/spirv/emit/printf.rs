//! `debugPrintf`. The shader sends each argument as a [`Notice`], and the driver formats the line.

use super::Emitter;
use crate::ir::Type;
use crate::spirv::error::{Result, fail};
use crate::spirv::notice::{Notice, NumberKind};
use crate::spirv::parse::{Instruction, Module};
use ::spirv::Op;

/// The one instruction of `NonSemantic.DebugPrintf`.
const DEBUG_PRINTF: u32 = 1;

impl Module<'_> {
    fn position_of_string(&self, id: u32) -> Result<u32> {
        match self
            .globals
            .iter()
            .find(|inst| inst.op == Op::String && inst.words.first() == Some(&id))
        {
            Some(inst) => Ok(inst.position as u32),
            None => fail!("%{id} is not a string"),
        }
    }
}

impl<'b> Emitter<'_, '_, 'b> {
    pub(super) fn debug_printf(&mut self, inst: &Instruction) -> Result<()> {
        if inst.word(3)? != DEBUG_PRINTF {
            return Ok(());
        }
        let format = self.module.position_of_string(inst.word(4)?)?;
        let lanes = !self.helper.get();
        for &id in inst.rest(5) {
            let data = self.data(id)?;
            for (scalar, &part) in data.ty.flatten()?.into_iter().zip(&*data.parts) {
                let is_float = scalar.is_float();
                let wide = if is_float {
                    part.to_float(Type::F64).bits()
                } else {
                    scalar.encode(part).zero_extend()
                };
                let kind = NumberKind {
                    is_float,
                    bits: scalar.bits() as u8,
                };
                self.environment
                    .resources
                    .notify(Notice::Argument(kind), lanes, Some(wide));
            }
        }
        self.environment
            .resources
            .notify(Notice::Print(format), lanes, None);
        // Printing is an effect, so the shader runs wherever one that stores would.
        self.writes_memory = true;
        Ok(())
    }
}
