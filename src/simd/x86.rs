//! The vectors of AVX2 and AVX-512.
//!
//! Safety: every type here is private to this file, and none implements `Default` or `Pod`. The
//! tokens [`Avx2`] and [`Avx512`] are made only by [`with_avx2`] and [`with_avx512`], which are
//! unsafe to call without their features. Vectors are made only from a token or from other vectors.
//! So holding any value of these types proves that the CPU has its instructions.

use super::{Floats, Vectorized, Vectors, Words};
use bytemuck::cast;
use std::arch::x86_64::*;
use std::ops::{Add, BitAnd, BitOr, BitXor, Div, Mul, Shl, Shr, Sub};

#[target_feature(enable = "avx2,bmi1,bmi2,popcnt")]
pub fn with_avx2(work: impl Vectorized) {
    work.run(Avx2);
}

#[target_feature(enable = "avx512f,avx512dq,avx512vl,avx512bw,bmi1,bmi2,popcnt")]
pub fn with_avx512(work: impl Vectorized) {
    work.run(Avx512);
}

/// Runs intrinsics in a method of one of this file's types.
macro_rules! proven {
    ($intrinsics:expr) => {
        // SAFETY: the method has a value that proves the features; see the top of the file.
        unsafe { $intrinsics }
    };
}

/// Implements each operator by applying an intrinsic to each register of `$ty`.
macro_rules! operators {
    ($ty:ty, $($name:ident $method:ident $intrinsic:ident;)*) => {$(
        impl $name for $ty {
            type Output = Self;

            #[inline(always)]
            fn $method(mut self, other: Self) -> Self {
                for register in 0..self.0.len() {
                    self.0[register] = proven!($intrinsic(self.0[register], other.0[register]));
                }
                self
            }
        }
    )*};
}

#[derive(Clone, Copy)]
struct Avx2;

impl Vectors for Avx2 {
    type Floats = AvxFloats;
    type Words = Avx2Words;

    #[inline(always)]
    fn words(self, values: [u32; 16]) -> Avx2Words {
        Avx2Words(cast(values))
    }

    #[inline(always)]
    fn floats(self, values: [f32; 8]) -> AvxFloats {
        AvxFloats(cast(values))
    }

    /// AVX2 has no two-source permute, so this blends a permute of each of four registers.
    /// With constant indices, that folds to one or two shuffles for each half of the result.
    #[inline(always)]
    fn pick(self, a: [u64; 8], b: [u64; 8], indices: [u64; 8]) -> [u64; 8] {
        let sources: [__m256i; 4] = cast([a, b]);
        let mut picked: [__m256i; 2] = cast(a);
        for (half, indices) in picked.iter_mut().zip(indices.as_chunks::<4>().0) {
            for (number, source) in (0..).zip(sources) {
                // The permute moves 32-bit words, so each index becomes two.
                let mut word_indices = [0; 4];
                let mut is_from_source = [0; 4];
                for lane in 0..4 {
                    word_indices[lane] = (indices[lane] * 2) | ((indices[lane] * 2 + 1) << 32);
                    is_from_source[lane] = -i64::from(indices[lane] / 4 == number);
                }
                let moved = proven!(_mm256_permutevar8x32_epi32(source, cast(word_indices)));
                *half = proven!(_mm256_blendv_epi8(*half, moved, cast(is_from_source)));
            }
        }
        cast(picked)
    }
}

#[derive(Clone, Copy)]
struct Avx512;

impl Vectors for Avx512 {
    type Floats = AvxFloats;
    type Words = Avx512Words;

    #[inline(always)]
    fn words(self, values: [u32; 16]) -> Avx512Words {
        Avx512Words(cast(values))
    }

    #[inline(always)]
    fn floats(self, values: [f32; 8]) -> AvxFloats {
        AvxFloats(cast(values))
    }

    #[inline(always)]
    fn pick(self, a: [u64; 8], b: [u64; 8], indices: [u64; 8]) -> [u64; 8] {
        cast(proven!(_mm512_permutex2var_epi64(
            cast(a),
            cast(indices),
            cast(b)
        )))
    }
}

#[derive(Clone, Copy)]
struct AvxFloats([__m256; 1]);

operators! { AvxFloats,
    Add add _mm256_add_ps;
    Sub sub _mm256_sub_ps;
    Mul mul _mm256_mul_ps;
    Div div _mm256_div_ps;
}

/// Controls of `shufps`, named for the lanes that they take from each of its two operands.
const LANES_0_1: i32 = 0b01_00_01_00;
const LANES_2_3: i32 = 0b11_10_11_10;
const LANES_0_2: i32 = 0b10_00_10_00;
const LANES_1_3: i32 = 0b11_01_11_01;

impl Floats for AvxFloats {
    #[inline(always)]
    fn to_array(self) -> [f32; 8] {
        cast(self.0)
    }

    #[inline(always)]
    fn min(self, other: Self) -> Self {
        AvxFloats([proven!(_mm256_min_ps(self.0[0], other.0[0]))])
    }

    #[inline(always)]
    fn max(self, other: Self) -> Self {
        AvxFloats([proven!(_mm256_max_ps(self.0[0], other.0[0]))])
    }

    #[inline(always)]
    fn below(self, other: Self) -> u32 {
        let holds = proven!(_mm256_cmp_ps::<_CMP_LT_OQ>(self.0[0], other.0[0]));
        proven!(_mm256_movemask_ps(holds)) as u32
    }

