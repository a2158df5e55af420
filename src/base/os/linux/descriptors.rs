//! File descriptors, and files in memory (`memfd`).

pub use super::sync_files::{SharedCounter, SyncFile};
use crate::os::pages::Span;
use crate::os::unix::pages::{READ_WRITE, mapped_address};
use std::ffi::CStr;
use std::fs::File;
use std::io;
use std::mem::ManuallyDrop;
pub use std::os::fd::AsFd;
use std::os::fd::{AsRawFd, BorrowedFd, FromRawFd, IntoRawFd, OwnedFd};
use std::time::Duration;

pub const ARE_SUPPORTED: bool = true;

pub type Descriptor = OwnedFd;

pub unsafe fn consume<T>(raw: i32, import: impl FnOnce(&Descriptor) -> Option<T>) -> Option<T> {
    if raw < 0 {
        return None;
    }
    // SAFETY: it is open, and is closed only once it is the driver's.
    let descriptor = ManuallyDrop::new(unsafe { OwnedFd::from_raw_fd(raw) });
    let imported = import(&descriptor)?;
    drop(ManuallyDrop::into_inner(descriptor));
    Some(imported)
}

pub fn into_raw(descriptor: Descriptor) -> i32 {
    descriptor.into_raw_fd()
}

pub struct MemoryFile(File);

impl MemoryFile {
    /// It holds zeros.
    pub fn new(name: &CStr, len: usize) -> io::Result<Self> {
        // SAFETY: the name ends in a zero.
        let descriptor = unsafe { libc::memfd_create(name.as_ptr(), libc::MFD_CLOEXEC) };
        if descriptor < 0 {
            return Err(io::Error::last_os_error());
        }
        // SAFETY: the descriptor is new, so nothing else owns it.
        let file = unsafe { File::from_raw_fd(descriptor) };
        file.set_len(len as u64)?;
        Ok(MemoryFile(file))
    }

    pub fn import(descriptor: &Descriptor) -> io::Result<Self> {
        Ok(MemoryFile(descriptor.try_clone()?.into()))
    }

    pub fn export(&self) -> io::Result<Descriptor> {
        Ok(self.0.try_clone()?.into())
    }

    pub fn bytes(&self) -> io::Result<u64> {
        Ok(self.0.metadata()?.len())
    }

    /// Maps the start of the file at `target`.
    ///
    /// # Safety
    /// As for [`discard`](crate::os::pages::discard).
    pub unsafe fn map_at(&self, target: Span) -> io::Result<()> {
        let flags = libc::MAP_SHARED | libc::MAP_FIXED;
        let wanted = target.pointer().cast();
        let file = self.0.as_raw_fd();
        // SAFETY: see the function.
        let start = unsafe { libc::mmap(wanted, target.len, READ_WRITE, flags, file, 0) };
        mapped_address(start).map(drop)
    }
}

/// Whether a file has something to read, or has failed, within the time. A signal ends the wait.
pub fn wait_for_input(file: BorrowedFd, time: Duration) -> bool {
    let mut request = libc::pollfd {
        fd: file.as_raw_fd(),
        events: libc::POLLIN,
        revents: 0,
    };
    let milliseconds = time
        .as_micros()
        .div_ceil(1000)
        .try_into()
        .unwrap_or(i32::MAX);
    // SAFETY: there is one request.
    unsafe { libc::poll(&mut request, 1, milliseconds) > 0 }
}
