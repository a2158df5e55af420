//! Which texels of one level lie around a point, and how much each weighs.

use super::address::Level;
use super::lod::Location;
use super::{ImageAccess, Input, Inputs};
use crate::ir::Val;
use crate::resource::AddressMode;
use std::array::from_fn;

/// One of the texels. If it is not `inside` the image, the border stands in for it.
#[derive(Clone, Copy)]
pub struct Corner<'b> {
    pub offset: Val<'b>,
    pub inside: Val<'b>,
}

#[derive(Clone)]
pub struct Footprint<'b> {
    pub level: Level<'b>,
    /// Along each axis, the first texel before it is wrapped: a whole number, as a float.
    pub firsts: Vec<Val<'b>>,
    /// Along each axis, the weight of the second texel. There is none if no lane filters.
    pub weights: Vec<Val<'b>>,
    /// The first axis changes fastest.
    pub corners: Vec<Corner<'b>>,
    /// The lanes whose second texel in a row does not follow the first in memory.
    /// Where that one weighs nothing, whatever follows may stand in for it.
    pub apart: Val<'b>,
}

impl<'b> Footprint<'b> {
    /// Whether the border stands in for none of its texels.
    pub fn is_inside(&self) -> bool {
        self.corners
            .iter()
            .all(|corner| corner.inside.as_const() == Some(1))
    }

    /// Keeps only the first texel along an axis.
    pub fn without(&self, axis: usize) -> Self {
        let mut narrow = self.clone();
        narrow.weights.remove(axis);
        narrow.corners = (0..self.corners.len())
            .filter(|corner| corner >> axis & 1 == 0)
            .map(|corner| self.corners[corner])
            .collect();
        narrow
    }
}

impl<'b> ImageAccess<'b> {
    /// Whether the point itself may be kept within the image, which spares wrapping each texel.
    pub(super) fn clamps_position(&self, inputs: &Inputs<'b>, axis: usize) -> bool {
        self.address_mode(axis) == AddressMode::CLAMP_TO_EDGE
            && !self.crosses_faces()
            && !self.op.kind.gathers()
            && !self.op.kind.asks_residency()
            && inputs.int(Input::Offset, axis).is_none()
    }

    /// `linear` says in each lane whether the filter is.
    pub(super) fn footprint(
        &self,
        inputs: &Inputs<'b>,
        level: Level<'b>,
        location: &Location<'b>,
        coordinates: [Val<'b>; 3],
        linear: Val<'b>,
    ) -> Footprint<'b> {
        let (b, is_filtered) = (self.b(), linear.as_const() != Some(0));
        let (mut firsts, mut weights, mut wrapped) = (Vec::new(), Vec::new(), Vec::new());
        for (axis, coordinate) in coordinates
            .into_iter()
            .enumerate()
            .take(self.op.dimension.axes())
        {
            let clamps = self.clamps_position(inputs, axis);
            let scale = if self.sampler_key.unnormalized {
                b.f32(1.0)
            } else {
                level.float_size[axis]
            };
            let position = linear.select(coordinate.fma(scale, -0.5), coordinate * scale);
            let position = if clamps {
                position.clamp(0, level.float_size[axis] - 1)
            } else {
                position
            };
            let floor = position.floor();
            let first = inputs
                .int(Input::Offset, axis)
                .map_or(floor, |offset| floor + offset.to_f32());
            wrapped.push(match clamps {
                true => [
                    position.to_i32(),
                    (position.to_i32() + 1).min(level.last(axis)),
                ]
                .map(|index| (index, b.bool(true))),
                false => self.wrap(&level, axis, first),
            });
            firsts.push(first);
            weights.extend(is_filtered.then(|| linear.select(position - floor, 0)));
        }
        let layer = location
            .face
            .as_ref()
            .map_or(location.layer, |face| location.layer + face.index());
        let corner = |corner: usize| {
            let along = |axis: usize| {
                wrapped
                    .get(axis)
                    .map_or((b.u32(0), b.bool(true)), |pair| pair[corner >> axis & 1])
            };
            let offset = self.texel_offset(&level, from_fn(|axis| along(axis).0), layer);
            Corner {
                offset,
                inside: along(0).1 & along(1).1 & along(2).1,
            }
        };
        let corners: Vec<_> = (0..1 << weights.len()).map(corner).collect();
        let apart = match corners[..] {
            [left, right, ..] if self.view_key.layout.is_paged() => {
                right.offset.ne(left.offset + self.view_key.format.bytes)
            }
            _ if self.clamps_position(inputs, 0) => b.bool(false),
            _ if self.address_mode(0) == AddressMode::REPEAT => wrapped[0][0].0.eq(level.last(0)),
            _ => wrapped[0][1].0.ne(wrapped[0][0].0 + 1),
        };
        Footprint {
            level,
            firsts,
            weights,
            corners,
            apart,
        }
    }
}
