//! Peephole rules that take a bit field straight from the word that holds it.
//!
//! Narrow integers live in the low bits of a word. So unpacking one from another leaves a chain of
//! shifts and masks, of which at most two are needed.

use super::Val;
use super::range::trailing_zero_bits;
use crate::{Binary, Op, Type};

/// How many instructions back a field is followed.
const MAX_DEPTH: u32 = super::range::DEPTH;

/// Some bits of an `I32`.
#[derive(Clone, Copy)]
struct Field<'b> {
    word: Val<'b>,
    start: u32,
    width: u32,
}

impl<'b> Field<'b> {
    /// The same bits in the operand of its word, if that is a shift or a mask which keeps them.
    fn in_operand(self) -> Option<Self> {
        let Op::Binary(op) = self.word.op() else {
            return None;
        };
        let constant = self.word.arg(1).as_const()? as u32;
        let start = match op {
            Binary::And if (constant >> self.start).trailing_ones() >= self.width => self.start,
            Binary::Shl => self.start.checked_sub(constant % 32)?,
            Binary::Shr | Binary::ShrSigned => self.start + constant % 32,
            _ => return None,
        };
        let word = self.word.arg(0);
        (start + self.width <= 32).then_some(Field {
            word,
            start,
            ..self
        })
    }

    /// Where the bits come from, unless that is the word itself or one `shift` before it.
    fn shortcut(self, shift: Binary) -> Option<Self> {
        let chain = std::iter::successors(Some(self), |field| field.in_operand());
        let (depth, source) = (0..=MAX_DEPTH).zip(chain).last()?;
        (depth > u32::from(self.word.op() == Op::Binary(shift))).then_some(source)
    }
}

/// `index << amount`, if the index was shifted right by as much and lost no bit. Translators from
/// other languages divide each byte offset so, to index an array of words.
fn undo_right_shift(index: Val<'_>, amount: u64) -> Option<Val<'_>> {
    let Op::Binary(op) = index.op() else {
        return None;
    };
    let constant = index.arg(1).as_const()?;
    let operand = index.arg(0);
    match op {
        Binary::Shr | Binary::ShrSigned if constant == amount => {
            (u64::from(trailing_zero_bits(operand)) >= amount).then_some(operand)
        }
        Binary::Add if operand.op() != index.op() => {
            Some(undo_right_shift(operand, amount)? + (constant << amount) as u32)
        }
        _ => None,
    }
}

/// A shorter form of a mask of low bits, or of a shift.
pub(super) fn simplify(op: Binary, word: Val<'_>, constant: u64) -> Option<Val<'_>> {
    if word.ty() != Type::I32 {
        return None;
    }
    match op {
        Binary::And if (constant + 1).is_power_of_two() => {
            let width = constant.trailing_ones();
            let source = Field {
                word,
                start: 0,
                width,
            }
            .shortcut(Binary::Shr)?;
            Some((source.word >> source.start) & constant)
        }
        Binary::Shl if constant < 32 => undo_right_shift(word, constant),
        Binary::Shr | Binary::ShrSigned if constant < 32 => {
            let start = constant as u32;
            let source = Field {
                word,
                start,
                width: 32 - start,
            }
            .shortcut(Binary::Shl)?;
            Some((source.word << (start - source.start)).binary(op, word.literal(start)))
        }
        _ => None,
    }
}
