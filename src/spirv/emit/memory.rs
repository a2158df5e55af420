//! Loads and stores, for each kind of storage.
//!
//! An aggregate is split into its vectors and scalars.
//! Every access through a descriptor is bounds-checked, whatever features are enabled.

use super::Emitter;
use super::checks::Span;
use crate::check::Effect;
use crate::ir::{Access, Space, Type, Val};
use crate::spirv::error::{Result, fail};
use crate::spirv::parse::{Id, Instruction};
use crate::spirv::value::{
    Item, Layout, Memory, Pointer, Records, Registers, Scalar, Start, Storage, TypeKind,
};
use ::spirv::Op;
use std::rc::Rc;

/// Scalars that are bounds-checked together: those of a vector, or of a type with no parts.
struct Run<'b> {
    memory: Memory<'b>,
    /// With their distances from the start.
    scalars: Vec<(Scalar, u32)>,
}

/// How one scalar is read or written.
struct ScalarAccess {
    scalar: Scalar,
    /// One access, or two if the words of a 64-bit scalar lie apart.
    accesses: Vec<Access>,
}

/// A run with its bounds check.
struct CheckedRun<'b> {
    base: Val<'b>,
    inside: Val<'b>,
    scalars: Vec<ScalarAccess>,
}

/// The first word of a scalar in interleaved memory.
pub(super) struct FirstWord<'b> {
    pub base: Val<'b>,
    pub access: Access,
    pub offset: Val<'b>,
    pub inside: Val<'b>,
}

impl<'b> Run<'b> {
    fn span(&self, scalars: &[ScalarAccess], inside: Val<'b>) -> Span<'_, 'b> {
        Span {
            memory: &self.memory,
            scalars: scalars.len() as u32,
            scalar_bytes: scalars.first().map_or(4, |it| it.accesses[0].bytes.into()),
            inside,
        }
    }

    fn checked(&self) -> CheckedRun<'b> {
        let Memory { space, layout, .. } = self.memory;
        let lanes = layout.lanes(self.memory.base.builder()).unwrap_or(1);
        let access = |bytes: u32, displacement| Access {
            space,
            bytes: bytes as u8,
            displacement,
        };
        let mut scalars = Vec::new();
        for &(scalar, at) in &self.scalars {
            let accesses = match layout {
                Layout::Interleaved | Layout::Rows => {
                    let words = 0..scalar.ir().bytes() / 4;
                    words
                        .map(|word| access(4, (at + word * 4) * lanes))
                        .collect()
                }
                Layout::Packed => vec![access(scalar.ir().bytes(), at)],
                Layout::Explicit => vec![access(scalar.bits() / 8, at)],
            };
            scalars.push(ScalarAccess { scalar, accesses });
        }
        let all = scalars.iter().flat_map(|scalar| &scalar.accesses);
        let end = all
            .map(|access| access.displacement + u32::from(access.bytes))
            .max();
        let (base, inside) = self.memory.checked(end.unwrap_or(1));
        CheckedRun {
            base,
            inside,
            scalars,
        }
    }
}

impl<'b> Emitter<'_, '_, 'b> {
    /// Splits what a pointer into memory points at, and appends the parts to `runs`.
    fn runs(&mut self, pointer: &Pointer<'b>, runs: &mut Vec<Run<'b>>) -> Result<()> {
        let ty = &pointer.ty;
        let Storage::Memory(memory) = &pointer.storage else {
            fail!("the pointer is not into memory")
        };
        let scalars = match (&ty.kind, ty.child_count()) {
            (&TypeKind::Vector(_, count), _) if !memory.row_major => {
                let scalar = ty.scalar()?;
                let stride = self.stride(ty, memory)?;
                (0..count).map(|index| (scalar, index * stride)).collect()
            }
            (_, Some(count)) => {
                for index in 0..count {
                    let part = self.child_pointer(pointer, self.b.u32(index))?;
                    self.runs(&part, runs)?;
                }
                return Ok(());
            }
            (leaf, None) => {
                let mut scalars = Vec::new();
                let mut at = 0;
                for scalar in leaf.leaves() {
                    scalars.push((scalar, at));
                    at += scalar.ir().bytes();
                }
                scalars
            }
        };
        runs.push(Run {
            memory: *memory,
            scalars,
        });
        Ok(())
    }

