//! The reader's state: what each id stands for. Also constants, and the choice of who handles an instruction.

use super::composite::regroup;
use super::control_flow::Frame;
use super::interface::Output;
use super::modes::check_capability;
use super::module::{Id, Instruction};
use super::notice::Strays;
use super::pointer::{Memory, Pointer};
use super::types::{Scalar, Ty};
use super::{BuiltIn, Environment, Error, ExecutionMode, ExecutionModel, Modes, Module, Outcome, Result, fail, limits};
use crate::ir::{Builder, Label, Val, Variable};
use ::spirv::{Decoration, Op};
use rustc_hash::FxHashMap;
use std::cell::Cell;
use std::rc::Rc;

/// Values of specialisation constants, by their ids.
pub type Specialization = [(u32, u64)];

/// A value, as its scalars in order.
#[derive(Clone)]
pub(super) struct Data<'b> {
    pub ty: Rc<Ty>,
    pub parts: Rc<[Val<'b>]>,
}

impl<'b> Data<'b> {
    /// A scalar stands for every component.
    pub fn at(&self, index: usize) -> Val<'b> {
        self.parts[index % self.parts.len()]
    }
}

#[derive(Clone, Default)]
pub(super) enum Item<'b> {
    #[default]
    Undefined,
    Type(Rc<Ty>),
    Data(Data<'b>),
    Pointer(Pointer<'b>),
    GlslInstructions,
    PrintfInstructions,
    NonSemanticInstructions,
}

pub struct Translator<'m, 'b> {
    pub(super) b: &'b Builder,
    pub(super) module: &'m Module<'m>,
    pub modes: Modes,
    pub(super) model: ExecutionModel,
    items: Vec<Item<'b>>,
    entry: Id,
    pub(super) interface: &'m [Id],
    /// The factors of each product that a sum may fuse with.
    pub(super) products: FxHashMap<Id, [Data<'b>; 2]>,
    /// Of all values so far.
    scalars: Cell<usize>,
    /// Instructions of the IR whose types have been checked.
    checked: usize,
}

/// A translator while it reads the entry point.
pub(super) struct Running<'a, 'm, 'b> {
    pub t: Translator<'m, 'b>,
    pub environment: Environment<'a, 'b>,
    pub frames: Vec<Frame<'m, 'b>>,
    /// The end of the shader.
    pub exit: Option<Label>,
    pub helper: Variable<'b>,
    pub outputs: Vec<Output<'b>>,
    pub discards: bool,
    pub writes_memory: bool,
    pub reads_attachments: bool,
    /// Instructions read so far, counting those of a function once for each call.
    pub steps: usize,
    pub strays: Vec<Strays<'b>>,
    pub shared_blocks: Option<Memory<'b>>,
}

impl<'m, 'b> std::ops::Deref for Running<'_, 'm, 'b> {
    type Target = Translator<'m, 'b>;

    fn deref(&self) -> &Self::Target {
        &self.t
    }
}

impl std::ops::DerefMut for Running<'_, '_, '_> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.t
    }
}

impl<'m, 'b> Translator<'m, 'b> {
    /// Evaluates the module's types, constants and execution modes. Emits no code.
    pub fn new(
        b: &'b Builder,
        module: &'m Module<'m>,
        model: ExecutionModel,
        name: &[u8],
        values: &Specialization,
    ) -> Result<Self> {
        let is_wanted = |inst: &&Instruction| {
            inst.op == Op::EntryPoint && inst.words.first() == Some(&(model as u32)) && inst.string(2).0 == name
        };
        let Some(entry_point) = module.globals.iter().find(is_wanted) else {
            fail!("there is no {model:?} entry point named {:?}", String::from_utf8_lossy(name))
        };
        let (items, modes, products) =
            (vec![Item::Undefined; module.bound as usize], Modes::default(), FxHashMap::default());
        let (entry, interface) = (entry_point.word(1)?, entry_point.string(2).1);
        let mut translator = Translator {
            b,
            module,
            modes,
            model,
            items,
            entry,
            interface,
            products,
            scalars: Cell::new(0),
            checked: 0,
        };
        for inst in &module.globals {
            translator
                .declare(inst, values)
                .and_then(|()| translator.check_emitted())
                .map_err(|error| inst.blame(error))?;
        }
        for inst in module.globals.iter().filter(|inst| matches!(inst.op, Op::ExecutionMode | Op::ExecutionModeId)) {
            translator.add_mode(inst).map_err(|error| inst.blame(error))?;
        }
        Ok(translator)
    }

