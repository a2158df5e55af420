//! The vectors of aarch64, each in several registers of 128 bits. Every such CPU has NEON.

use super::{Floats, Vectors, Words};
use bytemuck::cast;
use std::arch::aarch64::*;
use std::ops::{Add, BitAnd, BitOr, BitXor, Div, Mul, Shl, Shr, Sub};

/// Calls intrinsics that touch no memory.
macro_rules! neon {
    ($call:expr) => {
        // SAFETY: every aarch64 has NEON.
        unsafe { $call }
    };
}

/// Implements each operator by applying a function to each register of `$ty`.
macro_rules! operators {
    ($ty:ident, $($name:ident $method:ident $function:path;)*) => {$(
        impl $name for $ty {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                $ty(zip(self.0, other.0, |a, b| neon!($function(a, b))))
            }
        }
    )*};
}

#[inline(always)]
fn zip<T: Copy, R, const N: usize>(a: [T; N], b: [T; N], op: impl Fn(T, T) -> R) -> [R; N] {
    std::array::from_fn(|index| op(a[index], b[index]))
}

/// A bit for each of eight lanes, which must be all ones or all zeros.
#[inline(always)]
fn lane_bits([low, high]: [uint32x4_t; 2]) -> u32 {
    let own_bits = cast([1u16, 2, 4, 8, 16, 32, 64, 128]);
    neon!(vaddvq_u16(vandq_u16(
        vuzp1q_u16(cast(low), cast(high)),
        own_bits
    )))
    .into()
}

#[derive(Clone, Copy)]
pub struct Neon;

impl Vectors for Neon {
    type Floats = NeonFloats;
    type Words = NeonWords;

    #[inline(always)]
    fn words(self, values: [u32; 16]) -> NeonWords {
        NeonWords(cast(values))
    }

    #[inline(always)]
    fn floats(self, values: [f32; 8]) -> NeonFloats {
        NeonFloats(cast(values))
    }
}

#[derive(Clone, Copy)]
pub struct NeonFloats([float32x4_t; 2]);

operators! { NeonFloats,
    Add add vaddq_f32;
    Sub sub vsubq_f32;
    Mul mul vmulq_f32;
    Div div vdivq_f32;
}

impl NeonFloats {
    #[inline(always)]
    fn zip(self, other: Self, op: impl Fn(float32x4_t, float32x4_t) -> float32x4_t) -> Self {
        NeonFloats(zip(self.0, other.0, op))
    }
}

// NEON's own minimum and maximum treat NaNs and zeros otherwise than x86's.
impl Floats for NeonFloats {
    #[inline(always)]
    fn to_array(self) -> [f32; 8] {
        cast(self.0)
    }

    #[inline(always)]
    fn min(self, other: Self) -> Self {
        self.zip(other, |a, b| neon!(vbslq_f32(vcltq_f32(a, b), a, b)))
    }

    #[inline(always)]
    fn max(self, other: Self) -> Self {
        self.zip(other, |a, b| neon!(vbslq_f32(vcgtq_f32(a, b), a, b)))
    }

    #[inline(always)]
    fn below(self, other: Self) -> u32 {
        lane_bits(zip(self.0, other.0, |a, b| neon!(vcltq_f32(a, b))))
    }

    #[inline(always)]
    fn at_most(self, other: Self) -> u32 {
        lane_bits(zip(self.0, other.0, |a, b| neon!(vcleq_f32(a, b))))
    }

    #[inline(always)]
    fn transpose([a, b, c, d]: [Self; 4]) -> [Self; 4] {
        let [low_ac, high_ac] = Self::interleave([a, c]);
        let [low_bd, high_bd] = Self::interleave([b, d]);
        let [first, second] = Self::interleave([low_ac, low_bd]);
        let [third, fourth] = Self::interleave([high_ac, high_bd]);
        [first, second, third, fourth]
    }

    #[inline(always)]
    fn deinterleave([first, second]: [Self; 2]) -> [Self; 2] {
        [
            first.zip(second, |a, b| neon!(vuzp1q_f32(a, b))),
            first.zip(second, |a, b| neon!(vuzp2q_f32(a, b))),
        ]
    }

    #[inline(always)]
    fn interleave([even, odd]: [Self; 2]) -> [Self; 2] {
        [
            even.zip(odd, |a, b| neon!(vzip1q_f32(a, b))),
            even.zip(odd, |a, b| neon!(vzip2q_f32(a, b))),
        ]
    }
}

#[derive(Clone, Copy)]
pub struct NeonWords([uint32x4_t; 4]);

#[target_feature(enable = "neon")]
#[inline]
fn shift_left(words: uint32x4_t, amounts: uint32x4_t) -> uint32x4_t {
    vshlq_u32(words, cast(amounts))
}

#[target_feature(enable = "neon")]
#[inline]
fn shift_right(words: uint32x4_t, amounts: uint32x4_t) -> uint32x4_t {
    vshlq_u32(words, vnegq_s32(cast(amounts)))
}

operators! { NeonWords,
    Add add vaddq_u32;
    Sub sub vsubq_u32;
    Mul mul vmulq_u32;
    BitAnd bitand vandq_u32;
    BitOr bitor vorrq_u32;
    BitXor bitxor veorq_u32;
    Shl shl shift_left;
    Shr shr shift_right;
}

/// For each set of a register's four lanes, the numbers of their bytes, in order.
static KEPT_BYTES: [[[u8; 4]; 4]; 16] = {
    let mut table = [[[0; 4]; 4]; 16];
    let mut lanes = 0;
    while lanes < table.len() {
        let mut left = lanes;
        let mut kept = 0;
        while left != 0 {
            let first = left.trailing_zeros() as u8 * 4;
            table[lanes][kept] = [first, first + 1, first + 2, first + 3];
            left &= left - 1;
            kept += 1;
        }
        lanes += 1;
    }
    table
};

impl NeonWords {
    /// A bit for each lane that passes a test.
    #[inline(always)]
    fn bits(self, test: impl Fn(uint32x4_t) -> uint32x4_t) -> u16 {
        let [a, b, c, d] = self.0;
        (lane_bits([test(a), test(b)]) | lane_bits([test(c), test(d)]) << 8) as u16
    }
}

impl Words for NeonWords {
    #[inline(always)]
    fn to_array(self) -> [u32; 16] {
        cast(self.0)
    }

    #[inline(always)]
    fn not_zero(self) -> u16 {
        self.bits(|words| neon!(vtstq_u32(words, words)))
    }

    #[inline(always)]
    fn negative(self) -> u16 {
        self.bits(|words| neon!(vcltzq_s32(cast(words))))
    }

    #[inline(always)]
    fn compress_into(self, lanes: u16, kept: &mut [u32; 16]) {
        let mut count = 0;
        for (register, words) in self.0.into_iter().enumerate() {
            let own_lanes = usize::from(lanes >> (register * 4) & 0xf);
            let packed = neon!(vqtbl1q_u8(cast(words), cast(KEPT_BYTES[own_lanes])));
            kept[count..count + 4].copy_from_slice(&cast::<_, [u32; 4]>(packed));
            count += own_lanes.count_ones() as usize;
        }
    }
}
