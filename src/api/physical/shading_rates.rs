//! The list of fragment shading rates.

use super::PhysicalDevice;
use crate::api::ffi::enumerate_with;
use crate::api::prelude::*;
use crate::draw::Rate;

pub unsafe fn list(
    _: &PhysicalDevice,
    count: &mut u32,
    output: *mut vk::PhysicalDeviceFragmentShadingRateKHR,
) -> Status {
    enumerate_with(&Rate::OFFERED, count, output, |entry, &rate| {
        let [width, height] = rate.size();
        entry.fragment_size = vk::Extent2D { width, height };
        // The specification wants every bit set for one pixel.
        entry.sample_counts = vk::SampleCountFlags::from_raw(match rate {
            Rate::ONE_PIXEL => u32::MAX,
            _ => 2 * rate.max_samples() - 1,
        });
    })
}
