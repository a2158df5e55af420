//! Scalar replacement of aggregates (SROA): turns a private array into variables, once unrolling
//! has made all its indices constant.
//!
//! Needs SSA form. The result has variables, so SSA construction must follow.

use super::rewriter::rewrite;
use crate::analysis::{Array, ArrayAccess, find_arrays};
use crate::{Binary, Function, Op, Type, Value, ValueMap, Variable};

/// A longer array would only move from its own memory into spill slots.
const MAX_ROWS: u32 = 256;

/// The constant in an offset of the form `lane * 4 + constant`.
fn constant_after_lane(function: &Function, offset: Value) -> Option<u64> {
    match (function[offset].op, &function[offset].args[..]) {
        (Op::Binary(Binary::Shl), &[lane, amount]) => {
            (function[lane].op == Op::Lane && function.constant(amount) == Some(2)).then_some(0)
        }
        (Op::Binary(Binary::Add), &[rest, constant]) => {
            let constant = function.constant(constant)?;
            Some(constant_after_lane(function, rest)? + constant)
        }
        _ => None,
    }
}

/// The row that an access names, if that is a constant.
fn row_of(function: &Function, site: &ArrayAccess) -> Option<u64> {
    let args = &function[site.value].args;
    let start = constant_after_lane(function, args[1])? + u64::from(site.displacement);
    let row_bytes = u64::from(function.lanes) * 4;
    let is_plain = site.access.bytes == 4 && function.constant(args[2]) == Some(1);
    (is_plain && start.is_multiple_of(row_bytes)).then_some(start / row_bytes)
}

fn can_promote(function: &Function, array: &Array) -> bool {
    let Op::PrivateArray(rows @ ..=MAX_ROWS) = function[array.declaration].op else {
        return false;
    };
    let is_constant = |site| row_of(function, site).is_some_and(|row| row < rows.into());
    array.accesses.iter().all(is_constant)
}

fn promotable(function: &Function) -> Vec<Array> {
    let mut arrays = find_arrays(function);
    arrays.retain(|array| can_promote(function, array));
    arrays
}

pub fn has_work(function: &Function) -> bool {
    !promotable(function).is_empty()
}

pub fn run(function: &Function) -> Function {
    // For each access its declaration and its row, and for each declaration the types of its rows.
    let mut cells = ValueMap::new(function, None);
    let mut types = ValueMap::new(function, None);
    for array in promotable(function) {
        let mut of_rows = Vec::new();
        for site in &array.accesses {
            let row = row_of(function, site).expect("it can be promoted") as usize;
            cells[site.value] = Some((array.declaration, row));
            of_rows.resize(of_rows.len().max(row + 1), Type::I32);
            // Stores take the bits of a float, so only its loads tell what a row holds.
            if function[site.value].ty == Type::F32 {
                of_rows[row] = Type::F32;
            }
        }
        types[array.declaration] = Some(of_rows);
    }
    rewrite(function, |mut r| {
        let b = r.b;
        let mut variables: ValueMap<Vec<Variable>> = ValueMap::new(function, Vec::new());
        for (value, inst) in function.iter() {
            if let Some(types) = &types[value] {
                variables[value] = types.iter().map(|&ty| b.variable(b.zero(ty))).collect();
            } else if let Some((declaration, row)) = cells[value] {
                let variable = variables[declaration][row];
                match inst.op {
                    Op::Load(_) => r.set(value, variable.get().bitcast(inst.ty)),
                    _ => variable.set(r.get(inst.args[3]).bitcast(variable.ty())),
                }
            } else {
                r.copy(value);
            }
        }
    })
}
