//! Mappings, by `mmap`. The kernel overcommits, so a reserved mapping is just a private one.

use crate::os::pages::Span;
use crate::os::system::pages::NO_REPLACE;
use std::ffi::c_int;
use std::io;

pub const CHARGES_COMMIT: bool = false;

pub const READ_WRITE: c_int = libc::PROT_READ | libc::PROT_WRITE;
/// With `MAP_NORESERVE`, addresses that are never written cost no swap.
pub const PRIVATE: c_int = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE;

pub fn page_size() -> usize {
    // SAFETY: `sysconf` has no preconditions.
    unsafe { libc::sysconf(libc::_SC_PAGESIZE) as usize }
}

pub fn mapped_address(start: *mut libc::c_void) -> io::Result<usize> {
    if start == libc::MAP_FAILED {
        return Err(io::Error::last_os_error());
    }
    Ok(start.expose_provenance())
}

/// Maps pages that come from no file, and gives their address.
///
/// # Safety
/// With `MAP_FIXED`, whatever lies in the span must be the caller's to lose.
unsafe fn map_anonymous(span: Span, access: c_int, flags: c_int) -> io::Result<usize> {
    // SAFETY: see the function.
    mapped_address(unsafe { libc::mmap(span.pointer().cast(), span.len, access, flags, -1, 0) })
}

#[derive(Default)]
pub struct Mapping(Span);

impl Mapping {
    pub fn private(len: usize) -> io::Result<Mapping> {
        Self::anywhere(len, READ_WRITE, PRIVATE)
    }

    pub fn reserved(len: usize) -> io::Result<Mapping> {
        Self::private(len)
    }

    /// At exactly these addresses. It fails if any of them is in use.
    pub fn reserved_at(span: Span) -> io::Result<Mapping> {
        // SAFETY: with these flags, a new mapping disturbs no other memory.
        let address = unsafe { map_anonymous(span, READ_WRITE, PRIVATE | NO_REPLACE) }?;
        let mapping = Mapping(Span { address, ..span });
        // macOS, and Linux before 4.17, take the address as a hint.
        if address != span.address {
            return Err(io::ErrorKind::AddrInUse.into());
        }
        Ok(mapping)
    }

    pub(in crate::os) fn anywhere(len: usize, access: c_int, flags: c_int) -> io::Result<Mapping> {
        // SAFETY: a new mapping disturbs no other memory.
        let address = unsafe { map_anonymous(Span { address: 0, len }, access, flags) }?;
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
        // SAFETY: this replaces only the mapping's own pages, whose owner is gone.
        _ = unsafe { map_anonymous(span, libc::PROT_NONE, PRIVATE | libc::MAP_FIXED) };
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

#[inline]
pub unsafe fn renew(span: Span) -> io::Result<()> {
    // SAFETY: the contract is the same.
    unsafe { crate::os::pages::discard(span) };
    Ok(())
}

pub unsafe fn replace(span: Span) -> io::Result<()> {
    // SAFETY: the caller owns the span.
    unsafe { map_anonymous(span, READ_WRITE, PRIVATE | libc::MAP_FIXED) }.map(drop)
}
