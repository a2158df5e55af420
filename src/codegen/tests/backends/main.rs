//! Runs small functions on every code-generation target that this CPU has.

mod arithmetic;
mod lanes;
mod memory;
mod nans;
mod random_programs;
mod stack;
mod support;
