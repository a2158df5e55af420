//! Half-space rasterization: which samples of a tile a convex polygon covers, exactly.
//!
//! The [edge functions](crate::draw::bins::outline) are evaluated for sixteen lanes at a time, over
//! the polygon's bounds. An edge that has all of those bounds inside is left out.
//!
//! A function needs 64 bits. But from pixel to pixel it changes by multiples of 256, so its lowest
//! eight bits never decide the sign and can go; and an edge that crosses a tile is close to zero
//! everywhere in it. What is left fits 32 bits.
//!
//! This code runs for every primitive.
//! It avoids `array::map` and most iterator adapters, which are not reliably inlined.

use super::masks::{
    BLOCK, BLOCKS_IN_ROW, COLUMNS, Coverage, QUAD, QUAD_MASK, ROWS, SQUARE, align_down,
    block_within, square_within,
};
use super::quads::{Quads, quads_of};
use crate::draw::bins::outline::{EdgeFunction, Polygon, Stamp};
use crate::draw::limits::SUBPIXEL_BITS;
use crate::draw::pipeline::rasterization::Rasterization;
use crate::draw::screen::Rect;
use crate::routine::abi::MAX_SAMPLES;
use crate::simd::{Vectors, Words};

/// An edge function in 32 bits. The default is zero everywhere, and so covers everything.
#[derive(Clone, Copy, Default)]
struct Edge {
    /// Its value at each sample of the first pixel.
    at_samples: [i32; MAX_SAMPLES],
    /// At that pixel's upper left corner.
    at_corner: i32,
    /// From one pixel to the next, across and down.
    step: [i32; 2],
}

/// The extremes of an edge function over some pixels.
struct Extremes {
    least: i64,
    greatest: i64,
}

impl Edge {
    /// What the function gains over so many pixels. That wraps only far outside the tile.
    #[inline(always)]
    fn gain<V: Vectors>(&self, v: V, [across, down]: [V::Words; 2]) -> V::Words {
        across * v.word(self.step[0] as u32) + down * v.word(self.step[1] as u32)
    }

    /// Over the `side` by `side` pixels that start so far from the first.
    #[inline(always)]
    fn extremes(&self, [across, down]: [i32; 2], side: i32) -> Extremes {
        let a = i64::from(self.step[0]);
        let b = i64::from(self.step[1]);
        let at_corner = i64::from(self.at_corner) + a * i64::from(across) + b * i64::from(down);
        Extremes {
            least: at_corner + (a.min(0) + b.min(0)) * i64::from(side),
            greatest: at_corner + (a.max(0) + b.max(0)) * i64::from(side),
        }
    }
}

/// The edges that cross the rectangle being scanned.
#[derive(Default)]
pub struct Edges([Edge; 4]);

impl Edges {
    /// Gives the number of edges that cross `rect`, or `None` if the polygon misses it.
    #[inline(always)]
    fn set_up<const N: usize>(
        &mut self,
        polygon: &Polygon,
        rect: Rect,
        raster: &Rasterization,
    ) -> Option<usize> {
        let size = [rect.max[0] - rect.min[0], rect.max[1] - rect.min[1]];
        let mut count = 0;
        let mut misses = false;
        for corner in 0..polygon.corners() {
            let function = polygon.edge(corner, rect.min);
            let EdgeFunction { a, b, c } = function;
            // To spare a branch, every edge is written, and the next overwrites one that is not
            // needed.
            let edge = &mut self.0[count % 4];
            edge.step = [a as i32, b as i32];
            edge.at_corner = (c >> SUBPIXEL_BITS) as i32;
            for (value, &[x, y]) in edge.at_samples[..N]
                .iter_mut()
                .zip(&raster.sample_positions)
            {
                *value = ((c + a * i64::from(x) + b * i64::from(y)) >> SUBPIXEL_BITS) as i32;
            }
            count += usize::from(function.min_over(size) < 0);
            misses |= function.max_over(size) < 0;
        }
        // With one sample, testing three edges is cheaper than the branches that might spare some.
        if N == 1 {
            for unused in &mut self.0[count.min(3)..3] {
                unused.at_samples[0] = 0;
                unused.step = [0; 2];
            }
        }
        (!misses).then_some(count)
    }

