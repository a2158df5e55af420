//! Constant tables: private variables that only ever hold one constant. They become read-only data.
//!
//! SPIR-V cannot index a constant by a number that is known only at run time, so compilers copy it
//! into a variable first. Making that copy would cost each batch a time that grows with the table.

use super::emitter::Emitter;
use super::module::{Id, Instruction, Module};
use super::pointer::{Layout, Memory};
use super::types::{Shape, Ty};
use super::{Region, Result};
use crate::ir::{Space, Val};
use ::spirv::Op;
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
    /// If so, a store to it has nothing to do.
    pub fn is_table(&self, variable: Id) -> bool {
        self.variables.contains(&variable)
    }

    /// A function's variable is declared anew for each call, and need not be a table each time.
    pub fn forget(&mut self, variable: Id) {
        self.variables.remove(&variable);
    }
}

/// An escape analysis: a variable is no table if it, or a pointer made from it, has any use but a
/// load.
#[derive(Default)]
struct Analysis {
    variables: FxHashSet<Id>,
    constants: FxHashSet<Id>,
    contents: FxHashMap<Id, Id>,
    /// The pointers that each pointer may be made from.
    bases: FxHashMap<Id, Vec<Id>>,
    escaping: Vec<Id>,
}

impl Analysis {
    fn store(&mut self, pointer: Id, value: Id) {
        let fills_table = self.variables.contains(&pointer) && self.constants.contains(&value);
        if !fills_table || *self.contents.entry(pointer).or_insert(value) != value {
            self.escaping.extend([pointer, value]);
        }
    }

    fn visit(&mut self, module: &Module, inst: &Instruction) {
        match (inst.op, inst.words) {
            (Op::Variable, &[_, variable, _, initial]) => self.store(variable, initial),
            (Op::Variable | Op::Load, _) => {}
            (Op::Store, &[pointer, value, ..]) => self.store(pointer, value),
            (Op::CopyMemory, &[target, ..]) => self.escaping.push(target),
            (
                Op::AccessChain | Op::InBoundsAccessChain | Op::CopyObject,
                &[_, result, base, ..],
            ) => {
                self.bases.entry(result).or_default().push(base);
            }
            (Op::FunctionCall, &[_, _, callee, ref arguments @ ..]) => {
                let parameters = module
                    .functions
                    .get(&callee)
                    .map_or(&[][..], |callee| &callee.parameters);
                for (&parameter, &argument) in parameters.iter().zip(arguments) {
                    self.bases.entry(parameter).or_default().push(argument);
                }
            }
            _ => self.escaping.extend(inst.possible_ids()),
        }
    }

    fn run(module: &Module) -> FxHashMap<Id, Id> {
        let mut analysis = Analysis::default();
        let global_variables = || module.globals.iter().filter(|inst| inst.op == Op::Variable);
        for inst in module.globals.iter().chain(module.code()) {
            match (inst.op, inst.words) {
                (Op::Variable, &[_, id, ..]) => _ = analysis.variables.insert(id),
                (Op::ConstantComposite | Op::SpecConstantComposite, &[_, id, ..]) => {
                    _ = analysis.constants.insert(id)
                }
                _ => {}
            }
        }
        global_variables()
            .chain(module.code())
            .for_each(|inst| analysis.visit(module, inst));
        while let Some(pointer) = analysis.escaping.pop() {
            analysis.contents.remove(&pointer);
            analysis
                .escaping
                .extend(analysis.bases.remove(&pointer).unwrap_or_default());
        }
        analysis.contents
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
    match (&ty.shape, ty.elements()) {
        (_, Some((element, count))) => (0..count).try_for_each(|index| {
            pack_child(
                element,
                index * element.scalars,
                index * element.packed_bytes,
            )
        }),
        (Shape::Struct(members), _) => members.iter().try_for_each(|member| {
            pack_child(&member.ty, member.first_scalar, member.packed_offset)
        }),
        (Shape::Scalar(scalar), _) => {
            let size = ty.packed_bytes as usize;
            bytes[..size]
                .copy_from_slice(&scalar.encode(parts[0]).as_const()?.to_le_bytes()[..size]);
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
            .get_or_insert_with(|| Analysis::run(module));
        let Some(&constant) = candidates.get(&variable) else {
            return Ok(None);
        };
        let contents = self.data(constant)?;
        if contents.ty.id != ty.id {
            return Ok(None);
        }
        if !self.tables.offsets.contains_key(&constant) {
            let mut bytes = vec![0; ty.packed_bytes as usize];
            let Some(()) = pack(ty, &contents.parts, &mut bytes) else {
                return Ok(None);
            };
            let offset = self.b.add_data(&bytes);
            self.tables.offsets.insert(constant, offset);
        }
        self.tables.variables.insert(variable);
        let (base, size) = (
            self.b.data(self.tables.offsets[&constant]),
            self.b.u32(ty.packed_bytes),
        );
        Ok(Some(Memory::new(
            Region {
                base,
                size,
                space: Space::Constant,
            },
            Layout::Packed,
        )))
    }
}
