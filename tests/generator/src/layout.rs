//! Where the scalars of a value lie in a buffer, and their bytes.

use crate::types::{Bits, Scalar, Type};

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Rules {
    Std140,
    Std430,
    Scalar,
}

impl Rules {
    pub fn name(self) -> &'static str {
        match self {
            Rules::Std140 => "std140",
            Rules::Std430 => "std430",
            Rules::Scalar => "scalar",
        }
    }

    fn alignment(self, ty: &Type) -> usize {
        let least = if self == Rules::Std140 { 16 } else { 1 };
        match ty {
            Type::Vector(scalar, _) if self == Rules::Scalar => bytes_of(*scalar),
            Type::Vector(scalar, components) => bytes_of(*scalar) * components.next_power_of_two(),
            Type::Array(element, _) => self.alignment(element).max(least),
            Type::Struct(_) => ty
                .parts()
                .map(|member| self.alignment(&member))
                .fold(least, usize::max),
        }
    }

    /// Adds the offsets of a value's scalars, at `start` or as soon after it as is allowed.
    /// Returns the value's end.
    fn place(self, ty: &Type, start: usize, offsets: &mut Vec<usize>) -> usize {
        let alignment = self.alignment(ty);
        let start = start.next_multiple_of(alignment);
        let end = match ty {
            Type::Vector(scalar, components) => {
                offsets.extend((0..*components).map(|index| start + index * bytes_of(*scalar)));
                return start + components * bytes_of(*scalar);
            }
            Type::Array(..) => ty.parts().fold(start, |end, element| {
                self.place(&element, end.next_multiple_of(alignment), offsets)
            }),
            Type::Struct(_) => ty
                .parts()
                .fold(start, |end, member| self.place(&member, end, offsets)),
        };
        // Under the scalar rules, what follows an aggregate may use its padding.
        if self == Rules::Scalar {
            end
        } else {
            end.next_multiple_of(alignment)
        }
    }

    /// The offset of each scalar, and the size with its padding.
    pub fn offsets(self, ty: &Type) -> (Vec<usize>, usize) {
        let mut offsets = Vec::new();
        let end = self.place(ty, 0, &mut offsets);
        (offsets, end.next_multiple_of(self.alignment(ty)))
    }
}

pub fn bytes_of(scalar: Scalar) -> usize {
    if scalar == Scalar::Bool {
        4
    } else {
        scalar.width() as usize / 8
    }
}

/// The bits of a number that a half float holds exactly.
fn half(number: f64) -> u64 {
    let size = number.abs();
    let magnitude = if size.is_infinite() {
        0x7c00
    } else if size < 2f64.powi(-14) {
        (size * 2f64.powi(24)) as u64
    } else {
        (size.to_bits() >> (52 - 10)) - ((1023 - 15) << 10)
    };
    u64::from(number < 0.0) << 15 | magnitude
}

/// A scalar as it is in memory, in the first [`bytes_of`] bytes.
pub fn stored(scalar: Scalar, bits: Bits) -> [u8; 8] {
    let word = match scalar {
        Scalar::Float(32) => (f64::from_bits(bits) as f32).to_bits().into(),
        Scalar::Float(16) => half(f64::from_bits(bits)),
        _ => bits,
    };
    word.to_le_bytes()
}
