//! Virtual memory: mapping, protecting, replacing and discarding pages.
//!
//! Each span that a function takes must start and end on a page of the host.

use super::files::{AsRawFd, BorrowedFd};
use std::io;

const READ_WRITE: i32 = libc::PROT_READ | libc::PROT_WRITE;
/// With `MAP_NORESERVE`, addresses that are never written cost no swap.
const PRIVATE: i32 = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE;
const SHARED: i32 = libc::MAP_SHARED | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE;

/// A range of addresses. It is only numbers, and gives no access to what lies there.
#[derive(Clone, Copy, Default, Debug, PartialEq, Eq)]
pub struct Span {
    pub address: usize,
    pub len: usize,
}

impl Span {
    #[inline]
    pub fn pointer(self) -> *mut u8 {
        std::ptr::with_exposed_provenance_mut(self.address)
    }

    #[inline]
    pub fn end(self) -> usize {
        self.address + self.len
    }

    #[inline]
    pub fn is_empty(self) -> bool {
        self.len == 0
    }

    #[inline]
    pub fn contains(self, part: Span) -> bool {
        self.address <= part.address && part.end() <= self.end()
    }

    /// As much of the range as lies within the span.
    #[inline]
    pub fn clamped(self, offset: u64, len: u64) -> Span {
        let offset = offset.min(self.len as u64) as usize;
        Span {
            address: self.address + offset,
            len: len.min((self.len - offset) as u64) as usize,
        }
    }

    /// Panics unless the whole range lies within the span.
    #[inline]
    pub fn range(self, offset: usize, len: usize) -> Span {
        assert!(
            offset <= self.len && len <= self.len - offset,
            "an access lies outside its buffer or image"
        );
        Span {
            address: self.address + offset,
            len,
        }
    }
}

/// The bytes of one of the host's pages.
pub fn page_size() -> usize {
    // SAFETY: `sysconf` has no preconditions.
    unsafe { libc::sysconf(libc::_SC_PAGESIZE) as usize }
}

fn mapped_address(start: *mut libc::c_void) -> io::Result<usize> {
    if start == libc::MAP_FAILED {
        return Err(io::Error::last_os_error());
    }
    Ok(start.expose_provenance())
}

/// Zeroed pages, which are unmapped when this is dropped.
/// They cost no memory until they are written.
#[derive(Default)]
pub struct Mapping(Span);

impl Mapping {
    pub fn private(len: usize) -> io::Result<Mapping> {
        Self::new(len, PRIVATE)
    }

    /// Its pages can be given to [`alias`].
    pub fn shared(len: usize) -> io::Result<Mapping> {
        Self::new(len, SHARED)
    }

    /// Private pages at exactly these addresses. It fails if any of them is in use.
    pub fn private_at(span: Span) -> io::Result<Mapping> {
        let flags = PRIVATE | libc::MAP_FIXED_NOREPLACE;
        // SAFETY: with these flags, a new mapping disturbs no other memory.
        let start =
            unsafe { libc::mmap(span.pointer().cast(), span.len, READ_WRITE, flags, -1, 0) };
        let address = mapped_address(start)?;
        let mapping = Mapping(Span { address, ..span });
        // A kernel before 4.17 takes the address as a hint.
        if address != span.address {
            return Err(io::ErrorKind::AddrInUse.into());
        }
        Ok(mapping)
    }

    fn new(len: usize, flags: i32) -> io::Result<Mapping> {
        // SAFETY: a new mapping disturbs no other memory.
        let start = unsafe { libc::mmap(std::ptr::null_mut(), len, READ_WRITE, flags, -1, 0) };
        let address = mapped_address(start)?;
        Ok(Mapping(Span { address, len }))
    }

    #[inline]
    pub fn span(&self) -> Span {
        self.0
    }

    /// Makes a mapping of its own of the first `len` bytes, which must be whole pages.
    ///
    /// # Safety
    /// No reference into those pages may rely on `self` to keep them mapped.
    pub unsafe fn split_off_front(&mut self, len: usize) -> Mapping {
        assert!(len.is_multiple_of(page_size()), "a page has one owner");
        let front = self.0.range(0, len);
        self.0 = self.0.range(len, self.0.len - len);
        Mapping(front)
    }

