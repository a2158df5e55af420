//! Division, wide products and bit counts.

use crate::support::{fold, fold_pair, integers};
use scoria_ir::Type;

#[test]
fn division_of_32_bits_is_exact() {
    let words = || {
        integers()
            .map(|n| n as u32)
            .collect::<std::collections::BTreeSet<_>>()
    };
    for (x, y) in words()
        .into_iter()
        .flat_map(|x| words().into_iter().skip(1).map(move |y| (x, y)))
    {
        let of = |function| fold_pair(Type::I32, [x.into(), y.into()], function) as u32;
        assert_eq!(
            [of(|x, y| x.div_unsigned(y)), of(|x, y| x.rem_unsigned(y))],
            [x / y, x % y],
            "{x}, {y}"
        );
        let x = i64::from(x as i32);
        let y = i64::from(y as i32);
        let signed = [
            of(|x, y| x.div_signed(y)),
            of(|x, y| x.rem_signed(y)),
            of(|x, y| x.mod_signed(y)),
        ];
        assert_eq!(
            signed,
            [x / y, x % y, (x % y + y) % y].map(|result| result as u32),
            "{x}, {y}"
        );
    }
    assert_eq!(
        fold_pair(Type::I32, [7, 0], |x, y| x.div_unsigned(y)),
        u32::MAX.into()
    );
}

#[test]
fn wide_products_are_exact() {
    for (x, y) in integers()
        .step_by(5)
        .flat_map(|x| integers().step_by(7).map(move |y| (x, y)))
    {
        let unsigned = u128::from(x) * u128::from(y);
        let signed = i128::from(x as i64) * i128::from(y as i64);
        assert_eq!(
            fold_pair(Type::I64, [x, y], |x, y| x.mul_high(y)),
            (unsigned >> 64) as u64
        );
        assert_eq!(
            fold_pair(Type::I64, [x, y], |x, y| x.mul_high_signed(y)),
            (signed >> 64) as u64
        );
        let narrow = i64::from(x as i32) * i64::from(y as i32);
        assert_eq!(
            fold_pair(Type::I32, [x, y], |x, y| x.mul_high_signed(y)),
            narrow as u64 >> 32
        );
    }
}

#[test]
fn bits_are_counted_found_and_reversed() {
    for (ty, n) in integers().flat_map(|n| [(Type::I64, n), (Type::I32, n & 0xffff_ffff)]) {
        assert_eq!(fold(ty, n, |n| n.count_ones()), n.count_ones().into());
        assert_eq!(
            fold(ty, n, |n| n.highest_bit()) as u32,
            n.checked_ilog2().unwrap_or(u32::MAX)
        );
        assert_eq!(
            fold(ty, n, |n| n.trailing_zeros()) as u32,
            if n == 0 { u32::MAX } else { n.trailing_zeros() }
        );
        assert_eq!(
            fold(ty, n, |n| n.reverse_bits()),
            n.reverse_bits() >> (64 - ty.bytes() * 8)
        );
    }
}
