//! Calibrated timestamps. The device's clock is the host's monotonic one.

use super::physical::PhysicalDevice;
use super::prelude::*;
use crate::os::clock::{raw_timestamp, timestamp};
use vk::TimeDomainKHR as Domain;

pub unsafe fn domains(_: &PhysicalDevice, count: &mut u32, output: *mut Domain) -> Status {
    enumerate(
        &[
            Domain::DEVICE,
            Domain::CLOCK_MONOTONIC,
            Domain::CLOCK_MONOTONIC_RAW,
        ],
        count,
        output,
    )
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
    // Both clocks were read within this interval. The extra nanosecond covers their resolution.
    deviation.write(timestamp() - now + 1);
    for (index, info) in slice(infos, count).iter().enumerate() {
        let time = if info.time_domain == Domain::CLOCK_MONOTONIC_RAW {
            raw
        } else {
            now
        };
        output.add(index).write(time);
    }
    Ok(())
}

entry_points! {
    vkGetCalibratedTimestampsKHR(5) = calibrate: KHR_calibrated_timestamps EXT_calibrated_timestamps;
}
