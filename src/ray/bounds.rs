//! Points, axis-aligned boxes and affine transforms.

use bytemuck::{Pod, Zeroable};
use std::array::from_fn;

pub type Point = [f32; 3];

/// Laid out as `VkAabbPositionsKHR`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Bounds {
    pub low: Point,
    pub high: Point,
}

impl Bounds {
    pub const EMPTY: Bounds = Bounds { low: [f32::INFINITY; 3], high: [f32::NEG_INFINITY; 3] };

    #[inline(always)]
    pub fn around(points: impl IntoIterator<Item = Point>) -> Bounds {
        points.into_iter().fold(Bounds::EMPTY, |all, point| all.union(Bounds { low: point, high: point }))
    }

    /// A NaN in `other` changes nothing.
    #[inline(always)]
    pub fn union(self, other: Bounds) -> Bounds {
        Bounds {
            low: from_fn(|axis| if other.low[axis] < self.low[axis] { other.low[axis] } else { self.low[axis] }),
            high: from_fn(|axis| if other.high[axis] > self.high[axis] { other.high[axis] } else { self.high[axis] }),
        }
    }

    pub fn is_empty(&self) -> bool {
        (0..3).any(|axis| self.low[axis] > self.high[axis])
    }

    pub fn extent(&self) -> Point {
        from_fn(|axis| self.high[axis] - self.low[axis])
    }

    /// Grown by a few roundings of a number as large as `scale`.
    pub fn padded(self, scale: f32) -> Bounds {
        let margin = (scale * (4.0 * f32::EPSILON)).clamp(0.0, f32::MAX);
        self.union(Bounds { low: self.low.map(|low| low - margin), high: self.high.map(|high| high + margin) })
    }

    pub fn corners(self) -> [Point; 8] {
        from_fn(|corner| from_fn(|axis| if corner >> axis & 1 == 0 { self.low[axis] } else { self.high[axis] }))
    }
}

/// Three rows, laid out as `VkTransformMatrixKHR`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Transform(pub [[f32; 4]; 3]);

impl Transform {
    #[inline(always)]
    pub fn vector(&self, [x, y, z]: Point) -> Point {
        let along = |row: &[f32; 4]| row[0] * x + row[1] * y + row[2] * z;
        [along(&self.0[0]), along(&self.0[1]), along(&self.0[2])]
    }

    #[inline(always)]
    pub fn point(&self, point: Point) -> Point {
        let [x, y, z] = self.vector(point);
        [x + self.0[0][3], y + self.0[1][3], z + self.0[2][3]]
    }

    /// Not finite if there is none.
    pub fn inverse(&self) -> Transform {
        let at = |row: usize, column: usize| f64::from(self.0[row % 3][column % 3]);
        let cofactor = |r: usize, c: usize| at(r + 1, c + 1) * at(r + 2, c + 2) - at(r + 1, c + 2) * at(r + 2, c + 1);
        let determinant: f64 = (0..3).map(|column| at(0, column) * cofactor(0, column)).sum();
        Transform(from_fn(|row| {
            let [x, y, z] = from_fn(|column| cofactor(column, row) / determinant);
            let shift = x * f64::from(self.0[0][3]) + y * f64::from(self.0[1][3]) + z * f64::from(self.0[2][3]);
            [x, y, z, 0.0 - shift].map(|value| value as f32)
        }))
    }
}
