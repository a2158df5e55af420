//! Loads, stores, and the instructions on pointers.

use super::emitter::Emitter;
use super::module::{Id, Instruction};
use super::pointer::{Layout, Memory, Place, Pointer, Registers};
use super::records::Records;
use super::translator::Item;
use super::types::{Scalar, Shape};
use super::{Result, fail};
use crate::ir::{Access, Space, Type, Val};
use ::spirv::{Decoration, Op};
use std::rc::Rc;

impl<'b> Memory<'b> {
    /// The base for an access of `bytes`, and whether the access is within bounds.
    pub(super) fn checked(&self, bytes: u32) -> (Val<'b>, Val<'b>) {
        let reach = self.displacement + bytes - 1;
        // Programs that read their uniforms word by word make hundreds of checks at known offsets.
        let inside = |size: Val<'b>| match self
            .offset
            .as_const()
            .and_then(|offset| reach.checked_add(offset as u32))
        {
            Some(last) => size.literal(last).lt_unsigned(size),
            None => self.offset.lt_unsigned((size - reach).max(0)),
        };
        (
            self.base + self.displacement,
            self.size.map_or(self.base.builder().bool(true), inside),
        )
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
        let (Memory { space, layout, .. }, lanes) = (
            self.memory,
            self.memory
                .layout
                .lanes(self.memory.base.builder())
                .unwrap_or(1),
        );
        let access = |bytes: u32, displacement| Access {
            space,
            bytes: bytes as u8,
            displacement,
        };
        let split = |&(scalar, at): &(Scalar, u32)| match layout {
            Layout::Interleaved | Layout::Rows => (
                scalar,
                (0..scalar.ir().bytes() / 4)
                    .map(|word| access(4, (at + word * 4) * lanes))
                    .collect(),
            ),
            Layout::Packed => (scalar, vec![access(scalar.ir().bytes(), at)]),
            Layout::Explicit => (scalar, vec![access(scalar.bits() / 8, at)]),
        };
        let accesses: Vec<(Scalar, Vec<Access>)> = self.scalars.iter().map(split).collect();
        let ends = accesses
            .iter()
            .flat_map(|(_, parts)| parts)
            .map(|part| part.displacement + u32::from(part.bytes));
        let (base, guard) = self.memory.checked(ends.max().unwrap_or(1));
        (base, guard, accesses)
    }
}

