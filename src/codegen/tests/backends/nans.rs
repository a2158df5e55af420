//! NaNs have the same bits on every CPU: a new one is negative, and any other keeps its sign and
//! its payload.

use crate::support::{LANES, ROW, Target, address_of, address_of_mut, compile};
use scoria_ir::{Rounding, Space, Type, Val};

const NEW: u32 = 0xffc0_0000;
const SIGN: u32 = 1 << 31;
const QUIET: u32 = 1 << 22;
const INFINITY: u32 = f32::INFINITY.to_bits();
const TWO: u32 = 2f32.to_bits();

/// Quiet and signalling, of both signs. A half holds each payload.
const NANS: [u32; 4] = [0x7fc0_0000, NEW, 0x7f81_4000, 0xffe2_2000];

/// A function of three floats.
type Formula = for<'b> fn([Val<'b>; 3]) -> Val<'b>;

/// Checks the result for each row of operands, with each operand varying and uniform.
#[track_caller]
fn check(formula: Formula, rows: &[([u32; 3], u32)]) {
    check_kinds(formula, rows, 0..8);
}

/// Each of `kinds` has a bit for each operand that is uniform.
#[track_caller]
fn check_kinds(formula: Formula, rows: &[([u32; 3], u32)], kinds: std::ops::Range<u32>) {
    for target in Target::all() {
        for uniform in kinds.clone() {
            let code = compile(target, |b| {
                let operands = [0, 1, 2].map(|index| match uniform >> index & 1 {
                    0 => (b.argument(0)).load_lanes(Type::F32, Space::Constant, index * ROW),
                    _ => (b.argument(0)).load(Type::F32, Space::Constant, index * ROW),
                });
                b.argument(1).store_lanes(0, formula(operands));
            });
            for &(operands, expected) in rows {
                let inputs = operands.map(|bits| [bits; LANES]);
                let mut results = [0u32; LANES];
                // SAFETY: the function above stays within what these arguments point at.
                unsafe { code.call([address_of(&inputs), address_of_mut(&mut results), 0, 0]) };
                let last = results[target.lanes() as usize - 1];
                assert!(
                    [results[0], last] == [expected; 2],
                    "{target:?}, uniform {uniform:03b}: {operands:x?} gives {last:#x}"
                );
            }
        }
    }
}

/// A row for each NaN in each of these operands. The others are numbers.
fn passing_through(operands: &[usize], result: fn(u32) -> u32) -> Vec<([u32; 3], u32)> {
    let mut rows = Vec::new();
    for &operand in operands {
        for nan in NANS {
            let mut row = [TWO; 3];
            row[operand] = nan;
            rows.push((row, result(nan)));
        }
    }
    rows
}

fn quieted(nan: u32) -> u32 {
    nan | QUIET
}

#[test]
fn an_invalid_operation_makes_a_negative_nan() {
    check(|[a, b, _]| a + b, &[([INFINITY, INFINITY | SIGN, 0], NEW)]);
    check(|[a, b, _]| a - b, &[([INFINITY, INFINITY, 0], NEW)]);
    check(|[a, b, _]| a * b, &[([INFINITY, 0, 0], NEW)]);
    check(|[a, b, _]| a / b, &[([0, 0, 0], NEW)]);
    check(|[a, ..]| a.sqrt(), &[([TWO | SIGN, 0, 0], NEW)]);
    check(|[a, b, c]| a.fma(b, c), &[([0, INFINITY, TWO], NEW)]);
    check(|[a, ..]| a.literal(0.0) / a.literal(0.0), &[([0; 3], NEW)]);
    check(
        |[a, b, _]| (a.to_float(Type::F64) / b.to_float(Type::F64)).to_f32(),
        &[([0; 3], NEW)],
    );
}

#[test]
fn a_new_nan_goes_on_as_any_other() {
    check(|[a, b, _]| -(a / b), &[([0; 3], NEW ^ SIGN)]);
    check(|[a, b, _]| (a / b).abs(), &[([0; 3], NEW ^ SIGN)]);
    check(|[a, b, c]| (a / b).abs() * c, &[([0; 3], NEW ^ SIGN)]);
    check(|[a, b, c]| c.min(a / b).floor(), &[([0; 3], NEW)]);
    check(|[a, b, c]| c.copy_sign(a / b), &[([0, 0, TWO], TWO | SIGN)]);
    check(
        |[a, b, _]| (a / b).to_half(Rounding::NearestEven).as_float(),
        &[([0; 3], 0xfe00)],
    );
}

#[test]
fn arithmetic_keeps_the_sign_and_the_payload_of_a_nan() {
    let rows = passing_through(&[0, 1, 2], quieted);
    check(|[a, b, c]| a * b + c, &rows);
    check(|[a, b, c]| a - b / c, &rows);
    check(|[a, b, c]| a.fma(b, c), &rows);
    check(|[a, b, c]| (a + b).fma(c, a.literal(1)).sqrt(), &rows);
    check(
        |[a, b, c]| (a * b).to_half(Rounding::NearestEven).half_to_f32() * c,
        &rows,
    );
    let flipped = passing_through(&[0], |nan| quieted(nan) ^ SIGN);
    check(|[a, b, _]| -a * b, &flipped);
}

#[test]
fn a_choice_keeps_a_nan_whole() {
    let mut rows = passing_through(&[2], |nan| nan);
    rows.push(([0, 0, TWO], NEW));
    check(|[a, b, c]| a.eq(0).select(a / b, c), &rows);
}

#[test]
fn a_loop_carries_nans() {
    let mut rows = passing_through(&[0, 1, 2], quieted);
    rows.push(([TWO, INFINITY, 0], NEW));
    let sum_of_products: Formula = |[start, a, factor]| {
        let b = start.builder();
        let done = b.begin_scope();
        let (again, params) = b.begin_loop(&[start, b.argument(2).low()]);
        let sum = a.fma(factor, params[0]);
        b.begin_if(params[1].eq(2));
        b.jump_with(done, &[sum]);
        b.end();
        b.jump_with(again, &[sum, params[1] + 1]);
        b.end();
        b.end()[0]
    };
    check(sum_of_products, &rows);
}

/// An x86 without the instruction flips the sign, and so may uniform factors.
#[test]
fn a_fused_negation_keeps_the_sign_of_a_nan() {
    #[cfg(target_arch = "x86_64")]
    if !std::arch::is_x86_feature_detected!("fma") {
        return eprintln!("this CPU has no fused multiply-add");
    }
    let rows = passing_through(&[0, 1, 2], quieted);
    check_kinds(|[a, b, c]| (-a).fma(b, c), &rows, 0..1);
    check_kinds(|[a, b, c]| a.fma(-b, c), &rows, 0..1);
}
