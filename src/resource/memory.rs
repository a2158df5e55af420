//! Allocations of device memory.

use super::Bytes;
use super::addresses::Publication;
use super::reservation::{PAGE_BYTES, Reservation};
use std::alloc::Layout;
use std::fs::File;
use std::io;
use std::os::fd::{AsRawFd, BorrowedFd, FromRawFd, OwnedFd};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

pub const MEMORY_ALIGNMENT: usize = 64;

/// Vector loads may read this far past the last byte that they need.
pub const PADDING: usize = 64;

/// From this size on, memory comes straight from the kernel, which zeroes it on first use.
const MAPPED_FROM: usize = 128 << 10;
const HUGE_PAGES_FROM: usize = 4 << 20;

/// The bytes of all the memory in this process.
static IN_USE: AtomicUsize = AtomicUsize::new(0);

/// Where memory came from, and so how it is given back.
enum Origin {
    Heap,
    Anonymous,
    Shared,
    File(File),
    Application,
    Reserved(Reservation),
}

/// An allocation, aligned to [`MEMORY_ALIGNMENT`]. New memory is zeroed.
pub struct Memory {
    bytes: Bytes,
    origin: Origin,
    pub(super) publication: OnceLock<Publication>,
}

/// Where in an allocation the pages of a sparse resource come from.
#[derive(Clone)]
pub struct Backing {
    pub memory: Arc<Memory>,
    pub offset: u64,
}

impl Memory {
    pub fn new(size: usize) -> Option<Memory> {
        let layout = Self::layout(size)?;
        if size >= MAPPED_FROM {
            return Self::map(size, Origin::Anonymous);
        }
        // SAFETY: the padding makes the layout non-empty.
        let start = unsafe { std::alloc::alloc_zeroed(layout) };
        let bytes = Bytes { address: start.expose_provenance(), len: size };
        (!start.is_null()).then(|| Self::counted(bytes, Origin::Heap))
    }

    /// Memory that sparse resources can be bound to.
    pub fn for_pages(size: usize) -> Option<Memory> {
        Self::map(size, Origin::Shared)
    }

    /// The addresses of a sparse resource, with nothing bound.
    pub fn reserve(size: u64) -> Option<Memory> {
        let reservation = Reservation::new(size)?;
        Some(Memory { bytes: reservation.pages, origin: Origin::Reserved(reservation), publication: OnceLock::new() })
    }

    fn reservation(&self) -> io::Result<&Reservation> {
        let Origin::Reserved(reservation) = &self.origin else {
            return Err(io::Error::other("the resource is not sparse"));
        };
        Ok(reservation)
    }

    /// The page that an address lies in, if this is a sparse resource.
    pub(super) fn page_of(&self, address: u64) -> Option<u32> {
        if let Origin::Reserved(reservation) = &self.origin { Some(reservation.page_of(address)) } else { None }
    }

    /// Binds pages of a sparse resource, or without a backing unbinds them.
    pub(super) fn bind_pages(&self, offset: u64, size: u64, backing: Option<&Backing>) -> io::Result<()> {
        if backing.is_some_and(|backing| !matches!(backing.memory.origin, Origin::Shared | Origin::File(_))) {
            return Err(io::Error::other("the memory is not of the type that sparse resources ask for"));
        }
        self.reservation()?.bind(offset, size, backing.map(|from| from.memory.bytes.clamped(from.offset, u64::MAX)))
    }

    /// Zeroes a page of a sparse resource that the driver keeps for itself, and says whether it counts as bound.
    pub(super) fn reset_private_page(&self, offset: u64, is_bound: bool) -> io::Result<()> {
        let reservation = self.reservation()?;
        reservation.bind(offset, PAGE_BYTES, None).map(|()| reservation.mark(offset, PAGE_BYTES, is_bound))
    }

    /// Memory that another process can map; see [`Memory::export`].
    pub fn shareable(size: usize) -> Option<Memory> {
        // SAFETY: the name ends in a zero.
        let descriptor = unsafe { libc::memfd_create(c"scoria".as_ptr(), libc::MFD_CLOEXEC) };
        // SAFETY: the descriptor is new, so nothing else owns it.
        let file = (descriptor >= 0).then(|| unsafe { File::from_raw_fd(descriptor) })?;
        file.set_len(Self::layout(size)?.size() as u64).ok()?;
        Self::map(size, Origin::File(file))
    }

    /// Maps what [`Memory::export`] gave. `None` if the file is too short to be that.
    pub fn import(file: BorrowedFd, size: usize) -> Option<Memory> {
        let file = File::from(file.try_clone_to_owned().ok()?);
        let is_whole = file.metadata().ok()?.len() >= Self::layout(size)?.size() as u64;
        is_whole.then(|| Self::map(size, Origin::File(file)))?
    }

    /// Uses the application's memory. It has no padding, so whatever is bound to it must ask for [`PADDING`] itself.
    pub fn adopt(bytes: Bytes) -> Memory {
        Self::counted(bytes, Origin::Application)
    }

    /// `None` unless the memory is shareable and the process can open one more file.
    pub fn export(&self) -> Option<OwnedFd> {
        let Origin::File(file) = &self.origin else { return None };
        file.try_clone().ok().map(OwnedFd::from)
    }

    pub fn bytes_in_use() -> u64 {
        IN_USE.load(Ordering::Relaxed) as u64
    }

    fn counted(bytes: Bytes, origin: Origin) -> Memory {
        IN_USE.fetch_add(bytes.len, Ordering::Relaxed);
        Memory { bytes, origin, publication: OnceLock::new() }
    }

    fn layout(size: usize) -> Option<Layout> {
        Layout::from_size_align(size.checked_add(PADDING)?, MEMORY_ALIGNMENT).ok()
    }

    fn map(size: usize, origin: Origin) -> Option<Memory> {
        let (flags, descriptor) = match &origin {
            Origin::File(file) => (libc::MAP_SHARED, file.as_raw_fd()),
            Origin::Shared => (libc::MAP_SHARED | libc::MAP_ANONYMOUS, -1),
            _ => (libc::MAP_PRIVATE | libc::MAP_ANONYMOUS, -1),
        };
        let (access, padded) = (libc::PROT_READ | libc::PROT_WRITE, Self::layout(size)?.size());
        // SAFETY: a new mapping disturbs no other memory.
        let start = unsafe { libc::mmap(std::ptr::null_mut(), padded, access, flags, descriptor, 0) };
        if start != libc::MAP_FAILED && size >= HUGE_PAGES_FROM {
            // SAFETY: only advice, on our own mapping.
            unsafe { libc::madvise(start, padded, libc::MADV_HUGEPAGE) };
        }
        let bytes = Bytes { address: start.expose_provenance(), len: size };
        (start != libc::MAP_FAILED).then(|| Self::counted(bytes, origin))
    }

    pub fn bytes(&self) -> Bytes {
        self.bytes
    }
}

impl Drop for Memory {
    fn drop(&mut self) {
        if matches!(self.origin, Origin::Reserved(_)) {
            return;
        }
        IN_USE.fetch_sub(self.bytes.len, Ordering::Relaxed);
        let (start, layout) = (self.bytes.pointer(), Self::layout(self.bytes.len).expect("it was allocated"));
        // SAFETY: the memory is given back the way that it was got.
        unsafe {
            match self.origin {
                Origin::Heap => std::alloc::dealloc(start, layout),
                Origin::Anonymous | Origin::Shared | Origin::File(_) => _ = libc::munmap(start.cast(), layout.size()),
                Origin::Application | Origin::Reserved(_) => {}
            }
        }
    }
}
