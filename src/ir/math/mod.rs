//! Arithmetic that is built from the IR's operations, once, for all back ends.

mod convert;
mod integer;
mod transcendental;

pub use convert::Rounding;
