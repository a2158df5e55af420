//! What Linux and macOS share.

pub mod clock;
pub mod files;
pub mod library;
pub mod limits;
pub mod pages;
pub mod private_directory;
pub mod process;
pub mod signal_mask;
