//! On Windows, `xtask` builds, checks and tests. None of that needs what is refused here.

use std::io;
use std::path::Path;
use std::process::Child;
use std::time::Duration;

fn needs_linux<T>() -> io::Result<T> {
    Err(io::Error::other("this command runs only on Linux"))
}

pub fn is_root() -> bool {
    false
}

pub fn children_cpu_time() -> io::Result<Duration> {
    needs_linux()
}

pub fn set_paused(_: &Child, _: bool) -> io::Result<()> {
    needs_linux()
}

pub fn create_private_directory(_: &Path) -> io::Result<()> {
    needs_linux()
}

pub fn link_directory(original: &Path, link: &Path) -> io::Result<()> {
    std::os::windows::fs::symlink_dir(original, link)
}

/// Files have no modes here: a name's ending says whether it is a program.
pub fn set_mode(_: &Path, _: u32) -> io::Result<()> {
    Ok(())
}
