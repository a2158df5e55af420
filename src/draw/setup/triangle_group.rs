//! SIMD triangle setup: culls sixteen triangles at a time, and rasterizes the small ones.
//!
//! The data is a structure of arrays, with a triangle in each lane. The loops over lanes have no
//! branches, so that the compiler vectorises them. The results are exactly those of
//! [`crate::draw::bins::outline`].

use crate::draw::bins::TILE_SHIFT;
use crate::draw::bins::outline::{Polygon, Stamp, top_left_bias};
use crate::draw::limits::SUBPIXEL_BITS;
use crate::draw::pipeline::rasterization::{Rasterization, SampleBounds};
use crate::draw::screen::{Projected, Rect, ceil_to_pixel, doubled_area};
use crate::simd::{Vectors, Words};
use std::hint::black_box;
use std::num::Wrapping;

pub const LANES: usize = 16;
type Lanes<T> = [T; LANES];

/// A bit for each lane.
pub type LaneMask = u16;

/// The side of a block, in pixels.
const BLOCK: i16 = 4;

/// Which triangles survive face culling.
#[derive(Clone, Copy)]
pub struct Windings {
    pub clockwise: bool,
    pub counter_clockwise: bool,
}

/// The triangles of a group that lie within one tile.
pub struct SharedTile {
    /// Its column and row.
    pub tile: [i32; 2],
    pub lanes: LaneMask,
}

/// Its steps are [`load`](Self::load), [`measure`](Self::measure) and [`stamp`](Self::stamp).
#[derive(Default)]
#[repr(align(64))]
pub struct TriangleGroup {
    /// By corner and axis, in subpixels.
    /// Once measured, they run clockwise and are counted from `position`.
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
    /// The four masks of [`Stamp::coverage`].
    blocks: [Lanes<u16>; 4],
    /// Those that have a stamp.
    pub small: LaneMask,
}

#[inline(always)]
fn at_least(vectors: impl Vectors, values: Lanes<i32>, least: u32) -> LaneMask {
    !(vectors.words(bytemuck::cast(values)) - vectors.word(least)).negative()
}

#[inline(always)]
fn point_in([x, y]: &[Lanes<i32>; 2], lane: usize) -> [i32; 2] {
    [x[lane], y[lane]]
}

impl TriangleGroup {
    /// Lanes past the end repeat the last triangle.
    #[inline(always)]
    pub fn load(&mut self, vectors: impl Vectors, triangles: &[[u16; 3]], vertices: &[Projected]) {
        let rows: &[[f32; 4]] = bytemuck::cast_slice(vertices);
        let mut padded;
        let triangles: &Lanes<[u16; 3]> = match triangles.first_chunk() {
            Some(whole) => whole,
            None => {
                padded = [triangles[triangles.len() - 1]; LANES];
                padded[..triangles.len()].copy_from_slice(triangles);
                &padded
            }
        };
        // One check of all is a few vector instructions, where each load's own would double its cost.
        let greatest = triangles
            .as_flattened()
            .iter()
            .fold(0, |most, &it| it.max(most));
        assert!(usize::from(greatest) < rows.len());
        for (corner, points) in self.points.iter_mut().enumerate() {
            let [x, y, ..] = vectors.columns::<LANES>(
                #[inline(always)]
                // SAFETY: no vertex is greater than the one that was checked.
                |lane| unsafe { rows.get_unchecked(usize::from(triangles[lane][corner])) },
            );
            *points = bytemuck::cast([x, y]);
        }
    }

    /// Culls, and finds the bounds of each triangle within `limits`.
    #[inline(always)]
    pub fn measure(&mut self, samples: SampleBounds, limits: Rect, kept: Windings) {
        for lane in 0..LANES {
            let point = |corner: usize| point_in(&self.points[corner], lane);
            let (a, b, c) = (point(0), point(1), point(2));
            let area = doubled_area([a, b, c]);
            let mut is_drawn = (area > 0) & kept.clockwise | (area < 0) & kept.counter_clockwise;
            let mut side = 0;
            for axis in 0..2 {
                let (a, b, c) = (a[axis], b[axis], c[axis]);
                let min = ceil_to_pixel(a.min(b).min(c) - samples.last[axis]);
                let max = ceil_to_pixel(a.max(b).max(c) - samples.first[axis]);
                // A stamp starts with a whole quad.
                let position = min & !1;
                let first = min.max(limits.min[axis]);
                let end = max.min(limits.max[axis]);
                is_drawn &= first < end;
                side = side.max(max - position);
                self.position[axis][lane] = position;
                self.first[axis][lane] = first;
                self.last[axis][lane] = end - 1;

                let origin = position << SUBPIXEL_BITS;
                self.points[0][axis][lane] = a - origin;
                self.points[1][axis][lane] = if area > 0 { b } else { c } - origin;
                self.points[2][axis][lane] = if area > 0 { c } else { b } - origin;
            }
            self.side[lane] = if is_drawn { side } else { 0 };

            let tile_of =
                |[x, y]: &[Lanes<i32>; 2]| x[lane] >> TILE_SHIFT | y[lane] >> TILE_SHIFT << 16;
            let first_tile = tile_of(&self.first);
            let last_tile = tile_of(&self.last);
            self.tile[lane] = if first_tile == last_tile {
                first_tile
            } else {
                -1
            };
        }
    }

