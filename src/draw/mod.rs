//! From draws to pixels: the stages before the rasterizer, clipping, binning and tiles.
//!
//! Draws collect in a scene. When it is flushed, jobs of a few hundred primitives are shaded, set
//! up and binned in parallel, each into its own lists; then tiles are drawn in parallel, each
//! reading those lists in the jobs' order. A primitive thus goes through [`stages`], [`setup`] and
//! [`tile`]; the files beside them are what those share.

mod bins;
mod discard;
mod fragment_stage;
mod gradients;
mod head_start;
mod hidden_samples;
mod job;
mod mismatches;
mod pieces;
mod pipeline;
mod queries;
mod rasterization;
mod records;
mod renderer;
mod scene;
mod setup;
mod shapes;
mod stages;
mod state;
mod target;
mod tile;
mod viewport;
mod watchdog;
mod workers;

pub use discard::MAX_DISCARD_RECTANGLES;
pub use mismatches::command_of;
pub use pieces::{DrawCall, Grid, RectClear};
pub use pipeline::{BoundShaders, Pipeline};
pub use queries::ActiveQuery;
pub use renderer::Renderer;
pub use setup::conservative::{MAX_EXTRA_OVERESTIMATION, OVERESTIMATION};
pub use stages::assembly::{IndexBuffer, Vertices};
pub use stages::feedback::Feedback;
pub use stages::{Path, PathKind};
pub use state::*;
pub use target::{Attachment, DEPTH, Rect, Resolve, STENCIL, Target};
pub use tile::fill::fill;
pub use workers::Workers;

use crate::routine::abi::MAX_SAMPLES;

pub const SUBPIXEL_BITS: u32 = 8;
pub const MAX_VIEWPORTS: usize = 16;
pub const MAX_TESSELLATION_LEVEL: u32 = 64;
/// Of a task or mesh shader, from one draw or one task.
pub const MAX_MESH_WORKGROUPS: u32 = 1 << 22;
pub const MAX_POINT_SIZE: f32 = 256.0;
pub const MAX_LINE_WIDTH: f32 = 256.0;

/// In sixteenths of a pixel.
pub type SamplePositions = [[u8; 2]; MAX_SAMPLES];

/// The specification's standard sample locations.
pub fn standard_sample_positions(samples: u32) -> SamplePositions {
    // One hexadecimal digit for each coordinate.
    let digits: &[u8] = match samples {
        2 => &[0xcc, 0x44],
        4 => &[0x62, 0xe6, 0x2a, 0xae],
        8 => &[0x95, 0x7b, 0xd9, 0x53, 0x3d, 0x17, 0xbf, 0xf1],
        16 => &[
            0x99, 0x75, 0x5a, 0xc7, 0x36, 0xad, 0xdb, 0xb3, 0x6e, 0x81, 0x42, 0x2c, 0x08, 0xf4,
            0xef, 0x10,
        ],
        _ => &[0x88],
    };
    std::array::from_fn(|sample| {
        [
            digits[sample % digits.len()] >> 4,
            digits[sample % digits.len()] & 15,
        ]
    })
}
