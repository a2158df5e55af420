//! Finds the invocations that spin, waiting for another workgroup, and tells the driver of them.
//!
//! Vulkan does not promise that such a wait ends, but prefix sums by decoupled look-back rely on
//! it. On a CPU the other workgroup's thread may not be running, and then spinning keeps it from
//! the core.
//!
//! A loop is watched if it polls memory that other workgroups write, and itself stores nothing.
//! Now and then it hashes its variables. If the hash has not changed, the loop has made no
//! progress, so it is waiting. No result depends on any of this.

use super::Emitter;
use crate::ir::{Odds, Space, Type, Val, Variable};
use crate::spirv::notice::Notice;
use crate::spirv::parse::{Instruction, Module, within};
use crate::spirv::value::{Item, Storage};
use ::spirv::{Decoration, ExecutionModel, MemoryAccess, Op};

/// A power of two. So many iterations of a spin take about a microsecond.
const ITERATIONS_PER_CHECK: u32 = 128;

/// Any large odd number.
const HASH_MULTIPLIER: u32 = 0x9e37_79b1;

/// Counts of the instructions so far that tell whether a loop may be waiting.
#[derive(Clone, Copy)]
pub(super) struct SpinSurvey {
    /// Whether a plain load may be meant to see other workgroups' stores.
    has_coherent_memory: bool,
    polls: usize,
    /// Atomics that do work, as those on a counter.
    updates: usize,
}

impl SpinSurvey {
    pub fn new(module: &Module) -> Self {
        SpinSurvey {
            has_coherent_memory: module.has_anywhere(Decoration::Coherent)
                || module.has_anywhere(Decoration::Volatile),
            polls: 0,
            updates: 0,
        }
    }
}

/// What is set up before a loop. Unless the loop turns out to poll, it is dead code.
pub(super) struct SpinWatch<'b> {
    survey_before: SpinSurvey,
    iterations: Variable<'b>,
    last_hash: Variable<'b>,
    /// The position in the IR at which the loop starts.
    start: usize,
}

/// All bits of a value, folded into an `I32`.
fn as_word(value: Val) -> Val {
    match value.ty() {
        Type::Bool => value.as_bit(),
        Type::I64 | Type::F64 => value.bits().low() ^ value.bits().high(),
        _ => value.bits(),
    }
}

impl<'b> Emitter<'_, '_, 'b> {
    /// Whether the pointer that is operand 2 leads to memory that other workgroups can write.
    fn reaches_shared_buffer(&self, inst: &Instruction) -> bool {
        match inst.word(2).and_then(|id| self.item(id)) {
            Ok(Item::Pointer(pointer)) => {
                matches!(pointer.storage, Storage::Memory(memory) if memory.space == Space::Shared)
            }
            // A pointer that is a value is mostly a device address.
            _ => true,
        }
    }

    fn is_coherent_load(&self, inst: &Instruction) -> bool {
        let access = MemoryAccess::from_bits_truncate(inst.word(3).unwrap_or(0));
        let is_coherent = self.spin_survey.has_coherent_memory
            || access.intersects(MemoryAccess::VOLATILE | MemoryAccess::MAKE_POINTER_VISIBLE);
        // Flags are integers. This spares the loops that only compute with coherent floats.
        let is_integer = || {
            let scalar = self.result_type(inst).and_then(|ty| ty.scalar());
            scalar.is_ok_and(|scalar| !scalar.is_float())
        };
        is_coherent && is_integer()
    }

    /// Counts an instruction that has been emitted.
    pub(super) fn survey_for_spins(&mut self, inst: &Instruction) {
        let operand_is_zero = || {
            let operand = self.operand(inst, 5);
            operand.is_ok_and(|operand| operand.at(0).as_const() == Some(0))
        };
        let polls = match inst.op {
            Op::Load if self.is_coherent_load(inst) => true,
            Op::AtomicLoad | Op::AtomicExchange | Op::AtomicCompareExchange => true,
            // Languages without an atomic load use these in its place.
            Op::AtomicIAdd | Op::AtomicOr | Op::AtomicUMax if operand_is_zero() => true,
            Op::AtomicFAddEXT | Op::AtomicFMinEXT | Op::AtomicFMaxEXT => false,
            op if within(op, Op::AtomicIIncrement, Op::AtomicXor) => false,
            _ => return,
        };
        if !polls {
            self.spin_survey.updates += 1;
        } else if self.reaches_shared_buffer(inst) {
            self.spin_survey.polls += 1;
        }
    }

    /// To be called just before a loop is opened.
    pub(super) fn prepare_spin_watch(&self) -> Option<SpinWatch<'b>> {
        let b = self.b;
        (self.model == ExecutionModel::GLCompute).then(|| SpinWatch {
            survey_before: self.spin_survey,
            iterations: b.variable(b.u32(0)),
            last_hash: b.variable(b.u32(0)),
            start: b.size(),
        })
    }

    /// To be called at the end of the loop's body.
    pub(super) fn emit_spin_check(&mut self, watch: &SpinWatch<'b>) {
        let b = self.b;
        let may_wait = self.spin_survey.polls > watch.survey_before.polls
            && self.spin_survey.updates == watch.survey_before.updates
            && !b.stores_or_calls_since(watch.start);
        if !may_wait {
            return;
        }
        let state = b.variables_set_since(watch.start);
        let iterations = watch.iterations.get() + 1;
        watch.iterations.set(iterations);
        let is_due = (iterations & (ITERATIONS_PER_CHECK - 1)).eq(0);
        b.when_with(is_due, Odds::Seldom, || {
            let words = state.iter().map(|variable| as_word(variable.get()));
            let hash = words.fold(b.u32(1), |hash, word| hash * HASH_MULTIPLIER + word);
            let resources = &mut self.environment.resources;
            b.when(hash.eq(watch.last_hash.get()), || {
                resources.notify(Notice::Waiting, b.bool(true), None);
            });
            watch.last_hash.set(hash);
        });
    }
}
