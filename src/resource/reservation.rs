//! The address range of a sparse resource. Binding maps the pages of an allocation into it a second time, so the
//! resource is read and written like any other, and resources that share memory see each other's writes.
//!
//! A page that is not bound is private memory, which reads as zeros until it is written. The page before the range
//! holds a byte for each page, which is not zero if that page is bound.

use super::Bytes;
use std::io;

/// The unit of binding, and the alignment of a range.
pub const PAGE_BYTES: u64 = 1 << 16;

const ACCESS: i32 = libc::PROT_READ | libc::PROT_WRITE;
const UNBOUND: i32 = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE;

pub struct Reservation {
    mapping: Bytes,
    residency: Bytes,
    pub(super) pages: Bytes,
}

impl Reservation {
    pub const MAX_BYTES: u64 = PAGE_BYTES * PAGE_BYTES;

    /// `None` if the process has no such range left.
    pub(super) fn new(size: u64) -> Option<Self> {
        let size = Some(size).filter(|&size| size <= Self::MAX_BYTES)?.next_multiple_of(PAGE_BYTES);
        // One page to align with, one for residency, and one for loads that pass the end.
        let len = (size + 3 * PAGE_BYTES) as usize;
        // SAFETY: a new mapping disturbs no other memory, and the view of it lasts no longer than it does.
        let mapping = unsafe {
            let start = libc::mmap(std::ptr::null_mut(), len, ACCESS, UNBOUND, -1, 0);
            (start != libc::MAP_FAILED).then(|| Bytes::from_raw(start.expose_provenance() as u64, len))?
        };
        let skipped = mapping.address().next_multiple_of(PAGE_BYTES) - mapping.address();
        let (residency, pages) = (mapping.clamped(skipped, PAGE_BYTES), mapping.clamped(skipped + PAGE_BYTES, size));
        Some(Reservation { mapping, residency, pages })
    }

    /// The number of the page that an address lies in.
    pub fn page_of(&self, address: u64) -> u32 {
        ((address - self.pages.address()) / PAGE_BYTES) as u32
    }

    /// Tells shaders whether the pages at `offset` are bound.
    pub(super) fn mark(&self, offset: u64, size: u64, is_bound: bool) {
        self.residency.clamped(offset / PAGE_BYTES, size.div_ceil(PAGE_BYTES)).fill(&[is_bound.into()]);
    }

    /// Has the pages at `offset` show `source`, which starts with as many bytes of shared memory; or unbinds them.
    pub(super) fn bind(&self, offset: u64, size: u64, source: Option<Bytes>) -> io::Result<()> {
        let target = self.pages.clamped(offset, size.saturating_add(PAGE_BYTES - 1) / PAGE_BYTES * PAGE_BYTES);
        let is_whole = offset.is_multiple_of(PAGE_BYTES) && target.len() as u64 >= size;
        if !is_whole || source.is_some_and(|source| source.len() < target.len()) {
            return Err(io::Error::other("the range is not whole pages of both the resource and the memory"));
        }
        let (start, len) = (target.pointer().cast::<libc::c_void>(), target.len());
        // SAFETY: only pages of this reservation are replaced, and by pages that are as accessible. Moving none of
        // a shared mapping's bytes maps them again, and leaves it as it is.
        let mapped = unsafe {
            match source {
                _ if len == 0 => start,
                Some(source) => {
                    libc::mremap(source.pointer().cast(), 0, len, libc::MREMAP_MAYMOVE | libc::MREMAP_FIXED, start)
                }
                None => libc::mmap(start, len, ACCESS, UNBOUND | libc::MAP_FIXED, -1, 0),
            }
        };
        if mapped == libc::MAP_FAILED {
            return Err(io::Error::last_os_error());
        }
        self.mark(offset, size, source.is_some());
        Ok(())
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        // SAFETY: it is the mapping that `new` made, with whatever has been bound into it.
        unsafe { libc::munmap(self.mapping.pointer().cast(), self.mapping.len()) };
    }
}
