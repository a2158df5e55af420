//! The scalars of input and output variables, and the 32-bit words in which they pass between
//! stages.

use super::scalar::Scalar;
use crate::ir::{Type, Val};
use crate::spirv::environment::{Capture, Input, Slot};
use crate::spirv::error::Result;

/// One scalar of a variable, with the first word that it occupies.
#[derive(Clone, Copy)]
pub struct Assigned<'b> {
    pub input: Input<'b>,
    pub scalar: Scalar,
    pub capture: Option<Capture>,
}

/// The slot of the upper half of a 64-bit scalar.
pub fn following(slot: Slot) -> Slot {
    match slot {
        Slot::Location {
            location,
            component,
            index,
        } => Slot::Location {
            location,
            component: component + 1,
            index,
        },
        built_in => built_in,
    }
}

/// A value as the 32-bit words that pass between stages.
pub fn to_words<'b>(slot: Slot, scalar: Scalar, value: Val<'b>) -> Vec<(Slot, Val<'b>)> {
    match scalar {
        _ if scalar.bits() == 64 => vec![
            (slot, value.bits().low()),
            (following(slot), value.bits().high()),
        ],
        Scalar::Int { signed: true, .. } => vec![(slot, scalar.signed(value))],
        Scalar::Bool => vec![(slot, value.as_bit())],
        _ => vec![(slot, value)],
    }
}

/// The inverse of [`to_words`].
pub fn from_words<'b>(
    slot: Slot,
    scalar: Scalar,
    mut read: impl FnMut(Slot) -> Result<Val<'b>>,
) -> Result<Val<'b>> {
    let word = read(slot)?;
    Ok(match (scalar.ir(), slot) {
        (Type::Bool, _) if word.ty() == Type::Bool => word,
        (Type::Bool, _) => word.bits().ne(0),
        (Type::I64, Slot::BuiltIn(..)) => word.zero_extend(),
        (ty @ (Type::I64 | Type::F64), _) => {
            word.bits().join(read(following(slot))?.bits()).bitcast(ty)
        }
        (ty, _) => scalar.narrow(word.bitcast(ty)),
    })
}
