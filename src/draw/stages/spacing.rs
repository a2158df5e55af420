//! Where the tessellator puts points on one edge (Vulkan, "Tessellator Spacing").
//!
//! Invariant: the points are symmetric about the middle, and are fixed-point numbers that floats
//! hold exactly. So `1 - x` is exact too, and two patches that share an edge put the same points on
//! it, from whichever end they walk it. That keeps meshes free of cracks.

use crate::draw::limits::MAX_TESSELLATION_LEVEL;
use crate::draw::pipeline::tessellation::Spacing;

/// The length of an edge, in fixed point.
pub const ONE: u32 = 1 << 22;

/// The least that the two short segments have grown, so that points stay distinct and in order.
const MIN_GROWTH: f64 = 1.0 / 1024.0;

/// How an edge is cut.
///
/// A fractional level blends the even cut with two segments fewer into the one with all of them.
/// The two new segments grow where GPUs put them: successive levels split the old segments in turn,
/// as the marks on a ruler do.
#[derive(Clone, Copy, PartialEq)]
pub struct Division {
    pub segments: u32,
    /// Clamped, and rounded if the spacing is equal.
    level: f32,
}

impl Division {
    pub fn new(spacing: Spacing, level: f32) -> Self {
        let limit = MAX_TESSELLATION_LEVEL as f32;
        let (least, most) = match spacing {
            Spacing::Equal => (1.0, limit),
            Spacing::FractionalEven => (2.0, limit),
            Spacing::FractionalOdd => (1.0, limit - 1.0),
        };
        // Unlike `clamp`, this turns a NaN into a number.
        let level = if level > least {
            level.min(most)
        } else {
            least
        };
        let floor = level as u32;
        let ceiling = floor + u32::from(level > floor as f32);
        match spacing {
            Spacing::Equal => Division {
                segments: ceiling,
                level: ceiling as f32,
            },
            Spacing::FractionalEven => Division {
                segments: ceiling.next_multiple_of(2),
                level,
            },
            Spacing::FractionalOdd => Division {
                segments: ceiling | 1,
                level,
            },
        }
    }

    /// An inner level of one counts as a little more, unless the patch is not divided at all
    /// (Vulkan, "Triangle Tessellation" and "Quad Tessellation").
    /// With odd spacing that puts the inner points on the edge, so that the triangles which are off
    /// it do not depend on the outer levels.
    pub fn with_interior(self, spacing: Spacing) -> Self {
        match spacing {
            _ if self.segments > 1 => self,
            Spacing::FractionalOdd => Division {
                segments: 3,
                level: 1.0,
            },
            _ => Division::new(spacing, 2.0),
        }
    }

    /// The coordinate of a point, from 0 for the first to [`ONE`] for the last.
    pub fn at(self, point: u32) -> u32 {
        if point * 2 > self.segments {
            return ONE - self.at(self.segments - point);
        }
        if point == 0 || self.level == 1.0 {
            return 0;
        }
        let old_segments = self.segments - 2;
        // The point of the old cut, in this half, at which a new segment grows.
        let half = old_segments / 2;
        let split = half
            .checked_ilog2()
            .map_or(0, |top_bit| (half - (1 << top_bit)) * 2 + 1);
        let old_point = point - u32::from(point > split);
        let before = f64::from(old_point) / f64::from(old_segments.max(1));
        let after = f64::from(point) / f64::from(self.segments);
        let growth = ((f64::from(self.level) - f64::from(old_segments)) / 2.0).max(MIN_GROWTH);
        ((before * (1.0 - growth) + after * growth) * f64::from(ONE) + 0.5) as u32
    }
}
