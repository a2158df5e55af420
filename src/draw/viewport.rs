//! From clip space to the screen.

use super::{DepthRange, GraphicsState, Rect, SUBPIXEL_BITS};
use ash::vk;

pub const SUBPIXELS: f32 = (1 << SUBPIXEL_BITS) as f32;

/// The pixels within which triangles need no clipping.
/// Its width keeps edge functions within 32 bits inside a tile.
pub const GUARD_BAND: [f32; 2] = [-7900.0, 24300.0];

/// Bits for the planes that a vertex is outside.
/// A primitive whose vertices share one of them cannot be seen.
pub mod outside {
    /// Left, right, top and bottom.
    pub const SIDES: u32 = 0xf;
    pub const NEAR: u32 = 1 << 4;
    pub const FAR: u32 = 1 << 5;
    pub const CLIP_SHIFT: u32 = 8;
    pub const CULL_SHIFT: u32 = 16;
    pub const HIDES: u32 = 0xff_ff3f;
    /// The one bit that says nothing about visibility.
    pub const GUARD_BAND: u32 = 1 << 6;
    pub const NEEDS_CLIPPING: u32 = NEAR | FAR | GUARD_BAND | 0xff << CLIP_SHIFT;
}

pub struct Viewport {
    pub scale: [f32; 3],
    pub offset: [f32; 3],
    pub depth_range: [f32; 2],
    /// The near plane is where z is w times this.
    pub near: f32,
    /// The planes that clip.
    planes: u32,
    pub scissor: Rect,
    /// The scissor, cut to the viewport, since triangles are not clipped to its sides and wide
    /// lines reach past them.
    pub bounds: Rect,
}

impl Viewport {
    pub fn new(state: &GraphicsState, index: usize, area: Rect) -> Self {
        let vk::Viewport {
            x,
            y,
            width,
            height,
            min_depth,
            max_depth,
        } = state.viewports[index];
        let depth_scale =
            (max_depth - min_depth) * if state.negative_one_to_one { 0.5 } else { 1.0 };
        let scissor = Rect::from(state.scissors[index]).intersect(area);
        let pixels = |edges: [f32; 2]| edges.map(|edge| (edge - 0.5).ceil() as i32);
        let covered = Rect {
            min: pixels([x, y.min(y + height)]),
            max: pixels([x + width, y.max(y + height)]),
        };
        Viewport {
            scale: [width * 0.5, height * 0.5, depth_scale],
            offset: [
                x + width * 0.5,
                y + height * 0.5,
                if state.negative_one_to_one {
                    min_depth + depth_scale
                } else {
                    min_depth
                },
            ],
            depth_range: match state.depth_range {
                _ if state.depth_clamp => [min_depth.min(max_depth), min_depth.max(max_depth)],
                DepthRange::ZeroToOne => [0.0, 1.0],
                DepthRange::Unrestricted => [f32::NEG_INFINITY, f32::INFINITY],
            },
            near: if state.negative_one_to_one { -1.0 } else { 0.0 },
            planes: if state.depth_clip.unwrap_or(!state.depth_clamp) {
                u32::MAX
            } else {
                !(outside::NEAR | outside::FAR)
            },
            scissor,
            bounds: scissor.intersect(covered),
        }
    }

    /// Also gives the planes of the view that the position is [`outside`].
    /// It has no branch, so loops over it vectorise.
    #[inline(always)]
    pub fn project(&self, position @ [x, y, z, w]: [f32; 4]) -> (Projected, u32) {
        let inverse_w = 1.0 / w;
        let along = |axis: usize| position[axis] * inverse_w * self.scale[axis] + self.offset[axis];
        let (right, down, depth, [low, high]) = (along(0), along(1), along(2), GUARD_BAND);
        let within =
            (inverse_w > 0.0) & (right >= low) & (right <= high) & (down >= low) & (down <= high);
        let limited = |pixels: f32| {
            let pixels = if pixels > low { pixels } else { low };
            // Within the guard band this does what `snap` does, in half the width.
            const ROUNDER: f32 = (5 << 21) as f32;
            (if pixels < high { pixels } else { high } * SUBPIXELS + ROUNDER).to_bits() as i32
                - ROUNDER.to_bits() as i32
        };
        let bit = |holds: bool, plane: u32| if holds { plane } else { 0 };
        let sides = bit(x < -w, 1) | bit(x > w, 2) | bit(y < -w, 4) | bit(y > w, 8);
        let ends = bit(z < w * self.near, outside::NEAR) | bit(z > w, outside::FAR);
        let outside = (sides | ends | bit(!within, outside::GUARD_BAND)) & self.planes;
        (
            Projected {
                point: [limited(right), limited(down)],
                depth,
                inverse_w,
            },
            outside,
        )
    }
}

/// To the nearest subpixel, without a call into the C library.
#[inline(always)]
pub fn snap(pixels: f32) -> i32 {
    const ROUNDER: f64 = 6_755_399_441_055_744.0;
    (f64::from(pixels * SUBPIXELS) + ROUNDER).to_bits() as i32
}

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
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
