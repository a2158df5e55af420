//! Code emission: jump threading, block placement, and encoding of an allocated program.
//!
//! Cold blocks go last. The code starts with a jump over its constant pool, so that the pool's
//! offset is known while instructions are encoded. From RSP up, the frame holds the temporary, the
//! vectors' spill slots and the scalars' spill slots.

use super::Width;
use super::machine::{
    Address, Arg, Base, CALLEE_SAVED, Condition, GENERAL, Inst, Kind, Label, MASK, Program, Size,
    TEMPORARY_BYTES, gather_mask,
};
use super::regalloc::{SCALAR_SLOT_BYTES, ScalarAllocation, SpillSlots, Step};
use iced_x86::{Code, Encoder, IcedError, Instruction, OpKind, Register};
use regalloc2::{Allocation, PReg};
use scoria_base::os::abi::NEEDS_STACK_PROBES;

const CONSTANTS_OFFSET: usize = crate::DATA_ALIGNMENT;
/// That of the widest vector, so that no spill slot crosses a cache line.
const FRAME_ALIGNMENT: i64 = 64;
/// The size of a stack's guard page.
const PROBE_INTERVAL: usize = 4096;

// Jumps are encoded here, since their targets are filled in later.
const NOP: u8 = 0x90;
const JNE_REL8: u8 = 0x75;
const JMP_REL32: u8 = 0xe9;
/// The two bytes of a conditional jump. The condition goes into the low bits of the second.
const JCC_REL32: [u8; 2] = [0x0f, 0x80];
/// A jump ends with its displacement, which counts from the end of the jump.
const DISPLACEMENT_BYTES: usize = 4;

/// Where a jump goes.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Destination {
    Block(usize),
    Epilogue,
}

/// The displacement of a jump that is still to be filled in.
struct Fixup {
    offset: usize,
    to: Destination,
}

#[derive(Clone, Copy)]
enum Operand {
    Register(Register),
    Memory {
        base: Register,
        index: Register,
        scale: u32,
        displacement: i64,
    },
    Immediate(i64),
}

