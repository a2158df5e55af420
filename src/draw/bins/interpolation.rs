//! Plane equations for perspective-correct barycentric interpolation, and depth bias.
//!
//! Depth, 1/w, and the barycentric weights over w are linear on the screen, so each gets a plane.
//! Varyings need no setup: the fragment kernel weighs the records of the vertices directly. So
//! clipping makes no new vertices either, only corners with other weights.

use crate::draw::pipeline::rasterization::Rasterization;
use crate::draw::screen::{Projected, SUBPIXELS};
use crate::draw::state::DepthBias;
use crate::format::{Format, Numeric};
use crate::routine::abi::{Gradient, Primitive};
use bytemuck::{Pod, Zeroable};

/// A point of a primitive on the screen.
#[derive(Clone, Copy)]
pub struct Corner {
    pub at: Projected,
    /// The barycentric weights there of the primitive's second and third vertex.
    pub weights: [f32; 2],
}

/// The weights at each of a primitive's own vertices.
pub const VERTEX_WEIGHTS: [[f32; 2]; 3] = [[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]];

/// The plane equations of a triangle, as a [`Primitive`] has them.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Gradients {
    origin: [f32; 2],
    depth: Gradient,
    inverse_w: Gradient,
    second: Gradient,
    third: Gradient,
    /// Positive if the corners run clockwise on the screen.
    pub doubled_area: f32,
}

impl Gradients {
    /// It has no branches, so a loop over triangles vectorises.
    #[inline(always)]
    pub fn new([a, b, c]: [Corner; 3]) -> Self {
        let basis = Basis::new([a.at.point, b.at.point, c.at.point]);
        let over_w = |corner: Corner, vertex: usize| corner.weights[vertex] * corner.at.inverse_w;
        Gradients {
            origin: [
                a.at.point[0] as f32 / SUBPIXELS,
                a.at.point[1] as f32 / SUBPIXELS,
            ],
            depth: basis.fit([a.at.depth, b.at.depth, c.at.depth]),
            inverse_w: basis.fit([a.at.inverse_w, b.at.inverse_w, c.at.inverse_w]),
            second: basis.fit([over_w(a, 0), over_w(b, 0), over_w(c, 0)]),
            third: basis.fit([over_w(a, 1), over_w(b, 1), over_w(c, 1)]),
            doubled_area: basis.doubled_area,
        }
    }

    /// Fills in the planes of `primitive`.
    #[inline(always)]
    pub fn complete(self, primitive: Primitive, depth_bias: f32) -> Primitive {
        Primitive {
            origin: self.origin,
            depth: Gradient {
                at_origin: self.depth.at_origin + depth_bias,
                ..self.depth
            },
            inverse_w: self.inverse_w,
            second: self.second,
            third: self.third,
            ..primitive
        }
    }
}

/// The minimum resolvable difference, `r` in Vulkan's "Depth Bias Computation".
fn depth_resolution(bias: DepthBias, format: Format, depths: [f32; 3]) -> f32 {
    use ash::vk::DepthBiasRepresentationEXT as Unit;
    const EXPONENT_MASK: u32 = 0x7f80_0000;
    const MANTISSA_BITS: u32 = 23;
    // Two steps are the most that is allowed: rounding can swallow a single one.
    let steps = if bias.is_exact { 1.0 } else { 2.0 };
    let fixed_point = |bits: u32| steps / (1u32 << bits) as f32;
    match (bias.representation, format.channels[0]) {
        (Unit::FLOAT, _) => 1.0,
        (_, Some(channel)) if format.numeric == Numeric::Unorm => fixed_point(channel.bits),
        (Unit::LEAST_REPRESENTABLE_VALUE_FORCE_UNORM, _) => fixed_point(MANTISSA_BITS + 1),
        // One unit in the last place of the greatest depth.
        _ => {
            let greatest: f32 = depths.iter().fold(0.0, |most, depth| depth.abs().max(most));
            f32::from_bits(greatest.to_bits() & EXPONENT_MASK) / (1 << MANTISSA_BITS) as f32
        }
    }
}

/// What is added to a triangle's depth (Vulkan, "Depth Bias Computation").
#[cold]
pub fn depth_bias(raster: &Rasterization, triangle: [Corner; 3]) -> f32 {
    let Some(bias) = raster.depth_bias else {
        return 0.0;
    };
    let depths = triangle.map(|corner| corner.at.depth);
    let plane = Basis::new(triangle.map(|corner| corner.at.point)).fit(depths);
    let max_slope = plane.dx.abs().max(plane.dy.abs());
    let resolution = depth_resolution(bias, raster.depth_format, depths);
    let offset = max_slope * bias.slope + resolution * bias.constant;
    match bias.clamp {
        limit if limit > 0.0 => offset.min(limit),
        limit if limit < 0.0 => offset.max(limit),
        _ => offset,
    }
}

/// Solves for the planes of one triangle, by Cramer's rule.
struct Basis {
    doubled_area: f32,
    /// The vectors from the first corner to the second and the third, over the doubled area.
    to_second: [f32; 2],
    to_third: [f32; 2],
}

impl Basis {
    #[inline(always)]
    fn new([a, b, c]: [[i32; 2]; 3]) -> Self {
        let [bx, by] = [b[0] - a[0], b[1] - a[1]];
        let [cx, cy] = [c[0] - a[0], c[1] - a[1]];
        // Within the guard band doubles are exact, and unlike 64-bit integers AVX2 can convert
        // them.
        let doubled_area = (f64::from(bx) * f64::from(cy) - f64::from(cx) * f64::from(by)) as f32;
        let scale = if doubled_area == 0.0 {
            0.0
        } else {
            SUBPIXELS / doubled_area
        };
        let scaled = |subpixels: i32| subpixels as f32 * scale;
        Basis {
            doubled_area,
            to_second: [scaled(bx), scaled(by)],
            to_third: [scaled(cx), scaled(cy)],
        }
    }

    /// The plane with these values at the corners. Corners on one line give a constant.
    #[inline(always)]
    fn fit(&self, [a, b, c]: [f32; 3]) -> Gradient {
        let [bx, by] = self.to_second;
        let [cx, cy] = self.to_third;
        Gradient {
            at_origin: a,
            dx: (b - a) * cy - (c - a) * by,
            dy: (c - a) * bx - (b - a) * cx,
        }
    }
}
