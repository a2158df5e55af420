//! Acceleration structures: their layout, building and copying them, and following rays through
//! them.
//!
//! A structure is a tree of boxes with eight children to a node. It holds no address but those of
//! the structures that its instances name, so a copy of its bytes is a copy of it. Its bytes depend
//! on the input alone, and a ray finds the same hits in the same order on every CPU.

mod arrange;
mod bounds;
mod build;
mod cluster;
mod input;
mod layout;
mod leaf;
mod query;
mod refit;
pub mod serial;
mod split;
mod threads;
mod traverse;
mod tree;
mod triangle;

pub use build::{Build, scratch_bytes};
pub use input::{Geometry, Primitives, Triangles};
pub use layout::{Instance, Kind, Structure};
pub use query::{Hit, HitType, Query, Ray, RayFlags};
pub use threads::Threads;
pub use traverse::proceed;

/// Why a structure cannot be built or copied. Only invalid use has one.
pub type Fault = &'static str;

/// The numbers of the bits that are set, lowest first.
#[inline(always)]
pub fn each_bit(mut bits: u32) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (bits != 0).then_some(bits.trailing_zeros() as usize);
        bits &= bits.wrapping_sub(1);
        lowest
    })
}
