//! Descriptor pools. Each set has its own memory, so a pool only owns sets and counts them.

use crate::api::handle::write_null_handles;
use crate::api::prelude::*;
use crate::resource::DescriptorSet;
use parking_lot::Mutex;
use rustc_hash::FxHashMap;

pub struct DescriptorPool {
    max_sets: u32,
    sets: Mutex<FxHashMap<u64, Arc<DescriptorSet>>>,
}

fn create(info: &vk::DescriptorPoolCreateInfo) -> VkResult<DescriptorPool> {
    Ok(DescriptorPool {
        max_sets: info.max_sets,
        sets: Mutex::default(),
    })
}

fn reset(device: &Device, pool: Handle<DescriptorPool>, _: vk::DescriptorPoolResetFlags) -> Status {
    for (handle, _set) in pool.sets.lock().drain() {
        device.private_data.forget(handle);
    }
    Ok(())
}

unsafe fn destroy_pool(device: &Device, pool: Handle<DescriptorPool>, allocator: Allocator) {
    if let Some(pool) = pool.non_null() {
        _ = reset(device, pool, Default::default());
    }
    destroy(device, pool, allocator);
}

unsafe fn allocate(
    _: &Device,
    info: &vk::DescriptorSetAllocateInfo,
    output: *mut Handle<DescriptorSet>,
) -> Status {
    let pool = info.descriptor_pool.object();
    let layouts = slice(info.p_set_layouts, info.descriptor_set_count);
    write_null_handles(output, layouts.len());
    crate::api::reserve::check()?;
    let mut owned = pool.sets.lock();
    if owned.len() + layouts.len() > pool.max_sets as usize {
        return Err(vk::Result::ERROR_OUT_OF_POOL_MEMORY);
    }
    let counts = chained_slice(
        info.p_next,
        |all: &vk::DescriptorSetVariableDescriptorCountAllocateInfo| {
            (all.p_descriptor_counts, all.descriptor_set_count)
        },
    );
    let new_set = |(index, layout): (usize, &vk::DescriptorSetLayout)| {
        let count = counts.get(index).copied().unwrap_or(0);
        DescriptorSet::with_variable_count(layout.object().share(), count).map(Arc::new)
    };
    let sets: Option<Vec<_>> = layouts.iter().enumerate().map(new_set).collect();
    for (index, set) in sets
        .ok_or(vk::Result::ERROR_OUT_OF_HOST_MEMORY)?
        .into_iter()
        .enumerate()
    {
        output.add(index).write(Handle::borrowed(&set));
        owned.insert(Handle::bits_of(&set), set);
    }
    Ok(())
}

unsafe fn free(
    device: &Device,
    pool: Handle<DescriptorPool>,
    count: u32,
    sets: *const Handle<DescriptorSet>,
) -> Status {
    for set in slice(sets, count) {
        device.private_data.forget(set.bits());
        pool.sets.lock().remove(&set.bits());
    }
    Ok(())
}

entry_points! {
    vkCreateDescriptorPool(new) = create: V1_0;
    vkDestroyDescriptorPool(3) = destroy_pool: V1_0;
    vkResetDescriptorPool(3) = reset: V1_0;
    vkAllocateDescriptorSets(3) = allocate: V1_0;
    vkFreeDescriptorSets(4) = free: V1_0;
}
