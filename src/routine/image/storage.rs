//! Single texels at integer coordinates. Those outside the image read as zeros and are not written.
//!
//! A texel of 64 bits takes the place of two channels, its low half first.

use super::{Dimension, ImageAccess, Input, Inputs, Kind};
use crate::ir::{Space, Type, Val};
use crate::resource::{ImageDescriptor, ViewKind};
use crate::routine::texel::{self, Color};

impl<'b> ImageAccess<'b> {
    /// A texel's offset, and whether the texel exists.
    pub(super) fn find_texel(&self, inputs: &Inputs<'b>) -> (Val<'b>, Val<'b>) {
        let (zero, axes) = (self.b().u32(0), self.op.dimension.axes());
        let int = |input, component| inputs.int(input, component).unwrap_or(zero);
        let level = self.level(int(Input::Lod, 0).min_unsigned(self.levels() - 1));
        let mut exists = int(Input::Lod, 0).lt_unsigned(self.levels());
        if let Some(lod) = inputs
            .int(Input::Lod, 0)
            .filter(|_| self.view_key.mipmapped)
        {
            exists = exists & lod.ge(self.min_lod().to_i32());
        }
        let mut texel = [zero; 3];
        for (axis, coordinate) in texel.iter_mut().enumerate().take(axes) {
            *coordinate = int(Input::Coordinate, axis) + int(Input::Offset, axis);
            exists = exists & coordinate.lt_unsigned(level.size[axis]);
        }
        // An input attachment whose samples are hidden has its one texel at each of them.
        if let Some(sample) = inputs
            .int(Input::Sample, 0)
            .filter(|_| self.view_key.kind.samples() > 1)
        {
            texel[2] = sample;
            exists = exists & sample.lt_unsigned(self.view_key.kind.samples());
        }
        let mut layer = zero;
        if self.op.arrayed || self.op.dimension == Dimension::Cube {
            layer = int(Input::Coordinate, axes);
            exists = exists & layer.lt_unsigned(self.extent(2));
        }
        (self.texel_offset(&level, texel, layer), exists)
    }

    /// Has the queue decode compressed blocks again, if the view's texels are such.
    fn note_write(&self, lanes: Val<'b>) {
        if self.view_key.kind == ViewKind::Blocks {
            let (b, flag) = (
                self.b(),
                self.view
                    .field(Type::I64, ImageDescriptor::WRITE_FLAG_OFFSET),
            );
            b.when((b.active() & lanes).any(), || flag.store(0, b.u32(1)));
        }
    }

    pub(super) fn access_texel(&self, inputs: &Inputs<'b>) -> Color<'b> {
        let (zero, format) = (self.b().u32(0), self.view_key.format);
        let (offset, exists) = self.find_texel(inputs);
        match self.op.kind {
            Kind::Address => {
                // The last texel of 2 GiB ends beyond what an offset can reach.
                let address = self.base().at(offset);
                self.note_write(exists);
                [address.low(), address.high(), zero, exists.as_bit()]
            }
            Kind::Write => {
                let color = std::array::from_fn(|channel| {
                    inputs.int(Input::Texel, channel).unwrap_or(zero)
                });
                let enabled = inputs.int(Input::Enable, 0).unwrap_or(zero).ne(0);
                let words = if format.is_wide() {
                    color[..].into()
                } else {
                    texel::pack(format, color)
                };
                texel::store(format, self.base(), offset, exists & enabled, &words);
                self.note_write(exists & enabled);
                [zero; 4]
            }
            kind => {
                let space = if kind == Kind::Fetch {
                    self.read_only_space()
                } else {
                    Space::Shared
                };
                let words = self.load_texels(space, offset, exists);
                if format.is_wide() {
                    return [words[0], words[1], zero, zero.literal(1)];
                }
                self.swizzle(texel::unpack(format, &words))
            }
        }
    }
}
