//! Shared memory whose layout the shader gives.
//! Its variables are blocks, which all start at one address.

use super::emitter::Emitter;
use super::module::Id;
use super::pointer::{Layout, Memory};
use super::types::{Shape, Ty};
use super::{Region, Result};
use crate::ir::Space;
use ::spirv::{Decoration, Op, StorageClass};

impl<'b> Emitter<'_, '_, 'b> {
    /// From the start of a value to its last byte.
    /// `member` is the member of a structure that it is, or is part of.
    fn extent(&self, ty: &Ty, member: (Id, u32)) -> Result<u32> {
        let decoration = |(id, number), kind| self.module.decoration((id, Some(number)), kind);
        let series = |count: u32, stride: Option<u32>, last: u32| {
            count
                .saturating_sub(1)
                .saturating_mul(stride.unwrap_or(0))
                .saturating_add(last)
        };
        Ok(match &ty.shape {
            Shape::Struct(members) => {
                (0..)
                    .zip(members)
                    .try_fold(0, |end: u32, (number, member)| {
                        let offset = decoration((ty.id, number), Decoration::Offset)
                            .unwrap_or(member.packed_offset);
                        Ok(end
                            .max(offset.saturating_add(self.extent(&member.ty, (ty.id, number))?)))
                    })?
            }
            Shape::Array(element, count) => series(
                *count,
                self.module
                    .decoration((ty.id, None), Decoration::ArrayStride),
                self.extent(element, member)?,
            ),
            &Shape::Matrix(ref column, columns) => {
                let is_row_major = decoration(member, Decoration::RowMajor).is_some();
                let (lines, along) = if is_row_major {
                    (column.scalars, columns)
                } else {
                    (columns, column.scalars)
                };
                series(
                    lines,
                    decoration(member, Decoration::MatrixStride),
                    along * ty.scalar()?.bits() / 8,
                )
            }
            _ => ty.flatten()?.iter().map(|scalar| scalar.bits() / 8).sum(),
        })
    }

    /// Reserves room for the largest block, if the entry point has any.
    pub(super) fn reserve_shared_blocks(&mut self) -> Result<()> {
        let mut largest = None;
        for inst in self
            .module
            .globals
            .iter()
            .filter(|inst| inst.op == Op::Variable)
        {
            let (class, ty) = self.pointee(&*self.ty(inst.word(0)?)?)?;
            let is_block =
                class == StorageClass::Workgroup && self.module.has(ty.id, Decoration::Block);
            if is_block && self.interface.contains(&inst.word(1)?) {
                largest = largest.max(Some(self.extent(&ty, (0, 0))?));
            }
        }
        if let Some(bytes) = largest {
            let (base, size) = (
                self.environment.resources.shared_memory(bytes)?,
                self.b.u32(bytes),
            );
            self.shared_blocks = Some(Memory::new(
                Region {
                    base,
                    size,
                    space: Space::Private,
                },
                Layout::Explicit,
            ));
        }
        Ok(())
    }
}
