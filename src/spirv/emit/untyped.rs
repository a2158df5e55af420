//! Untyped pointers (`SPV_KHR_untyped_pointers`), which take their type from each instruction that
//! uses them.
//!
//! Vulkan allows them only into memory with an explicit layout, and to descriptors. So once it has
//! been given a type, such a pointer is like any other.

use super::Emitter;
use crate::ir::{self, Type, Val};
use crate::spirv::error::{Result, fail};
use crate::spirv::parse::{Chain, Id, Instruction};
use crate::spirv::value::{Item, Layout, Memory, Pointer, Scalar, Storage, Ty, TypeKind};
use ::spirv::{Decoration, StorageClass};
use std::rc::Rc;

impl<'b> Emitter<'_, '_, 'b> {
    pub(super) fn is_untyped(&self, pointer: &Pointer) -> bool {
        // Its type is looked up again, since that may be a forward declaration.
        let own_type = pointer.own_type.as_ref().and_then(|ty| self.ty(ty.id).ok());
        own_type.is_some_and(|ty| matches!(ty.kind, TypeKind::Pointer(_, None)))
    }

    /// Whether a type is a block, or an array of blocks: what a buffer's descriptors stand for.
    fn is_made_of_blocks(&self, ty: &Ty) -> bool {
        let block = ty.innermost().id;
        self.module.has(block, Decoration::Block) || self.module.has(block, Decoration::BufferBlock)
    }

    /// The same address, as a pointer to another type.
    pub(super) fn reinterpret(&mut self, pointer: Pointer<'b>, ty: Rc<Ty>) -> Result<Pointer<'b>> {
        if pointer.ty.id == ty.id {
            return Ok(pointer);
        }
        let mut pointer = if self.is_made_of_blocks(&ty) {
            pointer
        } else {
            self.enter_buffer(pointer)
        };
        match &mut pointer.storage {
            Storage::Memory(memory) if memory.layout == Layout::Explicit => {
                // The member that it lies in says only how a matrix is laid out.
                memory.row_major &= ty.holds_matrices();
            }
            Storage::Descriptors(_) => {}
            _ => fail!("only memory with an explicit layout can be given another type"),
        }
        Ok(Pointer { ty, ..pointer })
    }

    /// A pointer through which a value of this type is read or written.
    pub(super) fn pointer_to(&mut self, id: Id, ty: &Rc<Ty>) -> Result<Pointer<'b>> {
        let pointer = self.pointer(id)?;
        if self.is_untyped(&pointer) {
            self.reinterpret(pointer, ty.clone())
        } else {
            Ok(pointer)
        }
    }

    /// The pointer whose type the indices of a chain walk.
    pub(super) fn chain_base(&mut self, chain: Chain) -> Result<Pointer<'b>> {
        let base = self.pointer(chain.base)?;
        match chain.base_type {
            Some(ty) => self.reinterpret(base, self.ty(ty)?),
            None => Ok(base),
        }
    }

    /// The type of a value, which may be a pointer.
    pub(super) fn type_of(&self, id: Id) -> Result<Rc<Ty>> {
        match self.item(id)? {
            Item::Pointer(Pointer {
                own_type: Some(ty), ..
            }) => Ok(ty.clone()),
            _ => Ok(self.data(id)?.ty),
        }
    }

    /// Whether a type is a pointer that has no address which a shader could see.
    pub(super) fn is_logical_pointer(ty: &Ty) -> bool {
        matches!(ty.kind, TypeKind::Pointer(class, _) if class != StorageClass::PhysicalStorageBuffer)
    }

    /// The memory of one operand of `OpCopyMemorySized`.
    fn bytes_behind(&mut self, id: Id) -> Result<Memory<'b>> {
        match self.enter_buffer(self.pointer(id)?).storage {
            Storage::Memory(memory) if memory.layout == Layout::Explicit => Ok(memory),
            _ => fail!("%{id} does not point into memory with an explicit layout"),
        }
    }

    /// Copies `count` integers of so many bytes, from the offset `start` on.
    fn copy_integers(
        &mut self,
        [target, source]: [Memory<'b>; 2],
        start: Val<'b>,
        count: Val<'b>,
        bytes: u32,
    ) -> Result<()> {
        let b = self.b;
        let integer = Scalar::Int {
            bits: bytes * 8,
            signed: false,
        };
        let ty = Rc::new(Ty::new(0, TypeKind::Scalar(integer)));
        let mut outcome = Ok(());
        if count.as_const() == Some(0) {
            return outcome;
        }
        b.for_each(count, |index| {
            let stop = self.environment.resources.stop_flag();
            b.emit(ir::Op::Poll, Type::Void, &[stop]);
            let element = |mut memory: Memory<'b>| {
                memory.advance(start + index * bytes, 1);
                Pointer::new(ty.clone(), Storage::Memory(memory))
            };
            let value = self.load(&element(source));
            outcome = value.and_then(|value| self.store(&element(target), &value));
        });
        outcome
    }

    /// `OpCopyMemorySized`: whole words, and then the bytes that are left.
    pub(super) fn copy_sized(&mut self, inst: &Instruction) -> Result<()> {
        let sides = [
            self.bytes_behind(inst.word(0)?)?,
            self.bytes_behind(inst.word(1)?)?,
        ];
        // The size is unsigned, whatever its type.
        let size = self.operand(inst, 2)?.at(0).bits().low();
        self.copy_integers(sides, self.b.u32(0), size >> 2, 4)?;
        self.copy_integers(sides, size & !3u32, size & 3, 1)
    }
}
