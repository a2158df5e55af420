//! Axis-aligned bounding boxes (AABBs): packed as a structure stores them, and as SIMD vectors for
//! the builder's arithmetic.

use crate::simd::Quad;
use bytemuck::{Pod, Zeroable, cast};
use std::array::from_fn;

pub type Point = [f32; 3];

/// 1.5 * 2^23. Floats near it are one apart, so adding it rounds a small number to an integer and
/// leaves that integer in the low bits. This is quicker than a conversion.
pub const ROUNDING_BIAS: f32 = (3 << 22) as f32;

/// Laid out as `VkAabbPositionsKHR`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Aabb {
    pub min: Point,
    pub max: Point,
}

impl Aabb {
    /// Inverted, so that no ray hits it and a union with it changes nothing.
    pub const EMPTY: Aabb = Aabb {
        min: [f32::INFINITY; 3],
        max: [f32::NEG_INFINITY; 3],
    };

    #[inline(always)]
    pub fn around(points: impl IntoIterator<Item = Point>) -> Aabb {
        let mut bounds = Aabb::EMPTY;
        for point in points {
            bounds = bounds.union(Aabb {
                min: point,
                max: point,
            });
        }
        bounds
    }

    /// A NaN in `other` is ignored.
    #[inline(always)]
    pub fn union(self, other: Aabb) -> Aabb {
        let min = |old: f32, new: f32| if new < old { new } else { old };
        let max = |old: f32, new: f32| if new > old { new } else { old };
        Aabb {
            min: from_fn(|axis| min(self.min[axis], other.min[axis])),
            max: from_fn(|axis| max(self.max[axis], other.max[axis])),
        }
    }

    pub fn is_empty(&self) -> bool {
        (0..3).any(|axis| self.min[axis] > self.max[axis])
    }

    pub fn extent(&self) -> Point {
        from_fn(|axis| self.max[axis] - self.min[axis])
    }

    /// Grown on every side by a few rounding errors of a number as large as `magnitude`.
    pub fn padded(self, magnitude: f32) -> Aabb {
        let margin = (magnitude * (4.0 * f32::EPSILON)).clamp(0.0, f32::MAX);
        self.union(Aabb {
            min: self.min.map(|min| min - margin),
            max: self.max.map(|max| max + margin),
        })
    }

    pub fn corners(self) -> [Point; 8] {
        // Each bit of a corner's index picks the end of one axis.
        let ends = [self.min, self.max];
        from_fn(|corner| from_fn(|axis| ends[corner >> axis & 1][axis]))
    }
}

/// An AABB in two vectors. Their fourth lanes are no part of the box.
#[derive(Clone, Copy)]
pub struct SimdAabb {
    pub min: Quad,
    pub max: Quad,
}

impl SimdAabb {
    pub const EMPTY: SimdAabb = SimdAabb {
        min: Quad::splat(f32::INFINITY),
        max: Quad::splat(f32::NEG_INFINITY),
    };

    #[inline(always)]
    pub fn of_point(point: Quad) -> SimdAabb {
        SimdAabb {
            min: point,
            max: point,
        }
    }

    /// A NaN in `other` is ignored.
    #[inline(always)]
    pub fn union(self, other: SimdAabb) -> SimdAabb {
        SimdAabb {
            min: other.min.min(self.min),
            max: other.max.max(self.max),
        }
    }

    /// Clamped to a range in which surface areas, and costs made from them, stay finite.
    #[inline(always)]
    pub fn clamped(self) -> SimdAabb {
        const LIMIT: f32 = 1e12;
        let clamp = |corner: Quad| corner.max(Quad::splat(-LIMIT)).min(Quad::splat(LIMIT));
        SimdAabb {
            min: clamp(self.min),
            max: clamp(self.max),
        }
    }

    /// Twice the centre. The builder only compares centroids, so it never halves them.
    #[inline(always)]
    pub fn centroid(&self) -> Quad {
        self.min + self.max
    }

    #[inline(always)]
    pub fn extent(&self) -> Quad {
        self.max - self.min
    }

    /// Half the surface area.
    #[inline(always)]
    pub fn half_area(&self) -> f32 {
        let [x, y, z, _] = self.extent().to_array();
        x * y + y * z + z * x
    }

    /// The bin of the centroid on each axis, for a `scale` from [`bin_scale`].
    ///
    /// Only the low bits hold it: take each lane modulo a power of two.
    #[inline(always)]
    pub fn centroid_bins(&self, origin: Quad, scale: Quad) -> [u32; 4] {
        let position = (self.centroid() - origin) * scale;
        // Taking off almost a half turns rounding to nearest into rounding down, and 0 stays 0.
        (position - Quad::splat(0.499) + Quad::splat(ROUNDING_BIAS)).to_bits()
    }
}

/// The factor that maps centroids up to `spread` apart onto `bins` bins.
/// Zero if they are too close to tell apart.
#[inline(always)]
pub fn bin_scale(bins: usize, spread: f32) -> f32 {
    // A little less than all, so that the farthest centroid falls within the last bin.
    let scale = (bins as f32 - 0.01) / spread;
    if scale.is_finite() { scale } else { 0.0 }
}

/// The axis whose value `is_better` than the others. The lowest wins a tie.
#[inline(always)]
pub fn best_axis(values: [f32; 3], is_better: impl Fn(f32, f32) -> bool) -> usize {
    let mut best = 0;
    for axis in 1..3 {
        if is_better(values[axis], values[best]) {
            best = axis;
        }
    }
    best
}

impl From<Aabb> for SimdAabb {
    #[inline(always)]
    fn from(bounds: Aabb) -> SimdAabb {
        // The fourth lanes take a neighbouring value, so that two loads within the box will do.
        let [min_x, min_y, min_z, max_x, max_y, max_z] = cast(bounds);
        SimdAabb {
            min: Quad::new([min_x, min_y, min_z, max_x]),
            max: Quad::new([max_x, max_y, max_z, min_z]),
        }
    }
}

impl From<SimdAabb> for Aabb {
    #[inline(always)]
    fn from(bounds: SimdAabb) -> Aabb {
        let [min @ .., _] = bounds.min.to_array();
        let [max @ .., _] = bounds.max.to_array();
        Aabb { min, max }
    }
}
