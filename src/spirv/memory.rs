//! Variables, loads and stores.

use super::module::{Id, Instruction};
use super::pointer::{Layout, Memory, Place, Pointer, Registers};
use super::records::Stored;
use super::translator::{Item, Running};
use super::types::{Scalar, Shape, Ty};
use super::{DescriptorRef, Region, Result, fail};
use crate::ir::{Access, Space, Type, Val};
use ::spirv::{Decoration, Op, StorageClass};
use std::rc::Rc;

/// A variable with more scalars lives in memory.
const REGISTER_LIMIT: u32 = 256;
/// The same for a variable that is indexed by something other than constants, since each access visits every element.
const INDEXED_REGISTER_LIMIT: u32 = 16;

impl<'b> Memory<'b> {
    /// The base for an access of `bytes`, and whether the access is within bounds.
    pub(super) fn checked(&self, bytes: u32) -> (Val<'b>, Val<'b>) {
        let inside = |size: Val<'b>| self.offset.lt_unsigned((size - (self.displacement + bytes - 1)).max(0));
        (self.base + self.displacement, self.size.map_or(self.base.builder().bool(true), inside))
    }
}

/// Scalars that are bounds-checked together.
struct Run<'b> {
    memory: Memory<'b>,
    /// With their distances from the start.
    scalars: Vec<(Scalar, u32)>,
}

impl<'b> Run<'b> {
    /// The accesses that make up each scalar, after the base and guard that they share.
    fn accesses(&self) -> (Val<'b>, Val<'b>, Vec<(Scalar, Vec<Access>)>) {
        let (Memory { space, layout, .. }, lanes) =
            (self.memory, self.memory.layout.lanes(self.memory.base.builder()).unwrap_or(1));
        let access = |bytes: u32, displacement| Access { space, bytes: bytes as u8, displacement };
        let split = |&(scalar, at): &(Scalar, u32)| match layout {
            Layout::Interleaved | Layout::Rows => {
                (scalar, (0..scalar.ir().bytes() / 4).map(|word| access(4, (at + word * 4) * lanes)).collect())
            }
            Layout::Packed => (scalar, vec![access(scalar.ir().bytes(), at)]),
            Layout::Explicit => (scalar, vec![access(scalar.bits() / 8, at)]),
        };
        let accesses: Vec<(Scalar, Vec<Access>)> = self.scalars.iter().map(split).collect();
        let ends = accesses.iter().flat_map(|(_, parts)| parts).map(|part| part.displacement + u32::from(part.bytes));
        let (base, guard) = self.memory.checked(ends.max().unwrap_or(1));
        (base, guard, accesses)
    }
}

impl<'b> Running<'_, '_, 'b> {
    fn is_indexed_dynamically(&self, variable: Id) -> bool {
        let functions = self.module.functions.values().flat_map(|function| &function.body);
        let mut chains = functions.filter(|inst| matches!(inst.op, Op::AccessChain | Op::InBoundsAccessChain));
        chains.any(|inst| {
            inst.words.get(2) == Some(&variable) && inst.rest(3).iter().any(|&index| self.constant(index).is_err())
        })
    }

