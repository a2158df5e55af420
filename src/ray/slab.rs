//! The slab test of one ray against eight AABBs at once.
//!
//! On each axis a box is the slab between two planes. The ray hits the box if the intervals that it
//! spends in the three slabs overlap. The test is conservative: rounding may add a hit, which "Ray
//! Intersection Candidate Determination" allows for AABBs, but never loses one.

use super::aabb::Point;
use super::layout::{AABB_ROWS, WIDTH};
use crate::simd::{Floats, Vectors};

/// The relative amount by which a slab is entered early and left late. It exceeds the rounding
/// error of the test.
const SLACK: f32 = 8.0 * f32::EPSILON;

const ALL_LANES: u32 = (1 << WIDTH) - 1;

pub struct SlabHits<V: Vectors> {
    /// A bit for each box that the ray hits.
    pub mask: u32,
    /// Where it enters each.
    pub t_near: V::Floats,
}

/// A ray with what the test needs precomputed, and broadcast to all lanes.
pub struct SlabRay<V: Vectors> {
    pub vectors: V,
    origin: [V::Floats; 3],
    /// The reciprocal of the direction, less and plus the slack.
    inverse_near: [V::Floats; 3],
    inverse_far: [V::Floats; 3],
    /// For each axis, whether the ray meets the greater plane first.
    is_negative: [bool; 3],
    t_min: V::Floats,
}

impl<V: Vectors> SlabRay<V> {
    /// `None` for a ray that is not finite.
    #[inline(always)]
    pub fn new(v: V, origin: Point, direction: Point, t_min: f32) -> Option<Self> {
        let [x, y, z] = origin;
        let [dx, dy, dz] = direction;
        let packed = v.floats([dx, dy, dz, 1.0, x, y, z, 1.0]);
        let zero = v.splat(0.0);
        // Zero times an infinity or a NaN is NaN, which fails the comparison.
        if zero.at_most(packed * zero) != ALL_LANES {
            return None;
        }
        let inverse = v.splat(1.0) / packed;
        let near = (inverse * v.splat(1.0 - SLACK)).to_array();
        let far = (inverse * v.splat(1.0 + SLACK)).to_array();
        Some(SlabRay {
            vectors: v,
            origin: [v.splat(x), v.splat(y), v.splat(z)],
            inverse_near: [v.splat(near[0]), v.splat(near[1]), v.splat(near[2])],
            inverse_far: [v.splat(far[0]), v.splat(far[1]), v.splat(far[2])],
            is_negative: [
                dx.is_sign_negative(),
                dy.is_sign_negative(),
                dz.is_sign_negative(),
            ],
            // The stack sorts distances by their bits, so none may be negative.
            t_min: v.splat(t_min).max(zero),
        })
    }

    #[inline(always)]
    pub fn intersect(&self, planes: &[[f32; WIDTH]; AABB_ROWS], t_max: f32) -> SlabHits<V> {
        let v = self.vectors;
        let mut t_near = self.t_min;
        let mut t_far = v.splat(t_max);
        for axis in 0..3 {
            let swap = 3 * usize::from(self.is_negative[axis]);
            let near_plane = v.floats(planes[axis + swap]);
            let far_plane = v.floats(planes[axis + 3 - swap]);
            let enters = (near_plane - self.origin[axis]) * self.inverse_near[axis];
            let leaves = (far_plane - self.origin[axis]) * self.inverse_far[axis];
            // A ray that lies in a plane gives NaN. With the operands in this order, that leaves
            // the interval as it is.
            t_near = enters.max(t_near);
            t_far = leaves.min(t_far);
        }
        SlabHits {
            mask: t_near.at_most(t_far),
            t_near,
        }
    }
}
