//! Files through which processes signal each other: a counter in shared memory, and the kernel's
//! sync files.

use super::files::{self, AsFd, AsRawFd, BorrowedFd, OwnedFd};
use super::pages::{self, Mapping, page_size};
use std::fs::File;
use std::io;

use std::sync::atomic::{AtomicU64, Ordering};

/// The first word of a counter's file. The second is its value.
const MAGIC: u64 = u64::from_le_bytes(*b"SCORIA+1");

/// A 64-bit counter that every process with its file can see and change.
pub struct SharedCounter {
    file: File,
    page: Mapping,
}

impl SharedCounter {
    pub fn new(value: u64) -> io::Result<Self> {
        let file = files::create_in_memory(c"scoria-sync", page_size())?;
        let counter = Self::map(file)?;
        counter.words()[0].store(MAGIC, Ordering::Relaxed);
        counter.value().store(value, Ordering::Release);
        Ok(counter)
    }

    /// Maps what [`SharedCounter::export`] gave. `None` if the file is something else.
    pub fn import(file: BorrowedFd) -> Option<Self> {
        let file = File::from(file.try_clone_to_owned().ok()?);
        if file.metadata().ok()?.len() != page_size() as u64 {
            return None;
        }
        Self::map(file)
            .ok()
            .filter(|counter| counter.words()[0].load(Ordering::Relaxed) == MAGIC)
    }

    pub fn export(&self) -> io::Result<OwnedFd> {
        self.file.as_fd().try_clone_to_owned()
    }

    pub fn value(&self) -> &AtomicU64 {
        &self.words()[1]
    }

    fn map(file: File) -> io::Result<Self> {
        let page = Mapping::private(page_size())?;
        // SAFETY: the page is new.
        unsafe { pages::map_file(file.as_fd(), page.span()) }?;
        Ok(SharedCounter { file, page })
    }

    fn words(&self) -> &[AtomicU64; 2] {
        // SAFETY: the page is aligned and mapped while `self` lives, and all processes reach these
        // words as atomics.
        unsafe { &*self.page.span().pointer().cast() }
    }
}

/// A fence of the kernel, such as a GPU's driver exports.
/// It becomes readable when it is signalled, and stays so.
pub struct SyncFile(OwnedFd);

impl SyncFile {
    /// `None` if the descriptor is not open.
    pub fn import(file: BorrowedFd) -> Option<Self> {
        file.try_clone_to_owned().ok().map(SyncFile)
    }

    pub fn is_signalled(&self) -> bool {
        let mut request = libc::pollfd {
            fd: self.0.as_raw_fd(),
            events: libc::POLLIN,
            revents: 0,
        };
        // SAFETY: there is one request.
        unsafe { libc::poll(&mut request, 1, 0) > 0 }
    }
}
