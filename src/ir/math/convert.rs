//! Conversions between integers and floats of every width, correctly rounded.
//! Out of range they saturate.

use crate::{Convert, Type, Val};

const TWO_31: f64 = 2_147_483_648.0;
const TWO_32: f64 = 4_294_967_296.0;

/// The width of the fraction field of an `F32`.
const F32_FRACTION_BITS: u32 = 23;
/// The exponent bias of an `F32` (127) less that of a float with five exponent bits (15), in the
/// position of an `F32`'s exponent.
const REBIAS: i32 = (127 - 15) << F32_FRACTION_BITS;
/// The smallest normal number of a float with five exponent bits: 2^-14.
const SMALLEST_NORMAL: f64 = 1.0 / 16384.0;

// The fields of a half-precision float.
const HALF_SIGN: u32 = 0x8000;
const HALF_MAGNITUDE: u32 = 0x7fff;
const HALF_INFINITY: u32 = 0x7c00;
const HALF_FRACTION_BITS: u32 = 10;

/// A rounding mode of IEEE 754.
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

    /// A float of a smaller magnitude than `limit` becomes the zero of its sign.
    pub fn flush_below(self, limit: f64) -> Self {
        let zero = (self.bits() & self.literal(-0.0).bits()).as_float();
        self.abs().lt(limit).select(zero, self)
    }

    /// A denormal becomes the zero of its sign.
    pub fn flush_denormal(self) -> Self {
        self.flush_below(match self.ty() {
            Type::F64 => f64::MIN_POSITIVE,
            _ => f32::MIN_POSITIVE.into(),
        })
    }

    /// The IR converts only signed `I32`s.
    /// Other integers are split into parts that convert exactly, and one last operation rounds
    /// their sum.
    pub fn unsigned_to_float(self, ty: Type) -> Self {
        match (self.ty(), ty) {
            (Type::I64, Type::F64) => self
                .high()
                .unsigned_to_float(ty)
                .fma(TWO_32, self.low().unsigned_to_float(ty)),
            (Type::I64, _) => {
                // Only the conversion to `F32` rounds.
                let exact = self.fit_into_f64(false).unsigned_to_float(Type::F64);
                exact.to_f32()
            }
            // Flipping the top bit subtracts 2^31, which brings the number into the signed range.
            (_, Type::F64) => (self ^ i32::MIN).to_float(ty) + TWO_31,
            _ => (self >> 16).to_f32().fma(65536, (self & 0xffff).to_f32()),
        }
    }

    /// Rounds an `I64` to odd, so that an `F64` holds it exactly.
    pub fn fit_into_f64(self, signed: bool) -> Self {
        let magnitude = if signed { self.abs() } else { self };
        // An `F64` holds 53 bits, so at most the lowest 11 must go.
        let odd = (self | ((self & 0x7ff) + 0x7ff)) & !0x7ff_u64;
        (magnitude >> 53).eq(0).select(self, odd)
    }

    pub fn signed_to_float(self, ty: Type) -> Self {
        if self.ty() == Type::I32 {
            return self.to_float(ty);
        }
        let magnitude = self.abs().unsigned_to_float(ty);
        self.lt(0).select(-magnitude, magnitude)
    }

    /// From a float, toward zero.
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

    /// From a float, toward zero.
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

    /// Narrows an `F64`. Where rounding to nearest went away from zero, it steps back by one ulp.
    pub fn to_f32_toward_zero(self) -> Self {
        let nearest = self.to_f32();
        let bits = nearest.bits();
        let went_up = nearest.to_float(Type::F64).abs().gt(self.abs());
        (bits - went_up.as_bit()).as_float()
    }

    /// Narrows an `F64` by rounding to odd, which makes a second rounding the only one that counts.
    pub(super) fn to_f32_odd(self) -> Self {
        let cut = self.to_f32_toward_zero();
        (cut.bits() | cut.to_float(Type::F64).ne(self).as_bit()).as_float()
    }

    /// Widens an unsigned float with five exponent bits above `fraction_bits`.
    pub fn decode_small_float(self, fraction_bits: u32) -> Self {
        let exponent_one = 1 << F32_FRACTION_BITS;
        let aligned = self << (F32_FRACTION_BITS - fraction_bits);
        let normal = aligned + REBIAS;
        // With an exponent of one, a subnormal gains an implicit leading bit.
        // Subtracting that normalises it.
        let subnormal = (aligned + (REBIAS + exponent_one)).as_float() - SMALLEST_NORMAL;
        // Infinity and NaN have the exponent 31. A second rebias makes that 255.
        let is_special = aligned.ge(31 * exponent_one);
        let not_subnormal = is_special.select(normal + REBIAS, normal).as_float();
        aligned.lt(exponent_one).select(subnormal, not_subnormal)
    }

    /// The inverse of [`Val::decode_small_float`], for the magnitude of an `F32`.
    pub fn encode_small_float(self, fraction_bits: u32, rounding: Rounding) -> Self {
        let magnitude = self.abs();
        let dropped = F32_FRACTION_BITS - fraction_bits;
        let infinity = 31u32 << fraction_bits;
        let rebiased = magnitude.bits() - REBIAS;
        // The number in units of the smallest subnormal.
        let steps = magnitude * f64::from(1u32 << (14 + fraction_bits));
        let (subnormal, normal) = match rounding {
            Rounding::NearestEven => {
                // Adds just under half a unit, and one more if the result is odd: ties go to even.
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
            .lt(SMALLEST_NORMAL)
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
        let magnitude = self & HALF_MAGNITUDE;
        let sign = (self & HALF_SIGN) << 16;
        // The top bit of the fraction makes a NaN quiet.
        let quiet = magnitude.gt(HALF_INFINITY).select(self.literal(1 << 22), 0);
        (magnitude.decode_small_float(HALF_FRACTION_BITS).bits() | sign | quiet).as_float()
    }

    /// [`Convert::ToHalf`] in other operations.
    pub(crate) fn encode_half(self) -> Self {
        let number = self.signed_half(Rounding::NearestEven);
        // A NaN keeps the nine bits of its payload that follow the quiet bit.
        number | self.is_nan().select(self.bits().bit_field(13, 9), 0)
    }

    fn signed_half(self, rounding: Rounding) -> Self {
        self.encode_small_float(HALF_FRACTION_BITS, rounding) | ((self.bits() >> 16) & HALF_SIGN)
    }

    /// The bits of a float as a half-precision one.
    pub fn to_half(self, rounding: Rounding) -> Self {
        if self.ty() == Type::F64 {
            return self.to_f32_odd().to_half(rounding);
        }
        match rounding {
            Rounding::NearestEven => self.convert(Convert::ToHalf, Type::I32),
            Rounding::TowardZero => self.signed_half(rounding),
        }
    }
}
