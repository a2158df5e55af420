//! One small SSA IR with one invocation in each lane.
//!
//! A [`Function`] is a flat list of instructions with structured control flow.
//! It is written through a [`Builder`], which folds and numbers values as they are made, and
//! [`passes::lower`] brings it into the form that back ends take.
//! Every operation is total and exactly defined, so folding and all back ends give the same bits.
#![forbid(unsafe_code)]

mod builder;
mod control;
mod fold;
mod function;
mod math;
mod memory;
mod numbering;
pub mod passes;
mod peephole;
mod print;
mod range;
mod uniformity;
mod val;
mod verify;

pub use builder::{Builder, Label};
pub use control::Variable;
pub use function::*;
pub use math::Rounding;
pub use uniformity::Uniformity;
pub use val::{Operand, Val};
pub use verify::{Visibility, verify, verify_after, verify_lowered};
