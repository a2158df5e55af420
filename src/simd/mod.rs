//! Vectors for the driver's own Rust code, which runs with the instructions of a back end that is
//! chosen at run time.

mod floats;
mod quad;
mod words;

pub use floats::Floats;
pub use quad::Quad;
pub use words::Words;

use crate::codegen::Backend;
use floats::Plain;

/// Proof that some vector instructions may be used, and the operations that the compiler does not
/// find by itself.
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

    /// Rows of four words, as four columns. `N` is a multiple of eight.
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

    /// The places, which should be constants, count through `a` and then through `b`.
    #[inline(always)]
    fn pick(self, a: [u64; 8], b: [u64; 8], mut places: [u64; 8]) -> [u64; 8] {
        for place in &mut places {
            *place = if *place < 8 { a } else { b }[*place as usize % 8];
        }
        places
    }
}

/// Work that is compiled once for each width.
/// `run`, and all that it calls, should be `#[inline(always)]`.
pub trait Vectorized {
    fn run(self, vectors: impl Vectors);
}

/// Starts to bring the cache line at `address` in. Any address is harmless.
#[inline(always)]
pub fn prefetch(address: u64) {
    // SAFETY: a prefetch never faults, and every x86-64 has it.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address as *const i8)
    };
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

/// Starts to take these bytes from the caches of other cores. Any address is harmless.
#[inline]
pub fn prefetch_for_writing(address: u64, bytes: usize) {
    // The first x86-64 CPUs lack the instruction; none that has SSE 4.1 does.
    #[cfg(target_arch = "x86_64")]
    if std::arch::is_x86_feature_detected!("sse4.1") {
        for line in (address..address + bytes as u64).step_by(64) {
            // SAFETY: a prefetch never faults.
            unsafe {
                std::arch::asm!("prefetchw [{}]", in(reg) line, options(nomem, nostack, preserves_flags))
            };
        }
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = (address, bytes);
}

#[derive(Clone, Copy)]
struct Baseline;

impl Vectors for Baseline {
    type Floats = Plain;
    type Words = words::Plain;

    #[inline(always)]
    fn words(self, values: [u32; 16]) -> Self::Words {
        words::Plain(values)
    }

    #[inline(always)]
    fn floats(self, values: [f32; 8]) -> Plain {
        Plain(values)
    }
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use super::floats::Avx;
    use super::{Vectorized, Vectors, words};
    use std::arch::x86_64::*;

    #[derive(Clone, Copy)]
    struct Avx2;

    impl Vectors for Avx2 {
        type Floats = Avx;
        type Words = words::Avx2;

        #[inline(always)]
        fn words(self, values: [u32; 16]) -> Self::Words {
            words::Avx2(bytemuck::cast(values))
        }

        #[inline(always)]
        fn floats(self, values: [f32; 8]) -> Avx {
            Avx(bytemuck::cast(values))
        }

        /// Constant places leave one or two shuffles of all this for each half.
        #[inline(always)]
        fn pick(self, a: [u64; 8], b: [u64; 8], places: [u64; 8]) -> [u64; 8] {
            let (sources, mut picked): ([__m256i; 4], [__m256i; 2]) =
                (bytemuck::cast([a, b]), bytemuck::cast(a));
            for (half, places) in picked.iter_mut().zip(places.as_chunks::<4>().0) {
                for (number, source) in (0..).zip(sources) {
                    let (mut words, mut is_source) = ([0; 4], [0; 4]);
                    for lane in 0..4 {
                        words[lane] = (places[lane] * 2) | ((places[lane] * 2 + 1) << 32);
                        is_source[lane] = -i64::from(places[lane] / 4 == number);
                    }
                    // SAFETY: only `with_avx2` makes this type.
                    *half = unsafe {
                        let moved = _mm256_permutevar8x32_epi32(source, bytemuck::cast(words));
                        _mm256_blendv_epi8(*half, moved, bytemuck::cast(is_source))
                    };
                }
            }
            bytemuck::cast(picked)
        }
    }

    #[derive(Clone, Copy)]
    struct Avx512;

    impl Vectors for Avx512 {
        type Floats = Avx;
        type Words = words::Avx512;

        #[inline(always)]
        fn words(self, values: [u32; 16]) -> Self::Words {
            words::Avx512(bytemuck::cast(values))
        }

        #[inline(always)]
        fn floats(self, values: [f32; 8]) -> Avx {
            Avx(bytemuck::cast(values))
        }

        #[inline(always)]
        fn pick(self, a: [u64; 8], b: [u64; 8], places: [u64; 8]) -> [u64; 8] {
            // SAFETY: only `with_avx512` makes this type.
            bytemuck::cast(unsafe {
                _mm512_permutex2var_epi64(
                    bytemuck::cast(a),
                    bytemuck::cast(places),
                    bytemuck::cast(b),
                )
            })
        }
    }

    #[target_feature(enable = "avx2,bmi1,bmi2,popcnt")]
    pub fn with_avx2(work: impl Vectorized) {
        work.run(Avx2);
    }

    #[target_feature(enable = "avx512f,avx512dq,avx512vl,avx512bw,bmi1,bmi2,popcnt")]
    pub fn with_avx512(work: impl Vectorized) {
        work.run(Avx512);
    }
}

/// Rust never fuses or reorders floating-point operations, so every width gives the same bits.
pub fn vectorize(backend: Backend, work: impl Vectorized) {
    match backend {
        // SAFETY: the guard has checked these features.
        #[cfg(target_arch = "x86_64")]
        Backend::Avx2 if backend.is_in_cpu() => unsafe { x86::with_avx2(work) },
        // SAFETY: the guard has checked these features.
        #[cfg(target_arch = "x86_64")]
        Backend::Avx512 if backend.is_in_cpu() => unsafe { x86::with_avx512(work) },
        _ => work.run(Baseline),
    }
}
