//! How many lanes each kind of a shader's code has.

use super::{Compiled, Source, Stage, Trait};
use crate::codegen::{Backend, Form};
use crate::spirv::Module;

/// The [size](super::Interface::size) up to which four copies of a shader still fit a CPU's caches.
const SHORT: u32 = 4000;

/// The one that compiles quickest.
pub(super) fn cold_form(source: &Source, module: &Module) -> Form {
    let can_run_quads =
        matches!(source.stage, Stage::Vertex | Stage::Fragment) && !module.needs_subgroups();
    if can_run_quads {
        Form::QUAD
    } else {
        Backend::Cranelift.plain()
    }
}

impl Compiled {
    /// Of the code that it holds.
    pub(super) fn own_form(&self) -> Form {
        if self.interface.has(Trait::RunsQuads) {
            Form::QUAD
        } else {
            Backend::Cranelift.plain()
        }
    }

    /// Of the wide code in a binary. It has two vectors to a value where that is quicker than one.
    pub(super) fn wide_form(&self, stage: Stage, backend: Backend) -> Form {
        let lanes = backend.plain().lanes;
        let gains = match (stage, backend) {
            (Stage::Fragment, Backend::Avx2) => true,
            // One that is cheap, or mostly samples, would only take twice as long to compile.
            (Stage::Fragment, Backend::Avx512) => self.waits_for_results(),
            // A small workgroup cannot fill two vectors, and permuting texels is slow across two.
            (Stage::Compute, Backend::Avx2) => {
                self.interface.workgroup_invocations() > lanes && self.sites.is_empty()
            }
            _ => false,
        };
        backend.with_lanes(if gains { lanes * 2 } else { lanes })
    }

    /// Hot code has time to compile four vectors to a value.
    /// Sampling would lose more by their spills than it gains.
    pub(super) fn hot_form(&self, stage: Stage, backend: Backend) -> Form {
        let gains =
            self.waits_for_results() && self.sites.is_empty() && self.interface.size <= SHORT;
        match (stage, backend) {
            (Stage::Fragment, Backend::Avx2) if gains => backend.with_lanes(32),
            _ => self.wide_form(stage, backend),
        }
    }

    fn waits_for_results(&self) -> bool {
        self.interface.has(Trait::ComputesMuch) && !self.interface.has(Trait::UsesScratch)
    }
}
