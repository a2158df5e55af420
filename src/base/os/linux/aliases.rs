//! Aliases of shared anonymous pages, by `mremap`.

use super::pages::zero_by_advice;
use crate::os::pages::{Mapping, Span};
use crate::os::unix::pages::{READ_WRITE, mapped_address};
use std::io;

pub const ARE_SUPPORTED: bool = true;

pub fn map_shared(len: usize) -> io::Result<Mapping> {
    let flags = libc::MAP_SHARED | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE;
    Mapping::anywhere(len, READ_WRITE, flags)
}

pub unsafe fn alias(source: Span, target: Span) -> io::Result<()> {
    let flags = libc::MREMAP_MAYMOVE | libc::MREMAP_FIXED;
    let wanted = target.pointer().cast::<libc::c_void>();
    // SAFETY: moving none of a shared mapping's bytes maps them again, and leaves it as it is.
    let start = unsafe { libc::mremap(source.pointer().cast(), 0, target.len, flags, wanted) };
    mapped_address(start).map(drop)
}

pub unsafe fn discard_shared(span: Span) {
    // SAFETY: the caller owns the contents.
    unsafe { zero_by_advice(span, libc::MADV_REMOVE) };
}
