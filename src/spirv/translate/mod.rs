//! The [`Translator`]: the symbol table, and all that needs no control flow and no environment.
//!
//! That is the declarations, the analyses that need types, and the instructions whose result
//! depends on their operands alone.
//! The same code evaluates `OpSpecConstantOp`, before anything is emitted.

mod arithmetic;
mod composite;
mod cooperative;
mod declarations;
mod denormals;
mod float_controls;
mod geometric;
mod glsl;
mod invariance;
mod modes;
mod slots;
mod types;

pub use cooperative::{Size, Steps, matrix_sides};
pub use declarations::Specialization;
pub use glsl::{number_max, number_min};
pub use modes::Modes;

use crate::ir::{Builder, Val};
use crate::spirv::error::{Error, Result, fail};
use crate::spirv::limits;
use crate::spirv::parse::{Id, Instruction, Module};
use crate::spirv::value::{Data, Item, Scalar, Subgroups, Ty};
use ::spirv::{ExecutionModel, Op};
use denormals::Denormals;
use rustc_hash::{FxHashMap, FxHashSet};
use std::cell::Cell;
use std::rc::Rc;

/// Translates one entry point of a module.
/// [`Translator::new`] evaluates the declarations, and [`Translator::run`] emits the code.
pub struct Translator<'m, 'b> {
    pub(in crate::spirv) b: &'b Builder,
    pub(in crate::spirv) module: &'m Module<'m>,
    pub modes: Modes,
    denormals: Denormals,
    pub(in crate::spirv) model: ExecutionModel,
    pub(in crate::spirv) subgroups: Subgroups,
    /// The symbol table, by id.
    items: Vec<Item<'b>>,
    /// The function of the entry point.
    pub(in crate::spirv) entry: Id,
    /// The global variables that `OpEntryPoint` lists.
    pub(in crate::spirv) interface: &'m [Id],
    /// The factors of each product that a sum may fuse with.
    products: FxHashMap<Id, [Data<'b>; 2]>,
    /// The types that are cooperative matrices.
    matrix_sizes: FxHashMap<Id, Size>,
    /// The results that are 16-bit floats converted to 32 bits.
    widened_halves: FxHashSet<Id>,
    /// The results that an `Invariant` output depends on.
    invariant: FxHashSet<Id>,
    /// The scalars of all values so far, for [`limits::TOTAL_SCALARS`].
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
        subgroups: Subgroups,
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
            denormals: Denormals::of(module, entry_point.word(1)?),
            model,
            subgroups,
            items: vec![Item::Undefined; module.bound as usize],
            entry: entry_point.word(1)?,
            interface: entry_point.string(2).1,
            products: FxHashMap::default(),
            matrix_sizes: FxHashMap::default(),
            widened_halves: FxHashSet::default(),
            invariant: FxHashSet::default(),
            scalars: Cell::new(0),
            checked: 0,
        };
        translator.declare_all(values)?;
        translator.invariant = translator.find_invariant_results();
        Ok(translator)
    }

    /// Translates an instruction whose result depends on its operands alone.
    /// A family gives `None` if the instruction is not one of its own.
    pub(in crate::spirv) fn evaluate(&mut self, inst: &Instruction) -> Result<()> {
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

    pub(in crate::spirv) fn define(&mut self, id: Id, item: Item<'b>) -> Result<()> {
        let Some(entry) = self.items.get_mut(id as usize) else {
            fail!("%{id} is beyond the module's bound")
        };
        *entry = item;
        Ok(())
    }

    /// Gives an item that the module has no id for one beyond its bound.
    pub(in crate::spirv) fn define_new(&mut self, item: Item<'b>) -> Id {
        self.items.push(item);
        (self.items.len() - 1) as Id
    }

    /// Counts a new value of this type against the limits.
    fn count(&self, ty: &Ty) -> Result<()> {
        self.scalars.set(self.scalars.get() + ty.weight()?);
        limits::check(
            self.scalars.get(),
            limits::TOTAL_SCALARS,
            "scalars in all values after inlining",
        )
    }

    /// Checks what the last instruction has added to the IR, so that the error can name it.
    pub(in crate::spirv) fn check_emitted(&mut self) -> Result<()> {
        limits::check(
            self.b.size(),
            limits::IR_SIZE,
            "operations on scalars after inlining",
        )?;
        let first_new = std::mem::replace(&mut self.checked, self.b.size());
        self.b.verify_from(first_new).map_err(Error)
    }

    /// Defines the result of an instruction that has a type and an id.
    pub(in crate::spirv) fn finish(
        &mut self,
        inst: &Instruction,
        mut parts: Vec<Val<'b>>,
    ) -> Result<()> {
        let ty = self.result_type(inst)?;
        self.count(&ty)?;
        if parts.len() != ty.scalars as usize || !ty.describes(&parts) {
            fail!("the operands do not fit the result type %{}", ty.id);
        }
        self.flush_result(inst, &ty, &mut parts)?;
        let parts = parts.into();
        self.define(inst.word(1)?, Item::Data(Data { ty, parts }))
    }

    pub(in crate::spirv) fn item(&self, id: Id) -> Result<&Item<'b>> {
        match self.items.get(id as usize) {
            None | Some(Item::Undefined) => fail!("%{id} is not defined"),
            Some(item) => Ok(item),
        }
    }

    pub(in crate::spirv) fn ty(&self, id: Id) -> Result<Rc<Ty>> {
        match self.item(id)? {
            Item::Type(ty) => Ok(ty.clone()),
            _ => fail!("%{id} is not a type"),
        }
    }

    /// The type that an instruction's first operand names.
    pub(in crate::spirv) fn result_type(&self, inst: &Instruction) -> Result<Rc<Ty>> {
        self.ty(inst.word(0)?)
    }

    pub(in crate::spirv) fn data(&self, id: Id) -> Result<Data<'b>> {
        match self.item(id)? {
            Item::Data(data) => Ok(data.clone()),
            Item::Pointer(pointer) => pointer.to_data(),
            _ => fail!("%{id} is not a value"),
        }
    }

    /// The value that an operand names. It has at least one scalar.
    pub(in crate::spirv) fn operand(&self, inst: &Instruction, index: usize) -> Result<Data<'b>> {
        let data = self.as_operand(inst, inst.word(index)?)?;
        if data.parts.is_empty() {
            fail!("operand {index} is empty");
        }
        Ok(data)
    }

    /// An integer operand, with its sign, as an `I32`.
    pub(in crate::spirv) fn index(&self, id: Id) -> Result<Val<'b>> {
        let data = self.data(id)?;
        match (data.ty.scalar()?, &data.parts[..]) {
            (scalar @ Scalar::Int { signed, .. }, &[value]) => {
                let extended = if signed { scalar.signed(value) } else { value };
                Ok(extended.low())
            }
            _ => fail!("%{id} is not an integer"),
        }
    }

    /// The value of an integer constant, after specialisation.
    pub(in crate::spirv) fn constant(&self, id: Id) -> Result<u32> {
        match self.index(id)?.as_const() {
            Some(value) => Ok(value as u32),
            None => fail!("%{id} is not a constant"),
        }
    }

    /// The scalars of a type's null value.
    pub(in crate::spirv) fn zeros(&self, ty: &Ty) -> Result<Vec<Val<'b>>> {
        self.count(ty)?;
        let scalars = ty.flatten()?;
        Ok(scalars
            .iter()
            .map(|scalar| self.b.zero(scalar.ir()))
            .collect())
    }
}
