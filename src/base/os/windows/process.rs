//! The process, and its end.
//!
//! A DLL's exit handlers run when it is detached. The system has killed all other threads by then.

use super::job;
use std::fs::File;
use std::io::{self, Write};
use std::mem::ManuallyDrop;
use std::os::windows::io::{AsRawHandle, FromRawHandle};
use std::process::{Command, ExitStatus};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use windows_sys::Win32::Foundation::TRUE;
use windows_sys::Win32::System::Console::SetConsoleCtrlHandler;
use windows_sys::core::BOOL;

pub const THREADS_RUN_AT_EXIT: bool = false;

static IS_EXITING: AtomicBool = AtomicBool::new(false);

unsafe extern "C" {
    fn atexit(handler: extern "C" fn()) -> std::ffi::c_int;
}

/// Windows has no set-uid programs. An elevated process has the environment of its own user.
pub fn is_privileged() -> bool {
    false
}

pub fn max_file_bytes() -> u64 {
    u64::MAX
}

pub fn at_exit(handler: extern "C" fn()) {
    extern "C" fn note_exit() {
        IS_EXITING.store(true, Relaxed);
    }
    // SAFETY: the library's code is never unmapped. Handlers run from the last to the first.
    unsafe {
        atexit(handler);
        atexit(note_exit);
    }
}

pub fn write_error(text: &str) -> io::Result<()> {
    if !IS_EXITING.load(Relaxed) {
        return io::stderr().write_all(text.as_bytes());
    }
    // A thread may have been killed while it held Rust's lock on stderr.
    let handle = io::stderr().as_raw_handle();
    if handle.is_null() {
        return Err(io::ErrorKind::NotConnected.into());
    }
    // SAFETY: the handle is open, and is not closed here.
    ManuallyDrop::new(unsafe { File::from_raw_handle(handle) }).write_all(text.as_bytes())
}

/// Windows cannot replace a process, so this one waits.
pub fn hand_over_to(program: &mut Command) -> io::Error {
    extern "system" fn leave_to_program(_event: u32) -> BOOL {
        TRUE
    }
    // SAFETY: the handler does nothing. Ctrl+C reaches the program too, which decides what it means.
    unsafe { SetConsoleCtrlHandler(Some(leave_to_program), TRUE) };
    let ended = program.spawn().and_then(|mut child| {
        // This fails for a program that has ended already.
        let _job = job::tie(&child);
        child.wait()
    });
    match ended {
        Ok(status) => std::process::exit(status.code().expect("Windows always gives a code")),
        Err(error) => error,
    }
}

pub fn ending_signal(_: ExitStatus) -> Option<i32> {
    None
}
