//! Trilinear and anisotropic samples of a repeating RGBA8 texture.
//!
//! A quad has one level of detail, so one vector holds those of a whole batch: lanes `n` and
//! `n + 4` are the two quads of the batch's vector `n`. A level's sizes then come from a table.

use super::rgba8::{Footprint, Levels, QuadLevels, add_codes, lerp_colors};
use super::vector::{F32x8, I32x8, QUAD, transpose};
use super::{Batch, Color, Point, Sampler, Texture, VECTORS};
use crate::sampling::cases::MAX_ANISOTROPY;
use std::mem::MaybeUninit;

/// For each quad, how the coordinates change along the screen's x axis, and along its y axis.
type Gradients = [[F32x8; 2]; 2];

#[inline(always)]
fn gradients(points: &Batch<Point>) -> Gradients {
    let corners = each!(axis in [0, 1] =>
        transpose(each!(vector in [0, 1, 2, 3] => points[vector][axis])));
    each!(neighbour in [1, 2] =>
        each!(axis in [0, 1] => corners[axis][neighbour] - corners[axis][0]))
}

/// The squared length of each gradient, in texels.
#[inline(always)]
fn squared_lengths(levels: &Levels, gradients: Gradients) -> [F32x8; 2] {
    let size = levels.base().size;
    each!(along in [0, 1] => {
        let [u, v] = each!(axis in [0, 1] => gradients[along][axis] * size[axis]);
        v.fma(v, u * u)
    })
}

/// That of the driver's `routine::image::lod`.
#[inline(always)]
fn coarse_log2(value: F32x8) -> F32x8 {
    let one = F32x8::splat(1.0);
    let fraction = ((value.bits() & I32x8::splat(0x7f_ffff)).as_float() | one) - one;
    let exponent = (value.bits().shift_right(23) + I32x8::splat(-127)).to_f32();
    let bump = (fraction ^ F32x8::splat(-0.0)).fma(fraction, fraction);
    let height = fraction.fma(F32x8::splat(-0.156_386), F32x8::splat(0.420_865));
    bump.fma(height, exponent + fraction)
}

/// The two levels of each quad.
pub struct Selection {
    finer: I32x8,
    /// The weight of the coarser.
    fraction: F32x8,
    /// A bit for each quad in which that is not zero.
    blending: u32,
}

impl Selection {
    #[inline(always)]
    fn new(levels: &Levels, squared_scale: F32x8) -> Selection {
        let last = (levels.all.len() - 2) as f32;
        let level = (coarse_log2(squared_scale) * F32x8::splat(0.5)).clamp(0.0, last);
        let fraction = level - level.floor();
        Selection {
            finer: level.to_i32(),
            fraction,
            blending: F32x8::splat(0.0).lt(fraction).ballot(),
        }
    }

    /// The finer and the coarser levels of one vector.
    #[inline(always)]
    fn levels<'a>(&self, levels: &'a Levels, vector: usize) -> [QuadLevels<'a>; 2] {
        let first = &levels.all[self.finer.index(vector)..][..2];
        let second = &levels.all[self.finer.index(vector + QUAD)..][..2];
        each!(which in [0, 1] => QuadLevels::new(&first[which], &second[which]))
    }

    #[inline(always)]
    fn filter(&self, vector: usize, [finer, coarser]: &[Footprint; 2]) -> Color {
        let finer = finer.filter_codes();
        if self.blending >> vector & (1 | 1 << QUAD) == 0 {
            return finer;
        }
        lerp_colors(finer, coarser.filter_codes(), self.fraction.spread(vector))
    }
}

pub struct Trilinear(Levels);

impl Trilinear {
    pub fn new(texture: &Texture) -> Self {
        Trilinear(Levels::new(texture))
    }
}

impl Sampler for Trilinear {
    const AXES: usize = 2;

    type Prepared<'a> = Selection;

    #[inline(always)]
    fn prepare(&self, points: &Batch<Point>) -> Selection {
        let [along_x, along_y] = squared_lengths(&self.0, gradients(points));
        Selection::new(&self.0, along_x.max(along_y))
    }

