//! Mappings, by `VirtualAlloc`.
//!
//! Windows does not overcommit. A page is *reserved*, which costs only its address, or also
//! *committed*, which counts against the size of memory and the page file.
//! So a reserved mapping commits the pages that are renewed, and decommits those that are discarded.
//! An access to one of the others faults, and `commit_on_fault` makes that harmless.

use super::{check, commit_on_fault};
use crate::os::pages::Span;
use std::io;
use std::mem::MaybeUninit;
use std::sync::{Arc, LazyLock};
use windows_sys::Win32::System::Memory::{
    MEM_COMMIT, MEM_DECOMMIT, MEM_RELEASE, MEM_RESERVE, MEMORY_BASIC_INFORMATION, PAGE_READWRITE,
    VIRTUAL_ALLOCATION_TYPE, VirtualAlloc, VirtualFree, VirtualQuery,
};
use windows_sys::Win32::System::SystemInformation::{GetSystemInfo, SYSTEM_INFO};

pub const CHARGES_COMMIT: bool = true;

pub fn page_size() -> usize {
    static BYTES: LazyLock<usize> = LazyLock::new(|| {
        let mut system = SYSTEM_INFO::default();
        // SAFETY: `system` is a valid place for the result.
        unsafe { GetSystemInfo(&mut system) };
        system.dwPageSize as usize
    });
    *BYTES
}

/// Reserves or commits pages, and gives their address. With an address of zero the system chooses.
pub(super) fn allocate(span: Span, kind: VIRTUAL_ALLOCATION_TYPE) -> io::Result<usize> {
    // SAFETY: reserving takes only free addresses, and committing changes no contents.
    let start = unsafe { VirtualAlloc(span.pointer().cast(), span.len, kind, PAGE_READWRITE) };
    if start.is_null() {
        return Err(io::Error::last_os_error());
    }
    Ok(start.expose_provenance())
}

/// The pages from an address on that are of one allocation, and in one state.
pub(super) fn region_at(address: usize) -> io::Result<Span> {
    let mut found = MaybeUninit::<MEMORY_BASIC_INFORMATION>::uninit();
    let start = std::ptr::with_exposed_provenance(address);
    // SAFETY: the call only looks the address up, and fills in `found` unless it fails.
    let len = unsafe {
        if VirtualQuery(start, found.as_mut_ptr(), size_of_val(&found)) == 0 {
            return Err(io::Error::last_os_error());
        }
        found.assume_init().RegionSize
    };
    Ok(Span { address, len })
}

/// # Safety
/// The span must lie in one allocation, and its contents must be the caller's to lose.
unsafe fn decommit(span: Span) -> io::Result<()> {
    // A length of zero would stand for the whole allocation.
    if span.is_empty() {
        return Ok(());
    }
    // SAFETY: see the function.
    check(unsafe { VirtualFree(span.pointer().cast(), span.len, MEM_DECOMMIT) })
}

/// Addresses that were reserved by one call. They can only be released together.
struct Allocation {
    span: Span,
    commits_on_fault: bool,
}

impl Drop for Allocation {
    fn drop(&mut self) {
        if self.commits_on_fault {
            commit_on_fault::remove(self.span);
        }
        // SAFETY: the last mapping of these addresses has gone.
        unsafe { VirtualFree(self.span.pointer().cast(), 0, MEM_RELEASE) };
    }
}

#[derive(Default)]
pub struct Mapping {
    span: Span,
    /// The parts of a mapping that has been split share it.
    allocation: Option<Arc<Allocation>>,
}

impl Mapping {
    pub fn private(len: usize) -> io::Result<Mapping> {
        Self::new(Span { address: 0, len }, MEM_RESERVE | MEM_COMMIT)
    }

    pub fn reserved(len: usize) -> io::Result<Mapping> {
        Self::new(Span { address: 0, len }, MEM_RESERVE)
    }

    /// At exactly these addresses. It fails if any of them is in use.
    pub fn reserved_at(span: Span) -> io::Result<Mapping> {
        let mapping = Self::new(span, MEM_RESERVE)?;
        // The system rounds an address down to 64 KiB.
        if mapping.span != span {
            return Err(io::ErrorKind::AddrNotAvailable.into());
        }
        Ok(mapping)
    }

    fn new(wanted: Span, kind: VIRTUAL_ALLOCATION_TYPE) -> io::Result<Mapping> {
        let address = allocate(wanted, kind)?;
        let span = Span { address, ..wanted };
        let allocation = Allocation {
            span,
            commits_on_fault: kind & MEM_COMMIT == 0,
        };
        if allocation.commits_on_fault {
            commit_on_fault::add(span)?;
        }
        Ok(Mapping {
            span,
            allocation: Some(Arc::new(allocation)),
        })
    }

    #[inline]
    pub fn span(&self) -> Span {
        self.span
    }

    /// Makes a mapping of its own of the first `len` bytes, which must be whole pages.
    ///
    /// # Safety
    /// No reference into those pages may rely on `self` to keep them mapped.
    pub unsafe fn split_off_front(&mut self, len: usize) -> Mapping {
        assert!(len.is_multiple_of(page_size()), "a page has one owner");
        let front = self.span.range(0, len);
        self.span = self.span.range(len, self.span.len - len);
        Mapping {
            span: front,
            allocation: self.allocation.clone(),
        }
    }

    /// Frees the memory, but keeps later mappings from ever getting these addresses.
    pub fn retire(self) {
        std::mem::forget(self.allocation.clone());
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: the span is this mapping's part of its allocation.
        _ = unsafe { decommit(self.span) };
    }
}

pub unsafe fn renew(span: Span) -> io::Result<()> {
    // SAFETY: the caller owns the contents. A stale descriptor may have written to them.
    unsafe { decommit(span) }?;
    allocate(span, MEM_COMMIT).map(drop)
}

pub unsafe fn discard(span: Span) {
    // SAFETY: the caller owns the contents. If this fails, renewing the pages does too.
    _ = unsafe { decommit(span) };
}

/// Nothing is ever mapped over a page here.
pub unsafe fn replace(span: Span) -> io::Result<()> {
    // SAFETY: the caller owns the contents.
    unsafe { decommit(span) }
}

/// Large pages need a privilege, and can never be decommitted.
pub fn prefer_huge(_: Span) {}

pub fn prefault(_: Span) {}
