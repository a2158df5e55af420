//! Parsing, and the analyses that need only the parsed module. Nothing here knows the IR.

mod capabilities;
mod constant_tables;
mod debug_info;
mod edit;
mod instruction;
mod module;
mod survey;

pub use constant_tables::find_constant_tables;
pub use debug_info::DebugInfo;
pub use edit::replace_built_in;
pub use instruction::{Chain, Id, Instruction, string_at, within};
pub use module::{Decorated, Function, Module};
