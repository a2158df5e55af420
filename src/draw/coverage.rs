//! Which samples of a tile a convex polygon covers, exactly.
//!
//! An edge's function `a * x + b * y + c` is not negative on its inner side. With `x` and `y` in subpixels it needs 64
//! bits. But from pixel to pixel it changes by multiples of 256, so its lowest eight bits never decide the sign and
//! can go; and an edge that crosses a tile is close to zero everywhere in it. What is left fits 32 bits.
//!
//! This code runs for every primitive. It avoids `array::map` and iterator adapters, which are not reliably inlined.

use super::pipeline::Rasterization;
use super::{Rect, SUBPIXEL_BITS};
use crate::codegen::Vectors;
use crate::routine::abi::{MAX_SAMPLES, TILE_SIZE};
use std::num::NonZeroU8;

/// Three or four corners in subpixels, clockwise on the screen.
#[derive(Clone, Copy)]
pub struct Polygon {
    /// A triangle repeats its first corner.
    points: [[i32; 2]; 4],
    /// Never zero, which spares an enum that holds a polygon its tag.
    count: NonZeroU8,
}

/// For each of up to `N` samples, a bit for each pixel of a block.
pub type Coverage<const N: usize> = [u16; N];

pub const MAX_ROW_BLOCKS: usize = TILE_SIZE as usize / 4;

/// Where each pixel of a block lies, in the order of its bit.
const COLUMNS: [i32; 16] = [0, 1, 0, 1, 2, 3, 2, 3, 0, 1, 0, 1, 2, 3, 2, 3];
const ROWS: [i32; 16] = [0, 0, 1, 1, 0, 0, 1, 1, 2, 2, 3, 3, 2, 2, 3, 3];

/// The pixels of a block in its first so many columns, and rows.
const BEFORE: [[u16; 5]; 2] = [[0, 0x0505, 0x0f0f, 0x5f5f, 0xffff], [0, 0x0033, 0x00ff, 0x33ff, 0xffff]];

impl Polygon {
    #[inline(always)]
    pub fn new(corners: &[[i32; 2]]) -> Self {
        let count = NonZeroU8::new(corners.len() as u8).expect("a polygon has corners");
        Polygon { points: [corners[0], corners[1], corners[2], corners[3 % corners.len()]], count }
    }

    #[inline(always)]
    pub fn triangle([a, b, c]: [[i32; 2]; 3], is_clockwise: bool) -> Self {
        Polygon::new(&if is_clockwise { [a, b, c] } else { [a, c, b] })
    }

    pub fn points(&self) -> &[[i32; 2]] {
        &self.points[..self.count.get().into()]
    }

    /// The pixels that may have a sample inside, given how far into a pixel samples lie.
    #[inline(always)]
    pub fn bounds(&self, sample_bounds: [[i32; 2]; 2]) -> Rect {
        let (mut rect, [a, b, c, d]) = (Rect::default(), self.points);
        for (axis, [first, last]) in [(0, sample_bounds[0]), (1, sample_bounds[1])] {
            rect.min[axis] = (a[axis].min(b[axis]).min(c[axis]).min(d[axis]) - last + 255) >> SUBPIXEL_BITS;
            rect.max[axis] = (a[axis].max(b[axis]).max(c[axis]).max(d[axis]) - first + 255) >> SUBPIXEL_BITS;
        }
        rect
    }

    /// An edge's `a`, `b`, and value at the upper left corner of a pixel. Top and left edges own the samples on them.
    #[inline(always)]
    fn edge(&self, index: usize, pixel: [i32; 2]) -> (i64, i64, i64) {
        let (from, to) = (self.points[index & 3], self.points[(index + 1) & 3]);
        let (a, b) = (i64::from(from[1] - to[1]), i64::from(to[0] - from[0]));
        let (x, y) =
            (i64::from((pixel[0] << SUBPIXEL_BITS) - from[0]), i64::from((pixel[1] << SUBPIXEL_BITS) - from[1]));
        (a, b, a * x + b * y - i64::from(a < i64::from(b < 0)))
    }

