//! What commands ask of the system that Rust's library has no portable form of.

use std::io;
use std::os::unix::fs::{DirBuilderExt, PermissionsExt};
use std::path::Path;
use std::process::Child;
use std::time::Duration;

pub fn is_root() -> bool {
    // SAFETY: it only reads the process's user.
    unsafe { libc::geteuid() == 0 }
}

/// Of all the processes that this one has waited for.
pub fn children_cpu_time() -> io::Result<Duration> {
    // SAFETY: all zeros is a valid `rusage`, which the call fills in.
    let usage = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        libc::getrusage(libc::RUSAGE_CHILDREN, &mut usage);
        usage
    };
    let duration =
        |time: libc::timeval| Duration::new(time.tv_sec as u64, time.tv_usec as u32 * 1000);
    Ok(duration(usage.ru_utime) + duration(usage.ru_stime))
}

/// The child must not have been waited for.
pub fn set_paused(child: &Child, is_paused: bool) -> io::Result<()> {
    let signal = if is_paused {
        libc::SIGSTOP
    } else {
        libc::SIGCONT
    };
    // SAFETY: it touches no memory.
    match unsafe { libc::kill(child.id() as i32, signal) } {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}

pub fn create_private_directory(path: &Path) -> io::Result<()> {
    std::fs::DirBuilder::new().mode(0o700).create(path)
}

pub fn link_directory(original: &Path, link: &Path) -> io::Result<()> {
    std::os::unix::fs::symlink(original, link)
}

pub fn set_mode(path: &Path, mode: u32) -> io::Result<()> {
    std::fs::set_permissions(path, std::fs::Permissions::from_mode(mode))
}
