//! What can be told of a module from the instructions and built-ins that it uses, before it is
//! read.

use super::module::{Instruction, Module, within};
use ::spirv::Op;

fn is_of_subgroup(op: Op) -> bool {
    within(op, Op::GroupNonUniformElect, Op::GroupNonUniformQuadSwap)
        || within(op, Op::SubgroupBallotKHR, Op::SubgroupReadInvocationKHR)
        || matches!(
            op,
            Op::GroupNonUniformQuadAllKHR | Op::GroupNonUniformQuadAnyKHR
        )
}

impl Module<'_> {
    /// How deep types, control flow and calls could nest at the most.
    /// The reader recurses as deeply.
    pub fn nesting_bound(&self) -> usize {
        let nests = |inst: &&Instruction| {
            matches!(
                inst.op,
                Op::BranchConditional
                    | Op::Switch
                    | Op::SelectionMerge
                    | Op::LoopMerge
                    | Op::FunctionCall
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
        self.uses(|op| {
            within(op, Op::DPdx, Op::FwidthCoarse)
                || is_of_subgroup(op)
                || matches!(
                    op,
                    Op::ImageSampleImplicitLod | Op::ImageSampleDrefImplicitLod | Op::ImageQueryLod
                )
                || matches!(
                    op,
                    Op::ImageSampleProjImplicitLod | Op::ImageSampleProjDrefImplicitLod
                )
                || matches!(
                    op,
                    Op::ImageSparseSampleImplicitLod | Op::ImageSparseSampleDrefImplicitLod
                )
                || matches!(
                    op,
                    Op::GroupNonUniformQuadAllKHR | Op::GroupNonUniformQuadAnyKHR
                )
        })
    }

    /// Whether the size of a subgroup shows, in an instruction or in a built-in.
    pub fn needs_subgroups(&self) -> bool {
        use ::spirv::BuiltIn::{
            SubgroupEqMask, SubgroupLocalInvocationId, SubgroupLtMask, SubgroupSize,
        };
        let is_of_subgroups = |built_in| {
            [SubgroupSize as u32, SubgroupLocalInvocationId as u32].contains(built_in)
                || (SubgroupEqMask as u32..=SubgroupLtMask as u32).contains(built_in)
        };
        self.built_ins().any(is_of_subgroups) || self.uses(is_of_subgroup)
    }

    /// Whether any instruction can find out which invocations are helpers.
    pub fn tells_helpers_apart(&self) -> bool {
        self.built_ins()
            .any(|&built_in| built_in == ::spirv::BuiltIn::HelperInvocation as u32)
            || self.uses(|op| op == Op::IsHelperInvocationEXT || is_of_subgroup(op))
    }
}