    pub(super) fn registers(&self, values: &[Val<'b>]) -> Registers<'b> {
        let cells = values.iter().map(|&value| self.b.variable(value)).collect();
        Registers { cells, inputs: Rc::new([]), first_output: None, starts: vec![(0, self.b.bool(true))] }
    }

    /// Memory starts out as zeros, so that a shader which reads it too early still gives the same bits every time.
    pub(super) fn private_memory(&mut self, ty: &Ty, layout: Layout) -> Result<Memory<'b>> {
        let (b, row) = (self.b, self.b.lanes() * 4);
        let bytes = ty.packed_bytes.saturating_mul(layout.lanes(b).unwrap_or(1));
        let base = self.environment.resources.private_memory(bytes)?;
        b.for_each(b.u32(bytes / row), |word| base.at(word * row).store_lanes(0, b.u32(0)));
        Ok(Memory::new(Region { base, size: b.u32(bytes), space: Space::Private }, layout))
    }

    pub(super) fn declare_variable(&mut self, inst: &Instruction) -> Result<()> {
        let (own_type, id) = (self.ty(inst.word(0)?)?, inst.word(1)?);
        let (class, ty) = self.pointee(&own_type)?;
        let place = match class {
            StorageClass::Input | StorageClass::Output | StorageClass::TaskPayloadWorkgroupEXT
                if !self.interface.contains(&id) =>
            {
                return Ok(());
            }
            StorageClass::Input | StorageClass::Output if self.is_stored(id, class, &ty) => {
                Place::Stored(self.declare_stored(id, class, &ty)?)
            }
            StorageClass::TaskPayloadWorkgroupEXT => {
                Place::Memory(Memory::new(self.environment.stage.payload(ty.packed_bytes)?, Layout::Packed))
            }
            StorageClass::Input => Place::Registers(self.declare_input(id, &ty)?),
            StorageClass::Output => Place::Registers(self.declare_output(id, &ty)?),
            StorageClass::Function | StorageClass::Private => {
                if ty.scalars > REGISTER_LIMIT
                    || (ty.scalars > INDEXED_REGISTER_LIMIT && self.is_indexed_dynamically(id))
                {
                    Place::Memory(self.private_memory(&ty, Layout::Interleaved)?)
                } else {
                    Place::Registers(self.registers(&self.zeros(&ty)?))
                }
            }
            StorageClass::Workgroup if let Some(blocks) = self.shared_blocks => Place::Memory(blocks),
            StorageClass::Workgroup => {
                let (base, size) =
                    (self.environment.resources.shared_memory(ty.packed_bytes)?, self.b.u32(ty.packed_bytes));
                Place::Memory(Memory::new(Region { base, size, space: Space::Private }, Layout::Packed))
            }
            StorageClass::PushConstant => {
                Place::Memory(Memory::new(self.environment.resources.push_constants(), Layout::Explicit))
            }
            StorageClass::Uniform | StorageClass::StorageBuffer | StorageClass::UniformConstant => {
                let number = |kind| self.module.decoration((id, None), kind).unwrap_or(0);
                let (set, binding) = (number(Decoration::DescriptorSet), number(Decoration::Binding));
                if class != StorageClass::UniformConstant && self.frames.is_empty() {
                    self.watch_binding(set, binding);
                }
                Place::Descriptors(DescriptorRef { set, binding, index: self.b.u32(0) })
            }
            _ => match self.ray_memory(id, class, &ty)? {
                Some(memory) => Place::Memory(memory),
                // It may belong to another entry point. A use of it here is an error.
                None => return Ok(()),
            },
        };
        let pointer = Pointer { ty, own_type: Some(own_type), place };
        // Shared memory is zeroed for every workgroup, and zero is the only initial value that it may have.
        if let (Ok(initial), false) = (inst.word(3), class == StorageClass::Workgroup) {
            self.store(&pointer, &self.data(initial)?.parts)?;
        }
        self.place_queries(&pointer)?;
        self.define(id, Item::Pointer(pointer))
    }

    /// Splits what a pointer into memory points at.
    fn runs(&mut self, pointer: &Pointer<'b>, runs: &mut Vec<Run<'b>>) -> Result<()> {
        let (Place::Memory(memory), ty) = (&pointer.place, &pointer.ty) else {
            fail!("the pointer is not into memory")
        };
        let scalars = match (&ty.shape, ty.child_count()) {
            (&Shape::Vector(_, count), _) if !memory.row_major => {
                let (scalar, stride) = (ty.scalar()?, self.stride(ty, memory)?);
                (0..count).map(|index| (scalar, index * stride)).collect()
            }
            (_, Some(count)) => {
                return (0..count).try_for_each(|index| {
                    self.step(pointer, self.b.u32(index)).and_then(|part| self.runs(&part, runs))
                });
            }
            (leaf, None) => leaf
                .leaves()
                .into_iter()
                .scan(0, |at, s| Some((s, std::mem::replace(at, *at + s.ir().bytes()))))
                .collect(),
        };
        runs.push(Run { memory: *memory, scalars });
        Ok(())
    }

    pub(super) fn load(&mut self, pointer: &Pointer<'b>) -> Result<Vec<Val<'b>>> {
        let (pointer, mut parts) = (self.open(pointer)?, self.zeros(&pointer.ty)?);
        match (&pointer.place, &pointer.ty.shape) {
            (Place::Registers(registers), _) => {
                for &(start, condition) in &registers.starts {
                    let cells = &registers.cells[start as usize..];
                    parts.iter_mut().zip(cells).for_each(|(part, cell)| *part = condition.select(cell.get(), *part));
                }
            }
            (Place::Descriptors(_) | Place::Stored(Stored { index: None, .. }), &Shape::Array(_, count)) => {
                let elements =
                    (0..count).map(|index| self.step(&pointer, self.b.u32(index)).and_then(|part| self.load(&part)));
                parts = elements.collect::<Result<Vec<_>>>()?.concat();
            }
            (Place::Stored(stored), _) => self.load_stored(stored, &mut parts)?,
            (&Place::Descriptors(descriptor), Shape::AccelerationStructure) => {
                parts[0] = self.environment.resources.buffer(descriptor)?.base;
            }
            (&Place::Descriptors(descriptor), shape) => {
                for (index, part) in parts.iter_mut().enumerate() {
                    *part =
                        self.environment.resources.handle(descriptor, index == 1 || matches!(shape, Shape::Sampler))?;
                }
            }
            (Place::Memory(_), _) => {
                let mut runs = Vec::new();
                self.runs(&pointer, &mut runs)?;
                parts.clear();
                for run in runs {
                    let (base, guard, accesses) = run.accesses();
                    self.note_access(&run.memory, guard);
                    let read = |ty, access| base.gather(ty, access, run.memory.offset, guard);
                    parts.extend(accesses.into_iter().map(|(scalar, accesses)| match (scalar, &accesses[..]) {
                        (_, &[low, high]) => scalar.decode(read(Type::I32, low).join(read(Type::I32, high))),
                        (Scalar::Float { bits: 32.. }, _) => read(scalar.ir(), accesses[0]),
                        _ => scalar.decode(read(scalar.ir().as_int(), accesses[0])),
                    }));
                }
            }
        }
        Ok(parts)
    }

    /// The guard of a write to `memory`.
    pub(super) fn may_write(&mut self, memory: &Memory<'b>, inside: Val<'b>) -> Val<'b> {
        self.note_access(memory, inside);
        self.writes_memory |= memory.space != Space::Private;
        if memory.space == Space::Private { inside } else { inside & !self.helper.get() }
    }

    pub(super) fn store(&mut self, pointer: &Pointer<'b>, parts: &[Val<'b>]) -> Result<()> {
        pointer.ty.weight()?;
        if parts.len() != pointer.ty.scalars as usize || !pointer.ty.describes(parts) {
            fail!("the value does not fit the pointer's type");
        }
        let pointer = self.open(pointer)?;
        if let Place::Stored(stored) = &pointer.place {
            return self.store_stored(&pointer, stored, parts);
        }
        if let Place::Registers(registers) = &pointer.place {
            for &(start, condition) in &registers.starts {
                let cells = &registers.cells[start as usize..];
                parts.iter().zip(cells).for_each(|(&part, cell)| cell.set(condition.select(part, cell.get())));
                if let Some(first) = registers.first_output {
                    self.outputs[first + start as usize..][..parts.len()]
                        .iter_mut()
                        .for_each(|output| output.written = true);
                }
            }
            return Ok(());
        }
        let (mut runs, mut parts) = (Vec::new(), parts.iter());
        self.runs(&pointer, &mut runs)?;
        for run in runs {
            let (base, inside, accesses) = run.accesses();
            let guard = self.may_write(&run.memory, inside);
            for ((scalar, accesses), &part) in accesses.into_iter().zip(&mut parts) {
                let bits = scalar.encode(part);
                let words = if accesses.len() == 2 { vec![bits.low(), bits.high()] } else { vec![bits] };
                accesses
                    .into_iter()
                    .zip(words)
                    .for_each(|(access, word)| base.scatter(access, run.memory.offset, guard, word));
            }
        }
        Ok(())
    }

