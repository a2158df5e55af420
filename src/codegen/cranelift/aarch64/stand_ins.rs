//! Vector instructions of every aarch64 CPU that Cranelift cannot be asked for.
//!
//! The translator emits a *stand-in*: an instruction with the same kinds of registers, which it
//! emits for nothing else. Its source location says what it stands for.
//! When Cranelift is done, [`replace`] changes the opcode and keeps the registers.

use crate::cranelift::translator::Translator;
use cranelift_codegen::CompiledCode;
use cranelift_codegen::cursor::Cursor;
use cranelift_codegen::ir::{self as clif, InstBuilder, SourceLoc, types};

/// The fields that name the destination and the first source.
const TWO_REGISTERS: u32 = 0x3ff;
/// Those, and the field of the second source.
const THREE_REGISTERS: u32 = TWO_REGISTERS | 0x1f << 16;

/// `sqrdmulh Vd.4s, Vn.4s, Vm.4s`
const STAND_IN: u32 = 0x6ea0_b400;

/// Each is named by its mnemonic. The shifts go left by each lane's amount, or right if it is
/// negative.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Instruction {
    Ushl32,
    Ushl64,
    Sshl32,
    Sshl64,
    /// The four halves in the lower part of a vector, as floats.
    Fcvtl,
    /// The inverse.
    Fcvtn,
}

impl Instruction {
    const ALL: [Instruction; 6] = [
        Instruction::Ushl32,
        Instruction::Ushl64,
        Instruction::Sshl32,
        Instruction::Sshl64,
        Instruction::Fcvtl,
        Instruction::Fcvtn,
    ];

    /// Its encoding, with the registers of a stand-in.
    fn encode(self, stand_in: u32) -> u32 {
        let (opcode, registers) = match self {
            Instruction::Ushl32 => (0x6ea0_4400, THREE_REGISTERS),
            Instruction::Ushl64 => (0x6ee0_4400, THREE_REGISTERS),
            Instruction::Sshl32 => (0x4ea0_4400, THREE_REGISTERS),
            Instruction::Sshl64 => (0x4ee0_4400, THREE_REGISTERS),
            Instruction::Fcvtl => (0x0e21_7800, TWO_REGISTERS),
            Instruction::Fcvtn => (0x0e21_6800, TWO_REGISTERS),
        };
        opcode | stand_in & registers
    }

    fn location(self) -> SourceLoc {
        SourceLoc::new(self as u32)
    }
}

impl Translator<'_> {
    /// Gives a vector of words. An instruction with one operand ignores the second.
    pub(super) fn vector_instruction(
        &mut self,
        wanted: Instruction,
        operands: [clif::Value; 2],
    ) -> clif::Value {
        let [a, b] = operands.map(|operand| self.cast(types::I32X4, operand));
        // Locations are kept as distances from the first, and a distance of -1 means none.
        let params = &mut self.cursor.func.params;
        params.ensure_base_srcloc(SourceLoc::new(0));
        self.cursor.set_srcloc(wanted.location());
        let result = self.ins().sqmul_round_sat(a, b);
        self.cursor.set_srcloc(SourceLoc::default());
        result
    }
}

/// Turns each stand-in in `code`, a copy of what Cranelift has compiled, into its instruction.
pub fn replace(compiled: &CompiledCode, code: &mut [u8]) -> Result<(), String> {
    for wanted in Instruction::ALL {
        let ranges = compiled.buffer.get_srclocs_sorted().iter();
        let (mut is_expected, mut is_found) = (false, false);
        for range in ranges.filter(|range| range.loc == wanted.location()) {
            is_expected = true;
            // The register allocator's moves and spills are in the range too.
            let bytes = &mut code[range.start as usize..range.end as usize];
            for word in bytes.as_chunks_mut().0 {
                let old = u32::from_le_bytes(*word);
                if old & !THREE_REGISTERS == STAND_IN {
                    *word = wanted.encode(old).to_le_bytes();
                    is_found = true;
                }
            }
        }
        if is_expected && !is_found {
            return Err(format!("the stand-in for {wanted:?} has another encoding"));
        }
    }
    Ok(())
}
