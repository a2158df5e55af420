//! Variables: chooses the storage of each, by its storage class and its size.

use super::Emitter;
use crate::ir::Val;
use crate::spirv::environment::DescriptorRef;
use crate::spirv::error::{Result, fail};
use crate::spirv::parse::{Id, Instruction};
use crate::spirv::value::{Item, Layout, Memory, Pointer, Registers, Start, Storage, Ty};
use ::spirv::{Decoration, Op, StorageClass};
use std::rc::Rc;

/// A variable with more scalars lives in memory.
const REGISTER_LIMIT: u32 = 256;

/// The same for a variable with a dynamic index, since each access selects among all elements.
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

    /// New variables of the IR, with these initial values.
    pub(super) fn registers(&self, values: &[Val<'b>]) -> Registers<'b> {
        let cells = values.iter().map(|&value| self.b.variable(value)).collect();
        Registers {
            cells,
            inputs: Rc::new([]),
            first_output: None,
            starts: Start::of_variable(self.b),
        }
    }

    /// Memory starts out as zeros, so that a shader which reads it too early still gives the same
    /// bits every time.
    pub(super) fn private_memory(&mut self, ty: &Ty, layout: Layout) -> Result<Memory<'b>> {
        let b = self.b;
        let bytes = ty.packed_bytes.saturating_mul(layout.lanes(b).unwrap_or(1));
        let rows = bytes / (b.lanes() * 4);
        let mut base = self.environment.resources.private_memory(bytes)?;
        match layout {
            Layout::Interleaved => base = base.as_private_array(rows),
            // Other shaders get its address.
            _ => base.zero_rows(rows),
        }
        Ok(Memory::private(base, b.u32(bytes), layout))
    }

    pub(super) fn declare_variable(&mut self, inst: &Instruction) -> Result<()> {
        let own_type = self.result_type(inst)?;
        let id = inst.word(1)?;
        let (class, ty) = self.variable_type(inst)?;
        self.tables.forget(id);
        let storage = match class {
            // It belongs to another entry point.
            StorageClass::Input | StorageClass::Output | StorageClass::TaskPayloadWorkgroupEXT
                if !self.interface.contains(&id) =>
            {
                return Ok(());
            }
            StorageClass::Input | StorageClass::Output if self.lives_in_records(id, class, &ty) => {
                Storage::Records(self.declare_records(id, class, &ty)?)
            }
            StorageClass::TaskPayloadWorkgroupEXT => Storage::Memory(Memory::new(
                self.environment.stage.payload(ty.packed_bytes)?,
                Layout::Packed,
            )),
            StorageClass::Input => Storage::Registers(self.declare_input(id, &ty)?),
            StorageClass::Output => Storage::Registers(self.declare_output(id, &ty)?),
            StorageClass::Function | StorageClass::Private if self.fits_registers(id, &ty) => {
                Storage::Registers(self.registers(&self.zeros(&ty)?))
            }
            StorageClass::Function | StorageClass::Private => match self.table(id, &ty)? {
                Some(table) => Storage::Memory(table),
                None => Storage::Memory(self.private_memory(&ty, Layout::Interleaved)?),
            },
            StorageClass::Workgroup if self.has_own_block(inst, &ty) => {
                Storage::Memory(self.reserve_block(&ty)?)
            }
            StorageClass::Workgroup if let Some(blocks) = self.shared_blocks => {
                Storage::Memory(blocks)
            }
            StorageClass::Workgroup => {
                let base = self.environment.resources.shared_memory(ty.packed_bytes)?;
                let base = base.as_shared_array(ty.packed_bytes);
                let size = self.b.u32(ty.packed_bytes);
                // One thread runs a whole workgroup, so this is private memory too.
                Storage::Memory(Memory::private(base, size, Layout::Packed))
            }
            StorageClass::PushConstant => Storage::Memory(Memory::new(
                self.environment.resources.push_constants(),
                Layout::Explicit,
            )),
            StorageClass::UniformConstant if let Some(heap) = self.heap_of(id) => {
                match self.heap_memory(heap) {
                    Some(memory) => Storage::Memory(memory),
                    None if self.interface.contains(&id) => {
                        fail!("the shader uses a descriptor heap, and was not created for one")
                    }
                    None => return Ok(()),
                }
            }
            StorageClass::Uniform | StorageClass::StorageBuffer | StorageClass::UniformConstant => {
                let number = |kind| self.module.decoration((id, None), kind).unwrap_or(0);
                let set = number(Decoration::DescriptorSet);
                let binding = number(Decoration::Binding);
                self.environment.resources.declare_binding(set, binding);
                if class != StorageClass::UniformConstant && self.frames.is_empty() {
                    self.watch_binding(set, binding);
                }
                Storage::Descriptors(DescriptorRef {
                    set,
                    binding,
                    index: self.b.u32(0),
                    resource: self.resource_type(id, class, &ty),
                    heap: None,
                })
            }
            _ => match self.ray_memory(id, class, &ty)? {
                Some(memory) => Storage::Memory(memory),
                // It may belong to another entry point. A use of it here is an error.
                None => return Ok(()),
            },
        };
        let pointer = Pointer {
            ty,
            own_type: Some(own_type),
            storage,
        };
        // Shared memory is zeroed for every workgroup, and zero is the only initial value that it
        // may have (VUID-StandaloneSpirv-OpVariable-04734).
        let starts_initialized = class == StorageClass::Workgroup || self.tables.is_table(id);
        if let Some(initial) = inst.initializer()
            && !starts_initialized
        {
            self.store(&pointer, &self.data(initial)?.parts)?;
        }
        self.place_queries(&pointer)?;
        self.define(id, Item::Pointer(pointer))
    }
}
