//! Affine transforms of instances and of triangle geometry.

use super::aabb::Point;
use bytemuck::{Pod, Zeroable};
use std::array::from_fn;

/// Three rows, laid out as `VkTransformMatrixKHR`. The fourth column is the translation.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Transform(pub [[f32; 4]; 3]);

impl Transform {
    /// Transforms a direction, which ignores the translation.
    #[inline(always)]
    pub fn vector(&self, [x, y, z]: Point) -> Point {
        let dot = |row: &[f32; 4]| row[0] * x + row[1] * y + row[2] * z;
        [dot(&self.0[0]), dot(&self.0[1]), dot(&self.0[2])]
    }

    #[inline(always)]
    pub fn point(&self, point: Point) -> Point {
        let [x, y, z] = self.vector(point);
        [x + self.0[0][3], y + self.0[1][3], z + self.0[2][3]]
    }

    /// The adjugate over the determinant, in `f64`. A singular matrix gives infinities or NaNs.
    pub fn inverse(&self) -> Transform {
        // Indices that wrap round give each cofactor its sign.
        let at = |row: usize, column: usize| f64::from(self.0[row % 3][column % 3]);
        let cofactor = |r: usize, c: usize| {
            at(r + 1, c + 1) * at(r + 2, c + 2) - at(r + 1, c + 2) * at(r + 2, c + 1)
        };
        let determinant: f64 = (0..3)
            .map(|column| at(0, column) * cofactor(0, column))
            .sum();
        Transform(from_fn(|row| {
            let [x, y, z] = from_fn(|column| cofactor(column, row) / determinant);
            let translation = x * f64::from(self.0[0][3])
                + y * f64::from(self.0[1][3])
                + z * f64::from(self.0[2][3]);
            // Negation would turn no translation into -0.
            [x, y, z, 0.0 - translation].map(|value| value as f32)
        }))
    }
}
