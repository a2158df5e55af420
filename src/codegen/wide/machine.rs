//! Machine instructions on virtual registers.

use super::Width;
use super::opcodes::MultiplyAdd;
use iced_x86::Code;
use regalloc2::{Operand, PReg, RegClass, VReg};
use smallvec::SmallVec;

pub const GENERAL: RegClass = RegClass::Int;
pub const VECTOR: RegClass = RegClass::Float;
pub const MASK: RegClass = RegClass::Vector;

pub const RAX: PReg = PReg::new(0, GENERAL);
/// RDI, RSI, RDX, RCX, R8 and R9.
pub const ARGUMENTS: [usize; 6] = [7, 6, 2, 1, 8, 9];
/// RBX and R12 to R15. RBP holds the frame.
pub const CALLEE_SAVED: [usize; 5] = [3, 12, 13, 14, 15];

/// A place at the bottom of the frame, for two vectors.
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
    Quad,
    Half,
    /// Of a vector or a mask.
    Full,
}

#[derive(Clone, Copy)]
pub enum Base {
    Register(VReg),
    /// A vector's own place on the stack.
    Home(VReg),
    Temporary,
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

#[derive(Clone, Copy)]
pub enum Arg {
    Def(VReg, Size),
    /// Defines the first register, in the place of the second.
    Modify(VReg, VReg, Size),
    Use(VReg, Size),
    /// A register, or its place on the stack.
    /// Two such vectors in one instruction may change places.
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
                let base = if let Base::Register(used) | Base::Home(used) = base {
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

/// A block that may not have been placed yet.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Target(pub usize);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// May go if its result is not used.
    Pure(Code),
    Effect(Code),
    Locked(Code),
    /// `(result, factor, factor, addend)`, of which only one may be in memory.
    /// Its form depends on where they are.
    MultiplyAdd(&'static MultiplyAdd),
    /// `(result, base, indices)`. Takes its mask from [`gather_mask`].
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

pub type Args = SmallVec<[Arg; 4]>;

pub struct Inst {
    pub kind: Kind,
    pub args: Args,
}

#[derive(Default)]
pub struct Block {
    /// The last is a jump, a branch or a return. The targets of a branch have no other predecessor.
    pub insts: Vec<Inst>,
    pub params: Vec<VReg>,
    /// What its jump passes.
    pub passed: Vec<VReg>,
    /// Whether it is expected to run seldom.
    pub is_rare: bool,
}

/// Its blocks stand in the order of the IR: a loop is a run of blocks, the last of which jumps to
/// the first.
pub struct Program {
    pub width: Width,
    pub blocks: Vec<Block>,
    /// The number of each target's block.
    pub targets: Vec<usize>,
    pub constants: Vec<u8>,
    pub registers: usize,
}

impl Program {
    pub fn new(width: Width) -> Self {
        Program {
            width,
            blocks: vec![Block::default()],
            targets: vec![],
            constants: vec![],
            registers: 0,
        }
    }

    pub fn register(&mut self, class: RegClass) -> VReg {
        self.registers += 1;
        VReg::new(self.registers - 1, class)
    }

    pub fn target(&mut self) -> Target {
        self.targets.push(usize::MAX);
        Target(self.targets.len() - 1)
    }

    pub fn place(&mut self, target: Target, params: Vec<VReg>, is_rare: bool) {
        self.targets[target.0] = self.blocks.len();
        self.blocks.push(Block {
            params,
            is_rare,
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

    pub fn jump(&mut self, target: Target, passed: Vec<VReg>) {
        self.push(Kind::Jump(target), &[]);
        self.current().passed = passed;
    }

    pub fn successors(&self, block: usize) -> SmallVec<[usize; 2]> {
        match self.blocks[block].insts.last().map(|last| last.kind) {
            Some(Kind::Jump(target)) => [self.targets[target.0]][..].into(),
            Some(Kind::Branch(_, targets)) => targets.map(|target| self.targets[target.0]).into(),
            _ => SmallVec::new(),
        }
    }

    /// Of each block, in order.
    pub fn predecessors(&self) -> Vec<SmallVec<[usize; 2]>> {
        let mut all = vec![SmallVec::new(); self.blocks.len()];
        for block in 0..self.blocks.len() {
            self.successors(block)
                .into_iter()
                .for_each(|successor| all[successor].push(block));
        }
        all
    }

    /// Ends the last block, and drops unused results.
    pub fn finish(&mut self) {
        if !matches!(
            self.current().insts.last(),
            Some(Inst {
                kind: Kind::Jump(_),
                ..
            })
        ) {
            self.push(Kind::Return, &[]);
        }
        // Loops carry values only as parameters, so one backward walk meets each use before its
        // definition.
        let mut used = vec![false; self.registers];
        for block in self.blocks.iter_mut().rev() {
            block
                .passed
                .iter()
                .for_each(|register| used[register.vreg()] = true);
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
                inst.args
                    .iter()
                    .flat_map(Arg::used)
                    .for_each(|register| used[register.vreg()] |= needed);
                needed
            });
            block.insts.reverse();
        }
    }
}
