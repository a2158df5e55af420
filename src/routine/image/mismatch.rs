//! Views whose type does not match their instruction, in a way that would address memory outside
//! the image. "Instruction/Sampler/Image View Validation" makes that the program's mistake. Such an
//! access gives zeros, and is reported.
//!
//! The keys alone decide this, so the code for a matching view has no run-time check.

use super::{Dimension, ImageEmitter, Kind};
use crate::ir::Type;
use crate::resource::ViewKind;
use crate::routine::abi::Context;
use std::mem::offset_of;

#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u32)]
pub enum Mismatch {
    /// The view may lack faces, or square ones.
    SampledAsCube,
    /// Smaller levels of a 3D image have fewer slices, and layers would not.
    VolumeAsLayers,
}

impl ImageEmitter<'_> {
    pub(super) fn mismatch(&self) -> Option<Mismatch> {
        let op = self.op;
        let key = self.view_key;
        let is_cube = op.dimension == Dimension::Cube;
        match op.kind {
            Kind::QuerySize | Kind::QueryLevels | Kind::QuerySamples | Kind::QueryLod => None,
            kind if kind.uses_sampler() && is_cube && key.kind != ViewKind::Cube => {
                Some(Mismatch::SampledAsCube)
            }
            _ if (op.arrayed || is_cube) && key.kind == ViewKind::Volume && key.mipmapped => {
                Some(Mismatch::VolumeAsLayers)
            }
            _ => None,
        }
    }

    pub(super) fn report(&self, mismatch: Mismatch) {
        let b = self.b();
        let field = |offset| b.argument(0).field(Type::I64, offset);
        let log = field(offset_of!(Context, mismatches));
        let shader = field(offset_of!(Context, shader));
        let arguments = [log, shader, self.view, b.u32(mismatch as u32)];
        b.when(b.active().any(), || {
            let function = field(offset_of!(Context, report_mismatch));
            b.call(Type::Void, function, &arguments)
        });
    }
}
