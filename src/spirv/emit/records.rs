//! Input and output variables that several invocations can reach, such as a geometry shader's
//! inputs or a mesh shader's outputs.
//! They live in the stage's *records*, one for each vertex or primitive.

use super::Emitter;
use crate::ir::Val;
use crate::spirv::environment::Direction;
use crate::spirv::error::Result;
use crate::spirv::parse::Id;
use crate::spirv::value::{Pointer, Records, Start, Ty, from_words, to_words};
use ::spirv::{ExecutionModel, StorageClass};

impl<'b> Emitter<'_, '_, 'b> {
    /// Per-patch outputs are no arrays, but all the invocations of a patch share them.
    pub(super) fn lives_in_records(&self, variable: Id, class: StorageClass, ty: &Ty) -> bool {
        self.is_arrayed(variable, class, ty)
            || (self.model, class) == (ExecutionModel::TessellationControl, StorageClass::Output)
    }

    pub(super) fn declare_records(
        &mut self,
        variable: Id,
        class: StorageClass,
        ty: &Ty,
    ) -> Result<Records<'b>> {
        let direction = if class == StorageClass::Input {
            Direction::Input
        } else {
            Direction::Output
        };
        let (record_type, index) = match ty.elements() {
            Some((element, _)) if self.is_arrayed(variable, class, ty) => (&**element, None),
            _ => (ty, Some(self.b.u32(0))),
        };
        Ok(Records {
            direction,
            scalars: self.slots(variable, record_type)?.into(),
            index,
            starts: Start::of_variable(self.b),
        })
    }

    pub(super) fn load_records(
        &mut self,
        records: &Records<'b>,
        parts: &mut [Val<'b>],
    ) -> Result<()> {
        for &Start {
            scalar: start,
            condition,
        } in &records.starts
        {
            for (part, assigned) in parts.iter_mut().zip(&records.scalars[start as usize..]) {
                let record = records.record(assigned)?;
                let stage = &mut self.environment.stage;
                let value = from_words(assigned.input.slot, assigned.scalar, |slot| {
                    stage.load(record, slot)
                })?;
                *part = condition.select(value, *part);
            }
        }
        Ok(())
    }

    pub(super) fn store_records(
        &mut self,
        pointer: &Pointer<'b>,
        records: &Records<'b>,
        parts: &[Val<'b>],
    ) -> Result<()> {
        if records.index.is_none() {
            // A store to the whole array.
            for (index, parts) in (0..).zip(parts.chunks(records.scalars.len().max(1))) {
                let element = self.child_pointer(pointer, self.b.u32(index))?;
                self.store(&element, parts)?;
            }
            return Ok(());
        }
        for &Start {
            scalar: start,
            condition,
        } in &records.starts
        {
            let scalars: Vec<_> = records.scalars[start as usize..]
                .iter()
                .zip(parts)
                .collect();
            // Per-vertex and per-primitive scalars go to different records.
            for run in scalars.chunk_by(|(a, _), (b, _)| a.input.rate == b.input.rate) {
                let (first, _) = run[0];
                let record = records.record(first)?;
                let mut words = Vec::new();
                for &(to, &part) in run {
                    words.extend(to_words(to.input.slot, to.scalar, part));
                }
                self.environment.stage.store(record, condition, &words)?;
            }
        }
        Ok(())
    }
}
