//! Where a sample is taken: its coordinates and layer, its level of detail (LOD) and its
//! anisotropy.
//!
//! This follows the specification's "Scale Factor Operation", "LOD Operation" and "Image Level(s)
//! Selection". Scale factors are kept squared, since halving a logarithm is cheaper than a root.

use super::cube::{self, Face};
use super::{Dimension, ImageEmitter, Input, Inputs};
use crate::ir::{Type, Val};
use crate::resource::{Filter, SamplerDescriptor};
use crate::routine::texel::{Color, F32_EXPONENT_BIAS, F32_MANTISSA_BITS};
use std::mem::offset_of;

/// The limit `maxSamplerLodBias`.
pub const MAX_LOD_BIAS: f32 = 16.0;

/// A ratio of anisotropy that passes a whole number by less than this gets no further tap, so that
/// rounding errors do not double the cost of an isotropic sample.
const RATIO_TOLERANCE: f64 = 0.01;

pub struct Location<'b> {
    /// For a cube map, on its face.
    pub coordinates: [Val<'b>; 3],
    /// For a cube map, the layer of its first face.
    pub layer: Val<'b>,
    pub face: Option<Face<'b>>,
}

pub struct LevelOfDetail<'b> {
    /// With the biases: the specification's λ′.
    pub unclamped: Val<'b>,
    /// Within the sampler's range: λ.
    pub clamped: Val<'b>,
    pub anisotropy: Option<Anisotropy<'b>>,
}

#[derive(Clone, Copy)]
pub struct Anisotropy<'b> {
    /// A whole number, as a float.
    pub taps: Val<'b>,
    /// The longer of the two gradients. The taps are spread along it.
    pub major_axis: [Val<'b>; 3],
}

/// How the coordinates change along the screen's x axis, and along its y axis.
type Gradients<'b> = [[Val<'b>; 3]; 2];

/// Exact at powers of two, and within 0.002 between them.
fn coarse_log2(value: Val) -> Val {
    let mantissa = value.bits() & ((1u32 << F32_MANTISSA_BITS) - 1);
    let fraction = (mantissa | 1f32.to_bits()).as_float() - 1;
    let exponent = ((value.bits() >> F32_MANTISSA_BITS) - F32_EXPONENT_BIAS).to_f32();
    // log2(1 + f) is about f + f (1 - f) (a f + b), whose second term vanishes at both ends.
    let bump = (-fraction).fma(fraction, fraction);
    bump.fma(fraction.fma(-0.156_386, 0.420_865), exponent + fraction)
}

