//! The machine IR: x86-64 instructions on virtual registers, in SSA form with block parameters.
//!
//! Instruction selection makes it, register allocation rewrites it, and `emit` encodes it.

use super::Width;
use super::opcodes::MultiplyAdd;
use iced_x86::Code;
use regalloc2::{Operand, PReg, RegClass, VReg};
use smallvec::SmallVec;

// `regalloc2` has three register classes, whose names mean nothing to it.
pub const GENERAL: RegClass = RegClass::Int;
pub const VECTOR: RegClass = RegClass::Float;
pub const MASK: RegClass = RegClass::Vector;

pub const RAX: PReg = PReg::new(0, GENERAL);
/// The argument registers of the System V ABI, by hardware number: RDI, RSI, RDX, RCX, R8 and R9.
pub const ARGUMENTS: [usize; 6] = [7, 6, 2, 1, 8, 9];
/// RBX and R12 to R15. RBP holds the frame.
pub const CALLEE_SAVED: [usize; 5] = [3, 12, 13, 14, 15];

/// Scratch space at the bottom of the frame, for two vectors.
pub const TEMPORARY_BYTES: usize = 128;

/// The last vector register holds no value, so it is free between instructions.
pub fn scratch_vector(width: Width) -> PReg {
    PReg::new(width.vector_registers() - 1, VECTOR)
}

/// A gather destroys its mask, so gets a copy in a register that holds no value.
pub fn gather_mask(width: Width) -> PReg {
    if width == Width::Avx512 {
        PReg::new(7, MASK)
    } else {
        scratch_vector(width)
    }
}

/// Which part of a register an instruction names.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Size {
    Byte,
    Word,
    Dword,
    Qword,
    /// The lowest 128 bits of a vector.
    Quad,
    /// The lower half of a vector.
    Half,
    /// Of a vector or a mask.
    Full,
}

/// What an address is relative to.
#[derive(Clone, Copy)]
pub enum Base {
    Register(VReg),
    /// The spill slot of a vector. The register allocator makes sure that the vector is in it.
    SpillSlot(VReg),
    /// See [`TEMPORARY_BYTES`].
    Temporary,
    /// The constant pool, which is addressed relative to RIP.
    Constants,
    None,
}

#[derive(Clone, Copy)]
pub struct Address {
    pub base: Base,
    /// A general register, with its scale.
    pub index: Option<(VReg, u32)>,
    pub displacement: i32,
}

impl Address {
    pub fn new(base: Base, displacement: i32) -> Self {
        Address {
            base,
            index: None,
            displacement,
        }
    }

    pub fn plus(self, bytes: usize) -> Self {
        Address {
            displacement: self.displacement + bytes as i32,
            ..self
        }
    }
}

/// An operand, with its constraint for register allocation.
#[derive(Clone, Copy)]
pub enum Arg {
    Def(VReg, Size),
    /// A tied (two-address) operand: defines the first virtual register in the register of the
    /// second.
    Modify(VReg, VReg, Size),
    Use(VReg, Size),
    /// A use of a register or of its spill slot. Two such vectors in one instruction commute.
    Any(VReg, Size),
    Fixed(PReg, Size),
    Memory(Address),
    Immediate(i64),
    /// An AVX-512 write mask, and whether other lanes are zeroed.
    WriteMask(VReg, bool),
    /// Operands that the encoding does not name.
    Implicit(Operand),
}

impl Arg {
    pub fn defined(&self) -> Option<VReg> {
        match *self {
            Arg::Def(register, _) | Arg::Modify(register, ..) => Some(register),
            _ => None,
        }
    }

    pub fn used(&self) -> impl Iterator<Item = VReg> + use<> {
        let [first, second] = match *self {
            Arg::Modify(_, used, _)
            | Arg::Use(used, _)
            | Arg::Any(used, _)
            | Arg::WriteMask(used, _) => [Some(used), None],
            Arg::Memory(Address { base, index, .. }) => {
                let base = if let Base::Register(used) | Base::SpillSlot(used) = base {
                    Some(used)
                } else {
                    None
                };
                [base, index.map(|(index, _)| index)]
            }
            Arg::Implicit(operand) => [Some(operand.vreg()), None],
            Arg::Def(..) | Arg::Fixed(..) | Arg::Immediate(_) => [None; 2],
        };
        first.into_iter().chain(second)
    }
}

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

