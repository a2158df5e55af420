//! Machine instructions on virtual registers, in the form that the register allocator reads.

use super::Width;
use iced_x86::Code;
use regalloc2::{Block, Inst as InstIndex, InstRange, MachineEnv, Operand, PReg, PRegSet, RegClass, VReg};
use smallvec::SmallVec;

pub const GENERAL: RegClass = RegClass::Int;
pub const VECTOR: RegClass = RegClass::Float;
pub const MASK: RegClass = RegClass::Vector;

pub const RAX: PReg = PReg::new(0, GENERAL);
/// RDI, RSI, RDX, RCX, R8 and R9.
pub const ARGUMENTS: [usize; 6] = [7, 6, 2, 1, 8, 9];
/// RBX and R12 to R15. RBP holds the frame.
pub const CALLEE_SAVED: [usize; 5] = [3, 12, 13, 14, 15];
const CALLER_SAVED: [usize; 9] = [0, 1, 2, 6, 7, 8, 9, 10, 11];

/// Places at the bottom of the frame, through which lanes are indexed. A store needs its offsets and its data.
pub const TEMPORARIES: usize = 2;
pub const TEMPORARY_BYTES: usize = 128;

/// A gather destroys its mask, so gets a copy in a register that the allocator does not have.
pub fn gather_mask(width: Width) -> PReg {
    if width == Width::Avx512 { PReg::new(7, MASK) } else { PReg::new(15, VECTOR) }
}

fn set(class: RegClass, numbers: impl IntoIterator<Item = usize>) -> PRegSet {
    numbers.into_iter().fold(PRegSet::empty(), |set, number| set.with(PReg::new(number, class)))
}

pub fn environment(width: Width) -> MachineEnv {
    let (vectors, masks) = if width == Width::Avx512 { (0..32, 1..7) } else { (0..15, 1..1) };
    MachineEnv {
        preferred_regs_by_class: [set(GENERAL, CALLER_SAVED), set(VECTOR, vectors), set(MASK, masks)],
        non_preferred_regs_by_class: [set(GENERAL, CALLEE_SAVED), PRegSet::empty(), PRegSet::empty()],
        scratch_by_class: [None; 3],
        fixed_stack_slots: Vec::new(),
    }
}

/// Which part of a register an instruction names.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Size {
    Byte,
    Word,
    Dword,
    Qword,
    Quad,
    Half,
    /// Of a vector or a mask.
    Full,
}

#[derive(Clone, Copy)]
pub enum Base {
    Register(VReg),
    Temporary,
    Constants,
    None,
}

#[derive(Clone, Copy)]
pub struct Address {
    pub base: Base,
    /// With its scale.
    pub index: Option<(VReg, Size, u32)>,
    pub displacement: i32,
}

impl Address {
    pub fn new(base: Base, displacement: i32) -> Self {
        Address { base, index: None, displacement }
    }

    pub fn plus(self, bytes: usize) -> Self {
        Address { displacement: self.displacement + bytes as i32, ..self }
    }
}

#[derive(Clone, Copy)]
pub enum Arg {
    Def(VReg, Size),
    /// Defines the first register, in the place of the second.
    Modify(VReg, VReg, Size),
    Use(VReg, Size),
    /// A register, or its place on the stack.
    Any(VReg, Size),
    Reserved(PReg, Size),
    Memory(Address),
    Immediate(i64),
    /// An AVX-512 write mask, and whether other lanes are zeroed.
    WriteMask(VReg, bool),
    /// Operands that the encoding does not name.
    Implicit(Operand),
}

impl Arg {
    /// Appends its operands for the allocator.
    fn add_operands(&self, operands: &mut Operands) {
        match *self {
            Arg::Def(register, _) => operands.push(Operand::reg_def(register)),
            Arg::Modify(new, old, _) => {
                operands.extend([Operand::reg_reuse_def(new, operands.len() + 1), Operand::reg_use(old)])
            }
            Arg::Use(register, _) | Arg::WriteMask(register, _) => operands.push(Operand::reg_use(register)),
            Arg::Any(register, _) => operands.push(Operand::any_use(register)),
            Arg::Memory(Address { base, index, .. }) => {
                if let Base::Register(base) = base {
                    operands.push(Operand::reg_use(base));
                }
                operands.extend(index.map(|(index, ..)| Operand::reg_use(index)));
            }
            Arg::Implicit(operand) => operands.push(operand),
            Arg::Reserved(..) | Arg::Immediate(_) => {}
        }
    }
}

type Operands = SmallVec<[Operand; 6]>;

/// Numbered as in the opcodes of conditional jumps, where the lowest bit negates.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Condition {
    Below = 2,
    NotBelow = 3,
    Equal = 4,
    NotEqual = 5,
    BelowOrEqual = 6,
    Less = 12,
    LessOrEqual = 14,
}

/// A block that may not have been placed yet.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Target(pub usize);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// May go if its result is not used.
    Pure(Code),
    Effect(Code),
    Locked(Code),
    /// Takes its mask from [`gather_mask`].
    Gather(Code),
    Call,
    /// Defines the function's arguments.
    Entry,
    /// Leaves the function, unless the flags say "equal".
    LeaveUnlessEqual,
    Jump(Target),
    /// To the first target if the condition holds.
    Branch(Condition, [Target; 2]),
    Return,
}

pub struct Inst {
    pub kind: Kind,
    pub args: SmallVec<[Arg; 4]>,
    operands: Operands,
}

