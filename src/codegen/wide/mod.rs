//! The back end for hot code on x86-64: AVX2 with 8 lanes, or AVX-512 with 16.
//!
//! A varying value takes one vector register, or two if its lanes are 64 bits wide. A varying boolean takes a mask
//! register where there are such. Uniform integers live in general registers; uniform floats are kept broadcast.

mod emit;
mod machine;
mod masks;
mod memory;
mod opcodes;
mod scalar;
mod selector;
mod vector;

use super::MachineCode;
use crate::ir::Function;
use std::sync::LazyLock;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Width {
    Avx2,
    Avx512,
}

impl Width {
    #[inline]
    pub fn is_available(self) -> bool {
        static FOUND: LazyLock<[bool; 2]> = LazyLock::new(|| [Width::Avx2, Width::Avx512].map(Width::detect));
        FOUND[self as usize]
    }

    fn detect(self) -> bool {
        use std::arch::is_x86_feature_detected as has;
        let avx2 = has!("avx2") && has!("fma") && has!("bmi1") && has!("bmi2") && has!("popcnt") && has!("f16c");
        avx2 && (self == Width::Avx2 || (has!("avx512f") && has!("avx512dq") && has!("avx512vl") && has!("avx512bw")))
    }

    fn bytes(self) -> usize {
        if self == Width::Avx512 { 64 } else { 32 }
    }

    fn choose(self, opcode: opcodes::Opcode) -> iced_x86::Code {
        if self == Width::Avx512 { opcode.1 } else { opcode.0 }
    }
}

pub fn compile(function: &Function, width: Width) -> Result<MachineCode, String> {
    let program = selector::select(function, width);
    let options = regalloc2::RegallocOptions { validate_ssa: cfg!(debug_assertions), ..Default::default() };
    let allocation =
        regalloc2::run(&program, &machine::environment(width), &options).map_err(|error| error.to_string())?;
    super::check_frame(allocation.num_spillslots * 8)?;
    let bytes = emit::emit(&program, &allocation).map_err(|error| error.to_string())?;
    Ok(MachineCode { bytes, relocations: Vec::new() })
}
