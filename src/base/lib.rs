//! What every part of Scoria may use. It knows nothing of Vulkan or of shaders.

pub mod cache;
pub mod check;
pub mod config;
pub mod fast_path;
pub mod log;
pub mod os;
pub mod tuning;
