//! Exponentials, logarithms and trigonometry on `F32`: range reduction, then a truncated Taylor
//! series.
//!
//! The coefficients are computed from their formulas, so there are no fitted tables.
//! The number of terms meets the bounds of Vulkan's "Precision of Individual Operations". Any
//! change here changes the pictures that users have pinned.

use crate::{Type, Val};
use std::f64::consts::{FRAC_1_PI, FRAC_PI_2, FRAC_PI_4, LN_2, LOG2_E, PI, SQRT_2};

fn factorial(n: i32) -> f64 {
    (1..=n).map(f64::from).product()
}

/// -1 to the power of `term`.
fn alternating(term: i32) -> f64 {
    if term % 2 == 0 { 1.0 } else { -1.0 }
}

impl Val<'_> {
    /// The polynomial whose coefficient of `self^n` is `coefficient(n)`, by Horner's rule.
    fn series(self, terms: i32, coefficient: impl Fn(i32) -> f64) -> Self {
        let mut sum = self.literal(coefficient(terms - 1));
        for term in (0..terms - 1).rev() {
            sum = sum.fma(self, coefficient(term));
        }
        sum
    }

    /// `self` times two to the power of an `I32`, for either float.
    pub fn ldexp(self, exponent: Self) -> Self {
        let bias: i32 = if self.ty().is_wide() { 1023 } else { 127 };
        let power = |exponent: Self| match self.ty() {
            Type::F64 => ((exponent + bias).zero_extend() << 52).as_float(),
            _ => ((exponent + bias) << 23).as_float(),
        };
        // The whole power may not be a normal float, so it is applied as three factors that are.
        let exponent = exponent.clamp(3 - 3 * bias, 3 * bias);
        let last = exponent.clamp(1 - bias, bias);
        let middle = (exponent - last).clamp(1 - bias, bias);
        self * power(exponent - last - middle) * power(middle) * power(last)
    }

    /// The fraction in [0.5, 1) and the `I32` exponent, for either float.
    pub fn frexp(self) -> (Self, Self) {
        let (fraction_bits, bias) = if self.ty().is_wide() {
            (52, 1023u64)
        } else {
            (23, 127)
        };
        let tiny = self
            .abs()
            .lt(self.builder().constant(self.ty(), 1 << fraction_bits));
        // Scaling by 2^60 makes a subnormal number normal.
        let bits = tiny.select(self * (1u64 << 60), self).bits();
        let exponent_mask = (2 * bias + 1) << fraction_bits;
        let exponent = ((bits & exponent_mask) >> fraction_bits).low() - (bias - 1);
        let fraction = ((bits & !exponent_mask) | ((bias - 1) << fraction_bits)).as_float();
        let ordinary = self.ne(0) & self.abs().lt(f64::INFINITY);
        (
            ordinary.select(fraction, self),
            ordinary.select(tiny.select(exponent - 60, exponent), 0),
        )
    }

    /// `2^whole * e^(fraction * ln 2)`, with the fraction within 0.5 of zero.
    /// Results below the normal range are zero.
    pub fn exp2(self) -> Self {
        // With the constant first, a NaN passes through.
        let x = self.literal(128).min(self.literal(-127).max(self));
        let whole = x.round_even();
        // `2^whole`, built in the exponent field. 2^128 does not fit, so its last doubling is done
        // below.
        let scale = ((whole.min(127).to_i32() + 127) << 23).as_float();
        let near_one =
            (x - whole).series(7, |n| (0..n).map(|_| LN_2).product::<f64>() / factorial(n));
        whole.gt(127).select(near_one + near_one, near_one) * scale
    }

    /// `exponent + log2(m)`, with the mantissa `m` between `sqrt(1/2)` and `sqrt(2)`.
    /// With `r = (m - 1) / (m + 1)`, `ln(m)` is `2 * (r + r^3/3 + r^5/5 + ...)`.
    pub fn log2(self) -> Self {
        let tiny = self.lt(f32::MIN_POSITIVE);
        // Scaling by 2^24 makes a subnormal number normal.
        let bits = tiny.select(self * (1 << 24), self).bits();
        let exponent = (bits - ((SQRT_2 / 2.0) as f32).to_bits()).shr_signed(23);
        let mantissa = (bits - (exponent << 23)).as_float();
        let ratio = (mantissa - 1) / (mantissa + 1);
        let series = (ratio * ratio).series(5, |n| 2.0 * LOG2_E / f64::from(2 * n + 1));
        let result = ratio.fma(series, tiny.select(exponent - 24, exponent).to_f32());
        let result = self.lt(f64::INFINITY).select(result, self);
        self.lt(0).select(
            self.literal(f64::NAN),
            self.eq(0).select(self.literal(f64::NEG_INFINITY), result),
        )
    }

    pub fn exp(self) -> Self {
        (self * LOG2_E).exp2()
    }

    pub fn ln(self) -> Self {
        self.log2() * LN_2
    }

    pub fn pow(self, exponent: Self) -> Self {
        exponent
            .eq(0)
            .select(self.literal(1), (self.log2() * exponent).exp2())
    }

    /// The sine of `self - half_turns * pi`, which is within a quarter turn of zero, negated if
    /// `flips` is odd.
    fn reduced_sine(self, half_turns: Self, flips: Self) -> Self {
        // Cody-Waite reduction: pi is subtracted in two parts, the nearest `F32` and the rest.
        let pi_high = f64::from(PI as f32);
        let reduced = half_turns.fma(pi_high - PI, half_turns.fma(-pi_high, self));
        // Huge arguments cannot be reduced. Clamping to just over pi/2 keeps the result a sine.
        let x = self.literal(1.6).min(self.literal(-1.6).max(reduced));
        let square = x * x;
        // x - x^3/3! + x^5/5! - ...
        let sine = (x * square).fma(
            square.series(5, |n| -alternating(n) / factorial(2 * n + 3)),
            x,
        );
        (sine.bits() ^ (flips.to_i32() << 31)).as_float()
    }

    pub fn sin(self) -> Self {
        let half_turns = (self * FRAC_1_PI).round_even();
        self.reduced_sine(half_turns, half_turns)
    }

    pub fn cos(self) -> Self {
        let flips = self.fma(FRAC_1_PI, 0.5).round_even();
        self.reduced_sine(flips - 0.5, flips)
    }

    pub fn tan(self) -> Self {
        self.sin() / self.cos()
    }

    /// The angle of the point (`x`, `self`).
    pub fn atan2(self, x: Self) -> Self {
        let small = self.abs().min(x.abs());
        let large = self.abs().max(x.abs());
        let slope = small
            .eq(large)
            .select(large.eq(0).select(large, 1), small / large);
        // Above tan(pi/8), atan(s) is pi/4 + atan((s - 1) / (s + 1)), which converges faster.
        let past_eighth = slope.gt(SQRT_2 - 1.0);
        let t = past_eighth.select((slope - 1) / (slope + 1), slope);
        // t - t^3/3 + t^5/5 - ...
        let series = (t * t).series(8, |n| alternating(n) / f64::from(2 * n + 1));
        let octant = t.fma(series, past_eighth.select(t.literal(FRAC_PI_4), 0));
        let quadrant = self
            .abs()
            .gt(x.abs())
            .select(t.literal(FRAC_PI_2) - octant, octant);
        let angle = x
            .bits()
            .lt(0)
            .select(t.literal(PI) - quadrant, quadrant)
            .copy_sign(self);
        self.is_nan().select(self, angle)
    }

    pub fn atan(self) -> Self {
        self.atan2(self.literal(1))
    }

    pub fn asin(self) -> Self {
        self.atan2((-self).fma(self, 1).sqrt())
    }

    pub fn acos(self) -> Self {
        (-self).fma(self, 1).sqrt().atan2(self)
    }

    pub fn sinh(self) -> Self {
        // Near zero the two exponentials would cancel, so the series is used there.
        let near_zero = self * (self * self).series(4, |n| 1.0 / factorial(2 * n + 1));
        self.abs()
            .lt(0.5)
            .select(near_zero, (self.exp() - (-self).exp()) * 0.5)
    }

    pub fn cosh(self) -> Self {
        (self.exp() + (-self).exp()) * 0.5
    }

    pub fn tanh(self) -> Self {
        // Beyond 10 the result rounds to 1, and the clamp avoids infinity over infinity.
        let x = self.literal(10).min(self.literal(-10).max(self));
        x.sinh() / x.cosh()
    }

    pub fn asinh(self) -> Self {
        (self.abs() + self.fma(self, 1).sqrt()).ln().copy_sign(self)
    }

    pub fn acosh(self) -> Self {
        (self + self.fma(self, -1).sqrt()).ln()
    }

    pub fn atanh(self) -> Self {
        ((self + 1) / (self.literal(1) - self)).ln() * 0.5
    }
}
