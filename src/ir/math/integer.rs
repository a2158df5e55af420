//! Division, bit counts and bit fields, on `I32` and `I64`.

use crate::{Operand, Type, Val};

impl<'b> Val<'b> {
    fn width(self) -> u32 {
        self.ty().bytes() * 8
    }

    /// Division by zero gives all ones.
    /// SIMD units have no integer division, so 32-bit variables are divided as `F64`s, which hold
    /// them exactly.
    pub fn div_unsigned(self, divisor: impl Operand<'b>) -> Self {
        let divisor = divisor.like(self);
        match divisor.as_const() {
            Some(constant) if constant.is_power_of_two() => self >> constant.trailing_zeros(),
            // Specialisation constants are evaluated by folding, which a loop would defeat.
            Some(constant) if let Some(dividend) = self.as_const() => {
                self.literal(dividend.checked_div(constant).unwrap_or(u64::MAX))
            }
            _ if self.ty() == Type::I64 => self.long_division(divisor),
            Some(constant @ 1..) => self.div_by_constant(constant),
            _ => {
                let quotient =
                    self.unsigned_to_float(Type::F64) / divisor.unsigned_to_float(Type::F64);
                // The quotient is moved into the signed range for the conversion, and back after
                // it.
                divisor.eq(0).select(
                    self.literal(-1),
                    (quotient.floor() - 2_147_483_648.0).to_i32() ^ i32::MIN,
                )
            }
        }
    }

    /// Multiplies an `I32` by the reciprocal, rounded up to 33 bits (Granlund and Montgomery).
    /// Its top bit is always set, and is applied as an addition.
    fn div_by_constant(self, divisor: u64) -> Self {
        let shift = divisor.next_power_of_two().ilog2();
        let reciprocal = (1u128 << (32 + shift)).div_ceil(divisor.into()) as u32;
        let dividend = self.zero_extend();
        ((((dividend * reciprocal) >> 32) + dividend) >> shift).low()
    }

    /// Restoring division, one bit in each round.
    fn long_division(self, divisor: Self) -> Self {
        let b = self.builder();
        let quotient = b.variable(self);
        let remainder = b.variable(b.u64(0));
        b.for_each(b.u32(64), |_| {
            let shifted = (remainder.get() << 1) | (quotient.get() >> 63);
            // A remainder with its top bit set has overflowed in the shift, so the divisor fits.
            let fits = shifted.ge_unsigned(divisor) | remainder.get().lt(0);
            remainder.set(fits.select(shifted - divisor, shifted));
            quotient.set((quotient.get() << 1) | fits.select(b.u64(1), 0));
        });
        quotient.get()
    }

    pub fn rem_unsigned(self, divisor: impl Operand<'b>) -> Self {
        let divisor = divisor.like(self);
        match divisor.as_const() {
            Some(constant) if constant.is_power_of_two() => self & (constant - 1),
            _ => self - self.div_unsigned(divisor) * divisor,
        }
    }

    pub fn div_signed(self, divisor: Self) -> Self {
        let magnitude = self.abs().div_unsigned(divisor.abs());
        (self ^ divisor).lt(0).select(-magnitude, magnitude)
    }

    /// Has the sign of `self`.
    pub fn rem_signed(self, divisor: Self) -> Self {
        let magnitude = self.abs().rem_unsigned(divisor.abs());
        self.lt(0).select(-magnitude, magnitude)
    }

    /// Has the sign of `divisor`.
    pub fn mod_signed(self, divisor: Self) -> Self {
        let remainder = self.rem_signed(divisor);
        (remainder.ne(0) & (remainder ^ divisor).lt(0)).select(remainder + divisor, remainder)
    }

    /// The upper half of the unsigned product.
    pub fn mul_high(self, other: Self) -> Self {
        if self.ty() == Type::I32 {
            return (self.zero_extend() * other.zero_extend()).high();
        }
        // Schoolbook multiplication, with digits of 32 bits.
        let halves = |value: Self| (value & u32::MAX, value >> 32);
        let (a_low, a_high) = halves(self);
        let (b_low, b_high) = halves(other);
        let middle = a_high * b_low + ((a_low * b_low) >> 32);
        a_high * b_high + (middle >> 32) + ((a_low * b_high + (middle & u32::MAX)) >> 32)
    }

    /// The upper half of the signed product.
    /// Read as unsigned, a negative factor is too large by 2^width, which adds the other factor to
    /// the upper half.
    pub fn mul_high_signed(self, other: Self) -> Self {
        self.mul_high(other) - self.lt(0).select(other, 0) - other.lt(0).select(self, 0)
    }

    /// The population count, as an `I32`.
    pub fn count_ones(self) -> Self {
        if self.ty() == Type::I64 {
            return self.low().count_ones() + self.high().count_ones();
        }
        // Sums neighbouring fields of 1, 2 and 4 bits in parallel.
        // The product then adds the four bytes into the top one.
        let pairs = self - ((self >> 1) & 0x5555_5555);
        let nibbles = (pairs & 0x3333_3333) + ((pairs >> 2) & 0x3333_3333);
        (((nibbles + (nibbles >> 4)) & 0x0f0f_0f0f) * 0x0101_0101) >> 24
    }

    /// The position of the highest set bit as an `I32`, or -1.
    pub fn highest_bit(self) -> Self {
        if self.ty() == Type::I64 {
            return self
                .high()
                .ne(0)
                .select(self.high().highest_bit() + 32, self.low().highest_bit());
        }
        // The answer is the exponent of the number as a float.
        // Clearing the bit below each set bit stops the conversion from rounding up to the next
        // power of two.
        let exponent = ((self & !(self >> 1)).to_f32().bits() >> 23) - 127;
        self.lt(0).select(self.literal(31), exponent.max(-1))
    }

    /// The position of the lowest set bit as an `I32`, or -1.
    pub fn trailing_zeros(self) -> Self {
        (self & -self).highest_bit()
    }

    /// Swaps neighbouring bits, then pairs of bits, and so on up to the halves.
    pub fn reverse_bits(self) -> Self {
        let mut value = self;
        for step in 0..self.width().ilog2() {
            let distance = 1u32 << step;
            // The lower field of each two: 0x5555..., 0x3333..., 0x0f0f... and so on.
            let mask = u64::MAX / ((1 << distance) + 1);
            value = ((value >> distance) & mask) | ((value & mask) << distance);
        }
        value
    }

    /// A mask of the lowest `self` bits, from none up to the whole width.
    pub fn low_mask(self) -> Self {
        self.ge_unsigned(self.width())
            .select(self.literal(-1), (self.literal(1) << self) - 1)
    }

    pub fn bit_field(self, offset: u32, count: u32) -> Self {
        (self >> offset) & self.literal(count).low_mask()
    }

    pub fn signed_bit_field(self, offset: u32, count: u32) -> Self {
        (self << (self.width() - offset - count)).shr_signed(self.width() - count)
    }
}
