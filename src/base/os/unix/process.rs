//! The process, as POSIX has it.

use std::io::{self, Write};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Command, ExitStatus};

pub const THREADS_RUN_AT_EXIT: bool = true;

/// Whether the process acts as another user or group than the one that started it.
pub fn has_other_identity() -> bool {
    // SAFETY: these calls only read the state of the process.
    unsafe { libc::getuid() != libc::geteuid() || libc::getgid() != libc::getegid() }
}

pub fn max_file_bytes() -> u64 {
    let mut limit = libc::rlimit {
        rlim_cur: 0,
        rlim_max: 0,
    };
    // SAFETY: `limit` is a valid place for the result.
    unsafe { libc::getrlimit(libc::RLIMIT_FSIZE, &mut limit) };
    limit.rlim_cur
}

pub fn at_exit(handler: extern "C" fn()) {
    // SAFETY: the library's code is never unmapped.
    unsafe { libc::atexit(handler) };
}

pub fn write_error(text: &str) -> io::Result<()> {
    io::stderr().write_all(text.as_bytes())
}

pub fn hand_over_to(program: &mut Command) -> io::Error {
    program.exec()
}

pub fn ending_signal(status: ExitStatus) -> Option<i32> {
    status.signal()
}
