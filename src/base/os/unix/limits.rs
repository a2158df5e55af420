//! The size of the machine.

use super::pages::page_size;

pub fn physical_bytes() -> u64 {
    // SAFETY: `sysconf` has no preconditions.
    let pages = unsafe { libc::sysconf(libc::_SC_PHYS_PAGES) } as u64;
    pages * page_size() as u64
}

/// Rust's library knows of the affinity mask, and of cgroups.
pub fn cores() -> Option<usize> {
    std::thread::available_parallelism().ok().map(usize::from)
}
