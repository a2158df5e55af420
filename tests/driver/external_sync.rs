//! Fences and semaphores that travel as file descriptors.

use harness::ash::khr::{external_fence_fd, external_semaphore_fd};
use harness::*;
use std::io::Write;
use std::os::fd::{AsRawFd, IntoRawFd, RawFd};
use vk::{ExternalFenceHandleTypeFlags as FenceKind, ExternalSemaphoreHandleTypeFlags as Kind};

const FOREVER: u64 = u64::MAX;
const A_MOMENT: u64 = 2_000_000;

struct Party {
    gpu: Gpu,
    semaphores: external_semaphore_fd::Device,
    fences: external_fence_fd::Device,
}

impl Party {
    fn new() -> Party {
        let gpu = Gpu::with_extensions(&[external_semaphore_fd::NAME, external_fence_fd::NAME]);
        let semaphores = external_semaphore_fd::Device::new(&gpu.instance, &gpu.device);
        let fences = external_fence_fd::Device::new(&gpu.instance, &gpu.device);
        Party {
            gpu,
            semaphores,
            fences,
        }
    }

    fn semaphore(&self, ty: vk::SemaphoreType, exported: Kind) -> vk::Semaphore {
        let mut export = vk::ExportSemaphoreCreateInfo::default().handle_types(exported);
        let mut ty = vk::SemaphoreTypeCreateInfo::default().semaphore_type(ty);
        let info = vk::SemaphoreCreateInfo::default()
            .push_next(&mut export)
            .push_next(&mut ty);
        // SAFETY: the device is idle before the semaphore goes.
        self.gpu.own(
            unsafe { self.gpu.device.create_semaphore(&info, None) },
            ash::Device::destroy_semaphore,
        )
    }

    fn fence(&self, exported: FenceKind) -> vk::Fence {
        let mut export = vk::ExportFenceCreateInfo::default().handle_types(exported);
        let info = vk::FenceCreateInfo::default().push_next(&mut export);
        // SAFETY: the device is idle before the fence goes.
        self.gpu.own(
            unsafe { self.gpu.device.create_fence(&info, None) },
            ash::Device::destroy_fence,
        )
    }

    fn export(&self, semaphore: vk::Semaphore, kind: Kind) -> RawFd {
        let info = vk::SemaphoreGetFdInfoKHR::default()
            .semaphore(semaphore)
            .handle_type(kind);
        // SAFETY: the semaphore is this device's.
        unsafe { self.semaphores.get_semaphore_fd(&info) }.unwrap()
    }

    fn import(&self, semaphore: vk::Semaphore, kind: Kind, file: RawFd) -> Result<(), vk::Result> {
        let flags = if kind == Kind::SYNC_FD {
            vk::SemaphoreImportFlags::TEMPORARY
        } else {
            Default::default()
        };
        let info = vk::ImportSemaphoreFdInfoKHR::default()
            .semaphore(semaphore)
            .handle_type(kind)
            .fd(file)
            .flags(flags);
        // SAFETY: the semaphore is this device's, and the caller gives up the file.
        unsafe { self.semaphores.import_semaphore_fd(&info) }
    }

    /// Submits no work between these, and gives the fence of that.
    fn submit(
        &self,
        waits: &[(vk::Semaphore, u64)],
        signals: &[(vk::Semaphore, u64)],
    ) -> vk::Fence {
        let point = |&(semaphore, value)| {
            vk::SemaphoreSubmitInfo::default()
                .semaphore(semaphore)
                .value(value)
        };
        let [waits, signals] =
            [waits, signals].map(|points| points.iter().map(point).collect::<Vec<_>>());
        let info = vk::SubmitInfo2::default()
            .wait_semaphore_infos(&waits)
            .signal_semaphore_infos(&signals);
        let fence = self.fence(FenceKind::OPAQUE_FD);
        // SAFETY: the objects are this device's.
        unsafe {
            self.gpu
                .device
                .queue_submit2(self.gpu.queue, &[info], fence)
        }
        .unwrap();
        fence
    }

