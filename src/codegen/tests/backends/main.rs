//! Runs small functions on every code-generation target that this CPU has.

mod arithmetic;
mod lanes;
mod memory;
mod random_programs;
mod support;
