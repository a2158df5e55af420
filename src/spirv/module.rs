//! Cuts a module into instructions, functions and blocks, and collects its decorations.
//! Nothing is evaluated yet.

use super::{Error, Result, fail, limits};
use ::spirv::{Decoration, Op};
use rustc_hash::{FxHashMap, FxHashSet};

pub type Id = u32;

pub const HEADER_WORDS: usize = 5;

#[derive(Clone, Copy)]
pub struct Instruction<'m> {
    pub op: Op,
    /// Without the first.
    pub words: &'m [u32],
    /// In words, from the start of the module.
    pub position: usize,
}

impl<'m> Instruction<'m> {
    pub fn word(&self, index: usize) -> Result<u32> {
        self.words
            .get(index)
            .copied()
            .ok_or_else(|| Error(format!("operand {index} is missing")))
    }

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
            Op::Variable => 2..3,
            _ => 0..0,
        };
        self.words
            .iter()
            .enumerate()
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
        Error(if text.starts_with("Op") {
            text
        } else {
            format!("Op{:?} at word {}: {text}", self.op, self.position)
        })
    }
}

#[derive(Default)]
pub struct Function<'m> {
    pub parameters: Vec<Id>,
    pub entry: Id,
    /// All of its instructions.
    pub body: Vec<Instruction<'m>>,
    /// The result type and id of each `OpPhi`.
    pub phis: Vec<[Id; 2]>,
    /// The part of the body that each label starts.
    pub blocks: FxHashMap<Id, std::ops::Range<usize>>,
}

impl<'m> Function<'m> {
    pub fn block(&self, label: Id) -> Result<&[Instruction<'m>]> {
        match self.blocks.get(&label) {
            Some(range) if !range.is_empty() => Ok(&self.body[range.clone()]),
            _ => fail!("%{label} is not a block of this function"),
        }
    }
}

/// Whether an opcode lies in a run of them.
pub fn within(op: Op, first: Op, last: Op) -> bool {
    (first as u32..=last as u32).contains(&(op as u32))
}

fn has_no_effect(instruction_set: &[u8]) -> bool {
    instruction_set.starts_with(b"NonSemantic.") && instruction_set != b"NonSemantic.DebugPrintf"
}

/// A function that is being read.
struct Open<'m> {
    id: Id,
    function: Function<'m>,
    last_label: Id,
}

/// An id, or a member of a structure type.
pub type Target = (Id, Option<u32>);

#[derive(Default)]
pub struct Module<'m> {
    pub bound: u32,
    /// Everything outside functions, but for decorations.
    pub globals: Vec<Instruction<'m>>,
    pub functions: FxHashMap<Id, Function<'m>>,
    decorations: FxHashMap<Target, Vec<&'m [u32]>>,
    copied_decorations: usize,
    /// The imported instruction sets that have no effect, such as debug information.
    ignored_sets: FxHashSet<Id>,
}

impl<'m> Module<'m> {
    pub fn parse(words: &'m [u32]) -> Result<Self> {
        let [::spirv::MAGIC_NUMBER, _, _, bound, _, ..] = *words else {
            fail!("the code does not start with a SPIR-V header")
        };
        limits::check(size_of_val(words), limits::MODULE_BYTES, "bytes of SPIR-V")?;
        limits::check(bound as usize, limits::ID_BOUND as usize, "ids")?;
        let mut module = Module {
            bound,
            ..Module::default()
        };
        let (mut position, mut current) = (HEADER_WORDS, None);
        while let Some(&first) = words.get(position) {
            let Some(op) = Op::from_u32(first & 0xffff) else {
                fail!("unknown opcode {} at word {position}", first & 0xffff)
            };
            let Some(operands) = words.get(position + 1..position + (first >> 16) as usize) else {
                fail!("Op{op:?} at word {position} is cut short")
            };
            let instruction = Instruction {
                op,
                words: operands,
                position,
            };
            module
                .add(instruction, &mut current)
                .map_err(|error| instruction.blame(error))?;
            position += operands.len() + 1;
        }
        if let Some(Open { id, .. }) = current {
            fail!("the module ends before the OpFunctionEnd of %{id}");
        }
        Ok(module)
    }

