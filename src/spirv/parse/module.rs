//! The parser: cuts a module into instructions, functions and blocks, and collects its decorations.
//! Nothing is evaluated yet.

use super::instruction::{HEADER_WORDS, Id, Instruction, opcode, word_count};
use crate::spirv::error::{Result, fail};
use crate::spirv::limits;
use ::spirv::{Decoration, Op};
use rustc_hash::{FxHashMap, FxHashSet};

/// The operands of an `OpPhi` that declare its result.
#[derive(Clone, Copy)]
pub struct Phi {
    pub ty: Id,
    pub id: Id,
}

#[derive(Default)]
pub struct Function<'m> {
    pub parameters: Vec<Id>,
    /// The label of its first block.
    pub entry: Id,
    /// All of its instructions.
    pub body: Vec<Instruction<'m>>,
    pub phis: Vec<Phi>,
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

fn has_no_effect(instruction_set: &[u8]) -> bool {
    instruction_set.starts_with(b"NonSemantic.") && instruction_set != b"NonSemantic.DebugPrintf"
}

/// A function that is being parsed.
struct OpenFunction<'m> {
    id: Id,
    function: Function<'m>,
    last_label: Id,
}

impl<'m> OpenFunction<'m> {
    fn begin_block(&mut self, label: Id) {
        let function = &mut self.function;
        if function.blocks.is_empty() {
            function.entry = label;
        }
        function
            .blocks
            .insert(label, function.body.len()..function.body.len());
        self.last_label = label;
    }

    fn push(&mut self, inst: Instruction<'m>) -> Result<()> {
        let function = &mut self.function;
        let block = function.blocks.get_mut(&self.last_label);
        if inst.op == Op::Phi {
            let is_first = block.as_deref().is_some_and(|range| range.is_empty());
            let follows_phi = function
                .body
                .last()
                .is_some_and(|previous| previous.op == Op::Phi);
            if !is_first && !follows_phi {
                fail!("it does not stand at the start of a block");
            }
            function.phis.push(Phi {
                ty: inst.word(0)?,
                id: inst.word(1)?,
            });
        }
        function.body.push(inst);
        if let Some(range) = block {
            range.end += 1;
        }
        Ok(())
    }
}

/// What a decoration applies to: an id, or a member of a structure type.
pub type Decorated = (Id, Option<u32>);

/// A parsed module.
/// It borrows the words, and knows nothing yet of an entry point or of specialisation.
#[derive(Default)]
pub struct Module<'m> {
    /// All ids are below this.
    pub bound: u32,
    /// Everything outside functions, but for decorations.
    pub globals: Vec<Instruction<'m>>,
    pub functions: FxHashMap<Id, Function<'m>>,
    decorations: FxHashMap<Decorated, Vec<&'m [u32]>>,
    /// How many decorations have come from groups, for [`limits::DECORATIONS`].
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
        let mut position = HEADER_WORDS;
        let mut current = None;
        while let Some(&first) = words.get(position) {
            let Some(op) = Op::from_u32(opcode(first)) else {
                fail!("unknown opcode {} at word {position}", opcode(first))
            };
            let Some(operands) = words.get(position + 1..position + word_count(first)) else {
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
        if let Some(OpenFunction { id, .. }) = current {
            fail!("the module ends before the OpFunctionEnd of %{id}");
        }
        Ok(module)
    }

    fn add(&mut self, inst: Instruction<'m>, current: &mut Option<OpenFunction<'m>>) -> Result<()> {
        match (inst.op, current.as_mut()) {
            (Op::Nop | Op::Line | Op::NoLine, _) => {}
            // Non-semantic instructions may stand anywhere: among phis, between a merge and its
            // branch, and after a block's terminator.
            (Op::ExtInst | Op::ExtInstWithForwardRefsKHR, _)
                if self.ignored_sets.contains(&inst.word(2)?) => {}
            (Op::ExtInstImport, None) if has_no_effect(inst.string(1).0) => {
                self.ignored_sets.insert(inst.word(0)?);
            }
            (Op::Decorate | Op::DecorateId | Op::DecorateString, _) => {
                self.decorate((inst.word(0)?, None), inst.rest(1))
            }
            (Op::MemberDecorate | Op::MemberDecorateIdEXT | Op::MemberDecorateString, _) => {
                self.decorate((inst.word(0)?, Some(inst.word(1)?)), inst.rest(2))
            }
            (Op::GroupDecorate | Op::GroupMemberDecorate, _) => self.apply_group(&inst)?,
            (Op::Function, None) => {
                *current = Some(OpenFunction {
                    id: inst.word(1)?,
                    function: Function::default(),
                    last_label: 0,
                });
            }
            (_, None) => self.globals.push(inst),
            (Op::FunctionParameter, Some(open)) => open.function.parameters.push(inst.word(1)?),
            (Op::FunctionEnd, Some(open)) => {
                self.functions
                    .insert(open.id, std::mem::take(&mut open.function));
                *current = None;
            }
            (Op::Label, Some(open)) => open.begin_block(inst.word(0)?),
            (_, Some(open)) => open.push(inst)?,
        }
        Ok(())
    }

    /// Copies the decorations of a group to each of the instruction's targets.
    fn apply_group(&mut self, inst: &Instruction) -> Result<()> {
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
        let words_per_target = if inst.op == Op::GroupDecorate { 1 } else { 2 };
        for target in inst.rest(1).chunks(words_per_target) {
            for decoration in &group {
                self.decorate((target[0], target.get(1).copied()), decoration);
            }
        }
        Ok(())
    }

    fn decorate(&mut self, target: Decorated, decoration: &'m [u32]) {
        self.decorations.entry(target).or_default().push(decoration);
    }

    /// The decoration's first operand, or zero if it has none.
    pub fn decoration(&self, target: Decorated, kind: Decoration) -> Option<u32> {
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

    /// Each variable outside functions.
    pub fn global_variables(&self) -> impl Iterator<Item = &Instruction<'m>> {
        self.globals.iter().filter(|inst| inst.is_variable())
    }

    /// The parameters of a function, or none if the id is no function.
    pub fn parameters_of(&self, function: Id) -> &[Id] {
        self.functions
            .get(&function)
            .map_or(&[], |function| &function.parameters)
    }

    /// The numbers of all the built-ins that decorate anything.
    pub fn built_ins(&self) -> impl Iterator<Item = &u32> {
        let all = self.decorations.values().flatten();
        all.filter(|words| words.first() == Some(&(Decoration::BuiltIn as u32)))
            .filter_map(|words| words.get(1))
    }

    /// Whether an id has this decoration.
    pub fn has(&self, id: Id, kind: Decoration) -> bool {
        self.decoration((id, None), kind).is_some()
    }

    /// Whether any id or member has this decoration.
    pub fn has_anywhere(&self, kind: Decoration) -> bool {
        let mut all = self.decorations.values().flatten();
        all.any(|words| words.first() == Some(&(kind as u32)))
    }

    /// Whether a member of a structure type has this decoration.
    pub fn member_has(&self, structure: Id, member: u32, kind: Decoration) -> bool {
        self.decoration((structure, Some(member)), kind).is_some()
    }
}
