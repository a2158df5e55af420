//! Keeps the application's signals off the driver's threads.
//!
//! The kernel gives a signal to any thread that does not block it.
//! A program that blocks one in its own threads, to take it with `sigwait`, would be killed through
//! one of the driver's.

/// Until it is dropped, this thread blocks all signals but those that it brings on itself.
/// Threads that it starts meanwhile inherit that for good.
pub use super::system::signal_mask::BlockedSignals;
