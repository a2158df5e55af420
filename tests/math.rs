//! The arithmetic that is built from the IR's operations.
//! The builder folds constants, so no device is needed.

use scoria_ir::{Builder, Rounding, Type, Val};

type Unary = for<'b> fn(Val<'b>) -> Val<'b>;
type Binary = for<'b> fn(Val<'b>, Val<'b>) -> Val<'b>;

fn fold(ty: Type, bits: u64, function: Unary) -> u64 {
    function(Builder::new(8).constant(ty, bits))
        .as_const()
        .expect("constants fold")
}

fn fold_pair(ty: Type, [x, y]: [u64; 2], function: Binary) -> u64 {
    let b = Builder::new(8);
    function(b.constant(ty, x), b.constant(ty, y))
        .as_const()
        .expect("constants fold")
}

fn apply(function: Unary, x: f32) -> f32 {
    f32::from_bits(fold(Type::F32, x.to_bits().into(), function) as u32)
}

fn apply_pair(function: Binary, pair: [f32; 2]) -> f32 {
    f32::from_bits(fold_pair(Type::F32, pair.map(|x| x.to_bits().into()), function) as u32)
}

fn ulp(exact: f64) -> f64 {
    let magnitude = exact.abs() as f32;
    f64::from(magnitude.next_up() - magnitude)
}

fn evenly(low: f32, high: f32) -> impl Iterator<Item = f32> + Clone {
    (0..=4001).map(move |step| low + (high - low) * (step as f32 / 4001.0))
}

/// Positive normal numbers of every magnitude.
fn magnitudes() -> impl Iterator<Item = f32> {
    (f32::MIN_POSITIVE.to_bits()..f32::MAX.to_bits())
        .step_by(500_009)
        .map(f32::from_bits)
}

/// The neighbours of each power of two and of its negation, and some scattered patterns.
fn integers() -> impl Iterator<Item = u64> + Clone {
    let edges = (0..64).flat_map(|bit| [(1u64 << bit) - 1, 1 << bit, (1 << bit) + 1]);
    let scattered =
        (1..64u64).map(|number| number.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (number % 40));
    edges
        .chain(scattered)
        .flat_map(|number| [number, number.wrapping_neg()])
}

/// `bound` gives the error that is allowed, from the argument and the exact result.
#[track_caller]
fn within(
    function: Unary,
    exact: fn(f64) -> f64,
    inputs: impl Iterator<Item = f32>,
    bound: fn(f64, f64) -> f64,
) {
    for x in inputs {
        let (found, exact) = (f64::from(apply(function, x)), exact(x.into()));
        assert!(
            (found - exact).abs() <= bound(x.into(), exact),
            "{x:e} gives {found:e}, not {exact:e}"
        );
    }
}

#[test]
fn exponentials_and_logarithms_keep_vulkans_bounds() {
    let exponential = |x: f64, exact| (3.0 + 2.0 * x.abs()) * ulp(exact);
    within(
        |x| x.exp2(),
        f64::exp2,
        evenly(-125.0, 127.9).chain(evenly(-1.0, 1.0)),
        exponential,
    );
    within(
        |x| x.exp(),
        f64::exp,
        evenly(-86.0, 88.0).chain(evenly(-1.0, 1.0)),
        exponential,
    );
    let logarithmic = |x, exact| {
        if (0.5..=2.0).contains(&x) {
            2f64.powi(-21)
        } else {
            3.0 * ulp(exact)
        }
    };
    within(
        |x| x.log2(),
        f64::log2,
        magnitudes().chain(evenly(0.25, 4.0)),
        logarithmic,
    );
    within(
        |x| x.ln(),
        f64::ln,
        magnitudes().chain(evenly(0.25, 4.0)),
        logarithmic,
    );
}

