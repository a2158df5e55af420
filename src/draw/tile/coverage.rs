//! Which samples of a tile a convex polygon covers, exactly.
//!
//! An edge's function needs 64 bits.
//! But from pixel to pixel it changes by multiples of 256, so its lowest eight bits never decide
//! the sign and can go; and an edge that crosses a tile is close to zero everywhere in it.
//! What is left fits 32 bits.
//!
//! This code runs for every primitive.
//! It avoids `array::map` and iterator adapters, which are not reliably inlined.

use super::quads::{Quads, SQUARE, quads_of};
use crate::draw::rasterization::Rasterization;
use crate::draw::shapes::{Polygon, Stamp, spread};
use crate::draw::{Rect, SUBPIXEL_BITS};
use crate::routine::abi::{MAX_SAMPLES, TILE_SIZE};
use crate::simd::{Vectors, Words};

/// For each of up to `N` samples, a bit for each pixel of a block.
pub type Coverage<const N: usize> = [u16; N];

pub const MAX_ROW_BLOCKS: usize = TILE_SIZE as usize / 4;

/// Where each pixel of a block lies, in the order of its bit.
const COLUMNS: [u32; 16] = [0, 1, 0, 1, 2, 3, 2, 3, 0, 1, 0, 1, 2, 3, 2, 3];
const ROWS: [u32; 16] = [0, 0, 1, 1, 0, 0, 1, 1, 2, 2, 3, 3, 2, 2, 3, 3];

/// The pixels of a block in its first so many columns, and rows.
const BEFORE: [[u16; 5]; 2] = [
    [0, 0x0505, 0x0f0f, 0x5f5f, 0xffff],
    [0, 0x0033, 0x00ff, 0x33ff, 0xffff],
];

/// The pixels of a block that lie in `rect` along one axis. `at` is where the block starts on it.
#[inline(always)]
pub fn pixels_within(rect: Rect, axis: usize, at: i32) -> u16 {
    BEFORE[axis][(rect.max[axis] - at).clamp(0, 4) as usize]
        & !BEFORE[axis][(rect.min[axis] - at).clamp(0, 4) as usize]
}

/// The pixels of two blocks by two, in Z order, that lie in `rect`. The first is at `corner`.
#[inline(always)]
fn square_within(rect: Rect, corner: [i32; 2]) -> u64 {
    static SQUARE_BEFORE: [[u64; 9]; 2] = {
        let (mut table, mut count) = ([[0; 9]; 2], 0);
        while count < 9 {
            let (first, second) = if count < 4 {
                (count, 0)
            } else {
                (4, count - 4)
            };
            table[0][count] =
                (BEFORE[0][first] as u64 | (BEFORE[0][second] as u64) << 16) * 0x1_0000_0001;
            table[1][count] =
                (BEFORE[1][first] as u64 | (BEFORE[1][second] as u64) << 32) * 0x1_0001;
            count += 1;
        }
        table
    };
    let before =
        |axis: usize, end: i32| SQUARE_BEFORE[axis][(end - corner[axis]).clamp(0, 8) as usize];
    before(0, rect.max[0])
        & before(1, rect.max[1])
        & !(before(0, rect.min[0]) | before(1, rect.min[1]))
}

/// The default is zero everywhere, and so covers everything.
#[derive(Clone, Copy, Default)]
struct Edge {
    /// At each sample of the first pixel.
    start: [i32; MAX_SAMPLES],
    /// At that pixel's upper left corner.
    corner: i32,
    step: [i32; 2],
}

impl Edge {
    /// What the function gains over so many pixels. That wraps only far outside the tile.
    #[inline(always)]
    fn gain<V: Vectors>(&self, v: V, [across, down]: [V::Words; 2]) -> V::Words {
        across * v.word(self.step[0] as u32) + down * v.word(self.step[1] as u32)
    }

    /// The least and the greatest value in the square with this side and this corner.
    #[inline(always)]
    fn range(&self, [across, down]: [i32; 2], side: i32) -> [i64; 2] {
        let [a, b] = [i64::from(self.step[0]), i64::from(self.step[1])];
        let (at_corner, side) = (
            i64::from(self.corner) + a * i64::from(across) + b * i64::from(down),
            i64::from(side),
        );
        [
            at_corner + (a.min(0) + b.min(0)) * side,
            at_corner + (a.max(0) + b.max(0)) * side,
        ]
    }
}