/// Names a block, which may not have been placed yet.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Label(pub usize);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// Is removed if its result is not used.
    Pure(Code),
    Effect(Code),
    /// Has the `lock` prefix.
    Locked(Code),
    /// `(result, factor, factor, addend)`, of which only one may be in memory.
    /// The register allocator chooses its encoding.
    MultiplyAdd(&'static MultiplyAdd),
    /// `(result, base, indices)`. Takes its mask from [`gather_mask`].
    Gather(Code),
    Call,
    /// Defines the function's arguments.
    Entry,
    /// Leaves the function, unless the flags say "equal".
    LeaveUnlessEqual,
    Jump(Label),
    /// To the first label if the condition holds.
    Branch(Condition, [Label; 2]),
    Return,
}

pub type Args = SmallVec<[Arg; 4]>;

pub struct Inst {
    pub kind: Kind,
    pub args: Args,
}

#[derive(Default)]
pub struct Block {
    /// The last is a jump, a branch or a return.
    /// There are no critical edges: the successors of a branch have no other predecessor.
    pub insts: Vec<Inst>,
    pub params: Vec<VReg>,
    /// What its jump passes.
    pub passed: Vec<VReg>,
    /// Whether it is expected to run seldom.
    pub is_cold: bool,
}

/// Its blocks stand in the order of the IR: a loop is a run of blocks, the last of which jumps to
/// the first.
pub struct Program {
    pub width: Width,
    pub blocks: Vec<Block>,
    /// The number of each label's block.
    pub labels: Vec<usize>,
    /// The constant pool.
    pub constants: Vec<u8>,
    /// How many virtual registers there are.
    pub registers: usize,
}

impl Program {
    pub fn new(width: Width) -> Self {
        Program {
            width,
            blocks: vec![Block::default()],
            labels: vec![],
            constants: vec![],
            registers: 0,
        }
    }

    pub fn register(&mut self, class: RegClass) -> VReg {
        self.registers += 1;
        VReg::new(self.registers - 1, class)
    }

    pub fn label(&mut self) -> Label {
        self.labels.push(usize::MAX);
        Label(self.labels.len() - 1)
    }

    /// Starts the block that a label names.
    pub fn place(&mut self, label: Label, params: Vec<VReg>, is_cold: bool) {
        self.labels[label.0] = self.blocks.len();
        self.blocks.push(Block {
            params,
            is_cold,
            ..Block::default()
        });
    }

    fn current(&mut self) -> &mut Block {
        self.blocks.last_mut().expect("there is an entry block")
    }

    pub fn push(&mut self, kind: Kind, args: &[Arg]) {
        self.current().insts.push(Inst {
            kind,
            args: args.into(),
        });
    }

    pub fn jump(&mut self, label: Label, passed: Vec<VReg>) {
        self.push(Kind::Jump(label), &[]);
        self.current().passed = passed;
    }

    pub fn successors(&self, block: usize) -> SmallVec<[usize; 2]> {
        match self.blocks[block].insts.last().map(|last| last.kind) {
            Some(Kind::Jump(label)) => [self.labels[label.0]][..].into(),
            Some(Kind::Branch(_, labels)) => labels.map(|label| self.labels[label.0]).into(),
            _ => SmallVec::new(),
        }
    }

    /// Of each block, in ascending order. So a loop's back edge comes last.
    pub fn predecessors(&self) -> Vec<SmallVec<[usize; 2]>> {
        let mut all = vec![SmallVec::new(); self.blocks.len()];
        for block in 0..self.blocks.len() {
            for successor in self.successors(block) {
                all[successor].push(block);
            }
        }
        all
    }

    /// Ends the last block, and removes what is not used.
    pub fn finish(&mut self) {
        let last = self.current().insts.last().map(|inst| inst.kind);
        if !matches!(last, Some(Kind::Jump(_))) {
            self.push(Kind::Return, &[]);
        }
        self.remove_dead_code();
    }

    /// Dead-code elimination. Instruction selection relies on it, and emits all that might be used.
    fn remove_dead_code(&mut self) {
        // Loops carry values only as parameters, so one backward walk meets each use before its
        // definition.
        let mut used = vec![false; self.registers];
        for block in self.blocks.iter_mut().rev() {
            for register in block.passed.iter() {
                used[register.vreg()] = true;
            }
            block.insts.reverse();
            block.insts.retain(|inst| {
                let is_pure = matches!(
                    inst.kind,
                    Kind::Pure(_) | Kind::MultiplyAdd(_) | Kind::Gather(_)
                );
                let needed = !is_pure
                    || inst.args[0]
                        .defined()
                        .is_some_and(|result| used[result.vreg()]);
                for register in inst.args.iter().flat_map(Arg::used) {
                    used[register.vreg()] |= needed;
                }
                needed
            });
            block.insts.reverse();
        }
    }
}
