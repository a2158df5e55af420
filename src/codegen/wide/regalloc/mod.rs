//! Register allocation, in two steps.
//!
//! Vectors come first, with an allocator of Scoria's own.
//! Shaders keep far more vectors live than there are registers, and most x86 instructions can read
//! one operand from a spill slot.
//! Only an allocator that chooses the register and the instruction's encoding together makes full
//! use of that. `regalloc2` cannot, and spends a quarter of such code on moves.
//! It does allocate the general and mask registers.

mod live_intervals;
mod local;
mod register_file;
mod scalars;
mod spill_slots;
mod vectors;

pub use scalars::{SCALAR_SLOT_BYTES, ScalarAllocation, Step, allocate_scalars};
pub use spill_slots::SpillSlots;
pub use vectors::allocate_vectors;
