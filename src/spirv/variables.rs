//! Where each variable lives.

use super::emitter::Emitter;
use super::module::{Id, Instruction};
use super::pointer::{Layout, Memory, Place, Pointer, Registers};
use super::translator::Item;
use super::types::Ty;
use super::{DescriptorRef, Region, Result};
use crate::ir::{Space, Val};
use ::spirv::{Decoration, Op, StorageClass};
use std::rc::Rc;

/// A variable with more scalars lives in memory.
const REGISTER_LIMIT: u32 = 256;

/// The same for a variable that is indexed by something other than constants, since each access
/// visits every element.
const INDEXED_REGISTER_LIMIT: u32 = 16;

impl<'b> Emitter<'_, '_, 'b> {
    fn is_indexed_dynamically(&self, variable: Id) -> bool {
        let mut chains = self
            .module
            .code()
            .filter(|inst| matches!(inst.op, Op::AccessChain | Op::InBoundsAccessChain));
        chains.any(|inst| {
            inst.words.get(2) == Some(&variable)
                && inst
                    .rest(3)
                    .iter()
                    .any(|&index| self.constant(index).is_err())
        })
    }

    fn fits_registers(&self, variable: Id, ty: &Ty) -> bool {
        ty.scalars <= INDEXED_REGISTER_LIMIT
            || (ty.scalars <= REGISTER_LIMIT && !self.is_indexed_dynamically(variable))
    }

    pub(super) fn registers(&self, values: &[Val<'b>]) -> Registers<'b> {
        let cells = values.iter().map(|&value| self.b.variable(value)).collect();
        Registers {
            cells,
            inputs: Rc::new([]),
            first_output: None,
            starts: vec![(0, self.b.bool(true))],
        }
    }

    /// Memory starts out as zeros, so that a shader which reads it too early still gives the same
    /// bits every time.
    pub(super) fn private_memory(&mut self, ty: &Ty, layout: Layout) -> Result<Memory<'b>> {
        let (b, row) = (self.b, self.b.lanes() * 4);
        let bytes = ty.packed_bytes.saturating_mul(layout.lanes(b).unwrap_or(1));
        let base = self.environment.resources.private_memory(bytes)?;
        b.for_each(b.u32(bytes / row), |word| {
            base.at(word * row).store_lanes(0, b.u32(0))
        });
        Ok(Memory::new(
            Region {
                base,
                size: b.u32(bytes),
                space: Space::Private,
            },
            layout,
        ))
    }

    pub(super) fn declare_variable(&mut self, inst: &Instruction) -> Result<()> {
        let (own_type, id) = (self.ty(inst.word(0)?)?, inst.word(1)?);
        let (class, ty) = self.pointee(&own_type)?;
        self.tables.forget(id);
        let place = match class {
            StorageClass::Input | StorageClass::Output | StorageClass::TaskPayloadWorkgroupEXT
                if !self.interface.contains(&id) =>
            {
                return Ok(());
            }
            StorageClass::Input | StorageClass::Output if self.lives_in_records(id, class, &ty) => {
                Place::Records(self.declare_records(id, class, &ty)?)
            }
            StorageClass::TaskPayloadWorkgroupEXT => Place::Memory(Memory::new(
                self.environment.stage.payload(ty.packed_bytes)?,
                Layout::Packed,
            )),
            StorageClass::Input => Place::Registers(self.declare_input(id, &ty)?),
            StorageClass::Output => Place::Registers(self.declare_output(id, &ty)?),
            StorageClass::Function | StorageClass::Private if self.fits_registers(id, &ty) => {
                Place::Registers(self.registers(&self.zeros(&ty)?))
            }
            StorageClass::Function | StorageClass::Private => match self.table(id, &ty)? {
                Some(table) => Place::Memory(table),
                None => Place::Memory(self.private_memory(&ty, Layout::Interleaved)?),
            },
            StorageClass::Workgroup if let Some(blocks) = self.shared_blocks => {
                Place::Memory(blocks)
            }
            StorageClass::Workgroup => {
                let (base, size) = (
                    self.environment.resources.shared_memory(ty.packed_bytes)?,
                    self.b.u32(ty.packed_bytes),
                );
                Place::Memory(Memory::new(
                    Region {
                        base,
                        size,
                        space: Space::Private,
                    },
                    Layout::Packed,
                ))
            }
            StorageClass::PushConstant => Place::Memory(Memory::new(
                self.environment.resources.push_constants(),
                Layout::Explicit,
            )),
            StorageClass::Uniform | StorageClass::StorageBuffer | StorageClass::UniformConstant => {
                let number = |kind| self.module.decoration((id, None), kind).unwrap_or(0);
                let (set, binding) = (
                    number(Decoration::DescriptorSet),
                    number(Decoration::Binding),
                );
                self.environment.resources.declare_binding(set, binding);
                if class != StorageClass::UniformConstant && self.frames.is_empty() {
                    self.watch_binding(set, binding);
                }
                Place::Descriptors(DescriptorRef {
                    set,
                    binding,
                    index: self.b.u32(0),
                })
            }
            _ => match self.ray_memory(id, class, &ty)? {
                Some(memory) => Place::Memory(memory),
                // It may belong to another entry point. A use of it here is an error.
                None => return Ok(()),
            },
        };
        let pointer = Pointer {
            ty,
            own_type: Some(own_type),
            place,
        };
        // Shared memory is zeroed for every workgroup, and zero is the only initial value that it
        // may have.
        let starts_initialized = class == StorageClass::Workgroup || self.tables.is_table(id);
        if let (Ok(initial), false) = (inst.word(3), starts_initialized) {
            self.store(&pointer, &self.data(initial)?.parts)?;
        }
        self.place_queries(&pointer)?;
        self.define(id, Item::Pointer(pointer))
    }
}
