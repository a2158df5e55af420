//! Turns lowered IR into machine code, and maps that code for running.
//!
//! All code is position-independent and has the signature `extern "C" fn(u64, u64, u64, u64)`.

mod cranelift;
mod executable;
mod float_mode;
mod floats;
mod helper;
mod host;
mod perf_map;
#[cfg(target_arch = "x86_64")]
mod wide;
mod words;

use crate::ir::Function;
pub use crate::ir::passes::Effort;
pub use cranelift::cross_compile;
pub use executable::{Executable, Staged};
pub use float_mode::FloatMode;
pub use floats::Floats;
pub use helper::Helper;
pub use host::{Vectorized, Vectors, prefetch, prefetch_for_writing};
pub use words::Words;

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Backend {
    /// Cranelift with one vector to a value, which compiles quickest. It is less than a subgroup, so not all code can use it.
    CraneliftQuad,
    Cranelift,
    Avx2,
    /// AVX2 with two vectors to a value. It is chosen for each shader; see [`Backend::paired`].
    Avx2Pair,
    Avx512,
    /// The same for AVX-512.
    Avx512Pair,
}

impl Backend {
    pub const ALL: [Backend; 6] = [
        Backend::CraneliftQuad,
        Backend::Cranelift,
        Backend::Avx2,
        Backend::Avx2Pair,
        Backend::Avx512,
        Backend::Avx512Pair,
    ];

    /// The back ends for hot code that this CPU can run, narrowest first.
    pub fn available() -> Vec<Backend> {
        let runs = |backend: &Backend| match backend {
            Backend::CraneliftQuad | Backend::Avx2Pair | Backend::Avx512Pair => false,
            Backend::Cranelift => true,
            _ if crate::config::is_cpu_masked() => false,
            #[cfg(target_arch = "x86_64")]
            Backend::Avx2 => wide::Width::Avx2.is_available(),
            #[cfg(target_arch = "x86_64")]
            Backend::Avx512 => wide::Width::Avx512.is_available(),
            #[cfg(not(target_arch = "x86_64"))]
            _ => false,
        };
        Self::ALL.into_iter().filter(runs).collect()
    }

    pub fn widest() -> Backend {
        Self::available().pop().unwrap_or(Backend::Cranelift)
    }

    /// The form of this back end that suits long chains of dependent operations. One vector leaves a CPU idle there.
    pub fn paired(self) -> Backend {
        match self {
            Backend::Avx2 => Backend::Avx2Pair,
            Backend::Avx512 => Backend::Avx512Pair,
            _ => self,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Backend::CraneliftQuad | Backend::Cranelift => "cranelift",
            Backend::Avx2 | Backend::Avx2Pair => "avx2",
            Backend::Avx512 | Backend::Avx512Pair => "avx512",
        }
    }

    /// Whether it is one of the driver's own, for AVX.
    pub fn is_wide(self) -> bool {
        !matches!(self, Backend::CraneliftQuad | Backend::Cranelift)
    }

    /// Invocations in a batch.
    pub fn lanes(self) -> u32 {
        match self {
            Backend::CraneliftQuad => 4,
            Backend::Cranelift | Backend::Avx2 => 8,
            Backend::Avx2Pair | Backend::Avx512 => 16,
            Backend::Avx512Pair => 32,
        }
    }

    /// `function` must have been lowered, and built for this back end's number of lanes. The wide back
    /// ends are always thorough.
    pub fn compile(self, function: &Function, effort: Effort) -> Result<MachineCode, String> {
        match self {
            Backend::CraneliftQuad | Backend::Cranelift => cranelift::compile(function, effort),
            #[cfg(target_arch = "x86_64")]
            Backend::Avx2 => wide::compile(function, wide::Width::Avx2),
            #[cfg(target_arch = "x86_64")]
            Backend::Avx2Pair => wide::compile_pairs(function, wide::Width::Avx2),
            #[cfg(target_arch = "x86_64")]
            Backend::Avx512Pair => wide::compile_pairs(function, wide::Width::Avx512),
            #[cfg(target_arch = "x86_64")]
            Backend::Avx512 => wide::compile(function, wide::Width::Avx512),
            #[cfg(not(target_arch = "x86_64"))]
            _ => Err(format!("{} needs x86-64", self.name())),
        }
    }
}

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
