//! The outline of a primitive, as edge functions (Pineda, 1988) with the top-left rule.
//!
//! An edge's function is `a * x + b * y + c`, with `x` and `y` in subpixels. A sample is covered
//! if no edge's function is negative there. All of it is exact integer arithmetic.

use crate::draw::limits::SUBPIXEL_BITS;
use crate::draw::pipeline::rasterization::SampleBounds;
use crate::draw::screen::{Rect, ceil_to_pixel};
use std::hint::select_unpredictable;
use std::num::NonZeroU8;

#[derive(Clone, Copy)]
pub enum Outline {
    Polygon(Polygon),
    Stamp(Stamp),
}

/// The top-left rule, as what to subtract from the function of an edge with these coefficients.
///
/// Of two polygons with a common edge, exactly one must cover a sample on it (Vulkan, "Basic
/// Polygon Rasterization"). Left edges (`a > 0`) and top edges (`a == 0`, `b > 0`) keep theirs.
#[inline(always)]
pub fn top_left_bias(a: i32, b: i32) -> i32 {
    // The same as `a < 0 || (a == 0 && b < 0)`, without a branch.
    i32::from(a < i32::from(b < 0))
}

/// `x` and `y` are counted from the upper left corner of some pixel.
#[derive(Clone, Copy)]
pub struct EdgeFunction {
    pub a: i64,
    pub b: i64,
    pub c: i64,
}

impl EdgeFunction {
    /// Its least value over so many pixels. If that is not negative, all of them are inside.
    #[inline(always)]
    pub fn min_over(self, [width, height]: [i32; 2]) -> i64 {
        let across = self.a * i64::from(width);
        let down = self.b * i64::from(height);
        self.c + ((across.min(0) + down.min(0)) << SUBPIXEL_BITS)
    }

    /// Its greatest value over so many pixels. If that is negative, all of them are outside.
    #[inline(always)]
    pub fn max_over(self, [width, height]: [i32; 2]) -> i64 {
        let across = self.a * i64::from(width);
        let down = self.b * i64::from(height);
        self.c + ((across.max(0) + down.max(0)) << SUBPIXEL_BITS)
    }
}

/// A convex polygon of three or four corners in subpixels, clockwise on the screen.
#[derive(Clone, Copy)]
pub struct Polygon {
    /// A triangle repeats its first corner.
    points: [[i32; 2]; 4],
    /// Never zero, so that an [`Outline`] needs no room for its tag.
    count: NonZeroU8,
}

impl Polygon {
    #[inline(always)]
    pub fn new(corners: &[[i32; 2]]) -> Self {
        Polygon {
            points: [
                corners[0],
                corners[1],
                corners[2],
                corners[3 % corners.len()],
            ],
            count: NonZeroU8::new(corners.len() as u8).expect("a polygon has corners"),
        }
    }

    #[inline(always)]
    pub fn triangle([a, b, c]: [[i32; 2]; 3], is_clockwise: bool) -> Self {
        // Choosing whole points would go through memory, and defeat the CPU's store forwarding.
        let choose = |first: [i32; 2], second: [i32; 2]| {
            [
                select_unpredictable(is_clockwise, first[0], second[0]),
                select_unpredictable(is_clockwise, first[1], second[1]),
            ]
        };
        Polygon::new(&[a, choose(b, c), choose(c, b)])
    }

    #[inline(always)]
    pub fn corners(&self) -> usize {
        self.count.get().into()
    }

    pub fn points(&self) -> &[[i32; 2]] {
        &self.points[..self.corners()]
    }

    /// The pixels that may have a sample inside.
    #[inline(always)]
    pub fn bounds(&self, samples: SampleBounds) -> Rect {
        let [a, b, c, d] = self.points;
        let mut rect = Rect::default();
        for axis in [0, 1] {
            let least = a[axis].min(b[axis]).min(c[axis]).min(d[axis]);
            let greatest = a[axis].max(b[axis]).max(c[axis]).max(d[axis]);
            rect.min[axis] = ceil_to_pixel(least - samples.last[axis]);
            rect.max[axis] = ceil_to_pixel(greatest - samples.first[axis]);
        }
        rect
    }

    /// The function of the edge from one corner to the next, with its origin at `pixel`.
    #[inline(always)]
    pub fn edge(&self, corner: usize, pixel: [i32; 2]) -> EdgeFunction {
        let from = self.points[corner % 4];
        let to = self.points[(corner + 1) % 4];
        let (a, b) = (from[1] - to[1], to[0] - from[0]);
        let bias = i64::from(top_left_bias(a, b));
        let (a, b) = (i64::from(a), i64::from(b));
        let x = i64::from((pixel[0] << SUBPIXEL_BITS) - from[0]);
        let y = i64::from((pixel[1] << SUBPIXEL_BITS) - from[1]);
        EdgeFunction {
            a,
            b,
            c: a * x + b * y - bias,
        }
    }

    /// Trivial accept: whether all of `rect` is inside every edge.
    pub fn covers(&self, rect: Rect) -> bool {
        let size = [rect.max[0] - rect.min[0], rect.max[1] - rect.min[1]];
        (0..self.corners()).all(|corner| self.edge(corner, rect.min).min_over(size) >= 0)
    }

    /// The opposite of a trivial reject: whether some of `rect` is inside each edge.
    pub fn may_touch(&self, rect: Rect) -> bool {
        let size = [rect.max[0] - rect.min[0], rect.max[1] - rect.min[1]];
        (0..self.corners()).all(|corner| self.edge(corner, rect.min).max_over(size) >= 0)
    }
}

/// The whole coverage mask of a small triangle.
/// It is found at setup, so a triangle that covers no sample is never binned.
#[derive(Clone, Copy)]
pub struct Stamp {
    /// The pixel at its upper left, which starts a quad.
    pub position: [i32; 2],
    /// Four masks of 16 bits, each for a block of 4x4 pixels.
    /// With one sample, they are two blocks by two in Z order. With more, each is for one sample.
    pub coverage: u64,
}

impl Stamp {
    /// The blocks that have some of its coverage.
    #[inline(always)]
    pub fn bounds(&self, samples: usize) -> Rect {
        const BLOCK: i32 = 4;
        const RIGHT_BLOCKS: u64 = 0xffff_0000_ffff_0000;
        const LOWER_BLOCKS: u64 = 0xffff_ffff_0000_0000;
        let side = |blocks: u64| BLOCK << i32::from((samples == 1) & (self.coverage & blocks != 0));
        let [x, y] = self.position;
        Rect {
            min: [x, y],
            max: [x + side(RIGHT_BLOCKS), y + side(LOWER_BLOCKS)],
        }
    }

    /// In pixels. Zero if there are too many samples.
    pub fn side(samples: usize) -> i32 {
        match samples {
            1 => 8,
            2..=4 => 4,
            _ => 0,
        }
    }
}
