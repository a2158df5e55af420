//! AVX2 vectors: the few operations that sampling needs, and the loads of texels.
//!
//! Invariant: only code that holds an [`Avx2`](super::Avx2) gets here, so every instruction exists.

use std::arch::x86_64::*;
use std::mem::transmute;
use std::ops::{Add, BitAnd, BitOr, BitXor, Div, Mul, Sub};

pub const LANES: usize = 8;

/// The lanes of a quad, which fills one half of a vector.
pub const QUAD: usize = 4;

/// Also a mask, whose lanes are all ones or all zeros.
#[derive(Clone, Copy)]
pub struct F32x8(__m256);

#[derive(Clone, Copy)]
pub struct I32x8(__m256i);

/// Functions that need nothing but their instructions to be safe.
macro_rules! instructions {
    ($(
        $(#[$doc:meta])*
        $visibility:vis fn $name:ident($($input:tt)*) -> $output:ty $body:block
    )+) => {$(
        $(#[$doc])*
        #[inline(always)]
        $visibility fn $name($($input)*) -> $output {
            // SAFETY: the module's invariant.
            unsafe { $body }
        }
    )+};
}

macro_rules! operators {
    ($vector:ident: $($operator:ident $name:ident $intrinsic:ident),+) => {$(
        impl $operator for $vector {
            type Output = Self;

            instructions! {
                fn $name(self, other: Self) -> Self { Self($intrinsic(self.0, other.0)) }
            }
        }
    )+};
}

operators!(F32x8:
    Add add _mm256_add_ps,
    Sub sub _mm256_sub_ps,
    Mul mul _mm256_mul_ps,
    Div div _mm256_div_ps,
    BitAnd bitand _mm256_and_ps,
    BitOr bitor _mm256_or_ps,
    BitXor bitxor _mm256_xor_ps
);
operators!(I32x8:
    Add add _mm256_add_epi32,
    Sub sub _mm256_sub_epi32,
    BitAnd bitand _mm256_and_si256,
    BitOr bitor _mm256_or_si256
);

impl F32x8 {
    instructions! {
        pub fn from_array(lanes: [f32; LANES]) -> Self { transmute::<[f32; LANES], Self>(lanes) }
        pub fn to_array(self) -> [f32; LANES] { transmute::<Self, [f32; LANES]>(self) }
        pub fn splat(value: f32) -> Self { Self(_mm256_set1_ps(value)) }
        pub fn bits(self) -> I32x8 { I32x8(_mm256_castps_si256(self.0)) }
        /// Rounds towards zero.
        pub fn to_i32(self) -> I32x8 { I32x8(_mm256_cvttps_epi32(self.0)) }
        pub fn floor(self) -> Self { Self(_mm256_floor_ps(self.0)) }
        pub fn ceil(self) -> Self { Self(_mm256_ceil_ps(self.0)) }
        pub fn sqrt(self) -> Self { Self(_mm256_sqrt_ps(self.0)) }
        pub fn abs(self) -> Self { Self(_mm256_andnot_ps(_mm256_set1_ps(-0.0), self.0)) }
        /// NaN gives `other`.
        pub fn min(self, other: Self) -> Self { Self(_mm256_min_ps(self.0, other.0)) }
        /// NaN gives `other`.
        pub fn max(self, other: Self) -> Self { Self(_mm256_max_ps(self.0, other.0)) }
        pub fn fma(self, factor: Self, addend: Self) -> Self {
            Self(_mm256_fmadd_ps(self.0, factor.0, addend.0))
        }
        pub fn eq(self, other: Self) -> Self { Self(_mm256_cmp_ps::<_CMP_EQ_OQ>(self.0, other.0)) }
        pub fn lt(self, other: Self) -> Self { Self(_mm256_cmp_ps::<_CMP_LT_OQ>(self.0, other.0)) }
        pub fn le(self, other: Self) -> Self { Self(_mm256_cmp_ps::<_CMP_LE_OQ>(self.0, other.0)) }
        /// Zero in the lanes of `mask`.
        pub fn unless(self, mask: Self) -> Self { Self(_mm256_andnot_ps(mask.0, self.0)) }
        pub fn select(self, if_true: Self, if_false: Self) -> Self {
            Self(_mm256_blendv_ps(if_false.0, if_true.0, self.0))
        }
        /// One bit for each lane of a mask.
        pub fn ballot(self) -> u32 { _mm256_movemask_ps(self.0) as u32 }
        /// Fills each half with its own lane of this number.
        pub fn spread(self, lane: usize) -> Self {
            Self(_mm256_permutevar_ps(self.0, _mm256_set1_epi32(lane as i32)))
        }
    }

    /// NaN gives `low`.
    #[inline(always)]
    pub fn clamp(self, low: f32, high: f32) -> Self {
        self.max(Self::splat(low)).min(Self::splat(high))
    }

    #[inline(always)]
    pub fn lerp(self, other: Self, weight: Self) -> Self {
        (other - self).fma(weight, self)
    }
}

impl I32x8 {
    instructions! {
        pub fn splat(value: i32) -> Self { Self(_mm256_set1_epi32(value)) }
        pub fn of_quads(first: &[i32; QUAD], second: &[i32; QUAD]) -> Self {
            Self(_mm256_loadu2_m128i(second.as_ptr().cast(), first.as_ptr().cast()))
        }
        pub fn as_float(self) -> F32x8 { F32x8(_mm256_castsi256_ps(self.0)) }
        pub fn to_f32(self) -> F32x8 { F32x8(_mm256_cvtepi32_ps(self.0)) }
        pub fn eq(self, other: Self) -> F32x8 {
            Self(_mm256_cmpeq_epi32(self.0, other.0)).as_float()
        }
        pub fn shift_left(self, counts: Self) -> Self { Self(_mm256_sllv_epi32(self.0, counts.0)) }
        /// Shifts zeros in.
        pub fn shift_right(self, count: i32) -> Self {
            Self(_mm256_srl_epi32(self.0, _mm_cvtsi32_si128(count)))
        }
        /// The byte of this number in each lane, by one shuffle.
        pub fn byte(self, number: usize) -> Self {
            let firsts = _mm256_setr_epi32(0, 4, 8, 12, 0, 4, 8, 12);
            let zeros_above = _mm256_set1_epi32(!0xff | number as i32);
            Self(_mm256_shuffle_epi8(self.0, _mm256_or_si256(firsts, zeros_above)))
        }
    }

    /// Reads a lane from memory, where the compiler would extract it from a register.
    #[inline(always)]
    pub fn index(&self, lane: usize) -> usize {
        assert!(lane < LANES);
        // SAFETY: the lane lies in the vector.
        unsafe { (&raw const *self).cast::<u32>().add(lane).read_volatile() as usize }
    }

    #[inline(always)]
    pub fn indices(&self) -> [usize; LANES] {
        each!(lane in [0, 1, 2, 3, 4, 5, 6, 7] => self.index(lane))
    }
}

instructions! {
    /// Transposes the four by four lanes in each half.
    pub fn transpose(rows: [F32x8; 4]) -> [F32x8; 4] {
        let [F32x8(a), F32x8(b), F32x8(c), F32x8(d)] = rows;
        let low = [_mm256_unpacklo_ps(a, b), _mm256_unpacklo_ps(c, d)];
        let high = [_mm256_unpackhi_ps(a, b), _mm256_unpackhi_ps(c, d)];
        [
            F32x8(_mm256_shuffle_ps::<0x44>(low[0], low[1])),
            F32x8(_mm256_shuffle_ps::<0xee>(low[0], low[1])),
            F32x8(_mm256_shuffle_ps::<0x44>(high[0], high[1])),
            F32x8(_mm256_shuffle_ps::<0xee>(high[0], high[1])),
        ]
    }
}

/// The address of each lane's texel.
pub type Addresses = [*const u8; LANES];

/// A word from each address.
///
/// # Safety
///
/// Four bytes can be read at each.
#[inline(always)]
pub unsafe fn load_words(at: Addresses) -> I32x8 {
    let words = each!(lane in [0, 1, 2, 3, 4, 5, 6, 7] => {
        // SAFETY: the caller's duty.
        unsafe { at[lane].cast::<f32>().read_unaligned() }
    });
    F32x8::from_array(words).bits()
}

/// Eight bytes from each address, by `vmovsd` and `vmovhps`.
///
/// # Safety
///
/// They can be read.
#[inline(always)]
unsafe fn load_two(first: *const u8, second: *const u8) -> __m128 {
    // SAFETY: the caller's duty, and the module's invariant.
    unsafe {
        let low = first.cast::<f64>().read_unaligned();
        let high = second.cast::<f64>().read_unaligned();
        _mm_castpd_ps(_mm_setr_pd(low, high))
    }
}

/// The word at each address, and the word after it, by one load for both.
///
/// # Safety
///
/// Eight bytes can be read at each.
#[inline(always)]
pub unsafe fn load_pairs(at: Addresses) -> [I32x8; 2] {
    // SAFETY: the caller's duty, and the module's invariant.
    unsafe {
        let front = _mm256_setr_m128(load_two(at[0], at[1]), load_two(at[4], at[5]));
        let back = _mm256_setr_m128(load_two(at[2], at[3]), load_two(at[6], at[7]));
        [
            F32x8(_mm256_shuffle_ps::<0x88>(front, back)).bits(),
            F32x8(_mm256_shuffle_ps::<0xdd>(front, back)).bits(),
        ]
    }
}

/// The four channels of one RGBA16F texel in each half.
///
/// # Safety
///
/// Eight bytes can be read at each address.
#[inline(always)]
pub unsafe fn load_half_texels(first: *const u8, second: *const u8) -> F32x8 {
    // SAFETY: the caller's duty, and the module's invariant.
    unsafe { F32x8(_mm256_cvtph_ps(_mm_castps_si128(load_two(first, second)))) }
}
