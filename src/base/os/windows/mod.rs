//! Windows 10 and later.

pub mod clock;
pub mod code_pages;
mod commit_on_fault;
pub mod desktop;
pub mod files;
mod job;
pub mod library;
pub mod limits;
pub mod pages;
pub mod private_directory;
pub mod process;
pub mod registry;
mod security;
pub mod signal_mask;

pub use super::absent::{aliases, descriptors};

use std::ffi::OsStr;
use std::io;
use std::os::windows::ffi::OsStrExt;
use windows_sys::Win32::Foundation::{ERROR_SUCCESS, WIN32_ERROR};
use windows_sys::core::BOOL;

/// Text as Windows takes it: UTF-16, with a zero at its end.
fn wide(text: impl AsRef<OsStr>) -> Vec<u16> {
    text.as_ref().encode_wide().chain([0]).collect()
}

/// For a call that gives false if it fails, and leaves the reason with the thread.
fn check(has_succeeded: BOOL) -> io::Result<()> {
    match has_succeeded {
        0 => Err(io::Error::last_os_error()),
        _ => Ok(()),
    }
}

/// For a call that gives the reason itself.
fn check_status(status: WIN32_ERROR) -> io::Result<()> {
    match status {
        ERROR_SUCCESS => Ok(()),
        _ => Err(io::Error::from_raw_os_error(status as i32)),
    }
}
