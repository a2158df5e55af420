//! Calibrated timestamps. The device's clock is the host's monotonic one.

use super::physical::PhysicalDevice;
use super::prelude::*;
use crate::os::clock::{HOST_CLOCKS, HostClock, raw_timestamp, resolution, timestamp};
use vk::TimeDomainKHR as Domain;

fn domain_of(clock: HostClock) -> Domain {
    match clock {
        HostClock::Monotonic => Domain::CLOCK_MONOTONIC,
        HostClock::MonotonicRaw => Domain::CLOCK_MONOTONIC_RAW,
        HostClock::PerformanceCounter => Domain::QUERY_PERFORMANCE_COUNTER,
    }
}

pub unsafe fn domains(_: &PhysicalDevice, count: &mut u32, output: *mut Domain) -> Status {
    let mut all = vec![Domain::DEVICE];
    all.extend(HOST_CLOCKS.iter().copied().map(domain_of));
    enumerate(&all, count, output)
}

unsafe fn calibrate(
    _: &Device,
    count: u32,
    infos: *const vk::CalibratedTimestampInfoKHR,
    output: *mut u64,
    deviation: Out<u64>,
) -> Status {
    let now = timestamp();
    let raw = raw_timestamp();
    // Both clocks were read within this interval.
    deviation.write(timestamp() - now + resolution());
    for (index, info) in slice(infos, count).iter().enumerate() {
        let time = match info.time_domain {
            Domain::CLOCK_MONOTONIC_RAW | Domain::QUERY_PERFORMANCE_COUNTER => raw,
            _ => now,
        };
        output.add(index).write(time);
    }
    Ok(())
}

entry_points! {
    vkGetCalibratedTimestampsKHR(5) = calibrate: KHR_calibrated_timestamps EXT_calibrated_timestamps;
}
