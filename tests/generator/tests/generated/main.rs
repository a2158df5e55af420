//! The generator's own parts, and then the driver against them.

mod driver;
mod evaluator;
mod programs;
mod reducer;
