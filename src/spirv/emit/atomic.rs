//! Atomics, memory barriers and control barriers.
//!
//! Every read-modify-write is sequentially consistent, so its scope and semantics are not read.

use super::Emitter;
use crate::ir::{self, Access, Atomic, Space, Type, Val};
use crate::spirv::error::{Result, fail};
use crate::spirv::parse::Instruction;
use crate::spirv::translate::{number_max, number_min};
use crate::spirv::value::Storage;
use ::spirv::{MemorySemantics as Semantics, Op, Scope};

impl<'b> Emitter<'_, '_, 'b> {
    /// A read-modify-write through the instruction's pointer.
    /// `operation` gets a function that emits one integer atomic there, and a plain load of the
    /// current value. It returns the old value.
    fn modify(
        &mut self,
        inst: &Instruction,
        operation: impl FnOnce(&dyn Fn(Atomic, &[Val<'b>]) -> Val<'b>, Val<'b>) -> Val<'b>,
    ) -> Result<()> {
        let b = self.b;
        let pointer = self.pointer(inst.word(2)?)?;
        let scalar = pointer.ty.scalar()?;
        let Storage::Memory(memory) = pointer.storage else {
            fail!("the pointer is not into memory")
        };
        let offset = memory.offset;
        if scalar.bits() < 32 {
            fail!("atomics on {} bits are not supported", scalar.bits());
        }
        let (base, inside) = memory.checked(scalar.bits() / 8);
        let ty = scalar.ir().as_int();
        let guard = self.may_write(&memory, inside);
        let atomic = |op, values: &[Val<'b>]| {
            b.emit(
                ir::Op::AtomicLanes(op),
                ty,
                &[&[base, offset, guard], values].concat(),
            )
        };
        let current = base.gather(ty, Access::new(Space::Shared, ty, 0), offset, guard);
        // SPIR-V wants the two types equal, but Zink adds floats in shared memory through a pointer
        // to an integer.
        let result = self.result_type(inst)?.scalar()?;
        if result.bits() != scalar.bits() {
            fail!("the result is not as wide as what the pointer points to");
        }
        self.finish(inst, vec![result.decode(operation(&atomic, current))])
    }

    /// A compare-and-swap loop.
    fn float_atomic(
        &mut self,
        inst: &Instruction,
        combine: fn(Val<'b>, Val<'b>) -> Val<'b>,
    ) -> Result<()> {
        let b = self.b;
        let operand = self.operand(inst, 5)?.at(0);
        let stop = self.environment.resources.stop_flag();
        self.modify(inst, |atomic, current| {
            let old = b.variable(current);
            b.repeat(|done| {
                b.emit(ir::Op::Poll, Type::Void, &[stop]);
                let expected = old.get();
                let new = combine(expected.as_float(), operand).bits();
                old.set(atomic(Atomic::CompareExchange, &[new, expected]));
                b.jump_if(old.get().eq(expected), done);
            });
            old.get()
        })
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
            Op::AtomicExchange => (Atomic::Exchange, vec![value(self, 5)?]),
            Op::AtomicCompareExchange => (
                Atomic::CompareExchange,
                vec![value(self, 6)?, value(self, 7)?],
            ),
            _ => return self.other_atomic(inst),
        };
        self.modify(inst, |atomic, _| atomic(op, &values))?;
        Ok(true)
    }

    fn other_atomic(&mut self, inst: &Instruction) -> Result<bool> {
        match inst.op {
            Op::AtomicFAddEXT => self.float_atomic(inst, |a, b| a + b)?,
            Op::AtomicFMinEXT => self.float_atomic(inst, number_min)?,
            Op::AtomicFMaxEXT => self.float_atomic(inst, number_max)?,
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
                self.store(&self.pointer(inst.word(0)?)?, &self.operand(inst, 3)?.parts)?;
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
