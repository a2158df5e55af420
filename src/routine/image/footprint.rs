//! The footprint of a filter: which texels of one level lie around a point, and their weights.
//!
//! This is the specification's "(u,v,w,a) to (i,j,k,l,n) Transformation and Array Layer Selection".

use super::address::{Level, Wrapped};
use super::sample::Sampling;
use super::{ImageEmitter, Input, Inputs};
use crate::ir::Val;
use crate::resource::AddressMode;

#[derive(Clone, Copy)]
pub struct FootprintTexel<'b> {
    /// In bytes. It is safe to load even if the texel is in the border.
    pub offset: Val<'b>,
    /// False in the border.
    pub is_inside: Val<'b>,
}

/// The step from the first texel to the second, along the y or the z axis.
#[derive(Clone, Copy)]
pub struct Pitch<'b> {
    /// Uniform.
    pub bytes: Val<'b>,
    /// The lanes in which wrapping makes the step another.
    pub is_broken: Val<'b>,
}

#[derive(Clone)]
pub struct Footprint<'b> {
    pub level: Level<'b>,
    /// Along each axis, the index of the first texel before wrapping, as a float.
    pub origin: Vec<Val<'b>>,
    /// Along each axis, the weight of the second texel. Empty if the filter is never linear.
    pub weights: Vec<Val<'b>>,
    /// Two along each axis that has a weight. Bit `n` of an index is the step along axis `n`.
    pub texels: Vec<FootprintTexel<'b>>,
    /// The lanes whose second texel in a row does not follow the first in memory.
    /// It may be false where that texel has no weight.
    pub is_pair_split: Val<'b>,
    /// Along each axis but the first. Empty unless the plan shares the addresses of rows.
    pub pitches: Vec<Pitch<'b>>,
    /// Whether some texels may lie on another face of a cube.
    pub may_leave_face: bool,
}

impl Footprint<'_> {
    /// Keeps only the first texel along an axis.
    pub fn collapse(&self, axis: usize) -> Self {
        let mut collapsed = self.clone();
        collapsed.weights.remove(axis);
        if !self.pitches.is_empty() {
            collapsed.pitches.remove(axis - 1);
        }
        collapsed.texels = (0..self.texels.len())
            .filter(|index| index >> axis & 1 == 0)
            .map(|index| self.texels[index])
            .collect();
        collapsed
    }
}

/// A footprint along one axis.
struct AxisFootprint<'b> {
    origin: Val<'b>,
    texels: [Wrapped<'b>; 2],
    weight: Option<Val<'b>>,
}

impl<'b> ImageEmitter<'b> {
    /// Whether `CLAMP_TO_EDGE` can clamp the coordinate, which is cheaper than clamping two texels.
    /// That is wrong where a texel of zero weight matters, or where an offset is yet to be added.
    pub(super) fn clamps_coordinate(&self, inputs: &Inputs<'b>, axis: usize) -> bool {
        self.address_mode(axis) == AddressMode::CLAMP_TO_EDGE
            && !self.is_seamless_cube()
            && !self.op.kind.gathers()
            && !self.op.kind.asks_residency()
            && inputs.int(Input::Offset, axis).is_none()
    }
}

impl<'b> Sampling<'_, 'b> {
    /// `level` must exist in every lane.
    pub(super) fn footprint(&self, level: Val<'b>, coordinates: [Val<'b>; 3]) -> Footprint<'b> {
        let image = self.image;
        let b = image.b();
        let level = image.level(level);
        let axes: Vec<_> = (0..image.op.dimension.axes())
            .map(|axis| self.along_axis(&level, axis, coordinates[axis]))
            .collect();
        let weights: Vec<_> = axes.iter().filter_map(|axis| axis.weight).collect();
        let layer = match &self.location.face {
            Some(face) => self.location.layer + face.index(),
            None => self.location.layer,
        };
        let texel = |index: usize| {
            let [x, y, z] = [0, 1, 2].map(|axis| match axes.get(axis) {
                Some(along) => along.texels[index >> axis & 1],
                None => Wrapped::inside(b.u32(0)),
            });
            FootprintTexel {
                offset: image.texel_offset(&level, [x.index, y.index, z.index], layer),
                is_inside: x.is_inside & y.is_inside & z.is_inside,
            }
        };
        let texels: Vec<_> = (0..1 << weights.len()).map(texel).collect();

        let [left, right] = axes[0].texels;
        let is_pair_split = match texels[..] {
            [first, second, ..] if image.view_key.layout.is_paged() => {
                second.offset.ne(first.offset + image.view_key.format.bytes)
            }
            // The second texel has no weight at the last column.
            _ if image.clamps_coordinate(self.inputs, 0) => b.bool(false),
            _ if image.address_mode(0) == AddressMode::REPEAT => left.index.eq(level.last(0)),
            _ => right.index.ne(left.index + 1),
        };
        let pitches = (1..axes.len())
            .filter(|_| self.plan.shares_row_addresses)
            .map(|axis| self.pitch(&level, axis, axes[axis].texels))
            .collect();
        Footprint {
            level,
            origin: axes.iter().map(|axis| axis.origin).collect(),
            may_leave_face: image.is_seamless_cube() && !weights.is_empty(),
            weights,
            texels,
            is_pair_split,
            pitches,
        }
    }

    /// The level must be uniform.
    fn pitch(
        &self,
        level: &Level<'b>,
        axis: usize,
        [first, second]: [Wrapped<'b>; 2],
    ) -> Pitch<'b> {
        let image = self.image;
        let zero = image.b().u32(0);
        // Along an axis of one texel, the second is always the first.
        let step = level.last(axis).min(1);
        let mut coordinates = [zero; 3];
        coordinates[axis] = step;
        let breaks_only_at_end = image.clamps_coordinate(self.inputs, axis)
            || image.address_mode(axis) == AddressMode::REPEAT;
        let is_broken = if breaks_only_at_end {
            first.index.eq(level.last(axis).max(1))
        } else {
            second.index.ne(first.index + step)
        };
        Pitch {
            bytes: image.texel_offset(level, coordinates, zero),
            is_broken,
        }
    }

    fn along_axis(&self, level: &Level<'b>, axis: usize, coordinate: Val<'b>) -> AxisFootprint<'b> {
        let image = self.image;
        let clamps = image.clamps_coordinate(self.inputs, axis);
        let scale = if image.sampler_key.unnormalized {
            image.b().f32(1.0)
        } else {
            level.float_size[axis]
        };
        // In texels. A linear filter measures from the centre of the first.
        let mut position = self
            .is_linear
            .select(coordinate.fma(scale, -0.5), coordinate * scale);
        if clamps {
            position = position.clamp(0, level.float_size[axis] - 1);
        }
        let floor = position.floor();
        let origin = match self.inputs.int(Input::Offset, axis) {
            Some(offset) => floor + offset.to_f32(),
            None => floor,
        };
        let texels = if clamps {
            let first = position.to_i32();
            [first, (first + 1).min(level.last(axis))].map(Wrapped::inside)
        } else {
            image.wrap(level, axis, origin)
        };
        let weight = image
            .may_filter_linearly()
            .then(|| self.is_linear.select(position - floor, 0));
        AxisFootprint {
            origin,
            texels,
            weight,
        }
    }
}
