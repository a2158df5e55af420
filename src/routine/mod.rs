//! Fixed function, written against the IR builder: vertex fetch, images, interpolation, depth,
//! stencil, blending and transfers.
//!
//! Each routine is specialised on some state, its *key*. One function emits it both as code that
//! stands alone, which cold shaders call, and inlined into a hot shader.
//! That is why both tiers give the same bits.
//! Nothing here knows the back end, beyond its SIMD width and its tuning table.
//!
//! Quoted titles in comments are sections of the Vulkan specification.
#![forbid(unsafe_code)]

pub mod abi;
mod advanced_blend;
mod blend;
mod coarse;
mod depth_stencil;
pub mod fast_path;
mod fetch;
mod fragments;
pub mod image;
mod interpolate;
mod output;
pub mod ray;
mod runs;
mod srgb;
pub mod texel;
pub mod transfer;

pub use advanced_blend::AdvancedBlend;
pub use blend::{Blend, BlendEquation, ColorTarget};
pub use depth_stencil::{DepthStencilKey, StencilOps};
pub use fetch::{Attribute, FetchKey, VertexInstance};
pub use fragments::{Fragments, Grain, Packing, Position};
pub use output::{OutputKey, Outputs, TestTiming};
