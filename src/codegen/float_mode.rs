//! The floating-point mode that all of the driver's arithmetic runs in: round to nearest, denormals
//! kept, no traps.

use std::arch::asm;

/// Holds the thread in the driver's mode, and gives the caller's back when dropped.
pub struct FloatMode {
    /// `None` if it is the driver's, as it nearly always is: changing the mode is slow.
    callers: Option<u32>,
}

#[cfg(target_arch = "x86_64")]
mod register {
    pub const DEFAULT: u32 = 0x1f80;
    /// They record exceptions, and are no part of the mode.
    pub const FLAGS: u32 = 0x3f;

    #[inline]
    pub fn read() -> u32 {
        let mut mode = 0u32;
        // SAFETY: the operand is a live word.
        unsafe { super::asm!("stmxcsr [{}]", in(reg) &mut mode, options(nostack)) };
        mode
    }

    pub fn write(mode: u32) {
        // SAFETY: `mode` is the default or was read from the register.
        unsafe { super::asm!("ldmxcsr [{}]", in(reg) &mode, options(nostack)) };
    }
}

#[cfg(target_arch = "aarch64")]
mod register {
    pub const DEFAULT: u32 = 0;
    pub const FLAGS: u32 = 0;

    #[inline]
    pub fn read() -> u32 {
        let mode: u64;
        // SAFETY: it only reads the register.
        unsafe { super::asm!("mrs {}, fpcr", out(reg) mode, options(nostack)) };
        mode as u32
    }

    pub fn write(mode: u32) {
        // SAFETY: `mode` is the default or was read from the register.
        unsafe { super::asm!("msr fpcr, {}", in(reg) u64::from(mode), options(nostack)) };
    }
}

impl FloatMode {
    #[inline]
    pub fn enter() -> Self {
        let callers =
            Some(register::read()).filter(|mode| mode & !register::FLAGS != register::DEFAULT);
        FloatMode {
            callers: callers.inspect(|_| register::write(register::DEFAULT)),
        }
    }
}

impl Drop for FloatMode {
    #[inline]
    fn drop(&mut self) {
        self.callers.into_iter().for_each(register::write);
    }
}
