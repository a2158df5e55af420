//! Views that do not suit their instruction, so that following it would leave the image.
//! Such an access gives zeros.
//!
//! The keys alone decide this, so the code for a view that suits has no check.

use super::{Dimension, ImageAccess, Kind};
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

impl ImageAccess<'_> {
    pub(super) fn mismatch(&self) -> Option<Mismatch> {
        let (op, key) = (self.op, self.view_key);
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
        let (log, shader) = (
            field(offset_of!(Context, mismatches)),
            field(offset_of!(Context, shader)),
        );
        let arguments = [log, shader, self.view, b.u32(mismatch as u32)];
        b.when(b.active().any(), || {
            b.call(
                Type::Void,
                field(offset_of!(Context, report_mismatch)),
                &arguments,
            )
        });
    }
}
