//! Transfers that name memory by its device address: those of `VK_KHR_device_address_commands`, and
//! the indirect copies of `VK_KHR_copy_memory_indirect`.

use super::CommandBuffer;
use super::address::{first_bytes, memory, whole_memory};
use super::transfer::{record, record_regions};
use crate::api::headers::*;
use crate::api::prelude::*;
use crate::queue::{Command, CopyTarget, Direction, IndirectCopies, Transfer};
use crate::resource::QueryPool;

unsafe fn copy(cb: &CommandBuffer, info: &CopyDeviceMemoryInfoKHR) -> Checked {
    let regions = slice(info.regions, info.region_count)
        .iter()
        .map(|region| {
            Ok((
                whole_memory(cb, region.src_range)?,
                memory(cb, region.dst_range)?,
            ))
        })
        .collect::<Checked<Vec<_>>>()?;
    record_regions(cb, &regions, |(source, room)| {
        let target = first_bytes(room, source.bytes().len() as u64)?;
        let source = source.clone();
        record(cb, Transfer::CopyBuffer { source, target });
        Ok(())
    })
}

unsafe fn between_memory_and_image(
    cb: &CommandBuffer,
    info: &CopyDeviceMemoryImageInfoKHR,
    direction: Direction,
) -> Checked {
    let image = info.image.object().share();
    let regions = slice(info.regions, info.region_count)
        .iter()
        .map(|region| Ok((region, memory(cb, region.address_range)?)))
        .collect::<Checked<Vec<_>>>()?;
    record_regions(cb, &regions, |(region, range)| {
        let region = vk::BufferImageCopy2::default()
            .buffer_row_length(region.address_row_length)
            .buffer_image_height(region.address_image_height)
            .image_subresource(region.image_subresource)
            .image_offset(region.image_offset)
            .image_extent(region.image_extent);
        let rows = |bytes| first_bytes(range, bytes);
        record(cb, Transfer::of_texels(&image, &region, direction, rows)?);
        Ok(())
    })
}

unsafe fn upload(cb: &CommandBuffer, info: &CopyDeviceMemoryImageInfoKHR) -> Checked {
    between_memory_and_image(cb, info, Direction::ToImage)
}

unsafe fn download(cb: &CommandBuffer, info: &CopyDeviceMemoryImageInfoKHR) -> Checked {
    between_memory_and_image(cb, info, Direction::ToBuffer)
}

unsafe fn update(
    cb: &CommandBuffer,
    &range: &DeviceAddressRangeKHR,
    _: AddressCommandFlagsKHR,
    size: u64,
    data: *const u8,
) -> Checked {
    let target = first_bytes(&memory(cb, range)?, size)?;
    let bytes = crate::api::ffi::bytes(data.cast(), size as usize).to_vec();
    record(cb, Transfer::UpdateBuffer(target, bytes));
    Ok(())
}

fn fill(
    cb: &CommandBuffer,
    &range: &DeviceAddressRangeKHR,
    _: AddressCommandFlagsKHR,
    word: u32,
) -> Checked {
    record(cb, Transfer::FillBuffer(whole_memory(cb, range)?, word));
    Ok(())
}

fn copy_queries(
    cb: &CommandBuffer,
    pool: Handle<QueryPool>,
    first: u32,
    count: u32,
    results: &StridedDeviceAddressRangeKHR,
    _: AddressCommandFlagsKHR,
    flags: vk::QueryResultFlags,
) -> Checked {
    let target = |bytes| first_bytes(&memory(cb, results.range)?, bytes);
    super::query::copy_to(cb, pool, first, count, results.stride, flags, target)
}

fn record_indirect(
    cb: &CommandBuffer,
    list: StridedDeviceAddressRangeKHR,
    count: u32,
    target: CopyTarget,
) -> Checked {
    if count > 0 {
        let copies = IndirectCopies::new(memory(cb, list.range)?, list.stride, count, target)?;
        cb.record(Command::CopyIndirect(Box::new(copies)));
    }
    Ok(())
}

fn copy_indirect(cb: &CommandBuffer, info: &CopyMemoryIndirectInfoKHR) -> Checked {
    let list = info.copy_address_range;
    record_indirect(cb, list, info.copy_count, CopyTarget::Memory)
}

unsafe fn upload_indirect(cb: &CommandBuffer, info: &CopyMemoryToImageIndirectInfoKHR) -> Checked {
    let target = CopyTarget::Image(info.dst_image.object().share());
    record_indirect(cb, info.copy_address_range, info.copy_count, target)
}

entry_points! {
    vkCmdCopyMemoryKHR(2) = copy: KHR_device_address_commands;
    vkCmdCopyMemoryToImageKHR(2) = upload: KHR_device_address_commands;
    vkCmdCopyImageToMemoryKHR(2) = download: KHR_device_address_commands;
    vkCmdUpdateMemoryKHR(5) = update: KHR_device_address_commands;
    vkCmdFillMemoryKHR(4) = fill: KHR_device_address_commands;
    vkCmdCopyQueryPoolResultsToMemoryKHR(7) = copy_queries: KHR_device_address_commands;
    vkCmdCopyMemoryIndirectKHR(2) = copy_indirect: KHR_copy_memory_indirect;
    vkCmdCopyMemoryToImageIndirectKHR(2) = upload_indirect: KHR_copy_memory_indirect;
}
