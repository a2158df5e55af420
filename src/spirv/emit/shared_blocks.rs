//! Shared memory with an explicit layout (`VK_KHR_workgroup_memory_explicit_layout`).
//! Its variables are blocks, which alias: all start at one address.

use super::Emitter;
use crate::spirv::error::Result;
use crate::spirv::parse::Id;
use crate::spirv::value::{Layout, Memory, Ty, TypeKind};
use ::spirv::{Decoration, StorageClass};

impl<'b> Emitter<'_, '_, 'b> {
    /// From the start of a value to its last byte.
    /// `member` is the member of a structure that it is, or is part of.
    fn extent(&self, ty: &Ty, member: (Id, u32)) -> Result<u32> {
        let decoration = |(id, number), kind| self.module.decoration((id, Some(number)), kind);
        // The extent of `count` elements, of which the last needs no padding.
        let series = |count: u32, stride: Option<u32>, last: u32| {
            count
                .saturating_sub(1)
                .saturating_mul(stride.unwrap_or(0))
                .saturating_add(last)
        };
        Ok(match &ty.kind {
            TypeKind::Struct(members) => {
                let mut end = 0;
                for (number, member) in (0..).zip(members) {
                    let declared = decoration((ty.id, number), Decoration::Offset);
                    let offset = declared.unwrap_or(member.packed_offset);
                    let extent = self.extent(&member.ty, (ty.id, number))?;
                    end = offset.saturating_add(extent).max(end);
                }
                end
            }
            TypeKind::Array(element, count) => series(
                *count,
                self.module
                    .decoration((ty.id, None), Decoration::ArrayStride),
                self.extent(element, member)?,
            ),
            &TypeKind::Matrix(ref column, columns) => {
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
        for inst in self.module.global_variables() {
            let (class, ty) = self.pointee(&*self.result_type(inst)?)?;
            let is_block =
                class == StorageClass::Workgroup && self.module.has(ty.id, Decoration::Block);
            if is_block && self.interface.contains(&inst.word(1)?) {
                largest = largest.max(Some(self.extent(&ty, (0, 0))?));
            }
        }
        if let Some(bytes) = largest {
            let base = self.environment.resources.shared_memory(bytes)?;
            let size = self.b.u32(bytes);
            self.shared_blocks = Some(Memory::private(base, size, Layout::Explicit));
        }
        Ok(())
    }
}
