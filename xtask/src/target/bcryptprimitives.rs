//! A stand-in for Windows' `bcryptprimitives.dll`, with the one function that Rust's runtime imports.
//! It goes into the tests' Wine prefix, and into no package.

#![no_std]

#[link(name = "advapi32")]
unsafe extern "system" {
    #[link_name = "SystemFunction036"]
    fn RtlGenRandom(buffer: *mut u8, length: u32) -> u8;
}

#[link(name = "kernel32")]
unsafe extern "system" {
    safe fn ExitProcess(status: u32) -> !;
}

/// Fills a buffer with random bytes. Gives whether it has.
///
/// # Safety
/// `length` bytes at `buffer` must be writable.
#[unsafe(no_mangle)]
pub unsafe extern "system" fn ProcessPrng(buffer: *mut u8, length: usize) -> i32 {
    let Ok(length) = u32::try_from(length) else {
        return 0;
    };
    // SAFETY: the caller's.
    i32::from(unsafe { RtlGenRandom(buffer, length) } != 0)
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    ExitProcess(1)
}