#[test]
fn trigonometry_is_far_better_than_vulkan_asks() {
    within(|x| x.sin(), f64::sin, evenly(-1000.0, 1000.0), |_, _| 3e-7);
    within(|x| x.cos(), f64::cos, evenly(-1000.0, 1000.0), |_, _| 3e-7);
    within(
        |x| x.tan(),
        f64::tan,
        evenly(-1.5, 1.5),
        |_, exact| 8.0 * ulp(exact),
    );
    within(
        |x| x.atan(),
        f64::atan,
        magnitudes().chain(evenly(-4.0, 4.0)),
        |_, exact| 4.0 * ulp(exact),
    );
    within(
        |x| x.asin(),
        f64::asin,
        evenly(-1.0, 1.0),
        |_, exact| 8.0 * ulp(exact),
    );
    within(
        |x| x.acos(),
        f64::acos,
        evenly(-1.0, 1.0),
        |_, exact| 8.0 * ulp(exact),
    );
    for (y, x) in evenly(-3.2, 3.2).map(f32::sin_cos) {
        assert!(
            (apply_pair(|y, x| y.atan2(x), [y, x]) - y.atan2(x)).abs() < 1e-6,
            "atan2({y}, {x})"
        );
    }
    assert!(magnitudes().all(|x| apply(|x| x.sin(), x).abs() <= 1.000_001));
}

#[test]
fn hyperbolic_functions_are_as_good_as_their_formulas() {
    let bound = |x: f64, exact: f64| (8.0 + 2.0 * x.abs()) * ulp(exact.abs().max(1.0));
    within(|x| x.sinh(), f64::sinh, evenly(-20.0, 20.0), bound);
    within(|x| x.cosh(), f64::cosh, evenly(-20.0, 20.0), bound);
    within(|x| x.tanh(), f64::tanh, evenly(-20.0, 20.0), bound);
    within(|x| x.asinh(), f64::asinh, evenly(-20.0, 20.0), bound);
    within(|x| x.acosh(), f64::acosh, evenly(1.0, 20.0), bound);
    within(|x| x.atanh(), f64::atanh, evenly(-0.99, 0.99), bound);
}

#[test]
fn the_ends_of_each_domain_are_exact() {
    let infinity = f32::INFINITY;
    assert_eq!(
        [-infinity, 0.0, 10.0, 128.0].map(|x| apply(|x| x.exp2(), x)),
        [0.0, 1.0, 1024.0, infinity]
    );
    let logarithms = [0.0, f32::from_bits(1), 1.0, 8.0, infinity].map(|x| apply(|x| x.log2(), x));
    assert_eq!(logarithms, [-infinity, -149.0, 0.0, 3.0, infinity]);
    assert_eq!(
        [[0.0, 2.0], [2.0, 0.0], [4.0, 0.5]].map(|pair| apply_pair(|x, y| x.pow(y), pair)),
        [0.0, 1.0, 2.0]
    );
    let functions: [Unary; 5] = [
        |x| x.exp2(),
        |x| x.log2(),
        |x| x.sin(),
        |x| x.atan(),
        |x| x.tanh(),
    ];
    assert!(
        functions
            .into_iter()
            .all(|function| apply(function, f32::NAN).is_nan())
    );
    assert!(apply(|x| x.log2(), -1.0).is_nan());
}

#[test]
fn ldexp_undoes_frexp() {
    for x in magnitudes().chain([
        0.0,
        f32::from_bits(1),
        f32::from_bits(0x12345),
        -3.0,
        f32::MAX,
    ]) {
        assert_eq!(apply(|x| x.frexp().0.ldexp(x.frexp().1), x), x);
        assert!(
            x == 0.0 || (0.5..1.0).contains(&apply(|x| x.frexp().0, x).abs()),
            "{x:e}"
        );
    }
}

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
        let (exact, tie) = (value(half), (value(half) + value(half + 1)) / 2.0);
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
        let (x, y) = (i64::from(x as i32), i64::from(y as i32));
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
        let (unsigned, signed) = (
            u128::from(x) * u128::from(y),
            i128::from(x as i64) * i128::from(y as i64),
        );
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