    /// Emits the entry point at the builder's position.
    pub fn run<'a>(self, environment: Environment<'a, 'b>) -> Result<Outcome<'b>> {
        let (b, entry) = (self.b, self.entry);
        let helper = b.variable(environment.helper);
        let (frames, outputs) = (Vec::new(), Vec::new());
        let mut running = Running {
            t: self,
            environment,
            frames,
            exit: None,
            helper,
            outputs,
            discards: false,
            writes_memory: false,
            reads_attachments: false,
            steps: 0,
            strays: Vec::new(),
            shared_blocks: None,
        };
        running.reserve_shared_blocks()?;
        for inst in running.module.globals.iter().filter(|inst| inst.op == Op::Variable) {
            running.declare_variable(inst).and_then(|()| running.check_emitted()).map_err(|error| inst.blame(error))?;
        }
        let (depth, exit) = (b.depth(), b.begin_scope());
        running.exit = Some(exit);
        let called = running.call(entry, &[], &[]);
        // After an error more regions are open, and the caller still has to close its own.
        while b.depth() > depth {
            b.jump(exit);
            b.end();
        }
        called?;
        running.report_strays();
        Ok(Outcome {
            outputs: running.output_words(|output| output.written),
            helper: helper.get(),
            discards: running.discards,
            writes_memory: running.writes_memory,
            reads_attachments: running.reads_attachments,
        })
    }

    fn add_mode(&mut self, inst: &Instruction) -> Result<()> {
        if inst.word(0)? != self.entry {
            return Ok(());
        }
        let Some(mode) = ExecutionMode::from_u32(inst.word(1)?) else { fail!("unknown execution mode") };
        let operands = match mode {
            ExecutionMode::LocalSizeId => inst.rest(2).iter().map(|&id| self.constant(id)).collect::<Result<_>>()?,
            ExecutionMode::FPFastMathDefault => {
                vec![self.ty(inst.word(2)?)?.scalar()?.bits(), self.constant(inst.word(3)?)?]
            }
            _ => inst.rest(2).to_vec(),
        };
        // A constant with the built-in decoration has set the size already, and takes precedence.
        if let (ExecutionMode::LocalSize | ExecutionMode::LocalSizeId, &[x, y, z], [0, ..]) =
            (mode, &operands[..], self.modes.workgroup_size)
        {
            self.modes.workgroup_size = [x, y, z];
        }
        self.modes.modes.push((mode, operands));
        Ok(())
    }

    fn declare(&mut self, inst: &Instruction, values: &Specialization) -> Result<()> {
        let specialized = || {
            let id = self.module.decoration((inst.word(1).ok()?, None), Decoration::SpecId)?;
            values.iter().find(|&&(known, _)| known == id).map(|&(_, value)| value)
        };
        match inst.op {
            Op::Capability => check_capability(inst),
            Op::ExtInstImport => match inst.string(1).0 {
                b"GLSL.std.450" => self.define(inst.word(0)?, Item::GlslInstructions),
                b"NonSemantic.DebugPrintf" => self.define(inst.word(0)?, Item::PrintfInstructions),
                name if name.starts_with(b"NonSemantic.") => self.define(inst.word(0)?, Item::NonSemanticInstructions),
                name => fail!("the instruction set {:?} is not supported", String::from_utf8_lossy(name)),
            },
            Op::ConstantTrue | Op::SpecConstantTrue | Op::ConstantFalse | Op::SpecConstantFalse => {
                let default = matches!(inst.op, Op::ConstantTrue | Op::SpecConstantTrue);
                self.finish(inst, vec![self.b.bool(specialized().map_or(default, |value| value != 0))])
            }
            Op::Constant | Op::SpecConstant => {
                let scalar = self.ty(inst.word(0)?)?.scalar()?;
                let literal = u64::from(inst.word(2)?) | u64::from(inst.word(3).unwrap_or(0)) << 32;
                let bits =
                    self.b.constant(scalar.ir().as_int(), specialized().unwrap_or(literal)).bit_field(0, scalar.bits());
                self.finish(inst, vec![scalar.decode(bits)])
            }
            Op::SpecConstantOp => {
                let Some(op) = Op::from_u32(inst.word(2)?) else { fail!("unknown operation") };
                let words = [&inst.words[..2], inst.rest(3)].concat();
                self.evaluate(&Instruction { op, words: &words, ..*inst })
            }
            Op::Extension
            | Op::MemoryModel
            | Op::EntryPoint
            | Op::ExecutionMode
            | Op::ExecutionModeId
            | Op::Variable => Ok(()),
            Op::Source | Op::SourceContinued | Op::SourceExtension | Op::String | Op::Name | Op::MemberName => Ok(()),
            Op::ModuleProcessed | Op::DecorationGroup | Op::ExtInst | Op::ExtInstWithForwardRefsKHR => Ok(()),
            _ if self.declare_type(inst)? => Ok(()),
            _ => {
                self.evaluate(inst)?;
                if self.module.decoration((inst.word(1)?, None), Decoration::BuiltIn)
                    == Some(BuiltIn::WorkgroupSize as u32)
                {
                    let size = self.data(inst.word(1)?)?;
                    self.modes.workgroup_size = [0, 1, 2].map(|axis| size.at(axis).as_const().unwrap_or(0) as u32);
                }
                Ok(())
            }
        }
    }

    /// An instruction whose result depends on its operands alone.
    pub(super) fn evaluate(&mut self, inst: &Instruction) -> Result<()> {
        let handlers = [Self::cooperative, Self::composite, Self::arithmetic, Self::linear_algebra];
        for handler in handlers {
            if let Some(parts) = handler(self, inst)? {
                return self.finish(inst, parts);
            }
        }
        fail!("the instruction is not supported")
    }

