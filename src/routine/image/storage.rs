//! Single texels at integer coordinates: fetches, storage reads and writes, and the addresses that
//! atomics use.
//!
//! Every access is bounds-checked, as `robustImageAccess2` requires: a texel outside the view reads
//! as zeros and is not written. A 64-bit texel takes the place of two channels, its low half first.

use super::footprint::FootprintTexel;
use super::plan::LoadPlan;
use super::{Dimension, ImageEmitter, Input, Inputs, Kind, LaneLayout};
use crate::ir::{Space, Type, Val};
use crate::resource::{ImageDescriptor, ViewKind};
use crate::routine::runs;
use crate::routine::texel::{self, Color};

impl<'b> ImageEmitter<'b> {
    /// Unlike that of a sampled texel, the offset is valid only where the texel is inside.
    pub(super) fn find_texel(&self, inputs: &Inputs<'b>) -> FootprintTexel<'b> {
        let zero = self.b().u32(0);
        let axes = self.op.dimension.axes();
        let int_or_zero = |input, component| inputs.int(input, component).unwrap_or(zero);

        let lod = int_or_zero(Input::Lod, 0);
        let level = self.level(lod.min_unsigned(self.level_count() - 1));
        let mut is_inside = lod.lt_unsigned(self.level_count());
        if inputs.has(Input::Lod) && self.view_key.mipmapped {
            is_inside = is_inside & lod.ge(self.min_lod().to_i32());
        }

        let mut coordinates = [zero; 3];
        for (axis, coordinate) in coordinates[..axes].iter_mut().enumerate() {
            *coordinate = int_or_zero(Input::Coordinate, axis) + int_or_zero(Input::Offset, axis);
            is_inside = is_inside & coordinate.lt_unsigned(level.size[axis]);
        }

        // With multisampled rendering to a single-sampled input attachment, a shader names samples
        // that the image lacks. Each of them is the one texel.
        let samples = self.view_key.kind.samples();
        if let Some(sample) = inputs.int(Input::Sample, 0)
            && samples > 1
        {
            coordinates[2] = sample;
            is_inside = is_inside & sample.lt_unsigned(samples);
        }

        let mut layer = zero;
        if self.op.arrayed || self.op.dimension == Dimension::Cube {
            layer = int_or_zero(Input::Coordinate, axes);
            is_inside = is_inside & layer.lt_unsigned(self.extent(2));
        }
        let offset = self.texel_offset(&level, coordinates, layer);
        FootprintTexel { offset, is_inside }
    }

    /// If the view's texels are the blocks of a compressed image, marks its decoded copy as stale.
    fn mark_blocks_dirty(&self, is_written: Val<'b>) {
        if self.view_key.kind == ViewKind::Blocks {
            let b = self.b();
            let flag = self
                .view
                .field(Type::I64, ImageDescriptor::WRITE_FLAG_OFFSET);
            b.when((b.active() & is_written).any(), || flag.store(0, b.u32(1)));
        }
    }

    pub(super) fn access_texel(&self, inputs: &Inputs<'b>) -> Color<'b> {
        let zero = self.b().u32(0);
        let format = self.view_key.format;
        let FootprintTexel { offset, is_inside } = self.find_texel(inputs);
        match self.op.kind {
            Kind::Address => {
                let is_inside = self.is_writable(offset, is_inside);
                // The offset is added here, since the last texel of 2 GiB ends beyond the reach of
                // a signed one.
                let address = self.base().at(offset);
                self.mark_blocks_dirty(is_inside);
                [address.low(), address.high(), zero, is_inside.as_bit()]
            }
            Kind::Write => {
                let is_inside = self.is_writable(offset, is_inside);
                let color = std::array::from_fn(|channel| {
                    inputs.int(Input::Texel, channel).unwrap_or(zero)
                });
                let is_enabled = inputs.int(Input::Enable, 0).unwrap_or(zero).ne(0);
                let words = if format.is_wide() {
                    color[..].into()
                } else {
                    texel::pack(format, color)
                };
                let store = match self.lane_layout {
                    LaneLayout::Rows => runs::store,
                    _ => texel::store,
                };
                store(format, self.base(), offset, is_inside & is_enabled, &words);
                self.mark_blocks_dirty(is_inside & is_enabled);
                [zero; 4]
            }
            kind => {
                let space = match kind {
                    Kind::Fetch => self.read_only_space(),
                    _ => Space::Shared,
                };
                let words =
                    self.load_texel(LoadPlan::choose(self, inputs), space, offset, is_inside);
                if format.is_wide() {
                    return [words[0], words[1], zero, zero.literal(1)];
                }
                self.swizzle(texel::unpack(format, &words))
            }
        }
    }
}
