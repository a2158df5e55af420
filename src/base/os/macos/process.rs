//! The privileges of a process on macOS.

pub use crate::os::unix::process::*;

pub fn is_privileged() -> bool {
    // SAFETY: the call only reads the state of the process.
    let has_gained_privileges = unsafe { libc::issetugid() } != 0;
    has_gained_privileges || has_other_identity()
}
