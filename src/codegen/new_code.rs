//! Lets any thread run code that has just been written.
//!
//! On Arm that takes two steps:
//! 1. Instruction caches do not follow stores, so the thread that wrote the code brings them up to
//!    date, for all cores.
//! 2. A core may already have fetched what an earlier mapping held at that address. Only an
//!    instruction barrier (`isb`) on that core discards it. So each thread runs one before it
//!    enters generated code, if any has been made since its last.
//!
//! An x86 core needs neither for pages that have only just become executable.

use scoria_base::os::pages::Span;

#[cfg(target_arch = "aarch64")]
mod architecture {
    use super::Span;
    use std::arch::asm;
    use std::cell::Cell;
    use std::sync::atomic::{AtomicU64, Ordering};

    /// How often pages have become executable.
    static GENERATION: AtomicU64 = AtomicU64::new(0);

    thread_local! {
        /// The generation at this thread's last barrier.
        static SEEN: Cell<u64> = const { Cell::new(0) };
    }

    // The fields of the cache type register. A line's size is the logarithm of its words.
    const INSTRUCTION_LINE_SHIFT: u32 = 0;
    const DATA_LINE_SHIFT: u32 = 16;
    const NEEDS_NO_CLEANING: u64 = 1 << 28;
    const NEEDS_NO_INVALIDATION: u64 = 1 << 29;

    /// Cleans the data cache, and then invalidates the instruction cache, line by line.
    ///
    /// # Safety
    /// The span must be readable.
    unsafe fn update_caches(span: Span) {
        let cache_type: u64;
        // SAFETY: Linux lets every program read it, and gives the smallest lines of any core.
        unsafe { asm!("mrs {}, ctr_el0", out(reg) cache_type, options(nomem, nostack)) };
        let lines =
            |shift: u32| (span.address..span.end()).step_by(4 << (cache_type >> shift & 15));
        // SAFETY: none of these changes what memory holds.
        unsafe {
            if cache_type & NEEDS_NO_CLEANING == 0 {
                for line in lines(DATA_LINE_SHIFT) {
                    asm!("dc cvau, {}", in(reg) line, options(nostack));
                }
            }
            asm!("dsb ish", options(nostack));
            if cache_type & NEEDS_NO_INVALIDATION == 0 {
                for line in lines(INSTRUCTION_LINE_SHIFT) {
                    asm!("ic ivau, {}", in(reg) line, options(nostack));
                }
                asm!("dsb ish", options(nostack));
            }
        }
    }

    pub unsafe fn announce(span: Span) {
        // Other systems have a call for it, which `os` makes with the change of protection.
        if cfg!(target_os = "linux") {
            // SAFETY: the caller's.
            unsafe { update_caches(span) };
        }
        GENERATION.fetch_add(1, Ordering::Release);
    }

    #[inline]
    pub fn catch_up() {
        let generation = GENERATION.load(Ordering::Acquire);
        if SEEN.replace(generation) != generation {
            // SAFETY: the barrier changes no register and no memory.
            unsafe { asm!("isb", options(nostack, preserves_flags)) };
        }
    }
}

#[cfg(target_arch = "x86_64")]
mod architecture {
    pub unsafe fn announce(_: super::Span) {}

    #[inline]
    pub fn catch_up() {}
}

/// Call it once pages have become executable, and before any other thread can learn of them.
///
/// # Safety
/// The span must be whole pages that are mapped.
pub use architecture::announce;

/// Call it after learning of code, and before running it.
pub use architecture::catch_up;
