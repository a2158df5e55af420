//! Exponentials, logarithms and trigonometry against the host's, in `f64`.

use crate::support::{Binary, Unary, fold, fold_pair};
use scoria_ir::Type;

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

/// `bound` gives the error that is allowed, from the argument and the exact result.
#[track_caller]
fn within(
    function: Unary,
    exact: fn(f64) -> f64,
    inputs: impl Iterator<Item = f32>,
    bound: fn(f64, f64) -> f64,
) {
    for x in inputs {
        let found = f64::from(apply(function, x));
        let exact = exact(x.into());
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
