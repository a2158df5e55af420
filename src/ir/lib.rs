//! Scoria's intermediate representation (IR): SSA form, with one shader invocation in each SIMD
//! lane.
//!
//! A [`Function`] is a flat list of instructions with structured control flow, and block parameters
//! in place of phi nodes.
//! Every operation is total and exactly defined, so constant folding and all back ends give the
//! same bits.
//!
//! # Layout
//!
//! - `function`, `op`: the data. [`Op`] documents each operation.
//! - `build`: the [`Builder`], which does constant folding, peephole optimisation and value
//!   numbering as instructions are made.
//! - `math`: division, conversions and transcendentals, expanded into plain operations.
//! - `analysis`: the nesting of [`Regions`], divergence analysis ([`Uniformity`]), value ranges, and
//!   escape analysis of arrays.
//! - [`passes`]: what brings a function into the form that back ends take.
//! - `verify`: the verifier.
//! - [`text`]: the printer and the parser.
//! - `tests/filetests/`: small files of IR, before and after each pass.
//!
//! # Words
//!
//! - A *batch* is the invocations that run together, one in each *lane*. A *quad* is four lanes.
//! - A value is *uniform* if all active lanes share it, and *varying* otherwise.
//! - A *region* is the body of a `Scope`, `Loop` or `If`. A *label* is a region that is jumped to.
//! - A *floating* value, such as a constant, has no operands and belongs to no region.
//! - A *guard* is the predicate of a memory access.
#![forbid(unsafe_code)]

mod analysis;
mod build;
mod function;
mod math;
mod op;
pub mod passes;
pub mod text;
mod verify;

pub use analysis::{Regions, Uniformity};
pub use build::{Builder, Label, Operand, Val, Variable};
pub use function::{Function, Inst, Operands, Value, ValueMap};
pub use math::Rounding;
pub use op::*;
pub use verify::{Visibility, verify, verify_lowered};
