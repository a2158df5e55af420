//! File descriptors, and files that need the system's own calls to open.

use std::ffi::CStr;
use std::fs::{File, OpenOptions};
use std::io;
pub use std::os::fd::{AsFd, AsRawFd, BorrowedFd, FromRawFd, IntoRawFd, OwnedFd, RawFd};
use std::os::unix::fs::OpenOptionsExt;
use std::time::Duration;

/// A file of zeros that lives in memory, for sharing with other processes.
pub fn create_in_memory(name: &CStr, len: usize) -> io::Result<File> {
    // SAFETY: the name ends in a zero.
    let descriptor = unsafe { libc::memfd_create(name.as_ptr(), libc::MFD_CLOEXEC) };
    if descriptor < 0 {
        return Err(io::Error::last_os_error());
    }
    // SAFETY: the descriptor is new, so nothing else owns it.
    let file = unsafe { File::from_raw_fd(descriptor) };
    file.set_len(len as u64)?;
    Ok(file)
}

/// Whether a file has something to read, or has failed, within the time. A signal ends the wait.
pub fn wait_for_input(file: BorrowedFd, time: Duration) -> bool {
    let mut request = libc::pollfd {
        fd: file.as_raw_fd(),
        events: libc::POLLIN,
        revents: 0,
    };
    let milliseconds = time
        .as_micros()
        .div_ceil(1000)
        .try_into()
        .unwrap_or(i32::MAX);
    // SAFETY: there is one request.
    unsafe { libc::poll(&mut request, 1, milliseconds) > 0 }
}

/// Opens, for appending, the file in which `perf` looks for the names of generated code.
pub fn open_perf_map() -> io::Result<File> {
    OpenOptions::new()
        .create(true)
        .append(true)
        .mode(0o600)
        // Anyone can write the directory, so a link there is not followed.
        .custom_flags(libc::O_NOFOLLOW)
        .open(format!("/tmp/perf-{}.map", std::process::id()))
}
