//! macOS on Arm. It is type-checked, and has never run.

pub mod code_pages;
pub mod library;
pub mod limits;
pub mod pages;
pub mod private_directory;
pub mod process;

pub use super::absent::{aliases, descriptors};
pub use super::unix::{clock, files, signal_mask};
