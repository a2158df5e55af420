//! Evaluates a function of the IR by constant folding.

use scoria_ir::{Builder, Type, Val};

pub type Unary = for<'b> fn(Val<'b>) -> Val<'b>;
pub type Binary = for<'b> fn(Val<'b>, Val<'b>) -> Val<'b>;

pub fn fold(ty: Type, bits: u64, function: Unary) -> u64 {
    function(Builder::new(8).constant(ty, bits))
        .as_const()
        .expect("constants fold")
}

pub fn fold_pair(ty: Type, [x, y]: [u64; 2], function: Binary) -> u64 {
    let b = Builder::new(8);
    function(b.constant(ty, x), b.constant(ty, y))
        .as_const()
        .expect("constants fold")
}

/// The neighbours of each power of two and of its negation, and some scattered patterns.
pub fn integers() -> impl Iterator<Item = u64> + Clone {
    let edges = (0..64).flat_map(|bit| [(1u64 << bit) - 1, 1 << bit, (1 << bit) + 1]);
    let scattered =
        (1..64u64).map(|number| number.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (number % 40));
    edges
        .chain(scattered)
        .flat_map(|number| [number, number.wrapping_neg()])
}
