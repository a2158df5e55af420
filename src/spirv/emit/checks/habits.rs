//! Looks for the ways in which a shader may order its own accesses, other than by barriers.
//! Each of them exempts some pairs of invocations from the `race` check.

use super::{Emitter, writes};
use crate::check::{Habits, Naming};
use crate::spirv::parse::{Instruction, within};
use ::spirv::{Decoration, ImageOperands, MemoryAccess, MemorySemantics as Semantics, Op, Scope};

fn is_atomic(op: Op) -> bool {
    within(op, Op::AtomicLoad, Op::AtomicXor)
        || matches!(
            op,
            Op::AtomicFAddEXT | Op::AtomicFMinEXT | Op::AtomicFMaxEXT
        )
}

/// Of a fence, a barrier or an atomic. Its memory semantics follow.
fn position_of_memory_scope(op: Op) -> Option<usize> {
    match op {
        Op::MemoryBarrier => Some(0),
        Op::ControlBarrier | Op::AtomicStore => Some(1),
        op if is_atomic(op) => Some(3),
        _ => None,
    }
}

/// Whether an access makes itself available or visible, in the Vulkan memory model.
fn is_coherent(inst: &Instruction) -> bool {
    let of_pointer = MemoryAccess::MAKE_POINTER_AVAILABLE | MemoryAccess::MAKE_POINTER_VISIBLE;
    let of_texel = ImageOperands::MAKE_TEXEL_AVAILABLE | ImageOperands::MAKE_TEXEL_VISIBLE;
    let (mask, bits) = match inst.op {
        Op::Store => (2, of_pointer.bits()),
        Op::Load => (3, of_pointer.bits()),
        Op::ImageWrite => (3, of_texel.bits()),
        Op::ImageRead => (4, of_texel.bits()),
        _ => return false,
    };
    inst.word(mask).is_ok_and(|mask| mask & bits != 0)
}

impl Emitter<'_, '_, '_> {
    fn constant_operand(&self, inst: &Instruction, index: usize) -> Option<u32> {
        inst.word(index).and_then(|id| self.constant(id)).ok()
    }

    pub(super) fn is_workgroup_barrier(&self, inst: &Instruction) -> bool {
        inst.op == Op::ControlBarrier
            && self.constant_operand(inst, 0) == Some(Scope::Workgroup as u32)
    }

    /// If the instruction is a fence or an ordered atomic: whether it reaches other workgroups.
    fn reach_of_fence(&self, inst: &Instruction) -> Option<bool> {
        let scope = position_of_memory_scope(inst.op)?;
        let orders = Semantics::ACQUIRE
            | Semantics::RELEASE
            | Semantics::ACQUIRE_RELEASE
            | Semantics::SEQUENTIALLY_CONSISTENT;
        let semantics = self.constant_operand(inst, scope + 1).unwrap_or(u32::MAX);
        let in_device_memory = Semantics::UNIFORM_MEMORY | Semantics::IMAGE_MEMORY;
        let local =
            [Scope::Workgroup, Scope::Subgroup, Scope::Invocation].map(|it| Some(it as u32));
        let reaches_far = !local.contains(&self.constant_operand(inst, scope))
            && (semantics & in_device_memory.bits() != 0 || is_atomic(inst.op));
        (semantics & orders.bits() != 0).then_some(reaches_far)
    }

    /// Whether a fence makes other accesses available, or visible, beyond the workgroup.
    fn makes_coherent(&self, inst: &Instruction) -> bool {
        let wanted = (Semantics::MAKE_AVAILABLE | Semantics::MAKE_VISIBLE).bits();
        let semantics = position_of_memory_scope(inst.op)
            .and_then(|scope| self.constant_operand(inst, scope + 1));
        semantics.is_some_and(|bits| bits & wanted != 0) && self.reach_of_fence(inst) == Some(true)
    }

    pub(super) fn survey_habits(&self, naming: Naming) -> Habits {
        let module = self.module;
        let uses = |wanted: &dyn Fn(&Instruction) -> bool| module.code().any(wanted);
        let is_coherent = module.has_anywhere(Decoration::Coherent)
            || module.has_anywhere(Decoration::Volatile)
            || uses(&is_coherent);
        // A flag and a fence together can hand data from one invocation to another.
        let has_flags = is_coherent || uses(&|inst| is_atomic(inst.op));
        let has_far_fence = uses(&|inst| self.reach_of_fence(inst) == Some(true));
        let has_lone_fence = module.functions.values().any(|function| {
            // A fence just before a barrier only belongs to that.
            function.body.windows(2).any(|pair| {
                let leads_to_barrier = pair[0].op == Op::MemoryBarrier
                    && matches!(pair[1].op, Op::MemoryBarrier | Op::ControlBarrier);
                pair[0].op != Op::ControlBarrier
                    && self.reach_of_fence(&pair[0]).is_some()
                    && !leads_to_barrier
            })
        });
        let has_interlock = uses(&|inst| inst.op == Op::BeginInvocationInterlockEXT);
        let orders_subgroups = uses(&|inst| match inst.op {
            Op::ControlBarrier => !self.is_workgroup_barrier(inst),
            // Older shaders count on a subgroup to run in step, and order it with a fence alone.
            Op::MemoryBarrier => self.constant_operand(inst, 0) == Some(Scope::Subgroup as u32),
            // Which invocation accesses which element is the device's choice.
            Op::CooperativeMatrixLoadKHR | Op::CooperativeMatrixStoreKHR => true,
            _ => false,
        });
        let is_workgroup = matches!(naming, Naming::Workgroup(_));
        let ordered_invocations = match orders_subgroups {
            _ if has_interlock || has_flags && has_lone_fence => u32::MAX,
            true if is_workgroup => self.subgroups.size,
            true => u32::MAX,
            false => 1,
        };
        Habits {
            ordered_invocations,
            orders_workgroups: has_interlock || has_flags && has_far_fence,
            compares_and_swaps: uses(&|inst| inst.op == Op::AtomicCompareExchange),
            is_coherent: is_coherent || uses(&|inst| self.makes_coherent(inst)),
            writes_device_memory: writes::may_write_device_memory(module),
            spans_batches: naming.spans_batches(),
        }
    }
}
