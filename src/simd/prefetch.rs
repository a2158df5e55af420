//! Software prefetch. A prefetch never faults and changes no memory, so any address is harmless.

use std::arch::asm;

/// That of every x86-64 and of most Arm CPUs. On a longer line, some prefetches are wasted.
const CACHE_LINE_BYTES: usize = 64;

/// Starts to load the cache line at `address`.
#[inline(always)]
pub fn prefetch(address: u64) {
    // SAFETY: a prefetch never faults, and every x86-64 has it.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(address as *const i8)
    };
    // SAFETY: a prefetch never faults.
    #[cfg(target_arch = "aarch64")]
    unsafe {
        asm!("prfm pldl1keep, [{}]", in(reg) address, options(nomem, nostack, preserves_flags))
    };
}

/// Starts to take the cache lines of these bytes from other cores, for exclusive use.
#[inline]
pub fn prefetch_for_writing(address: u64, bytes: usize) {
    // The first x86-64 CPUs lack the instruction; none that has SSE 4.1 does.
    #[cfg(target_arch = "x86_64")]
    if !std::arch::is_x86_feature_detected!("sse4.1") {
        return;
    }
    for line in (address..address.wrapping_add(bytes as u64)).step_by(CACHE_LINE_BYTES) {
        // SAFETY: a prefetch never faults.
        #[cfg(target_arch = "x86_64")]
        unsafe {
            asm!("prefetchw [{}]", in(reg) line, options(nomem, nostack, preserves_flags))
        };
        // SAFETY: a prefetch never faults.
        #[cfg(target_arch = "aarch64")]
        unsafe {
            asm!("prfm pstl1keep, [{}]", in(reg) line, options(nomem, nostack, preserves_flags))
        };
    }
}
