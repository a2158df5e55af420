//! What Linux does for pages on advice (`madvise`).

use crate::os::pages::Span;
pub use crate::os::unix::pages::{CHARGES_COMMIT, Mapping, page_size, renew, replace};
use std::ffi::c_int;

/// The flag of `mmap` that asks for an address, but only if it is free.
pub const NO_REPLACE: c_int = libc::MAP_FIXED_NOREPLACE;

pub fn prefer_huge(span: Span) {
    // SAFETY: this advice changes no contents.
    unsafe { libc::madvise(span.pointer().cast(), span.len, libc::MADV_HUGEPAGE) };
}

pub fn prefault(span: Span) {
    // SAFETY: this advice changes no contents.
    unsafe { libc::madvise(span.pointer().cast(), span.len, libc::MADV_POPULATE_WRITE) };
}

pub unsafe fn discard(span: Span) {
    // SAFETY: the caller owns the contents.
    unsafe { zero_by_advice(span, libc::MADV_DONTNEED) };
}

pub(super) unsafe fn zero_by_advice(span: Span, advice: c_int) {
    // SAFETY: the caller owns the contents.
    unsafe {
        // The kernel refuses in a process that has locked its memory.
        if libc::madvise(span.pointer().cast(), span.len, advice) != 0 {
            span.pointer().write_bytes(0, span.len);
        }
    }
}
