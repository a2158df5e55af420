//! All that differs between operating systems. No other module names `libc`, `windows_sys` or
//! `std::os`.
//!
//! The public modules are the interface, and hold its contracts.
//! `linux`, `macos` and `windows` each implement it, in modules of the same names.
//! `unix` is what the first two share, and `absent` stands in for what only Linux has.
#![allow(
    clippy::missing_safety_doc,
    reason = "the interface states each contract once, for all implementations"
)]

pub mod abi;
pub mod aliases;
pub mod clock;
pub mod code_pages;
pub mod descriptors;
pub mod files;
pub mod library;
pub mod limits;
pub mod math;
pub mod pages;
pub mod private_directory;
pub mod process;
pub mod signal_mask;
pub mod thread_sanitizer;

#[cfg(not(target_os = "linux"))]
mod absent;
#[cfg(target_os = "linux")]
mod linux;
#[cfg(target_os = "macos")]
mod macos;
#[cfg(unix)]
mod unix;
#[cfg(windows)]
mod windows;

#[cfg(target_os = "linux")]
use linux as system;
#[cfg(target_os = "macos")]
use macos as system;
#[cfg(windows)]
use windows as system;

#[cfg(windows)]
pub use windows::{desktop, registry};
