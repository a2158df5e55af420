//! What each id of a module stands for, and the instructions whose result depends on their operands
//! alone.

use super::module::{Id, Instruction};
use super::pointer::Pointer;
use super::types::{Scalar, Ty};
use super::{Error, ExecutionModel, Modes, Module, Result, Specialization, fail, limits};
use crate::ir::{Builder, Val};
use ::spirv::Op;
use rustc_hash::{FxHashMap, FxHashSet};
use std::cell::Cell;
use std::rc::Rc;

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
}

pub struct Translator<'m, 'b> {
    pub(super) b: &'b Builder,
    pub(super) module: &'m Module<'m>,
    pub modes: Modes,
    pub(super) model: ExecutionModel,
    items: Vec<Item<'b>>,
    pub(super) entry: Id,
    pub(super) interface: &'m [Id],
    /// The factors of each product that a sum may fuse with.
    pub(super) products: FxHashMap<Id, [Data<'b>; 2]>,
    /// The results that are 16-bit floats converted to 32 bits.
    pub(super) widened_halves: FxHashSet<Id>,
    /// The results that an `Invariant` output depends on.
    pub(super) invariant: FxHashSet<Id>,
    /// Of all values so far.
    scalars: Cell<usize>,
    /// Instructions of the IR whose types have been checked.
    checked: usize,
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
            inst.op == Op::EntryPoint
                && inst.words.first() == Some(&(model as u32))
                && inst.string(2).0 == name
        };
        let Some(entry_point) = module.globals.iter().find(is_wanted) else {
            fail!(
                "there is no {model:?} entry point named {:?}",
                String::from_utf8_lossy(name)
            )
        };
        let mut translator = Translator {
            b,
            module,
            modes: Modes::default(),
            model,
            items: vec![Item::Undefined; module.bound as usize],
            entry: entry_point.word(1)?,
            interface: entry_point.string(2).1,
            products: FxHashMap::default(),
            widened_halves: FxHashSet::default(),
            invariant: FxHashSet::default(),
            scalars: Cell::new(0),
            checked: 0,
        };
        translator.declare_all(values)?;
        translator.invariant = translator.find_invariant_results();
        Ok(translator)
    }

    /// An instruction whose result depends on its operands alone.
    pub(super) fn evaluate(&mut self, inst: &Instruction) -> Result<()> {
        let families = [
            Self::cooperative,
            Self::composite,
            Self::arithmetic,
            Self::linear_algebra,
        ];
        for family in families {
            if let Some(parts) = family(self, inst)? {
                return self.finish(inst, parts);
            }
        }
        fail!("the instruction is not supported")
    }

    pub(super) fn define(&mut self, id: Id, item: Item<'b>) -> Result<()> {
        *self
            .items
            .get_mut(id as usize)
            .ok_or_else(|| Error(format!("%{id} is beyond the module's bound")))? = item;
        Ok(())
    }

    fn count(&self, ty: &Ty) -> Result<()> {
        self.scalars.set(self.scalars.get() + ty.weight()?);
        limits::check(
            self.scalars.get(),
            limits::TOTAL_SCALARS,
            "scalars in all values after inlining",
        )
    }

    /// Checks what the last instruction has added to the IR, so that the error can name it.
    pub(super) fn check_emitted(&mut self) -> Result<()> {
        limits::check(
            self.b.size(),
            limits::IR_SIZE,
            "operations on scalars after inlining",
        )?;
        self.b
            .verify_from(std::mem::replace(&mut self.checked, self.b.size()))
            .map_err(Error)
    }

    /// Defines the result of an instruction that has a type and an id.
    pub(super) fn finish(&mut self, inst: &Instruction, parts: Vec<Val<'b>>) -> Result<()> {
        let ty = self.ty(inst.word(0)?)?;
        self.count(&ty)?;
        if parts.len() != ty.scalars as usize || !ty.describes(&parts) {
            fail!("the operands do not fit the result type %{}", ty.id);
        }
        self.define(
            inst.word(1)?,
            Item::Data(Data {
                ty,
                parts: parts.into(),
            }),
        )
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
        self.index(id)?.as_const().map_or_else(
            || fail!("%{id} is not a constant"),
            |value| Ok(value as u32),
        )
    }

    pub(super) fn zeros(&self, ty: &Ty) -> Result<Vec<Val<'b>>> {
        self.count(ty)?;
        Ok(ty
            .flatten()?
            .into_iter()
            .map(|scalar| self.b.zero(scalar.ir()))
            .collect())
    }
}
