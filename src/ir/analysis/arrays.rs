//! Escape analysis of arrays: finds those whose every load and store is known.
//!
//! A pass may change how such an array is laid out, or take it out of memory.
//! Needs SSA form.

use crate::{Access, Binary, Function, Op, Value, ValueMap};

/// A load from an array, or a store to it.
#[derive(Clone, Copy)]
pub struct ArrayAccess {
    pub value: Value,
    pub access: Access,
    /// From the start of the array to offset zero of the access.
    pub displacement: u32,
}

/// An array that does not escape.
pub struct Array {
    /// Its [`Op::PrivateArray`] or [`Op::SharedArray`].
    pub declaration: Value,
    pub accesses: Vec<ArrayAccess>,
}

/// An address at a constant distance from the start of an array.
#[derive(Clone, Copy)]
struct Origin {
    array: usize,
    distance: u32,
}

impl Origin {
    fn plus(self, bytes: u64) -> Option<Origin> {
        let distance = self.distance.checked_add(bytes.try_into().ok()?)?;
        Some(Origin { distance, ..self })
    }
}

pub fn find_arrays(function: &Function) -> Vec<Array> {
    let is_declaration = |op| matches!(op, Op::PrivateArray(_) | Op::SharedArray(_));
    if !function.iter().any(|(_, inst)| is_declaration(inst.op)) {
        return Vec::new();
    }
    let mut arrays: Vec<Option<Array>> = Vec::new();
    let mut origins = ValueMap::new(function, None::<Origin>);
    for (value, inst) in function.iter() {
        let base = inst.args.first().and_then(|&arg| origins[arg]);
        let mut escaping = &inst.args[..];
        match (inst.op, base) {
            (op, _) if is_declaration(op) => {
                origins[value] = Some(Origin {
                    array: arrays.len(),
                    distance: 0,
                });
                arrays.push(Some(Array {
                    declaration: value,
                    accesses: Vec::new(),
                }));
            }
            (Op::Binary(Binary::Add), Some(base))
                if let Some(sum) = function
                    .constant(inst.args[1])
                    .and_then(|bytes| base.plus(bytes)) =>
            {
                origins[value] = Some(sum);
                escaping = &[];
            }
            (Op::Load(access) | Op::Store(access), Some(base))
                if let Some(start) = base.plus(access.displacement.into())
                    && let Some(array) = &mut arrays[base.array] =>
            {
                array.accesses.push(ArrayAccess {
                    value,
                    access,
                    displacement: start.distance,
                });
                escaping = &inst.args[1..];
            }
            _ => {}
        }
        for origin in escaping.iter().filter_map(|&arg| origins[arg]) {
            arrays[origin.array] = None;
        }
    }
    arrays.into_iter().flatten().collect()
}