    fn is_done_within(&self, fence: vk::Fence, timeout: u64) -> bool {
        // SAFETY: the fence is this device's.
        unsafe { self.gpu.device.wait_for_fences(&[fence], true, timeout) }.is_ok()
    }
}

#[test]
fn one_device_waits_for_the_timeline_of_another() {
    let [giver, taker] = [Party::new(), Party::new()];
    let original = giver.semaphore(vk::SemaphoreType::TIMELINE, Kind::OPAQUE_FD);
    let imported = taker.semaphore(vk::SemaphoreType::TIMELINE, Kind::empty());
    taker
        .import(
            imported,
            Kind::OPAQUE_FD,
            giver.export(original, Kind::OPAQUE_FD),
        )
        .unwrap();
    let answered = taker.submit(&[(imported, 5)], &[(imported, 9)]);
    giver.submit(&[], &[(original, 4)]);
    assert!(!taker.is_done_within(answered, A_MOMENT));
    giver.submit(&[], &[(original, 5)]);
    assert!(giver.is_done_within(giver.submit(&[(original, 9)], &[]), FOREVER));
}

#[test]
fn an_imported_fence_follows_the_original_until_it_is_reset() {
    let [giver, taker] = [Party::new(), Party::new()];
    let gate = giver.semaphore(vk::SemaphoreType::TIMELINE, Kind::empty());
    let (original, imported) = (
        giver.submit(&[(gate, 1)], &[]),
        taker.fence(FenceKind::empty()),
    );
    let export = vk::FenceGetFdInfoKHR::default()
        .fence(original)
        .handle_type(FenceKind::OPAQUE_FD);
    let import = vk::ImportFenceFdInfoKHR::default()
        .fence(imported)
        .handle_type(FenceKind::OPAQUE_FD);
    // SAFETY: each object is used with its own device.
    unsafe {
        let file = giver.fences.get_fence_fd(&export).unwrap();
        taker
            .fences
            .import_fence_fd(&import.flags(vk::FenceImportFlags::TEMPORARY).fd(file))
            .unwrap();
        assert!(!taker.is_done_within(imported, A_MOMENT));
        giver
            .gpu
            .device
            .signal_semaphore(&vk::SemaphoreSignalInfo::default().semaphore(gate).value(1))
            .unwrap();
        assert!(taker.is_done_within(imported, FOREVER));
        taker.gpu.device.reset_fences(&[imported]).unwrap();
    }
    assert!(!taker.is_done_within(imported, 0) && giver.is_done_within(original, 0));
}

/// A pipe stands in for the kernel's file, since both become readable.
#[test]
fn a_sync_file_serves_one_wait() {
    let party = Party::new();
    let semaphore = party.semaphore(vk::SemaphoreType::BINARY, Kind::SYNC_FD);
    let (reader, mut writer) = std::io::pipe().unwrap();
    party
        .import(semaphore, Kind::SYNC_FD, reader.into_raw_fd())
        .unwrap();
    let done = party.submit(&[(semaphore, 0)], &[]);
    assert!(!party.is_done_within(done, A_MOMENT));
    writer.write_all(&[1]).unwrap();
    assert!(party.is_done_within(done, FOREVER));

    // A submission's own fence is signalled after its semaphore, so only an earlier one must be.
    let earlier = party.submit(&[], &[]);
    party.submit(&[], &[(semaphore, 0)]);
    let file = party.export(semaphore, Kind::SYNC_FD);
    assert!(party.is_done_within(earlier, 0));
    party.import(semaphore, Kind::SYNC_FD, file).unwrap();
    assert!(party.is_done_within(party.submit(&[(semaphore, 0)], &[]), FOREVER));
}

#[test]
fn a_file_that_holds_no_semaphore_is_refused_and_stays_open() {
    let party = Party::new();
    let file = std::fs::File::open(std::env::current_exe().unwrap()).unwrap();
    let semaphore = party.semaphore(vk::SemaphoreType::BINARY, Kind::empty());
    assert_eq!(
        party.import(semaphore, Kind::OPAQUE_FD, file.as_raw_fd()),
        Err(vk::Result::ERROR_INVALID_EXTERNAL_HANDLE)
    );
    assert!(file.metadata().is_ok());
}
