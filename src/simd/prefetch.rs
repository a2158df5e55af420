//! Software prefetch. A prefetch never faults and changes no memory, so any address is harmless.

/// Starts to load the cache line at `address`.
#[inline(always)]
pub fn prefetch(address: u64) {
    // SAFETY: a prefetch never faults, and every x86-64 has it.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(address as *const i8)
    };
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

/// Starts to take the cache lines of these bytes from other cores, for exclusive use.
#[inline]
pub fn prefetch_for_writing(address: u64, bytes: usize) {
    // The first x86-64 CPUs lack the instruction; none that has SSE 4.1 does.
    #[cfg(target_arch = "x86_64")]
    if std::arch::is_x86_feature_detected!("sse4.1") {
        const CACHE_LINE_BYTES: usize = 64;
        for line in (address..address.wrapping_add(bytes as u64)).step_by(CACHE_LINE_BYTES) {
            // SAFETY: a prefetch never faults.
            unsafe {
                std::arch::asm!("prefetchw [{}]", in(reg) line, options(nomem, nostack, preserves_flags))
            };
        }
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = (address, bytes);
}
