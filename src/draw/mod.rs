//! From draws to pixels: a sort-middle tiled rasterizer.
//!
//! Draws collect in a scene. When that is flushed, jobs of a few hundred primitives are shaded, set
//! up and binned in parallel, each into its own bins. Then tiles are drawn in parallel, each
//! reading those bins in the jobs' order.
//!
//! Invariant: one thread draws a pixel, and takes its primitives in the order in which they were
//! submitted (Vulkan, "Rasterization Order"). So no result depends on the number of threads.
//!
//! A module uses only those below it in this table, and `tests/layers.rs` checks that.
//!
//! | Module | Its job |
//! | --- | --- |
//! | [`renderer`] | Fills the scene, and runs the two parallel phases. |
//! | [`stages`] | Vertex, tessellation, geometry, task and mesh shaders. |
//! | [`setup`] | Culls, clips and bins what the last of those has made. |
//! | [`tile`] | Coverage, fragment shading, and the loads and stores of a tile. |
//! | [`bins`] | What setup leaves for the tiles. |
//! | [`scene`] | The draws that wait, cut into jobs. |
//! | [`pipeline`] | What is derived from the state and the shaders. |
//! | [`state`] | The graphics state and the attachments, as the application has set them. |
//! | [`records`], [`screen`], [`limits`] | Shaded vertices, coordinates and constants. |
//!
//! # Safety
//! Generated code follows the addresses in its jobs. Those of bindings and vertex buffers are
//! vouched for by the caller of [`Renderer::draw`]. All others point into the scene, the bins or a
//! thread's scratch memory, which the renderer keeps unchanged until the tiles have been drawn.

mod bins;
mod limits;
mod pipeline;
mod records;
mod renderer;
mod scene;
mod screen;
mod setup;
mod stages;
mod state;
mod tile;

pub use limits::{
    MAX_DISCARD_RECTANGLES, MAX_EXTRA_OVERESTIMATION, MAX_LINE_WIDTH, MAX_MESH_WORKGROUPS,
    MAX_POINT_SIZE, MAX_TESSELLATION_LEVEL, MAX_VIEWPORTS, OVERESTIMATION, SUBPIXEL_BITS,
};
pub use pipeline::PipelineState;
pub use pipeline::pre_raster::{FrontEnd, FrontEndKind};
pub use pipeline::shaders::{BoundShaders, ShaderBindings};
pub use renderer::Renderer;
pub use scene::draw_call::{DrawCall, Grid, IndexBuffer, Indices, RectClear, Vertices};
pub use screen::Rect;
pub use stages::Feedback;
pub use state::fingerprint::Fingerprint;
pub use state::shading_rate::{
    MAX_RATE_REGION, MIN_RATE_REGION, Rate, RateAttachment, ShadingRate,
};
pub use state::target::{Attachment, DEPTH, Resolve, ResolveMethod, STENCIL, Target};
pub use state::{DepthBias, DepthRange, GraphicsState, LineStipple, Routing, StateUpdate};