    fn add(&mut self, inst: Instruction<'m>, current: &mut Option<Open<'m>>) -> Result<()> {
        match (inst.op, current.as_mut()) {
            (Op::Nop | Op::Line | Op::NoLine, _) => {}
            // These may stand anywhere: among phis, between a merge and its branch, and after a
            // block's terminator.
            (Op::ExtInst | Op::ExtInstWithForwardRefsKHR, _)
                if self.ignored_sets.contains(&inst.word(2)?) => {}
            (Op::ExtInstImport, None) if has_no_effect(inst.string(1).0) => {
                _ = self.ignored_sets.insert(inst.word(0)?)
            }
            (Op::Decorate | Op::DecorateId | Op::DecorateString, _) => {
                self.decorate((inst.word(0)?, None), inst.rest(1))
            }
            (Op::MemberDecorate | Op::MemberDecorateString, _) => {
                self.decorate((inst.word(0)?, Some(inst.word(1)?)), inst.rest(2))
            }
            (Op::GroupDecorate | Op::GroupMemberDecorate, _) => {
                let group = self
                    .decorations
                    .get(&(inst.word(0)?, None))
                    .cloned()
                    .unwrap_or_default();
                self.copied_decorations += group.len() * inst.words.len();
                limits::check(
                    self.copied_decorations,
                    limits::DECORATIONS,
                    "decorations from groups",
                )?;
                for target in inst
                    .rest(1)
                    .chunks(if inst.op == Op::GroupDecorate { 1 } else { 2 })
                {
                    group.iter().for_each(|decoration| {
                        self.decorate((target[0], target.get(1).copied()), decoration)
                    });
                }
            }
            (Op::Function, None) => {
                *current = Some(Open {
                    id: inst.word(1)?,
                    function: Function::default(),
                    last_label: 0,
                })
            }
            (_, None) => self.globals.push(inst),
            (Op::FunctionParameter, Some(Open { function, .. })) => {
                function.parameters.push(inst.word(1)?)
            }
            (Op::FunctionEnd, Some(_)) => self
                .functions
                .extend(current.take().map(|open| (open.id, open.function))),
            (
                Op::Label,
                Some(Open {
                    function,
                    last_label,
                    ..
                }),
            ) => {
                *last_label = inst.word(0)?;
                if function.blocks.is_empty() {
                    function.entry = *last_label;
                }
                function
                    .blocks
                    .insert(*last_label, function.body.len()..function.body.len());
            }
            (
                _,
                Some(Open {
                    function,
                    last_label,
                    ..
                }),
            ) => {
                if inst.op == Op::Phi {
                    let is_first = function
                        .blocks
                        .get(last_label)
                        .is_some_and(|range| range.is_empty());
                    if !is_first
                        && function
                            .body
                            .last()
                            .is_none_or(|previous| previous.op != Op::Phi)
                    {
                        fail!("it does not stand at the start of a block");
                    }
                    function.phis.push([inst.word(0)?, inst.word(1)?]);
                }
                function.body.push(inst);
                function
                    .blocks
                    .entry(*last_label)
                    .and_modify(|range| range.end += 1);
            }
        }
        Ok(())
    }

    fn decorate(&mut self, target: Target, decoration: &'m [u32]) {
        self.decorations.entry(target).or_default().push(decoration);
    }

    /// The decoration's first operand, or zero if it has none.
    pub fn decoration(&self, target: Target, kind: Decoration) -> Option<u32> {
        let found = self
            .decorations
            .get(&target)?
            .iter()
            .find(|words| words.first() == Some(&(kind as u32)))?;
        Some(found.get(1).copied().unwrap_or(0))
    }

    /// The instructions of every function.
    pub fn code(&self) -> impl Iterator<Item = &Instruction<'m>> {
        self.functions.values().flat_map(|function| &function.body)
    }

    pub(super) fn built_ins(&self) -> impl Iterator<Item = &u32> {
        let all = self.decorations.values().flatten();
        all.filter(|words| words.first() == Some(&(Decoration::BuiltIn as u32)))
            .filter_map(|words| words.get(1))
    }

    pub fn has(&self, id: Id, kind: Decoration) -> bool {
        self.decoration((id, None), kind).is_some()
    }
}