struct Emitter<'a> {
    program: &'a Program,
    spill_slots: &'a SpillSlots,
    encoder: Encoder,
    code: Vec<u8>,
    fixups: Vec<Fixup>,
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
            // In `iced_x86`'s numbering, AH to BH lie between BL and SPL.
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
                let slot = slot.expect("an operand is in a register or on the stack");
                let offset =
                    TEMPORARY_BYTES + self.spill_slots.bytes + slot.index() * SCALAR_SLOT_BYTES;
                Operand::Memory {
                    base: Register::RSP,
                    index: Register::None,
                    scale: 1,
                    displacement: offset as i64,
                }
            }
        }
    }

    fn encode(
        &mut self,
        mut instruction: Instruction,
        operands: &[Operand],
    ) -> Result<(), IcedError> {
        for (position, &operand) in (0..).zip(operands) {
            match operand {
                Operand::Register(register) => {
                    instruction.try_set_op_register(position, register)?
                }
                Operand::Memory {
                    base,
                    index,
                    scale,
                    displacement,
                } => {
                    instruction.set_memory_base(base);
                    instruction.set_memory_index(index);
                    instruction.set_memory_index_scale(scale);
                    instruction.set_memory_displacement64(displacement as u64);
                    // A size of one byte is only a hint, which the encoder widens where it must.
                    let is_full_size = matches!(base, Register::RIP | Register::None);
                    instruction.set_memory_displ_size(if is_full_size { 8 } else { 1 });
                    instruction.try_set_op_kind(position, OpKind::Memory)?;
                }
                Operand::Immediate(value) => {
                    instruction
                        .try_set_op_kind(position, immediate_kind(instruction.code(), operands))?;
                    instruction.try_set_immediate_i64(position, value)?;
                }
            }
        }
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
        let mut instruction = blank(code);
        let mut operands = smallvec::SmallVec::<[Operand; 5]>::new();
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
                Arg::Modify(_, _, size) => {
                    operands.push(self.operand(next(), size));
                    // The tied use is in the same register.
                    next();
                }
                Arg::Fixed(fixed, size) => {
                    operands.push(Operand::Register(self.register(fixed, size)))
                }
                Arg::Immediate(value) => operands.push(Operand::Immediate(value)),
                Arg::Implicit(_) => {
                    next();
                }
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
                        Base::SpillSlot(vector) => (
                            Register::RSP,
                            (TEMPORARY_BYTES + self.spill_slots.offset(vector)) as i64,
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
                    let displacement = origin + i64::from(displacement);
                    operands.push(Operand::Memory {
                        base,
                        index,
                        scale,
                        displacement,
                    });
                }
            }
        }
        // A gather's vector of indices is encoded as the index of its address (VSIB).
        if let Kind::Gather(_) = inst.kind
            && let [
                _,
                Operand::Memory { index, .. },
                Operand::Register(indices),
                ..,
            ] = &mut operands[..]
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

    /// A move, spill or reload of a general or mask register.
    fn copy(&mut self, from: Allocation, to: Allocation) -> Result<(), IcedError> {
        let class = from
            .as_reg()
            .or(to.as_reg())
            .expect("the allocator moves through registers")
            .class();
        let ([load, store], size) = match class {
            GENERAL => ([Code::Mov_r64_rm64, Code::Mov_rm64_r64], Size::Qword),
            _ => (
                [Code::VEX_Kmovw_kr_km16, Code::VEX_Kmovw_m16_kr],
                Size::Full,
            ),
        };
        let code = if to.is_stack() { store } else { load };
        self.plain(code, &[self.operand(to, size), self.operand(from, size)])
    }

    /// `condition` is numbered as [`Condition`] is.
    fn jump(&mut self, condition: Option<u8>, to: Destination) {
        match condition {
            Some(bits) => self.code.extend([JCC_REL32[0], JCC_REL32[1] | bits]),
            None => self.code.push(JMP_REL32),
        }
        self.fixups.push(Fixup {
            offset: self.code.len(),
            to,
        });
        self.code.extend([0; DISPLACEMENT_BYTES]);
    }

    /// The jump at the entry point, and the constant pool that it skips.
    fn constant_pool(&mut self) {
        let jump_end = 1 + DISPLACEMENT_BYTES;
        let pool_end = CONSTANTS_OFFSET + self.program.constants.len();
        self.code.push(JMP_REL32);
        self.code
            .extend(((pool_end - jump_end) as u32).to_le_bytes());
        self.code.resize(CONSTANTS_OFFSET, NOP);
        self.code.extend(&self.program.constants);
    }

    /// `destinations` is what [`thread_jumps`] gives. A jump to what is `following` falls through.
    fn step(
        &mut self,
        step: Step,
        destinations: &[usize],
        following: Destination,
    ) -> Result<(), IcedError> {
        let (inst, allocations) = match step {
            Step::Inst(inst, allocations) => (inst, allocations),
            Step::Move { from, to } => return self.copy(from, to),
        };
        let labels = &self.program.labels;
        let resolve = |label: Label| Destination::Block(destinations[labels[label.0]]);
        let next = match inst.kind {
            Kind::Pure(code) | Kind::Effect(code) | Kind::Locked(code) | Kind::Gather(code) => {
                return self.instruction(code, inst, allocations);
            }
            Kind::MultiplyAdd(_) => unreachable!("register allocation has chosen its encoding"),
            Kind::Entry => return Ok(()),
            Kind::Call => {
                // The callee may use SSE, which is slow while the upper halves of vectors are
                // dirty.
                self.plain(Code::VEX_Vzeroupper, &[])?;
                return self.plain(Code::Call_rm64, &[Operand::Register(Register::RAX)]);
            }
            Kind::LeaveUnlessEqual => {
                self.jump(Some(Condition::NotEqual as u8), Destination::Epilogue);
                return Ok(());
            }
            Kind::Branch(condition, [taken, other]) if resolve(taken) == following => {
                let negated = condition as u8 ^ 1;
                self.jump(Some(negated), resolve(other));
                following
            }
            Kind::Branch(condition, [taken, other]) => {
                self.jump(Some(condition as u8), resolve(taken));
                resolve(other)
            }
            Kind::Jump(label) => resolve(label),
            Kind::Return => Destination::Epilogue,
        };
        if next != following {
            self.jump(None, next);
        }
        Ok(())
    }

    fn saved_registers(&self) -> [Operand; 5] {
        CALLEE_SAVED
            .map(|number| Operand::Register(self.register(PReg::new(number, GENERAL), Size::Qword)))
    }

    /// Touches each page of the frame, from the top down, and leaves RSP as it was.
    /// RBP must equal RSP. RAX is free, since no argument comes in it.
    fn probe_stack(&mut self, frame_bytes: usize) -> Result<(), IcedError> {
        // Aligning takes more, and so does the return address of a call.
        let depth = frame_bytes + FRAME_ALIGNMENT as usize + size_of::<u64>();
        if depth <= PROBE_INTERVAL {
            return Ok(());
        }
        let [rsp, rbp, eax] = [Register::RSP, Register::RBP, Register::EAX].map(Operand::Register);
        let top = Operand::Memory {
            base: Register::RSP,
            index: Register::None,
            scale: 1,
            displacement: 0,
        };
        let pages = Operand::Immediate(depth.div_ceil(PROBE_INTERVAL) as i64);
        let interval = Operand::Immediate(PROBE_INTERVAL as i64);
        self.plain(Code::Mov_r32_imm32, &[eax, pages])?;
        let start = self.code.len();
        self.plain(Code::Sub_rm64_imm32, &[rsp, interval])?;
        self.plain(Code::Mov_rm32_r32, &[top, eax])?;
        self.plain(Code::Dec_rm32, &[eax])?;
        let end_of_jump = self.code.len() + 2;
        self.code
            .extend([JNE_REL8, start.wrapping_sub(end_of_jump) as u8]);
        self.plain(Code::Mov_r64_rm64, &[rsp, rbp])
    }

    fn prologue(&mut self, frame_bytes: usize) -> Result<(), IcedError> {
        let [rsp, rbp] = [Register::RSP, Register::RBP].map(Operand::Register);
        for register in self.saved_registers().into_iter().chain([rbp]) {
            self.plain(Code::Push_r64, &[register])?;
        }
        self.plain(Code::Mov_r64_rm64, &[rbp, rsp])?;
        if NEEDS_STACK_PROBES {
            self.probe_stack(frame_bytes)?;
        }
        self.plain(
            Code::Sub_rm64_imm32,
            &[rsp, Operand::Immediate(frame_bytes as i64)],
        )?;
        self.plain(
            Code::And_rm64_imm32,
            &[rsp, Operand::Immediate(-FRAME_ALIGNMENT)],
        )
    }

    fn epilogue(&mut self) -> Result<(), IcedError> {
        self.plain(Code::Leaveq, &[])?;
        for register in self.saved_registers().into_iter().rev() {
            self.plain(Code::Pop_r64, &[register])?;
        }
        self.plain(Code::VEX_Vzeroupper, &[])?;
        self.plain(Code::Retnq, &[])
    }
}

