//! Scoria, a Vulkan driver that runs on the CPU. `docs/architecture.md` is the map of these
//! modules.
//!
//! The library's interface is the three `vk_icd*` functions.
#![cfg_attr(
    windows,
    allow(
        clippy::missing_const_for_thread_local,
        reason = "there clippy reports it of initialisers that are `const`"
    )
)]

mod api;
mod check;
mod draw;
mod fill;
mod format;
mod queue;
mod ray;
mod resource;
mod routine;
mod schedule;
mod shader;
mod simd;
mod spirv;
mod wsi;

use scoria_base::{config, log, os};
use scoria_codegen as codegen;
use scoria_ir as ir;
