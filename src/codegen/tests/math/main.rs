//! The arithmetic that is expanded into the IR's operations.
//! The builder folds constants, so no code is run.
//! `tests/backends` shows that each back end agrees with that folding.

mod convert;
mod integer;
mod support;
mod transcendental;
