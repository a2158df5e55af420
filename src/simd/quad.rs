//! Four floats in one SSE vector, which the compiler does not reliably make of an array.
//! Every x86-64 has SSE2, so this needs no dispatch. Other CPUs give the same bits from an array.

use bytemuck::{Pod, Zeroable, cast};
use std::ops::{Add, Mul, Sub};

#[cfg(target_arch = "x86_64")]
use std::arch::x86_64::{__m128 as Lanes, *};
#[cfg(not(target_arch = "x86_64"))]
type Lanes = [f32; 4];

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
pub struct Quad(Lanes);

/// Defines a method twice: by its SSE intrinsic, and by what that does to each lane.
macro_rules! lanewise {
    ($(#[$doc:meta])* $visibility:vis $name:ident, $instruction:ident, $lane:expr) => {
        $(#[$doc])*
        #[inline(always)]
        $visibility fn $name(self, other: Quad) -> Quad {
            // SAFETY: every x86-64 has SSE2.
            #[cfg(target_arch = "x86_64")]
            return Quad(unsafe { $instruction(self.0, other.0) });
            #[cfg(not(target_arch = "x86_64"))]
            {
                let lane: fn(f32, f32) -> f32 = $lane;
                Quad(std::array::from_fn(|index| lane(self.0[index], other.0[index])))
            }
        }
    };
}

impl Quad {
    #[inline(always)]
    pub const fn new(lanes: [f32; 4]) -> Quad {
        // SAFETY: both types are four floats.
        unsafe { std::mem::transmute::<[f32; 4], Quad>(lanes) }
    }

    #[inline(always)]
    pub const fn splat(value: f32) -> Quad {
        Quad::new([value; 4])
    }

    #[inline(always)]
    pub fn to_array(self) -> [f32; 4] {
        cast(self)
    }

    #[inline(always)]
    pub fn to_bits(self) -> [u32; 4] {
        cast(self)
    }

    lanewise!(
        /// `other` where either is NaN.
        pub min, _mm_min_ps, |a, b| if a < b { a } else { b }
    );
    lanewise!(
        /// `other` where either is NaN.
        pub max, _mm_max_ps, |a, b| if a > b { a } else { b }
    );
    lanewise!(
        /// All bits set where it is less.
        pub below, _mm_cmplt_ps, |a, b| f32::from_bits(if a < b { !0 } else { 0 })
    );
    lanewise!(
        /// All bits set, which is a NaN, where either is one.
        pub unordered, _mm_cmpunord_ps, |a, b| f32::from_bits(if a.is_nan() || b.is_nan() { !0 } else { 0 })
    );
    lanewise!(pub and, _mm_and_ps, |a, b| f32::from_bits(a.to_bits() & b.to_bits()));

    /// Whether any lane has its sign bit.
    #[inline(always)]
    pub fn any(self) -> bool {
        // SAFETY: every x86-64 has SSE2.
        #[cfg(target_arch = "x86_64")]
        return unsafe { _mm_movemask_ps(self.0) } != 0;
        #[cfg(not(target_arch = "x86_64"))]
        self.0.iter().any(|lane| lane.is_sign_negative())
    }
}

impl Add for Quad {
    type Output = Quad;
    lanewise!(add, _mm_add_ps, |a, b| a + b);
}

impl Sub for Quad {
    type Output = Quad;
    lanewise!(sub, _mm_sub_ps, |a, b| a - b);
}

impl Mul for Quad {
    type Output = Quad;
    lanewise!(mul, _mm_mul_ps, |a, b| a * b);
}
