//! Fixed function, written against the IR builder: vertex fetch, images, depth, stencil, blending
//! and transfers.
//!
//! Each routine is a function of some state, its key.
//! The same function writes a routine that stands alone and one that is fused into a shader, which
//! is why both give the same bits.
#![forbid(unsafe_code)]

pub mod abi;
mod advanced_blend;
mod blend;
mod depth_stencil;
mod fetch;
mod fragments;
pub mod image;
mod output;
pub mod ray;
mod srgb;
pub mod texel;
pub mod transfer;

pub use advanced_blend::AdvancedBlend;
pub use blend::{Blend, BlendEquation, ColorTarget};
pub use depth_stencil::{DepthStencilKey, StencilOps};
pub use fetch::{Attribute, FetchKey};
pub use fragments::{Fragments, Packing, Position};
pub use output::{OutputKey, Outputs, TestTiming};