    /// Gives `emit` the quads in `rect`, which lies in one tile, a square at a time.
    /// Many cover nothing.
    #[inline(always)]
    pub fn scan_quads<const N: usize, V: Vectors>(
        &mut self,
        v: V,
        polygon: &Polygon,
        rect: Rect,
        raster: &Rasterization,
        mut emit: impl FnMut(Quads<V>),
    ) {
        let first = [align_down(rect.min[0], QUAD), align_down(rect.min[1], QUAD)];
        let Some(count) = self.set_up::<N>(polygon, Rect { min: first, ..rect }, raster) else {
            return;
        };
        let edges = &self.0[..if N == 1 { count.max(3) } else { count }];
        // From the corner of a square to the first pixel of each of its quads.
        let mut gains = [v.word(0); 4];
        for (gain, edge) in gains.iter_mut().zip(edges) {
            *gain = edge.gain(v, Quads::new(v, [0; 2]).position(v));
        }

        let mut across = 0;
        let mut down = 0;
        while first[1] + down < rect.max[1] {
            // A trivial reject pays only where it spares several samples.
            let may_cover = |edge: &Edge| edge.extremes([across, down], SQUARE).greatest >= 0;
            if N == 1 || edges.iter().all(may_cover) {
                let corner = [first[0] + across, first[1] + down];
                let mut quads = Quads::new(v, corner);
                let within = quads_of(v, square_within(rect, corner));
                for sample in 0..N {
                    let inside = cover_square(v, edges, &gains, sample, [across, down]);
                    let enabled = v.word(enabled_pixels(raster, sample).into());
                    quads.cover(v, sample, inside & within & enabled);
                }
                emit(quads);
            }
            if first[0] + across + SQUARE < rect.max[0] {
                across += SQUARE;
            } else {
                across = 0;
                down += SQUARE;
            }
        }
    }

    /// Gives `emit` the position and the masks of each row of blocks in `rect`, which lies in one
    /// tile. Some may be empty.
    #[inline(always)]
    pub fn scan_blocks<const N: usize, V: Vectors>(
        &mut self,
        v: V,
        polygon: &Polygon,
        rect: Rect,
        raster: &Rasterization,
        mut emit: impl FnMut([i32; 2], &[Coverage<N>]),
    ) {
        let first = [
            align_down(rect.min[0], BLOCK),
            align_down(rect.min[1], BLOCK),
        ];
        let Some(count) = self.set_up::<N>(polygon, Rect { min: first, ..rect }, raster) else {
            return;
        };
        // From the corner of a block to each of its pixels.
        let mut gains = [v.word(0); 4];
        for (gain, edge) in gains.iter_mut().zip(&self.0) {
            *gain = edge.gain(v, [v.words(COLUMNS), v.words(ROWS)]);
        }
        let columns = (rect.max[0] - first[0] + BLOCK - 1) >> BLOCK.ilog2();
        let in_leftmost = block_within(rect, 0, first[0]);
        let in_rightmost = block_within(rect, 0, first[0] + (columns - 1) * BLOCK);
        let mut blocks = [[0; N]; BLOCKS_IN_ROW];
        let blocks = &mut blocks[..columns as usize];
        for y in (first[1]..rect.max[1]).step_by(BLOCK as usize) {
            let mut within = [block_within(rect, 1, y); N];
            for (sample, pixels) in within.iter_mut().enumerate() {
                *pixels &= enabled_pixels(raster, sample);
            }
            let down = y - first[1];
            match count {
                0 => blocks.fill(within),
                1..=3 if N == 1 => self.cover_row_incrementally(v, &gains, down, within, blocks),
                _ => self.cover_row(v, &gains[..count], down, within, blocks),
            }
            for pixels in &mut blocks[0] {
                *pixels &= in_leftmost;
            }
            for pixels in &mut blocks[columns as usize - 1] {
                *pixels &= in_rightmost;
            }
            emit([first[0], y], blocks);
        }
    }

