//! Register allocation of general and mask registers, by `regalloc2`'s backtracking allocator.
//!
//! It runs after the vectors have their registers, and sees none of them.

use crate::wide::Width;
use crate::wide::machine::{
    Address, Arg, Base, CALLEE_SAVED, GENERAL, Inst, Kind, MASK, Program, RAX,
};
use regalloc2::checker::Checker;
use regalloc2::{
    Allocation, Block, Edit, Inst as InstIndex, InstOrEdit, InstRange, MachineEnv, Operand, Output,
    PReg, PRegSet, RegClass, VReg,
};
use smallvec::SmallVec;

/// `regalloc2` counts spill slots in this unit. One holds a general register or a mask.
pub const SCALAR_SLOT_BYTES: usize = 8;

/// RAX, RCX, RDX, RSI, RDI and R8 to R11.
const CALLER_SAVED: [usize; 9] = [0, 1, 2, 6, 7, 8, 9, 10, 11];

fn set(class: RegClass, numbers: impl IntoIterator<Item = usize>) -> PRegSet {
    numbers.into_iter().fold(PRegSet::empty(), |set, number| {
        set.with(PReg::new(number, class))
    })
}

fn environment(width: Width) -> MachineEnv {
    // K0 cannot be a write mask, and K7 is kept for gathers.
    let masks = if width == Width::Avx512 { 1..7 } else { 1..1 };
    MachineEnv {
        preferred_regs_by_class: [
            set(GENERAL, CALLER_SAVED),
            PRegSet::empty(),
            set(MASK, masks),
        ],
        non_preferred_regs_by_class: [
            set(GENERAL, CALLEE_SAVED),
            PRegSet::empty(),
            PRegSet::empty(),
        ],
        scratch_by_class: [None; 3],
        fixed_stack_slots: Vec::new(),
    }
}

type Operands = SmallVec<[Operand; 4]>;

fn operands_of(inst: &Inst) -> Operands {
    let mut operands = Operands::new();
    for &arg in &inst.args {
        match arg {
            Arg::Def(register, _) => operands.push(Operand::reg_def(register)),
            Arg::Modify(new, old, _) => operands.extend([
                Operand::reg_reuse_def(new, operands.len() + 1),
                Operand::reg_use(old),
            ]),
            Arg::Use(register, _) | Arg::WriteMask(register, _) => {
                operands.push(Operand::reg_use(register))
            }
            Arg::Any(register, _) => operands.push(Operand::any_use(register)),
            Arg::Memory(Address { base, index, .. }) => {
                if let Base::Register(base) = base {
                    operands.push(Operand::reg_use(base));
                }
                operands.extend(index.map(|(index, _)| Operand::reg_use(index)));
            }
            Arg::Implicit(operand) => operands.push(operand),
            Arg::Fixed(..) | Arg::Immediate(_) => {}
        }
    }
    operands
}

type Edges = Vec<SmallVec<[Block; 2]>>;

/// A program in the form that the allocator reads.
struct Graph<'a> {
    program: &'a Program,
    insts: Vec<(&'a Inst, Operands)>,
    /// The first instruction of each block, and then their number.
    starts: Vec<usize>,
    successors: Edges,
    predecessors: Edges,
}

impl<'a> Graph<'a> {
    fn new(program: &'a Program) -> Self {
        let mut insts = Vec::new();
        let mut starts = vec![0];
        for block in &program.blocks {
            insts.extend(block.insts.iter().map(|inst| (inst, operands_of(inst))));
            starts.push(insts.len());
        }
        let as_blocks =
            |numbers: SmallVec<[usize; 2]>| numbers.into_iter().map(Block::new).collect();
        Graph {
            program,
            insts,
            starts,
            successors: (0..program.blocks.len())
                .map(|block| as_blocks(program.successors(block)))
                .collect(),
            predecessors: program.predecessors().into_iter().map(as_blocks).collect(),
        }
    }