impl<'b> Emitter<'_, '_, 'b> {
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
                    self.step(pointer, self.b.u32(index))
                        .and_then(|part| self.runs(&part, runs))
                });
            }
            (leaf, None) => {
                let place = |at: &mut u32, scalar: Scalar| {
                    Some((scalar, std::mem::replace(at, *at + scalar.ir().bytes())))
                };
                leaf.leaves().into_iter().scan(0, place).collect()
            }
        };
        runs.push(Run {
            memory: *memory,
            scalars,
        });
        Ok(())
    }

    fn load_memory(&mut self, pointer: &Pointer<'b>) -> Result<Vec<Val<'b>>> {
        let (mut runs, mut parts) = (Vec::new(), Vec::new());
        self.runs(pointer, &mut runs)?;
        for run in runs {
            let (base, guard, accesses) = run.accesses();
            self.note_access(&run.memory, guard);
            let read = |ty, access| base.gather(ty, access, run.memory.offset, guard);
            parts.extend(accesses.into_iter().map(|(scalar, accesses)| {
                match (scalar, &accesses[..]) {
                    (_, &[low, high]) => {
                        scalar.decode(read(Type::I32, low).join(read(Type::I32, high)))
                    }
                    (Scalar::Float { bits: 32.. }, _) => read(scalar.ir(), accesses[0]),
                    _ => scalar.decode(read(scalar.ir().as_int(), accesses[0])),
                }
            }));
        }
        Ok(parts)
    }

    pub(super) fn load(&mut self, pointer: &Pointer<'b>) -> Result<Vec<Val<'b>>> {
        let (pointer, mut parts) = (self.open(pointer)?, self.zeros(&pointer.ty)?);
        match (&pointer.place, &pointer.ty.shape) {
            (Place::Registers(registers), _) => {
                for &(start, condition) in &registers.starts {
                    let cells = &registers.cells[start as usize..];
                    parts
                        .iter_mut()
                        .zip(cells)
                        .for_each(|(part, cell)| *part = condition.select(cell.get(), *part));
                }
            }
            (
                Place::Descriptors(_) | Place::Records(Records { index: None, .. }),
                &Shape::Array(_, count),
            ) => {
                let elements = (0..count).map(|index| {
                    self.step(&pointer, self.b.u32(index))
                        .and_then(|part| self.load(&part))
                });
                parts = elements.collect::<Result<Vec<_>>>()?.concat();
            }
            (Place::Records(records), _) => self.load_records(records, &mut parts)?,
            (&Place::Descriptors(descriptor), Shape::AccelerationStructure) => {
                parts[0] = self.environment.resources.buffer(descriptor).base;
            }
            (&Place::Descriptors(descriptor), shape) => {
                for (index, part) in parts.iter_mut().enumerate() {
                    *part = self
                        .environment
                        .resources
                        .handle(descriptor, index == 1 || matches!(shape, Shape::Sampler));
                }
            }
            (Place::Memory(_), _) => parts = self.load_memory(&pointer)?,
        }
        Ok(parts)
    }

    /// The guard of a write to `memory`.
    pub(super) fn may_write(&mut self, memory: &Memory<'b>, inside: Val<'b>) -> Val<'b> {
        self.note_access(memory, inside);
        self.writes_memory |= memory.space != Space::Private;
        if memory.space == Space::Private {
            inside
        } else {
            inside & !self.helper.get()
        }
    }

    pub(super) fn store(&mut self, pointer: &Pointer<'b>, parts: &[Val<'b>]) -> Result<()> {
        pointer.ty.weight()?;
        if parts.len() != pointer.ty.scalars as usize || !pointer.ty.describes(parts) {
            fail!("the value does not fit the pointer's type");
        }
        let pointer = self.open(pointer)?;
        match &pointer.place {
            Place::Records(records) => self.store_records(&pointer, records, parts)?,
            Place::Registers(registers) => self.store_registers(registers, parts),
            Place::Memory(_) | Place::Descriptors(_) => self.store_memory(&pointer, parts)?,
        }
        Ok(())
    }

    fn store_registers(&mut self, registers: &Registers<'b>, parts: &[Val<'b>]) {
        for &(start, condition) in &registers.starts {
            let cells = &registers.cells[start as usize..];
            parts
                .iter()
                .zip(cells)
                .for_each(|(&part, cell)| cell.set(condition.select(part, cell.get())));
            if let Some(first) = registers.first_output {
                let outputs = &mut self.outputs[first + start as usize..][..parts.len()];
                outputs.iter_mut().for_each(|output| output.written = true);
            }
        }
    }

    fn store_memory(&mut self, pointer: &Pointer<'b>, parts: &[Val<'b>]) -> Result<()> {
        let (mut runs, mut parts) = (Vec::new(), parts.iter());
        self.runs(pointer, &mut runs)?;
        for run in runs {
            let (base, inside, accesses) = run.accesses();
            let guard = self.may_write(&run.memory, inside);
            for ((scalar, accesses), &part) in accesses.into_iter().zip(&mut parts) {
                let bits = scalar.encode(part);
                let words = if accesses.len() == 2 {
                    vec![bits.low(), bits.high()]
                } else {
                    vec![bits]
                };
                for (access, word) in accesses.into_iter().zip(words) {
                    base.scatter(access, run.memory.offset, guard, word);
                }
            }
        }
        Ok(())
    }

    /// Moves a pointer by whole values of what it points at.
    fn offset_pointer(&self, pointer: &mut Pointer<'b>, index: Val<'b>) -> Result<()> {
        let declared = self.declared_stride(pointer);
        match &mut pointer.place {
            Place::Memory(memory) => {
                let is_explicit = memory.layout == Layout::Explicit;
                memory.advance(
                    index,
                    if is_explicit {
                        declared.unwrap_or(0)
                    } else {
                        pointer.ty.packed_bytes
                    },
                );
                // The sum of a negative offset and the displacement is what must be in bounds.
                if memory.size.is_some() {
                    memory.offset = memory.offset + std::mem::take(&mut memory.displacement);
                }
            }
            Place::Descriptors(descriptor) => descriptor.index = descriptor.index + index.low(),
            Place::Registers(_) | Place::Records(_) => {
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

    fn access_chain(&mut self, inst: &Instruction) -> Result<Pointer<'b>> {
        let mut pointer = self.pointer(inst.word(2)?)?;
        for (position, &id) in inst.rest(3).iter().enumerate() {
            let wide = self
                .data(id)?
                .parts
                .first()
                .copied()
                .filter(|index| index.ty() == Type::I64);
            let index = wide.map_or_else(|| self.index(id), Ok)?;
            if position == 0 && matches!(inst.op, Op::PtrAccessChain | Op::InBoundsPtrAccessChain) {
                self.offset_pointer(&mut pointer, index)?;
            } else {
                pointer = self.step(&pointer, index)?;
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
            Op::Store if self.tables.is_table(inst.word(0)?) => {}
            Op::Store => {
                let value = self.value(inst.word(1)?)?;
                self.store(&self.pointer(inst.word(0)?)?, &value)?;
            }
            Op::CopyMemory => {
                let parts = self.load(&self.pointer(inst.word(1)?)?)?;
                self.store(&self.pointer(inst.word(0)?)?, &parts)?;
            }
            Op::CopyObject => {
                let item = self.item(inst.word(2)?)?.clone();
                self.define(inst.word(1)?, item)?;
            }
            Op::AccessChain
            | Op::InBoundsAccessChain
            | Op::PtrAccessChain
            | Op::InBoundsPtrAccessChain => {
                let pointer = Pointer {
                    own_type: Some(self.ty(inst.word(0)?)?),
                    ..self.access_chain(inst)?
                };
                self.define(inst.word(1)?, Item::Pointer(pointer))?;
            }
            Op::Select if matches!(self.ty(inst.word(0)?)?.shape, Shape::Pointer(..)) => {
                let (condition, a, b) = (
                    self.operand(inst, 2)?.at(0),
                    self.value(inst.word(3)?)?,
                    self.value(inst.word(4)?)?,
                );
                self.finish(
                    inst,
                    a.iter()
                        .zip(&*b)
                        .map(|(&a, &b)| condition.select(a, b))
                        .collect(),
                )?;
            }
            Op::ArrayLength => {
                let array = self.step(&self.pointer(inst.word(2)?)?, self.b.u32(inst.word(3)?))?;
                let Place::Memory(
                    memory @ Memory {
                        size: Some(size), ..
                    },
                ) = array.place
                else {
                    fail!("the array has no known end")
                };
                let length = (size - memory.offset - memory.displacement)
                    .max(0)
                    .div_unsigned(self.stride(&array.ty, &memory)?);
                self.finish(inst, vec![length])?;
            }
            Op::PtrEqual | Op::PtrNotEqual | Op::PtrDiff => {
                let distance = self.address(inst.word(2)?)? - self.address(inst.word(3)?)?;
                let result = if inst.op == Op::PtrDiff {
                    self.elements_in(inst, distance)?
                } else {
                    distance.eq(0)
                };
                self.finish(
                    inst,
                    vec![if inst.op == Op::PtrNotEqual {
                        !result
                    } else {
                        result
                    }],
                )?;
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    fn elements_in(&self, inst: &Instruction, distance: Val<'b>) -> Result<Val<'b>> {
        let pointer = self.pointer(inst.word(2)?)?;
        let declared = self.declared_stride(&pointer);
        let count = distance
            .low()
            .div_signed(self.b.u32(declared.unwrap_or(pointer.ty.packed_bytes)));
        let to = self.ty(inst.word(0)?)?.scalar()?;
        Ok(if to.bits() == 64 {
            count.sign_extend()
        } else {
            to.narrow(count)
        })
    }

    /// The scalars of any value, a pointer to a whole buffer included.
    pub(super) fn value(&mut self, id: Id) -> Result<Rc<[Val<'b>]>> {
        match self.item(id)?.clone() {
            Item::Pointer(pointer) => Ok(self.open(&pointer)?.to_data()?.parts),
            _ => Ok(self.data(id)?.parts),
        }
    }
}
