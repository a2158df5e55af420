//! Points, axis-aligned boxes and affine transforms.

use crate::simd::Quad;
use bytemuck::{Pod, Zeroable, cast};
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
    pub const EMPTY: Bounds = Bounds {
        low: [f32::INFINITY; 3],
        high: [f32::NEG_INFINITY; 3],
    };

    #[inline(always)]
    pub fn around(points: impl IntoIterator<Item = Point>) -> Bounds {
        points.into_iter().fold(Bounds::EMPTY, |all, point| {
            all.union(Bounds {
                low: point,
                high: point,
            })
        })
    }

    /// A NaN in `other` changes nothing.
    #[inline(always)]
    pub fn union(self, other: Bounds) -> Bounds {
        Bounds {
            low: from_fn(|axis| {
                if other.low[axis] < self.low[axis] {
                    other.low[axis]
                } else {
                    self.low[axis]
                }
            }),
            high: from_fn(|axis| {
                if other.high[axis] > self.high[axis] {
                    other.high[axis]
                } else {
                    self.high[axis]
                }
            }),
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
        self.union(Bounds {
            low: self.low.map(|low| low - margin),
            high: self.high.map(|high| high + margin),
        })
    }

    pub fn corners(self) -> [Point; 8] {
        from_fn(|corner| {
            from_fn(|axis| {
                if corner >> axis & 1 == 0 {
                    self.low[axis]
                } else {
                    self.high[axis]
                }
            })
        })
    }
}

/// A box with a fourth coordinate that means nothing, so that each corner is one vector.
#[derive(Clone, Copy)]
pub struct Corners {
    pub low: Quad,
    pub high: Quad,
}

impl Corners {
    pub const EMPTY: Corners = Corners {
        low: Quad::splat(f32::INFINITY),
        high: Quad::splat(f32::NEG_INFINITY),
    };

    #[inline(always)]
    pub fn at(point: Quad) -> Corners {
        Corners {
            low: point,
            high: point,
        }
    }

    /// A NaN in `other` changes nothing.
    #[inline(always)]
    pub fn union(self, other: Corners) -> Corners {
        Corners {
            low: other.low.min(self.low),
            high: other.high.max(self.high),
        }
    }

    /// Brought within a range where areas are finite.
    #[inline(always)]
    pub fn tamed(self) -> Corners {
        const LIMIT: f32 = 1e12;
        let tame = |corner: Quad| corner.max(Quad::splat(-LIMIT)).min(Quad::splat(LIMIT));
        Corners {
            low: tame(self.low),
            high: tame(self.high),
        }
    }

    /// Twice the centre.
    #[inline(always)]
    pub fn center(&self) -> Quad {
        self.low + self.high
    }

    #[inline(always)]
    pub fn extent(&self) -> Quad {
        self.high - self.low
    }

    #[inline(always)]
    pub fn half_area(&self) -> f32 {
        let [x, y, z, _] = self.extent().to_array();
        x * y + y * z + z * x
    }

    /// What spreads centres that lie up to `spread` apart over so many cells.
    #[inline(always)]
    pub fn scale(cells: usize, spread: f32) -> f32 {
        Some((cells as f32 - 0.01) / spread)
            .filter(|scale| scale.is_finite())
            .unwrap_or(0.0)
    }

    /// The cell of its centre on each axis, in the low bits.
    ///
    /// Adding 1.5 * 2^23 rounds to an integer, which then stands there.
    /// That is quicker than a cast.
    #[inline(always)]
    pub fn cell(&self, origin: Quad, scale: Quad) -> [u32; 4] {
        ((self.center() - origin) * scale - Quad::splat(0.499) + Quad::splat((3 << 22) as f32))
            .to_bits()
    }
}

impl From<Bounds> for Corners {
    #[inline(always)]
    fn from(bounds: Bounds) -> Corners {
        let [a, b, c, d, e, f] = cast(bounds);
        Corners {
            low: Quad::new([a, b, c, d]),
            high: Quad::new([d, e, f, c]),
        }
    }
}

impl From<Corners> for Bounds {
    #[inline(always)]
    fn from(Corners { low, high }: Corners) -> Bounds {
        let ([a, b, c, _], [d, e, f, _]) = (low.to_array(), high.to_array());
        Bounds {
            low: [a, b, c],
            high: [d, e, f],
        }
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
        let cofactor = |r: usize, c: usize| {
            at(r + 1, c + 1) * at(r + 2, c + 2) - at(r + 1, c + 2) * at(r + 2, c + 1)
        };
        let determinant: f64 = (0..3)
            .map(|column| at(0, column) * cofactor(0, column))
            .sum();
        Transform(from_fn(|row| {
            let [x, y, z] = from_fn(|column| cofactor(column, row) / determinant);
            let shift = x * f64::from(self.0[0][3])
                + y * f64::from(self.0[1][3])
                + z * f64::from(self.0[2][3]);
            [x, y, z, 0.0 - shift].map(|value| value as f32)
        }))
    }
}