/// The edges that cross the rectangle being scanned.
#[derive(Default)]
pub struct Edges([Edge; 4]);

impl Edges {
    /// For the rectangle from `first` to `end`.
    /// Gives their number, or `None` if the polygon misses it.
    #[inline(always)]
    fn find<const N: usize>(
        &mut self,
        polygon: &Polygon,
        [first, end]: [[i32; 2]; 2],
        raster: &Rasterization,
    ) -> Option<usize> {
        let (mut count, mut misses) = (0, false);
        for index in 0..polygon.corners() {
            let (a, b, c) = polygon.edge(index, first);
            let (least, greatest) = spread(a, b, end[0] - first[0], end[1] - first[1]);
            let edge = &mut self.0[count & 3];
            (edge.step, edge.corner) = ([a as i32, b as i32], (c >> SUBPIXEL_BITS) as i32);
            for (start, &[x, y]) in edge.start[..N].iter_mut().zip(&raster.sample_positions) {
                *start = ((c + a * i64::from(x) + b * i64::from(y)) >> SUBPIXEL_BITS) as i32;
            }
            count += usize::from(c + least < 0);
            misses |= c + greatest < 0;
        }
        // With one sample, testing three edges is cheaper than the branches that might spare some.
        if N == 1 {
            self.0[count.min(3)..3]
                .iter_mut()
                .for_each(|edge| (edge.start[0], edge.step) = (0, [0; 2]));
        }
        (!misses).then_some(count)
    }

    /// Gives `emit` the quads in `rect`, which lies in one tile. Many cover nothing.
    #[inline(always)]
    pub fn scan_quads<const N: usize, V: Vectors>(
        &mut self,
        v: V,
        polygon: &Polygon,
        rect: Rect,
        raster: &Rasterization,
        mut emit: impl FnMut(Quads<V>),
    ) {
        let first = [rect.min[0] & !1, rect.min[1] & !1];
        let Some(count) = self.find::<N>(polygon, [first, rect.max], raster) else {
            return;
        };
        let (edges, mut gains) = (
            &self.0[..if N == 1 { count.max(3) } else { count }],
            [v.word(0); 4],
        );
        for (gain, edge) in gains.iter_mut().zip(edges) {
            *gain = edge.gain(v, Quads::new(v, [0; 2], SQUARE).position(v));
        }
        let (mut across, mut down) = (0, 0);
        while first[1] + down < rect.max[1] {
            if N == 1
                || edges
                    .iter()
                    .all(|edge| edge.range([across, down], 8)[1] >= 0)
            {
                let corner = [first[0] + across, first[1] + down];
                let (mut quads, within) = (
                    Quads::new(v, corner, SQUARE),
                    quads_of(v, square_within(rect, corner)),
                );
                for sample in 0..N {
                    let mut outside = [v.word(0); 4];
                    for (
                        &gain,
                        &Edge {
                            ref start,
                            step: [a, b],
                            ..
                        },
                    ) in gains.iter().zip(edges)
                    {
                        let start = start[sample]
                            .wrapping_add(a.wrapping_mul(across))
                            .wrapping_add(b.wrapping_mul(down));
                        let (upper, a) = (gain + v.word(start as u32), v.word(a as u32));
                        let lower = upper + v.word(b as u32);
                        outside = [
                            outside[0] | upper,
                            outside[1] | (upper + a),
                            outside[2] | lower,
                            outside[3] | (lower + a),
                        ];
                    }
                    let mut pixels = v.word(15);
                    for (pixel, outside) in (0..4).zip(outside) {
                        pixels = pixels ^ (outside >> v.word(31 - pixel) & v.word(1 << pixel));
                    }
                    quads.cover(
                        v,
                        sample,
                        pixels & within & v.word(enabled_pixels(raster, sample).into()),
                    );
                }
                emit(quads);
            }
            (across, down) = if first[0] + across + 8 < rect.max[0] {
                (across + 8, down)
            } else {
                (0, down + 8)
            };
        }
    }

