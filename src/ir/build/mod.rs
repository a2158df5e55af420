//! The builder, and the optimisations that it applies to each instruction as it is made.

mod bit_fields;
mod builder;
mod control;
pub(crate) mod fold;
mod memory;
mod peephole;
mod range;
mod val;
mod value_numbering;

pub use builder::{Builder, Label};
pub use control::Variable;
pub(crate) use peephole::REACH;
pub use val::{Operand, Val};
