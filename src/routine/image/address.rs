//! Texel addressing: the size and offset of a mip level, the "Wrapping Operation", and the byte
//! offset of a texel.
//!
//! A layer holds its levels in order, and a level its slices and rows without padding. Only a
//! paged image differs; see [`super::sparse`].

use super::{Dimension, ImageEmitter};
use crate::ir::{Access, Space, Type, Val};
use crate::resource::{AddressMode, ImageDescriptor, ViewLayout};
use crate::routine::texel::F32_MANTISSA_BITS;
use std::mem::offset_of;

/// Beyond any image, and far enough from `i32::MAX` that adding one cannot overflow.
const FAR_INDEX: i32 = 1 << 30;

/// One mip level of a view. Each lane may have another.
#[derive(Clone)]
pub struct Level<'b> {
    pub size: [Val<'b>; 3],
    pub float_size: [Val<'b>; 3],
    /// In bytes, from the start of a layer.
    offset: Val<'b>,
}

impl<'b> Level<'b> {
    /// The index of the last texel along an axis.
    pub fn last(&self, axis: usize) -> Val<'b> {
        self.size[axis] - 1
    }
}

/// The index of a texel along one axis, after wrapping. It always lies in the image.
#[derive(Clone, Copy)]
pub struct Wrapped<'b> {
    pub index: Val<'b>,
    /// False where the border replaces the texel.
    pub is_inside: Val<'b>,
}

impl<'b> Wrapped<'b> {
    pub fn inside(index: Val<'b>) -> Self {
        let is_inside = index.builder().bool(true);
        Wrapped { index, is_inside }
    }
}

impl<'b> ImageEmitter<'b> {
    /// `level` must exist in every lane.
    pub(super) fn level(&self, level: Val<'b>) -> Level<'b> {
        if !self.view_key.mipmapped || level.as_const() == Some(0) {
            let size = [0, 1, 2].map(|axis| self.extent(axis));
            return Level {
                size,
                float_size: size.map(Val::to_f32),
                offset: self.b().u32(0),
            };
        }
        // Subtracting from the exponent halves a size without a shift whose count differs by lane,
        // which not every back end has.
        let halved = [0, 1, 2].map(|axis| {
            let bits = self.extent(axis).to_f32().bits();
            (bits - (level << F32_MANTISSA_BITS)).as_float().max(1)
        });
        let float_size = [0, 1, 2].map(|axis| {
            if self.is_power_of_two(axis) {
                halved[axis]
            } else {
                halved[axis].floor()
            }
        });
        let offset = self.level_offset(level);
        Level {
            size: halved.map(Val::to_i32),
            float_size,
            offset,
        }
    }

    /// Looks `level` up in the descriptor's table of 16 offsets: by a permute, if that fits in
    /// one or two values.
    fn level_offset(&self, level: Val<'b>) -> Val<'b> {
        let b = self.b();
        let table = offset_of!(ImageDescriptor, level_offsets) as u32;
        let from_entry = |first: u32| {
            let entries = self
                .view
                .load_lanes(Type::I32, Space::Constant, table + first * 4);
            entries.permute(level)
        };
        match b.lanes() {
            32 => {
                let table_twice = b.load_quads(Type::I32, Space::Constant, &[self.view; 2], table);
                table_twice.permute(level & 15)
            }
            16 => from_entry(0),
            8 => level.lt(8).select(from_entry(0), from_entry(8)),
            _ => {
                let access = Access::new(Space::ReadOnly, Type::I32, table);
                self.view.gather(Type::I32, access, level * 4, b.bool(true))
            }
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
        let texel_bytes = self.view_key.format.bytes;
        let row_pitch = level.size[0] * texel_bytes;
        let layer_pitch = self
            .view
            .field(Type::I32, offset_of!(ImageDescriptor, layer_pitch));
        let level_start = level.offset + layer * layer_pitch;
        if self.view_key.layout.is_paged() {
            return level_start + self.paged_offset(level, [x, y, z]);
        }
        let slice_start = level_start + z * (level.size[1] * row_pitch);
        let in_first_row = slice_start + x * texel_bytes;
        if self.op.dimension == Dimension::D1 {
            in_first_row
        } else {
            in_first_row + y * row_pitch
        }
    }

    /// Whether a linear filter reaches from one face of a cube into the next.
    pub(super) fn is_seamless_cube(&self) -> bool {
        self.op.dimension == Dimension::Cube && self.sampler_key.seamless
    }

    /// A seamless cube ignores the sampler's modes ("Cube Map Edge Handling").
    pub(super) fn address_mode(&self, axis: usize) -> AddressMode {
        if self.is_seamless_cube() {
            AddressMode::CLAMP_TO_EDGE
        } else {
            self.sampler_key.address[axis]
        }
    }

    /// Whether the border colour may replace a texel.
    pub(super) fn uses_border(&self) -> bool {
        (0..self.op.dimension.axes())
            .any(|axis| self.address_mode(axis) == AddressMode::CLAMP_TO_BORDER)
    }

    /// Wraps the index `first`, a whole number as a float, and the one after it.
    /// Whatever the input, NaN included, the results lie in the image.
    pub(super) fn wrap(&self, level: &Level<'b>, axis: usize, first: Val<'b>) -> [Wrapped<'b>; 2] {
        let size = level.size[axis];
        let last = level.last(axis);
        let unwrapped = || [0, 1].map(|step| first.min(FAR_INDEX).to_i32() + step);
        let indices = match self.address_mode(axis) {
            AddressMode::REPEAT => self.modulo(axis, first, size),
            AddressMode::MIRRORED_REPEAT => {
                let in_two_copies = self.modulo(axis, first, size * 2);
                in_two_copies.map(|index| index.min(size + last - index))
            }
            // `!index` is `-1 - index`, the mirror image of a negative index.
            AddressMode::MIRROR_CLAMP_TO_EDGE => {
                unwrapped().map(|index| index.max(!index).min(last))
            }
            AddressMode::CLAMP_TO_BORDER => {
                return unwrapped().map(|index| Wrapped {
                    index: index.min_unsigned(last),
                    is_inside: index.le_unsigned(last),
                });
            }
            _ => unwrapped().map(|index| index.clamp(0, last)),
        };
        indices.map(Wrapped::inside)
    }

    /// `first` and `first + 1`, modulo `period`.
    fn modulo(&self, axis: usize, first: Val<'b>, period: Val<'b>) -> [Val<'b>; 2] {
        if self.is_power_of_two(axis) {
            return [0, 1].map(|step| (first.to_i32() + step) & (period - 1));
        }
        let float_period = period.to_f32();
        let last = period - 1;
        // The half keeps a multiple of the period clear of the quotient's rounding error.
        let periods = ((first + 0.5) / float_period).floor();
        let remainder = (-periods).fma(float_period, first);
        let index = remainder.to_i32().min_unsigned(last);
        [index, index.eq(last).select(index.literal(0), index + 1)]
    }
}
