//! Acceleration structures: their layout, building and copying them, and ray traversal.
//!
//! A structure is a bounding volume hierarchy (BVH) with eight children to a node: a BVH8. A
//! bottom-level structure (BLAS) holds triangles or axis-aligned bounding boxes (AABBs). A
//! top-level structure (TLAS) holds instances of bottom-level ones.
//!
//! Invariants:
//! - A structure holds no address but those in its instances, so copying its bytes copies it.
//! - Its bytes depend on the input alone, not on the CPU or the number of threads.
//! - A ray finds the same hits in the same order on every CPU.
//!
//! | To see | Start at |
//! | --- | --- |
//! | the bytes of a structure | `layout`, `structure` |
//! | a build | `build`, which lists its steps |
//! | an update | `refit` |
//! | copies and serialisation | `serial` |
//! | traversal | `traverse`, with its state in `query` |

mod aabb;
mod build;
mod cluster;
mod culling;
mod geometry;
mod instance;
mod layout;
mod leaf;
mod median_split;
mod morton;
mod query;
mod reader;
mod refit;
mod sah;
pub mod serial;
mod slab;
mod span;
mod stack;
mod structure;
mod threads;
mod top_down;
mod transform;
mod traverse;
mod triangle;
mod validate;
mod vertex_format;

pub use build::{Build, scratch_bytes};
pub use geometry::{Geometry, Primitives, Triangles};
pub use layout::{Instance, Kind};
pub use query::{Hit, HitType, Query, Ray, RayFlags};
pub use structure::Structure;
pub use threads::Threads;
pub use traverse::proceed;

/// Why a structure cannot be built or copied. Valid use of the API never causes one.
pub type Fault = &'static str;

/// The indices of the bits that are set, lowest first.
#[inline(always)]
pub fn each_bit(mut bits: u32) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (bits != 0).then_some(bits.trailing_zeros() as usize);
        bits &= bits.wrapping_sub(1);
        lowest
    })
}
