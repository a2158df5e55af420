//! The performance counter, and the times of the process.

use crate::os::clock::HostClock;
use std::sync::LazyLock;
use std::time::Duration;
use windows_sys::Win32::Foundation::FILETIME;
use windows_sys::Win32::System::Performance::{QueryPerformanceCounter, QueryPerformanceFrequency};
use windows_sys::Win32::System::Threading::{GetCurrentProcess, GetProcessTimes};

pub const HOST_CLOCKS: &[HostClock] = &[HostClock::PerformanceCounter];

const NANOSECONDS_PER_SECOND: u64 = 1_000_000_000;

/// A `FILETIME` counts in these.
const NANOSECONDS_PER_INTERVAL: u64 = 100;

/// It is fixed when the system starts.
static TICKS_PER_SECOND: LazyLock<u64> = LazyLock::new(|| {
    let mut frequency = 0;
    // SAFETY: `frequency` is a valid place for the result.
    unsafe { QueryPerformanceFrequency(&mut frequency) };
    frequency as u64
});

pub(super) fn nanoseconds_of(ticks: u64) -> u64 {
    let scaled = u128::from(ticks) * u128::from(NANOSECONDS_PER_SECOND);
    (scaled / u128::from(*TICKS_PER_SECOND)) as u64
}

pub fn timestamp() -> u64 {
    nanoseconds_of(raw_timestamp())
}

pub fn raw_timestamp() -> u64 {
    let mut ticks = 0;
    // SAFETY: `ticks` is a valid place for the result.
    unsafe { QueryPerformanceCounter(&mut ticks) };
    ticks as u64
}

pub fn resolution() -> u64 {
    NANOSECONDS_PER_SECOND.div_ceil(*TICKS_PER_SECOND)
}

pub fn process_cpu_time() -> Duration {
    let mut times = [FILETIME::default(); 4];
    let [created, exited, in_kernel, in_user] = &mut times;
    // SAFETY: each is a valid place for a result.
    unsafe { GetProcessTimes(GetCurrentProcess(), created, exited, in_kernel, in_user) };
    let intervals =
        |time: &FILETIME| u64::from(time.dwHighDateTime) << 32 | u64::from(time.dwLowDateTime);
    Duration::from_nanos((intervals(in_kernel) + intervals(in_user)) * NANOSECONDS_PER_INTERVAL)
}