    fn kind(&self, inst: InstIndex) -> Kind {
        self.insts[inst.index()].0.kind
    }
}

impl regalloc2::Function for Graph<'_> {
    fn num_insts(&self) -> usize {
        self.insts.len()
    }

    fn num_blocks(&self) -> usize {
        self.program.blocks.len()
    }

    fn entry_block(&self) -> Block {
        Block::new(0)
    }

    fn block_insns(&self, block: Block) -> InstRange {
        InstRange::new(
            InstIndex::new(self.starts[block.index()]),
            InstIndex::new(self.starts[block.index() + 1]),
        )
    }

    fn block_succs(&self, block: Block) -> &[Block] {
        &self.successors[block.index()]
    }

    fn block_preds(&self, block: Block) -> &[Block] {
        &self.predecessors[block.index()]
    }

    fn block_params(&self, block: Block) -> &[VReg] {
        &self.program.blocks[block.index()].params
    }

    fn is_ret(&self, inst: InstIndex) -> bool {
        self.kind(inst) == Kind::Return
    }

    fn is_branch(&self, inst: InstIndex) -> bool {
        matches!(self.kind(inst), Kind::Jump(_) | Kind::Branch(..))
    }

    fn branch_blockparams(&self, block: Block, _: InstIndex, _: usize) -> &[VReg] {
        &self.program.blocks[block.index()].passed
    }

    fn inst_operands(&self, inst: InstIndex) -> &[Operand] {
        &self.insts[inst.index()].1
    }

    fn inst_clobbers(&self, inst: InstIndex) -> PRegSet {
        let mut clobbers = PRegSet::empty();
        if self.kind(inst) == Kind::Call {
            let classes = environment(self.program.width).preferred_regs_by_class;
            for class in classes {
                clobbers.union_from(class);
            }
            // Every call defines it.
            clobbers.remove(RAX);
        }
        clobbers
    }

    fn num_vregs(&self) -> usize {
        self.program.registers
    }

    /// In units of [`SCALAR_SLOT_BYTES`].
    fn spillslot_size(&self, _: RegClass) -> usize {
        1
    }
}

/// An instruction of the allocated program.
pub enum Step<'a> {
    /// With an allocation for each general and mask register that it names, in order.
    Inst(&'a Inst, &'a [Allocation]),
    /// A move, spill or reload that the allocator has inserted.
    Move { from: Allocation, to: Allocation },
}

pub struct ScalarAllocation<'a> {
    graph: Graph<'a>,
    output: Output,
}

impl ScalarAllocation<'_> {
    pub fn spill_bytes(&self) -> usize {
        self.output.num_spillslots * SCALAR_SLOT_BYTES
    }

    pub fn steps(&self, block: usize) -> impl Iterator<Item = Step<'_>> {
        self.output
            .block_insts_and_edits(&self.graph, Block::new(block))
            .map(|item| match item {
                InstOrEdit::Inst(index) => Step::Inst(
                    self.graph.insts[index.index()].0,
                    self.output.inst_allocs(index),
                ),
                InstOrEdit::Edit(&Edit::Move { from, to }) => Step::Move { from, to },
            })
    }
}

/// With `is_checked`, `regalloc2`'s checker verifies the result.
pub fn allocate_scalars(
    program: &Program,
    is_checked: bool,
) -> Result<ScalarAllocation<'_>, String> {
    let graph = Graph::new(program);
    let environment = environment(program.width);
    let options = regalloc2::RegallocOptions {
        validate_ssa: scoria_base::config::is_verifying(),
        ..Default::default()
    };
    let output =
        regalloc2::run(&graph, &environment, &options).map_err(|error| error.to_string())?;
    if is_checked {
        let mut checker = Checker::new(&graph, &environment);
        checker.prepare(&output);
        checker
            .run()
            .map_err(|errors| format!("the register allocation is wrong: {errors:?}"))?;
    }
    Ok(ScalarAllocation { graph, output })
}
