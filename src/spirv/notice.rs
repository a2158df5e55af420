//! What a running shader tells the driver for its log: `debugPrintf`, and accesses that stray
//! outside a buffer.

use super::emitter::Emitter;
use super::module::{Instruction, Module};
use super::pointer::Memory;
use super::types::Scalar;
use super::{DescriptorRef, Result, fail};
use crate::ir::{Space, Type, Val, Variable};
use ::spirv::Op;

/// The one instruction of `NonSemantic.DebugPrintf`.
const DEBUG_PRINTF: u32 = 1;

/// What a number was before it was widened to 64 bits.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct NumberKind {
    pub is_float: bool,
    pub bits: u8,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Notice {
    /// Comes with a value: an integer with its upper bits clear, or the bits of an `f64`.
    Argument(NumberKind),
    /// Prints the arguments so far. It has the position of the format's `OpString`.
    Print(u32),
    Stray {
        set: u8,
        binding: u32,
    },
}

impl Notice {
    pub fn encode(self) -> u64 {
        let (tag, byte, word) = match self {
            Notice::Argument(kind) => (0, kind.bits, kind.is_float.into()),
            Notice::Print(position) => (1, 0, position),
            Notice::Stray { set, binding } => (2, set, binding),
        };
        tag << 40 | u64::from(byte) << 32 | u64::from(word)
    }

    pub fn decode(bits: u64) -> Self {
        let (byte, word) = ((bits >> 32) as u8, bits as u32);
        match bits >> 40 {
            0 => Notice::Argument(NumberKind {
                is_float: word != 0,
                bits: byte,
            }),
            1 => Notice::Print(word),
            _ => Notice::Stray {
                set: byte,
                binding: word,
            },
        }
    }
}

/// The text of the `OpString` at `position`.
pub fn string_at(code: &[u32], position: u32) -> &[u8] {
    let words = code.get(position as usize + 1..).unwrap_or_default();
    Instruction {
        op: Op::String,
        words,
        position: position as usize,
    }
    .string(1)
    .0
}

impl Module<'_> {
    fn position_of_string(&self, id: u32) -> Result<u32> {
        match self
            .globals
            .iter()
            .find(|inst| inst.op == Op::String && inst.words.first() == Some(&id))
        {
            Some(inst) => Ok(inst.position as u32),
            None => fail!("%{id} is not a string"),
        }
    }
}

/// In which lanes an access through a binding has been out of bounds.
pub(super) struct Strays<'b> {
    set: u32,
    binding: u32,
    lanes: Variable<'b>,
    is_used: bool,
}

impl<'b> Emitter<'_, '_, 'b> {
    pub(super) fn debug_printf(&mut self, inst: &Instruction) -> Result<()> {
        if inst.word(3)? != DEBUG_PRINTF {
            return Ok(());
        }
        let (format, lanes) = (
            self.module.position_of_string(inst.word(4)?)?,
            !self.helper.get(),
        );
        for &id in inst.rest(5) {
            let data = self.data(id)?;
            for (scalar, &part) in data.ty.flatten()?.into_iter().zip(&*data.parts) {
                let is_float = matches!(scalar, Scalar::Float { .. });
                let wide = if is_float {
                    part.to_float(Type::F64).bits()
                } else {
                    scalar.encode(part).zero_extend()
                };
                let kind = NumberKind {
                    is_float,
                    bits: scalar.bits() as u8,
                };
                self.environment
                    .resources
                    .notify(Notice::Argument(kind), lanes, Some(wide));
            }
        }
        self.environment
            .resources
            .notify(Notice::Print(format), lanes, None);
        // Printing is an effect, so the shader runs wherever one that stores would.
        self.writes_memory = true;
        Ok(())
    }

    /// To be called where the variable is declared, outside all control flow.
    pub(super) fn watch_binding(&mut self, set: u32, binding: u32) {
        if self.environment.resources.reports_strays() && self.strays_of(set, binding).is_none() {
            self.strays.push(Strays {
                set,
                binding,
                lanes: self.b.variable(self.b.bool(false)),
                is_used: false,
            });
        }
    }

    fn strays_of(&self, set: u32, binding: u32) -> Option<usize> {
        self.strays
            .iter()
            .position(|strays| (strays.set, strays.binding) == (set, binding))
    }

    pub(super) fn watched(&self, memory: Memory<'b>, descriptor: DescriptorRef) -> Memory<'b> {
        Memory {
            watch: self.strays_of(descriptor.set, descriptor.binding),
            ..memory
        }
    }

    /// A fixed place in a uniform buffer is not watched: no index is at fault there, and such reads
    /// are many.
    pub(super) fn note_access(&mut self, memory: &Memory<'b>, inside: Val<'b>) {
        if let Some(index) = memory
            .watch
            .filter(|_| memory.space == Space::Shared || memory.offset.as_const().is_none())
        {
            let Strays { lanes, is_used, .. } = &mut self.strays[index];
            lanes.set(lanes.get() | !inside);
            *is_used = true;
        }
    }

    pub(super) fn report_strays(&mut self) {
        let (b, helper) = (self.b, self.environment.helper);
        for strays in std::mem::take(&mut self.strays)
            .into_iter()
            .filter(|strays| strays.is_used)
        {
            let notice = Notice::Stray {
                set: strays.set as u8,
                binding: strays.binding,
            };
            b.when(strays.lanes.get() & !helper, || {
                self.environment
                    .resources
                    .notify(notice, b.bool(true), None)
            });
        }
    }
}