    pub(super) fn define(&mut self, id: Id, item: Item<'b>) -> Result<()> {
        *self.items.get_mut(id as usize).ok_or_else(|| Error(format!("%{id} is beyond the module's bound")))? = item;
        Ok(())
    }

    fn count(&self, ty: &Ty) -> Result<()> {
        self.scalars.set(self.scalars.get() + ty.weight()?);
        limits::check(self.scalars.get(), limits::TOTAL_SCALARS, "scalars in all values after inlining")
    }

    /// Checks what the last instruction has added to the IR, so that the error can name it.
    pub(super) fn check_emitted(&mut self) -> Result<()> {
        limits::check(self.b.size(), limits::IR_SIZE, "operations on scalars after inlining")?;
        self.b.verify_from(std::mem::replace(&mut self.checked, self.b.size())).map_err(Error)
    }

    /// Defines the result of an instruction that has a type and an id.
    pub(super) fn finish(&mut self, inst: &Instruction, parts: Vec<Val<'b>>) -> Result<()> {
        let ty = self.ty(inst.word(0)?)?;
        self.count(&ty)?;
        if parts.len() != ty.scalars as usize || !ty.describes(&parts) {
            fail!("the operands do not fit the result type %{}", ty.id);
        }
        self.define(inst.word(1)?, Item::Data(Data { ty, parts: parts.into() }))
    }

    pub(super) fn item(&self, id: Id) -> Result<&Item<'b>> {
        match self.items.get(id as usize) {
            None | Some(Item::Undefined) => fail!("%{id} is not defined"),
            Some(item) => Ok(item),
        }
    }

    pub(super) fn ty(&self, id: Id) -> Result<Rc<Ty>> {
        match self.item(id)? {
            Item::Type(ty) => Ok(ty.clone()),
            _ => fail!("%{id} is not a type"),
        }
    }

    pub(super) fn data(&self, id: Id) -> Result<Data<'b>> {
        match self.item(id)? {
            Item::Data(data) => Ok(data.clone()),
            Item::Pointer(pointer) => pointer.to_data(),
            _ => fail!("%{id} is not a value"),
        }
    }

    /// The value that an operand names. It has at least one scalar.
    pub(super) fn operand(&self, inst: &Instruction, index: usize) -> Result<Data<'b>> {
        let data = self.data(inst.word(index)?)?;
        if data.parts.is_empty() {
            fail!("operand {index} is empty");
        }
        Ok(data)
    }

    /// An integer operand, with its sign, as an `I32`.
    pub(super) fn index(&self, id: Id) -> Result<Val<'b>> {
        let data = self.data(id)?;
        match (data.ty.scalar()?, &data.parts[..]) {
            (scalar @ Scalar::Int { signed, .. }, &[value]) => {
                Ok(if signed { scalar.signed(value) } else { value }.low())
            }
            _ => fail!("%{id} is not an integer"),
        }
    }

    pub(super) fn constant(&self, id: Id) -> Result<u32> {
        self.index(id)?.as_const().map_or_else(|| fail!("%{id} is not a constant"), |value| Ok(value as u32))
    }

    pub(super) fn zeros(&self, ty: &Ty) -> Result<Vec<Val<'b>>> {
        self.count(ty)?;
        Ok(ty.flatten()?.into_iter().map(|scalar| self.b.zero(scalar.ir())).collect())
    }
}

impl Running<'_, '_, '_> {
    /// Any instruction within a block that does not end it.
    pub(super) fn execute(&mut self, inst: &Instruction) -> Result<()> {
        match inst.op {
            Op::SelectionMerge | Op::LoopMerge | Op::AssumeTrueKHR => Ok(()),
            // One thread shades a pixel's fragments, in order and in separate batches.
            Op::BeginInvocationInterlockEXT | Op::EndInvocationInterlockEXT => Ok(()),
            Op::Variable => self.declare_variable(inst),
            Op::FunctionCall => self.call_instruction(inst),
            Op::ReadClockKHR => {
                let (time, bits) = (self.environment.resources.clock(), self.ty(inst.word(0)?)?.scalar()?.bits());
                self.finish(inst, regroup(&[time], 64, bits))
            }
            Op::ExtInst | Op::ExtInstWithForwardRefsKHR => match self.item(inst.word(2)?)? {
                Item::GlslInstructions => self.glsl(inst),
                Item::PrintfInstructions => self.debug_printf(inst),
                Item::NonSemanticInstructions => Ok(()),
                _ => fail!("the operand is not an instruction set"),
            },
            _ if self.primitives(inst)? => Ok(()),
            _ if self.memory(inst)? || self.atomic(inst)? || self.image(inst)? || self.across_invocations(inst)? => {
                Ok(())
            }
            _ if self.ray_query(inst)? || self.ray_call(inst)? || self.cooperative_memory(inst)? => Ok(()),
            _ => self.evaluate(inst),
        }
    }
}