    /// Frees the memory, but keeps later mappings from ever getting these addresses.
    pub fn retire(self) {
        let span = self.0;
        std::mem::forget(self);
        let flags = PRIVATE | libc::MAP_FIXED;
        // SAFETY: this replaces only the mapping's own pages, whose owner is gone.
        unsafe {
            libc::mmap(
                span.pointer().cast(),
                span.len,
                libc::PROT_NONE,
                flags,
                -1,
                0,
            )
        };
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        if !self.0.is_empty() {
            // SAFETY: the span is this mapping, with whatever has been mapped over parts of it.
            unsafe { libc::munmap(self.0.pointer().cast(), self.0.len) };
        }
    }
}

/// Asks for transparent huge pages. The kernel may refuse, which costs only speed.
pub fn prefer_huge(span: Span) {
    // SAFETY: this advice changes no contents.
    unsafe { libc::madvise(span.pointer().cast(), span.len, libc::MADV_HUGEPAGE) };
}

/// Faults pages in for writing, all at once. The kernel may refuse, which costs only speed.
pub fn prefault(span: Span) {
    // SAFETY: this advice changes no contents.
    unsafe { libc::madvise(span.pointer().cast(), span.len, libc::MADV_POPULATE_WRITE) };
}

/// Makes pages executable and read-only.
///
/// # Safety
/// The span must lie in mappings that the caller owns, and nothing may write it again.
pub unsafe fn make_executable(span: Span) -> io::Result<()> {
    let access = libc::PROT_READ | libc::PROT_EXEC;
    // SAFETY: see the function.
    match unsafe { libc::mprotect(span.pointer().cast(), span.len, access) } {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}

/// Zeroes private pages, and gives their memory back to the system. The addresses stay mapped.
///
/// # Safety
/// The span must lie in a [`Mapping`], and its contents must be the caller's to lose.
pub unsafe fn discard(span: Span) {
    // SAFETY: see the function.
    unsafe { zero_by_advice(span, libc::MADV_DONTNEED) };
}

/// The same as [`discard`] for shared pages, wherever they are mapped.
///
/// # Safety
/// As for [`discard`].
pub unsafe fn discard_shared(span: Span) {
    // SAFETY: see the function.
    unsafe { zero_by_advice(span, libc::MADV_REMOVE) };
}

unsafe fn zero_by_advice(span: Span, advice: i32) {
    // SAFETY: the caller owns the contents.
    unsafe {
        // The kernel refuses in a process that has locked its memory.
        if libc::madvise(span.pointer().cast(), span.len, advice) != 0 {
            span.pointer().write_bytes(0, span.len);
        }
    }
}

/// Puts new private pages in the place of whatever is mapped there.
///
/// # Safety
/// As for [`discard`].
pub unsafe fn replace(span: Span) -> io::Result<()> {
    let flags = PRIVATE | libc::MAP_FIXED;
    // SAFETY: see the function.
    let start = unsafe { libc::mmap(span.pointer().cast(), span.len, READ_WRITE, flags, -1, 0) };
    mapped_address(start).map(drop)
}

/// Maps the start of a file at `target`.
///
/// # Safety
/// As for [`discard`].
pub unsafe fn map_file(file: BorrowedFd, target: Span) -> io::Result<()> {
    let flags = libc::MAP_SHARED | libc::MAP_FIXED;
    let wanted = target.pointer().cast();
    // SAFETY: see the function.
    let start = unsafe { libc::mmap(wanted, target.len, READ_WRITE, flags, file.as_raw_fd(), 0) };
    mapped_address(start).map(drop)
}

/// Maps the shared pages that `source` starts with a second time, at `target`.
///
/// # Safety
/// As for [`discard`], of `target`. `source` must be at least as long.
pub unsafe fn alias(source: Span, target: Span) -> io::Result<()> {
    let flags = libc::MREMAP_MAYMOVE | libc::MREMAP_FIXED;
    let wanted = target.pointer().cast::<libc::c_void>();
    // SAFETY: moving none of a shared mapping's bytes maps them again, and leaves it as it is.
    let start = unsafe { libc::mremap(source.pointer().cast(), 0, target.len, flags, wanted) };
    mapped_address(start).map(drop)
}
