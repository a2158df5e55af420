//! Encodes an allocated program. The code starts with a jump over its constants.

use super::Width;
use super::machine::{
    Address, Arg, Base, CALLEE_SAVED, Condition, GENERAL, Inst, Kind, MASK, Program, Size,
    TEMPORARY_BYTES, Target, gather_mask,
};
use super::placement::Homes;
use super::scalar_allocation::{ScalarAllocation, Step};
use iced_x86::{Code, Encoder, IcedError, Instruction, OpKind, Register};
use regalloc2::{Allocation, PReg};

const CONSTANTS_OFFSET: usize = 64;
const NOP: u8 = 0x90;

#[derive(Clone, Copy)]
enum Operand {
    Register(Register),
    /// Base, index, scale and displacement.
    Memory(Register, Register, u32, i64),
    Immediate(i64),
}

struct Emitter<'a> {
    program: &'a Program,
    homes: &'a Homes,
    encoder: Encoder,
    code: Vec<u8>,
    /// Displacements that are still to be filled in, each with its block; `None` is the epilogue.
    fixups: Vec<(usize, Option<usize>)>,
}

/// `Instruction::with` is only for codes without operands.
fn blank(code: Code) -> Instruction {
    let mut instruction = Instruction::new();
    instruction.set_code(code);
    instruction
}