#[derive(Default)]
pub struct BlockData {
    pub insts: Vec<Inst>,
    pub params: Vec<VReg>,
    /// What its last instruction, a jump, passes.
    pub passed: Vec<VReg>,
    first: usize,
    successors: SmallVec<[Block; 2]>,
    predecessors: SmallVec<[Block; 2]>,
}

pub struct Program {
    pub width: Width,
    pub blocks: Vec<BlockData>,
    /// The block of each target.
    pub targets: Vec<Block>,
    pub constants: Vec<u8>,
    /// Once the program is finished, all instructions are here and not in their blocks.
    pub insts: Vec<Inst>,
    registers: usize,
}

impl Program {
    pub fn new(width: Width) -> Self {
        Program {
            width,
            blocks: vec![BlockData::default()],
            targets: vec![],
            constants: vec![],
            insts: vec![],
            registers: 0,
        }
    }

    pub fn register(&mut self, class: RegClass) -> VReg {
        self.registers += 1;
        VReg::new(self.registers - 1, class)
    }

    pub fn target(&mut self) -> Target {
        self.targets.push(Block::invalid());
        Target(self.targets.len() - 1)
    }

    pub fn place(&mut self, target: Target, params: Vec<VReg>) {
        self.targets[target.0] = Block::new(self.blocks.len());
        self.blocks.push(BlockData { params, ..BlockData::default() });
    }

    fn current(&mut self) -> &mut BlockData {
        self.blocks.last_mut().expect("there is an entry block")
    }

    pub fn push(&mut self, kind: Kind, args: &[Arg]) {
        let mut operands = Operands::new();
        args.iter().for_each(|arg| arg.add_operands(&mut operands));
        self.current().insts.push(Inst { kind, args: args.into(), operands });
    }

    pub fn jump(&mut self, target: Target, passed: Vec<VReg>) {
        self.push(Kind::Jump(target), &[]);
        self.current().passed = passed;
    }

    /// Drops unused results and links the blocks.
    pub fn finish(&mut self) {
        if !matches!(self.current().insts.last(), Some(Inst { kind: Kind::Jump(_), .. })) {
            self.push(Kind::Return, &[]);
        }
        // Loops carry values only as parameters, so one backward walk meets each use before its definition.
        let mut used = vec![false; self.registers];
        for block in self.blocks.iter_mut().rev() {
            block.passed.iter().for_each(|register| used[register.vreg()] = true);
            block.insts.reverse();
            block.insts.retain(|inst| {
                let needed =
                    !matches!(inst.kind, Kind::Pure(_) | Kind::Gather(_)) || used[inst.operands[0].vreg().vreg()];
                inst.operands.iter().for_each(|operand| used[operand.vreg().vreg()] |= needed);
                needed
            });
        }
        for index in 0..self.blocks.len() {
            let targets = match &self.blocks[index].insts[0].kind {
                Kind::Jump(target) => std::slice::from_ref(target),
                Kind::Branch(_, targets) => targets,
                _ => &[],
            };
            let successors: SmallVec<[Block; 2]> = targets.iter().map(|target| self.targets[target.0]).collect();
            successors.iter().for_each(|successor| self.blocks[successor.index()].predecessors.push(Block::new(index)));
            let block = &mut self.blocks[index];
            (block.first, block.successors) = (self.insts.len(), successors);
            self.insts.extend(block.insts.drain(..).rev());
        }
    }
}

impl regalloc2::Function for Program {
    fn num_insts(&self) -> usize {
        self.insts.len()
    }

    fn num_blocks(&self) -> usize {
        self.blocks.len()
    }

    fn entry_block(&self) -> Block {
        Block::new(0)
    }

    fn block_insns(&self, block: Block) -> InstRange {
        let end = self.blocks.get(block.index() + 1).map_or(self.insts.len(), |next| next.first);
        InstRange::new(InstIndex::new(self.blocks[block.index()].first), InstIndex::new(end))
    }

    fn block_succs(&self, block: Block) -> &[Block] {
        &self.blocks[block.index()].successors
    }

    fn block_preds(&self, block: Block) -> &[Block] {
        &self.blocks[block.index()].predecessors
    }

    fn block_params(&self, block: Block) -> &[VReg] {
        &self.blocks[block.index()].params
    }

    fn is_ret(&self, inst: InstIndex) -> bool {
        self.insts[inst.index()].kind == Kind::Return
    }

    fn is_branch(&self, inst: InstIndex) -> bool {
        matches!(self.insts[inst.index()].kind, Kind::Jump(_) | Kind::Branch(..))
    }

    fn branch_blockparams(&self, block: Block, _: InstIndex, _: usize) -> &[VReg] {
        &self.blocks[block.index()].passed
    }

    fn inst_operands(&self, inst: InstIndex) -> &[Operand] {
        &self.insts[inst.index()].operands
    }

    fn inst_clobbers(&self, inst: InstIndex) -> PRegSet {
        let mut clobbers = PRegSet::empty();
        if self.insts[inst.index()].kind == Kind::Call {
            environment(self.width).preferred_regs_by_class.into_iter().for_each(|class| clobbers.union_from(class));
            // Every call defines it.
            clobbers.remove(RAX);
        }
        clobbers
    }

    fn num_vregs(&self) -> usize {
        self.registers
    }

    /// In units of eight bytes.
    fn spillslot_size(&self, class: RegClass) -> usize {
        if class == VECTOR { self.width.bytes() / 8 } else { 1 }
    }
}
