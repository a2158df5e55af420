//! Descriptors: their layouts, the pools, buffers and heaps that hold them, and writing them.

pub mod border_colors;
pub mod buffer;
pub mod heap;
pub mod layout;
pub mod mapping;
pub mod pool;
pub mod update;
