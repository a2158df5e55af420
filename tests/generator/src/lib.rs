//! Differential testing of the shader compiler with generated shaders; see
//! `docs/generated-shaders.md`.
//!
//! [`generate`] makes a [`syntax::Program`] from a seed, and [`evaluate`] works out what it must
//! compute. Its GLSL, inputs and results make a [`case::Case`], which [`run`] checks on a driver.
//! [`reduce`] shrinks a program that fails.
//!
//! Nothing here shares code with the driver, so that the two cannot share a mistake.

pub mod case;
pub mod evaluate;
pub mod generate;
pub mod layout;
pub mod print;
pub mod reduce;
pub mod run;
pub mod syntax;
pub mod types;
mod visit;
