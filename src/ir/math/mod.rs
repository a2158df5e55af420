//! Arithmetic that is expanded into the IR's operations, once for all back ends.
//!
//! No host library and no approximate instruction is used, so the results are the same on every
//! CPU.

mod bfloat;
mod convert;
mod integer;
mod transcendental;

pub use convert::Rounding;
