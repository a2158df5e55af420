//! The floating-point mode that all of the driver's arithmetic runs in: round to nearest, denormals kept, no traps.

use std::arch::asm;

/// Holds the thread in the driver's mode, and gives the caller's back when dropped.
pub struct FloatMode {
    callers: u32,
}

#[cfg(target_arch = "x86_64")]
const DEFAULT: u32 = 0x1f80;
#[cfg(target_arch = "aarch64")]
const DEFAULT: u32 = 0;

#[cfg(target_arch = "x86_64")]
fn exchange(mode: u32) -> u32 {
    let mut old = 0u32;
    // SAFETY: both operands are live words, and `mode` is the default or was read from the register.
    unsafe { asm!("stmxcsr [{}]", "ldmxcsr [{}]", in(reg) &mut old, in(reg) &mode, options(nostack)) };
    old
}

#[cfg(target_arch = "aarch64")]
fn exchange(mode: u32) -> u32 {
    let old: u64;
    // SAFETY: `mode` is the default or was read from the register.
    unsafe { asm!("mrs {}, fpcr", "msr fpcr, {}", out(reg) old, in(reg) u64::from(mode), options(nostack)) };
    old as u32
}

impl FloatMode {
    pub fn enter() -> Self {
        FloatMode { callers: exchange(DEFAULT) }
    }
}

impl Drop for FloatMode {
    fn drop(&mut self) {
        exchange(self.callers);
    }
}
