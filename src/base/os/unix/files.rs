//! Paths and files, with the modes of Unix.

use std::fs::{File, OpenOptions};
use std::io;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

pub const LIST_SEPARATOR: u8 = b':';

const FOR_OWNER_ALONE: u32 = 0o600;

pub fn real_path(path: &Path) -> io::Result<PathBuf> {
    path.canonicalize()
}

pub fn create_temporary(path: &Path) -> io::Result<File> {
    OpenOptions::new()
        .write(true)
        .create_new(true)
        .mode(FOR_OWNER_ALONE)
        .open(path)
}

pub fn open_perf_map() -> io::Result<File> {
    OpenOptions::new()
        .create(true)
        .append(true)
        .mode(FOR_OWNER_ALONE)
        // Anyone can write the directory, so a link there is not followed.
        .custom_flags(libc::O_NOFOLLOW)
        .open(format!("/tmp/perf-{}.map", std::process::id()))
}