    /// For one sample and three edges: steps along the row without a branch.
    #[inline(always)]
    fn cover_row_incrementally<const N: usize, V: Vectors>(
        &self,
        v: V,
        gains: &[V::Words; 4],
        down: i32,
        within: Coverage<N>,
        blocks: &mut [Coverage<N>],
    ) {
        let mut values = [v.word(0); 3];
        let mut steps = [v.word(0); 3];
        for (index, edge) in self.0[..3].iter().enumerate() {
            values[index] =
                gains[index] + v.word((edge.at_samples[0] + edge.step[1] * down) as u32);
            steps[index] = v.word((edge.step[0] * BLOCK) as u32);
        }
        for coverage in blocks {
            coverage[0] = within[0] & !(values[0] | values[1] | values[2]).negative();
            for index in 0..3 {
                values[index] = values[index] + steps[index];
            }
        }
    }

    /// For any number: tests the samples of a block only against the edges that cross it.
    #[inline(always)]
    fn cover_row<const N: usize, V: Vectors>(
        &self,
        v: V,
        gains: &[V::Words],
        down: i32,
        within: Coverage<N>,
        blocks: &mut [Coverage<N>],
    ) {
        for (across, block) in (0..).step_by(BLOCK as usize).zip(blocks) {
            let mut coverage = within;
            for (&gain, edge) in gains.iter().zip(&self.0) {
                let Extremes { least, greatest } = edge.extremes([across, down], BLOCK);
                if greatest < 0 {
                    coverage = [0; N];
                    break;
                }
                if least < 0 {
                    let to_block = edge.step[0] * across + edge.step[1] * down;
                    for (pixels, start) in coverage.iter_mut().zip(&edge.at_samples) {
                        *pixels &= !(gain + v.word((start + to_block) as u32)).negative();
                    }
                }
            }
            *block = coverage;
        }
    }
}

/// For each quad of a square, a bit for each pixel whose `sample` is inside all the edges.
#[inline(always)]
fn cover_square<V: Vectors>(
    v: V,
    edges: &[Edge],
    gains: &[V::Words; 4],
    sample: usize,
    [across, down]: [i32; 2],
) -> V::Words {
    // For each pixel of a quad, its sign bit is set if that of any function is.
    let mut outside = [v.word(0); 4];
    for (&gain, edge) in gains.iter().zip(edges) {
        let [a, b] = edge.step;
        let at_square = edge.at_samples[sample]
            .wrapping_add(a.wrapping_mul(across))
            .wrapping_add(b.wrapping_mul(down));
        let upper_left = gain + v.word(at_square as u32);
        let lower_left = upper_left + v.word(b as u32);
        let to_right = v.word(a as u32);
        outside = [
            outside[0] | upper_left,
            outside[1] | (upper_left + to_right),
            outside[2] | lower_left,
            outside[3] | (lower_left + to_right),
        ];
    }
    let mut inside = v.word(QUAD_MASK);
    for (pixel, outside) in (0..4).zip(outside) {
        let sign_at_pixel = outside >> v.word(31 - pixel) & v.word(1 << pixel);
        inside = inside ^ sign_at_pixel;
    }
    inside
}

/// The sample mask test: all bits if the sample exists and the mask has it, and otherwise none.
#[inline(always)]
fn enabled_pixels(raster: &Rasterization, sample: usize) -> u16 {
    if sample < raster.samples && raster.sample_mask >> sample & 1 != 0 {
        u16::MAX
    } else {
        0
    }
}

/// The quads of a small triangle that lie in `rect`. `N` is one, or at least the number of samples.
#[inline(always)]
pub fn stamp_quads<const N: usize, V: Vectors>(v: V, stamp: &Stamp, rect: Rect) -> Quads<V> {
    let mut quads = Quads::new(v, stamp.position);
    let within = square_within(rect, stamp.position);
    if N == 1 {
        quads.cover(v, 0, quads_of(v, stamp.coverage & within));
    } else {
        for sample in 0..4 {
            let first_block = stamp.coverage >> (sample * 16) & 0xffff;
            quads.cover(v, sample, quads_of(v, first_block & within));
        }
    }
    quads
}
