//! Atomics, memory barriers and control barriers.
//!
//! Every read-modify-write is sequentially consistent, so its scope and semantics are not read.
//! Nothing here counts on x86's strong order: an acquiring load is followed by a fence, and a
//! releasing store follows one.

use super::Emitter;
use crate::ir::{self, Atomic, AtomicAccess, Space, Type, Val};
use crate::spirv::error::{Result, fail};
use crate::spirv::parse::Instruction;
use crate::spirv::value::Storage;
use ::spirv::{MemorySemantics as Semantics, Op, Scope};

impl<'b> Emitter<'_, '_, 'b> {
    /// A read-modify-write through the instruction's pointer.
    /// It works on floats if its operands are floats.
    fn modify(&mut self, inst: &Instruction, op: Atomic, operands: &[Val<'b>]) -> Result<()> {
        let b = self.b;
        let pointer = self.pointer_to(inst.word(2)?, &self.result_type(inst)?)?;
        let scalar = pointer.ty.scalar()?;
        let Storage::Memory(memory) = pointer.storage else {
            fail!("the pointer is not into memory")
        };
        if scalar.bits() < 32 {
            fail!("atomics on {} bits are not supported", scalar.bits());
        }
        let (base, inside) = memory.checked(scalar.bits() / 8);
        let inside = self.check_atomic(&memory, scalar, inside, op == Atomic::Add);
        let guard = self.may_write(&memory, inside);
        // SPIR-V wants the two types equal, but Zink adds floats in shared memory through a pointer
        // to an integer.
        let result = self.result_type(inst)?.scalar()?;
        if result.bits() != scalar.bits() {
            fail!("the result is not as wide as what the pointer points to");
        }
        let ty = operands[0].ty();
        if ty.bytes() * 8 != scalar.bits() {
            fail!("the operand is not as wide as what the pointer points to");
        }
        let resources = &mut self.environment.resources;
        let (space, guard) = match memory.space {
            Space::Private => (Space::Private, guard),
            _ => (
                Space::Shared,
                resources.where_bound(base, memory.offset, 0, guard),
            ),
        };
        let args = [&[base, memory.offset, guard], operands].concat();
        let flushes = ty.is_float() && self.flushes_denormals(result);
        let access = AtomicAccess { op, space, flushes };
        let old = b.emit(ir::Op::AtomicLanes(access), ty, &args);
        self.finish(inst, vec![result.decode(old.bits())])
    }

    /// Emits a fence if the scope, which is the operand with this index, reaches other threads.
    /// One thread runs a whole workgroup.
    fn fence(&self, inst: &Instruction, scope: usize) -> Result<()> {
        let local =
            [Scope::Workgroup, Scope::Subgroup, Scope::Invocation].map(|scope| scope as u32);
        if !local.contains(&self.constant(inst.word(scope)?)?) {
            self.b.emit(ir::Op::Fence, Type::Void, &[]);
        }
        Ok(())
    }

    /// Orders an atomic load or store with other accesses, unless it is relaxed.
    /// Its semantics follow its scope.
    fn order(&self, inst: &Instruction, scope: usize) -> Result<()> {
        let orders = Semantics::ACQUIRE
            | Semantics::RELEASE
            | Semantics::ACQUIRE_RELEASE
            | Semantics::SEQUENTIALLY_CONSISTENT;
        if self.constant(inst.word(scope + 1)?)? & orders.bits() == 0 {
            Ok(())
        } else {
            self.fence(inst, scope)
        }
    }

    /// Returns whether `inst` is an atomic or a barrier.
    pub(super) fn atomic(&mut self, inst: &Instruction) -> Result<bool> {
        let value = |this: &Self, index| Ok(this.operand(inst, index)?.at(0).bits());
        let float = |this: &Self| Ok(value(this, 5)?.as_float());
        let (op, values) = match inst.op {
            Op::AtomicIAdd => (Atomic::Add, vec![value(self, 5)?]),
            Op::AtomicISub => (Atomic::Add, vec![-value(self, 5)?]),
            Op::AtomicIIncrement | Op::AtomicIDecrement => {
                let zero = self.b.zero(self.result_type(inst)?.scalar()?.ir());
                let step = if inst.op == Op::AtomicIIncrement {
                    1
                } else {
                    -1
                };
                (Atomic::Add, vec![zero.literal(step)])
            }
            Op::AtomicAnd => (Atomic::And, vec![value(self, 5)?]),
            Op::AtomicOr => (Atomic::Or, vec![value(self, 5)?]),
            Op::AtomicXor => (Atomic::Xor, vec![value(self, 5)?]),
            Op::AtomicSMin => (Atomic::Min, vec![value(self, 5)?]),
            Op::AtomicSMax => (Atomic::Max, vec![value(self, 5)?]),
            Op::AtomicUMin => (Atomic::MinUnsigned, vec![value(self, 5)?]),
            Op::AtomicUMax => (Atomic::MaxUnsigned, vec![value(self, 5)?]),
            Op::AtomicFAddEXT => (Atomic::Add, vec![float(self)?]),
            Op::AtomicFMinEXT => (Atomic::Min, vec![float(self)?]),
            Op::AtomicFMaxEXT => (Atomic::Max, vec![float(self)?]),
            Op::AtomicExchange => (Atomic::Exchange, vec![value(self, 5)?]),
            Op::AtomicCompareExchange => (
                Atomic::CompareExchange,
                vec![value(self, 6)?, value(self, 7)?],
            ),
            _ => return self.other_atomic(inst),
        };
        self.modify(inst, op, &values)?;
        Ok(true)
    }

    fn other_atomic(&mut self, inst: &Instruction) -> Result<bool> {
        match inst.op {
            // An aligned access is never torn, and no pass reorders accesses to shared memory.
            Op::AtomicLoad => {
                self.memory(&Instruction {
                    op: Op::Load,
                    ..*inst
                })?;
                self.order(inst, 3)?;
            }
            Op::AtomicStore => {
                self.order(inst, 1)?;
                let value = self.operand(inst, 3)?;
                let pointer = self.pointer_to(inst.word(0)?, &value.ty)?;
                self.store(&pointer, &value.parts)?;
            }
            Op::MemoryBarrier => self.fence(inst, 0)?,
            Op::ControlBarrier => {
                self.fence(inst, 1)?;
                if self.constant(inst.word(0)?)? == Scope::Workgroup as u32 {
                    self.b.emit(ir::Op::Barrier, Type::Void, &[]);
                }
            }
            _ => return Ok(false),
        }
        Ok(true)
    }
}
