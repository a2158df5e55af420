//! What the driver asks of the operating system: pages, limits on memory, signal masks, files that
//! synchronise processes, and a sanitizer's hooks.

pub mod limits;
pub(super) mod pages;
pub mod signal_mask;
pub mod sync_files;
pub mod thread_sanitizer;
