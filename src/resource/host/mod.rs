//! What the driver asks of the operating system: pages, limits on memory, signal masks and a sanitizer's hooks.

pub mod limits;
pub(super) mod pages;
pub mod signal_mask;
pub mod thread_sanitizer;
