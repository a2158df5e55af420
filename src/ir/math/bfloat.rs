//! bfloat16: the upper 16 bits of an `F32`. A value is held as the `F32` whose other bits are zero.
//!
//! Each conversion rounds as if once. Where it takes several steps, all but the last round to odd,
//! which keeps in the lowest bit whether anything was lost.

use super::Rounding;
use crate::{Type, Val};

/// The bits of an `F32` that a bfloat16 keeps.
const KEPT: u32 = 0xffff_0000;
/// The top bit of the fraction, which makes a NaN quiet.
const QUIET: u32 = 1 << 22;

impl Val<'_> {
    /// The `F32` of the bfloat16 in the low 16 bits.
    pub fn decode_bfloat(self) -> Self {
        (self << 16).as_float()
    }

    /// The inverse of [`Val::decode_bfloat`], for a value that needs no rounding.
    pub fn encode_bfloat(self) -> Self {
        self.bits() >> 16
    }

    /// Rounds a float to a bfloat16. A NaN keeps its sign and the top of its payload, and is quiet.
    pub fn round_to_bfloat(self, rounding: Rounding) -> Self {
        if self.ty() == Type::F64 {
            return self.to_f32_odd().round_to_bfloat(rounding);
        }
        let bits = self.bits();
        let number = match rounding {
            // Adds just under half a unit, and one more if the result is odd: ties go to even.
            // A carry goes on into the exponent, and from the largest numbers to infinity.
            Rounding::NearestEven => bits + 0x7fff + bits.bit_field(16, 1),
            Rounding::TowardZero => bits,
        };
        (self.is_nan().select(bits | QUIET, number) & KEPT).as_float()
    }
}
