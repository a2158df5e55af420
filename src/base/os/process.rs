//! The process: its privileges, its limits and its end.

/// Whether the process has privileges that whoever set its environment may lack, as a set-uid
/// program does.
pub fn is_privileged() -> bool {
    // SAFETY: these calls only read the state of the process.
    unsafe {
        libc::getauxval(libc::AT_SECURE) != 0
            || libc::getuid() != libc::geteuid()
            || libc::getgid() != libc::getegid()
    }
}

/// The length that a file may be written to. The system ends a process that writes past it.
pub fn max_file_bytes() -> u64 {
    let mut limit = libc::rlimit {
        rlim_cur: 0,
        rlim_max: 0,
    };
    // SAFETY: `limit` is a valid place for the result.
    unsafe { libc::getrlimit(libc::RLIMIT_FSIZE, &mut limit) };
    limit.rlim_cur
}

/// Has `handler` called when the process exits normally. Other threads still run then.
/// The child of a `fork` inherits the handler.
pub fn at_exit(handler: extern "C" fn()) {
    // SAFETY: the library is linked so that its code is never unmapped.
    unsafe { libc::atexit(handler) };
}
