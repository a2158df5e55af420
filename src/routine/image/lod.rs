//! Where a sample is taken: coordinates, layer, level of detail and anisotropy.

use super::cube::Face;
use super::{Dimension, ImageAccess, Input, Inputs};
use crate::ir::{Type, Val};
use crate::resource::{Filter, SamplerDescriptor};
use crate::routine::texel::Color;
use std::mem::offset_of;

pub const MAX_LOD_BIAS: f32 = 16.0;

pub struct Location<'b> {
    pub coordinates: [Val<'b>; 3],
    /// Of a cube map, the layer of its first face.
    pub layer: Val<'b>,
    pub face: Option<Face<'b>>,
}

pub struct Detail<'b> {
    pub unclamped: Val<'b>,
    pub lod: Val<'b>,
    /// The number of taps, and the line in coordinates along which they lie.
    pub anisotropy: Option<(Val<'b>, [Val<'b>; 3])>,
}

/// Exact at powers of two, and within 0.002 between them.
fn coarse_log2(value: Val) -> Val {
    let fraction = ((value.bits() & 0x7f_ffff) | 0x3f80_0000).as_float() - 1;
    let exponent = ((value.bits() >> 23) - 127).to_f32();
    (-fraction)
        .fma(fraction, fraction)
        .fma(fraction.fma(-0.156_386, 0.420_865), exponent + fraction)
}

impl<'b> ImageAccess<'b> {
    pub(super) fn sampler_float(&self, offset: usize) -> Val<'b> {
        self.sampler.field(Type::F32, offset)
    }

    fn vector(&self, inputs: &Inputs<'b>, input: Input) -> [Val<'b>; 3] {
        [0, 1, 2].map(|axis| inputs.float(input, axis).unwrap_or(self.b().f32(0.0)))
    }

    pub(super) fn locate(&self, inputs: &Inputs<'b>) -> Location<'b> {
        let mut coordinates = self.vector(inputs, Input::Coordinate);
        let face = (self.op.dimension == Dimension::Cube).then(|| Face::of(coordinates));
        if let Some(face) = &face {
            let [s, t, normal] = face.project(coordinates);
            let scale = s.literal(0.5) / normal;
            coordinates = [s.fma(scale, 0.5), t.fma(scale, 0.5), normal];
        }
        let faces = if face.is_some() { 6 } else { 1 };
        let layer = inputs
            .float(Input::Coordinate, self.op.dimension.coordinates())
            .filter(|_| self.op.arrayed);
        let layer = layer.map_or(self.b().u32(0), |layer| {
            layer
                .round_even()
                .clamp(0, (self.extent(2).div_unsigned(faces) - 1).to_f32())
                .to_i32()
                * faces
        });
        Location {
            coordinates,
            layer,
            face,
        }
    }

    /// How the coordinates of the location change along the screen's two axes.
    fn gradients(&self, inputs: &Inputs<'b>, location: &Location<'b>) -> [[Val<'b>; 3]; 2] {
        let direction = self.vector(inputs, Input::Coordinate);
        let given = [(Input::GradientX, 1), (Input::GradientY, 2)].map(|(input, neighbour)| {
            match inputs.float(input, 0) {
                Some(_) => self.vector(inputs, input),
                None => direction
                    .map(|value| value.quad_swizzle([neighbour; 4]) - value.quad_swizzle([0; 4])),
            }
        });
        let Some(face) = &location.face else {
            return given;
        };
        let [s, t, normal] = face.project(direction);
        let inverse = s.literal(1) / normal;
        given.map(|gradient| {
            let [ds, dt, dn] = face.project(gradient);
            [(ds, s), (dt, t), (dn, normal)]
                .map(|(change, value)| (value * inverse).fma(-dn, change) * (inverse * 0.5))
        })
    }

    /// Of the gradients, in texels.
    fn squared_lengths(&self, inputs: &Inputs<'b>, gradients: [[Val<'b>; 3]; 2]) -> [Val<'b>; 2] {
        let size = |axis: usize| self.extent(axis).to_f32();
        if self.op.dimension == Dimension::D2 && inputs.float(Input::GradientX, 0).is_none() {
            // The lanes of a quad would all find the same four numbers.
            // Each finds one of them instead.
            let ([u, v, _], is_of_u) = (
                self.vector(inputs, Input::Coordinate),
                (self.b().lane() & 2).eq(0),
            );
            let texels = (u.quad_shuffle(v, [1, 2, 1, 2]) - u.quad_shuffle(v, [0; 4]))
                * is_of_u.select(size(0), size(1));
            let of_v = texels.quad_swizzle([2, 3, 2, 3]);
            return [0, 1].map(|lane| of_v.fma(of_v, texels * texels).quad_swizzle([lane; 4]));
        }
        gradients.map(|gradient| {
            let texels = |axis: usize| gradient[axis] * size(axis);
            (1..self.op.dimension.axes()).fold(texels(0) * texels(0), |sum, axis| {
                texels(axis).fma(texels(axis), sum)
            })
        })
    }

    pub(super) fn detail(&self, inputs: &Inputs<'b>, location: &Location<'b>) -> Detail<'b> {
        let (zero, key) = (self.b().f32(0.0), self.sampler_key);
        if key.unnormalized || self.op.kind.gathers() {
            return Detail {
                unclamped: zero,
                lod: zero,
                anisotropy: None,
            };
        }
        let mut anisotropy = None;
        let base = inputs.float(Input::Lod, 0).unwrap_or_else(|| {
            let gradients = self.gradients(inputs, location);
            let [along_x, along_y] = self.squared_lengths(inputs, gradients);
            let mut longest = along_x.max(along_y);
            if key.anisotropic && !self.view_key.format.is_integer() {
                let most = self.sampler_float(offset_of!(SamplerDescriptor, max_anisotropy));
                let ratio = (longest / along_x.min(along_y).max(1))
                    .sqrt()
                    .clamp(1, most);
                let line = [0, 1, 2].map(|axis| {
                    along_x
                        .gt(along_y)
                        .select(gradients[0][axis], gradients[1][axis])
                });
                anisotropy = Some(((ratio - 0.01).ceil(), line));
                longest = longest / (ratio * ratio);
            }
            coarse_log2(longest) * 0.5
        });
        let bias = self.sampler_float(offset_of!(SamplerDescriptor, lod_bias));
        let unclamped = base
            + inputs
                .float(Input::Bias, 0)
                .map_or(bias, |own| own + bias)
                .clamp(-MAX_LOD_BIAS, MAX_LOD_BIAS);
        let least = self.sampler_float(offset_of!(SamplerDescriptor, min_lod));
        let least = inputs
            .float(Input::MinLod, 0)
            .map_or(least, |own| own.max(least));
        Detail {
            unclamped,
            lod: unclamped.clamp(
                least,
                self.sampler_float(offset_of!(SamplerDescriptor, max_lod)),
            ),
            anisotropy,
        }
    }

    /// The level to read, with a fraction if two are to be mixed.
    pub(super) fn level_for(&self, lod: Val<'b>) -> Val<'b> {
        let level = lod.clamp(self.min_lod(), (self.levels() - 1).to_f32());
        if self.sampler_key.mipmap == Filter::Nearest {
            (level - 0.5).ceil().abs()
        } else {
            level
        }
    }

    pub(super) fn query_lod(&self, inputs: &Inputs<'b>) -> Color<'b> {
        let detail = self.detail(inputs, &self.locate(inputs));
        [
            self.level_for(detail.lod),
            detail.unclamped,
            detail.lod,
            detail.lod,
        ]
    }
}
