//! File descriptors, through which processes share memory and signal each other.

use super::system::descriptors as system;

/// Where this is false, nothing here can be made or imported.
pub use system::ARE_SUPPORTED;

/// An open file descriptor, which is closed when this is dropped.
pub use system::Descriptor;

/// Lends the application's descriptor to a function, and closes it if that gives a result.
/// So Vulkan has it: only an import that succeeds takes ownership.
///
/// # Safety
/// The number must be negative, or that of an open descriptor that the caller may close.
pub use system::consume;

/// Gives a descriptor to the application.
pub use system::into_raw;

/// A file that lives in memory.
pub use system::MemoryFile;

/// A 64-bit counter that every process with its file can see and change.
pub use system::SharedCounter;

/// A fence of the kernel, such as a GPU's driver exports. Once it is signalled, it stays so.
pub use system::SyncFile;

/// For the sockets of X11 and Wayland.
#[cfg(target_os = "linux")]
pub use system::{AsFd, wait_for_input};
