//! Reports a shader that has used an image view as another type than it has, once for each shader.

use super::{Shader, Source, Stage};
use crate::log::mistake;
use crate::os::abi::generated_abi;
use crate::resource::{ImageDescriptor, ViewKey, parse_key};
use crate::routine::abi::{Context, address_of};
use crate::routine::image::Mismatch;
use parking_lot::Mutex;
use std::sync::{Arc, Weak};

/// The shaders that have been reported.
#[derive(Default)]
pub struct Mismatches(Mutex<Vec<Weak<Source>>>);

impl Mismatches {
    /// Has generated code report here. This must outlive the context.
    pub fn serve(&self, context: &mut Context) {
        context.report_mismatch = report as *const () as u64;
        context.mismatches = address_of(self);
    }

    fn is_first_report(&self, source: &Arc<Source>) -> bool {
        let mut known = self.0.lock();
        if known
            .iter()
            .any(|known| known.as_ptr() == Arc::as_ptr(source))
        {
            return false;
        }
        known.retain(|known| known.strong_count() > 0);
        known.push(Arc::downgrade(source));
        true
    }
}

/// The family of commands that runs a stage.
pub fn command_of(stage: Stage) -> &'static str {
    match stage {
        Stage::Compute => "vkCmdDispatch",
        Stage::Task | Stage::Mesh => "vkCmdDrawMeshTasksEXT",
        _ if stage.traces_rays() => "vkCmdTraceRaysKHR",
        _ => "vkCmdDraw",
    }
}

generated_abi! {
    fn report(
        mismatches: &Mismatches,
        shader: &Shader,
        view: &ImageDescriptor,
        mismatch: Mismatch,
    ) {
        let source = &shader.source;
        if mismatches.is_first_report(source) {
            let format = parse_key::<ViewKey>(&view.key).format;
            let extent = view.extent;
            let fault = match mismatch {
                Mismatch::SampledAsCube => "as a cube, which it is not",
                Mismatch::VolumeAsLayers => "as an array, though it is 3D",
            };
            mistake!("the {source:#} reads an image view of {format:?} and {extent:?} texels {fault}")
                .with_outcome("it gets zeros")
                .report(command_of(source.stage));
        }
    }
}
