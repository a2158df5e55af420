//! What every part of Scoria may use. It knows nothing of Vulkan or of shaders.
#![cfg_attr(
    windows,
    allow(
        clippy::missing_const_for_thread_local,
        reason = "there clippy reports it of initialisers that are `const`"
    )
)]

pub mod cache;
pub mod check;
pub mod config;
pub mod fast_path;
pub mod log;
pub mod os;
pub mod tuning;
