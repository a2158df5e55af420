//! One row of `vkCmdBlitImage`.
//!
//! A blit is a sample at unnormalized coordinates that clamps to the edge, as "Image Copies With
//! Scaling" defines it, so it shares the code of sampling.

use super::fill_row;
use crate::format::Format;
use crate::ir::{Builder, Type};
use crate::resource::{AddressMode, Filter, ImageDescriptor, SamplerKey, ViewKey};
use crate::routine::image::{Dimension, ImageEmitter, ImageOp, Input, Inputs, Kind, LaneLayout};
use crate::routine::texel;
use bytemuck::{Pod, Zeroable};
use scoria_base::tuning::SamplingTuning;
use std::mem::offset_of;

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub struct BlitKey {
    pub source: ViewKey,
    pub target: Format,
    pub filter: Filter,
    pub is_3d: bool,
}

/// The argument of a blit's routine.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct BlitRow {
    pub source: ImageDescriptor,
    /// The address of the first texel to write.
    pub target: u64,
    pub count: u32,
    /// Where the row's left edge lies in the source, in texels.
    pub start: [f32; 3],
    /// The source texels for each one of the target. It is negative in a mirrored blit.
    pub step: f32,
    pub padding: u32,
}

impl BlitKey {
    /// The routine takes the address of a [`BlitRow`].
    pub fn emit(&self, b: &Builder, tuning: &'static SamplingTuning) {
        let row = b.argument(0);
        let dimension = if self.is_3d {
            Dimension::D3
        } else {
            Dimension::D2
        };
        let source = ImageEmitter {
            op: ImageOp::new(Kind::Sample, dimension, false),
            view_key: self.source,
            sampler_key: SamplerKey {
                magnify: self.filter,
                minify: self.filter,
                address: [AddressMode::CLAMP_TO_EDGE; 3],
                unnormalized: true,
                ..Zeroable::zeroed()
            },
            view: row,
            sampler: b.zeros(),
            lane_layout: LaneLayout::Rows,
            tuning,
        };
        let target = row.field(Type::I64, offset_of!(BlitRow, target));
        let count = row.field(Type::I32, offset_of!(BlitRow, count));
        // Lanes beyond the row need no guard, since any coordinate is safe to sample.
        fill_row(self.target, target, count, |x, _| {
            let [left, v, w] =
                [0, 1, 2].map(|axis| row.field(Type::F32, offset_of!(BlitRow, start) + axis * 4));
            let centre = x.to_f32() + 0.5;
            let u = centre.fma(row.field(Type::F32, offset_of!(BlitRow, step)), left);
            let mut inputs = Inputs::default();
            inputs.set_all(Input::Coordinate, &[u, v, w]);
            texel::pack(self.target, source.emit(&inputs))
        });
    }
}
