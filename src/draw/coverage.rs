//! Which samples of a tile a convex polygon covers, exactly.
//!
//! An edge's function `a * x + b * y + c` is not negative on its inner side. With `x` and `y` in subpixels it needs 64
//! bits. But from pixel to pixel it changes by multiples of 256, so its lowest eight bits never decide the sign and
//! can go; and an edge that crosses a tile is close to zero everywhere in it. What is left fits 32 bits.

use super::pipeline::Rasterization;
use super::{Rect, SUBPIXEL_BITS};
use crate::routine::abi::MAX_SAMPLES;
use std::num::NonZeroU8;

/// Three or four corners in subpixels, clockwise on the screen.
#[derive(Clone, Copy)]
pub struct Polygon {
    points: [[i32; 2]; 4],
    /// Never zero, which spares an enum that holds a polygon its tag.
    count: NonZeroU8,
}

/// For each sample, a bit for each pixel of a block.
pub type Coverage = [u16; MAX_SAMPLES];

/// Where each pixel of a block lies, in the order of its bit.
const COLUMNS: [i32; 16] = [0, 1, 0, 1, 2, 3, 2, 3, 0, 1, 0, 1, 2, 3, 2, 3];
const ROWS: [i32; 16] = [0, 0, 1, 1, 0, 0, 1, 1, 2, 2, 3, 3, 2, 2, 3, 3];

/// The pixels of a block in its first so many columns, and rows.
const BEFORE: [[u16; 5]; 2] = [[0, 0x0505, 0x0f0f, 0x5f5f, 0xffff], [0, 0x0033, 0x00ff, 0x33ff, 0xffff]];

impl Polygon {
    #[inline]
    pub fn new(corners: &[[i32; 2]]) -> Self {
        let count = NonZeroU8::new(corners.len() as u8).expect("a polygon has corners");
        Polygon { points: std::array::from_fn(|index| corners[index % corners.len()]), count }
    }

    /// The pixels that may have a sample inside, given how far into a pixel samples lie.
    #[inline]
    pub fn bounds(&self, sample_bounds: [[i32; 2]; 2]) -> Rect {
        let along = |axis: usize| self.points.map(|point| point[axis]).into_iter();
        let round_up = |subpixels: i32| (subpixels + 255) >> SUBPIXEL_BITS;
        Rect {
            min: [0, 1].map(|axis| round_up(along(axis).fold(i32::MAX, i32::min) - sample_bounds[axis][1])),
            max: [0, 1].map(|axis| round_up(along(axis).fold(i32::MIN, i32::max) - sample_bounds[axis][0])),
        }
    }

    /// Each edge's `a`, `b`, and value at the upper left corner of a pixel. Top and left edges own the samples on them.
    #[inline]
    fn edges(&self, pixel: [i32; 2]) -> impl Iterator<Item = (i64, i64, i64)> {
        (0..usize::from(self.count.get())).map(move |index| {
            let (from, to) = (self.points[index], self.points[(index + 1) & 3]);
            let (a, b) = (i64::from(from[1] - to[1]), i64::from(to[0] - from[0]));
            let [x, y] = [0, 1].map(|axis| i64::from((pixel[axis] << SUBPIXEL_BITS) - from[axis]));
            (a, b, a * x + b * y - i64::from(!(a > 0 || (a == 0 && b >= 0))))
        })
    }
}

/// The least and the greatest change of an edge's function over a rectangle of this size.
#[inline]
fn spread(a: i64, b: i64, size: [u32; 2]) -> (i64, i64) {
    let [x, y] = [a * i64::from(size[0]), b * i64::from(size[1])];
    ((x.min(0) + y.min(0)) << SUBPIXEL_BITS, (x.max(0) + y.max(0)) << SUBPIXEL_BITS)
}

#[derive(Clone, Copy, Default)]
struct Edge {
    step: [i32; 2],
    /// At each sample of the first block's first pixel.
    start: [i32; MAX_SAMPLES],
    /// From there to each pixel of a block.
    within_block: [i32; 16],
    /// The least and the greatest value in the first block.
    range: [i32; 2],
}

/// The edges that cross the rectangle being scanned.
#[derive(Default)]
pub struct Edges([Edge; 4]);

impl Edges {
    pub fn may_touch(polygon: &Polygon, rect: Rect) -> bool {
        polygon.edges(rect.min).all(|(a, b, c)| c + spread(a, b, rect.size()).1 >= 0)
    }

    /// Gives `block` the position and coverage of each block in `rect`, which lies in one tile, that is not empty.
    #[inline]
    pub fn scan(
        &mut self,
        polygon: &Polygon,
        rect: Rect,
        raster: &Rasterization,
        mut block: impl FnMut([i32; 2], &Coverage),
    ) {
        let (first, samples, mut count) = (rect.min.map(|pixel| pixel & !3), raster.samples, 0);
        for (a, b, c) in polygon.edges(first) {
            let (least, greatest) = spread(a, b, Rect { min: first, max: rect.max }.size());
            if c + greatest < 0 {
                return;
            }
            if c + least >= 0 {
                continue;
            }
            let edge = &mut self.0[count];
            count += 1;
            edge.step = [a as i32, b as i32];
            edge.within_block = std::array::from_fn(|pixel| a as i32 * COLUMNS[pixel] + b as i32 * ROWS[pixel]);
            for (start, [x, y]) in edge.start.iter_mut().zip(&raster.sample_positions[..samples]) {
                *start = ((c + a * i64::from(*x) + b * i64::from(*y)) >> SUBPIXEL_BITS) as i32;
            }
            let (least, greatest) = spread(a, b, [4, 4]);
            edge.range = [least, greatest].map(|change| ((c + change) >> SUBPIXEL_BITS) as i32);
        }
        let inside = |axis: usize, at: i32| {
            let before = |bound: i32| BEFORE[axis][(bound - at).clamp(0, 4) as usize];
            before(rect.max[axis]) & !before(rect.min[axis])
        };
        let enabled: Coverage =
            std::array::from_fn(|sample| if raster.sample_mask >> sample & 1 != 0 { u16::MAX } else { 0 });
        for y in (first[1]..rect.max[1]).step_by(4) {
            'blocks: for x in (first[0]..rect.max[0]).step_by(4) {
                let within = inside(0, x) & inside(1, y);
                let mut coverage = enabled.map(|enabled| enabled & within);
                for edge in &self.0[..count] {
                    let moved = edge.step[0] * (x - first[0]) + edge.step[1] * (y - first[1]);
                    if edge.range[1] + moved < 0 {
                        continue 'blocks;
                    }
                    if edge.range[0] + moved < 0 {
                        for (mask, start) in coverage[..samples].iter_mut().zip(edge.start) {
                            *mask &= not_below(&edge.within_block, -(start + moved));
                        }
                    }
                }
                if coverage[..samples].iter().any(|&mask| mask != 0) {
                    block([x, y], &coverage);
                }
            }
        }
    }
}

/// A bit for each value that is at least `limit`.
#[inline]
fn not_below(values: &[i32; 16], limit: i32) -> u16 {
    (0..16).fold(0, |mask, pixel| mask | u16::from(values[pixel] >= limit) << pixel)
}
