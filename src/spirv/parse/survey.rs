//! What can be told of a module from the instructions and built-ins that it uses, before it is
//! translated. The driver chooses a SIMD width and a stack by these.

use super::instruction::{Instruction, within};
use super::module::Module;
use ::spirv::{Op, Scope};

/// Whether it takes derivatives, explicitly or for a level of detail.
fn takes_derivatives(op: Op) -> bool {
    use Op::*;
    let has_implicit_lod = matches!(
        op,
        ImageSampleImplicitLod
            | ImageSampleDrefImplicitLod
            | ImageSampleProjImplicitLod
            | ImageSampleProjDrefImplicitLod
            | ImageSparseSampleImplicitLod
            | ImageSparseSampleDrefImplicitLod
            | ImageQueryLod
    );
    has_implicit_lod || within(op, DPdx, FwidthCoarse)
}

fn is_group_operation(op: Op) -> bool {
    within(op, Op::GroupNonUniformElect, Op::GroupNonUniformQuadSwap)
        || within(op, Op::SubgroupBallotKHR, Op::SubgroupReadInvocationKHR)
        || matches!(
            op,
            Op::GroupNonUniformQuadAllKHR | Op::GroupNonUniformQuadAnyKHR
        )
}

impl Module<'_> {
    /// An upper bound on how deep types, control flow and calls nest.
    /// Translation recurses as deeply.
    pub fn nesting_bound(&self) -> usize {
        let nests = |inst: &&Instruction| {
            matches!(
                inst.op,
                Op::BranchConditional
                    | Op::Switch
                    | Op::SelectionMerge
                    | Op::LoopMerge
                    | Op::FunctionCall
                    | Op::CooperativeMatrixPerElementOpNV
                    | Op::CooperativeMatrixReduceNV
            )
        };
        let aggregates = self
            .globals
            .iter()
            .filter(|inst| matches!(inst.op, Op::TypeArray | Op::TypeStruct))
            .count();
        aggregates.max(self.code().filter(nests).count())
    }

    fn uses(&self, wanted: impl Fn(Op) -> bool) -> bool {
        self.code().any(|inst| wanted(inst.op))
    }

    /// Whether any instruction can see other invocations of its quad or subgroup.
    pub fn looks_at_neighbours(&self) -> bool {
        self.uses(|op| takes_derivatives(op) || is_group_operation(op))
    }

    /// Whether the size of a subgroup shows, in an instruction or in a built-in.
    pub fn needs_subgroups(&self) -> bool {
        use ::spirv::BuiltIn::{
            SubgroupEqMask, SubgroupLocalInvocationId, SubgroupLtMask, SubgroupSize,
        };
        let shows_subgroup = |built_in| {
            [SubgroupSize as u32, SubgroupLocalInvocationId as u32].contains(built_in)
                || (SubgroupEqMask as u32..=SubgroupLtMask as u32).contains(built_in)
        };
        self.built_ins().any(shows_subgroup) || self.uses(is_group_operation)
    }

    /// Whether it can read or change more than its descriptors lead to: by a device address, by a
    /// ray, or by printing.
    pub fn reaches_past_descriptors(&self) -> bool {
        use ::spirv::StorageClass::PhysicalStorageBuffer;
        self.globals.iter().any(|inst| match inst.op {
            Op::TypePointer | Op::TypeUntypedPointerKHR => {
                inst.words.get(1) == Some(&(PhysicalStorageBuffer as u32))
            }
            Op::TypeAccelerationStructureKHR => true,
            Op::ExtInstImport => inst.string(1).0 != b"GLSL.std.450",
            _ => false,
        })
    }

    /// Whether it can tell which invocations share its subgroup, or needs them to run in step.
    pub fn depends_on_subgroups(&self) -> bool {
        use ::spirv::BuiltIn::{NumSubgroups, SubgroupId};
        let numbers_subgroups =
            |built_in| [NumSubgroups as u32, SubgroupId as u32].contains(built_in);
        let is_matrix = |inst: &Instruction| inst.op == Op::TypeCooperativeMatrixKHR;
        self.needs_subgroups()
            || self.built_ins().any(numbers_subgroups)
            || self.globals.iter().any(is_matrix)
            || self.may_have_subgroup_barrier()
    }

    /// A scope that only specialisation decides may be the subgroup.
    fn may_have_subgroup_barrier(&self) -> bool {
        let names_workgroup = |inst: &Instruction| match (inst.op, inst.words) {
            (Op::Constant, &[_, id, value]) if value == Scope::Workgroup as u32 => Some(id),
            _ => None,
        };
        let workgroup_scopes: Vec<_> = self.globals.iter().filter_map(names_workgroup).collect();
        self.code()
            .filter(|inst| inst.op == Op::ControlBarrier)
            .any(|inst| {
                !inst
                    .word(0)
                    .is_ok_and(|scope| workgroup_scopes.contains(&scope))
            })
    }

    /// Whether any instruction can find out which invocations are helpers.
    pub fn tells_helpers_apart(&self) -> bool {
        self.built_ins()
            .any(|&built_in| built_in == ::spirv::BuiltIn::HelperInvocation as u32)
            || self.uses(|op| op == Op::IsHelperInvocationEXT || is_group_operation(op))
    }
}
