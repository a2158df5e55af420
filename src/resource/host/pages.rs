//! Mapping, replacing and discarding pages. Every range here starts and ends on a page of the host.

use crate::resource::Bytes;
use std::io;
use std::os::fd::{AsRawFd, BorrowedFd};

const READ_WRITE: i32 = libc::PROT_READ | libc::PROT_WRITE;
const PRIVATE: i32 = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE;
const SHARED: i32 = libc::MAP_SHARED | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE;

/// The bytes of one of the host's pages.
pub fn page_size() -> usize {
    // SAFETY: `sysconf` has no preconditions.
    unsafe { libc::sysconf(libc::_SC_PAGESIZE) as usize }
}

fn checked(start: *mut libc::c_void) -> io::Result<usize> {
    if start == libc::MAP_FAILED {
        Err(io::Error::last_os_error())
    } else {
        Ok(start.expose_provenance())
    }
}

/// Zeroed pages, which are unmapped when this is dropped.
/// They cost no memory until they are written.
pub struct Mapping(Bytes);

impl Mapping {
    pub fn private(len: usize) -> io::Result<Mapping> {
        Self::new(len, PRIVATE)
    }

    /// Its pages can be given to [`alias`].
    pub fn shared(len: usize) -> io::Result<Mapping> {
        Self::new(len, SHARED)
    }

    fn new(len: usize, flags: i32) -> io::Result<Mapping> {
        // SAFETY: a new mapping disturbs no other memory.
        let address =
            checked(unsafe { libc::mmap(std::ptr::null_mut(), len, READ_WRITE, flags, -1, 0) })?;
        Ok(Mapping(Bytes { address, len }))
    }

    pub fn bytes(&self) -> Bytes {
        self.0
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: the range is this mapping, with whatever has been mapped over parts of it.
        unsafe { libc::munmap(self.0.pointer().cast(), self.0.len) };
    }
}

/// Asks for transparent huge pages. The kernel may refuse, which costs only speed.
pub fn prefer_huge(range: Bytes) {
    // SAFETY: this advice changes no contents.
    unsafe { libc::madvise(range.pointer().cast(), range.len, libc::MADV_HUGEPAGE) };
}

/// Zeroes private pages, and gives their memory back to the system. The addresses stay mapped.
///
/// # Safety
/// The range must lie in a [`Mapping`], and its contents must be the caller's to lose.
pub unsafe fn discard(range: Bytes) {
    // SAFETY: see the function.
    unsafe { zero_by_advice(range, libc::MADV_DONTNEED) };
}

/// The same as [`discard`] for shared pages, wherever they are mapped.
///
/// # Safety
/// As for [`discard`].
pub unsafe fn discard_shared(range: Bytes) {
    // SAFETY: see the function.
    unsafe { zero_by_advice(range, libc::MADV_REMOVE) };
}

unsafe fn zero_by_advice(range: Bytes, advice: i32) {
    // SAFETY: the caller owns the contents.
    if unsafe { libc::madvise(range.pointer().cast(), range.len, advice) } != 0 {
        // The kernel refuses in a process that has locked its memory.
        range.as_mut_slice().fill(0);
    }
}

/// Puts new private pages in the place of whatever is mapped there.
///
/// # Safety
/// As for [`discard`].
pub unsafe fn replace(range: Bytes) -> io::Result<()> {
    let flags = PRIVATE | libc::MAP_FIXED;
    // SAFETY: see the function.
    checked(unsafe { libc::mmap(range.pointer().cast(), range.len, READ_WRITE, flags, -1, 0) })
        .map(drop)
}

/// Has `target` show the start of a file.
///
/// # Safety
/// As for [`discard`].
pub unsafe fn map_file(file: BorrowedFd, target: Bytes) -> io::Result<()> {
    let flags = libc::MAP_SHARED | libc::MAP_FIXED;
    // SAFETY: see the function.
    checked(unsafe {
        libc::mmap(
            target.pointer().cast(),
            target.len,
            READ_WRITE,
            flags,
            file.as_raw_fd(),
            0,
        )
    })
    .map(drop)
}

/// Has `target` show the shared pages that `source` starts with.
///
/// # Safety
/// As for [`discard`], of `target`. `source` must be at least as long.
pub unsafe fn alias(source: Bytes, target: Bytes) -> io::Result<()> {
    let flags = libc::MREMAP_MAYMOVE | libc::MREMAP_FIXED;
    let place = target.pointer().cast::<libc::c_void>();
    // SAFETY: moving none of a shared mapping's bytes maps them again, and leaves it as it is.
    checked(unsafe { libc::mremap(source.pointer().cast(), 0, target.len, flags, place) }).map(drop)
}
