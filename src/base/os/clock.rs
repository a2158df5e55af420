//! The system's clocks.

use std::time::Duration;

/// Nanoseconds of `CLOCK_MONOTONIC`, which is also the device's clock.
pub fn timestamp() -> u64 {
    read_nanoseconds(libc::CLOCK_MONOTONIC)
}

/// Nanoseconds of `CLOCK_MONOTONIC_RAW`, whose rate is never adjusted.
pub fn raw_timestamp() -> u64 {
    read_nanoseconds(libc::CLOCK_MONOTONIC_RAW)
}

/// The time for which all threads of this process have run.
pub fn process_cpu_time() -> Duration {
    Duration::from_nanos(read_nanoseconds(libc::CLOCK_PROCESS_CPUTIME_ID))
}

fn read_nanoseconds(clock: libc::clockid_t) -> u64 {
    let mut now = libc::timespec {
        tv_sec: 0,
        tv_nsec: 0,
    };
    // SAFETY: `now` is a valid place for the result.
    unsafe { libc::clock_gettime(clock, &mut now) };
    now.tv_sec as u64 * 1_000_000_000 + now.tv_nsec as u64
}
