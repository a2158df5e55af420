//! Code-generation targets: the back ends, and the SIMD widths that each can compile for.

#[cfg(target_arch = "x86_64")]
use super::wide::{self, Width};
use super::{Effort, MachineCode, cranelift};
use crate::Error;
use scoria_base::config::DEFAULT_SUBGROUP_SIZE;
use scoria_base::tuning::{self, Tuning};
use scoria_ir::Function;

/// In the byte of a [`CodegenTarget`], the lanes take the bits below this and the back end the
/// rest.
const BACKEND_SHIFT: u8 = 6;

/// The lanes are a multiple of four, which leaves these bits for the logarithm of the slices.
const SLICES_MASK: u8 = 0b11;

/// Shader binaries store these by number, so their order must not change.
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

    /// The tuning constants for the kind of CPU that it is used on.
    pub fn tuning(self) -> &'static Tuning {
        match self {
            Backend::Cranelift if cfg!(target_arch = "aarch64") => &tuning::NEON,
            Backend::Cranelift => &tuning::BASELINE,
            Backend::Avx2 => &tuning::AVX2,
            Backend::Avx512 => &tuning::AVX512,
        }
    }

    /// The narrowest target that holds a subgroup of the default size.
    pub fn default_target(self) -> CodegenTarget {
        self.with_lanes(self.vector_lanes().max(DEFAULT_SUBGROUP_SIZE))
    }

    /// It must be one of [`Backend::targets`].
    pub const fn with_lanes(self, lanes: u32) -> CodegenTarget {
        CodegenTarget {
            backend: self,
            lanes,
            slices: 1,
        }
    }

    /// The default target, with as many slices as a batch of at least so many lanes takes.
    pub fn with_batch_of(self, lanes: u32) -> CodegenTarget {
        let slice = self.default_target();
        CodegenTarget {
            slices: lanes.div_ceil(slice.lanes),
            ..slice
        }
    }

    /// All that it can compile for, narrowest first.
    pub fn targets(self) -> impl Iterator<Item = CodegenTarget> {
        let lanes: &[u32] = match self {
            Backend::Cranelift => &[4, 8, 16],
            Backend::Avx2 => &[8, 16, 32],
            Backend::Avx512 => &[16, 32],
        };
        lanes.iter().map(move |&lanes| self.with_lanes(lanes))
    }
}

/// A code-generation target: a back end and a SIMD width.
///
/// With more lanes than a vector has, each value takes several vectors.
/// Their dependency chains are independent, which hides latency.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub struct CodegenTarget {
    pub backend: Backend,
    /// Of the function that the back end gets.
    pub lanes: u32,
    /// How many times these lanes a batch has: 1, 2, 4 or 8. Only a large subgroup needs several.
    pub slices: u32,
}

impl CodegenTarget {
    /// The target that compiles quickest.
    /// It holds less than a subgroup, so not all code can use it.
    pub const QUAD: CodegenTarget = Backend::Cranelift.with_lanes(4);

    /// The invocations in a batch.
    pub fn batch_lanes(self) -> u32 {
        self.lanes * self.slices
    }

    /// As shader binaries store it.
    pub fn to_byte(self) -> u8 {
        (self.backend as u8) << BACKEND_SHIFT | self.lanes as u8 | self.slices.ilog2() as u8
    }

    pub fn from_byte(byte: u8) -> Option<CodegenTarget> {
        let backend = Backend::ALL.get(usize::from(byte >> BACKEND_SHIFT))?;
        let slices = 1 << (byte & SLICES_MASK);
        let mut candidates = backend
            .targets()
            .map(|slice| CodegenTarget { slices, ..slice });
        candidates.find(|target| target.to_byte() == byte)
    }

    /// `function` must have been lowered, to this number of lanes.
    /// The wide back ends are always thorough.
    pub fn compile(self, function: &Function, effort: Effort) -> Result<MachineCode, Error> {
        match self.backend {
            Backend::Cranelift => cranelift::compile(function, effort),
            #[cfg(target_arch = "x86_64")]
            Backend::Avx2 => wide::compile(function, Width::Avx2, &self.backend.tuning().scheduler),
            #[cfg(target_arch = "x86_64")]
            Backend::Avx512 => {
                wide::compile(function, Width::Avx512, &self.backend.tuning().scheduler)
            }
            #[cfg(not(target_arch = "x86_64"))]
            backend => Err(format!("{} needs x86-64", backend.name()).into()),
        }
    }
}
