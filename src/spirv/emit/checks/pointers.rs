//! Keeps what a pointer was made from, until something is accessed through it.
//!
//! An index is checked only then, since an access chain that is out of bounds is harmless by itself.

use super::Emitter;
use super::origins::Shadow;
use crate::check::{Kind, Probe, Use};
use crate::ir::{Type, Val};
use crate::resource::heap::ResourceType;
use crate::spirv::environment::DescriptorRef;
use crate::spirv::error::Result;
use crate::spirv::parse::{Chain, Id, Instruction, within};
use crate::spirv::value::{Item, Pointer, Storage, Ty, TypeKind};
use ::spirv::{Decoration, Op, StorageClass};

/// An index that must be below a length.
#[derive(Clone, Copy)]
struct Index<'b> {
    value: Val<'b>,
    length: u32,
}

#[derive(Clone, Default)]
pub struct Facts<'b> {
    /// `None` for a pointer that has been a value.
    pub variable: Option<Id>,
    pub descriptor: Option<DescriptorRef<'b>>,
    pub shadow: Option<Shadow<'b>>,
    pub is_uniform: bool,
    pub is_read_only: bool,
    pub has_initializer: bool,
    indices: Vec<Index<'b>>,
    /// That of its indices, and of its address if that was a value.
    origin: Option<Val<'b>>,
}

/// A pointer through which the current instruction reads or writes.
#[derive(Clone)]
pub struct Operand<'b> {
    pub pointer: Pointer<'b>,
    pub class: StorageClass,
    pub facts: Facts<'b>,
    pub op: Op,
}

/// The positions among its operands of the pointers that an instruction reads and writes through.
pub fn pointer_positions(inst: &Instruction) -> [Option<usize>; 2] {
    const MODF: u32 = ::spirv::GlslStd450Op::Modf as u32;
    const FREXP: u32 = ::spirv::GlslStd450Op::Frexp as u32;
    match inst.op {
        Op::Load | Op::AtomicLoad | Op::CooperativeMatrixLoadKHR => [Some(2), None],
        Op::ImageTexelPointer => [Some(2), None],
        Op::UntypedImageTexelPointerEXT => [Some(3), None],
        Op::Store | Op::AtomicStore | Op::CooperativeMatrixStoreKHR => [None, Some(0)],
        Op::CopyMemory | Op::CopyMemorySized => [Some(1), Some(0)],
        Op::AtomicFAddEXT | Op::AtomicFMinEXT | Op::AtomicFMaxEXT => [None, Some(2)],
        op if within(op, Op::AtomicExchange, Op::AtomicXor) => [None, Some(2)],
        Op::ExtInst if matches!(inst.word(3), Ok(MODF | FREXP)) => [None, Some(5)],
        _ => [None, None],
    }
}

