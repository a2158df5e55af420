//! Tests of the checker. Most are a small program with a bug, beside its mended twin.

mod barrier;
mod barrier_rendering;
mod bounds;
mod command;
mod findings;
mod lifetime;
mod race;
mod support;
mod undefined;
