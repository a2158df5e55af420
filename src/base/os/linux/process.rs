//! The privileges of a process on Linux.

pub use crate::os::unix::process::*;

pub fn is_privileged() -> bool {
    // SAFETY: the call only reads the state of the process.
    let has_gained_privileges = unsafe { libc::getauxval(libc::AT_SECURE) } != 0;
    has_gained_privileges || has_other_identity()
}
