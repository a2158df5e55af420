//! Tests of the checker. Most are a small program with a bug, beside its mended twin.

mod addresses;
mod barrier;
mod barrier_depth;
mod barrier_passes;
mod barrier_rendering;
mod barrier_stages;
mod bounds;
#[cfg(target_os = "linux")] // It runs a POSIX shell.
mod command;
mod findings;
mod lifetime;
mod outputs;
mod queues;
mod race;
mod ranges;
mod rays;
mod support;
mod undefined;
mod views;
mod zeros_and_slices;
