//! Pages that are writable at first, and executable after `mprotect`.

use crate::os::pages::{Mapping, Span};
use std::io;

pub fn map(len: usize) -> io::Result<Mapping> {
    Mapping::private(len)
}

#[inline]
pub fn write(fill: impl FnOnce()) {
    fill();
}

pub unsafe fn make_executable(span: Span) -> io::Result<()> {
    let access = libc::PROT_READ | libc::PROT_EXEC;
    // SAFETY: the caller owns the pages, and does not write them again.
    match unsafe { libc::mprotect(span.pointer().cast(), span.len, access) } {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}
