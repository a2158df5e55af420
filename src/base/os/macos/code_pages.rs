//! Pages with `MAP_JIT`. Their protection never changes.
//! Instead each thread has a switch, by which it can either write or execute all of them.

use crate::os::pages::{Mapping, Span};
use crate::os::unix::pages::READ_WRITE;
use std::ffi::c_void;
use std::io;

unsafe extern "C" {
    fn sys_icache_invalidate(start: *mut c_void, len: usize);
}

pub fn map(len: usize) -> io::Result<Mapping> {
    let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_JIT;
    Mapping::anywhere(len, READ_WRITE | libc::PROT_EXEC, flags)
}

/// While it lives, this thread can write generated code, and cannot run it.
struct Writing;

impl Writing {
    fn begin() -> Self {
        // SAFETY: the thread runs no generated code until this is dropped.
        unsafe { libc::pthread_jit_write_protect_np(0) };
        Writing
    }
}

impl Drop for Writing {
    fn drop(&mut self) {
        // SAFETY: this is the state that every thread starts in.
        unsafe { libc::pthread_jit_write_protect_np(1) };
    }
}

pub fn write(fill: impl FnOnce()) {
    let _writing = Writing::begin();
    fill();
}

pub unsafe fn make_executable(span: Span) -> io::Result<()> {
    // SAFETY: the pages are mapped.
    unsafe { sys_icache_invalidate(span.pointer().cast(), span.len) };
    Ok(())
}
