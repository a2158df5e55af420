//! Bilinear samples of a seamless RGBA16F cube map.
//!
//! A vector whose footprints all lie within their faces is loaded and filtered as in
//! [`super::half`]. Only the others look for their texels on adjacent faces.

use super::half::{TEXEL_BYTES, Weights, load_footprints};
use super::vector::{F32x8, I32x8, QUAD, load_half_texels, transpose};
use super::{Batch, Color, Point, Sampler, Texture, VECTORS, add_color};
use crate::sampling::cases::CUBE_FACES;

/// The face that each lane's direction points at, as in the driver's `routine::image::cube`.
#[derive(Clone, Copy)]
struct Face {
    is_x: F32x8,
    is_z: F32x8,
    /// The sign bit of the major axis. An exclusive or with it stands for a select.
    sign: F32x8,
}

#[inline(always)]
fn negated(value: F32x8) -> F32x8 {
    value ^ F32x8::splat(-0.0)
}

impl Face {
    /// Also gives the direction along the face's s axis, its t axis and its normal.
    #[inline(always)]
    fn project([x, y, z]: Point) -> (Face, Point) {
        let of_x_and_y = x.abs().max(y.abs());
        let is_z = of_x_and_y.le(z.abs());
        let is_x = y.abs().lt(x.abs()).unless(is_z);
        let sign = is_z.select(z, is_x.select(x, y)) & F32x8::splat(-0.0);
        let s = is_x.select(negated(z), x) ^ (sign & (is_x | is_z));
        let t = (is_x | is_z).select(negated(y), z ^ sign);
        (Face { is_x, is_z, sign }, [s, t, of_x_and_y.max(z.abs())])
    }

    #[inline(always)]
    fn unproject(self, [s, t, normal]: Point) -> Point {
        let Face { is_x, is_z, sign } = self;
        let major = normal ^ sign;
        [
            is_z.select(s ^ sign, is_x.select(major, s)),
            (is_x | is_z).select(negated(t), major),
            is_z.select(major, is_x.select(negated(s), t) ^ sign),
        ]
    }

    #[inline(always)]
    fn layer(self) -> F32x8 {
        let positive = self
            .is_z
            .select(F32x8::splat(4.0), F32x8::splat(2.0).unless(self.is_x));
        positive + self.sign.select(F32x8::splat(1.0), F32x8::splat(0.0))
    }
}

pub struct Cube {
    bytes: Vec<u8>,
    row_bytes: usize,
    side: f32,
}

pub struct Footprint {
    /// Of the top left texel.
    index: I32x8,
    weights: [F32x8; 2],
    /// Whether all texels lie on their lane's face, and have weight.
    is_plain: bool,
}

impl Cube {
    pub fn new(texture: &Texture) -> Self {
        let row_bytes = texture.side * TEXEL_BYTES;
        assert_eq!(
            texture.levels[0].len(),
            CUBE_FACES * texture.side * row_bytes
        );
        Cube {
            bytes: texture.levels[0].clone(),
            row_bytes,
            side: texture.side as f32,
        }
    }

    /// The face, and the place on it in texels, from the centre of the first.
    #[inline(always)]
    fn locate(&self, direction: Point) -> (Face, [F32x8; 2]) {
        let half = F32x8::splat(0.5);
        let (face, on_face) = Face::project(direction);
        let scale = half / on_face[2];
        let position = each!(axis in [0, 1] =>
            on_face[axis].fma(scale, half).fma(F32x8::splat(self.side), F32x8::splat(-0.5)));
        (face, position)
    }

    #[inline(always)]
    fn index(&self, face: Face, [x, y]: [F32x8; 2]) -> I32x8 {
        let side = F32x8::splat(self.side);
        face.layer().fma(side, y).fma(side, x).to_i32()
    }

    #[inline(always)]
    fn footprint(&self, direction: Point) -> Footprint {
        let (face, position) = self.locate(direction);
        let floor = each!(axis in [0, 1] => position[axis].floor());
        let weights = each!(axis in [0, 1] => position[axis] - floor[axis]);
        // NaN fails the last test, whichever axis has it.
        let is_plain = F32x8::splat(0.0).le(floor[0].min(floor[1]))
            & floor[0].max(floor[1]).lt(F32x8::splat(self.side - 1.0))
            & F32x8::splat(0.0).lt(weights[0] * weights[1]);
        Footprint {
            index: self.index(face, floor),
            weights,
            is_plain: is_plain.ballot() == 0xff,
        }
    }

