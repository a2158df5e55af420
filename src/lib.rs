//! Scoria, a Vulkan driver that runs on the CPU. `docs/architecture.md` is the map of these
//! modules.
//!
//! The library's interface is the three `vk_icd*` functions.
//!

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
