//! From coordinates to texels, and from texels to memory.

use super::{Dimension, ImageAccess};
use crate::ir::{Access, Space, Type, Val};
use crate::resource::{AddressMode, ImageDescriptor, ViewLayout};
use std::mem::offset_of;

/// One level of a view, which may be another in each lane.
pub struct Level<'b> {
    pub size: [Val<'b>; 3],
    offset: Val<'b>,
}

impl<'b> ImageAccess<'b> {
    /// `level` must exist in every lane.
    pub(super) fn level(&self, level: Val<'b>) -> Level<'b> {
        let b = self.b();
        if !self.view_key.mipmapped || level.as_const() == Some(0) {
            return Level { size: [0, 1, 2].map(|axis| self.extent(axis)), offset: b.u32(0) };
        }
        // Halving through the exponent needs no shift that differs by lane, which not every back end has.
        let size = [0, 1, 2].map(|axis| (self.extent(axis).to_f32().bits() - (level << 23)).as_float().to_i32().max(1));
        let table = offset_of!(ImageDescriptor, level_offsets) as u32;
        let offset = if b.lanes() == 16 {
            self.view.load_lanes(Type::I32, Space::Constant, table).permute(level)
        } else {
            self.view.gather(Type::I32, Access::new(Space::ReadOnly, Type::I32, table), level * 4, b.bool(true))
        };
        Level { size, offset }
    }

    /// The byte offset of a texel. Its third coordinate is a slice or a sample.
    pub(super) fn texel_offset(&self, level: &Level<'b>, [x, y, z]: [Val<'b>; 3], layer: Val<'b>) -> Val<'b> {
        let bytes = self.view_key.format.bytes;
        let row_pitch = level.size[0] * bytes;
        let layers = layer * self.view.field(Type::I32, offset_of!(ImageDescriptor, layer_pitch));
        if self.view_key.layout.is_paged() {
            return level.offset + layers + self.paged_offset(level, [x, y, z]);
        }
        let slice = level.offset + layers + z * (level.size[1] * row_pitch);
        slice + if self.op.dimension == Dimension::D1 { y.literal(0) } else { y * row_pitch } + x * bytes
    }

    /// Wraps a texel coordinate, a whole number as a float, and its right neighbour. With each comes whether it lies
    /// in the image rather than in the border. Whatever the input, NaN included, the results are safe to address.
    pub(super) fn wrap(&self, axis: usize, texel: Val<'b>, size: Val<'b>) -> [(Val<'b>, Val<'b>); 2] {
        let (yes, last) = (self.b().bool(true), size - 1);
        let modulo = |period: Val<'b>| {
            if self.view_key.layout == ViewLayout::PowerOfTwoRows && axis < 2 {
                return [0, 1].map(|step| (texel.to_i32() + step) & (period - 1));
            }
            let (length, last) = (period.to_f32(), period - 1);
            let first = (-((texel + 0.5) / length).floor()).fma(length, texel).to_i32().min_unsigned(last);
            [first, first.eq(last).select(first.literal(0), first + 1)]
        };
        let both = || [0, 1].map(|step| texel.min(1 << 30).to_i32() + step);
        let mode = if self.op.dimension == Dimension::Cube && self.sampler_key.seamless {
            AddressMode::CLAMP_TO_EDGE
        } else {
            self.sampler_key.address[axis]
        };
        match mode {
            AddressMode::REPEAT => modulo(size).map(|index| (index, yes)),
            AddressMode::MIRRORED_REPEAT => modulo(size * 2).map(|index| (index.min(size + last - index), yes)),
            AddressMode::MIRROR_CLAMP_TO_EDGE => both().map(|index| (index.max(!index).min(last), yes)),
            AddressMode::CLAMP_TO_BORDER => both().map(|index| (index.min_unsigned(last), index.le_unsigned(last))),
            _ => both().map(|index| (index.clamp(0, last), yes)),
        }
    }
}
