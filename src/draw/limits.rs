//! The limits that the rasterizer sets, and that the device reports.

/// The fractional bits of a position on the screen.
pub const SUBPIXEL_BITS: u32 = 8;
pub const MAX_VIEWPORTS: usize = 16;
pub const MAX_DISCARD_RECTANGLES: usize = 8;
pub const MAX_TESSELLATION_LEVEL: u32 = 64;
/// Of a task or mesh shader, from one draw or one task.
pub const MAX_MESH_WORKGROUPS: u32 = 1 << 22;
pub const MAX_POINT_SIZE: f32 = 256.0;
pub const MAX_LINE_WIDTH: f32 = 256.0;

/// The margin of conservative rasterization, in pixels. It makes up for snapping to subpixels.
pub const OVERESTIMATION: f32 = 1.0 / (1 << SUBPIXEL_BITS) as f32;
/// The most that a draw may add to that margin.
pub const MAX_EXTRA_OVERESTIMATION: f32 = 16.0;

/// Clamps the size of a point or the width of a line to the supported range.
pub fn supported_size(size: f32, largest: f32) -> f32 {
    if size.is_nan() {
        1.0
    } else {
        size.clamp(1.0, largest)
    }
}
