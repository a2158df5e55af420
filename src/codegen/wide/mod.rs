//! The back end for hot code on x86-64: AVX2 with 8 lanes, or AVX-512 with 16.
//!
//! [`compile`] runs its phases in order:
//!
//! 1. Vector splitting and list scheduling, which are passes on the IR.
//! 2. `isel`: instruction selection, into the machine IR of `machine`.
//! 3. `regalloc`: register allocation, first of vectors and then of general and mask registers.
//! 4. `emit`: block placement and encoding.
//!
//! A varying value takes one vector register, or two *parts* if its lanes are 64 bits wide.
//! A varying boolean takes a mask register with AVX-512.
//! Uniform integers live in general registers, and uniform floats are kept broadcast.

mod emit;
mod isel;
mod machine;
mod opcodes;
mod regalloc;
mod width;

use super::MachineCode;
use crate::Error;
use scoria_base::tuning::SchedulerTuning;
use scoria_ir::Function;
use scoria_ir::passes::{Pass, ScheduleOptions};
use std::borrow::Cow;
pub use width::Width;

/// Halves the function's lanes until they fit a vector, and schedules its instructions.
fn prepare<'f>(
    function: &'f Function,
    width: Width,
    tuning: &SchedulerTuning,
) -> Cow<'f, Function> {
    let mut prepared = Cow::Borrowed(function);
    while prepared.lanes as usize * size_of::<u32>() > width.bytes() {
        prepared = Cow::Owned(Pass::LowerSplitVectors.run(&prepared).function);
    }
    let is_split = prepared.lanes != function.lanes;
    let schedule = Pass::OptSchedule(ScheduleOptions {
        ticks_per_cycle: if is_split {
            tuning.split_ticks_per_cycle
        } else {
            tuning.ticks_per_cycle
        },
        max_live_vectors: tuning.max_live_vectors,
    });
    if schedule.should_run(&prepared) {
        prepared = Cow::Owned(schedule.run(&prepared).function);
    }
    prepared
}

pub fn compile(
    function: &Function,
    width: Width,
    tuning: &SchedulerTuning,
) -> Result<MachineCode, Error> {
    super::check_encodable(function)?;
    let function = prepare(function, width, tuning);
    if scoria_base::config::is_verifying() {
        super::check_encodable(&function)?;
    }
    let mut program = isel::select(&function, width);
    let spill_slots = regalloc::allocate_vectors(&mut program);
    let scalars = regalloc::allocate_scalars(&program, super::checks_allocation(&function))?;
    super::check_frame(emit::frame_bytes(&spill_slots, &scalars))?;
    let bytes = emit::emit(&program, &spill_slots, &scalars).map_err(|error| error.to_string())?;
    Ok(MachineCode {
        bytes,
        relocations: Vec::new(),
    })
}
