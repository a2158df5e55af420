//! What setup leaves of a primitive's outline, for [tiles](super::tile) to find its samples by.
//!
//! An edge's function `a * x + b * y + c`, with `x` and `y` in subpixels, is not negative on its
//! inner side.

use super::{Rect, SUBPIXEL_BITS};
use std::num::NonZeroU8;

#[derive(Clone, Copy)]
pub enum Shape {
    Polygon(Polygon),
    Stamp(Stamp),
}

/// Three or four corners in subpixels, clockwise on the screen.
#[derive(Clone, Copy)]
pub struct Polygon {
    /// A triangle repeats its first corner.
    points: [[i32; 2]; 4],
    /// Never zero, which spares an enum that holds a polygon its tag.
    count: NonZeroU8,
}

impl Polygon {
    #[inline(always)]
    pub fn new(corners: &[[i32; 2]]) -> Self {
        let count = NonZeroU8::new(corners.len() as u8).expect("a polygon has corners");
        Polygon {
            points: [
                corners[0],
                corners[1],
                corners[2],
                corners[3 % corners.len()],
            ],
            count,
        }
    }

    #[inline(always)]
    pub fn triangle([a, b, c]: [[i32; 2]; 3], is_clockwise: bool) -> Self {
        Polygon::new(&if is_clockwise { [a, b, c] } else { [a, c, b] })
    }

    #[inline(always)]
    pub fn corners(&self) -> usize {
        self.count.get().into()
    }

    pub fn points(&self) -> &[[i32; 2]] {
        &self.points[..self.corners()]
    }

    /// The pixels that may have a sample inside, given how far into a pixel samples lie.
    #[inline(always)]
    pub fn bounds(&self, sample_bounds: [[i32; 2]; 2]) -> Rect {
        let (mut rect, [a, b, c, d]) = (Rect::default(), self.points);
        for (axis, [first, last]) in [(0, sample_bounds[0]), (1, sample_bounds[1])] {
            rect.min[axis] =
                (a[axis].min(b[axis]).min(c[axis]).min(d[axis]) - last + 255) >> SUBPIXEL_BITS;
            rect.max[axis] =
                (a[axis].max(b[axis]).max(c[axis]).max(d[axis]) - first + 255) >> SUBPIXEL_BITS;
        }
        rect
    }

    /// An edge's `a`, `b`, and value at the upper left corner of a pixel.
    /// Top and left edges own the samples on them.
    #[inline(always)]
    pub fn edge(&self, index: usize, pixel: [i32; 2]) -> (i64, i64, i64) {
        let (from, to) = (self.points[index & 3], self.points[(index + 1) & 3]);
        let (a, b) = (i64::from(from[1] - to[1]), i64::from(to[0] - from[0]));
        let (x, y) = (
            i64::from((pixel[0] << SUBPIXEL_BITS) - from[0]),
            i64::from((pixel[1] << SUBPIXEL_BITS) - from[1]),
        );
        (a, b, a * x + b * y - i64::from(a < i64::from(b < 0)))
    }

    pub fn covers(&self, rect: Rect) -> bool {
        (0..self.corners()).all(|index| {
            let (a, b, c) = self.edge(index, rect.min);
            c + spread(a, b, rect.max[0] - rect.min[0], rect.max[1] - rect.min[1]).0 >= 0
        })
    }

    pub fn may_touch(&self, rect: Rect) -> bool {
        (0..self.corners()).all(|index| {
            let (a, b, c) = self.edge(index, rect.min);
            c + spread(a, b, rect.max[0] - rect.min[0], rect.max[1] - rect.min[1]).1 >= 0
        })
    }
}

/// The least and the greatest change of an edge's function over a rectangle of this size.
#[inline(always)]
pub fn spread(a: i64, b: i64, width: i32, height: i32) -> (i64, i64) {
    let (x, y) = (a * i64::from(width), b * i64::from(height));
    (
        (x.min(0) + y.min(0)) << SUBPIXEL_BITS,
        (x.max(0) + y.max(0)) << SUBPIXEL_BITS,
    )
}

/// The coverage of a small triangle. It is found at setup, so one that covers nothing ends there.
#[derive(Clone, Copy)]
pub struct Stamp {
    /// Of its first quad.
    pub position: [i32; 2],
    /// With one sample, two blocks by two in Z order. With more, one block for each sample.
    pub coverage: u64,
}

impl Stamp {
    /// In pixels. Zero if there are too many samples.
    pub fn side(samples: usize) -> i32 {
        match samples {
            1 => 8,
            2..=4 => 4,
            _ => 0,
        }
    }
}