    fn access_chain(&mut self, inst: &Instruction) -> Result<Pointer<'b>> {
        let mut pointer = self.pointer(inst.word(2)?)?;
        for (position, &id) in inst.rest(3).iter().enumerate() {
            let index = self
                .data(id)?
                .parts
                .first()
                .copied()
                .filter(|index| index.ty() == Type::I64)
                .map_or_else(|| self.index(id), Ok)?;
            if position > 0 || matches!(inst.op, Op::AccessChain | Op::InBoundsAccessChain) {
                pointer = self.step(&pointer, index)?;
                continue;
            }
            let declared =
                pointer.own_type.as_ref().and_then(|ty| self.module.decoration((ty.id, None), Decoration::ArrayStride));
            match &mut pointer.place {
                Place::Memory(memory) if memory.layout == Layout::Explicit => {
                    memory.advance(index, declared.unwrap_or(0))
                }
                Place::Memory(memory) => memory.advance(index, pointer.ty.packed_bytes),
                Place::Descriptors(descriptor) => descriptor.index = descriptor.index + index.low(),
                Place::Registers(_) | Place::Stored(_) => fail!("this kind of pointer has no neighbours"),
            }
            // The sum of a negative offset and the displacement is what must be in bounds.
            if let Place::Memory(memory @ Memory { size: Some(_), .. }) = &mut pointer.place {
                memory.offset = memory.offset + std::mem::take(&mut memory.displacement);
            }
        }
        Ok(pointer)
    }

    /// The address that a pointer operand holds.
    fn address(&mut self, id: Id) -> Result<Val<'b>> {
        let pointer = self.pointer(id)?;
        let parts = self.open(&pointer)?.to_data()?.parts;
        Ok(parts.get(1).map_or(parts[0], |&offset| parts[0].at(offset)))
    }

    /// Returns whether `inst` is about memory.
    pub(super) fn memory(&mut self, inst: &Instruction) -> Result<bool> {
        match inst.op {
            Op::Load => {
                let parts = self.load(&self.pointer(inst.word(2)?)?)?;
                self.finish(inst, parts)?;
            }
            Op::Store => {
                let value = self.value(inst.word(1)?)?;
                self.store(&self.pointer(inst.word(0)?)?, &value)?;
            }
            Op::CopyMemory => {
                let parts = self.load(&self.pointer(inst.word(1)?)?)?;
                self.store(&self.pointer(inst.word(0)?)?, &parts)?;
            }
            Op::CopyObject => self.t.define(inst.word(1)?, self.t.item(inst.word(2)?)?.clone())?,
            Op::AccessChain | Op::InBoundsAccessChain | Op::PtrAccessChain | Op::InBoundsPtrAccessChain => {
                let pointer = Pointer { own_type: Some(self.ty(inst.word(0)?)?), ..self.access_chain(inst)? };
                self.define(inst.word(1)?, Item::Pointer(pointer))?;
            }
            Op::Select if matches!(self.ty(inst.word(0)?)?.shape, Shape::Pointer(..)) => {
                let (condition, a, b) =
                    (self.operand(inst, 2)?.at(0), self.value(inst.word(3)?)?, self.value(inst.word(4)?)?);
                self.finish(inst, a.iter().zip(&*b).map(|(&a, &b)| condition.select(a, b)).collect())?;
            }
            Op::ArrayLength => {
                let array = self.step(&self.pointer(inst.word(2)?)?, self.b.u32(inst.word(3)?))?;
                let Place::Memory(memory @ Memory { size: Some(size), .. }) = array.place else {
                    fail!("the array has no known end")
                };
                let length =
                    (size - memory.offset - memory.displacement).max(0).div_unsigned(self.stride(&array.ty, &memory)?);
                self.finish(inst, vec![length])?;
            }
            Op::PtrEqual | Op::PtrNotEqual | Op::PtrDiff => {
                let distance = self.address(inst.word(2)?)? - self.address(inst.word(3)?)?;
                let result = if inst.op == Op::PtrDiff { self.elements_in(inst, distance)? } else { distance.eq(0) };
                self.finish(inst, vec![if inst.op == Op::PtrNotEqual { !result } else { result }])?;
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    fn elements_in(&self, inst: &Instruction, distance: Val<'b>) -> Result<Val<'b>> {
        let pointer = self.pointer(inst.word(2)?)?;
        let declared = pointer.own_type.and_then(|ty| self.module.decoration((ty.id, None), Decoration::ArrayStride));
        let count = distance.low().div_signed(self.b.u32(declared.unwrap_or(pointer.ty.packed_bytes)));
        let to = self.ty(inst.word(0)?)?.scalar()?;
        Ok(if to.bits() == 64 { count.sign_extend() } else { to.narrow(count) })
    }

    /// The scalars of any value, a pointer to a whole buffer included.
    pub(super) fn value(&mut self, id: Id) -> Result<Rc<[Val<'b>]>> {
        match self.item(id)?.clone() {
            Item::Pointer(pointer) => Ok(self.open(&pointer)?.to_data()?.parts),
            _ => Ok(self.data(id)?.parts),
        }
    }
}
