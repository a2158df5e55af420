//! The device's clock.

/// Nanoseconds of `CLOCK_MONOTONIC`.
pub fn timestamp() -> u64 {
    read_clock(libc::CLOCK_MONOTONIC)
}

/// In nanoseconds.
pub fn read_clock(clock: libc::clockid_t) -> u64 {
    let mut now = libc::timespec {
        tv_sec: 0,
        tv_nsec: 0,
    };
    // SAFETY: `now` is a valid place for the result.
    unsafe { libc::clock_gettime(clock, &mut now) };
    now.tv_sec as u64 * 1_000_000_000 + now.tv_nsec as u64
}
