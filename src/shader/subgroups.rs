//! The subgroups of each stage, at the size that the user has chosen.
//!
//! A subgroup lies within one batch. Where the back end's batch is narrower, a shader that depends
//! on its subgroup gets a batch of several slices. Other shaders get the same code at every size.

use super::Stage;
use crate::codegen::{Backend, CodegenTarget};
use crate::config;
use crate::routine::abi::{GeometryJob, MAX_LANES, MAX_PATCH_VERTICES};
use crate::spirv::{Module, Subgroups};

impl Stage {
    /// Some stages run fewer invocations at a time than the largest subgroups have. Vulkan allows
    /// a subgroup to have inactive invocations, and demands full ones only of workgroups.
    pub(super) fn subgroups(self) -> Subgroups {
        let size = config::subgroup_size();
        let job_invocations = match self {
            Stage::TessellationControl => MAX_PATCH_VERTICES,
            Stage::Geometry => GeometryJob::CAPACITY as u32,
            _ if self.traces_rays() => MAX_LANES as u32,
            _ => size,
        };
        Subgroups {
            size,
            lanes: size.min(job_invocations),
        }
    }

    /// Whether a shader needs a batch that not every back end gives it unasked.
    pub(super) fn needs_wide_batch(self, module: &Module) -> bool {
        self.subgroups().lanes > Backend::Cranelift.default_target().lanes
            && module.depends_on_subgroups()
    }

    /// `preferred` if its batch holds a subgroup, and else a target of its back end that does.
    pub(super) fn holding_subgroup(self, preferred: CodegenTarget) -> CodegenTarget {
        let lanes = self.subgroups().lanes;
        if preferred.batch_lanes() >= lanes {
            preferred
        } else {
            preferred.backend.with_batch_of(lanes)
        }
    }
}
