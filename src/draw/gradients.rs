//! How values vary across a primitive.

use super::rasterization::Rasterization;
use super::viewport::{Projected, SUBPIXELS};
use crate::format::Numeric;
use crate::routine::abi::{Gradient, Primitive};
use bytemuck::{Pod, Zeroable};

/// A point of a primitive on the screen, with the weights there of the second and third vertex.
#[derive(Clone, Copy)]
pub struct Corner {
    pub at: Projected,
    pub weights: [f32; 2],
}

pub const VERTEX_WEIGHTS: [[f32; 2]; 3] = [[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]];

/// Twice the area, positive where the corners run clockwise on the screen.
#[inline(always)]
pub fn doubled_area([a, b, c]: [[i32; 2]; 3]) -> i64 {
    i64::from(b[0] - a[0]) * i64::from(c[1] - a[1])
        - i64::from(c[0] - a[0]) * i64::from(b[1] - a[1])
}

/// Those of a triangle, as a [`Primitive`] has them.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Gradients {
    origin: [f32; 2],
    depth: Gradient,
    inverse_w: Gradient,
    second: Gradient,
    third: Gradient,
    /// See [`doubled_area`].
    pub area: f32,
}

impl Gradients {
    /// It has no branches, so a loop over triangles becomes vectors.
    #[inline(always)]
    pub fn new([a, b, c]: [Corner; 3]) -> Self {
        let basis = Basis::new([a.at.point, b.at.point, c.at.point]);
        let weight = |corner: Corner, vertex: usize| corner.weights[vertex] * corner.at.inverse_w;
        Gradients {
            origin: [
                a.at.point[0] as f32 / SUBPIXELS,
                a.at.point[1] as f32 / SUBPIXELS,
            ],
            depth: basis.fit([a.at.depth, b.at.depth, c.at.depth]),
            inverse_w: basis.fit([a.at.inverse_w, b.at.inverse_w, c.at.inverse_w]),
            second: basis.fit([weight(a, 0), weight(b, 0), weight(c, 0)]),
            third: basis.fit([weight(a, 1), weight(b, 1), weight(c, 1)]),
            area: basis.area,
        }
    }

    #[inline(always)]
    pub fn complete(self, primitive: Primitive, depth_bias: f32) -> Primitive {
        let Gradients {
            origin,
            depth,
            inverse_w,
            second,
            third,
            ..
        } = self;
        let depth = Gradient {
            at_origin: depth.at_origin + depth_bias,
            ..depth
        };
        Primitive {
            origin,
            depth,
            inverse_w,
            second,
            third,
            ..primitive
        }
    }
}

#[cold]
pub fn depth_bias(raster: &Rasterization, triangle: [Corner; 3]) -> f32 {
    let Some(bias) = raster.depth_bias else {
        return 0.0;
    };
    let (depths, format) = (triangle.map(|corner| corner.at.depth), raster.depth_format);
    let slope = Basis::new(triangle.map(|corner| corner.at.point)).fit(depths);
    let resolution = match format.channels[0] {
        // Two steps, the most that is allowed: rounding can swallow a single one.
        Some(channel) if format.numeric == Numeric::Unorm => 2.0 / (1u32 << channel.bits) as f32,
        _ => {
            f32::from_bits(
                depths
                    .iter()
                    .fold(0.0, |most, depth| depth.abs().max(most))
                    .to_bits()
                    & 0x7f80_0000,
            ) / (1 << 23) as f32
        }
    };
    let offset = slope.dx.abs().max(slope.dy.abs()) * bias.slope + resolution * bias.constant;
    match bias.clamp {
        limit if limit > 0.0 => offset.min(limit),
        limit if limit < 0.0 => offset.max(limit),
        _ => offset,
    }
}

struct Basis {
    /// See [`doubled_area`].
    area: f32,
    /// From a triangle's first corner to the two others, over its area.
    ways: [f32; 4],
}

impl Basis {
    #[inline(always)]
    fn new([a, b, c]: [[i32; 2]; 3]) -> Self {
        let [bx, by, cx, cy] = [b[0] - a[0], b[1] - a[1], c[0] - a[0], c[1] - a[1]];
        // Within the guard band doubles are exact, and unlike 64-bit integers AVX2 can convert
        // them.
        let area = (f64::from(bx) * f64::from(cy) - f64::from(cx) * f64::from(by)) as f32;
        let scale = if area == 0.0 { 0.0 } else { SUBPIXELS / area };
        let scaled = |subpixels: i32| subpixels as f32 * scale;
        Basis {
            area,
            ways: [scaled(bx), scaled(by), scaled(cx), scaled(cy)],
        }
    }

    /// The gradient with these values at the corners. Corners on one line give a constant.
    #[inline(always)]
    fn fit(&self, [a, b, c]: [f32; 3]) -> Gradient {
        let [bx, by, cx, cy] = self.ways;
        Gradient {
            at_origin: a,
            dx: (b - a) * cy - (c - a) * by,
            dy: (c - a) * bx - (b - a) * cx,
        }
    }
}