    pub fn may_touch(&self, rect: Rect) -> bool {
        (0..self.count.get().into()).all(|index| {
            let (a, b, c) = self.edge(index, rect.min);
            c + spread(a, b, rect.max[0] - rect.min[0], rect.max[1] - rect.min[1]).1 >= 0
        })
    }
}

/// The least and the greatest change of an edge's function over a rectangle of this size.
#[inline(always)]
fn spread(a: i64, b: i64, width: i32, height: i32) -> (i64, i64) {
    let (x, y) = (a * i64::from(width), b * i64::from(height));
    ((x.min(0) + y.min(0)) << SUBPIXEL_BITS, (x.max(0) + y.max(0)) << SUBPIXEL_BITS)
}

/// An edge's function at each pixel of a block, from its value at the first.
#[inline(always)]
fn across_block(a: i32, b: i32, start: i32) -> [i32; 16] {
    // Knowing these numbers, the compiler would shuffle scalars together instead of multiplying vectors.
    let (mut values, (columns, rows)) = ([start; 16], std::hint::black_box((&COLUMNS, &ROWS)));
    for (pixel, value) in values.iter_mut().enumerate() {
        *value += a * columns[pixel] + b * rows[pixel];
    }
    values
}

/// The pixels of a block that lie in `rect` along one axis. `at` is where the block starts on it.
#[inline(always)]
pub fn pixels_within(rect: Rect, axis: usize, at: i32) -> u16 {
    BEFORE[axis][(rect.max[axis] - at).clamp(0, 4) as usize] & !BEFORE[axis][(rect.min[axis] - at).clamp(0, 4) as usize]
}

#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Edge {
    /// From a block's first pixel to each of its pixels.
    within_block: [i32; 16],
    /// At each sample of the first block's first pixel.
    start: [i32; MAX_SAMPLES],
    step: [i32; 2],
    /// The least and the greatest value in the first block.
    range: [i32; 2],
}

/// The edges that cross the rectangle being scanned.
#[derive(Default)]
pub struct Edges([Edge; 4]);

impl Edges {
    /// Gives `row` the position and the blocks of each row in `rect`, which lies in one tile. Some may be empty.
    /// Blocks start at multiples of `alignment`, which is 2 or 4.
    #[inline(always)]
    pub fn scan<const N: usize>(
        &mut self,
        vectors: impl Vectors,
        polygon: &Polygon,
        (rect, alignment): (Rect, i32),
        raster: &Rasterization,
        mut row: impl FnMut([i32; 2], &[Coverage<N>]),
    ) {
        let (first, mut count) = ([rect.min[0] & -alignment, rect.min[1] & -alignment], 0);
        for index in 0..polygon.count.get().into() {
            let (a, b, c) = polygon.edge(index, first);
            let (least, greatest) = spread(a, b, rect.max[0] - first[0], rect.max[1] - first[1]);
            if c + greatest < 0 {
                return;
            }
            if c + least >= 0 {
                continue;
            }
            let edge = &mut self.0[count & 3];
            count += 1;
            (edge.step, edge.within_block) = ([a as i32, b as i32], across_block(a as i32, b as i32, 0));
            for (start, &[x, y]) in edge.start[..N].iter_mut().zip(&raster.sample_positions) {
                *start = ((c + a * i64::from(x) + b * i64::from(y)) >> SUBPIXEL_BITS) as i32;
            }
            let (least, greatest) = spread(a, b, 4, 4);
            edge.range = [((c + least) >> SUBPIXEL_BITS) as i32, ((c + greatest) >> SUBPIXEL_BITS) as i32];
        }
        if N == 1 {
            // An edge that is zero everywhere covers everything.
            self.0[count.min(3)..3]
                .iter_mut()
                .for_each(|edge| (edge.within_block, edge.start[0], edge.step) = ([0; 16], 0, [0; 2]));
        }
        let mut enabled = [0; N];
        for (sample, pixels) in enabled.iter_mut().enumerate() {
            *pixels = if sample < raster.samples && raster.sample_mask >> sample & 1 != 0 { u16::MAX } else { 0 };
        }
        let (columns, rows) = ((rect.max[0] - first[0] + 3) >> 2, (rect.max[1] - first[1] + 3) >> 2);
        let (leftmost, rightmost) =
            (pixels_within(rect, 0, first[0]), pixels_within(rect, 0, first[0] + columns * 4 - 4));
        let mut blocks = [[0; N]; MAX_ROW_BLOCKS];
        let blocks = &mut blocks[..columns as usize];
        for down in 0..rows {
            let (y, mut within) = (first[1] + down * 4, enabled);
            within.iter_mut().for_each(|pixels| *pixels &= pixels_within(rect, 1, y));
            match count {
                0 => blocks.fill(within),
                1..=3 if N == 1 => self.cover_row_of_pixels(vectors, down, within, blocks),
                _ => self.cover_row(vectors, count, down, within, blocks),
            }
            blocks[0].iter_mut().for_each(|pixels| *pixels &= leftmost);
            blocks[columns as usize - 1].iter_mut().for_each(|pixels| *pixels &= rightmost);
            row([first[0], y], blocks);
        }
    }

