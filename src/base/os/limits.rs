//! How much of the machine this process can have: all, or what a cgroup or a job object leaves it.

use super::system::limits as system;
use std::sync::LazyLock;

/// It is read once, since the size of a heap must not change.
pub fn total_bytes() -> u64 {
    static TOTAL: LazyLock<u64> = LazyLock::new(system::total_bytes);
    *TOTAL
}

/// What the system could hand out now, without swapping and within every limit, if it tells.
pub use system::available_bytes;

/// How many threads can run at once, if the system tells.
pub use system::cores;
