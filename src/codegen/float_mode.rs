//! The floating-point mode that all of the driver's arithmetic runs in: round to nearest, denormals
//! kept, no traps.

use std::arch::asm;
use std::marker::PhantomData;

/// Holds the thread in the driver's mode, and gives the caller's back when dropped.
pub struct FloatMode {
    /// `None` if it is the driver's, as it nearly always is: changing the mode is slow.
    callers: Option<u32>,
    /// The mode belongs to a thread, so this must be dropped on the one that made it.
    not_send: PhantomData<*const ()>,
}

#[cfg(target_arch = "x86_64")]
mod register {
    /// MXCSR with the six exception masks (bits 7 to 12) set, and all else clear.
    pub const DEFAULT: u32 = 0x1f80;
    /// The six sticky flags that record exceptions. They are no part of the mode.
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
    /// FPCR with nothing set.
    pub const DEFAULT: u32 = 0;
    /// The sticky flags are in another register.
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
        let mode = register::read();
        let mut callers = None;
        if mode & !register::FLAGS != register::DEFAULT {
            register::write(register::DEFAULT);
            callers = Some(mode);
        }
        FloatMode {
            callers,
            not_send: PhantomData,
        }
    }
}

impl Drop for FloatMode {
    #[inline]
    fn drop(&mut self) {
        if let Some(mode) = self.callers {
            register::write(mode);
        }
    }
}
