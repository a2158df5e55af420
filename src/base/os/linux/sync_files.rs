//! Files through which processes signal each other: a counter in shared memory, and the kernel's
//! sync files.

use super::descriptors::{Descriptor, MemoryFile};
use crate::os::pages::{Mapping, page_size};
use std::io;
use std::os::fd::AsRawFd;
use std::sync::atomic::{AtomicU64, Ordering};

/// The first word of a counter's file. The second is its value.
const MAGIC: u64 = u64::from_le_bytes(*b"SCORIA+1");

pub struct SharedCounter {
    file: MemoryFile,
    page: Mapping,
}

impl SharedCounter {
    pub fn new(value: u64) -> io::Result<Self> {
        let file = MemoryFile::new(c"scoria-sync", page_size())?;
        let counter = Self::map(file)?;
        counter.words()[0].store(MAGIC, Ordering::Relaxed);
        counter.value().store(value, Ordering::Release);
        Ok(counter)
    }

    /// Maps what [`SharedCounter::export`] gave. `None` if the file is something else.
    pub fn import(descriptor: &Descriptor) -> Option<Self> {
        let file = MemoryFile::import(descriptor).ok()?;
        if file.bytes().ok()? != page_size() as u64 {
            return None;
        }
        Self::map(file)
            .ok()
            .filter(|counter| counter.words()[0].load(Ordering::Relaxed) == MAGIC)
    }

    pub fn export(&self) -> io::Result<Descriptor> {
        self.file.export()
    }

    pub fn value(&self) -> &AtomicU64 {
        &self.words()[1]
    }

    fn map(file: MemoryFile) -> io::Result<Self> {
        let page = Mapping::reserved(page_size())?;
        // SAFETY: the page is new.
        unsafe { file.map_at(page.span()) }?;
        Ok(SharedCounter { file, page })
    }

    fn words(&self) -> &[AtomicU64; 2] {
        // SAFETY: the page is aligned and mapped while `self` lives, and all processes reach these
        // words as atomics.
        unsafe { &*self.page.span().pointer().cast() }
    }
}

/// It becomes readable when it is signalled.
pub struct SyncFile(Descriptor);

impl SyncFile {
    /// `None` if the descriptor is not open.
    pub fn import(descriptor: &Descriptor) -> Option<Self> {
        descriptor.try_clone().ok().map(SyncFile)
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
