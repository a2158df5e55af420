//! Framebuffer coordinates: `x` grows to the right and `y` downward.
//!
//! Rectangles are in whole pixels. Vertices are snapped to fixed point, in units called subpixels,
//! so that all decisions about coverage are exact.

use super::limits::SUBPIXEL_BITS;
use ash::vk;
use bytemuck::{Pod, Zeroable};

/// The side of a pixel, in subpixels.
pub const PIXEL: i32 = 1 << SUBPIXEL_BITS;
/// The same, to scale floats by.
pub const SUBPIXELS: f32 = PIXEL as f32;

/// Pixels from `min` up to, and not including, `max`.
#[derive(Clone, Copy, Default, PartialEq, Eq, Debug)]
pub struct Rect {
    pub min: [i32; 2],
    pub max: [i32; 2],
}

impl Rect {
    #[inline]
    pub fn intersect(self, other: Rect) -> Rect {
        Rect {
            min: [self.min[0].max(other.min[0]), self.min[1].max(other.min[1])],
            max: [self.max[0].min(other.max[0]), self.max[1].min(other.max[1])],
        }
    }

    #[inline]
    pub fn is_empty(self) -> bool {
        self.min[0] >= self.max[0] || self.min[1] >= self.max[1]
    }

    #[inline]
    pub fn size(self) -> [u32; 2] {
        [
            (self.max[0] - self.min[0]).max(0) as u32,
            (self.max[1] - self.min[1]).max(0) as u32,
        ]
    }
}

impl From<vk::Rect2D> for Rect {
    fn from(vk::Rect2D { offset, extent }: vk::Rect2D) -> Rect {
        Rect {
            min: [offset.x, offset.y],
            max: [
                offset.x.saturating_add_unsigned(extent.width),
                offset.y.saturating_add_unsigned(extent.height),
            ],
        }
    }
}

/// A vertex after the perspective divide and the viewport transform.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Projected {
    /// In subpixels.
    pub point: [i32; 2],
    pub depth: f32,
    pub inverse_w: f32,
}

impl Projected {
    pub fn moved_to(self, point: [i32; 2]) -> Self {
        Projected { point, ..self }
    }
}

/// Rounds to the nearest subpixel, ties to even, without a call into the C library.
#[inline(always)]
pub fn snap(pixels: f32) -> i32 {
    /// 1.5 * 2^52. Doubles near it are whole numbers, so adding it rounds, and leaves the result in
    /// the low bits.
    const ROUNDER: f64 = (3u64 << 51) as f64;
    (f64::from(pixels * SUBPIXELS) + ROUNDER).to_bits() as i32
}

/// The first whole pixel at or after a position in subpixels.
#[inline(always)]
pub fn ceil_to_pixel(subpixels: i32) -> i32 {
    (subpixels + (PIXEL - 1)) >> SUBPIXEL_BITS
}

/// Twice the signed area of a triangle, positive if its corners run clockwise on the screen.
#[inline(always)]
pub fn doubled_area([a, b, c]: [[i32; 2]; 3]) -> i64 {
    i64::from(b[0] - a[0]) * i64::from(c[1] - a[1])
        - i64::from(c[0] - a[0]) * i64::from(b[1] - a[1])
}
