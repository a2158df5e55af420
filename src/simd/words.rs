//! Sixteen 32-bit integers at a time, for the driver's own code. Arithmetic wraps.

use std::ops::{Add, BitAnd, BitOr, BitXor, Mul, Shl, Shr, Sub};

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
    /// A bit for each lane that is not zero.
    fn not_zero(self) -> u16;
    /// The sign bit of each lane.
    fn negative(self) -> u16;
    /// Starts `kept` with the lanes whose bits are set, in order. What follows them means nothing.
    fn compress_into(self, lanes: u16, kept: &mut [u32; 16]);
}

/// Implements each operator by applying a function to the parts of `$ty`.
macro_rules! operators {
    ($ty:ident, $($name:ident $method:ident |$a:ident, $b:ident| $body:expr;)*) => {$(
        impl $name for $ty {
            type Output = Self;

            #[inline(always)]
            #[allow(unused_unsafe)]
            fn $method(mut self, other: Self) -> Self {
                for part in 0..self.0.len() {
                    let ($a, $b) = (self.0[part], other.0[part]);
                    // SAFETY: a type that needs features is made only by the `Vectors` that proves
                    // them.
                    self.0[part] = unsafe { $body };
                }
                self
            }
        }
    )*};
}

/// For any CPU.
#[derive(Clone, Copy)]
pub struct Plain(pub(super) [u32; 16]);

operators! { Plain,
    Add add |a, b| a.wrapping_add(b);
    Sub sub |a, b| a.wrapping_sub(b);
    Mul mul |a, b| a.wrapping_mul(b);
    BitAnd bitand |a, b| a & b;
    BitOr bitor |a, b| a | b;
    BitXor bitxor |a, b| a ^ b;
    Shl shl |a, b| a << b;
    Shr shr |a, b| a >> b;
}

impl Words for Plain {
    #[inline(always)]
    fn negative(self) -> u16 {
        (0..16).fold(0, |bits, lane| bits | ((self.0[lane] >> 31) as u16) << lane)
    }

    #[inline(always)]
    fn not_zero(self) -> u16 {
        (0..16).fold(0, |bits, lane| bits | u16::from(self.0[lane] != 0) << lane)
    }

    #[inline(always)]
    fn compress_into(self, lanes: u16, kept: &mut [u32; 16]) {
        let mut count = 0;
        for lane in 0..16 {
            kept[count % 16] = self.0[lane];
            count += usize::from(lanes >> lane & 1);
        }
    }
}

#[cfg(target_arch = "x86_64")]
pub use x86::{Avx2, Avx512};

#[cfg(target_arch = "x86_64")]
mod x86 {
    use super::*;
    use std::arch::x86_64::*;

    #[derive(Clone, Copy)]
    pub struct Avx2(pub(in crate::simd) [__m256i; 2]);

    operators! { Avx2,
        Add add |a, b| _mm256_add_epi32(a, b);
        Sub sub |a, b| _mm256_sub_epi32(a, b);
        Mul mul |a, b| _mm256_mullo_epi32(a, b);
        BitAnd bitand |a, b| _mm256_and_si256(a, b);
        BitOr bitor |a, b| _mm256_or_si256(a, b);
        BitXor bitxor |a, b| _mm256_xor_si256(a, b);
        Shl shl |a, b| _mm256_sllv_epi32(a, b);
        Shr shr |a, b| _mm256_srlv_epi32(a, b);
    }

    /// For each byte, the numbers of its set bits.
    static SET_BITS: [[u8; 8]; 256] = {
        let (mut table, mut index) = ([[0; 8]; 256], 0usize);
        while index < 256 * 8 {
            let (byte, bit) = (index / 8, index % 8);
            if byte >> bit & 1 != 0 {
                table[byte][(byte & ((1 << bit) - 1)).count_ones() as usize] = bit as u8;
            }
            index += 1;
        }
        table
    };

    impl Words for Avx2 {
        #[inline(always)]
        fn negative(self) -> u16 {
            let [low, high]: [__m256; 2] = bytemuck::cast(self.0);
            // SAFETY: only the `Vectors` that proves AVX2 makes this type.
            unsafe { (_mm256_movemask_ps(low) | _mm256_movemask_ps(high) << 8) as u16 }
        }

        #[inline(always)]
        fn not_zero(self) -> u16 {
            let mut zeros = 0;
            for part in 0..2 {
                // SAFETY: only the `Vectors` that proves AVX2 makes this type.
                zeros |= unsafe {
                    _mm256_movemask_ps(_mm256_castsi256_ps(_mm256_cmpeq_epi32(
                        self.0[part],
                        _mm256_setzero_si256(),
                    )))
                } << (part * 8);
            }
            !zeros as u16
        }

        #[inline(always)]
        fn compress_into(self, lanes: u16, kept: &mut [u32; 16]) {
            let mut count = 0;
            for (part, lanes) in lanes.to_le_bytes().into_iter().enumerate() {
                let order = i64::from_le_bytes(SET_BITS[usize::from(lanes)]);
                // SAFETY: only the `Vectors` that proves AVX2 makes this type.
                let moved = unsafe {
                    _mm256_permutevar8x32_epi32(
                        self.0[part],
                        _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(order)),
                    )
                };
                kept[count..][..8].copy_from_slice(&bytemuck::cast::<_, [u32; 8]>(moved));
                count = lanes.count_ones() as usize;
            }
        }
    }

    #[derive(Clone, Copy)]
    pub struct Avx512(pub(in crate::simd) [__m512i; 1]);

    operators! { Avx512,
        Add add |a, b| _mm512_add_epi32(a, b);
        Sub sub |a, b| _mm512_sub_epi32(a, b);
        Mul mul |a, b| _mm512_mullo_epi32(a, b);
        BitAnd bitand |a, b| _mm512_and_si512(a, b);
        BitOr bitor |a, b| _mm512_or_si512(a, b);
        BitXor bitxor |a, b| _mm512_xor_si512(a, b);
        Shl shl |a, b| _mm512_sllv_epi32(a, b);
        Shr shr |a, b| _mm512_srlv_epi32(a, b);
    }

    impl Words for Avx512 {
        #[inline(always)]
        fn negative(self) -> u16 {
            // SAFETY: only the `Vectors` that proves AVX-512 makes this type.
            unsafe { _mm512_movepi32_mask(self.0[0]) }
        }

        #[inline(always)]
        fn not_zero(self) -> u16 {
            // SAFETY: only the `Vectors` that proves AVX-512 makes this type.
            unsafe { _mm512_test_epi32_mask(self.0[0], self.0[0]) }
        }

        #[inline(always)]
        fn compress_into(self, lanes: u16, kept: &mut [u32; 16]) {
            // SAFETY: only the `Vectors` that proves AVX-512 makes this type.
            *kept = bytemuck::cast(unsafe { _mm512_maskz_compress_epi32(lanes, self.0[0]) });
        }
    }
}
