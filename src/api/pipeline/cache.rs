//! Pipeline caches: Vulkan's header, then shader containers.

use crate::api::ffi::bytes;
use crate::api::physical::properties::{DEVICE_ID, PIPELINE_CACHE_UUID, VENDOR_ID};
use crate::api::prelude::*;
use crate::shader::ShaderCache;

/// The size of a `VkPipelineCacheHeaderVersionOne`: four words and a UUID.
const HEADER_BYTES: u32 = 32;

/// See "Pipeline Cache Header" in the Vulkan specification, which fixes the byte order too.
fn header() -> Vec<u8> {
    let words = [
        HEADER_BYTES,
        vk::PipelineCacheHeaderVersion::ONE.as_raw() as u32,
        VENDOR_ID,
        DEVICE_ID,
    ];
    [
        words.map(u32::to_le_bytes).as_flattened(),
        &PIPELINE_CACHE_UUID,
    ]
    .concat()
}

/// As the specification asks, data from another device gives an empty cache.
unsafe fn create(info: &vk::PipelineCacheCreateInfo) -> VkResult<ShaderCache> {
    let containers = bytes(info.p_initial_data, info.initial_data_size).strip_prefix(&header()[..]);
    Ok(ShaderCache::from_bytes(containers.unwrap_or_default()))
}

/// A buffer that is too small gets the containers that fit.
unsafe fn data(_: &Device, cache: &ShaderCache, size: &mut usize, output: *mut u8) -> Status {
    let room = std::mem::take(size);
    for part in std::iter::once(header().into()).chain(cache.containers()) {
        if !output.is_null() {
            if *size + part.len() > room {
                return Err(vk::Result::INCOMPLETE);
            }
            output
                .add(*size)
                .copy_from_nonoverlapping(part.as_ptr(), part.len());
        }
        *size += part.len();
    }
    Ok(())
}

unsafe fn merge(
    _: &Device,
    cache: &ShaderCache,
    count: u32,
    others: *const &ShaderCache,
) -> Status {
    for other in slice(others, count) {
        cache.merge(other);
    }
    Ok(())
}

entry_points! {
    vkCreatePipelineCache(new) = create: V1_0;
    vkDestroyPipelineCache(3) = destroy::<ShaderCache>: V1_0;
    vkGetPipelineCacheData(4) = data: V1_0;
    vkMergePipelineCaches(4) = merge: V1_0;
}
