//! The back ends, which turn lowered IR into machine code, and the memory in which that code runs.
//!
//! - `cranelift` compiles for any CPU, with vectors of 128 bits. It makes all cold code.
//! - `wide` is Scoria's own back end for AVX2 and AVX-512.
//!
//! A [`CodegenTarget`] chooses a back end and a SIMD width. All targets give the same bits.
//! All code is position-independent and has the signature `fn(u64, u64, u64, u64)`, in the calling
//! convention of [`scoria_base::os::abi`].

mod cranelift;
mod executable;
mod float_mode;
mod helper;
mod new_code;
mod perf_map;
mod target;
#[cfg(target_arch = "x86_64")]
mod wide;

pub use cranelift::cross_compile;
pub use executable::{Executable, Staged};
pub use float_mode::FloatMode;
pub use helper::Helper;
use scoria_base::log::log;
pub use scoria_ir::passes::Effort;
use scoria_ir::{self as ir, Function};
pub use target::{Backend, CodegenTarget};

/// The alignment of read-only data in the code: a cache line, which also suits the widest vector.
const DATA_ALIGNMENT: usize = 64;

/// The stack that one function may take.
/// A kernel and the routine that it calls must fit that of a driver's thread.
const MAX_FRAME_BYTES: usize = 32 << 20;

/// Why a back end has made no code.
#[derive(Debug)]
pub enum Error {
    /// The function spills more than a thread's stack can hold.
    FrameTooLarge,
    /// A bug in a pass or in the back end.
    Internal(String),
}

impl From<String> for Error {
    fn from(reason: String) -> Self {
        Error::Internal(reason)
    }
}

impl std::fmt::Display for Error {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Error::FrameTooLarge => write!(
                f,
                "the shader passes the limit of {MAX_FRAME_BYTES} bytes of values on the stack"
            ),
            Error::Internal(reason) => write!(f, "internal error: {reason}"),
        }
    }
}

fn check_frame(bytes: usize) -> Result<(), Error> {
    if bytes > MAX_FRAME_BYTES {
        return Err(Error::FrameTooLarge);
    }
    Ok(())
}

/// A hash of everything about this CPU and this system that Cranelift's code depends on.
pub fn cpu_signature() -> u64 {
    cranelift::cpu_signature()
}

/// The time of regalloc2's checker grows with the square of a function's length, to seconds beyond
/// this.
const MAX_CHECKED_INSTRUCTIONS: usize = 2500;

/// Whether regalloc2 is to check the registers that it has allocated.
fn checks_allocation(function: &Function) -> bool {
    let is_wanted = scoria_base::config::is_verifying();
    let size = function.size();
    if is_wanted && size > MAX_CHECKED_INSTRUCTIONS {
        log!(
            Info,
            "SCORIA_VERIFY: the register allocation of {size} instructions is too long to be checked"
        );
    }
    is_wanted && size <= MAX_CHECKED_INSTRUCTIONS
}

/// Refuses a function in which a back end would have to ignore an operand.
fn check_encodable(function: &Function) -> Result<(), String> {
    ir::verify_lowered(function).map_err(|fault| format!("no back end can encode this: {fault}"))
}

/// Something whose address is known only when the code is loaded.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Symbol {
    Helper(Helper),
    /// Read-only data, at this offset in the code.
    Data(u32),
}

/// Eight bytes of code that take an address.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Relocation {
    pub offset: u32,
    pub symbol: Symbol,
}

/// A compiled function, with its read-only data. Its entry point is the first byte.
#[derive(Clone, PartialEq, Eq, Debug)]
pub struct MachineCode {
    pub bytes: Vec<u8>,
    pub relocations: Vec<Relocation>,
}
