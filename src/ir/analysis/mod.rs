//! Facts about a function that passes and back ends share.

mod arrays;
mod ranges;
mod regions;
mod uniformity;

pub use arrays::{Array, ArrayAccess, find_arrays};
pub(crate) use ranges::{Range, Ranges};
pub use regions::Regions;
pub use uniformity::Uniformity;
