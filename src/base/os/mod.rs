//! All that is particular to Linux. No other module of the driver names `libc` or `std::os`.

pub mod clock;
pub mod files;
pub mod library;
pub mod memory_limits;
pub mod pages;
pub mod private_directory;
pub mod process;
pub mod signal_mask;
pub mod sync_files;
pub mod thread_sanitizer;
