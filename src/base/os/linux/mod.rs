//! Linux.

pub mod aliases;
pub mod code_pages;
pub mod descriptors;
pub mod library;
pub mod limits;
pub mod pages;
pub mod private_directory;
pub mod process;
mod sync_files;

pub use super::unix::{clock, files, signal_mask};