impl Emitter<'_> {
    fn register(&self, register: PReg, size: Size) -> Register {
        let number = register.hw_enc() as u32;
        match (size, self.program.width) {
            _ if register.class() == MASK => Register::K0 + number,
            // The numbers of AH to BH lie between.
            (Size::Byte, _) => Register::AL + if number < 4 { number } else { number + 4 },
            (Size::Word, _) => Register::AX + number,
            (Size::Dword, _) => Register::EAX + number,
            (Size::Qword, _) => Register::RAX + number,
            (Size::Quad, _) | (Size::Half, Width::Avx2) => Register::XMM0 + number,
            (Size::Half, Width::Avx512) | (Size::Full, Width::Avx2) => Register::YMM0 + number,
            (Size::Full, Width::Avx512) => Register::ZMM0 + number,
        }
    }

    fn operand(&self, allocation: Allocation, size: Size) -> Operand {
        match (allocation.as_reg(), allocation.as_stack()) {
            (Some(register), _) => Operand::Register(self.register(register, size)),
            (_, slot) => {
                let offset =
                    TEMPORARY_BYTES + self.homes.bytes + slot.expect("it has a place").index() * 8;
                Operand::Memory(Register::RSP, Register::None, 1, offset as i64)
            }
        }
    }

    fn encode(
        &mut self,
        mut instruction: Instruction,
        operands: &[Operand],
    ) -> Result<(), IcedError> {
        let mut first = (0..)
            .zip(operands)
            .filter(|(_, operand)| !matches!(operand, Operand::Immediate(_)));
        if let Some(&Operand::Immediate(value)) = operands.last() {
            let (index, code) = (operands.len() as u32 - 1, instruction.code());
            let is_qword = matches!(first.clone().next(), Some((_, Operand::Register(register))) if *register >= Register::RAX);
            let kind = match code {
                Code::Mov_r64_imm64 => OpKind::Immediate64,
                Code::Shl_rm32_imm8 | Code::Shr_rm32_imm8 | Code::Sar_rm32_imm8 => {
                    OpKind::Immediate8
                }
                Code::Shl_rm64_imm8 | Code::Shr_rm64_imm8 | Code::Sar_rm64_imm8 => {
                    OpKind::Immediate8
                }
                _ if has_vector_register(operands) => OpKind::Immediate8,
                _ if is_qword => OpKind::Immediate32to64,
                _ => OpKind::Immediate32,
            };
            instruction.try_set_op_kind(index, kind)?;
            instruction.try_set_immediate_i64(index, value)?;
        }
        first.try_for_each(|(index, operand)| match *operand {
            Operand::Register(register) => instruction.try_set_op_register(index, register),
            Operand::Memory(base, index_register, scale, displacement) => {
                instruction.set_memory_base(base);
                instruction.set_memory_index(index_register);
                instruction.set_memory_index_scale(scale);
                instruction.set_memory_displacement64(displacement as u64);
                // One byte is a wish, which the encoder widens where it must.
                instruction.set_memory_displ_size(
                    if matches!(base, Register::RIP | Register::None) {
                        8
                    } else {
                        1
                    },
                );
                instruction.try_set_op_kind(index, OpKind::Memory)
            }
            Operand::Immediate(_) => Ok(()),
        })?;
        self.encoder.set_buffer(std::mem::take(&mut self.code));
        let encoded = self.encoder.encode(&instruction, 0);
        self.code = self.encoder.take_buffer();
        encoded.map(drop)
    }

    fn plain(&mut self, code: Code, operands: &[Operand]) -> Result<(), IcedError> {
        self.encode(blank(code), operands)
    }

    fn instruction(
        &mut self,
        code: Code,
        inst: &Inst,
        allocations: &[Allocation],
    ) -> Result<(), IcedError> {
        let (mut instruction, mut operands) =
            (blank(code), smallvec::SmallVec::<[Operand; 5]>::new());
        let mut allocations = allocations.iter().copied();
        let mut next = || allocations.next().expect("each operand is allocated");
        let register = |allocation: Allocation, size| {
            self.register(allocation.as_reg().expect("it needs a register"), size)
        };
        for &arg in &inst.args {
            match arg {
                Arg::Def(_, size) | Arg::Use(_, size) | Arg::Any(_, size) => {
                    operands.push(self.operand(next(), size))
                }
                Arg::Modify(_, _, size) => operands.push(self.operand((next(), next()).0, size)),
                Arg::Fixed(fixed, size) => {
                    operands.push(Operand::Register(self.register(fixed, size)))
                }
                Arg::Immediate(value) => operands.push(Operand::Immediate(value)),
                Arg::Implicit(_) => _ = next(),
                Arg::WriteMask(_, zeroing) => {
                    instruction.set_op_mask(register(next(), Size::Full));
                    instruction.set_zeroing_masking(zeroing);
                }
                Arg::Memory(Address {
                    base,
                    index,
                    displacement,
                }) => {
                    let (base, origin) = match base {
                        Base::Register(_) => (register(next(), Size::Qword), 0),
                        Base::Home(vector) => (
                            Register::RSP,
                            (TEMPORARY_BYTES + self.homes.offset(vector)) as i64,
                        ),
                        Base::Temporary => (Register::RSP, 0),
                        // Each instruction is encoded as if it stood at address zero.
                        Base::Constants => (
                            Register::RIP,
                            CONSTANTS_OFFSET as i64 - self.code.len() as i64,
                        ),
                        Base::None => (Register::None, 0),
                    };
                    let (index, scale) = index.map_or((Register::None, 1), |(_, scale)| {
                        (register(next(), Size::Qword), scale)
                    });
                    operands.push(Operand::Memory(
                        base,
                        index,
                        scale,
                        origin + i64::from(displacement),
                    ));
                }
            }
        }
        if let (
            Kind::Gather(_),
            [
                _,
                Operand::Memory(_, index, ..),
                Operand::Register(indices),
                ..,
            ],
        ) = (inst.kind, &mut operands[..])
        {
            *index = *indices;
            operands.remove(2);
        }
        match (inst.kind, self.program.width) {
            (Kind::Locked(_), _) => instruction.set_has_lock_prefix(true),
            (Kind::Gather(_), Width::Avx512) => {
                instruction.set_op_mask(self.register(gather_mask(Width::Avx512), Size::Full))
            }
            _ => {}
        }
        self.encode(instruction, &operands)
    }

    fn copy(&mut self, from: Allocation, to: Allocation) -> Result<(), IcedError> {
        let class = from
            .as_reg()
            .or(to.as_reg())
            .expect("the allocator moves through registers")
            .class();
        let (codes, size) = match class {
            GENERAL => ([Code::Mov_r64_rm64, Code::Mov_rm64_r64], Size::Qword),
            _ => (
                [Code::VEX_Kmovw_kr_km16, Code::VEX_Kmovw_m16_kr],
                Size::Full,
            ),
        };
        self.plain(
            codes[usize::from(to.is_stack())],
            &[self.operand(to, size), self.operand(from, size)],
        )
    }

    fn jump(&mut self, condition: Option<u8>, to: Option<usize>) {
        match condition {
            Some(bits) => self.code.extend([0x0f, 0x80 | bits]),
            None => self.code.push(0xe9),
        }
        self.fixups.push((self.code.len(), to));
        self.code.extend([0; 4]);
    }

    fn saved_registers(&self) -> [Operand; 5] {
        CALLEE_SAVED
            .map(|number| Operand::Register(self.register(PReg::new(number, GENERAL), Size::Qword)))
    }

    fn prologue(&mut self, frame_bytes: usize) -> Result<(), IcedError> {
        let [rsp, rbp] = [Register::RSP, Register::RBP].map(Operand::Register);
        self.saved_registers()
            .into_iter()
            .chain([rbp])
            .try_for_each(|register| self.plain(Code::Push_r64, &[register]))?;
        self.plain(Code::Mov_r64_rm64, &[rbp, rsp])?;
        self.plain(
            Code::Sub_rm64_imm32,
            &[rsp, Operand::Immediate(frame_bytes as i64)],
        )?;
        self.plain(Code::And_rm64_imm32, &[rsp, Operand::Immediate(-64)])
    }

    fn epilogue(&mut self) -> Result<(), IcedError> {
        self.plain(Code::Leaveq, &[])?;
        self.saved_registers()
            .into_iter()
            .rev()
            .try_for_each(|register| self.plain(Code::Pop_r64, &[register]))?;
        self.plain(Code::VEX_Vzeroupper, &[])?;
        self.plain(Code::Retnq, &[])
    }
}

