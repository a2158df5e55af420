//! Reads SPIR-V into the IR.
//!
//! Calls are inlined and aggregates are split into scalars on the way.
//! What lies outside the shader (its inputs, its descriptors, its memory) comes from an
//! [`Environment`], so the same reader serves code that knows no state and code that is fused with
//! it.
//!
//! [`Module`] cuts the words into instructions.
//! A [`Translator`] evaluates the declarations, and knows what each id stands for.
//! Its `Emitter` walks the entry point, and offers each instruction to the families, one to a file.
#![forbid(unsafe_code)]

mod arithmetic;
mod atomic;
mod capabilities;
mod composite;
mod control_flow;
mod cooperative;
mod declarations;
mod edit;
mod emitter;
mod environment;
mod float_controls;
mod geometric;
mod glsl;
mod image;
mod interface;
mod invariance;
mod limits;
mod memory;
mod modes;
mod module;
mod notice;
mod pointer;
mod primitives;
mod ray_calls;
mod ray_query;
mod records;
mod shared_blocks;
mod slots;
mod subgroup;
mod survey;
mod switch;
mod tables;
mod translator;
mod types;
mod variables;

pub use ::spirv::{BuiltIn, ExecutionMode, ExecutionModel};
pub use cooperative::MATRIX_SIDES;
pub use declarations::Specialization;
pub use edit::replace_built_in;
pub use environment::*;
pub use modes::Modes;
pub use module::Module;
pub use notice::{Notice, NumberKind, string_at};
pub use subgroup::SUBGROUP_SIZE;
pub use translator::Translator;

/// Why a module cannot be compiled.
#[derive(Debug)]
pub struct Error(pub String);

pub type Result<T> = std::result::Result<T, Error>;

/// Returns an [`Error`] with a formatted message.
macro_rules! fail {
    ($($text:tt)*) => {
        return Err($crate::spirv::Error(format!($($text)*)))
    };
}
pub(crate) use fail;
