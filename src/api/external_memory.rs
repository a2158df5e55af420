//! Memory that is shared with the application's own pointers, or through file descriptors.

use super::prelude::*;
use crate::log::log;
use crate::os::descriptors::{self, Descriptor};
use crate::resource::{Arena, Bytes, Memory, PADDING, Placement};
use std::ffi::c_void;
use vk::{ExternalMemoryFeatureFlags as Feature, ExternalMemoryHandleTypeFlags as Kind};

pub const HOST_POINTER_ALIGNMENT: u64 = 4096;

/// `None` for a kind of handle that the driver lacks.
pub fn properties(kind: Kind) -> Option<vk::ExternalMemoryProperties> {
    let (external_memory_features, export_from_imported_handle_types) = match kind {
        Kind::OPAQUE_FD if descriptors::ARE_SUPPORTED => {
            (Feature::IMPORTABLE | Feature::EXPORTABLE, kind)
        }
        Kind::HOST_ALLOCATION_EXT => (Feature::IMPORTABLE, Kind::empty()),
        _ => return None,
    };
    Some(vk::ExternalMemoryProperties {
        external_memory_features,
        export_from_imported_handle_types,
        compatible_handle_types: kind,
    })
}

/// What an image for these kinds of memory must ask for beyond its own bytes, since sampling loads
/// whole vectors. Nothing reads past a buffer.
pub fn image_padding(kinds: Option<Kind>) -> u64 {
    if kinds.is_some_and(|kinds| kinds.contains(Kind::HOST_ALLOCATION_EXT)) {
        PADDING as u64
    } else {
        0
    }
}

/// `None` if the allocation is an ordinary one.
pub unsafe fn allocate(
    arena: &Arc<Arena>,
    info: &vk::MemoryAllocateInfo,
    placement: Placement,
) -> Option<VkResult<Memory>> {
    let size = info.allocation_size as usize;
    if let Some(host) = find::<vk::ImportMemoryHostPointerInfoEXT>(info.p_next)
        .filter(|host| !host.handle_type.is_empty())
    {
        return Some(Ok(Memory::adopt(
            arena,
            Bytes::from_raw(host.p_host_pointer.expose_provenance() as u64, size),
        )));
    }
    if let Some(file) =
        find::<vk::ImportMemoryFdInfoKHR>(info.p_next).filter(|file| !file.handle_type.is_empty())
    {
        let import = |descriptor: &Descriptor| Memory::import(arena, descriptor, size, placement);
        return Some(descriptors::consume(file.fd, import).ok_or_else(|| {
            log!(
                Error,
                "the file descriptor {} does not hold {size} bytes of exported memory",
                file.fd
            );
            vk::Result::ERROR_INVALID_EXTERNAL_HANDLE
        }));
    }
    find::<vk::ExportMemoryAllocateInfo>(info.p_next)
        .filter(|export| export.handle_types.contains(Kind::OPAQUE_FD))
        .map(|_| {
            Memory::exportable_at(arena, size, placement)
                .ok_or_else(|| super::replay::failure(placement))
        })
}

unsafe fn export(_: &Device, info: &vk::MemoryGetFdInfoKHR, output: Out<i32>) -> Status {
    let descriptor = info.memory.object().export();
    let descriptor = descriptor.ok_or(vk::Result::ERROR_TOO_MANY_OBJECTS)?;
    output.write(descriptors::into_raw(descriptor));
    Ok(())
}

/// Only descriptors that are not opaque may be asked about, and the driver imports none of those.
fn file_properties(
    _: &Device,
    _: Kind,
    _descriptor: i32,
    _: *mut vk::MemoryFdPropertiesKHR,
) -> Status {
    Err(vk::Result::ERROR_INVALID_EXTERNAL_HANDLE)
}

fn pointer_properties(
    _: &Device,
    kind: Kind,
    _: *const c_void,
    output: &mut vk::MemoryHostPointerPropertiesEXT,
) -> Status {
    output.memory_type_bits = 1;
    properties(kind)
        .map(drop)
        .ok_or(vk::Result::ERROR_INVALID_EXTERNAL_HANDLE)
}

entry_points! {
    vkGetMemoryFdKHR(3) = export: KHR_external_memory_fd;
    vkGetMemoryFdPropertiesKHR(4) = file_properties: KHR_external_memory_fd;
    vkGetMemoryHostPointerPropertiesEXT(4) = pointer_properties: EXT_external_memory_host;
}
