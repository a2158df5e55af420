//! Chooses the code-generation target, and so the SIMD width, of each kind of a shader's code.
//! The numbers and their reasons are in [`scoria_base::tuning`].

use super::{Compiled, Source, Stage, Trait};
use crate::codegen::{Backend, CodegenTarget};
use crate::spirv::Module;

/// The [size](super::Interface::size) up to which four copies of a shader still fit a CPU's caches.
const MAX_SHORT_INSTRUCTIONS: u32 = 4000;

/// From this size on, two copies of a shader with its sampling inlined no longer fit them.
const MIN_LONG_INSTRUCTIONS: u32 = 3000;

/// The size up to which hot compute code may hold a value in two vectors. A longer kernel, or one
/// with arrays, has enough independent work of its own, and needs all registers for that.
const MAX_SPLIT_COMPUTE_INSTRUCTIONS: u32 = 600;

/// The target that compiles quickest. Four lanes are less than a subgroup, so they suit only a
/// shader that cannot see its subgroup.
pub(super) fn cold_target(source: &Source, module: &Module) -> CodegenTarget {
    if source.stage.needs_wide_batch(module) {
        return source
            .stage
            .holding_subgroup(Backend::Cranelift.default_target());
    }
    let can_run_quads =
        matches!(source.stage, Stage::Vertex | Stage::Fragment) && !module.needs_subgroups();
    if can_run_quads {
        CodegenTarget::QUAD
    } else {
        Backend::Cranelift.default_target()
    }
}

impl Compiled {
    /// The target of the cold code that it holds.
    pub(super) fn stored_target(&self, stage: Stage) -> CodegenTarget {
        if self.interface.has(Trait::RunsQuads) {
            CodegenTarget::QUAD
        } else {
            self.widened(stage, Backend::Cranelift.default_target())
        }
    }

    /// The target of the wide code in a binary, which is not specialised on any state.
    pub(super) fn wide_target(&self, stage: Stage, backend: Backend) -> CodegenTarget {
        self.widened(stage, self.fastest_wide_target(stage, backend))
    }

    pub(super) fn hot_target(&self, stage: Stage, backend: Backend) -> CodegenTarget {
        self.widened(stage, self.fastest_hot_target(stage, backend))
    }

    /// `fastest`, unless its batch is too narrow for the shader's subgroups.
    fn widened(&self, stage: Stage, fastest: CodegenTarget) -> CodegenTarget {
        if self.interface.has(Trait::NeedsWideBatch) {
            stage.holding_subgroup(fastest)
        } else {
            fastest
        }
    }

    fn fastest_wide_target(&self, stage: Stage, backend: Backend) -> CodegenTarget {
        let widths = backend.tuning().simd_width;
        let default_lanes = backend.default_target().lanes;
        let fills_two_vectors = self.interface.workgroup_invocations() > default_lanes;
        backend.with_lanes(match stage {
            Stage::Fragment if self.is_latency_bound() => widths.latency_bound_fragment_lanes,
            Stage::Fragment => widths.fragment_lanes,
            Stage::Compute if fills_two_vectors && self.sites.is_empty() => {
                widths.imageless_compute_lanes
            }
            _ => default_lanes,
        })
    }

    /// Hot code is compiled in the background, so it can afford to be wider still.
    fn fastest_hot_target(&self, stage: Stage, backend: Backend) -> CodegenTarget {
        let is_short = self.sites.is_empty() && self.interface.size <= MAX_SHORT_INSTRUCTIONS;
        if stage == Stage::Fragment && self.is_latency_bound() && is_short {
            return backend.with_lanes(backend.tuning().simd_width.short_hot_fragment_lanes);
        }
        let samples_at_length =
            !self.sites.is_empty() && self.interface.size > MIN_LONG_INSTRUCTIONS;
        if stage == Stage::Fragment && self.is_latency_bound() && samples_at_length {
            return backend.with_lanes(backend.tuning().simd_width.long_hot_fragment_lanes);
        }
        let is_long = self.interface.size > MAX_SPLIT_COMPUTE_INSTRUCTIONS;
        if stage == Stage::Compute && (is_long || self.interface.has(Trait::UsesScratch)) {
            return backend.default_target();
        }
        self.fastest_wide_target(stage, backend)
    }

    /// Whether its time goes into waiting for the results of its own arithmetic.
    /// Scratch memory is laid out for at most 16 lanes, so a shader that uses it never counts.
    fn is_latency_bound(&self) -> bool {
        self.interface.has(Trait::ComputesMuch) && !self.interface.has(Trait::UsesScratch)
    }
}
