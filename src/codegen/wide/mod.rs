//! The back end for hot code on x86-64: AVX2 with 8 lanes, or AVX-512 with 16.
//!
//! A varying value takes one vector register, or two if its lanes are 64 bits wide.
//! A varying boolean takes a mask register where there are such.
//! Uniform integers live in general registers; uniform floats are kept broadcast.

mod emit;
mod lanes;
mod lifetimes;
mod machine;
mod masks;
mod memory;
mod opcodes;
mod placement;
mod register_file;
mod scalar;
mod scalar_allocation;
mod selector;
mod vector;

use super::MachineCode;
use scoria_ir::passes::{lower_pairs, opt_schedule};
use scoria_ir::{Function, verify_after};
use std::borrow::Cow;
use std::sync::LazyLock;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Width {
    Avx2,
    Avx512,
}

impl Width {
    #[inline]
    pub fn is_available(self) -> bool {
        static FOUND: LazyLock<[bool; 2]> =
            LazyLock::new(|| [Width::Avx2, Width::Avx512].map(Width::detect));
        FOUND[self as usize]
    }

    fn detect(self) -> bool {
        use std::arch::is_x86_feature_detected as has;
        let avx2 = has!("avx2")
            && has!("fma")
            && has!("bmi1")
            && has!("bmi2")
            && has!("popcnt")
            && has!("f16c");
        avx2 && (self == Width::Avx2
            || (has!("avx512f") && has!("avx512dq") && has!("avx512vl") && has!("avx512bw")))
    }

    fn bytes(self) -> usize {
        if self == Width::Avx512 { 64 } else { 32 }
    }

    fn vector_registers(self) -> usize {
        if self == Width::Avx512 { 32 } else { 16 }
    }

    fn choose(self, opcode: opcodes::Opcode) -> iced_x86::Code {
        if self == Width::Avx512 {
            opcode.1
        } else {
            opcode.0
        }
    }
}

/// Halves the function's lanes until they fit a vector, and puts its instructions in order.
fn prepare(function: &Function, width: Width) -> Function {
    let mut narrow = Cow::Borrowed(function);
    while narrow.lanes as usize * 4 > width.bytes() {
        narrow = Cow::Owned(lower_pairs::run(&narrow));
        verify_after("lower_pairs", &narrow);
    }
    // Halves fill most of each other's waits, and leave few registers for more.
    let ticks_per_cycle = if narrow.lanes == function.lanes { 2 } else { 1 };
    // With 32 registers, waits cost more than spills do.
    let registers = if width == Width::Avx2 { 10 } else { u32::MAX };
    opt_schedule::run(
        &narrow,
        opt_schedule::Budget {
            ticks_per_cycle,
            registers,
        },
    )
}

pub fn compile(function: &Function, width: Width) -> Result<MachineCode, String> {
    super::check_encodable(function)?;
    let function = prepare(function, width);
    verify_after("opt_schedule", &function);
    if scoria_base::config::is_verifying() {
        super::check_encodable(&function)?;
    }
    let mut program = selector::select(&function, width);
    let homes = placement::place_vectors(&mut program);
    let scalars = scalar_allocation::allocate(&program, super::checks_allocation(&function))?;
    super::check_frame(emit::frame_bytes(&homes, &scalars))?;
    let bytes = emit::emit(&program, &homes, &scalars).map_err(|error| error.to_string())?;
    Ok(MachineCode {
        bytes,
        relocations: Vec::new(),
    })
}
