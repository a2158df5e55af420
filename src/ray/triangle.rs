//! The watertight test of one ray against the eight triangles of a leaf, after Woop, Benthin and
//! Wald, "Watertight Ray/Triangle Intersection" (2013).
//!
//! Space is translated and sheared so that the ray runs from the origin along the z axis. A vertex
//! then has the same coordinates in every triangle that shares it. The side of an edge on which the
//! ray passes is the sign of a 2D edge function, a difference of two products. Rounding can make
//! that zero, but cannot flip it.
//!
//! Zeros are resolved exactly, so a ray through a shared edge or vertex hits exactly one triangle,
//! as "Watertightness" asks.

use super::aabb::Point;
use super::each_bit;
use super::layout::{LeafRows, WIDTH};
use crate::simd::{Floats, Vectors};

/// Where a ray's line meets the triangles of a leaf, by column.
#[derive(Default)]
pub struct TriangleHits {
    pub t: [f32; WIDTH],
    /// The sum of the edge functions: twice the signed area as the ray sees it.
    area: [f32; WIDTH],
    /// The edge functions opposite the second and third vertices.
    weights: [[f32; WIDTH]; 2],
}

impl TriangleHits {
    #[inline(always)]
    pub fn barycentrics(&self, column: usize) -> [f32; 2] {
        // `abs` only turns -0 into 0.
        [
            (self.weights[0][column] / self.area[column]).abs(),
            (self.weights[1][column] / self.area[column]).abs(),
        ]
    }
}

/// A ray as the transform that takes it to the z axis.
#[derive(Clone, Copy)]
pub struct ShearedRay {
    /// The axes that become x, y and z. The last is where the direction is largest.
    axes: [usize; 3],
    /// In the order of `axes`.
    origin: Point,
    /// The direction's x and y over its z.
    shear: [f32; 2],
    /// One over the direction's z.
    inverse_z: f32,
}

impl ShearedRay {
    #[inline(always)]
    pub fn new(origin: Point, direction: Point) -> Self {
        let [x, y, z] = [direction[0].abs(), direction[1].abs(), direction[2].abs()];
        let y_is_largest = (y > x) & (y > z);
        let z_is_largest = (z >= x) & (z >= y);
        let largest = usize::from(y_is_largest) | usize::from(z_is_largest) << 1;
        // Rotations, which keep the winding.
        let axes = [[1, 2, 0], [2, 0, 1], [0, 1, 2]][largest];
        let direction_z = direction[axes[2]];
        ShearedRay {
            axes,
            origin: [origin[axes[0]], origin[axes[1]], origin[axes[2]]],
            shear: [
                direction[axes[0]] / direction_z,
                direction[axes[1]] / direction_z,
            ],
            inverse_z: 1.0 / direction_z,
        }
    }

    /// A ray along negative z sees the winding reversed.
    #[inline(always)]
    pub fn is_front(&self, hits: &TriangleHits, column: usize) -> bool {
        (hits.area[column] < 0.0) != (self.inverse_z < 0.0)
    }

    /// One vertex of each triangle, in the sheared space.
    #[inline(always)]
    fn vertex<V: Vectors>(&self, v: V, leaf: LeafRows, vertex: usize) -> [V::Floats; 3] {
        let x = v.floats(leaf.row(vertex * 3 + self.axes[0])) - v.splat(self.origin[0]);
        let y = v.floats(leaf.row(vertex * 3 + self.axes[1])) - v.splat(self.origin[1]);
        let z = v.floats(leaf.row(vertex * 3 + self.axes[2])) - v.splat(self.origin[2]);
        [
            x - v.splat(self.shear[0]) * z,
            y - v.splat(self.shear[1]) * z,
            z,
        ]
    }

    /// Returns the mask of those `columns` whose triangles the ray's line passes through.
    /// If there are any, fills in `hits`.
    #[inline(always)]
    pub fn intersect<V: Vectors>(
        &self,
        v: V,
        leaf: LeafRows,
        columns: u32,
        hits: &mut TriangleHits,
    ) -> u32 {
        let a = self.vertex(v, leaf, 0);
        let b = self.vertex(v, leaf, 1);
        let c = self.vertex(v, leaf, 2);
        // The edge function opposite each vertex. The ray is inside if all have the same sign.
        let edges = [
            b[0] * c[1] - b[1] * c[0],
            c[0] * a[1] - c[1] * a[0],
            a[0] * b[1] - a[1] * b[0],
        ];
        let least = edges[0].min(edges[1]).min(edges[2]);
        let greatest = edges[0].max(edges[1]).max(edges[2]);
        let zero = v.splat(0.0);
        let inside_or_on_edge = columns & (zero.at_most(least) | greatest.at_most(zero));
        if inside_or_on_edge == 0 {
            return 0;
        }

        let area = edges[0] + edges[1] + edges[2];
        let z = (edges[0] * a[2] + edges[1] * b[2] + edges[2] * c[2]) / area;
        let t = z * v.splat(self.inverse_z);
        let inside = inside_or_on_edge & (zero.below(least) | greatest.below(zero));
        *hits = TriangleHits {
            t: t.to_array(),
            area: area.to_array(),
            weights: [edges[1].to_array(), edges[2].to_array()],
        };
        if inside == inside_or_on_edge {
            return inside;
        }
        let on_edge = inside_or_on_edge & !inside;
        let vertices = [a, b, c].map(|vertex| vertex.map(Floats::to_array));
        inside | self.intersect_exactly(hits, on_edge, vertices)
    }

    /// Tests `columns` again in `f64`, where products of two `f32` are exact.
    /// Returns the mask of those that the ray passes through.
    ///
    /// An edge function that is still zero is decided by symbolic perturbation: as if the ray had
    /// moved infinitesimally in x, and by far less than that in y.
    #[cold]
    fn intersect_exactly(
        &self,
        hits: &mut TriangleHits,
        columns: u32,
        vertices: [[[f32; WIDTH]; 3]; 3],
    ) -> u32 {
        let mut inside = 0;
        for column in each_bit(columns) {
            let [a, b, c] = vertices.map(|vertex| vertex.map(|row| f64::from(row[column])));
            let ends = [[b, c], [c, a], [a, b]];
            let edges = ends.map(|[p, q]| p[0] * q[1] - p[1] * q[0]);
            let perturbed = [0, 1, 2].map(|edge| {
                let [p, q] = ends[edge];
                // The edge function, then its derivatives in x and in y.
                let terms = [edges[edge], p[1] - q[1], q[0] - p[0]];
                terms.into_iter().find(|&term| term != 0.0).unwrap_or(0.0)
            });
            let has_one_sign = perturbed.iter().all(|&edge| edge > 0.0)
                || perturbed.iter().all(|&edge| edge < 0.0);
            let area = edges[0] + edges[1] + edges[2];
            // "Ray Face Culling" drops a triangle of no area.
            if area != 0.0 && has_one_sign {
                inside |= 1 << column;
                let z = (edges[0] * a[2] + edges[1] * b[2] + edges[2] * c[2]) / area;
                hits.t[column] = z as f32 * self.inverse_z;
                // The area may underflow in `f32`, so the weights are normalised here.
                hits.area[column] = area.signum() as f32;
                hits.weights[0][column] = (edges[1] / area) as f32;
                hits.weights[1][column] = (edges[2] / area) as f32;
            }
        }
        inside
    }
}
