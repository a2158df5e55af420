//! Input and output variables that several invocations can reach, and that so live in the records
//! of the stage.

use super::emitter::Emitter;
use super::interface::{from_words, to_words};
use super::module::Id;
use super::pointer::{Pointer, Starts};
use super::slots::Assigned;
use super::types::Ty;
use super::{Direction, ExecutionModel, Record, Result, fail};
use crate::ir::Val;
use ::spirv::StorageClass;
use std::rc::Rc;

#[derive(Clone)]
pub(super) struct Records<'b> {
    direction: Direction,
    /// Those of one record.
    scalars: Rc<[Assigned<'b>]>,
    /// Which vertex or primitive; `None` in a pointer to the whole array.
    pub index: Option<Val<'b>>,
    pub starts: Starts<'b>,
}

impl<'b> Records<'b> {
    fn record(&self, scalar: &Assigned) -> Result<Record<'b>> {
        let Some(index) = self.index else {
            fail!("the variable is not an array")
        };
        Ok(Record {
            direction: self.direction,
            rate: scalar.input.rate,
            index,
        })
    }
}

impl<'b> Emitter<'_, '_, 'b> {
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
        let element = ty
            .elements()
            .filter(|_| self.is_arrayed(variable, class, ty));
        Ok(Records {
            direction: if class == StorageClass::Input {
                Direction::Input
            } else {
                Direction::Output
            },
            scalars: self
                .slots(variable, element.map_or(ty, |(element, _)| element))?
                .into(),
            index: element.is_none().then(|| self.b.u32(0)),
            starts: vec![(0, self.b.bool(true))],
        })
    }

    pub(super) fn load_records(
        &mut self,
        records: &Records<'b>,
        parts: &mut [Val<'b>],
    ) -> Result<()> {
        for &(start, condition) in &records.starts {
            for (part, assigned) in parts.iter_mut().zip(&records.scalars[start as usize..]) {
                let (record, stage) = (records.record(assigned)?, &mut self.environment.stage);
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
            return (0..)
                .zip(parts.chunks(records.scalars.len().max(1)))
                .try_for_each(|(index, parts)| {
                    self.step(pointer, self.b.u32(index))
                        .and_then(|element| self.store(&element, parts))
                });
        }
        for &(start, condition) in &records.starts {
            let scalars: Vec<_> = records.scalars[start as usize..]
                .iter()
                .zip(parts)
                .collect();
            for run in scalars.chunk_by(|a, b| a.0.input.rate == b.0.input.rate) {
                let words = run
                    .iter()
                    .flat_map(|&(to, &part)| to_words(to.input.slot, to.scalar, part));
                self.environment.stage.store(
                    records.record(run[0].0)?,
                    condition,
                    &words.collect::<Vec<_>>(),
                )?;
            }
        }
        Ok(())
    }
}
