//! Turns lowered IR into machine code, and maps that code for running.
//!
//! All code is position-independent and has the signature `extern "C" fn(u64, u64, u64, u64)`.

mod backend;
mod cranelift;
mod executable;
mod float_mode;
mod helper;
mod perf_map;
#[cfg(target_arch = "x86_64")]
mod wide;

pub use crate::ir::passes::Effort;
pub use backend::{Backend, Form};
pub use cranelift::cross_compile;
pub use executable::{Executable, Staged};
pub use float_mode::FloatMode;
pub use helper::Helper;

/// The stack that one function may take. A kernel and the routine that it calls must fit that of a driver's thread.
const MAX_FRAME_BYTES: usize = 32 << 20;

fn check_frame(bytes: usize) -> Result<(), String> {
    if bytes > MAX_FRAME_BYTES {
        return Err(format!("the shader passes the limit of {MAX_FRAME_BYTES} bytes of values on the stack"));
    }
    Ok(())
}

/// A hash of everything about this CPU that Cranelift's code depends on.
pub fn cpu_signature() -> u64 {
    cranelift::cpu_signature()
}

/// Eight bytes of code that take a helper's address.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Relocation {
    pub offset: u32,
    pub helper: Helper,
}

#[derive(Clone, PartialEq, Eq, Debug)]
pub struct MachineCode {
    pub bytes: Vec<u8>,
    pub relocations: Vec<Relocation>,
}
