//! Conversions between integers and floats.

use crate::support::{fold, integers};
use scoria_ir::{Rounding, Type};

#[test]
fn integers_become_the_nearest_float() {
    for n in integers() {
        assert_eq!(
            fold(Type::I32, n, |n| n.unsigned_to_float(Type::F32)),
            (n as u32 as f32).to_bits().into()
        );
        assert_eq!(
            fold(Type::I32, n, |n| n.unsigned_to_float(Type::F64)),
            f64::from(n as u32).to_bits()
        );
        assert_eq!(
            fold(Type::I64, n, |n| n.unsigned_to_float(Type::F32)),
            (n as f32).to_bits().into()
        );
        assert_eq!(
            fold(Type::I64, n, |n| n.unsigned_to_float(Type::F64)),
            (n as f64).to_bits()
        );
        assert_eq!(
            fold(Type::I64, n, |n| n.signed_to_float(Type::F32)),
            (n as i64 as f32).to_bits().into()
        );
        assert_eq!(
            fold(Type::I64, n, |n| n.signed_to_float(Type::F64)),
            (n as i64 as f64).to_bits()
        );
    }
    // Rounded to `f64` first, this would be a tie, and go down.
    let above_tie = (1 << 60) + (1 << 36) + 1;
    assert_eq!(
        fold(Type::I64, above_tie, |n| n.unsigned_to_float(Type::F32)),
        (above_tie as f32).to_bits().into()
    );
}

#[test]
fn floats_become_integers_toward_zero_and_saturate() {
    for x in integers().flat_map(|n| [n as f64, n as i64 as f64 * 0.75, n as f64 * -4.0]) {
        for (ty, bits, x) in [
            (Type::F64, x.to_bits(), x),
            (Type::F32, (x as f32).to_bits().into(), (x as f32).into()),
        ] {
            assert_eq!(
                fold(ty, bits, |x| x.to_unsigned(Type::I32)) as u32,
                x as u32,
                "{x}"
            );
            assert_eq!(
                fold(ty, bits, |x| x.to_signed(Type::I32)) as i32,
                x as i32,
                "{x}"
            );
            assert_eq!(
                fold(ty, bits, |x| x.to_unsigned(Type::I64)),
                x as u64,
                "{x}"
            );
            assert_eq!(
                fold(ty, bits, |x| x.to_signed(Type::I64)) as i64,
                x as i64,
                "{x}"
            );
        }
    }
}

#[test]
fn every_half_decodes_and_is_rounded_to() {
    let value = |half: u64| match half >> 10 {
        0 => half as f64 / f64::from(1 << 24),
        exponent => (1024 + (half & 1023)) as f64 * 2f64.powi(exponent as i32 - 25),
    };
    let nearest = |x: f64| fold(Type::F64, x.to_bits(), |x| x.to_half(Rounding::NearestEven));
    let truncated = |x: f64| fold(Type::F64, x.to_bits(), |x| x.to_half(Rounding::TowardZero));
    for half in 0..0x7c00 {
        let exact = value(half);
        let tie = (value(half) + value(half + 1)) / 2.0;
        assert_eq!(
            fold(Type::I32, half | 0x8000, |half| half.half_to_f32()),
            (-exact as f32).to_bits().into()
        );
        assert_eq!(
            [exact, tie.next_down(), tie, tie.next_up()].map(nearest),
            [half, half, half + half % 2, half + 1]
        );
        assert_eq!(
            [exact, -value(half + 1).next_down()].map(truncated),
            [half, half | 0x8000]
        );
    }
    assert_eq!(
        [1e30, f64::INFINITY, f64::NAN].map(truncated),
        [0x7bff, 0x7c00, 0x7e00]
    );
}