    /// The edge functions for the sample that lies at these subpixels of each pixel.
    #[inline(always)]
    fn edges(&self, [x, y]: [i32; 2]) -> Edges {
        let mut edges = Edges::default();
        for edge in 0..3 {
            let [from_x, from_y] = &self.points[edge];
            let [to_x, to_y] = &self.points[(edge + 1) % 3];
            for lane in 0..LANES {
                let a = from_y[lane] - to_y[lane];
                let b = to_x[lane] - from_x[lane];
                let at_sample = a
                    .wrapping_mul(x - from_x[lane])
                    .wrapping_add(b.wrapping_mul(y - from_y[lane]))
                    .wrapping_sub(top_left_bias(a, b));
                edges.across[edge][lane] = Wrapping(a as i16);
                edges.down[edge][lane] = Wrapping(b as i16);
                edges.first[edge][lane] = Wrapping((at_sample >> SUBPIXEL_BITS) as i16);
            }
        }
        edges
    }

    /// Rasterizes the small triangles. Gives those of them that cover a sample, and all large ones.
    #[inline(always)]
    pub fn stamp(&mut self, vectors: impl Vectors, raster: &Rasterization) -> LaneMask {
        let large = at_least(vectors, self.side, Stamp::side(raster.samples) as u32 + 1);
        let small = at_least(vectors, self.side, 1) & !large;
        self.blocks = [[0; LANES]; 4];
        self.small = small;
        if small == 0 {
            return large;
        }

        let needs_four_blocks =
            raster.samples == 1 && at_least(vectors, self.side, BLOCK as u32 + 1) & small != 0;
        let blocks = if needs_four_blocks { 4 } else { 1 };
        for sample in 0..raster.samples {
            if raster.sample_mask >> sample & 1 == 0 {
                continue;
            }
            let edges = self.edges(raster.sample_positions[sample]);
            for block in 0..blocks {
                let corner = [block % 2 * BLOCK, block / 2 * BLOCK];
                // There are several samples or several blocks, never both.
                let mask = (sample + block as usize) % 4;
                edges.cover(corner, &mut self.blocks[mask]);
            }
        }

        // `black_box` keeps the compiler from merging these loops with their neighbours.
        let mut covered = [0u16; LANES];
        for block in &black_box(self).blocks {
            for lane in 0..LANES {
                covered[lane] |= block[lane];
            }
        }
        let covered = black_box(&covered);
        let mut widened = [0i32; LANES];
        for lane in 0..LANES {
            widened[lane] = covered[lane].into();
        }
        small & at_least(vectors, widened, 1) | large
    }

    /// Its coverage is zero if the triangle is too large for one.
    #[inline(always)]
    pub fn stamp_of(&self, lane: usize) -> Stamp {
        let block = |block: usize| u64::from(self.blocks[block][lane]) << (block * 16);
        let is_small = u64::from(self.small >> lane & 1);
        Stamp {
            position: point_in(&self.position, lane),
            coverage: (block(0) | block(1) | block(2) | block(3)) * is_small,
        }
    }

    /// `None` unless this triangle lies within one tile.
    #[inline(always)]
    pub fn shared_tile(&self, vectors: impl Vectors, lane: usize) -> Option<SharedTile> {
        let packed = self.tile[lane];
        let differences = vectors.words(bytemuck::cast(self.tile)) ^ vectors.word(packed as u32);
        (packed >= 0).then_some(SharedTile {
            tile: [packed & 0xffff, packed >> 16],
            lanes: !differences.not_zero(),
        })
    }

    #[inline(always)]
    pub fn bounds(&self, lane: usize) -> Rect {
        let [right, bottom] = point_in(&self.last, lane);
        Rect {
            min: point_in(&self.first, lane),
            max: [right + 1, bottom + 1],
        }
    }

    #[inline(always)]
    pub fn polygon(&self, lane: usize) -> Polygon {
        let [left, top] = point_in(&self.position, lane);
        let point = |corner: usize| {
            let [x, y] = point_in(&self.points[corner], lane);
            [x + (left << SUBPIXEL_BITS), y + (top << SUBPIXEL_BITS)]
        };
        Polygon::new(&[point(0), point(1), point(2)])
    }
}

/// Edge functions in 16 bits, by edge and lane, without the subpixel bits.
///
/// A small triangle and its stamp lie within ten pixels by ten, where none passes 25,600.
/// The lanes of large triangles mean nothing.
#[derive(Default)]
struct Edges {
    /// The value at the first pixel of the stamp.
    first: [Lanes<Wrapping<i16>>; 3],
    /// The steps from one pixel to the next.
    across: [Lanes<Wrapping<i16>>; 3],
    down: [Lanes<Wrapping<i16>>; 3],
}

impl Edges {
    /// Finds the masks of the block that starts so many pixels from the first.
    #[inline(always)]
    fn cover(&self, [left, top]: [i16; 2], covered: &mut Lanes<u16>) {
        /// The bit at which each row of a block starts. Its pixels are bits 0, 1, 4 and 5 from
        /// there, since a block is four quads in Z order.
        const ROW_STARTS: [u16; 4] = [0, 2, 8, 10];

        let Edges { across, down, .. } = self;
        let mut values = self.first;
        for edge in 0..3 {
            for lane in 0..LANES {
                values[edge][lane] +=
                    across[edge][lane] * Wrapping(left) + down[edge][lane] * Wrapping(top);
            }
        }
        *covered = [u16::MAX; LANES];
        // If it knew the rows, the compiler would vectorise over pixels and not over triangles.
        for row_start in black_box(ROW_STARTS) {
            for lane in 0..LANES {
                // One if any of the three functions has its sign bit set.
                let outside = |column: i16| {
                    let value =
                        |edge: usize| values[edge][lane] + across[edge][lane] * Wrapping(column);
                    (value(0) | value(1) | value(2)).0 as u16 >> 15
                };
                let missed = outside(0) | outside(1) << 1 | outside(2) << 4 | outside(3) << 5;
                covered[lane] ^= missed << row_start;
                for edge in 0..3 {
                    values[edge][lane] += down[edge][lane];
                }
            }
        }
    }
}
