//! The instructions of `GLSL.std.450` that take a pointer. The others are in `translate`.

use super::Emitter;
use crate::ir::Val;
use crate::spirv::environment::Evaluation;
use crate::spirv::error::{Result, fail};
use crate::spirv::parse::Instruction;
use crate::spirv::value::Scalar;
use ::spirv::GlslStd450Op as Glsl;

impl<'b> Emitter<'_, '_, 'b> {
    /// `modf` and `frexp`, whose second result goes through a pointer or into a structure.
    fn split(&mut self, inst: &Instruction, op: Glsl) -> Result<Vec<Val<'b>>> {
        let halves = |&x: &Val<'b>| match op {
            Glsl::Modf | Glsl::ModfStruct => (
                x.is_infinite()
                    .select(x.literal(0), x - x.trunc())
                    .copy_sign(x),
                x.trunc(),
            ),
            _ => x.frexp(),
        };
        let (first, second): (Vec<_>, Vec<_>) =
            self.operand(inst, 4)?.parts.iter().map(halves).unzip();
        let narrowed = |ty: Scalar| {
            second
                .iter()
                .map(|&part| ty.narrow(part))
                .collect::<Vec<_>>()
        };
        if matches!(op, Glsl::ModfStruct | Glsl::FrexpStruct) {
            let second_type = self.result_type(inst)?.child(1)?.0.scalar()?;
            return Ok([first, narrowed(second_type)].concat());
        }
        let pointer = self.pointer(inst.word(5)?)?;
        self.store(&pointer, &narrowed(pointer.ty.scalar()?))?;
        Ok(first)
    }

    pub(super) fn glsl(&mut self, inst: &Instruction) -> Result<()> {
        let Some(op) = Glsl::from_u32(inst.word(3)?) else {
            fail!("unknown GLSL instruction {}", inst.word(3)?)
        };
        let parts = match op {
            Glsl::Modf | Glsl::ModfStruct | Glsl::Frexp | Glsl::FrexpStruct => {
                self.split(inst, op)?
            }
            Glsl::InterpolateAtCentroid => self.interpolate(inst.word(4)?, Evaluation::Centroid)?,
            Glsl::InterpolateAtSample => self.interpolate(
                inst.word(4)?,
                Evaluation::AtSample(self.index(inst.word(5)?)?),
            )?,
            Glsl::InterpolateAtOffset => {
                let offset = self.operand(inst, 5)?;
                self.interpolate(
                    inst.word(4)?,
                    Evaluation::AtOffset([offset.at(0), offset.at(1)]),
                )?
            }
            _ => self.evaluate_glsl(inst, op)?,
        };
        self.finish(inst, parts)
    }
}
