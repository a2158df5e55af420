//! The back ends, and the forms of code that each can make.

#[cfg(target_arch = "x86_64")]
use super::wide::{self, Width};
use super::{Effort, MachineCode, cranelift};
use scoria_ir::Function;

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Backend {
    Cranelift,
    Avx2,
    Avx512,
}

impl Backend {
    const ALL: [Backend; 3] = [Backend::Cranelift, Backend::Avx2, Backend::Avx512];

    /// Whether this CPU has its instructions.
    #[inline]
    pub fn is_in_cpu(self) -> bool {
        match self {
            Backend::Cranelift => true,
            #[cfg(target_arch = "x86_64")]
            Backend::Avx2 => Width::Avx2.is_available(),
            #[cfg(target_arch = "x86_64")]
            Backend::Avx512 => Width::Avx512.is_available(),
            #[cfg(not(target_arch = "x86_64"))]
            _ => false,
        }
    }

    /// Those that the CPU and `SCORIA_CPU` allow, narrowest first.
    pub fn available() -> Vec<Backend> {
        let is_allowed =
            |backend: &Backend| !(backend.is_wide() && scoria_base::config::is_cpu_masked());
        Self::ALL
            .into_iter()
            .filter(|backend| backend.is_in_cpu())
            .filter(is_allowed)
            .collect()
    }

    pub fn widest() -> Backend {
        Self::available().pop().unwrap_or(Backend::Cranelift)
    }

    pub fn name(self) -> &'static str {
        match self {
            Backend::Cranelift => "cranelift",
            Backend::Avx2 => "avx2",
            Backend::Avx512 => "avx512",
        }
    }

    /// Whether it is one of the driver's own, for AVX.
    pub fn is_wide(self) -> bool {
        self != Backend::Cranelift
    }

    /// The 32-bit lanes of one of its vectors.
    pub fn vector_lanes(self) -> u32 {
        match self {
            Backend::Cranelift => 4,
            Backend::Avx2 => 8,
            Backend::Avx512 => 16,
        }
    }

    /// The narrowest form that holds a subgroup, and so suits any code.
    pub fn plain(self) -> Form {
        self.with_lanes(self.vector_lanes().max(8))
    }

    /// It must be one of [`Backend::forms`].
    pub const fn with_lanes(self, lanes: u32) -> Form {
        Form {
            backend: self,
            lanes,
        }
    }

    pub fn forms(self) -> impl Iterator<Item = Form> {
        let lanes: &[u32] = match self {
            Backend::Cranelift => &[4, 8],
            Backend::Avx2 => &[8, 16, 32],
            Backend::Avx512 => &[16, 32],
        };
        lanes.iter().map(move |&lanes| self.with_lanes(lanes))
    }
}

/// A back end, and the invocations in a batch.
/// With more lanes than a vector has, each value takes several vectors.
/// They do not wait for each other, which keeps a CPU busy through a long chain of operations.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub struct Form {
    pub backend: Backend,
    pub lanes: u32,
}

impl Form {
    /// It compiles quickest. It is less than a subgroup, so not all code can use it.
    pub const QUAD: Form = Backend::Cranelift.with_lanes(4);

    pub fn to_byte(self) -> u8 {
        (self.backend as u8) << 6 | self.lanes as u8
    }

    pub fn from_byte(byte: u8) -> Option<Form> {
        Backend::ALL
            .get(usize::from(byte >> 6))?
            .forms()
            .find(|form| form.to_byte() == byte)
    }

    /// `function` must have been lowered, and built for this number of lanes.
    /// The wide back ends are always thorough.
    pub fn compile(self, function: &Function, effort: Effort) -> Result<MachineCode, String> {
        match self.backend {
            Backend::Cranelift => cranelift::compile(function, effort),
            #[cfg(target_arch = "x86_64")]
            Backend::Avx2 => wide::compile(function, Width::Avx2),
            #[cfg(target_arch = "x86_64")]
            Backend::Avx512 => wide::compile(function, Width::Avx512),
            #[cfg(not(target_arch = "x86_64"))]
            backend => Err(format!("{} needs x86-64", backend.name())),
        }
    }
}
