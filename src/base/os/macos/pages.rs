//! Pages on macOS, which has no advice that zeroes them, and no huge pages on Arm.

use crate::os::pages::Span;
pub use crate::os::unix::pages::{CHARGES_COMMIT, Mapping, page_size, renew, replace};
use std::ffi::c_int;

/// No flag of `mmap` asks for an address only if it is free.
pub const NO_REPLACE: c_int = 0;

pub fn prefer_huge(_: Span) {}

pub fn prefault(_: Span) {}

pub unsafe fn discard(span: Span) {
    // SAFETY: the caller owns the contents.
    unsafe {
        if replace(span).is_err() {
            span.pointer().write_bytes(0, span.len);
        }
    }
}
