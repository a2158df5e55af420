//! What must hold for any input to the parts of the driver that parse.
//! Each `check` panics if it does not.
//!
//! `targets/` hands these to libFuzzer, and `tests/` gives them seeded inputs and all that the
//! fuzzer once found.

pub mod containers;
pub mod damage;
pub mod indirect;
mod linked;
pub mod modules;
mod shaders;
mod stage;
pub mod streams;
