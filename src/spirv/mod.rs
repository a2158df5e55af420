//! The SPIR-V front end: translates an entry point into the IR.
//!
//! Calls are inlined and aggregates are split into scalars on the way.
//! What lies outside the shader (its inputs, its descriptors, its memory) comes from an
//! [`Environment`], so the same code serves shaders that know no state and shaders that are fused
//! with it.
//! A module is not trusted: whatever is wrong with it is an [`Error`] that names the instruction.
//!
//! # Layout
//!
//! Each row uses only those below it.
//!
//! | Part | Its job |
//! | --- | --- |
//! | `emit` | Control flow, and the instructions that need memory or the environment |
//! | `translate` | The [`Translator`]: declarations, and instructions that only compute |
//! | `value` | Types, values and pointers |
//! | `parse` | The [`Module`]: instructions, functions and decorations, and analyses of those |
//! | `environment`, `notice` | What is exchanged with the rest of the driver |
//! | `limits`, `error` | How large a shader may be, and how it is refused |
//!
//! # Adding an instruction
//!
//! Give it an arm in the file of its family: under `translate/` if its result depends on its
//! operands alone, and otherwise under `emit/`. Its capability goes into `parse/capabilities.rs`.
//! If it sees other invocations, `parse/survey.rs` must know of it too.
#![forbid(unsafe_code)]

mod emit;
mod environment;
mod error;
mod limits;
mod notice;
mod parse;
mod translate;
mod value;

pub use ::spirv::{BuiltIn, ExecutionMode, ExecutionModel};
pub use environment::*;
pub(crate) use error::fail;
pub use error::{Error, Result};
pub use notice::{Notice, NumberKind};
pub use parse::{Module, replace_built_in, string_at};
pub use translate::{Translator, matrix_sides};
pub use value::Subgroups;