    /// With one sample, testing three edges is cheaper than the branches that might spare some.
    #[inline(always)]
    fn cover_row_of_pixels<const N: usize>(
        &self,
        vectors: impl Vectors,
        down: i32,
        within: Coverage<N>,
        blocks: &mut [Coverage<N>],
    ) {
        let [a, b, c, _] = &self.0;
        let start = |edge: &Edge| edge.start[0] + edge.step[1] * down * 4;
        let mut starts = [start(a), start(b), start(c)];
        for coverage in blocks {
            let mut values = [0; 16];
            for (start, edge) in starts.iter_mut().zip(&self.0) {
                values.iter_mut().zip(&edge.within_block).for_each(|(all, own)| *all |= own + *start);
                *start += edge.step[0] * 4;
            }
            coverage[0] = within[0] & vectors.not_negative(values);
        }
    }

    #[inline(always)]
    fn cover_row<const N: usize>(
        &self,
        vectors: impl Vectors,
        count: usize,
        down: i32,
        within: Coverage<N>,
        blocks: &mut [Coverage<N>],
    ) {
        for (across, block) in (0..).zip(blocks) {
            let mut coverage = within;
            for edge in &self.0[..count] {
                let moved = (edge.step[0] * across + edge.step[1] * down) * 4;
                if edge.range[1] + moved < 0 {
                    coverage = [0; N];
                    break;
                }
                if edge.range[0] + moved < 0 {
                    for (pixels, start) in coverage.iter_mut().zip(&edge.start) {
                        let mut values = edge.within_block;
                        values.iter_mut().for_each(|value| *value += start + moved);
                        *pixels &= vectors.not_negative(values);
                    }
                }
            }
            *block = coverage;
        }
    }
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

    /// The coverage of its pixels in `rect`, if there is one sample.
    #[inline(always)]
    pub fn quads_within(&self, rect: Rect) -> u64 {
        const BEFORE_IN_STAMP: [[u64; 9]; 2] = {
            let (mut table, mut count) = ([[0; 9]; 2], 0);
            while count <= 8 {
                let (first, second) = if count < 4 { (count, 0) } else { (4, count - 4) };
                table[0][count] = (BEFORE[0][first] as u64 | (BEFORE[0][second] as u64) << 16) * 0x1_0000_0001;
                table[1][count] = (BEFORE[1][first] as u64 | (BEFORE[1][second] as u64) << 32) * 0x1_0001;
                count += 1;
            }
            table
        };
        let before = |axis: usize, end: i32| BEFORE_IN_STAMP[axis][(end - self.position[axis]).clamp(0, 8) as usize];
        self.coverage
            & before(0, rect.max[0])
            & !before(0, rect.min[0])
            & before(1, rect.max[1])
            & !before(1, rect.min[1])
    }

    /// The same if there are more.
    #[inline(always)]
    pub fn samples_within<const N: usize>(&self, rect: Rect) -> Coverage<N> {
        let (mut coverage, pixels) =
            ([0; N], pixels_within(rect, 0, self.position[0]) & pixels_within(rect, 1, self.position[1]));
        for (sample, own) in coverage.iter_mut().enumerate().take(4) {
            *own = (self.coverage >> (sample * 16)) as u16 & pixels;
        }
        coverage
    }
}
