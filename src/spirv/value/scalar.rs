//! SPIR-V's numbers and booleans, and how each is held in a type of the IR.

use crate::ir::{Rounding, Type, Val};

/// The type of one component.
/// An integer of 8 or 16 bits is held in an `I32` whose upper bits are zero.
/// A 16-bit float of either kind is held as the `F32` of the same value.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Scalar {
    Bool,
    Int { bits: u32, signed: bool },
    Float { bits: u32 },
    BFloat16,
}

impl Scalar {
    pub const U32: Scalar = Scalar::Int {
        bits: 32,
        signed: false,
    };
    pub const U64: Scalar = Scalar::Int {
        bits: 64,
        signed: false,
    };

    /// In memory. A boolean takes a word.
    pub fn bits(self) -> u32 {
        match self {
            Scalar::Bool => 32,
            Scalar::Int { bits, .. } | Scalar::Float { bits } => bits,
            Scalar::BFloat16 => 16,
        }
    }

    pub fn is_float(self) -> bool {
        matches!(self, Scalar::Float { .. } | Scalar::BFloat16)
    }

    /// The type of the IR that holds it.
    pub fn ir(self) -> Type {
        match self {
            Scalar::Bool => Type::Bool,
            Scalar::Int { bits: 64, .. } => Type::I64,
            Scalar::Int { .. } => Type::I32,
            Scalar::Float { bits: 64 } => Type::F64,
            Scalar::Float { .. } | Scalar::BFloat16 => Type::F32,
        }
    }

    /// Wraps or rounds a result that was computed in the IR's type.
    pub fn narrow(self, value: Val) -> Val {
        match self {
            Scalar::Int {
                bits: bits @ ..32, ..
            } => value.bit_field(0, bits),
            Scalar::Float { bits: 16 } => value.to_half(Rounding::NearestEven).half_to_f32(),
            Scalar::BFloat16 => value.round_to_bfloat(Rounding::NearestEven),
            _ => value,
        }
    }

    /// An integer with its sign extended through the IR's type.
    pub fn signed(self, value: Val) -> Val {
        if self.bits() < 32 {
            value.signed_bit_field(0, self.bits())
        } else {
            value
        }
    }

    /// The integer that holds a value's bits in memory.
    pub fn encode(self, value: Val) -> Val {
        match self {
            Scalar::Bool => value.as_bit(),
            Scalar::Float { bits: 16 } => value.to_half(Rounding::NearestEven),
            Scalar::BFloat16 => value.encode_bfloat(),
            _ => value.bits(),
        }
    }

    /// The inverse of [`Scalar::encode`].
    pub fn decode(self, bits: Val) -> Val {
        match self {
            Scalar::Bool => bits.ne(0),
            Scalar::Float { bits: 16 } => bits.half_to_f32(),
            Scalar::BFloat16 => bits.decode_bfloat(),
            _ => bits.bitcast(self.ir()),
        }
    }
}

/// Cuts or joins integers of `from` bits into integers of `to` bits, low bits first.
pub fn repack_bits<'b>(values: &[Val<'b>], from: u32, to: u32) -> Vec<Val<'b>> {
    let mut results = Vec::new();
    if from >= to {
        for value in values {
            for index in 0..from / to {
                let field = value.bit_field(index * to, to);
                results.push(if to == 64 { field } else { field.low() });
            }
        }
        return results;
    }
    for group in values.chunks((to / from) as usize) {
        let shifted = (0u32..).zip(group).map(|(index, &field)| {
            let field = if to == 64 { field.zero_extend() } else { field };
            field << (index * from)
        });
        results.extend(shifted.reduce(|all, field| all | field));
    }
    results
}
