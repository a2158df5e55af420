//! Descriptors: their layouts, the pools and buffers that hold them, and writing them.

pub mod buffer;
pub mod layout;
pub mod pool;
pub mod update;
