//! Pages that are writable at first, and executable after `VirtualProtect`.

use super::check;
use super::pages::region_at;
use crate::os::pages::{Mapping, Span};
use std::io;
use windows_sys::Win32::System::Diagnostics::Debug::FlushInstructionCache;
use windows_sys::Win32::System::Memory::{PAGE_EXECUTE_READ, VirtualProtect};
use windows_sys::Win32::System::Threading::GetCurrentProcess;

pub fn map(len: usize) -> io::Result<Mapping> {
    Mapping::private(len)
}

#[inline]
pub fn write(fill: impl FnOnce()) {
    fill();
}

pub unsafe fn make_executable(span: Span) -> io::Result<()> {
    // The span may cross from one allocation into the next, and one call must not.
    let mut address = span.address;
    while address < span.end() {
        let part = region_at(address)?.clamped(0, (span.end() - address) as u64);
        let start = part.pointer().cast();
        let mut before = 0;
        // SAFETY: the caller owns the pages, and does not write them again.
        check(unsafe { VirtualProtect(start, part.len, PAGE_EXECUTE_READ, &mut before) })?;
        address = part.end();
    }
    // SAFETY: the pages are mapped.
    check(unsafe { FlushInstructionCache(GetCurrentProcess(), span.pointer().cast(), span.len) })
}
