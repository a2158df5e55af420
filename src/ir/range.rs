//! Upper bounds of unsigned integers, which decide many bounds checks while the code is built.

use super::{Binary, Op, Type, Val};

/// How many instructions back a bound is looked for.
pub(super) const DEPTH: u32 = 6;

fn bound(value: Val, depth: u32) -> u64 {
    let any = Type::I32.ones();
    let of = |index| if depth == 0 { any } else { bound(value.arg(index), depth - 1) };
    let constant = || value.arg(1).as_const();
    let bound = match value.op() {
        Op::Const(bits) => bits,
        Op::Lane => (value.builder().lanes() - 1).into(),
        Op::Binary(Binary::And | Binary::MinUnsigned) => of(0).min(of(1)),
        Op::Binary(Binary::Add | Binary::Or) => of(0) + of(1),
        Op::Binary(Binary::Mul) => of(0) * of(1),
        Op::Binary(Binary::Shl) => constant().map_or(any, |amount| of(0) << (amount % 32)),
        Op::Binary(Binary::Shr) => of(0) >> constant().map_or(0, |amount| amount % 32),
        _ => any,
    };
    bound.min(any)
}

/// No lane of the value, running or not, is greater as an unsigned number.
pub(super) fn upper_bound(value: Val) -> u64 {
    if value.ty() == Type::I32 { bound(value, DEPTH) } else { value.ty().ones() }
}
