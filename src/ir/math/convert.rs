//! Conversions between integers and floats of every width, correctly rounded.
//! Out of range they saturate.

use crate::{Convert, Type, Val};

const TWO_31: f64 = 2_147_483_648.0;
const TWO_32: f64 = 4_294_967_296.0;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Rounding {
    NearestEven,
    TowardZero,
}

impl Val<'_> {
    pub fn is_nan(self) -> Self {
        self.ne(self)
    }

    pub fn is_infinite(self) -> Self {
        self.abs().eq(f64::INFINITY)
    }

    pub fn copy_sign(self, sign: Self) -> Self {
        (self.abs().bits() | (sign.bits() & self.literal(-0.0).bits())).as_float()
    }

    pub fn unsigned_to_float(self, ty: Type) -> Self {
        match (self.ty(), ty) {
            (Type::I64, Type::F64) => self
                .high()
                .unsigned_to_float(ty)
                .fma(TWO_32, self.low().unsigned_to_float(ty)),
            (Type::I64, _) => {
                // Bits that `F64` would round away are folded into one sticky bit, so there is a
                // single rounding.
                let sticky = (self | ((self & 0x7ff) + 0x7ff)) & !0x7ff_u64;
                (self >> 53)
                    .eq(0)
                    .select(self, sticky)
                    .unsigned_to_float(Type::F64)
                    .to_f32()
            }
            (_, Type::F64) => (self ^ i32::MIN).to_float(ty) + TWO_31,
            _ => (self >> 16).to_f32().fma(65536, (self & 0xffff).to_f32()),
        }
    }

    pub fn signed_to_float(self, ty: Type) -> Self {
        if self.ty() == Type::I32 {
            return self.to_float(ty);
        }
        let magnitude = self.abs().unsigned_to_float(ty);
        self.lt(0).select(-magnitude, magnitude)
    }

    pub fn to_unsigned(self, ty: Type) -> Self {
        if ty == Type::I64 {
            let whole = self.to_float(Type::F64).max(0).trunc();
            let high = (whole / TWO_32).floor().min(TWO_32 - 1.0);
            return high
                .fma(-TWO_32, whole)
                .to_unsigned(Type::I32)
                .join(high.to_unsigned(Type::I32));
        }
        let upper = self.ge(TWO_31);
        let rest = upper
            .select(self - TWO_31, self.max(0))
            .to_i32()
            .min_unsigned(i32::MAX);
        upper.select(rest | i32::MIN, rest)
    }

    pub fn to_signed(self, ty: Type) -> Self {
        if ty == Type::I32 {
            return self
                .ge(TWO_31)
                .select(self.builder().u32(i32::MAX as u32), self.to_i32());
        }
        let magnitude = self.abs().to_unsigned(ty);
        self.lt(0).select(
            -magnitude.min_unsigned(1u64 << 63),
            magnitude.min_unsigned(u64::MAX >> 1),
        )
    }

    /// Narrows an `F64`.
    pub fn to_f32_toward_zero(self) -> Self {
        let nearest = self.to_f32();
        (nearest.bits() - nearest.to_float(Type::F64).abs().gt(self.abs()).as_bit()).as_float()
    }

    /// Widens an unsigned float with five exponent bits above `fraction_bits`.
    pub fn decode_small_float(self, fraction_bits: u32) -> Self {
        let aligned = self << (23 - fraction_bits);
        let normal = aligned + (112 << 23);
        let subnormal = (aligned + (113 << 23)).as_float() - 1.0 / 16384.0;
        let not_subnormal = aligned
            .ge(31 << 23)
            .select(normal + (112 << 23), normal)
            .as_float();
        aligned.lt(1 << 23).select(subnormal, not_subnormal)
    }

    /// The inverse of [`Val::decode_small_float`], for the magnitude of an `F32`.
    pub fn encode_small_float(self, fraction_bits: u32, rounding: Rounding) -> Self {
        let (magnitude, dropped, infinity) =
            (self.abs(), 23 - fraction_bits, 31u32 << fraction_bits);
        let rebiased = magnitude.bits() - (112 << 23);
        let steps = magnitude * f64::from(1u32 << (14 + fraction_bits));
        let (subnormal, normal) = match rounding {
            Rounding::NearestEven => {
                let rounded =
                    rebiased + ((1u32 << (dropped - 1)) - 1) + ((rebiased >> dropped) & 1);
                (steps.round_even(), (rounded >> dropped).min(infinity))
            }
            Rounding::TowardZero => (
                steps,
                (rebiased >> dropped).min(infinity - 1) + self.is_infinite().as_bit(),
            ),
        };
        let number = magnitude
            .lt(1.0 / 16384.0)
            .select(subnormal.to_i32(), normal);
        self.is_nan().select(
            number.literal(infinity | (1 << (fraction_bits - 1))),
            number,
        )
    }

    /// The `F32` of the half-precision float in the low 16 bits.
    pub fn half_to_f32(self) -> Self {
        (self & 0xffff).convert(Convert::FromHalf, Type::F32)
    }

    /// [`Convert::FromHalf`] in other operations.
    pub(crate) fn decode_half(self) -> Self {
        let (magnitude, sign) = (self & 0x7fff, (self & 0x8000) << 16);
        let quiet = magnitude.gt(0x7c00).select(self.literal(1 << 22), 0);
        (magnitude.decode_small_float(10).bits() | sign | quiet).as_float()
    }

    /// [`Convert::ToHalf`] in other operations.
    pub(crate) fn encode_half(self) -> Self {
        self.signed_half(Rounding::NearestEven)
            | self.is_nan().select(self.bits().bit_field(13, 9), 0)
    }

    fn signed_half(self, rounding: Rounding) -> Self {
        self.encode_small_float(10, rounding) | ((self.bits() >> 16) & 0x8000)
    }

    /// The bits of a float as a half-precision one.
    pub fn to_half(self, rounding: Rounding) -> Self {
        if self.ty() == Type::F64 {
            // Rounding to odd first makes the second rounding the only one that counts.
            let cut = self.to_f32_toward_zero();
            return (cut.bits() | cut.to_float(Type::F64).ne(self).as_bit())
                .as_float()
                .to_half(rounding);
        }
        match rounding {
            Rounding::NearestEven => self.convert(Convert::ToHalf, Type::I32),
            Rounding::TowardZero => self.signed_half(rounding),
        }
    }
}
