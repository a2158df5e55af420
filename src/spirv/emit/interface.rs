//! Input and output variables that belong to one invocation, and so live in registers.

use super::{Emitter, subgroup};
use crate::ir::{Val, Variable};
use crate::spirv::environment::{Evaluation, Input, Rate, Slot};
use crate::spirv::error::{Result, fail};
use crate::spirv::parse::Id;
use crate::spirv::value::{Assigned, Registers, Scalar, Storage, Ty, from_words, to_words};
use ::spirv::BuiltIn;

/// One scalar of an output variable.
pub(super) struct Output<'b> {
    pub slot: Slot,
    scalar: Scalar,
    /// Its current value.
    cell: Variable<'b>,
    /// Whether the shader has a store that may reach it.
    pub written: bool,
}

impl<'b> Emitter<'_, '_, 'b> {
    /// Built-ins that are the same in every stage are made here. The stage gives the rest.
    fn read_input(&mut self, input: Input<'b>, scalar: Scalar) -> Result<Val<'b>> {
        let own = match input.slot {
            Slot::BuiltIn(BuiltIn::HelperInvocation, _) => Some(self.helper.get()),
            Slot::BuiltIn(built_in, element) => {
                subgroup::built_in(self.b, self.subgroups, built_in, element)
            }
            Slot::Location { .. } => None,
        };
        from_words(input.slot, scalar, |slot| match own {
            Some(value) => Ok(value),
            None => self.environment.stage.input(Input { slot, ..input }),
        })
    }

    /// Reads a built-in that the shader need not have declared.
    pub(super) fn built_in(&mut self, built_in: BuiltIn, element: u32) -> Result<Val<'b>> {
        let input = Input {
            slot: Slot::BuiltIn(built_in, element),
            rate: Rate::Vertex,
            evaluation: Evaluation::Center,
            perspective: true,
        };
        self.environment.stage.input(input)
    }

    pub(super) fn declare_input(&mut self, variable: Id, ty: &Ty) -> Result<Registers<'b>> {
        let slots = self.slots(variable, ty)?;
        let values = slots
            .iter()
            .map(|&Assigned { input, scalar, .. }| self.read_input(input, scalar))
            .collect::<Result<Vec<_>>>()?;
        let mut registers = Registers {
            inputs: slots.iter().map(|assigned| assigned.input).collect(),
            ..self.registers(&values)
        };
        // `HelperInvocation` changes when the invocation is demoted, so it shares the emitter's
        // variable.
        if let [input] = registers.inputs[..]
            && matches!(input.slot, Slot::BuiltIn(BuiltIn::HelperInvocation, _))
        {
            registers.cells = [self.helper].into();
        }
        Ok(registers)
    }

    pub(super) fn declare_output(&mut self, variable: Id, ty: &Ty) -> Result<Registers<'b>> {
        let slots = self.slots(variable, ty)?;
        // An output that is written in only some lanes has a harmless value in the others.
        let initial = |&Assigned { input, scalar, .. }: &Assigned| match input.slot {
            Slot::BuiltIn(BuiltIn::PointSize, _) => self.b.f32(1.0),
            Slot::BuiltIn(BuiltIn::SampleMask, _) => self.b.u32(u32::MAX),
            _ => self.b.zero(scalar.ir()),
        };
        let values: Vec<_> = slots.iter().map(initial).collect();
        let registers = Registers {
            first_output: Some(self.outputs.len()),
            ..self.registers(&values)
        };
        for (assigned, &cell) in slots.iter().zip(&*registers.cells) {
            self.outputs.push(Output {
                slot: assigned.input.slot,
                scalar: assigned.scalar,
                cell,
                written: false,
            });
        }
        Ok(registers)
    }

    /// What some of the outputs hold now, as 32-bit words.
    pub(super) fn output_words(&self, wanted: impl Fn(&Output) -> bool) -> Vec<(Slot, Val<'b>)> {
        let chosen = self.outputs.iter().filter(|output| wanted(output));
        chosen
            .flat_map(|output| to_words(output.slot, output.scalar, output.cell.get()))
            .collect()
    }

    /// Loads through a pointer to an input, interpolated elsewhere in the pixel.
    /// The pointer may have a dynamic index, so the whole variable is interpolated, and dead-code
    /// elimination drops the rest.
    pub(super) fn interpolate(
        &mut self,
        id: Id,
        evaluation: Evaluation<'b>,
    ) -> Result<Vec<Val<'b>>> {
        let mut pointer = self.pointer(id)?;
        let scalar = pointer.ty.scalar()?;
        let Storage::Registers(registers) = &mut pointer.storage else {
            fail!("%{id} is not an input")
        };
        if registers.inputs.len() != registers.cells.len() {
            fail!("%{id} is not an input");
        }
        let mut values = Vec::new();
        for (&input, cell) in registers.inputs.iter().zip(&*registers.cells) {
            values.push(match input.evaluation {
                Evaluation::Flat => cell.get(),
                _ => self.read_input(
                    Input {
                        evaluation,
                        ..input
                    },
                    scalar,
                )?,
            });
        }
        registers.cells = self.registers(&values).cells;
        self.load(&pointer)
    }
}