impl<'b> ImageEmitter<'b> {
    fn sampler_float(&self, offset: usize) -> Val<'b> {
        self.sampler.field(Type::F32, offset)
    }

    /// An input of up to three components. Those that it lacks are zero.
    fn vector(&self, inputs: &Inputs<'b>, input: Input) -> [Val<'b>; 3] {
        [0, 1, 2].map(|axis| inputs.float(input, axis).unwrap_or(self.b().f32(0.0)))
    }

    pub(super) fn locate(&self, inputs: &Inputs<'b>) -> Location<'b> {
        let mut coordinates = self.vector(inputs, Input::Coordinate);
        let mut face = None;
        let mut layers_per_element = 1;
        if self.op.dimension == Dimension::Cube {
            // "Cube Map Coordinate Transformation".
            let selected = Face::select(coordinates);
            let [s, t, major] = selected.project(coordinates);
            let scale = s.literal(0.5) / major;
            coordinates = [s.fma(scale, 0.5), t.fma(scale, 0.5), major];
            face = Some(selected);
            layers_per_element = cube::FACES;
        }
        let layer = match inputs.float(Input::Coordinate, self.op.dimension.coordinates()) {
            Some(element) if self.op.arrayed => {
                let nearest = element.round_even();
                let last = self.extent(2).div_unsigned(layers_per_element) - 1;
                nearest.clamp(0, last.to_f32()).to_i32() * layers_per_element
            }
            _ => self.b().u32(0),
        };
        Location {
            coordinates,
            layer,
            face,
        }
    }

    /// Those that the instruction gives, or else the differences within each quad.
    fn gradients(&self, inputs: &Inputs<'b>, location: &Location<'b>) -> Gradients<'b> {
        let coordinates = self.vector(inputs, Input::Coordinate);
        // In a quad, lane 1 is right of lane 0, and lane 2 is below it.
        let gradients = [(Input::GradientX, 1), (Input::GradientY, 2)].map(|(input, lane)| {
            if inputs.has(input) {
                return self.vector(inputs, input);
            }
            coordinates.map(|value| value.quad_swizzle([lane; 4]) - value.quad_swizzle([0; 4]))
        });
        let Some(face) = &location.face else {
            return gradients;
        };
        // "Cube Map Derivative Transformation": the quotient rule.
        let [s, t, major] = face.project(coordinates);
        let inverse = s.literal(1) / major;
        gradients.map(|gradient| {
            let [ds, dt, dmajor] = face.project(gradient);
            [(s, ds), (t, dt), (major, dmajor)]
                .map(|(value, change)| (value * inverse).fma(-dmajor, change) * (inverse * 0.5))
        })
    }

    /// The squared length of each gradient, in texels.
    fn squared_scale_factors(&self, inputs: &Inputs<'b>, gradients: Gradients<'b>) -> [Val<'b>; 2] {
        if self.op.dimension == Dimension::D2 && !inputs.has(Input::GradientX) {
            return self.squared_scale_factors_of_quad(inputs);
        }
        gradients.map(|gradient| {
            let in_texels = |axis: usize| gradient[axis] * self.extent(axis).to_f32();
            let mut sum = in_texels(0) * in_texels(0);
            for axis in 1..self.op.dimension.axes() {
                sum = in_texels(axis).fma(in_texels(axis), sum);
            }
            sum
        })
    }

    /// The same from the implicit derivatives of a 2D coordinate.
    /// All four lanes of a quad need the same four derivatives, so each computes one of them.
    fn squared_scale_factors_of_quad(&self, inputs: &Inputs<'b>) -> [Val<'b>; 2] {
        let size = |axis: usize| self.extent(axis).to_f32();
        let [u, v, _] = self.vector(inputs, Input::Coordinate);
        // The lanes get du/dx, du/dy, dv/dx and dv/dy.
        let has_u = (self.b().lane() & 2).eq(0);
        let derivative = u.quad_shuffle(v, [1, 2, 1, 2]) - u.quad_shuffle(v, [0; 4]);
        let in_texels = derivative * has_u.select(size(0), size(1));
        let of_v = in_texels.quad_swizzle([2, 3, 2, 3]);
        let squared = of_v.fma(of_v, in_texels * in_texels);
        [0, 1].map(|lane| squared.quad_swizzle([lane; 4]))
    }

    /// Whether the instruction may take more than one tap.
    pub(super) fn is_anisotropic(&self, inputs: &Inputs) -> bool {
        self.sampler_key.anisotropic
            && !self.has_no_lod()
            && !inputs.has(Input::Lod)
            && !self.view_key.format.is_integer()
    }

    /// Whether the instruction always reads the base level.
    fn has_no_lod(&self) -> bool {
        self.sampler_key.unnormalized || self.op.kind.gathers()
    }

    pub(super) fn level_of_detail(
        &self,
        inputs: &Inputs<'b>,
        location: &Location<'b>,
    ) -> LevelOfDetail<'b> {
        let zero = self.b().f32(0.0);
        if self.has_no_lod() {
            return LevelOfDetail {
                unclamped: zero,
                clamped: zero,
                anisotropy: None,
            };
        }
        let (base, anisotropy) = match inputs.float(Input::Lod, 0) {
            Some(explicit) => (explicit, None),
            None => self.lod_from_gradients(inputs, location),
        };
        let mut bias = self.sampler_float(offset_of!(SamplerDescriptor, lod_bias));
        if let Some(shader_bias) = inputs.float(Input::Bias, 0) {
            bias = shader_bias + bias;
        }
        let unclamped = base + bias.clamp(-MAX_LOD_BIAS, MAX_LOD_BIAS);
        let mut min_lod = self.sampler_float(offset_of!(SamplerDescriptor, min_lod));
        if let Some(shader_min_lod) = inputs.float(Input::MinLod, 0) {
            min_lod = shader_min_lod.max(min_lod);
        }
        let max_lod = self.sampler_float(offset_of!(SamplerDescriptor, max_lod));
        LevelOfDetail {
            unclamped,
            clamped: unclamped.clamp(min_lod, max_lod),
            anisotropy,
        }
    }

    /// The level of detail before any bias.
    fn lod_from_gradients(
        &self,
        inputs: &Inputs<'b>,
        location: &Location<'b>,
    ) -> (Val<'b>, Option<Anisotropy<'b>>) {
        let gradients = self.gradients(inputs, location);
        let [along_x, along_y] = self.squared_scale_factors(inputs, gradients);
        let mut squared_scale = along_x.max(along_y);
        let mut anisotropy = None;
        if self.is_anisotropic(inputs) {
            let max_ratio = self.sampler_float(offset_of!(SamplerDescriptor, max_anisotropy));
            // A minor axis of less than a texel counts as one: more taps would show nothing more.
            let squared_minor = along_x.min(along_y).max(1);
            let ratio = (squared_scale / squared_minor).sqrt().clamp(1, max_ratio);
            let is_x_major = along_x.gt(along_y);
            let major_axis =
                [0, 1, 2].map(|axis| is_x_major.select(gradients[0][axis], gradients[1][axis]));
            let taps = (ratio - RATIO_TOLERANCE).ceil();
            anisotropy = Some(Anisotropy { taps, major_axis });
            squared_scale = squared_scale / (ratio * ratio);
        }
        (coarse_log2(squared_scale) * 0.5, anisotropy)
    }

    /// The level to read, with a fraction if two are to be blended.
    pub(super) fn select_level(&self, lod: Val<'b>) -> Val<'b> {
        let level = lod.clamp(self.min_lod(), (self.level_count() - 1).to_f32());
        if self.sampler_key.mipmap == Filter::Nearest {
            // Halves round down, as the specification prefers. `abs` turns -0 into 0.
            (level - 0.5).ceil().abs()
        } else {
            level
        }
    }

    /// The two results of "LOD Query". The other two words mean nothing.
    pub(super) fn query_lod(&self, inputs: &Inputs<'b>) -> Color<'b> {
        let lod = self.level_of_detail(inputs, &self.locate(inputs));
        [
            self.select_level(lod.clamped),
            lod.unclamped,
            lod.clamped,
            lod.clamped,
        ]
    }
}
