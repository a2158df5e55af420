//! Constant tables: private variables that only ever hold one constant. They become read-only data.
//!
//! SPIR-V cannot index a constant by a number that is known only at run time, so compilers copy it
//! into a variable first. Making that copy would cost each batch a time that grows with the table.

use super::Emitter;
use crate::ir::{Space, Val};
use crate::spirv::environment::Region;
use crate::spirv::error::Result;
use crate::spirv::parse::{Id, find_constant_tables};
use crate::spirv::value::{Layout, Memory, Ty, TypeKind};
use rustc_hash::{FxHashMap, FxHashSet};

#[derive(Default)]
pub(super) struct Tables {
    /// The constant of each variable that could be a table. Found when the first is asked for.
    candidates: Option<FxHashMap<Id, Id>>,
    /// Where each constant so far lies in the function's data.
    offsets: FxHashMap<Id, usize>,
    variables: FxHashSet<Id>,
}

impl Tables {
    /// Whether a variable is a table. A store to one has nothing to do.
    pub fn is_table(&self, variable: Id) -> bool {
        self.variables.contains(&variable)
    }

    /// A function's variable is declared anew for each call, and need not be a table each time.
    pub fn forget(&mut self, variable: Id) {
        self.variables.remove(&variable);
    }
}

/// Writes a value as [`Layout::Packed`] has it. Gives `None` if a part is no constant number.
fn pack(ty: &Ty, parts: &[Val], bytes: &mut [u8]) -> Option<()> {
    let mut pack_child = |child: &Ty, first: u32, offset: u32| {
        pack(
            child,
            &parts[first as usize..][..child.scalars as usize],
            &mut bytes[offset as usize..],
        )
    };
    match (&ty.kind, ty.elements()) {
        (_, Some((element, count))) => (0..count).try_for_each(|index| {
            pack_child(
                element,
                index * element.scalars,
                index * element.packed_bytes,
            )
        }),
        (TypeKind::Struct(members), _) => members.iter().try_for_each(|member| {
            pack_child(&member.ty, member.first_scalar, member.packed_offset)
        }),
        (TypeKind::Scalar(scalar), _) => {
            let size = ty.packed_bytes as usize;
            let bits = scalar.encode(parts[0]).as_const()?;
            bytes[..size].copy_from_slice(&bits.to_le_bytes()[..size]);
            Some(())
        }
        _ => None,
    }
}

impl<'b> Emitter<'_, '_, 'b> {
    /// The memory of a private variable, if it is a table.
    pub(super) fn table(&mut self, variable: Id, ty: &Ty) -> Result<Option<Memory<'b>>> {
        let module = self.module;
        let candidates = self
            .tables
            .candidates
            .get_or_insert_with(|| find_constant_tables(module));
        let Some(&constant) = candidates.get(&variable) else {
            return Ok(None);
        };
        let contents = self.data(constant)?;
        if contents.ty.id != ty.id {
            return Ok(None);
        }
        if !self.tables.offsets.contains_key(&constant) {
            let mut bytes = vec![0; ty.packed_bytes as usize];
            if pack(ty, &contents.parts, &mut bytes).is_none() {
                return Ok(None);
            }
            let offset = self.b.add_data(&bytes);
            self.tables.offsets.insert(constant, offset);
        }
        self.tables.variables.insert(variable);
        let region = Region {
            base: self.b.data(self.tables.offsets[&constant]),
            size: self.b.u32(ty.packed_bytes),
            space: Space::Constant,
        };
        Ok(Some(Memory::new(region, Layout::Packed)))
    }
}