    /// One for each scalar of what a pointer points at.
    pub(super) fn first_words(&mut self, pointer: &Pointer<'b>) -> Result<Vec<FirstWord<'b>>> {
        let mut runs = Vec::new();
        let mut words = Vec::new();
        self.runs(pointer, &mut runs)?;
        for run in runs {
            let checked = run.checked();
            words.extend(checked.scalars.iter().map(|scalar| FirstWord {
                base: checked.base,
                access: scalar.accesses[0],
                offset: run.memory.offset,
                inside: checked.inside,
            }));
        }
        Ok(words)
    }

    pub(super) fn load_memory(&mut self, pointer: &Pointer<'b>) -> Result<Vec<Val<'b>>> {
        let mut runs = Vec::new();
        let mut parts = Vec::new();
        self.runs(pointer, &mut runs)?;
        for run in runs {
            let CheckedRun {
                base,
                inside,
                scalars,
            } = run.checked();
            self.note_access(&run.memory, inside);
            let inside = self.check_access(run.span(&scalars, inside), Effect::Load, &[]);
            let read = |ty, access| base.gather(ty, access, run.memory.offset, inside);
            for ScalarAccess { scalar, accesses } in scalars {
                parts.push(match (scalar, &accesses[..]) {
                    (_, &[low, high]) => {
                        scalar.decode(read(Type::I32, low).join(read(Type::I32, high)))
                    }
                    (Scalar::Float { bits: 32.. }, _) => read(scalar.ir(), accesses[0]),
                    _ => scalar.decode(read(scalar.ir().as_int(), accesses[0])),
                });
            }
        }
        Ok(parts)
    }

    pub(super) fn load(&mut self, pointer: &Pointer<'b>) -> Result<Vec<Val<'b>>> {
        let pointer = self.follow_descriptor(pointer);
        let mut parts = self.zeros(&pointer.ty)?;
        match (&pointer.storage, &pointer.ty.kind) {
            (Storage::Registers(registers), _) => {
                for &Start { scalar, condition } in &registers.starts {
                    let cells = &registers.cells[scalar as usize..];
                    for (part, cell) in parts.iter_mut().zip(cells) {
                        *part = condition.select(cell.get(), *part);
                    }
                }
            }
            (
                Storage::Descriptors(_) | Storage::Records(Records { index: None, .. }),
                &TypeKind::Array(_, count),
            ) => {
                parts.clear();
                for index in 0..count {
                    let element = self.child_pointer(&pointer, self.b.u32(index))?;
                    parts.extend(self.load(&element)?);
                }
            }
            (Storage::Records(records), _) => self.load_records(records, &mut parts)?,
            (&Storage::Descriptors(descriptor), TypeKind::AccelerationStructure) => {
                parts[0] = self.environment.resources.buffer(descriptor).base;
            }
            (Storage::Descriptors(descriptor), _) if descriptor.resource.is_buffer() => {
                fail!("the variable is not a block")
            }
            (&Storage::Descriptors(descriptor), kind) => {
                for (index, part) in parts.iter_mut().enumerate() {
                    // A sampled image is an image and then a sampler.
                    let is_sampler = index == 1 || matches!(kind, TypeKind::Sampler);
                    *part = self.environment.resources.handle(descriptor, is_sampler);
                }
            }
            (Storage::Memory(memory), _) if memory.heap.is_some() => {
                parts = self.load_from_heap(&pointer, memory)?;
            }
            (Storage::Memory(_), _) => parts = self.load_memory(&pointer)?,
        }
        Ok(parts)
    }

    /// The guard of a write to `memory`.
    /// Stores and atomics of helper invocations must not reach memory that others see (Vulkan,
    /// "Helper Invocations").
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
        let pointer = self.follow_descriptor(pointer);
        match &pointer.storage {
            Storage::Records(records) => self.store_records(&pointer, records, parts)?,
            Storage::Registers(registers) => self.store_registers(registers, parts),
            Storage::Memory(Memory { heap: Some(_), .. }) => fail!("a heap cannot be written"),
            Storage::Memory(_) | Storage::Descriptors(_) => self.store_memory(&pointer, parts)?,
        }
        Ok(())
    }

    fn store_registers(&mut self, registers: &Registers<'b>, parts: &[Val<'b>]) {
        for &Start {
            scalar: start,
            condition,
        } in &registers.starts
        {
            let cells = &registers.cells[start as usize..];
            for (&part, cell) in parts.iter().zip(cells) {
                cell.set(condition.select(part, cell.get()));
            }
            if let Some(first) = registers.first_output {
                let outputs = &mut self.outputs[first + start as usize..][..parts.len()];
                for output in outputs.iter_mut() {
                    output.written = true;
                }
            }
        }
    }

    fn store_memory(&mut self, pointer: &Pointer<'b>, parts: &[Val<'b>]) -> Result<()> {
        let mut runs = Vec::new();
        let mut parts = parts.iter();
        self.runs(pointer, &mut runs)?;
        for run in runs {
            let CheckedRun {
                base,
                inside,
                scalars,
            } = run.checked();
            let mut guard = self.may_write(&run.memory, inside);
            if self.checks.is_some() {
                let own_parts = scalars.iter().zip(parts.clone());
                let bits: Vec<_> = own_parts
                    .map(|(it, &part)| it.scalar.encode(part))
                    .collect();
                guard = guard & self.check_access(run.span(&scalars, inside), Effect::Store, &bits);
            }
            for (ScalarAccess { scalar, accesses }, &part) in scalars.into_iter().zip(&mut parts) {
                let bits = scalar.encode(part);
                let words = if accesses.len() == 2 {
                    vec![bits.low(), bits.high()]
                } else {
                    vec![bits]
                };
                for (access, word) in accesses.into_iter().zip(words) {
                    let offset = run.memory.offset;
                    let resources = &mut self.environment.resources;
                    let guard = match access.space {
                        Space::Private => guard,
                        _ => resources.where_bound(base, offset, access.displacement, guard),
                    };
                    base.scatter(access, offset, guard, word);
                }
            }
        }
        Ok(())
    }

