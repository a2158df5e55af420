//! The watertight test of a ray against the triangles of a leaf.
//!
//! Space is sheared so that the ray runs along an axis from the origin (Woop, Benthin and Wald,
//! 2013). A corner then has the same coordinates in every triangle that shares it, and the side of
//! an edge that the ray passes is the sign of a difference of two products. Rounding can make that
//! zero, but cannot turn it. Zeros are settled exactly, so a ray through a shared edge or corner
//! hits one triangle and only one.

use super::bounds::Point;
use super::each_bit;
use super::layout::WIDTH;
use crate::simd::{Floats, Vectors};

/// The rows of a leaf; see [`super::layout`].
#[derive(Clone, Copy)]
pub struct Table<'a> {
    pub words: &'a [f32],
    pub count: usize,
}

impl Table<'_> {
    /// Lanes beyond the count hold anything.
    #[inline(always)]
    pub fn row(&self, row: usize) -> [f32; WIDTH] {
        *self.words[row * self.count..]
            .first_chunk()
            .expect("a leaf is padded")
    }

    #[inline(always)]
    pub fn word(&self, row: usize, column: usize) -> u32 {
        self.words[row * self.count + column].to_bits()
    }
}

/// Where a ray's line meets the triangles of a leaf.
#[derive(Default)]
pub struct Crossings {
    pub t: [f32; WIDTH],
    /// Twice the signed area as the ray sees it, and the parts of that which weigh the second and
    /// third corners.
    area: [f32; WIDTH],
    weights: [[f32; WIDTH]; 2],
}

impl Crossings {
    #[inline(always)]
    pub fn barycentrics(&self, column: usize) -> [f32; 2] {
        [
            (self.weights[0][column] / self.area[column]).abs(),
            (self.weights[1][column] / self.area[column]).abs(),
        ]
    }
}

#[derive(Clone, Copy)]
pub struct Shear {
    /// The last is the one that the ray runs along the most.
    axes: [usize; 3],
    origin: Point,
    slopes: [f32; 2],
    /// Of the direction's largest coordinate.
    inverse: f32,
}

impl Shear {
    #[inline(always)]
    pub fn new(origin: Point, direction: Point) -> Self {
        let [x, y, z] = [direction[0].abs(), direction[1].abs(), direction[2].abs()];
        let along = usize::from((y > x) & (y > z)) | usize::from((z >= x) & (z >= y)) << 1;
        let axes = [[1, 2, 0], [2, 0, 1], [0, 1, 2]][along];
        let length = direction[axes[2]];
        let slopes = [direction[axes[0]] / length, direction[axes[1]] / length];
        Shear {
            axes,
            origin: [origin[axes[0]], origin[axes[1]], origin[axes[2]]],
            slopes,
            inverse: 1.0 / length,
        }
    }

    #[inline(always)]
    pub fn is_front(&self, crossings: &Crossings, column: usize) -> bool {
        (crossings.area[column] < 0.0) != (self.inverse < 0.0)
    }

    #[inline(always)]
    fn corner<V: Vectors>(&self, v: V, table: Table, corner: usize) -> [V::Floats; 3] {
        let x = v.floats(table.row(corner * 3 + self.axes[0])) - v.splat(self.origin[0]);
        let y = v.floats(table.row(corner * 3 + self.axes[1])) - v.splat(self.origin[1]);
        let z = v.floats(table.row(corner * 3 + self.axes[2])) - v.splat(self.origin[2]);
        [
            x - v.splat(self.slopes[0]) * z,
            y - v.splat(self.slopes[1]) * z,
            z,
        ]
    }

    /// Returns a bit for each of the `wanted` that the ray passes through.
    /// If there are any, fills in `crossings`.
    #[inline(always)]
    pub fn cross<V: Vectors>(
        &self,
        v: V,
        table: Table,
        wanted: u32,
        crossings: &mut Crossings,
    ) -> u32 {
        let (a, b, c) = (
            self.corner(v, table, 0),
            self.corner(v, table, 1),
            self.corner(v, table, 2),
        );
        let sides = [
            b[0] * c[1] - b[1] * c[0],
            c[0] * a[1] - c[1] * a[0],
            a[0] * b[1] - a[1] * b[0],
        ];
        let (least, most) = (
            sides[0].min(sides[1]).min(sides[2]),
            sides[0].max(sides[1]).max(sides[2]),
        );
        let zero = v.splat(0.0);
        let touched = wanted & (zero.at_most(least) | most.at_most(zero));
        if touched == 0 {
            return 0;
        }
        let area = sides[0] + sides[1] + sides[2];
        let t =
            (sides[0] * a[2] + sides[1] * b[2] + sides[2] * c[2]) / area * v.splat(self.inverse);
        let inside = touched & (zero.below(least) | most.below(zero));
        let weights = [sides[1].to_array(), sides[2].to_array()];
        *crossings = Crossings {
            t: t.to_array(),
            area: area.to_array(),
            weights,
        };
        if inside == touched {
            return inside;
        }
        inside
            | self.settle(
                crossings,
                touched & !inside,
                [a, b, c].map(|corner| corner.map(Floats::to_array)),
            )
    }

    /// Products of two `f32` are exact in `f64`.
    /// A ray that truly meets an edge is taken to pass a hair's breadth to one side in x, and far
    /// less than that in y. Returns those of the `doubtful` that it passes through.
    #[cold]
    fn settle(
        &self,
        crossings: &mut Crossings,
        doubtful: u32,
        corners: [[[f32; WIDTH]; 3]; 3],
    ) -> u32 {
        let mut inside = 0;
        for column in each_bit(doubtful) {
            let [a, b, c] = corners.map(|corner| corner.map(|row| f64::from(row[column])));
            let edges = [(b, c), (c, a), (a, b)];
            let sides = edges.map(|(p, q)| p[0] * q[1] - p[1] * q[0]);
            let nudged = [0, 1, 2].map(|edge| {
                let (p, q) = edges[edge];
                [sides[edge], p[1] - q[1], q[0] - p[0]]
                    .into_iter()
                    .find(|&term| term != 0.0)
                    .unwrap_or(0.0)
            });
            let area = sides[0] + sides[1] + sides[2];
            if area != 0.0
                && (nudged.iter().all(|&side| side > 0.0) || nudged.iter().all(|&side| side < 0.0))
            {
                inside |= 1 << column;
                crossings.t[column] = ((sides[0] * a[2] + sides[1] * b[2] + sides[2] * c[2]) / area)
                    as f32
                    * self.inverse;
                crossings.area[column] = area.signum() as f32;
                crossings.weights[0][column] = (sides[1] / area) as f32;
                crossings.weights[1][column] = (sides[2] / area) as f32;
            }
        }
        inside
    }
}
