//! Fences and semaphores as file descriptors.
//!
//! An opaque descriptor is a counter in shared memory.
//! Only the kernel can make a sync file, so exporting one waits for the signal and gives -1, which
//! stands for a sync file that is signalled.

use super::prelude::*;
use crate::log::log;
use crate::os::descriptors::{self, SharedCounter, SyncFile};
use crate::resource::{Permanence, SyncObject, Timeline};
use vk::{
    ExternalFenceHandleTypeFlags as FenceKind, ExternalSemaphoreHandleTypeFlags as SemaphoreKind,
};

type RawFd = i32;

const SIGNALLED_SYNC_FILE: RawFd = -1;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Opaque,
    SyncFile,
}

impl Kind {
    fn of_fence(kind: FenceKind) -> Option<Kind> {
        match kind {
            _ if !descriptors::ARE_SUPPORTED => None,
            FenceKind::OPAQUE_FD => Some(Kind::Opaque),
            FenceKind::SYNC_FD => Some(Kind::SyncFile),
            _ => None,
        }
    }

    fn of_semaphore(kind: SemaphoreKind) -> Option<Kind> {
        match kind {
            _ if !descriptors::ARE_SUPPORTED => None,
            SemaphoreKind::OPAQUE_FD => Some(Kind::Opaque),
            SemaphoreKind::SYNC_FD => Some(Kind::SyncFile),
            _ => None,
        }
    }
}

pub fn fence_properties(kind: FenceKind) -> vk::ExternalFenceProperties<'static> {
    use vk::ExternalFenceFeatureFlags as Feature;
    let none = vk::ExternalFenceProperties::default();
    Kind::of_fence(kind).map_or(none, |_| {
        none.external_fence_features(Feature::EXPORTABLE | Feature::IMPORTABLE)
            .export_from_imported_handle_types(kind | FenceKind::SYNC_FD)
            .compatible_handle_types(FenceKind::OPAQUE_FD | FenceKind::SYNC_FD)
    })
}

pub fn semaphore_properties(
    kind: SemaphoreKind,
    is_binary: bool,
) -> vk::ExternalSemaphoreProperties<'static> {
    use vk::ExternalSemaphoreFeatureFlags as Feature;
    let none = vk::ExternalSemaphoreProperties::default();
    // A sync file has no count.
    let sync_file = if is_binary {
        SemaphoreKind::SYNC_FD
    } else {
        SemaphoreKind::empty()
    };
    Kind::of_semaphore(kind)
        .filter(|&kind| is_binary || kind == Kind::Opaque)
        .map_or(none, |_| {
            none.external_semaphore_features(Feature::EXPORTABLE | Feature::IMPORTABLE)
                .export_from_imported_handle_types(kind | sync_file)
                .compatible_handle_types(SemaphoreKind::OPAQUE_FD | sync_file)
        })
}

/// A payload with the same value, in memory that other processes can map.
pub fn exportable(device: &Device, payload: &Timeline) -> VkResult<Timeline> {
    let counter = SharedCounter::new(payload.value()).map_err(|error| {
        log!(
            Error,
            "a fence or semaphore cannot be made exportable: {error}"
        );
        vk::Result::ERROR_OUT_OF_HOST_MEMORY
    })?;
    device.signals().expect_foreign_signals();
    Ok(Timeline::shared(counter, payload.is_binary))
}

/// The payload that a file descriptor holds. The driver takes ownership of the descriptor, and so
/// closes it, only if this succeeds.
unsafe fn imported(kind: Kind, descriptor: RawFd, is_binary: bool) -> Option<Timeline> {
    if kind == Kind::SyncFile && descriptor == SIGNALLED_SYNC_FILE {
        return Some(Timeline::binary(true));
    }
    descriptors::consume(descriptor, |file| match kind {
        Kind::Opaque => Some(Timeline::shared(SharedCounter::import(file)?, is_binary)),
        Kind::SyncFile => Some(Timeline::of_sync_file(SyncFile::import(file)?)),
    })
}

unsafe fn import(
    device: &Device,
    object: &SyncObject,
    kind: Option<Kind>,
    file: RawFd,
    is_temporary: bool,
) -> Status {
    let Some(payload) = kind.and_then(|kind| imported(kind, file, object.payload().is_binary))
    else {
        log!(
            Error,
            "the file descriptor {file} holds no fence or semaphore of the given type"
        );
        return Err(vk::Result::ERROR_INVALID_EXTERNAL_HANDLE);
    };
    device.signals().expect_foreign_signals();
    // Vulkan allows a sync file to be imported only temporarily.
    let permanence = if is_temporary || kind == Some(Kind::SyncFile) {
        Permanence::Temporary
    } else {
        Permanence::Permanent
    };
    object.import(payload, permanence);
    Ok(())
}

unsafe fn import_fence(device: &Device, info: &vk::ImportFenceFdInfoKHR) -> Status {
    let is_temporary = info.flags.contains(vk::FenceImportFlags::TEMPORARY);
    import(
        device,
        &info.fence.object(),
        Kind::of_fence(info.handle_type),
        info.fd,
        is_temporary,
    )
}

unsafe fn import_semaphore(device: &Device, info: &vk::ImportSemaphoreFdInfoKHR) -> Status {
    let is_temporary = info.flags.contains(vk::SemaphoreImportFlags::TEMPORARY);
    import(
        device,
        &info.semaphore.object(),
        Kind::of_semaphore(info.handle_type),
        info.fd,
        is_temporary,
    )
}

fn export_opaque(object: &SyncObject, kind: Option<Kind>) -> VkResult<RawFd> {
    let payload = object.payload();
    let Some(counter) = payload.as_shared().filter(|_| kind == Some(Kind::Opaque)) else {
        log!(
            Error,
            "the fence or semaphore was not created to be exported with this type of handle"
        );
        return Err(vk::Result::ERROR_TOO_MANY_OBJECTS);
    };
    counter
        .export()
        .map(descriptors::into_raw)
        .map_err(|_| vk::Result::ERROR_TOO_MANY_OBJECTS)
}

unsafe fn export_fence(
    device: &Device,
    info: &vk::FenceGetFdInfoKHR,
    output: Out<RawFd>,
) -> Status {
    let fence = info.fence.object();
    match Kind::of_fence(info.handle_type) {
        Some(Kind::SyncFile) => {
            let payload = fence.payload();
            device.signals().wait(u64::MAX, || payload.value() != 0)?;
            device.tell_checker(|checker| checker.observe(&payload, 1));
            fence.reset();
            output.write(SIGNALLED_SYNC_FILE);
        }
        kind => _ = output.write(export_opaque(&fence, kind)?),
    }
    Ok(())
}

unsafe fn export_semaphore(
    device: &Device,
    info: &vk::SemaphoreGetFdInfoKHR,
    output: Out<RawFd>,
) -> Status {
    let semaphore = info.semaphore.object();
    match Kind::of_semaphore(info.handle_type) {
        Some(Kind::SyncFile) => {
            device.queues.take_signal(semaphore.take_payload())?;
            output.write(SIGNALLED_SYNC_FILE);
        }
        kind => _ = output.write(export_opaque(&semaphore, kind)?),
    }
    Ok(())
}

entry_points! {
    vkGetFenceFdKHR(3) = export_fence: KHR_external_fence_fd;
    vkImportFenceFdKHR(2) = import_fence: KHR_external_fence_fd;
    vkGetSemaphoreFdKHR(3) = export_semaphore: KHR_external_semaphore_fd;
    vkImportSemaphoreFdKHR(2) = import_semaphore: KHR_external_semaphore_fd;
}