    /// Returns whether `inst` is a load, a store or a copy.
    pub(super) fn memory(&mut self, inst: &Instruction) -> Result<bool> {
        match inst.op {
            Op::Load => {
                let pointer = self.pointer_to(inst.word(2)?, &self.result_type(inst)?)?;
                let parts = self.load(&pointer)?;
                self.finish(inst, parts)?;
            }
            Op::Store if self.tables.is_table(inst.word(0)?) => {}
            Op::Store => {
                let value = self.value(inst.word(1)?)?;
                let pointer = self.pointer_to(inst.word(0)?, &self.type_of(inst.word(1)?)?)?;
                self.store(&pointer, &value)?;
            }
            Op::CopyMemory => {
                // An untyped pointer takes the type of the other.
                let target = self.pointer(inst.word(0)?)?;
                let source = self.pointer_to(inst.word(1)?, &target.ty)?;
                let target = self.pointer_to(inst.word(0)?, &source.ty)?;
                let parts = self.load(&source)?;
                self.store(&target, &parts)?;
            }
            Op::CopyObject => {
                let item = self.item(inst.word(2)?)?.clone();
                self.define(inst.word(1)?, item)?;
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    /// The scalars of any value, a pointer to a whole buffer included.
    pub(super) fn value(&mut self, id: Id) -> Result<Rc<[Val<'b>]>> {
        match self.item(id)?.clone() {
            Item::Pointer(pointer) => Ok(self.enter_buffer(pointer).to_data()?.parts),
            _ => Ok(self.data(id)?.parts),
        }
    }
}