impl<'b> Emitter<'_, '_, 'b> {
    fn facts_of(&mut self, id: Id) -> Facts<'b> {
        let known = self.checks().facts.get(&id).cloned();
        known.unwrap_or_else(|| Facts {
            origin: self.merged_origin(id),
            ..Facts::default()
        })
    }

    fn class_of(&self, pointer: &Pointer) -> Result<StorageClass> {
        match &pointer.own_type {
            Some(ty) => Ok(self.pointee(ty)?.0),
            None => Ok(StorageClass::Image),
        }
    }

    /// Finds the pointers of an instruction, and checks their indices.
    pub(super) fn find_operands(&mut self, inst: &Instruction) -> Result<()> {
        let mut operands = [None, None];
        for (operand, position) in operands.iter_mut().zip(pointer_positions(inst)) {
            let Some(position) = position else { continue };
            let id = inst.word(position)?;
            let pointer = self.pointer(id)?;
            let facts = self.facts_of(id);
            self.check_indices(&facts);
            *operand = Some(Operand {
                class: self.class_of(&pointer)?,
                pointer,
                facts,
                op: inst.op,
            });
        }
        let checks = self.checks();
        [checks.source, checks.target] = operands;
        Ok(())
    }

    fn check_indices(&mut self, facts: &Facts<'b>) {
        self.require_defined(facts.origin, Use::Address);
        if !self.is_checking(Kind::Bounds) {
            return;
        }
        let of_descriptor = facts.descriptor.and_then(|descriptor| {
            let binding = self.probes().binding(descriptor.set, descriptor.binding)?;
            let value = descriptor.index;
            let length = binding.count;
            Some((Index { value, length }, true))
        });
        let of_arrays = facts.indices.iter().map(|&index| (index, false));
        for (Index { value, length }, of_descriptors) in of_arrays.chain(of_descriptor) {
            let probe = Probe::Index {
                length,
                of_descriptors,
            };
            self.report_when(value.ge_unsigned(length), probe, facts.variable, value);
        }
    }

    /// Gives a function's parameters the facts of its arguments.
    pub(super) fn pass_facts(&mut self, call: &Instruction) -> Result<()> {
        let parameters = self.module.parameters_of(call.word(2)?);
        let facts = &mut self.checks().facts;
        for (&parameter, argument) in parameters.iter().zip(call.rest(3)) {
            match facts.get(argument).cloned() {
                Some(known) => facts.insert(parameter, known),
                None => facts.remove(&parameter),
            };
        }
        Ok(())
    }

    /// Notes the facts of an instruction's result, if that is a pointer.
    pub(super) fn note_pointer(&mut self, inst: &Instruction) -> Result<()> {
        let facts = match inst.op {
            _ if inst.is_variable() => self.facts_of_variable(inst)?,
            _ if let Some(chain) = inst.as_chain() => self.facts_of_chain(chain)?,
            Op::BufferPointerEXT => {
                let descriptor = self.buffer_in_heap(inst)?;
                Facts {
                    descriptor: Some(descriptor),
                    is_uniform: descriptor.resource == ResourceType::UniformBuffer,
                    is_read_only: descriptor.resource != ResourceType::ReadWriteStorageBuffer,
                    ..self.facts_of(inst.word(2)?)
                }
            }
            Op::CopyObject | Op::Bitcast
                if matches!(self.item(inst.word(1)?)?, Item::Pointer(_)) =>
            {
                self.facts_of(inst.word(2)?)
            }
            _ => return Ok(()),
        };
        let id = inst.word(1)?;
        self.checks().facts.insert(id, facts);
        Ok(())
    }

    fn facts_of_variable(&mut self, inst: &Instruction) -> Result<Facts<'b>> {
        let id = inst.word(1)?;
        let pointer = self.pointer(id)?;
        let class = self.class_of(&pointer)?;
        let block = pointer.ty.innermost();
        let is_uniform =
            class == StorageClass::Uniform && !self.module.has(block.id, Decoration::BufferBlock);
        let is_fixed = |member| {
            self.module
                .member_has(block.id, member, Decoration::NonWritable)
        };
        let is_read_only = is_uniform
            || self.module.has(id, Decoration::NonWritable)
            || block
                .child_count()
                .is_some_and(|count| (0..count).all(is_fixed));
        let has_initializer = inst.initializer().is_some();
        Ok(Facts {
            variable: Some(id),
            descriptor: match pointer.storage {
                Storage::Descriptors(descriptor) => Some(descriptor),
                _ => None,
            },
            shadow: self.declare_shadow(id, &pointer, class, has_initializer)?,
            is_uniform,
            is_read_only,
            has_initializer,
            ..Facts::default()
        })
    }

    fn facts_of_chain(&mut self, chain: Chain) -> Result<Facts<'b>> {
        let base = self.chain_base(chain)?;
        let mut facts = self.facts_of(chain.base);
        // Programs declare arrays in buffers with any length, and only the buffer's end counts.
        let has_exact_lengths = matches!(
            self.class_of(&base)?,
            StorageClass::Function | StorageClass::Private | StorageClass::Workgroup
        );
        let mut is_among_descriptors = matches!(base.storage, Storage::Descriptors(_));
        let mut ty: &Ty = &base.ty;
        for (position, &id) in chain.indices.iter().enumerate() {
            let own_origin = self.merged_origin(id);
            facts.origin = super::propagation::merge(facts.origin, own_origin);
            let value = match self.data(id)?.at(0) {
                wide if wide.ty() == Type::I64 => wide.low(),
                _ => self.index(id)?,
            };
            let descriptor = facts.descriptor.as_mut().filter(|_| is_among_descriptors);
            if position == 0 && chain.moves_base {
                if let Some(descriptor) = descriptor {
                    descriptor.index = descriptor.index + value;
                }
                continue;
            }
            let Some((element, length)) = ty.elements() else {
                is_among_descriptors = false;
                ty = ty.child(value.as_const().unwrap_or(0) as u32)?.0;
                continue;
            };
            // An invocation's share of a cooperative matrix is a vector too, of the device's length.
            let is_array = !matches!(ty.kind, TypeKind::Vector(_, 5..));
            match descriptor {
                Some(descriptor) => descriptor.index = descriptor.index * length + value,
                None if has_exact_lengths && is_array && length > 0 => {
                    facts.indices.push(Index { value, length });
                }
                None => {}
            }
            ty = element;
        }
        Ok(facts)
    }
}
