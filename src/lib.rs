//! Scoria, a Vulkan driver that runs on the CPU. `docs/architecture.md` is the map of these
//! modules.
//!
//! The library's interface is the three `vk_icd*` functions.
//! A module is public only if tests reach into it.

pub mod api;
mod draw;
mod fill;
mod format;
mod queue;
mod ray;
pub mod resource;
pub mod routine;
mod schedule;
pub mod shader;
mod simd;
pub mod spirv;
mod wsi;

use scoria_base::{config, log, os};
use scoria_codegen as codegen;
use scoria_ir as ir;
