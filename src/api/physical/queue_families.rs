//! The families of queues. They differ only in what they promise, since one executor serves all.

use super::PhysicalDevice;
use crate::api::ffi::enumerate_with;
use crate::api::headers::{
    QueueFamilyOptimalImageTransferGranularityPropertiesKHR as Granularity,
    QueueFamilyOwnershipTransferPropertiesKHR as Ownership,
};
use crate::api::prelude::*;
use crate::api::systems::HAS_SPARSE;
use crate::resource::MAX_QUEUES;
use vk::{QueueFlags as Flags, QueueGlobalPriorityKHR as Priority};

/// Each family can also transfer, and bind sparse memory where there is any.
const fn family(queue_count: u32, more_flags: u32) -> vk::QueueFamilyProperties {
    let sparse = if HAS_SPARSE {
        Flags::SPARSE_BINDING
    } else {
        Flags::empty()
    };
    let flags = Flags::TRANSFER.as_raw() | sparse.as_raw() | more_flags;
    vk::QueueFamilyProperties {
        queue_flags: Flags::from_raw(flags),
        queue_count,
        timestamp_valid_bits: 64,
        min_image_transfer_granularity: vk::Extent3D {
            width: 1,
            height: 1,
            depth: 1,
        },
    }
}

pub const FAMILIES: [vk::QueueFamilyProperties; 3] = [
    family(4, Flags::GRAPHICS.as_raw() | Flags::COMPUTE.as_raw()),
    family(2, Flags::COMPUTE.as_raw()),
    family(2, 0),
];

const _: () = {
    let [general, compute, transfer] = FAMILIES;
    let queues = general.queue_count + compute.queue_count + transfer.queue_count;
    assert!(queues as usize <= MAX_QUEUES);
};

const PRIORITIES: [Priority; 4] = [
    Priority::LOW,
    Priority::MEDIUM,
    Priority::HIGH,
    Priority::REALTIME,
];

pub unsafe fn get(_: &PhysicalDevice, count: &mut u32, output: *mut vk::QueueFamilyProperties) {
    _ = enumerate(&FAMILIES, count, output);
}

pub unsafe fn get2(_: &PhysicalDevice, count: &mut u32, output: *mut vk::QueueFamilyProperties2) {
    _ = enumerate_with(&FAMILIES, count, output, |entry, family| {
        entry.queue_family_properties = *family;
        if let Some(global) = find_mut::<vk::QueueFamilyGlobalPriorityPropertiesKHR>(entry.p_next) {
            global.priority_count = PRIORITIES.len() as u32;
            global.priorities[..PRIORITIES.len()].copy_from_slice(&PRIORITIES);
        }
        if let Some(ownership) = find_mut::<Ownership>(entry.p_next) {
            // A bit for each family, since an image is the same to all of them.
            ownership.optimal_image_transfer_to_queue_families = (1 << FAMILIES.len()) - 1;
        }
        if let Some(optimal) = find_mut::<Granularity>(entry.p_next) {
            optimal.optimal_image_transfer_granularity = family.min_image_transfer_granularity;
        }
    });
}
