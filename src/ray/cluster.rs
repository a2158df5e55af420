//! A cluster: nearby primitives that stay together in the BVH. The SAH treats it as one item.

use super::aabb::SimdAabb;
use super::layout::WIDTH;
use crate::simd::Quad;
use std::ops::Range;

/// The most primitives in a cluster: what the leaves of one node can hold.
pub const MAX_CLUSTER_SIZE: usize = WIDTH * WIDTH;

/// Two vectors, since the SAH moves clusters about a great deal.
#[derive(Clone, Copy)]
pub struct Cluster {
    /// The spare fourth lanes hold the start and the length of [`Cluster::members`].
    bounds: SimdAabb,
}

impl Cluster {
    /// An exponent bit that is set in the fourth lanes. Without it a small integer would be a
    /// denormal float, on which arithmetic can be slow.
    const NORMAL_BIT: u32 = 1 << 30;

    #[inline]
    pub fn new(bounds: SimdAabb, members: Range<usize>) -> Self {
        let with_fourth_lane = |corner: Quad, value: usize| {
            let [x, y, z, _] = corner.to_array();
            Quad::new([x, y, z, f32::from_bits(value as u32 | Self::NORMAL_BIT)])
        };
        let bounds = SimdAabb {
            min: with_fourth_lane(bounds.min, members.start),
            max: with_fourth_lane(bounds.max, members.len()),
        };
        Cluster { bounds }
    }

    #[inline(always)]
    fn fourth_lane(corner: Quad) -> usize {
        (corner.to_bits()[3] & !Self::NORMAL_BIT) as usize
    }

    #[inline(always)]
    pub fn bounds(&self) -> SimdAabb {
        self.bounds
    }

    #[inline(always)]
    pub fn primitive_count(&self) -> usize {
        Self::fourth_lane(self.bounds.max)
    }

    /// Its primitives, as a range of the sorted references.
    #[inline]
    pub fn members(&self) -> Range<usize> {
        let start = Self::fourth_lane(self.bounds.min);
        start..start + self.primitive_count()
    }
}
