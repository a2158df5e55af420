//! Culls sixteen triangles at a time, and finds the coverage of the small ones.
//!
//! The loops over lanes have no branches, so that the compiler makes vectors of them.

use crate::draw::gradients::doubled_area;
use crate::draw::rasterization::Rasterization;
use crate::draw::shapes::{Polygon, Stamp};
use crate::draw::viewport::Projected;
use crate::draw::{Rect, SUBPIXEL_BITS};
use crate::routine::abi::TILE_SIZE;
use crate::simd::{Vectors, Words};
use std::hint::black_box;
use std::num::Wrapping;

pub const LANES: usize = 16;
type Lanes<T> = [T; LANES];

/// Some triangles, with a list of lanes for each of their numbers.
#[derive(Default)]
#[repr(align(64))]
pub struct Group {
    /// By corner and axis, in subpixels.
    /// Once measured they run clockwise, and from the stamp's position.
    points: [[Lanes<i32>; 2]; 3],
    /// Where stamps start, in pixels.
    position: [Lanes<i32>; 2],
    /// The side of the stamp that each needs; zero if it is culled or out of bounds.
    side: Lanes<i32>,
    /// The first pixel within the bounds, and the last.
    first: [Lanes<i32>; 2],
    last: [Lanes<i32>; 2],
    /// The column of its tile in the low half and the row in the high one; negative if the bounds
    /// reach several.
    tile: Lanes<i32>,
    /// The four parts of [`Stamp::coverage`].
    blocks: [Lanes<u16>; 4],
    /// A bit for each that has a stamp.
    small: u16,
}

/// A bit for each lane whose value is at least `least`.
#[inline(always)]
fn at_least(vectors: impl Vectors, values: Lanes<i32>, least: u32) -> u16 {
    !(vectors.words(bytemuck::cast(values)) - vectors.word(least)).negative()
}

impl Group {
    /// Past the end, lanes repeat a triangle.
    #[inline(always)]
    pub fn load(&mut self, vectors: impl Vectors, triangles: &[[u16; 3]], vertices: &[Projected]) {
        let rows: &[[f32; 4]] = bytemuck::cast_slice(vertices);
        for (corner, points) in self.points.iter_mut().enumerate() {
            let [x, y, ..] = vectors.columns::<LANES>(
                #[inline(always)]
                |lane| &rows[usize::from(triangles[lane.min(triangles.len() - 1)][corner])],
            );
            *points = bytemuck::cast([x, y]);
        }
    }

    /// `kept` says whether clockwise triangles are drawn, and whether the others are.
    #[inline(always)]
    pub fn measure(&mut self, sample_bounds: [[i32; 2]; 2], limits: Rect, kept: [bool; 2]) {
        for lane in 0..LANES {
            let point =
                |corner: usize| [self.points[corner][0][lane], self.points[corner][1][lane]];
            let (a, b, c) = (point(0), point(1), point(2));
            let area = doubled_area([a, b, c]);
            let (mut is_drawn, mut side) = ((area > 0) & kept[0] | (area < 0) & kept[1], 0);
            for axis in 0..2 {
                let (a, b, c) = (a[axis], b[axis], c[axis]);
                let min = (a.min(b).min(c) - sample_bounds[axis][1] + 255) >> SUBPIXEL_BITS;
                let max = (a.max(b).max(c) - sample_bounds[axis][0] + 255) >> SUBPIXEL_BITS;
                let (position, first, end) = (
                    min & !1,
                    min.max(limits.min[axis]),
                    max.min(limits.max[axis]),
                );
                (is_drawn, side) = (is_drawn & (first < end), side.max(max - position));
                (
                    self.position[axis][lane],
                    self.first[axis][lane],
                    self.last[axis][lane],
                ) = (position, first, end - 1);
                self.points[0][axis][lane] = a - (position << SUBPIXEL_BITS);
                self.points[1][axis][lane] =
                    if area > 0 { b } else { c } - (position << SUBPIXEL_BITS);
                self.points[2][axis][lane] =
                    if area > 0 { c } else { b } - (position << SUBPIXEL_BITS);
            }
            self.side[lane] = if is_drawn { side } else { 0 };
            let tile = |[x, y]: &[Lanes<i32>; 2]| {
                x[lane] >> TILE_SIZE.ilog2() | y[lane] >> TILE_SIZE.ilog2() << 16
            };
            self.tile[lane] = if tile(&self.first) == tile(&self.last) {
                tile(&self.first)
            } else {
                -1
            };
        }
    }

    /// Where the first sample of the stamps lies at these subpixels.
    #[inline(always)]
    fn edges(&self, [x, y]: [i32; 2]) -> Edges {
        let mut edges = Edges::default();
        for edge in 0..3 {
            let ([from_x, from_y], [to_x, to_y]) =
                (&self.points[edge], &self.points[(edge + 1) % 3]);
            for lane in 0..LANES {
                let (a, b) = (from_y[lane] - to_y[lane], to_x[lane] - from_x[lane]);
                let c = a
                    .wrapping_mul(x - from_x[lane])
                    .wrapping_add(b.wrapping_mul(y - from_y[lane]));
                (edges.across[edge][lane], edges.down[edge][lane]) =
                    (Wrapping(a as i16), Wrapping(b as i16));
                edges.first[edge][lane] = Wrapping(
                    (c.wrapping_sub(i32::from(a < i32::from(b < 0))) >> SUBPIXEL_BITS) as i16,
                );
            }
        }
        edges
    }

