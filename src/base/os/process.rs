//! The process: its privileges, its limits and its end, and the programs that it runs.

use super::system::process as system;

/// Whether the process has privileges that whoever set its environment may lack, as a set-uid
/// program does.
pub use system::is_privileged;

/// The length that a file may be written to. The system ends a process that writes past it.
pub use system::max_file_bytes;

/// Has a handler called when the process exits normally. The child of a `fork` inherits it.
pub use system::at_exit;

/// Whether other threads still run while such a handler does, and new ones can start.
/// Where they do not, a lock that one of them held is never released.
pub use system::THREADS_RUN_AT_EXIT;

/// Writes to stderr in one piece. A handler of [`at_exit`] may call it.
pub use system::write_error;

/// Runs a program in this process's place: its end is this process's, with the same status.
/// It returns only if the program cannot be started.
pub use system::hand_over_to;

/// The signal that has ended a program, on a system that has signals.
pub use system::ending_signal;
