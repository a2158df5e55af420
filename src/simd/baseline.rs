//! The vectors of any CPU, as plain arrays. They also define what the others must give.
#![forbid(unsafe_code)]

use super::{Floats, Vectors, Words};
use std::ops::{Add, BitAnd, BitOr, BitXor, Div, Mul, Shl, Shr, Sub};

/// Implements each operator by applying a function to each lane of `$ty`.
macro_rules! operators {
    ($ty:ty, $($name:ident $method:ident $function:path;)*) => {$(
        impl $name for $ty {
            type Output = Self;

            #[inline(always)]
            fn $method(mut self, other: Self) -> Self {
                for lane in 0..self.0.len() {
                    self.0[lane] = $function(self.0[lane], other.0[lane]);
                }
                self
            }
        }
    )*};
}

#[derive(Clone, Copy)]
pub struct Baseline;

impl Vectors for Baseline {
    type Floats = ArrayFloats;
    type Words = ArrayWords;

    #[inline(always)]
    fn words(self, values: [u32; 16]) -> ArrayWords {
        ArrayWords(values)
    }

    #[inline(always)]
    fn floats(self, values: [f32; 8]) -> ArrayFloats {
        ArrayFloats(values)
    }
}

#[derive(Clone, Copy)]
pub struct ArrayFloats([f32; 8]);

operators! { ArrayFloats,
    Add add f32::add;
    Sub sub f32::sub;
    Mul mul f32::mul;
    Div div f32::div;
}

impl ArrayFloats {
    #[inline(always)]
    fn zip(self, other: Self, op: impl Fn(f32, f32) -> f32) -> Self {
        ArrayFloats(std::array::from_fn(|lane| op(self.0[lane], other.0[lane])))
    }

    #[inline(always)]
    fn test(self, other: Self, holds: impl Fn(f32, f32) -> bool) -> u32 {
        (0..8).fold(0, |bits, lane| {
            bits | u32::from(holds(self.0[lane], other.0[lane])) << lane
        })
    }
}

impl Floats for ArrayFloats {
    #[inline(always)]
    fn to_array(self) -> [f32; 8] {
        self.0
    }

    #[inline(always)]
    fn min(self, other: Self) -> Self {
        self.zip(other, |a, b| if a < b { a } else { b })
    }

    #[inline(always)]
    fn max(self, other: Self) -> Self {
        self.zip(other, |a, b| if a > b { a } else { b })
    }

    #[inline(always)]
    fn below(self, other: Self) -> u32 {
        self.test(other, |a, b| a < b)
    }

    #[inline(always)]
    fn at_most(self, other: Self) -> u32 {
        self.test(other, |a, b| a <= b)
    }

    #[inline(always)]
    fn deinterleave([Self(a), Self(b)]: [Self; 2]) -> [Self; 2] {
        [
            Self([a[0], a[2], b[0], b[2], a[4], a[6], b[4], b[6]]),
            Self([a[1], a[3], b[1], b[3], a[5], a[7], b[5], b[7]]),
        ]
    }

    #[inline(always)]
    fn interleave([Self(a), Self(b)]: [Self; 2]) -> [Self; 2] {
        [
            Self([a[0], b[0], a[1], b[1], a[4], b[4], a[5], b[5]]),
            Self([a[2], b[2], a[3], b[3], a[6], b[6], a[7], b[7]]),
        ]
    }

    #[inline(always)]
    fn transpose(rows: [Self; 4]) -> [Self; 4] {
        let mut columns = rows;
        for (index, column) in columns.iter_mut().enumerate() {
            for lane in 0..8 {
                column.0[lane] = rows[lane % 4].0[lane / 4 * 4 + index];
            }
        }
        columns
    }
}

#[derive(Clone, Copy)]
pub struct ArrayWords([u32; 16]);

operators! { ArrayWords,
    Add add u32::wrapping_add;
    Sub sub u32::wrapping_sub;
    Mul mul u32::wrapping_mul;
    BitAnd bitand u32::bitand;
    BitOr bitor u32::bitor;
    BitXor bitxor u32::bitxor;
    Shl shl u32::shl;
    Shr shr u32::shr;
}

impl Words for ArrayWords {
    #[inline(always)]
    fn to_array(self) -> [u32; 16] {
        self.0
    }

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
        // Every lane is written, and the next overwrites one that is not kept.
        // That needs no branch.
        let mut count = 0;
        for lane in 0..16 {
            kept[count % 16] = self.0[lane];
            count += usize::from(lanes >> lane & 1);
        }
    }
}
