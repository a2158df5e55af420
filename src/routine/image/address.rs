//! From coordinates to texels, and from texels to memory.

use super::{Dimension, ImageAccess};
use crate::ir::{Access, Space, Type, Val};
use crate::resource::{AddressMode, ImageDescriptor, ViewLayout};
use std::mem::offset_of;

/// One level of a view, which may be another in each lane.
#[derive(Clone)]
pub struct Level<'b> {
    pub size: [Val<'b>; 3],
    pub float_size: [Val<'b>; 3],
    offset: Val<'b>,
}

impl<'b> Level<'b> {
    pub fn last(&self, axis: usize) -> Val<'b> {
        self.size[axis] - 1
    }
}

impl<'b> ImageAccess<'b> {
    /// `level` must exist in every lane.
    pub(super) fn level(&self, level: Val<'b>) -> Level<'b> {
        let b = self.b();
        if !self.view_key.mipmapped || level.as_const() == Some(0) {
            let size = [0, 1, 2].map(|axis| self.extent(axis));
            return Level {
                size,
                float_size: size.map(Val::to_f32),
                offset: b.u32(0),
            };
        }
        // Halving through the exponent needs no shift that differs by lane, which not every back
        // end has.
        let halved = [0, 1, 2].map(|axis| {
            (self.extent(axis).to_f32().bits() - (level << 23))
                .as_float()
                .max(1)
        });
        let float_size = [0, 1, 2].map(|axis| {
            if self.is_power_of_two(axis) {
                halved[axis]
            } else {
                halved[axis].floor()
            }
        });
        let table = offset_of!(ImageDescriptor, level_offsets) as u32;
        let from = |first: u32| {
            self.view
                .load_lanes(Type::I32, Space::Constant, table + first * 4)
                .permute(level)
        };
        let offset = match b.lanes() {
            32 => b
                .load_quads(Type::I32, Space::Constant, &[self.view; 2], table)
                .permute(level & 15),
            16 => from(0),
            8 => level.lt(8).select(from(0), from(8)),
            _ => self.view.gather(
                Type::I32,
                Access::new(Space::ReadOnly, Type::I32, table),
                level * 4,
                b.bool(true),
            ),
        };
        Level {
            size: halved.map(Val::to_i32),
            float_size,
            offset,
        }
    }

    fn is_power_of_two(&self, axis: usize) -> bool {
        self.view_key.layout == ViewLayout::PowerOfTwoRows && axis < 2
    }

    /// The byte offset of a texel. Its third coordinate is a slice or a sample.
    pub(super) fn texel_offset(
        &self,
        level: &Level<'b>,
        [x, y, z]: [Val<'b>; 3],
        layer: Val<'b>,
    ) -> Val<'b> {
        let bytes = self.view_key.format.bytes;
        let row_pitch = level.size[0] * bytes;
        let layers = layer
            * self
                .view
                .field(Type::I32, offset_of!(ImageDescriptor, layer_pitch));
        if self.view_key.layout.is_paged() {
            return level.offset + layers + self.paged_offset(level, [x, y, z]);
        }
        let slice = level.offset + layers + z * (level.size[1] * row_pitch);
        (slice + x * bytes)
            + if self.op.dimension == Dimension::D1 {
                y.literal(0)
            } else {
                y * row_pitch
            }
    }

    /// Whether a filter reaches from one face of a cube into the next.
    pub(super) fn crosses_faces(&self) -> bool {
        self.op.dimension == Dimension::Cube && self.sampler_key.seamless
    }

    pub(super) fn address_mode(&self, axis: usize) -> AddressMode {
        if self.crosses_faces() {
            AddressMode::CLAMP_TO_EDGE
        } else {
            self.sampler_key.address[axis]
        }
    }

    /// Wraps a texel coordinate, a whole number as a float, and its right neighbour.
    /// With each comes whether it lies in the image rather than in the border.
    /// Whatever the input, NaN included, the results are safe to address.
    pub(super) fn wrap(
        &self,
        level: &Level<'b>,
        axis: usize,
        texel: Val<'b>,
    ) -> [(Val<'b>, Val<'b>); 2] {
        let (yes, size, last) = (self.b().bool(true), level.size[axis], level.last(axis));
        let modulo = |period: Val<'b>| {
            if self.is_power_of_two(axis) {
                return [0, 1].map(|step| (texel.to_i32() + step) & (period - 1));
            }
            let (length, last) = (period.to_f32(), period - 1);
            let first = (-((texel + 0.5) / length).floor())
                .fma(length, texel)
                .to_i32()
                .min_unsigned(last);
            [first, first.eq(last).select(first.literal(0), first + 1)]
        };
        let both = || [0, 1].map(|step| texel.min(1 << 30).to_i32() + step);
        match self.address_mode(axis) {
            AddressMode::REPEAT => modulo(size).map(|index| (index, yes)),
            AddressMode::MIRRORED_REPEAT => {
                modulo(size * 2).map(|index| (index.min(size + last - index), yes))
            }
            AddressMode::MIRROR_CLAMP_TO_EDGE => {
                both().map(|index| (index.max(!index).min(last), yes))
            }
            AddressMode::CLAMP_TO_BORDER => {
                both().map(|index| (index.min_unsigned(last), index.le_unsigned(last)))
            }
            _ => both().map(|index| (index.clamp(0, last), yes)),
        }
    }
}
