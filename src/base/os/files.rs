//! File descriptors, and files that need the system's own calls to open.

use std::ffi::CStr;
use std::fs::{File, OpenOptions};
use std::io;
pub use std::os::fd::{AsFd, AsRawFd, BorrowedFd, FromRawFd, IntoRawFd, OwnedFd, RawFd};
use std::os::unix::fs::OpenOptionsExt;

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
