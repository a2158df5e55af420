//! Device memory. It is all host memory, always mapped and coherent.

use super::prelude::*;
use super::replay;
use crate::check::Sharing;
use crate::resource::{MEMORY_ALIGNMENT, Memory, PAGE_BYTES};
use std::ffi::c_void;

/// Both memory types serve every resource. The second has shared pages from the start, which sparse
/// binding needs. The first has huge pages, until it is bound to a sparse resource.
pub const MEMORY_TYPES: u32 = 2;
const SHARED_TYPE: u32 = 1;
const ALL_TYPES: u32 = (1 << MEMORY_TYPES) - 1;

pub fn requirements(size: u64, is_sparse: bool) -> vk::MemoryRequirements {
    if is_sparse {
        let size = size
            .checked_next_multiple_of(PAGE_BYTES)
            .unwrap_or(u64::MAX);
        return vk::MemoryRequirements {
            size,
            alignment: PAGE_BYTES,
            memory_type_bits: ALL_TYPES,
        };
    }
    vk::MemoryRequirements {
        size,
        alignment: MEMORY_ALIGNMENT as u64,
        memory_type_bits: ALL_TYPES,
    }
}

pub unsafe fn write_requirements(
    needs: vk::MemoryRequirements,
    output: &mut vk::MemoryRequirements2,
) {
    output.memory_requirements = needs;
    if let Some(dedicated) = find_mut::<vk::MemoryDedicatedRequirements>(output.p_next) {
        dedicated.prefers_dedicated_allocation = vk::FALSE;
        dedicated.requires_dedicated_allocation = vk::FALSE;
    }
}

/// Writes success to the chain's `VkBindMemoryStatus`, if it has one.
pub unsafe fn report_bound(next: *const c_void) {
    if let Some(status) = find::<vk::BindMemoryStatusKHR>(next) {
        status.p_result.write(vk::Result::SUCCESS);
    }
}

unsafe fn allocate(device: &Device, info: &vk::MemoryAllocateInfo) -> VkResult<Arc<Memory>> {
    if info.allocation_size > super::physical::max_allocation_bytes() {
        return Err(vk::Result::ERROR_OUT_OF_DEVICE_MEMORY);
    }
    let new = if info.memory_type_index == SHARED_TYPE {
        Memory::for_sparse_binding
    } else {
        Memory::placed
    };
    let placement = replay::of_memory(info);
    let ordinary = || {
        new(device.arena(), info.allocation_size as usize, placement)
            .ok_or_else(|| replay::failure(placement))
    };
    let (memory, sharing) = match super::external_memory::allocate(device.arena(), info, placement)
    {
        Some(external) => (external?, Sharing::Foreign),
        None => (ordinary()?, Sharing::Private),
    };
    let memory = Arc::new(memory);
    device.tell_checker(|checker| checker.allocate(&memory, sharing));
    // All new memory is zeroed, but only with this flag may a program count on that.
    let flags = chained::<vk::MemoryAllocateFlagsInfo>(info.p_next).flags;
    if flags.contains(super::headers::MEMORY_ALLOCATE_ZERO_INITIALIZE) {
        device.tell_checker(|checker| checker.assume_written(memory.bytes()));
    }
    Ok(memory)
}

unsafe fn free(device: &Device, memory: Handle<Memory>, allocator: Allocator) {
    if let Some(memory) = memory.non_null() {
        memory.mark_freed();
        if memory.is_host_pointer() {
            device.block_watch().wait_for_readers();
        }
    }
    destroy(device, memory, allocator);
}

/// Priorities say what to move out of a heap first, and there is nowhere else for memory to go.
fn set_priority(_: &Device, _: Handle<Memory>, _priority: f32) {}

fn map(
    device: &Device,
    memory: Handle<Memory>,
    offset: u64,
    _size: u64,
    _: vk::MemoryMapFlags,
    output: Out<*mut u8>,
) -> Status {
    device.tell_checker(|checker| checker.share(&memory, Sharing::Mapped));
    output.write(memory.bytes().clamped(offset, 0).pointer());
    Ok(())
}

unsafe fn map2(device: &Device, info: &vk::MemoryMapInfoKHR, output: Out<*mut u8>) -> Status {
    map(
        device,
        info.memory.object(),
        info.offset,
        info.size,
        info.flags,
        output,
    )
}

fn unmap(_: &Device, _: Handle<Memory>) {}

fn unmap2(_: &Device, _: &vk::MemoryUnmapInfoKHR) -> Status {
    Ok(())
}

fn synchronize_ranges(_: &Device, _count: u32, _: *const vk::MappedMemoryRange) -> Status {
    Ok(())
}

fn commitment(_: &Device, memory: Handle<Memory>, output: Out<u64>) {
    output.write(memory.bytes().len() as u64);
}

entry_points! {
    vkAllocateMemory(new_on_device) = allocate: V1_0;
    vkFreeMemory(3) = free: V1_0;
    vkSetDeviceMemoryPriorityEXT(3) = set_priority: EXT_pageable_device_local_memory;
    vkMapMemory(6) = map: V1_0;
    vkMapMemory2(3) = map2: V1_4 KHR_map_memory2;
    vkUnmapMemory(2) = unmap: V1_0;
    vkUnmapMemory2(2) = unmap2: V1_4 KHR_map_memory2;
    vkFlushMappedMemoryRanges(3) = synchronize_ranges: V1_0;
    vkInvalidateMappedMemoryRanges(3) = synchronize_ranges: V1_0;
    vkGetDeviceMemoryCommitment(3) = commitment: V1_0;
}
