//! The two instruction sets of this back end, and what follows from their vectors' width.

use super::opcodes::Opcode;
use std::arch::is_x86_feature_detected as has;
use std::sync::LazyLock;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Width {
    Avx2,
    Avx512,
}

impl Width {
    /// Whether this CPU has all the extensions that the code uses.
    #[inline]
    pub fn is_available(self) -> bool {
        static FOUND: LazyLock<[bool; 2]> =
            LazyLock::new(|| [Width::Avx2, Width::Avx512].map(Width::detect));
        FOUND[self as usize]
    }

    fn detect(self) -> bool {
        let has_scalars = has!("bmi1") && has!("bmi2") && has!("popcnt");
        let has_avx2 = has_scalars && has!("avx2") && has!("fma") && has!("f16c");
        let has_avx512 =
            has!("avx512f") && has!("avx512dq") && has!("avx512vl") && has!("avx512bw");
        match self {
            Width::Avx2 => has_avx2,
            Width::Avx512 => has_avx2 && has_avx512,
        }
    }

    /// Of one vector.
    pub(super) fn bytes(self) -> usize {
        match self {
            Width::Avx2 => 32,
            Width::Avx512 => 64,
        }
    }

    pub(super) fn vector_registers(self) -> usize {
        match self {
            Width::Avx2 => 16,
            Width::Avx512 => 32,
        }
    }

    pub(super) fn choose(self, Opcode(avx2, avx512): Opcode) -> iced_x86::Code {
        match self {
            Width::Avx2 => avx2,
            Width::Avx512 => avx512,
        }
    }
}
