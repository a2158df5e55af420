//! Facts about a function that passes and back ends share.

mod regions;
mod uniformity;

pub use regions::Regions;
pub use uniformity::Uniformity;
