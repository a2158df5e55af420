//! Undefined values: each scalar has an *origin* beside it, which is zero where it is defined.
//!
//! A variable without an initializer starts with an origin of its own, in a *shadow* of its shape.
//! Origins in shared and device memory are kept by the checker, and come and go through probes.
//! Copying an undefined value is no finding. A branch, an address, a store to device memory and an
//! output are.
//!
//! A value that has no entry here is defined, and so is the result of any instruction that is not
//! known here. Most origins fold to zero, which leaves no code.

use super::Emitter;
use super::outputs::Output;
use super::pointers::Operand;
use super::propagation::{merge, merge_all};
use crate::check::{self, Kind, Probe, Use};
use crate::ir::{Type, Val, Variable};
use crate::spirv::error::Result;
use crate::spirv::parse::{Id, Instruction, within};
use crate::spirv::value::{Layout, Memory, Pointer, Storage};
use ::spirv::{ExecutionModel, Op, StorageClass};
use rustc_hash::FxHashMap;
use std::collections::VecDeque;
use std::rc::Rc;

/// The origins of a private variable.
#[derive(Clone)]
pub enum Shadow<'b> {
    Registers(Rc<[Variable<'b>]>),
    /// Memory of the same layout. It starts as zeros, so it holds each origin XOR the `initial` one.
    Memory {
        base: Val<'b>,
        initial: u32,
    },
}

#[derive(Default)]
pub struct Origins<'b> {
    values: FxHashMap<Id, Rc<[Val<'b>]>>,
    phis: FxHashMap<Id, Vec<Variable<'b>>>,
    /// For the result of each call that is being inlined.
    results: Vec<Vec<Variable<'b>>>,
    /// Those of the scalars that the current instruction has loaded, or is yet to store.
    in_flight: VecDeque<Val<'b>>,
}

fn reads_image(op: Op) -> bool {
    within(op, Op::ImageSampleImplicitLod, Op::ImageRead)
}

impl<'b> Emitter<'_, '_, 'b> {
    /// `None` if all scalars of the value are defined.
    pub(super) fn origins_of(&self, id: Id) -> Option<Rc<[Val<'b>]>> {
        self.checks.as_ref()?.origins.values.get(&id).cloned()
    }

    /// That of any of a value's scalars.
    pub(super) fn merged_origin(&self, id: Id) -> Option<Val<'b>> {
        merge_all(self.origins_of(id)?.iter().copied())
    }

    fn set_origins(&mut self, id: Id, origins: Vec<Val<'b>>) {
        let is_whole = self
            .data(id)
            .is_ok_and(|it| it.parts.len() == origins.len());
        let values = &mut self.checks().origins.values;
        if is_whole && origins.iter().any(|origin| origin.as_const() != Some(0)) {
            values.insert(id, origins.into());
        } else {
            values.remove(&id);
        }
    }

    fn assign_origins(&self, variables: &[Variable<'b>], from: Id) {
        let origins = self.origins_of(from);
        for (index, variable) in variables.iter().enumerate() {
            let origin = origins.as_ref().and_then(|all| all.get(index).copied());
            variable.set(origin.unwrap_or(self.b.u32(0)));
        }
    }

    fn origin_variables(&self, ty: Id) -> Result<Vec<Variable<'b>>> {
        let scalars = 0..self.ty(ty)?.flatten()?.len();
        Ok(scalars.map(|_| self.b.variable(self.b.u32(0))).collect())
    }

    pub(super) fn require_defined(&mut self, origin: Option<Val<'b>>, usage: Use) {
        if let Some(origin) = origin {
            self.report_when(origin.ne(0), Probe::Undefined(usage), None, origin);
        }
    }

    pub(super) fn declare_shadow(
        &mut self,
        variable: Id,
        pointer: &Pointer<'b>,
        class: StorageClass,
        has_initializer: bool,
    ) -> Result<Option<Shadow<'b>>> {
        let is_private = matches!(class, StorageClass::Function | StorageClass::Private);
        if !self.is_checking(Kind::Undefined) || !is_private && class != StorageClass::Output {
            return Ok(None);
        }
        // The outputs of other stages may be shared, or be emitted many times.
        let owns_outputs = matches!(
            self.model,
            ExecutionModel::Vertex | ExecutionModel::Fragment
        );
        let initial = match (is_private || owns_outputs) && !has_initializer {
            true => check::initial_origin(self.site(Probe::Variable, Some(variable)).id),
            false => 0,
        };
        let b = self.b;
        Ok(match &pointer.storage {
            Storage::Registers(registers) => {
                let cells = registers.cells.iter().map(|_| b.variable(b.u32(initial)));
                let cells: Rc<[_]> = cells.collect();
                for (index, &origin) in registers
                    .first_output
                    .into_iter()
                    .flat_map(|first| (first..).zip(&*cells))
                {
                    let slot = self.outputs[index].slot;
                    self.checks().outputs.push(Output { slot, origin });
                }
                Some(Shadow::Registers(cells))
            }
            Storage::Memory(memory) if memory.layout == Layout::Interleaved => {
                let base = self.private_memory(&pointer.ty, Layout::Interleaved)?.base;
                Some(Shadow::Memory { base, initial })
            }
            _ => None,
        })
    }

    /// The pointer into a shadow in memory that matches a pointer into its variable.
    fn shadow_pointer(pointer: &Pointer<'b>, base: Val<'b>) -> Pointer<'b> {
        let mut pointer = pointer.clone();
        if let Storage::Memory(memory) = pointer.storage {
            pointer.storage = Storage::Memory(Memory { base, ..memory });
        }
        pointer
    }

    /// Empty unless the pointer has a shadow.
    fn load_shadow(&mut self, operand: &Operand<'b>) -> Result<Vec<Val<'b>>> {
        let pointer = &operand.pointer;
        let zero = self.b.u32(0);
        Ok(match (&operand.facts.shadow, &pointer.storage) {
            (Some(Shadow::Registers(cells)), Storage::Registers(registers)) => {
                let mut origins = vec![zero; pointer.ty.scalars as usize];
                for start in &registers.starts {
                    for (origin, cell) in origins.iter_mut().zip(&cells[start.scalar as usize..]) {
                        *origin = start.condition.select(cell.get(), *origin);
                    }
                }
                origins
            }
            (&Some(Shadow::Memory { base, initial }), _) => {
                let words = self.first_words(&Self::shadow_pointer(pointer, base))?;
                let origins = words.into_iter().map(|word| {
                    let held = word
                        .base
                        .gather(Type::I32, word.access, word.offset, word.inside);
                    word.inside.select(held ^ initial, zero)
                });
                origins.collect()
            }
            _ => Vec::new(),
        })
    }

    /// Stores the origins that are in flight, or else zeros.
    fn store_shadow(&mut self, operand: &Operand<'b>) -> Result<()> {
        let pointer = &operand.pointer;
        let Some(shadow) = &operand.facts.shadow else {
            return Ok(());
        };
        let origins = self.take_stored_origins(pointer.ty.scalars as usize, false);
        match (shadow, &pointer.storage) {
            (Shadow::Registers(cells), Storage::Registers(registers)) => {
                for start in &registers.starts {
                    for (&origin, cell) in origins.iter().zip(&cells[start.scalar as usize..]) {
                        cell.set(start.condition.select(origin, cell.get()));
                    }
                }
                if registers.first_output.is_some() {
                    let checks = self.checks();
                    checks.last_output_store = checks.position;
                }
            }
            (&Shadow::Memory { base, initial }, _) => {
                let words = self.first_words(&Self::shadow_pointer(pointer, base))?;
                for (word, origin) in words.into_iter().zip(origins) {
                    word.base
                        .scatter(word.access, word.offset, word.inside, origin ^ initial);
                }
            }
            _ => {}
        }
        Ok(())
    }

    pub(super) fn give_loaded_origins(&mut self, origins: Vec<Val<'b>>) {
        self.checks().origins.in_flight.extend(origins);
    }

    /// The origins of the next scalars to be stored. Device memory takes only defined ones.
    pub(super) fn take_stored_origins(&mut self, count: usize, is_in_device: bool) -> Vec<Val<'b>> {
        let zero = self.b.u32(0);
        let in_flight = &mut self.checks().origins.in_flight;
        let origins: Vec<_> = (0..count)
            .map(|_| in_flight.pop_front().unwrap_or(zero))
            .collect();
        if !is_in_device {
            return origins;
        }
        self.require_defined(merge_all(origins), Use::Store);
        Vec::new()
    }

    /// That of the first scalars of a value.
    fn leading_origin(&self, id: Id, scalars: usize) -> Option<Val<'b>> {
        merge_all(self.origins_of(id)?.iter().take(scalars).copied())
    }

    /// What comes before an instruction is emitted.
    pub(super) fn prepare_origins(&mut self, inst: &Instruction) -> Result<()> {
        if !self.is_checking(Kind::Undefined) {
            return Ok(());
        }
        let mut in_flight = Vec::new();
        match inst.op {
            Op::Store => in_flight.extend(
                self.origins_of(inst.word(1)?)
                    .iter()
                    .flat_map(|it| it.iter()),
            ),
            Op::Load | Op::CopyMemory => {
                if let Some(source) = self.checks().source.clone() {
                    in_flight = self.load_shadow(&source)?;
                }
            }
            // A coordinate, and a texel, may have more components than the image takes.
            Op::ImageWrite => {
                self.require_defined(self.leading_origin(inst.word(1)?, 1), Use::Address);
                self.require_defined(self.leading_origin(inst.word(2)?, 1), Use::Store);
            }
            op if reads_image(op) => {
                self.require_defined(self.leading_origin(inst.word(3)?, 1), Use::Address);
            }
            Op::AtomicIAdd | Op::AtomicISub | Op::AtomicFAddEXT => {
                let target = self.checks().target.as_ref();
                if target.is_some_and(|it| it.class != StorageClass::Workgroup) {
                    self.require_defined(self.merged_origin(inst.word(5)?), Use::Store);
                }
            }
            Op::FunctionCall => self.prepare_call(inst)?,
            _ => {}
        }
        self.checks().origins.in_flight = in_flight.into();
        Ok(())
    }

    fn prepare_call(&mut self, call: &Instruction) -> Result<()> {
        let function = call.word(2)?;
        let parameters = self.module.parameters_of(function);
        for (&parameter, &argument) in parameters.iter().zip(call.rest(3)) {
            let origins = self.origins_of(argument);
            let values = &mut self.checks().origins.values;
            match origins {
                Some(origins) => values.insert(parameter, origins),
                None => values.remove(&parameter),
            };
        }
        let result = self.origin_variables(call.word(0)?)?;
        self.checks().origins.results.push(result);
        self.declare_phi_origins(function)
    }

    pub(super) fn declare_phi_origins(&mut self, function: Id) -> Result<()> {
        let function = self.module.functions.get(&function);
        if let Some(function) = function.filter(|_| self.is_checking(Kind::Undefined)) {
            for phi in &function.phis {
                let variables = self.origin_variables(phi.ty)?;
                self.checks().origins.phis.insert(phi.id, variables);
            }
        }
        Ok(())
    }

    /// What comes after an instruction has been emitted.
    pub(super) fn finish_origins(&mut self, inst: &Instruction) -> Result<()> {
        if !self.is_checking(Kind::Undefined) {
            return Ok(());
        }
        if let Some(target) = self.checks().target.clone() {
            self.store_shadow(&target)?;
        }
        let loaded: Vec<_> = self.checks().origins.in_flight.drain(..).collect();
        let origins = match inst.op {
            Op::Load | Op::AtomicLoad | Op::AtomicIAdd | Op::AtomicISub => loaded,
            Op::AtomicIIncrement | Op::AtomicIDecrement | Op::AtomicFAddEXT => loaded,
            op if reads_image(op) => {
                let origin = loaded
                    .into_iter()
                    .fold(None, |all, it| merge(all, Some(it)));
                let scalars = self.result_type(inst)?.scalars as usize;
                origin.map_or(Vec::new(), |origin| vec![origin; scalars])
            }
            Op::FunctionCall => {
                let result = self.checks().origins.results.pop().unwrap_or_default();
                result.into_iter().map(Variable::get).collect()
            }
            _ => match self.propagate(inst)? {
                Some(origins) => origins,
                None => return Ok(()),
            },
        };
        self.set_origins(inst.word(1)?, origins);
        Ok(())
    }

    /// To be called where a phi is given its value.
    pub(in crate::spirv::emit) fn set_phi_origins(&self, phi: Id, from: Id) {
        if let Some(variables) = self
            .checks
            .as_ref()
            .and_then(|it| it.origins.phis.get(&phi))
        {
            self.assign_origins(variables, from);
        }
    }

    /// To be called after a phi has been defined.
    pub(in crate::spirv::emit) fn get_phi_origins(&mut self, phi: Id) {
        if let Some(variables) = self
            .checks
            .as_ref()
            .and_then(|it| it.origins.phis.get(&phi))
        {
            let origins = variables.iter().map(|variable| variable.get()).collect();
            self.set_origins(phi, origins);
        }
    }

    pub(in crate::spirv::emit) fn check_terminator(&mut self, inst: &Instruction) -> Result<()> {
        if !self.is_checking(Kind::Undefined) {
            return Ok(());
        }
        self.checks().position = inst.position;
        match inst.op {
            Op::BranchConditional | Op::Switch => {
                self.require_defined(self.merged_origin(inst.word(0)?), Use::Branch);
            }
            Op::ReturnValue => {
                let result = self.checks().origins.results.last().cloned();
                self.assign_origins(&result.unwrap_or_default(), inst.word(0)?);
            }
            _ => {}
        }
        Ok(())
    }
}
