//! Tells the application why its device was lost.
//! A fault is a description alone, with no addresses and no binary dump.

use super::ffi::fixed_text;
use super::headers::{
    DEVICE_FAULT_DEVICE_LOST, DEVICE_FAULT_WATCHDOG_TIMEOUT, DeviceFaultDebugInfoKHR,
    DeviceFaultInfoKHR,
};
use super::prelude::*;
use crate::resource::FaultKind;
use std::sync::atomic::Ordering::Relaxed;

unsafe fn info(
    device: &Device,
    counts: &mut vk::DeviceFaultCountsEXT,
    output: *mut vk::DeviceFaultInfoEXT,
) -> Status {
    counts.address_info_count = 0;
    counts.vendor_info_count = 0;
    counts.vendor_binary_size = 0;
    if !output.is_null() {
        let fault = device.signals().fault();
        let description = fault.map_or("the device is not lost", |fault| &fault.description);
        (&raw mut (*output).description).write(fixed_text(description));
    }
    Ok(())
}

/// A device has at most one report, which is given out once. After that there is nothing to wait for.
unsafe fn reports(
    device: &Device,
    timeout_ns: u64,
    count: &mut u32,
    output: *mut DeviceFaultInfoKHR,
) -> Status {
    // Only the timeout, or the loss of the device, ends this.
    _ = device.signals().wait(timeout_ns, || false);
    let has_room = !output.is_null() && *count > 0;
    *count = 0;
    let fault = device.signals().fault().ok_or(vk::Result::TIMEOUT)?;
    if device.has_reported_fault.fetch_or(has_room, Relaxed) {
        return Err(vk::Result::TIMEOUT);
    }
    if output.is_null() {
        *count = 1;
        return Ok(());
    }
    if !has_room {
        return Err(vk::Result::INCOMPLETE);
    }
    let cause = match fault.kind {
        FaultKind::Timeout => DEVICE_FAULT_WATCHDOG_TIMEOUT,
        FaultKind::Other => 0,
    };
    output.write(DeviceFaultInfoKHR {
        s_type: (*output).s_type,
        p_next: (*output).p_next,
        flags: DEVICE_FAULT_DEVICE_LOST | cause,
        group_id: 0,
        description: fixed_text(&fault.description),
        fault_address_info: Default::default(),
        instruction_address_info: Default::default(),
        vendor_info: Default::default(),
    });
    *count = 1;
    Ok(())
}

fn debug_info(_: &Device, output: &mut DeviceFaultDebugInfoKHR) -> Status {
    output.vendor_binary_size = 0;
    Ok(())
}

entry_points! {
    vkGetDeviceFaultInfoEXT(3) = info: EXT_device_fault;
    vkGetDeviceFaultReportsKHR(4) = reports: KHR_device_fault;
    vkGetDeviceFaultDebugInfoKHR(2) = debug_info: KHR_device_fault;
}