/// How an instruction encodes its immediate.
fn immediate_kind(code: Code, operands: &[Operand]) -> OpKind {
    // `iced_x86` numbers the general registers by size, and then the vectors and masks.
    let is_from = |first: Register, operand: &Operand| match *operand {
        Operand::Register(register) => register >= first,
        _ => false,
    };
    match code {
        Code::Mov_r64_imm64 => OpKind::Immediate64,
        Code::Shl_rm32_imm8 | Code::Shr_rm32_imm8 | Code::Sar_rm32_imm8 => OpKind::Immediate8,
        Code::Shl_rm64_imm8 | Code::Shr_rm64_imm8 | Code::Sar_rm64_imm8 => OpKind::Immediate8,
        _ if operands
            .iter()
            .any(|operand| is_from(Register::XMM0, operand)) =>
        {
            OpKind::Immediate8
        }
        _ if is_from(Register::RAX, &operands[0]) => OpKind::Immediate32to64,
        _ => OpKind::Immediate32,
    }
}

/// Jump threading: where a jump to each block really goes.
/// A block that only jumps forward is skipped.
fn thread_jumps(program: &Program, scalars: &ScalarAllocation) -> Vec<usize> {
    let mut destinations: Vec<usize> = (0..program.blocks.len()).collect();
    for block in (1..destinations.len()).rev() {
        if let Some(Step::Inst(first, _)) = scalars.steps(block).next()
            && let Kind::Jump(label) = first.kind
            && program.labels[label.0] > block
        {
            destinations[block] = destinations[program.labels[label.0]];
        }
    }
    destinations
}

/// What the function takes of the stack.
pub fn frame_bytes(spill_slots: &SpillSlots, scalars: &ScalarAllocation) -> usize {
    TEMPORARY_BYTES + spill_slots.bytes + scalars.spill_bytes()
}

pub fn emit(
    program: &Program,
    spill_slots: &SpillSlots,
    scalars: &ScalarAllocation,
) -> Result<Vec<u8>, IcedError> {
    let mut emitter = Emitter {
        program,
        spill_slots,
        encoder: Encoder::new(64),
        code: Vec::new(),
        fixups: Vec::new(),
    };
    emitter.constant_pool();
    emitter.prologue(frame_bytes(spill_slots, scalars))?;

    let destinations = thread_jumps(program, scalars);
    let mut layout: Vec<usize> = (0..destinations.len())
        .filter(|&block| destinations[block] == block)
        .collect();
    layout.sort_by_key(|&block| program.blocks[block].is_cold);
    let mut starts = vec![0; destinations.len()];
    for (position, &block) in layout.iter().enumerate() {
        starts[block] = emitter.code.len();
        let following = match layout.get(position + 1) {
            Some(&next) => Destination::Block(next),
            None => Destination::Epilogue,
        };
        for step in scalars.steps(block) {
            emitter.step(step, &destinations, following)?;
        }
    }
    let epilogue = emitter.code.len();
    emitter.epilogue()?;

    for Fixup { offset, to } in emitter.fixups {
        let destination = match to {
            Destination::Block(block) => starts[block],
            Destination::Epilogue => epilogue,
        };
        let end = offset + DISPLACEMENT_BYTES;
        let displacement = destination as i32 - end as i32;
        emitter.code[offset..end].copy_from_slice(&displacement.to_le_bytes());
    }
    Ok(emitter.code)
}
