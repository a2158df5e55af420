//! The system's clocks.

use super::system::clock as system;

/// A clock that an application can read for itself.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum HostClock {
    /// `CLOCK_MONOTONIC`, in nanoseconds.
    Monotonic,
    /// `CLOCK_MONOTONIC_RAW`, whose rate is never adjusted, in nanoseconds.
    MonotonicRaw,
    /// `QueryPerformanceCounter`, in its own ticks.
    PerformanceCounter,
}

/// The clocks that this system has.
pub use system::HOST_CLOCKS;

/// Nanoseconds of the device's clock: `CLOCK_MONOTONIC`, or the performance counter.
pub use system::timestamp;

/// Reads the last of the [`HOST_CLOCKS`], which is the one that differs from [`timestamp`].
pub use system::raw_timestamp;

/// The nanoseconds of one step of the coarser of those two.
pub use system::resolution;

/// The time for which all threads of this process have run.
pub use system::process_cpu_time;