    #[inline(always)]
    fn add_samples(&self, points: &Batch<Point>, selection: &Selection, sums: &mut Batch<Color>) {
        let mut footprints = [const { MaybeUninit::uninit() }; VECTORS];
        repeat!(vector < VECTORS, {
            let levels = selection.levels(&self.0, vector);
            footprints[vector]
                .write(each!(which in [0, 1] => levels[which].footprint(&points[vector])));
        });
        // SAFETY: the loop has written all.
        let footprints = unsafe { footprints.assume_init_ref() };
        repeat!(vector < VECTORS, {
            add_codes(
                &mut sums[vector],
                selection.filter(vector, &footprints[vector]),
            );
        });
    }
}

pub struct Anisotropic(Levels);

impl Anisotropic {
    pub fn new(texture: &Texture) -> Self {
        Anisotropic(Levels::new(texture))
    }
}

/// Where the taps of each quad lie.
pub struct Taps {
    selection: Selection,
    major_axis: [F32x8; 2],
    /// How many there are.
    taps: F32x8,
    /// The same as integers.
    counts: I32x8,
    /// As a share of the major axis.
    spacing: F32x8,
}

/// The weight of each tap in the running mean.
const TAP_WEIGHTS: [f32; MAX_ANISOTROPY] =
    each!(tap in [0, 1, 2, 3, 4, 5, 6, 7] => 1.0 / (tap + 1) as f32);

impl Sampler for Anisotropic {
    const AXES: usize = 2;

    type Prepared<'a> = Taps;

    #[inline(always)]
    fn prepare(&self, points: &Batch<Point>) -> Self::Prepared<'_> {
        let one = F32x8::splat(1.0);
        let gradients = gradients(points);
        let [along_x, along_y] = squared_lengths(&self.0, gradients);
        let major = along_x.max(along_y);
        let minor = along_x.min(along_y).max(one);
        let ratio = (major / minor).sqrt().clamp(1.0, MAX_ANISOTROPY as f32);
        let is_x_major = along_y.lt(along_x);
        let major_axis =
            each!(axis in [0, 1] => is_x_major.select(gradients[0][axis], gradients[1][axis]));
        let taps = (ratio - F32x8::splat(0.01)).ceil();
        let counts = taps.to_i32();
        let spacing = one / taps;
        let selection = Selection::new(&self.0, major / (ratio * ratio));

        Taps {
            selection,
            major_axis,
            taps,
            counts,
            spacing,
        }
    }

    #[inline(always)]
    fn add_samples(
        &self,
        points: &Batch<Point>,
        prepared: &Self::Prepared<'_>,
        sums: &mut Batch<Color>,
    ) {
        let one = F32x8::splat(1.0);
        let Taps {
            selection,
            major_axis,
            taps,
            counts,
            spacing,
        } = prepared;
        repeat!(vector < VECTORS, {
            let [first, second] = [counts.index(vector), counts.index(vector + QUAD)];
            let count = if first > second { first } else { second };
            let levels = selection.levels(&self.0, vector);
            let mut footprints = [const { MaybeUninit::uninit() }; MAX_ANISOTROPY];
            let mut middle = F32x8::splat(0.5);
            repeat!(tap < count, {
                let along = middle.fma(spacing.spread(vector), F32x8::splat(-0.5));
                let point = each!(axis in [0, 1] =>
                    major_axis[axis].spread(vector).fma(along, points[vector][axis]));
                footprints[tap].write(each!(which in [0, 1] => levels[which].footprint(&point)));
                middle = middle + one;
            });
            // SAFETY: the loop has written so many.
            let footprints = unsafe { footprints[..count].assume_init_ref() };

            // A quad that has had all its taps gives the others a weight of zero.
            let mut remaining = taps.spread(vector);
            let mut mean = [F32x8::splat(0.0); 4];
            repeat!(tap < count, {
                let weight = F32x8::splat(TAP_WEIGHTS[tap]) & one.le(remaining);
                mean = lerp_colors(mean, selection.filter(vector, &footprints[tap]), weight);
                remaining = remaining - one;
            });
            add_codes(&mut sums[vector], mean);
        });
    }
}