/// The immediates of vector and mask instructions are single bytes.
fn has_vector_register(operands: &[Operand]) -> bool {
    operands.iter().any(
        |operand| matches!(operand, Operand::Register(register) if *register >= Register::XMM0),
    )
}

/// Where control really goes from each block: one that only jumps onward is passed by.
fn shortcuts(program: &Program, scalars: &ScalarAllocation) -> Vec<usize> {
    let mut destinations: Vec<usize> = (0..program.blocks.len()).collect();
    for block in (1..destinations.len()).rev() {
        if let Some(Step::Inst(
            &Inst {
                kind: Kind::Jump(target),
                ..
            },
            _,
        )) = scalars.steps(block).next()
            && program.targets[target.0] > block
        {
            destinations[block] = destinations[program.targets[target.0]];
        }
    }
    destinations
}

/// What the function takes of the stack.
pub fn frame_bytes(homes: &Homes, scalars: &ScalarAllocation) -> usize {
    TEMPORARY_BYTES + homes.bytes + scalars.spill_bytes()
}

pub fn emit(
    program: &Program,
    homes: &Homes,
    scalars: &ScalarAllocation,
) -> Result<Vec<u8>, IcedError> {
    let mut emitter = Emitter {
        program,
        homes,
        encoder: Encoder::new(64),
        code: Vec::new(),
        fixups: Vec::new(),
    };
    emitter.code.push(0xe9);
    emitter
        .code
        .extend(((CONSTANTS_OFFSET + program.constants.len() - 5) as u32).to_le_bytes());
    emitter.code.resize(CONSTANTS_OFFSET, NOP);
    emitter.code.extend(&program.constants);
    emitter.prologue(frame_bytes(homes, scalars))?;
    let destinations = shortcuts(program, scalars);
    let mut kept: Vec<usize> = (0..destinations.len())
        .filter(|&block| destinations[block] == block)
        .collect();
    kept.sort_by_key(|&block| program.blocks[block].is_rare);
    let mut starts = vec![0; destinations.len()];
    for (position, &block) in kept.iter().enumerate() {
        starts[block] = emitter.code.len();
        let following = kept.get(position + 1).copied();
        let resolve = |target: Target| Some(destinations[program.targets[target.0]]);
        for step in scalars.steps(block) {
            let (inst, allocations) = match step {
                Step::Inst(inst, allocations) => (inst, allocations),
                Step::Move { from, to } => {
                    emitter.copy(from, to)?;
                    continue;
                }
            };
            match inst.kind {
                Kind::Pure(code) | Kind::Effect(code) | Kind::Locked(code) | Kind::Gather(code) => {
                    emitter.instruction(code, inst, allocations)?;
                }
                Kind::MultiplyAdd(_) => unreachable!("placing its vectors has given it a form"),
                Kind::Call => {
                    emitter.plain(Code::VEX_Vzeroupper, &[])?;
                    emitter.plain(Code::Call_rm64, &[Operand::Register(Register::RAX)])?;
                }
                Kind::LeaveUnlessEqual => emitter.jump(Some(Condition::NotEqual as u8), None),
                Kind::Jump(target) if resolve(target) != following => {
                    emitter.jump(None, resolve(target))
                }
                Kind::Branch(condition, [taken, other]) if resolve(taken) == following => {
                    emitter.jump(Some(condition as u8 ^ 1), resolve(other));
                }
                Kind::Branch(condition, [taken, other]) => {
                    emitter.jump(Some(condition as u8), resolve(taken));
                    if resolve(other) != following {
                        emitter.jump(None, resolve(other));
                    }
                }
                Kind::Return if following.is_some() => emitter.jump(None, None),
                Kind::Entry | Kind::Jump(_) | Kind::Return => {}
            }
        }
    }
    let epilogue = emitter.code.len();
    emitter.epilogue()?;
    for (at, block) in emitter.fixups {
        let distance = block.map_or(epilogue, |block| starts[block]) as i32 - (at as i32 + 4);
        emitter.code[at..at + 4].copy_from_slice(&distance.to_le_bytes());
    }
    Ok(emitter.code)
}
