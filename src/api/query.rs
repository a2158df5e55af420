//! Creates query pools, and reads and resets their queries from the host.

use super::prelude::*;
use crate::resource::{Bytes, QueryPool};

fn create(info: &vk::QueryPoolCreateInfo) -> VkResult<QueryPool> {
    let pool = QueryPool::new(info.query_type, info.pipeline_statistics, info.query_count);
    pool.ok_or(vk::Result::ERROR_OUT_OF_HOST_MEMORY)
}

unsafe fn results(
    device: &Device,
    pool: &QueryPool,
    first: u32,
    count: u32,
    size: usize,
    data: *mut u8,
    stride: u64,
    flags: vk::QueryResultFlags,
) -> Status {
    device.signals().check()?;
    pool.check(first, count)
        .map_err(|mistake| super::ffi::refuse("vkGetQueryPoolResults", mistake))?;
    let output = Bytes::from_raw(data.expose_provenance() as u64, size);
    let mut all_available = true;
    for (output_index, index) in (0..).zip(first..first + count) {
        if flags.contains(vk::QueryResultFlags::WAIT) {
            device
                .signals()
                .wait(u64::MAX, || pool.queries[index as usize].is_available())?;
        }
        let result = output.clamped(output_index * stride, u64::MAX);
        all_available &= pool.write_results(index, flags, result);
    }
    if all_available {
        Ok(())
    } else {
        Err(vk::Result::NOT_READY)
    }
}

fn reset(_: &Device, pool: &QueryPool, first: u32, count: u32) -> Checked {
    pool.check(first, count)?;
    for query in &pool.queries[first as usize..][..count as usize] {
        query.reset();
    }
    Ok(())
}

entry_points! {
    vkCreateQueryPool(new) = create: V1_0;
    vkDestroyQueryPool(3) = destroy::<QueryPool>: V1_0;
    vkGetQueryPoolResults(8) = results: V1_0;
    vkResetQueryPool(4) = reset: V1_2 EXT_host_query_reset;
}
