//! SIMD for the driver's own Rust code, with run-time dispatch (function multiversioning).
//!
//! Code that is generic over [`Vectors`] is compiled once for each instruction set, and
//! [`vectorize`] runs the copy that matches the back end in use.
//!
//! Invariants:
//! - Every instruction set gives the same bits. Rust never fuses or reorders floating-point
//!   operations, and no approximate instruction is used.
//! - A vector that needs a CPU feature cannot be made unless [`vectorize`] has checked for it.

mod baseline;
#[cfg(target_arch = "aarch64")]
mod neon;
mod prefetch;
mod quad;
#[cfg(test)]
mod tests;
#[cfg(target_arch = "x86_64")]
mod x86;

pub use baseline::Baseline;
pub use prefetch::{prefetch, prefetch_for_writing};
pub use quad::Quad;

use crate::codegen::Backend;
use std::ops::{Add, BitAnd, BitOr, BitXor, Div, Mul, Shl, Shr, Sub};

/// Eight floats.
pub trait Floats:
    Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self>
{
    fn to_array(self) -> [f32; 8];
    /// Gives `other` where either is NaN.
    fn min(self, other: Self) -> Self;
    /// Gives `other` where either is NaN.
    fn max(self, other: Self) -> Self;
    /// A bit for each lane where `self < other`.
    fn below(self, other: Self) -> u32;
    /// A bit for each lane where `self <= other`.
    fn at_most(self, other: Self) -> u32;
    /// Transposes the four lower halves, and the four upper ones. No bit changes.
    fn transpose(rows: [Self; 4]) -> [Self; 4];
    /// Within each half: the even lanes of both vectors, and the odd ones. No bit changes.
    fn deinterleave(both: [Self; 2]) -> [Self; 2];
    /// Undoes [`Floats::deinterleave`].
    fn interleave(even_and_odd: [Self; 2]) -> [Self; 2];
}

/// Sixteen 32-bit integers, whose arithmetic wraps.
///
/// A shift moves each lane by its own amount, which must be below 32, and brings zeros in.
pub trait Words:
    Copy
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + BitAnd<Output = Self>
    + BitOr<Output = Self>
    + BitXor<Output = Self>
    + Shl<Output = Self>
    + Shr<Output = Self>
{
    fn to_array(self) -> [u32; 16];
    /// A bit for each lane that is not zero.
    fn not_zero(self) -> u16;
    /// The sign bit of each lane.
    fn negative(self) -> u16;
    /// Stream compaction: starts `kept` with the lanes whose bits are set, in order.
    /// What follows them is unspecified.
    fn compress_into(self, lanes: u16, kept: &mut [u32; 16]);
}

/// A token that proves that an instruction set may be used. It makes that set's vectors, and has
/// the shuffles that the compiler does not find by itself.
pub trait Vectors: Copy {
    type Floats: Floats;
    type Words: Words;

    fn words(self, values: [u32; 16]) -> Self::Words;

    #[inline(always)]
    fn word(self, value: u32) -> Self::Words {
        self.words([value; 16])
    }

    fn floats(self, values: [f32; 8]) -> Self::Floats;

    #[inline(always)]
    fn splat(self, value: f32) -> Self::Floats {
        self.floats([value; 8])
    }

    /// Transposes `N` rows of four words into four columns. `N` is a multiple of eight.
    #[inline(always)]
    fn columns<'a, const N: usize>(self, row: impl Fn(usize) -> &'a [f32; 4]) -> [[f32; N]; 4] {
        let mut columns = [[0.0; N]; 4];
        for eight in 0..N / 8 {
            let mut rows = [self.splat(0.0); 4];
            for (lane, both) in (eight * 8..).zip(&mut rows) {
                *both = self.floats(bytemuck::cast([*row(lane), *row(lane + 4)]));
            }
            for (column, part) in columns.iter_mut().zip(Floats::transpose(rows)) {
                column.as_chunks_mut().0[eight] = part.to_array();
            }
        }
        columns
    }

    /// Undoes [`Vectors::columns`].
    #[inline(always)]
    fn rows(self, columns: &[[f32; 16]; 4]) -> [[f32; 4]; 16] {
        let mut rows = [[0.0; 4]; 16];
        for half in 0..2 {
            let mut parts = [self.splat(0.0); 4];
            for (part, column) in parts.iter_mut().zip(columns) {
                *part = self.floats(column.as_chunks().0[half]);
            }
            for (lane, both) in (half * 8..).zip(Floats::transpose(parts)) {
                [rows[lane], rows[lane + 4]] = bytemuck::cast(both.to_array());
            }
        }
        rows
    }

    /// A two-source permute.
    /// The indices, which should be constants, count through `a` and then `b`.
    #[inline(always)]
    fn pick(self, a: [u64; 8], b: [u64; 8], indices: [u64; 8]) -> [u64; 8] {
        let mut picked = indices;
        for index in &mut picked {
            let source = if *index < 8 { a } else { b };
            *index = source[*index as usize % 8];
        }
        picked
    }
}

/// Work that is compiled once for each instruction set.
/// `run`, and all that it calls, should be `#[inline(always)]`: only what is inlined gets the set.
pub trait Vectorized {
    fn run(self, vectors: impl Vectors);
}

/// Runs `work` with the instructions of `backend`, or with those of any CPU if this one lacks them.
#[inline]
pub fn vectorize(backend: Backend, work: impl Vectorized) {
    match backend {
        // SAFETY: `is_in_cpu` checks every feature that the function enables.
        #[cfg(target_arch = "x86_64")]
        Backend::Avx2 if backend.is_in_cpu() => unsafe { x86::with_avx2(work) },
        // SAFETY: `is_in_cpu` checks every feature that the function enables.
        #[cfg(target_arch = "x86_64")]
        Backend::Avx512 if backend.is_in_cpu() => unsafe { x86::with_avx512(work) },
        #[cfg(target_arch = "aarch64")]
        _ if !crate::config::is_cpu_masked() => work.run(neon::Neon),
        _ => with_baseline(work),
    }
}

/// A function of its own, so that the other instruction sets do not pay for its stack frame.
#[inline(never)]
fn with_baseline(work: impl Vectorized) {
    work.run(Baseline);
}