    /// Gives `emit` the position and the blocks of each row in `rect`, which lies in one tile.
    /// Some may be empty.
    #[inline(always)]
    pub fn scan_blocks<const N: usize, V: Vectors>(
        &mut self,
        v: V,
        polygon: &Polygon,
        rect: Rect,
        raster: &Rasterization,
        mut emit: impl FnMut([i32; 2], &[Coverage<N>]),
    ) {
        let first = [rect.min[0] & !3, rect.min[1] & !3];
        let Some(count) = self.find::<N>(polygon, [first, rect.max], raster) else {
            return;
        };
        let mut gains = [v.word(0); 4];
        for (gain, edge) in gains.iter_mut().zip(&self.0) {
            *gain = edge.gain(v, [v.words(COLUMNS), v.words(ROWS)]);
        }
        let columns = (rect.max[0] - first[0] + 3) >> 2;
        let (leftmost, rightmost) = (
            pixels_within(rect, 0, first[0]),
            pixels_within(rect, 0, first[0] + columns * 4 - 4),
        );
        let mut blocks = [[0; N]; MAX_ROW_BLOCKS];
        let blocks = &mut blocks[..columns as usize];
        for y in (first[1]..rect.max[1]).step_by(4) {
            let (mut within, down) = ([pixels_within(rect, 1, y); N], y - first[1]);
            within
                .iter_mut()
                .enumerate()
                .for_each(|(sample, pixels)| *pixels &= enabled_pixels(raster, sample));
            match count {
                0 => blocks.fill(within),
                1..=3 if N == 1 => self.cover_row_of_pixels(v, &gains, down, within, blocks),
                _ => self.cover_row(v, &gains[..count], down, within, blocks),
            }
            blocks[0].iter_mut().for_each(|pixels| *pixels &= leftmost);
            blocks[columns as usize - 1]
                .iter_mut()
                .for_each(|pixels| *pixels &= rightmost);
            emit([first[0], y], blocks);
        }
    }

    #[inline(always)]
    fn cover_row_of_pixels<const N: usize, V: Vectors>(
        &self,
        v: V,
        gains: &[V::Words; 4],
        down: i32,
        within: Coverage<N>,
        blocks: &mut [Coverage<N>],
    ) {
        let (mut values, mut steps) = (*gains, *gains);
        for (index, edge) in self.0[..3].iter().enumerate() {
            values[index] = values[index] + v.word((edge.start[0] + edge.step[1] * down) as u32);
            steps[index] = v.word((edge.step[0] * 4) as u32);
        }
        for coverage in blocks {
            coverage[0] = within[0] & !(values[0] | values[1] | values[2]).negative();
            for index in 0..3 {
                values[index] = values[index] + steps[index];
            }
        }
    }

    #[inline(always)]
    fn cover_row<const N: usize, V: Vectors>(
        &self,
        v: V,
        gains: &[V::Words],
        down: i32,
        within: Coverage<N>,
        blocks: &mut [Coverage<N>],
    ) {
        for (across, block) in (0..).step_by(4).zip(blocks) {
            let mut coverage = within;
            for (&gain, edge) in gains.iter().zip(&self.0) {
                let [least, greatest] = edge.range([across, down], 4);
                if greatest < 0 {
                    coverage = [0; N];
                    break;
                }
                if least < 0 {
                    let moved = edge.step[0] * across + edge.step[1] * down;
                    for (pixels, start) in coverage.iter_mut().zip(&edge.start) {
                        *pixels &= !(gain + v.word((start + moved) as u32)).negative();
                    }
                }
            }
            *block = coverage;
        }
    }
}

/// All bits if the sample exists and the sample mask has it.
#[inline(always)]
fn enabled_pixels(raster: &Rasterization, sample: usize) -> u16 {
    if sample < raster.samples && raster.sample_mask >> sample & 1 != 0 {
        u16::MAX
    } else {
        0
    }
}

impl Stamp {
    /// `N` is one, or at least the number of samples.
    #[inline(always)]
    pub fn quads_within<const N: usize, V: Vectors>(&self, v: V, rect: Rect) -> Quads<V> {
        let (mut quads, within) = (
            Quads::new(v, self.position, SQUARE),
            square_within(rect, self.position),
        );
        if N == 1 {
            quads.cover(v, 0, quads_of(v, self.coverage & within));
        } else {
            for sample in 0..4 {
                quads.cover(
                    v,
                    sample,
                    quads_of(v, self.coverage >> (sample * 16) & within & 0xffff),
                );
            }
        }
        quads
    }
}
