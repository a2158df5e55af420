//! The clocks of POSIX.

use crate::os::clock::HostClock;
use std::ffi::c_int;
use std::time::Duration;

pub const HOST_CLOCKS: &[HostClock] = &[HostClock::Monotonic, HostClock::MonotonicRaw];

pub fn timestamp() -> u64 {
    nanoseconds(libc::clock_gettime, libc::CLOCK_MONOTONIC)
}

pub fn raw_timestamp() -> u64 {
    nanoseconds(libc::clock_gettime, libc::CLOCK_MONOTONIC_RAW)
}

pub fn resolution() -> u64 {
    let of = |clock| nanoseconds(libc::clock_getres, clock);
    of(libc::CLOCK_MONOTONIC).max(of(libc::CLOCK_MONOTONIC_RAW))
}

pub fn process_cpu_time() -> Duration {
    let clock = libc::CLOCK_PROCESS_CPUTIME_ID;
    Duration::from_nanos(nanoseconds(libc::clock_gettime, clock))
}

type Query = unsafe extern "C" fn(libc::clockid_t, *mut libc::timespec) -> c_int;

#[inline]
fn nanoseconds(query: Query, clock: libc::clockid_t) -> u64 {
    let mut time = libc::timespec {
        tv_sec: 0,
        tv_nsec: 0,
    };
    // SAFETY: `time` is a valid place for the result.
    unsafe { query(clock, &mut time) };
    time.tv_sec as u64 * 1_000_000_000 + time.tv_nsec as u64
}