    #[inline(always)]
    fn at_most(self, other: Self) -> u32 {
        let holds = proven!(_mm256_cmp_ps::<_CMP_LE_OQ>(self.0[0], other.0[0]));
        proven!(_mm256_movemask_ps(holds)) as u32
    }

    #[inline(always)]
    fn deinterleave([Self([a]), Self([b])]: [Self; 2]) -> [Self; 2] {
        [
            Self([proven!(_mm256_shuffle_ps::<LANES_0_2>(a, b))]),
            Self([proven!(_mm256_shuffle_ps::<LANES_1_3>(a, b))]),
        ]
    }

    #[inline(always)]
    fn interleave([Self([even]), Self([odd])]: [Self; 2]) -> [Self; 2] {
        [
            Self([proven!(_mm256_unpacklo_ps(even, odd))]),
            Self([proven!(_mm256_unpackhi_ps(even, odd))]),
        ]
    }

    #[inline(always)]
    fn transpose([Self([a]), Self([b]), Self([c]), Self([d])]: [Self; 4]) -> [Self; 4] {
        proven!({
            let ab_first = _mm256_shuffle_ps::<LANES_0_1>(a, b);
            let ab_last = _mm256_shuffle_ps::<LANES_2_3>(a, b);
            let cd_first = _mm256_shuffle_ps::<LANES_0_1>(c, d);
            let cd_last = _mm256_shuffle_ps::<LANES_2_3>(c, d);
            [
                Self([_mm256_shuffle_ps::<LANES_0_2>(ab_first, cd_first)]),
                Self([_mm256_shuffle_ps::<LANES_1_3>(ab_first, cd_first)]),
                Self([_mm256_shuffle_ps::<LANES_0_2>(ab_last, cd_last)]),
                Self([_mm256_shuffle_ps::<LANES_1_3>(ab_last, cd_last)]),
            ]
        })
    }
}

#[derive(Clone, Copy)]
struct Avx2Words([__m256i; 2]);

operators! { Avx2Words,
    Add add _mm256_add_epi32;
    Sub sub _mm256_sub_epi32;
    Mul mul _mm256_mullo_epi32;
    BitAnd bitand _mm256_and_si256;
    BitOr bitor _mm256_or_si256;
    BitXor bitxor _mm256_xor_si256;
    Shl shl _mm256_sllv_epi32;
    Shr shr _mm256_srlv_epi32;
}

/// For each byte, the positions of its set bits: the permutation that compresses those lanes.
static SET_BITS: [[u8; 8]; 256] = {
    let mut table = [[0; 8]; 256];
    let mut index = 0usize;
    while index < 256 * 8 {
        let byte = index / 8;
        let bit = index % 8;
        if byte >> bit & 1 != 0 {
            let lower_bits = byte & ((1 << bit) - 1);
            table[byte][lower_bits.count_ones() as usize] = bit as u8;
        }
        index += 1;
    }
    table
};

impl Words for Avx2Words {
    #[inline(always)]
    fn to_array(self) -> [u32; 16] {
        cast(self.0)
    }

    #[inline(always)]
    fn negative(self) -> u16 {
        let [low, high]: [__m256; 2] = cast(self.0);
        proven!(_mm256_movemask_ps(low) | _mm256_movemask_ps(high) << 8) as u16
    }

    #[inline(always)]
    fn not_zero(self) -> u16 {
        let mut zeros = 0;
        for half in 0..2 {
            let is_zero = proven!(_mm256_cmpeq_epi32(self.0[half], _mm256_setzero_si256()));
            zeros |= proven!(_mm256_movemask_ps(_mm256_castsi256_ps(is_zero))) << (half * 8);
        }
        !zeros as u16
    }

    #[inline(always)]
    fn compress_into(self, lanes: u16, kept: &mut [u32; 16]) {
        let mut count = 0;
        for (half, lanes) in lanes.to_le_bytes().into_iter().enumerate() {
            let order = i64::from_le_bytes(SET_BITS[usize::from(lanes)]);
            let order = proven!(_mm256_cvtepu8_epi32(_mm_cvtsi64_si128(order)));
            let moved: [u32; 8] = cast(proven!(_mm256_permutevar8x32_epi32(self.0[half], order)));
            kept[count..][..8].copy_from_slice(&moved);
            count = lanes.count_ones() as usize;
        }
    }
}

#[derive(Clone, Copy)]
struct Avx512Words([__m512i; 1]);

operators! { Avx512Words,
    Add add _mm512_add_epi32;
    Sub sub _mm512_sub_epi32;
    Mul mul _mm512_mullo_epi32;
    BitAnd bitand _mm512_and_si512;
    BitOr bitor _mm512_or_si512;
    BitXor bitxor _mm512_xor_si512;
    Shl shl _mm512_sllv_epi32;
    Shr shr _mm512_srlv_epi32;
}

impl Words for Avx512Words {
    #[inline(always)]
    fn to_array(self) -> [u32; 16] {
        cast(self.0)
    }

    #[inline(always)]
    fn negative(self) -> u16 {
        proven!(_mm512_movepi32_mask(self.0[0]))
    }

    #[inline(always)]
    fn not_zero(self) -> u16 {
        proven!(_mm512_test_epi32_mask(self.0[0], self.0[0]))
    }

    #[inline(always)]
    fn compress_into(self, lanes: u16, kept: &mut [u32; 16]) {
        *kept = cast(proven!(_mm512_maskz_compress_epi32(lanes, self.0[0])));
    }
}
