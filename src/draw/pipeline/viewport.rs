//! The perspective divide, the viewport transform, and Cohen-Sutherland outcodes.
//!
//! Triangles use guard-band clipping: one that leaves the viewport at a side is only scissored to
//! it, and is not cut unless it also leaves the [`GUARD_BAND`].

use crate::draw::screen::{Projected, Rect, SUBPIXELS};
use crate::draw::state::{DepthRange, GraphicsState};
use ash::vk;

/// The least and the greatest pixel coordinate of a vertex that needs no clipping.
/// It lies around the largest framebuffer, and is less than 2^15 wide. That keeps edge functions
/// within 32 bits inside a tile.
pub const GUARD_BAND: [f32; 2] = [-7900.0, 24300.0];

/// The bits of an outcode, one for each plane that a vertex is outside.
pub mod outcode {
    pub const LEFT: u32 = 1 << 0;
    pub const RIGHT: u32 = 1 << 1;
    pub const TOP: u32 = 1 << 2;
    pub const BOTTOM: u32 = 1 << 3;
    pub const NEAR: u32 = 1 << 4;
    pub const FAR: u32 = 1 << 5;
    /// Beyond any side of the guard band, or behind the eye.
    pub const GUARD_BAND: u32 = 1 << 6;
    /// A bit for each negative clip distance starts here, and one for each cull distance here.
    pub const CLIP_SHIFT: u32 = 8;
    pub const CULL_SHIFT: u32 = 16;

    pub const SIDES: u32 = LEFT | RIGHT | TOP | BOTTOM;
    const CLIP_DISTANCES: u32 = 0xff << CLIP_SHIFT;
    const CULL_DISTANCES: u32 = 0xff << CULL_SHIFT;
    /// A primitive whose vertices all share one of these cannot be seen: a trivial reject.
    pub const REJECTS: u32 = SIDES | NEAR | FAR | CLIP_DISTANCES | CULL_DISTANCES;
    /// A triangle must be cut if any of its vertices has one of these.
    pub const NEEDS_CLIPPING: u32 = NEAR | FAR | GUARD_BAND | CLIP_DISTANCES;
}

/// A vertex on the screen, with its [`outcode`].
#[derive(Clone, Copy)]
pub struct Classified {
    pub at: Projected,
    pub outcode: u32,
}

pub struct Viewport {
    pub scale: [f32; 3],
    pub offset: [f32; 3],
    /// What a fragment's depth is clamped to.
    pub depth_range: [f32; 2],
    /// The near plane is where z is w times this.
    pub near: f32,
    /// The bits of an outcode that are in force.
    enabled_planes: u32,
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
        let mut depth_scale = max_depth - min_depth;
        let mut depth_offset = min_depth;
        if state.negative_one_to_one {
            depth_scale *= 0.5;
            depth_offset += depth_scale;
        }
        let clips_depth = state.depth_clip.unwrap_or(!state.depth_clamp);

        // The pixels whose centres lie in the viewport. Its height may be negative.
        let first_pixel_from = |edge: f32| (edge - 0.5).ceil() as i32;
        let covered = Rect {
            min: [x, y.min(y + height)].map(first_pixel_from),
            max: [x + width, y.max(y + height)].map(first_pixel_from),
        };
        let scissor = Rect::from(state.scissors[index]).intersect(area);
        Viewport {
            scale: [width * 0.5, height * 0.5, depth_scale],
            offset: [x + width * 0.5, y + height * 0.5, depth_offset],
            depth_range: match state.depth_range {
                _ if state.depth_clamp => [min_depth.min(max_depth), min_depth.max(max_depth)],
                DepthRange::ZeroToOne => [0.0, 1.0],
                DepthRange::Unrestricted => [f32::NEG_INFINITY, f32::INFINITY],
            },
            near: if state.negative_one_to_one { -1.0 } else { 0.0 },
            enabled_planes: if clips_depth {
                u32::MAX
            } else {
                !(outcode::NEAR | outcode::FAR)
            },
            scissor,
            bounds: scissor.intersect(covered),
        }
    }

    /// The outcode lacks the shader's clip and cull distances.
    /// This has no branch, so loops over it vectorise.
    #[inline(always)]
    pub fn project(&self, position: [f32; 4]) -> Classified {
        let [x, y, z, w] = position;
        let inverse_w = 1.0 / w;
        let along = |axis: usize| position[axis] * inverse_w * self.scale[axis] + self.offset[axis];
        let (right, down, depth) = (along(0), along(1), along(2));

        // A NaN fails each of these comparisons, and so ends up in the clipper.
        let [low, high] = GUARD_BAND;
        let is_in_guard_band =
            (inverse_w > 0.0) & (right >= low) & (right <= high) & (down >= low) & (down <= high);
        let bit = |is_outside: bool, plane: u32| if is_outside { plane } else { 0 };
        let planes = bit(x < -w, outcode::LEFT)
            | bit(x > w, outcode::RIGHT)
            | bit(y < -w, outcode::TOP)
            | bit(y > w, outcode::BOTTOM)
            | bit(z < w * self.near, outcode::NEAR)
            | bit(z > w, outcode::FAR)
            | bit(!is_in_guard_band, outcode::GUARD_BAND);
        Classified {
            at: Projected {
                point: [snap_into_guard_band(right), snap_into_guard_band(down)],
                depth,
                inverse_w,
            },
            outcode: planes & self.enabled_planes,
        }
    }
}

/// Within the guard band this does what [`crate::draw::screen::snap`] does, in half the width.
#[inline(always)]
fn snap_into_guard_band(pixels: f32) -> i32 {
    /// Adding this puts every position in the guard band between 2^23 and 2^24, where floats are
    /// whole numbers with consecutive bit patterns.
    const ROUNDER: f32 = (5 << 21) as f32;
    let [low, high] = GUARD_BAND;
    // Unlike `clamp`, these are one instruction each, and turn a NaN into a number.
    let pixels = if pixels > low { pixels } else { low };
    let pixels = if pixels < high { pixels } else { high };
    (pixels * SUBPIXELS + ROUNDER).to_bits() as i32 - ROUNDER.to_bits() as i32
}
