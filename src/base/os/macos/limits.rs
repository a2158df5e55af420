//! macOS puts no limit of its own on a process.

pub use crate::os::unix::limits::{cores, physical_bytes as total_bytes};

/// The kernel compresses memory in place of keeping any free, so no figure says what is left.
pub fn available_bytes() -> Option<u64> {
    None
}
