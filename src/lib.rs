//! Scoria, a Vulkan driver that runs on the CPU. `docs/architecture.md` is the map of these modules.
//!
//! The library's interface is the three `vk_icd*` functions. Modules are public for the sake of tests alone.

pub mod api;
pub mod codegen;
pub mod config;
pub mod draw;
pub mod format;
pub mod ir;
pub mod log;
pub mod queue;
pub mod ray;
pub mod resource;
pub mod routine;
pub mod shader;
pub mod spirv;
pub mod wsi;
