//! Keeps an array of halves as 32-bit floats, which moves the conversions from its loads to its
//! stores. A tile in shared memory is written once and read many times.
//!
//! Each half of such an array has a word to itself anyway. Converting makes a signalling NaN quiet.
//! So either all its loads must convert anyway, or all its stores must have. Needs SSA form.

use super::rewriter::rewrite;
use crate::analysis::{Array, ArrayAccess, Ranges, find_arrays};
use crate::{
    Access, Binary, Convert, Function, Op, Regions, Rounding, Type, Uniformity, Value, ValueMap,
};

const FROM_HALF: Op = Op::Convert(Convert::FromHalf);

/// Looks through the mask that cuts a word down to its half.
fn unmasked(function: &Function, value: Value) -> Value {
    match (function[value].op, &function[value].args[..]) {
        (Op::Binary(Binary::And), &[word, mask]) if function.constant(mask) == Some(0xffff) => word,
        _ => value,
    }
}

/// The accesses of the arrays that can be widened.
fn widened_accesses(function: &Function, batches: u32) -> Vec<ArrayAccess> {
    let mut arrays = find_arrays(function);
    let mut is_converted = ValueMap::new(function, false);
    let mut has_other_use = ValueMap::new(function, false);
    let is_no_mask = |&(value, _): &(Value, _)| unmasked(function, value) == value;
    for (_, inst) in function.iter().filter(is_no_mask) {
        for arg in inst.args.iter().map(|&arg| unmasked(function, arg)) {
            is_converted[arg] |= inst.op == FROM_HALF;
            has_other_use[arg] |= inst.op != FROM_HALF;
        }
    }
    let stores_no_other = |site: &ArrayAccess| {
        let stored = function[site.value]
            .args
            .get(3)
            .map(|&stored| function[stored].op);
        site.access.bytes == 4
            && matches!(
                stored,
                None | Some(Op::Convert(Convert::ToHalf) | Op::Const(0))
            )
    };
    let only_converts =
        |site: &ArrayAccess| !has_other_use[site.value] && matches!(site.access.bytes, 2 | 4);
    arrays.retain(|Array { accesses, .. }| {
        accesses.iter().any(|site| is_converted[site.value])
            && (accesses.iter().all(only_converts) || accesses.iter().all(stores_no_other))
    });
    if arrays.is_empty() {
        return Vec::new();
    }
    let regions = &Regions::new(function);
    let ranges = Ranges::new(
        function,
        regions,
        &Uniformity::new(function, regions),
        batches,
    );
    let starts_word = |site: &ArrayAccess| {
        ranges[function[site.value].args[1]].zero_bits >= 2 && site.displacement.is_multiple_of(4)
    };
    arrays.retain(|array| array.accesses.iter().all(starts_word));
    arrays
        .into_iter()
        .flat_map(|array| array.accesses)
        .collect()
}

pub fn has_work(function: &Function, batches: u32) -> bool {
    function.iter().any(|(_, inst)| inst.op == FROM_HALF)
        && !widened_accesses(function, batches).is_empty()
}

/// The function's workgroup has so many `batches`.
pub fn run(function: &Function, batches: u32) -> Function {
    let mut is_widened = ValueMap::new(function, false);
    for site in widened_accesses(function, batches) {
        is_widened[site.value] = true;
    }
    rewrite(function, |mut r| {
        let mut floats = ValueMap::new(function, None);
        for (value, inst) in function.iter() {
            match (inst.op, &inst.args[..]) {
                (Op::Load(access), &[base, offset, guard]) if is_widened[value] => {
                    let access = Access { bytes: 4, ..access };
                    let float = r
                        .get(base)
                        .gather(Type::F32, access, r.get(offset), r.get(guard));
                    floats[value] = Some(float);
                    r.set(value, float.to_half(Rounding::NearestEven).bitcast(inst.ty));
                }
                (Op::Store(access), &[base, offset, guard, half]) if is_widened[value] => {
                    let access = Access { bytes: 4, ..access };
                    let float = (r.get(half).bits() & 0xffff).half_to_f32();
                    r.get(base)
                        .scatter(access, r.get(offset), r.get(guard), float);
                }
                (FROM_HALF, &[half]) if let Some(float) = floats[unmasked(function, half)] => {
                    r.set(value, float)
                }
                _ => r.copy(value),
            }
        }
    })
}
