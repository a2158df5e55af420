//! Many small allocations, and many small descriptor sets.
//! Each function frees all that it has made.

use harness::{Gpu, vk};

const ALLOCATION_BYTES: u64 = 256;

/// The most that the layout allows, and what each set holds.
const LAYOUT_DESCRIPTORS: u32 = 500_000;
const SET_DESCRIPTORS: u32 = 4;

/// So many allocations are alive at once, from the device's last memory type.
pub fn allocations(gpu: &Gpu, count: u32) {
    // SAFETY: the handle is this instance's.
    let types = unsafe {
        gpu.instance
            .get_physical_device_memory_properties(gpu.physical)
    }
    .memory_type_count;
    let all: Vec<_> = (0..count)
        .map(|_| gpu.bare_memory(ALLOCATION_BYTES, types - 1))
        .collect();
    for memory in all {
        // SAFETY: nothing is bound to it.
        unsafe { gpu.device.free_memory(memory, None) };
    }
}

/// So many sets are alive at once, from a layout with a variable descriptor count.
pub fn variable_sets(gpu: &Gpu, count: u32) {
    let kind = vk::DescriptorType::SAMPLED_IMAGE;
    let flags = vk::DescriptorBindingFlags::VARIABLE_DESCRIPTOR_COUNT
        | vk::DescriptorBindingFlags::PARTIALLY_BOUND;
    let layouts = vec![
        gpu.layout_with_flags(&[(kind, LAYOUT_DESCRIPTORS, flags)])
            .set;
        count as usize
    ];
    let sizes = [vk::DescriptorPoolSize {
        ty: kind,
        descriptor_count: count * SET_DESCRIPTORS,
    }];
    let counts = vec![SET_DESCRIPTORS; count as usize];
    let mut counts =
        vk::DescriptorSetVariableDescriptorCountAllocateInfo::default().descriptor_counts(&counts);
    // SAFETY: the pool has room for exactly these sets, and nothing uses them.
    unsafe {
        let pool = vk::DescriptorPoolCreateInfo::default()
            .max_sets(count)
            .pool_sizes(&sizes);
        let pool = gpu
            .device
            .create_descriptor_pool(&pool, None)
            .expect("vkCreateDescriptorPool");
        let info = vk::DescriptorSetAllocateInfo::default()
            .descriptor_pool(pool)
            .set_layouts(&layouts);
        gpu.device
            .allocate_descriptor_sets(&info.push_next(&mut counts))
            .expect("vkAllocateDescriptorSets");
        gpu.device.destroy_descriptor_pool(pool, None);
    }
}
