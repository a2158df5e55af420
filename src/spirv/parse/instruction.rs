//! One instruction of a module, and checked access to its operands.

use crate::spirv::error::{Error, Result};
use ::spirv::Op;

/// A result id.
pub type Id = u32;

/// The magic number, the version, the generator, the bound of the ids and a reserved word.
pub const HEADER_WORDS: usize = 5;

/// The low half of an instruction's first word.
pub fn opcode(first_word: u32) -> u32 {
    first_word & 0xffff
}

/// The high half of an instruction's first word: its length, with that word.
pub fn word_count(first_word: u32) -> usize {
    (first_word >> 16) as usize
}

#[derive(Clone, Copy)]
pub struct Instruction<'m> {
    pub op: Op,
    /// Its operands, which start with the result type and the result id if it has those.
    pub words: &'m [u32],
    /// In words, from the start of the module.
    pub position: usize,
}

/// The operands of any kind of access chain.
#[derive(Clone, Copy)]
pub struct Chain<'m> {
    /// Only an untyped chain has one.
    pub base_type: Option<Id>,
    pub base: Id,
    /// Whether the first index moves the base itself, as in `OpPtrAccessChain`.
    pub moves_base: bool,
    pub indices: &'m [Id],
}

impl<'m> Instruction<'m> {
    /// `None` unless it is an access chain with all its operands.
    pub fn as_chain(&self) -> Option<Chain<'m>> {
        use Op::*;
        let (is_untyped, moves_base) = match self.op {
            AccessChain | InBoundsAccessChain => (false, false),
            PtrAccessChain | InBoundsPtrAccessChain => (false, true),
            UntypedAccessChainKHR | UntypedInBoundsAccessChainKHR => (true, false),
            UntypedPtrAccessChainKHR | UntypedInBoundsPtrAccessChainKHR => (true, true),
            _ => return None,
        };
        let (&base, indices) = self.rest(2 + usize::from(is_untyped)).split_first()?;
        Some(Chain {
            base_type: is_untyped.then(|| self.words[2]),
            base,
            moves_base,
            indices,
        })
    }

    pub fn is_variable(&self) -> bool {
        matches!(self.op, Op::Variable | Op::UntypedVariableKHR)
    }

    /// The initial value of a variable, if it has one.
    pub fn initializer(&self) -> Option<Id> {
        let position = if self.op == Op::Variable { 3 } else { 4 };
        self.words.get(position).copied()
    }

    /// One operand. The module is not trusted, so a missing one is an error.
    pub fn word(&self, index: usize) -> Result<u32> {
        self.words
            .get(index)
            .copied()
            .ok_or_else(|| Error(format!("operand {index} is missing")))
    }

    /// The operands from this one on, if there are any.
    pub fn rest(&self, index: usize) -> &'m [u32] {
        self.words.get(index..).unwrap_or_default()
    }

    /// The words that may be ids.
    /// The literals of the common instructions are left out; others may be among them.
    pub fn possible_ids(&self) -> impl Iterator<Item = Id> + use<'m> {
        let literals = match self.op {
            Op::ExtInst => 3..4,
            Op::SelectionMerge => 1..usize::MAX,
            Op::LoopMerge | Op::Switch | Op::Store | Op::CopyMemory => 2..usize::MAX,
            Op::Load | Op::CompositeExtract | Op::BranchConditional => 3..usize::MAX,
            Op::CompositeInsert | Op::VectorShuffle => 4..usize::MAX,
            Op::Variable | Op::UntypedVariableKHR => 2..3,
            _ => 0..0,
        };
        let operands = self.words.iter().enumerate();
        operands
            .filter(move |(index, _)| !literals.contains(index))
            .map(|(_, &word)| word)
    }

    /// A literal string, and the operands after it.
    pub fn string(&self, index: usize) -> (&'m [u8], &'m [u32]) {
        let bytes: &[u8] = bytemuck::cast_slice(self.rest(index));
        let length = bytes
            .iter()
            .position(|&byte| byte == 0)
            .unwrap_or(bytes.len());
        (&bytes[..length], self.rest(index + length / 4 + 1))
    }

    /// Names this instruction in an error, unless a deeper one has been named.
    pub fn blame(&self, Error(text): Error) -> Error {
        if text.starts_with("Op") {
            return Error(text);
        }
        Error(format!("Op{:?} at word {}: {text}", self.op, self.position))
    }
}

/// Whether an opcode lies in a range of them, both ends included.
pub fn within(op: Op, first: Op, last: Op) -> bool {
    (first as u32..=last as u32).contains(&(op as u32))
}

/// The text of the `OpString` at `position`.
pub fn string_at(code: &[u32], position: u32) -> &[u8] {
    let words = code.get(position as usize + 1..).unwrap_or_default();
    let inst = Instruction {
        op: Op::String,
        words,
        position: position as usize,
    };
    inst.string(1).0
}
