//! Access chains, and the other instructions that make or compare pointers.

use super::Emitter;
use crate::ir::{Space, Type, Val};
use crate::spirv::environment::Region;
use crate::spirv::error::{Result, fail};
use crate::spirv::parse::{Chain, Id, Instruction};
use crate::spirv::value::{
    Item, Layout, Member, Memory, Pointer, Records, Registers, Start, Storage, Ty, TypeKind,
};
use ::spirv::{Decoration, Op, StorageClass};

/// Where the element `index` may start, in an array of `count` elements of `scalars` each.
/// An index that is out of bounds matches no element, so a load gives zero and a store does
/// nothing.
fn element_starts<'b>(
    array: &[Start<'b>],
    index: Val<'b>,
    count: u32,
    scalars: u32,
) -> Vec<Start<'b>> {
    let candidates = match index.as_const() {
        Some(known) if known < count.into() => known as u32..known as u32 + 1,
        Some(_) => 0..0,
        None => 0..count,
    };
    let mut starts = Vec::new();
    for start in array {
        for element in candidates.clone() {
            starts.push(Start {
                scalar: start.scalar + element * scalars,
                condition: start.condition & index.eq(element),
            });
        }
    }
    starts
}

impl<'b> Emitter<'_, '_, 'b> {
    /// The pointer that an id names, which may have been made into scalars.
    pub(super) fn pointer(&self, id: Id) -> Result<Pointer<'b>> {
        let data = match self.item(id)? {
            Item::Pointer(pointer) => return Ok(pointer.clone()),
            _ => self.data(id)?,
        };
        let (class, ty) = self.pointee(&data.ty)?;
        let (space, layout) = match (class, self.shared_blocks) {
            (StorageClass::Workgroup, Some(blocks)) => (Space::Private, blocks.layout),
            (StorageClass::Workgroup, None) if matches!(ty.kind, TypeKind::Void) => {
                (Space::Private, Layout::Explicit)
            }
            (StorageClass::Workgroup, None) => (Space::Private, Layout::Packed),
            _ => (Space::Shared, Layout::Explicit),
        };
        let region = Region {
            base: data.at(0),
            size: data.at(2),
            space,
        };
        let mut memory = Memory::new(region, layout);
        let is_physical = data.parts.len() == 1;
        if is_physical {
            memory.size = None;
        } else {
            memory.offset = data.at(1);
        }
        Ok(Pointer {
            ty,
            own_type: Some(data.ty),
            storage: Storage::Memory(memory),
        })
    }

    /// Follows a pointer to a buffer's descriptor into the buffer, whatever its type.
    /// Any other pointer stays as it is.
    pub(super) fn enter_buffer(&mut self, mut pointer: Pointer<'b>) -> Pointer<'b> {
        if let Storage::Descriptors(descriptor) = pointer.storage
            && descriptor.resource.is_buffer()
        {
            let region = self.environment.resources.buffer(descriptor);
            let memory = Memory::new(region, Layout::Explicit);
            pointer.storage = Storage::Memory(self.watched(memory, descriptor));
        }
        pointer
    }

    /// The same for a pointer to one block, but not for one to an array of descriptors.
    pub(super) fn follow_descriptor(&mut self, pointer: &Pointer<'b>) -> Pointer<'b> {
        match pointer.ty.kind {
            TypeKind::Struct(_) => self.enter_buffer(pointer.clone()),
            _ => pointer.clone(),
        }
    }

    /// The distance between the elements of a vector, matrix or array in memory.
    pub(super) fn stride(&self, ty: &Ty, memory: &Memory) -> Result<u32> {
        Ok(match (&ty.kind, ty.elements()) {
            (_, None) => fail!("type %{} has no elements", ty.id),
            (_, Some((element, _))) if memory.layout != Layout::Explicit => element.packed_bytes,
            (TypeKind::Array(..), _) => self
                .layout_decoration((ty.id, None), Decoration::ArrayStride)?
                .unwrap_or(0),
            (TypeKind::Matrix(..), _) if !memory.row_major => memory.matrix_stride,
            (TypeKind::Vector(..), _) if memory.row_major => memory.matrix_stride,
            _ => ty.scalar()?.bits() / 8,
        })
    }

    /// The pointer to a member or an element.
    pub(super) fn child_pointer(
        &mut self,
        pointer: &Pointer<'b>,
        index: Val<'b>,
    ) -> Result<Pointer<'b>> {
        let Pointer {
            ty, mut storage, ..
        } = self.follow_descriptor(pointer);
        let member = match (&ty.kind, index.as_const()) {
            (TypeKind::Struct(members), Some(number)) => members
                .get(number as usize)
                .map(|member| (number as u32, member)),
            _ => None,
        };
        let (child, count) = match (member, ty.elements()) {
            (Some((_, member)), _) => (&member.ty, 1),
            (_, Some(elements)) => elements,
            _ => fail!("the index does not fit type %{}", ty.id),
        };
        match &mut storage {
            // Arrays of arrays of descriptors are flattened.
            Storage::Descriptors(descriptor) => {
                descriptor.index = descriptor.index * count + index.low()
            }
            // The first index chooses the vertex or primitive.
            Storage::Records(records) if records.index.is_none() => {
                records.index = Some(index.low())
            }
            Storage::Registers(Registers { starts, .. })
            | Storage::Records(Records { starts, .. }) => match member {
                Some((_, member)) => {
                    for start in starts {
                        start.scalar += member.first_scalar;
                    }
                }
                None => *starts = element_starts(starts, index, count, child.scalars),
            },
            Storage::Memory(memory) => match member {
                Some((number, member)) => self.enter_member(memory, ty.id, number, member)?,
                None => memory.advance(index, self.stride(&ty, memory)?),
            },
        }
        Ok(Pointer::new(child.clone(), storage))
    }

    /// Moves from a structure in memory to the member with this number.
    fn enter_member(
        &self,
        memory: &mut Memory<'b>,
        structure: Id,
        number: u32,
        member: &Member,
    ) -> Result<()> {
        let decoration = |kind| self.module.decoration((structure, Some(number)), kind);
        let offset = match self.layout_decoration((structure, Some(number)), Decoration::Offset)? {
            Some(offset) if memory.layout == Layout::Explicit => offset,
            _ => member.packed_offset,
        };
        memory.advance(self.b.u32(1), offset);
        memory.matrix_stride = decoration(Decoration::MatrixStride).unwrap_or(0);
        memory.row_major = memory.matrix_stride != 0 && decoration(Decoration::RowMajor).is_some();
        Ok(())
    }

    /// Pointer arithmetic: moves a pointer by whole values of what it points at.
    fn offset_pointer(&self, pointer: &mut Pointer<'b>, index: Val<'b>) -> Result<()> {
        let declared = self.declared_stride(pointer);
        match &mut pointer.storage {
            Storage::Memory(memory) => {
                let stride = match memory.layout {
                    Layout::Explicit => declared.unwrap_or(0),
                    _ => pointer.ty.packed_bytes,
                };
                memory.advance(index, stride);
                // The sum of a negative offset and the displacement is what must be in bounds.
                if memory.size.is_some() {
                    memory.offset = memory.offset + std::mem::take(&mut memory.displacement);
                }
            }
            Storage::Descriptors(descriptor) => descriptor.index = descriptor.index + index.low(),
            Storage::Registers(_) | Storage::Records(_) => {
                fail!("this kind of pointer has no neighbours")
            }
        }
        Ok(())
    }

    fn declared_stride(&self, pointer: &Pointer) -> Option<u32> {
        self.module.decoration(
            (pointer.own_type.as_ref()?.id, None),
            Decoration::ArrayStride,
        )
    }

    fn access_chain(&mut self, chain: Chain) -> Result<Pointer<'b>> {
        let mut pointer = self.chain_base(chain)?;
        for (position, &id) in chain.indices.iter().enumerate() {
            // A physical pointer may be moved by more than 32 bits.
            let index = match self.data(id)?.parts.first() {
                Some(&wide) if wide.ty() == Type::I64 => wide,
                _ => self.index(id)?,
            };
            if position == 0 && chain.moves_base {
                self.offset_pointer(&mut pointer, index)?;
            } else {
                pointer = self.child_pointer(&pointer, index)?;
            }
        }
        Ok(pointer)
    }

    /// The address that a pointer operand holds.
    fn address(&mut self, id: Id) -> Result<Val<'b>> {
        let parts = self.enter_buffer(self.pointer(id)?).to_data()?.parts;
        Ok(match parts.get(1) {
            Some(&offset) => parts[0].at(offset),
            None => parts[0],
        })
    }

    /// The result of `OpPtrDiff`, from the distance in bytes. Untyped pointers count bytes.
    fn elements_in(&self, inst: &Instruction, distance: Val<'b>) -> Result<Val<'b>> {
        let pointer = self.pointer(inst.word(2)?)?;
        let stride = match self.declared_stride(&pointer) {
            _ if self.is_untyped(&pointer) => 1,
            declared => declared.unwrap_or(pointer.ty.packed_bytes),
        };
        let count = distance.low().div_signed(self.b.u32(stride));
        let to = self.result_type(inst)?.scalar()?;
        Ok(if to.bits() == 64 {
            count.sign_extend()
        } else {
            to.narrow(count)
        })
    }

    /// The length of the runtime array that is the member of a block with this number.
    fn array_length_in(&mut self, block: &Pointer<'b>, member: u32) -> Result<Val<'b>> {
        let array = self.child_pointer(block, self.b.u32(member))?;
        let Storage::Memory(
            memory @ Memory {
                size: Some(size), ..
            },
        ) = array.storage
        else {
            fail!("the array has no known end")
        };
        let bytes = (size - memory.offset - memory.displacement).max(0);
        Ok(bytes.div_unsigned(self.stride(&array.ty, &memory)?))
    }

    /// Returns whether `inst` makes or examines a pointer.
    pub(super) fn pointer_operation(&mut self, inst: &Instruction) -> Result<bool> {
        match inst.op {
            _ if let Some(chain) = inst.as_chain() => {
                let pointer = Pointer {
                    own_type: Some(self.result_type(inst)?),
                    ..self.access_chain(chain)?
                };
                self.define(inst.word(1)?, Item::Pointer(pointer))?;
            }
            Op::Bitcast if Self::is_logical_pointer(&*self.result_type(inst)?) => {
                let own_type = self.result_type(inst)?;
                let mut pointer = self.pointer(inst.word(2)?)?;
                if let TypeKind::Pointer(_, Some(pointee)) = own_type.kind {
                    pointer = self.reinterpret(pointer, self.ty(pointee)?)?;
                }
                pointer.own_type = Some(own_type);
                self.define(inst.word(1)?, Item::Pointer(pointer))?;
            }
            Op::Select if matches!(self.result_type(inst)?.kind, TypeKind::Pointer(..)) => {
                let condition = self.operand(inst, 2)?.at(0);
                let a = self.value(inst.word(3)?)?;
                let b = self.value(inst.word(4)?)?;
                let parts = a.iter().zip(&*b).map(|(&a, &b)| condition.select(a, b));
                self.finish(inst, parts.collect())?;
            }
            Op::ArrayLength => {
                let length = self.array_length_in(&self.pointer(inst.word(2)?)?, inst.word(3)?)?;
                self.finish(inst, vec![length])?;
            }
            Op::UntypedArrayLengthKHR => {
                let block =
                    self.reinterpret(self.pointer(inst.word(3)?)?, self.ty(inst.word(2)?)?)?;
                let length = self.array_length_in(&block, inst.word(4)?)?;
                self.finish(inst, vec![length])?;
            }
            Op::PtrEqual | Op::PtrNotEqual | Op::PtrDiff => {
                let distance = self.address(inst.word(2)?)? - self.address(inst.word(3)?)?;
                let result = match inst.op {
                    Op::PtrDiff => self.elements_in(inst, distance)?,
                    Op::PtrEqual => distance.eq(0),
                    _ => !distance.eq(0),
                };
                self.finish(inst, vec![result])?;
            }
            _ => return Ok(false),
        }
        Ok(true)
    }
}
