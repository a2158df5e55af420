//! Four floats in one vector, which the compiler does not reliably make of an array.
//! Every x86-64 has SSE2 and every aarch64 has NEON, so this needs no dispatch.

use bytemuck::{Pod, Zeroable, cast};
use std::ops::{Add, Mul, Sub};

#[cfg(target_arch = "aarch64")]
use std::arch::aarch64::{float32x4_t as Lanes, *};
#[cfg(target_arch = "x86_64")]
use std::arch::x86_64::{__m128 as Lanes, *};

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
pub struct Quad(Lanes);

/// Defines a method twice: by its SSE intrinsic, and by what gives the same bits with NEON.
macro_rules! lanewise {
    ($(#[$doc:meta])* $visibility:vis $name:ident, $sse:ident, |$a:ident, $b:ident| $neon:expr) => {
        $(#[$doc])*
        #[inline(always)]
        $visibility fn $name(self, other: Quad) -> Quad {
            let ($a, $b) = (self.0, other.0);
            // SAFETY: every x86-64 has SSE2.
            #[cfg(target_arch = "x86_64")]
            return Quad(unsafe { $sse($a, $b) });
            // SAFETY: every aarch64 has NEON.
            #[cfg(target_arch = "aarch64")]
            return cast(unsafe { $neon });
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
        pub min, _mm_min_ps, |a, b| vbslq_f32(vcltq_f32(a, b), a, b)
    );
    lanewise!(
        /// `other` where either is NaN.
        pub max, _mm_max_ps, |a, b| vbslq_f32(vcgtq_f32(a, b), a, b)
    );
    lanewise!(
        /// All bits set where it is less.
        pub below, _mm_cmplt_ps, |a, b| vcltq_f32(a, b)
    );
    lanewise!(
        /// All bits set, which is a NaN, where either is one.
        pub unordered, _mm_cmpunord_ps, |a, b| vmvnq_u32(vandq_u32(vceqq_f32(a, a), vceqq_f32(b, b)))
    );
    lanewise!(pub and, _mm_and_ps, |a, b| vandq_u32(cast(a), cast(b)));

    /// Whether any lane has its sign bit.
    #[inline(always)]
    pub fn any(self) -> bool {
        // SAFETY: every x86-64 has SSE2.
        #[cfg(target_arch = "x86_64")]
        return unsafe { _mm_movemask_ps(self.0) } != 0;
        // SAFETY: every aarch64 has NEON.
        #[cfg(target_arch = "aarch64")]
        return unsafe { vminvq_s32(cast(self.0)) } < 0;
    }
}

impl Add for Quad {
    type Output = Quad;
    lanewise!(add, _mm_add_ps, |a, b| vaddq_f32(a, b));
}

impl Sub for Quad {
    type Output = Quad;
    lanewise!(sub, _mm_sub_ps, |a, b| vsubq_f32(a, b));
}

impl Mul for Quad {
    type Output = Quad;
    lanewise!(mul, _mm_mul_ps, |a, b| vmulq_f32(a, b));
}
