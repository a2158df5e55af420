//! Shared memory with an explicit layout (`VK_KHR_workgroup_memory_explicit_layout`).
//! Its variables are blocks, which alias: all start at one address.
//! In a module with untyped pointers, only those that are `Aliased` do.

use super::Emitter;
use crate::spirv::error::Result;
use crate::spirv::parse::{Id, Instruction};
use crate::spirv::value::{Layout, Memory, Ty, TypeKind};
use ::spirv::{Capability, Decoration, Op, StorageClass};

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

    fn explicit_shared_memory(&mut self, bytes: u32) -> Result<Memory<'b>> {
        let base = self.environment.resources.shared_memory(bytes)?;
        Ok(Memory::private(base, self.b.u32(bytes), Layout::Explicit))
    }

    /// Whether a variable in shared memory has an explicit layout, and aliases no other.
    pub(super) fn has_own_block(&self, variable: &Instruction, ty: &Ty) -> bool {
        if !self.module.has(ty.id, Decoration::Block) {
            return variable.op == Op::UntypedVariableKHR;
        }
        let is_aliased = |id| self.module.has(id, Decoration::Aliased);
        self.module.declares(Capability::UntypedPointersKHR)
            && !variable.word(1).is_ok_and(is_aliased)
    }

    /// The memory of such a variable.
    pub(super) fn reserve_block(&mut self, ty: &Ty) -> Result<Memory<'b>> {
        self.explicit_shared_memory(self.extent(ty, (0, 0))?)
    }

    /// Reserves room for the largest of the blocks that alias, if the entry point has any blocks.
    pub(super) fn reserve_shared_blocks(&mut self) -> Result<()> {
        let mut largest = None;
        for inst in self.module.global_variables() {
            let (class, ty) = self.variable_type(inst)?;
            let is_block =
                class == StorageClass::Workgroup && self.module.has(ty.id, Decoration::Block);
            if is_block && self.interface.contains(&inst.word(1)?) {
                let is_apart = self.has_own_block(inst, &ty);
                let bytes = if is_apart {
                    0
                } else {
                    self.extent(&ty, (0, 0))?
                };
                largest = largest.max(Some(bytes));
            }
        }
        if let Some(bytes) = largest {
            self.shared_blocks = Some(self.explicit_shared_memory(bytes)?);
        }
        Ok(())
    }
}