    /// The index of a texel of a face's plane, which may lie one step beyond an edge.
    #[inline(always)]
    fn index_on_any_face(&self, face: Face, texel: [F32x8; 2]) -> I32x8 {
        // In half texels from the centre of the cube.
        let half_side = F32x8::splat(self.side);
        let [s, t] = each!(axis in [0, 1] =>
            texel[axis].fma(F32x8::splat(2.0), F32x8::splat(1.0 - self.side)));
        let (face, on_face) = Face::project(face.unproject([s, t, half_side]));
        let texel = each!(axis in [0, 1] =>
            ((on_face[axis] + half_side) * F32x8::splat(0.5)).floor().clamp(0.0, self.side - 1.0));
        self.index(face, texel)
    }

    #[inline(always)]
    fn filter_plain(&self, footprint: &Footprint) -> Color {
        let rows = each!(row in [0, 1] => self.bytes.as_ptr().wrapping_add(row * self.row_bytes));
        transpose(each!(lane in [0, 1, 2, 3] => {
            // SAFETY: every footprint lies within its face.
            let texels = unsafe { load_footprints(rows, &footprint.index, lane) };
            interpolate(texels, footprint.weights, lane, false)
        }))
    }

    #[inline(always)]
    fn filter_across_edges(&self, direction: Point, weights: [F32x8; 2]) -> Color {
        let (face, position) = self.locate(direction);
        let steps = each!(axis in [0, 1] =>
            [position[axis].floor(), position[axis].floor() + F32x8::splat(1.0)]);
        let is_off_face = each!(axis in [0, 1] => each!(step in [0, 1] => {
            let index = steps[axis][step];
            index.lt(F32x8::splat(0.0)) | F32x8::splat(self.side).le(index)
        }));
        let is_corner =
            each!(texel in [0, 1, 2, 3] => is_off_face[0][texel % 2] & is_off_face[1][texel / 2]);
        let has_corner = (is_corner[0] | is_corner[1] | is_corner[2] | is_corner[3]).ballot() != 0;
        let indices = each!(texel in [0, 1, 2, 3] =>
            self.index_on_any_face(face, [steps[0][texel % 2], steps[1][texel / 2]]));
        transpose(each!(lane in [0, 1, 2, 3] => {
            let mut texels = each!(texel in [0, 1, 2, 3] => {
                let [first, second] = each!(quad in [0, 1] => {
                    let index = indices[texel].index(quad * QUAD + lane);
                    self.bytes.as_ptr().wrapping_add(index * TEXEL_BYTES)
                });
                // SAFETY: the indices were clamped to a face.
                unsafe { load_half_texels(first, second) }
            });
            if has_corner {
                texels = each!(texel in [0, 1, 2, 3] => {
                    let [a, b, c] = each!(step in [1, 2, 3] => texels[(texel + step) % 4]);
                    let mean = (a + b + c) / F32x8::splat(3.0);
                    is_corner[texel].spread(lane).select(mean, texels[texel])
                });
            }
            interpolate(texels, weights, lane, true)
        }))
    }
}

/// Filters the texels of one lane of each quad.
#[inline(always)]
fn interpolate(
    texels: [F32x8; 4],
    weights: [F32x8; 2],
    lane: usize,
    may_lack_second: bool,
) -> F32x8 {
    let [across, down] = each!(axis in [0, 1] => Weights::new(weights[axis]).spread(lane));
    let [top, bottom] = each!(left in [0, 2] =>
        across.interpolate(texels[left], texels[left + 1], may_lack_second));
    down.interpolate(top, bottom, may_lack_second)
}

impl Sampler for Cube {
    const AXES: usize = 3;

    type Prepared<'a> = Batch<Footprint>;

    #[inline(always)]
    fn prepare(&self, points: &Batch<Point>) -> Self::Prepared<'_> {
        each!(vector in [0, 1, 2, 3] => self.footprint(points[vector]))
    }

    #[inline(always)]
    fn add_samples(
        &self,
        points: &Batch<Point>,
        footprints: &Self::Prepared<'_>,
        sums: &mut Batch<Color>,
    ) {
        repeat!(vector < VECTORS, {
            let footprint = &footprints[vector];
            let color = if footprint.is_plain {
                self.filter_plain(footprint)
            } else {
                std::hint::cold_path();
                self.filter_across_edges(points[vector], footprint.weights)
            };
            add_color(&mut sums[vector], color);
        });
    }
}