    /// Gives a bit for each triangle that may cover something.
    #[inline(always)]
    pub fn stamp(&mut self, vectors: impl Vectors, raster: &Rasterization) -> u16 {
        let large = at_least(vectors, self.side, Stamp::side(raster.samples) as u32 + 1);
        let small = at_least(vectors, self.side, 1) & !large;
        (self.blocks, self.small) = ([[0; LANES]; 4], small);
        if small == 0 {
            return large;
        }
        let blocks = if raster.samples == 1 && at_least(vectors, self.side, 5) & small != 0 {
            4
        } else {
            1
        };
        for sample in (0..raster.samples).filter(|sample| raster.sample_mask >> sample & 1 != 0) {
            let edges = self.edges(raster.sample_positions[sample]);
            for block in 0..blocks {
                edges.cover(
                    [block % 2 * 4, block / 2 * 4],
                    &mut self.blocks[(sample + block as usize) % 4],
                );
            }
        }
        let mut any = [0; LANES];
        for block in &black_box(self).blocks {
            (0..LANES).for_each(|lane| any[lane] |= block[lane]);
        }
        let (narrow, mut any) = (black_box(&any), [0; LANES]);
        (0..LANES).for_each(|lane| any[lane] = narrow[lane].into());
        small & at_least(vectors, any, 1) | large
    }

    /// Its coverage is zero if the triangle is too large for one.
    #[inline(always)]
    pub fn stamp_of(&self, lane: usize) -> Stamp {
        let block = |block: usize| u64::from(self.blocks[block][lane]) << (block * 16);
        let coverage =
            (block(0) | block(1) | block(2) | block(3)) * u64::from(self.small >> lane & 1);
        Stamp {
            position: of(&self.position, lane),
            coverage,
        }
    }

    /// If a triangle lies within one tile: that tile, and a bit for each triangle that lies within
    /// it too.
    #[inline(always)]
    pub fn only_tile(&self, vectors: impl Vectors, lane: usize) -> Option<([i32; 2], u16)> {
        let tile = self.tile[lane];
        let elsewhere =
            (vectors.words(bytemuck::cast(self.tile)) ^ vectors.word(tile as u32)).not_zero();
        (tile >= 0).then_some(([tile & 0xffff, tile >> 16], !elsewhere))
    }

    #[inline(always)]
    pub fn bounds(&self, lane: usize) -> Rect {
        let [right, bottom] = of(&self.last, lane);
        Rect {
            min: of(&self.first, lane),
            max: [right + 1, bottom + 1],
        }
    }

    #[inline(always)]
    pub fn polygon(&self, lane: usize) -> Polygon {
        let point = |corner: usize| {
            let ([x, y], [left, top]) = (of(&self.points[corner], lane), of(&self.position, lane));
            [x + (left << SUBPIXEL_BITS), y + (top << SUBPIXEL_BITS)]
        };
        Polygon::new(&[point(0), point(1), point(2)])
    }
}

#[inline(always)]
fn of([x, y]: &[Lanes<i32>; 2], lane: usize) -> [i32; 2] {
    [x[lane], y[lane]]
}

/// The functions of [`crate::draw::shapes`], by edge.
/// A small triangle and its stamp lie within ten pixels by ten, where none passes 25,600.
/// The lanes of large triangles mean nothing.
#[derive(Default)]
struct Edges {
    first: [Lanes<Wrapping<i16>>; 3],
    across: [Lanes<Wrapping<i16>>; 3],
    down: [Lanes<Wrapping<i16>>; 3],
}

impl Edges {
    /// For the block that starts so many pixels from the first.
    #[inline(always)]
    fn cover(&self, [left, top]: [i16; 2], covered: &mut Lanes<u16>) {
        let (Edges { across, down, .. }, mut values) = (self, self.first);
        for edge in 0..3 {
            for lane in 0..LANES {
                values[edge][lane] +=
                    across[edge][lane] * Wrapping(left) + down[edge][lane] * Wrapping(top);
            }
        }
        *covered = [0xffff; LANES];
        // Knowing the rows, the compiler would make vectors of pixels instead.
        for first_bit in black_box([0u16, 2, 8, 10]) {
            for lane in 0..LANES {
                let outside = |column: i16| {
                    let value =
                        |edge: usize| values[edge][lane] + across[edge][lane] * Wrapping(column);
                    (value(0) | value(1) | value(2)).0 as u16 >> 15
                };
                covered[lane] ^=
                    (outside(0) | outside(1) << 1 | outside(2) << 4 | outside(3) << 5) << first_bit;
                (0..3).for_each(|edge| values[edge][lane] += down[edge][lane]);
            }
        }
    }
}
