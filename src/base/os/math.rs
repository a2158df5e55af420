//! Arithmetic that Rust takes from the system's C library, and that not every library gets right.

/// `a * b + c`, rounded once. Use it in place of `mul_add`, which MinGW rounds several times.
pub trait FusedMultiplyAdd {
    fn fma(self, b: Self, c: Self) -> Self;
}

macro_rules! implement {
    ($float:ty, $of_libm:ident) => {
        impl FusedMultiplyAdd for $float {
            #[cfg(not(windows))]
            #[inline]
            fn fma(self, b: Self, c: Self) -> Self {
                self.mul_add(b, c)
            }

            #[cfg(windows)]
            #[inline]
            fn fma(self, b: Self, c: Self) -> Self {
                libm::$of_libm(self, b, c)
            }
        }
    };
}

implement!(f32, fmaf);
implement!(f64, fma);

#[cfg(test)]
mod tests {
    use super::FusedMultiplyAdd;
    use std::hint::black_box;

    /// A product of two 24-bit integers and a sum with a third are exact in an `i128`, and Rust
    /// converts that with one rounding. The same holds for 53 bits.
    #[test]
    fn the_sum_is_rounded_once() {
        let mut state = 1u64;
        let mut next = |bits: u32| {
            state = state.wrapping_mul(0x5851_f42d_4c95_7f2d).wrapping_add(1);
            black_box(i128::from(state as i64 >> (64 - bits)))
        };
        for shift in (0..60).cycle().take(6000) {
            let [a, b, c] = [next(24), next(24), next(24) << shift];
            assert_eq!((a as f32).fma(b as f32, c as f32), (a * b + c) as f32);
            let [a, b, c] = [next(53), next(53), next(53) << shift];
            assert_eq!((a as f64).fma(b as f64, c as f64), (a * b + c) as f64);
        }
    }
}
