//! Eight floats at a time, for the driver's own code. Every implementation gives the same bits.

use std::ops::{Add, Div, Mul, Sub};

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
}

macro_rules! operators {
    ($ty:ty, $($name:ident $method:ident |$a:ident, $b:ident| $body:expr;)*) => {$(
        impl $name for $ty {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                let ($a, $b) = (self, other);
                $body
            }
        }
    )*};
}

/// For any CPU.
#[derive(Clone, Copy)]
pub struct Plain(pub(super) [f32; 8]);

impl Plain {
    #[inline(always)]
    fn zip(self, other: Self, op: impl Fn(f32, f32) -> f32) -> Self {
        Plain(std::array::from_fn(|lane| op(self.0[lane], other.0[lane])))
    }

    #[inline(always)]
    fn test(self, other: Self, holds: impl Fn(f32, f32) -> bool) -> u32 {
        (0..8).fold(0, |bits, lane| {
            bits | u32::from(holds(self.0[lane], other.0[lane])) << lane
        })
    }
}

operators! { Plain,
    Add add |a, b| a.zip(b, f32::add);
    Sub sub |a, b| a.zip(b, f32::sub);
    Mul mul |a, b| a.zip(b, f32::mul);
    Div div |a, b| a.zip(b, f32::div);
}

impl Floats for Plain {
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
    fn transpose(rows: [Self; 4]) -> [Self; 4] {
        let mut columns = rows;
        for (place, column) in columns.iter_mut().enumerate() {
            (0..8).for_each(|lane| column.0[lane] = rows[lane % 4].0[lane / 4 * 4 + place]);
        }
        columns
    }
}

#[cfg(target_arch = "x86_64")]
pub use x86::Avx;

#[cfg(target_arch = "x86_64")]
mod x86 {
    use super::{Add, Div, Floats, Mul, Sub};
    use std::arch::x86_64::*;

    /// Only a proof of AVX2 or AVX-512 makes one.
    #[derive(Clone, Copy)]
    pub struct Avx(pub(in crate::simd) __m256);

    macro_rules! with_avx {
        ($instructions:expr) => {
            // SAFETY: a value of the type shows that the CPU has AVX.
            unsafe { $instructions }
        };
    }

    operators! { Avx,
        Add add |a, b| Avx(with_avx!(_mm256_add_ps(a.0, b.0)));
        Sub sub |a, b| Avx(with_avx!(_mm256_sub_ps(a.0, b.0)));
        Mul mul |a, b| Avx(with_avx!(_mm256_mul_ps(a.0, b.0)));
        Div div |a, b| Avx(with_avx!(_mm256_div_ps(a.0, b.0)));
    }

    impl Floats for Avx {
        #[inline(always)]
        fn to_array(self) -> [f32; 8] {
            bytemuck::cast(self.0)
        }

        #[inline(always)]
        fn min(self, other: Self) -> Self {
            Avx(with_avx!(_mm256_min_ps(self.0, other.0)))
        }

        #[inline(always)]
        fn max(self, other: Self) -> Self {
            Avx(with_avx!(_mm256_max_ps(self.0, other.0)))
        }

        #[inline(always)]
        fn below(self, other: Self) -> u32 {
            with_avx!(_mm256_movemask_ps(_mm256_cmp_ps::<_CMP_LT_OQ>(
                self.0, other.0
            ))) as u32
        }

        #[inline(always)]
        fn at_most(self, other: Self) -> u32 {
            with_avx!(_mm256_movemask_ps(_mm256_cmp_ps::<_CMP_LE_OQ>(
                self.0, other.0
            ))) as u32
        }

        #[inline(always)]
        fn transpose([Avx(a), Avx(b), Avx(c), Avx(d)]: [Self; 4]) -> [Self; 4] {
            with_avx!({
                let (ab_first, ab_last) = (
                    _mm256_shuffle_ps::<0x44>(a, b),
                    _mm256_shuffle_ps::<0xee>(a, b),
                );
                let (cd_first, cd_last) = (
                    _mm256_shuffle_ps::<0x44>(c, d),
                    _mm256_shuffle_ps::<0xee>(c, d),
                );
                [
                    Avx(_mm256_shuffle_ps::<0x88>(ab_first, cd_first)),
                    Avx(_mm256_shuffle_ps::<0xdd>(ab_first, cd_first)),
                    Avx(_mm256_shuffle_ps::<0x88>(ab_last, cd_last)),
                    Avx(_mm256_shuffle_ps::<0xdd>(ab_last, cd_last)),
                ]
            })
        }
    }
}
