//! Input and output variables that belong to one invocation, and so live in registers.

use super::emitter::Emitter;
use super::module::Id;
use super::pointer::{Place, Registers};
use super::slots::{Assigned, following};
use super::types::{Scalar, Ty};
use super::{BuiltIn, Evaluation, Input, Rate, Result, Slot, fail, subgroup};
use crate::ir::{Type, Val, Variable};

/// One scalar of an output variable.
pub(super) struct Output<'b> {
    slot: Slot,
    scalar: Scalar,
    cell: Variable<'b>,
    pub written: bool,
}

/// A value as the 32-bit words that pass between stages.
pub(super) fn to_words<'b>(slot: Slot, scalar: Scalar, value: Val<'b>) -> Vec<(Slot, Val<'b>)> {
    match scalar {
        _ if scalar.bits() == 64 => vec![
            (slot, value.bits().low()),
            (following(slot), value.bits().high()),
        ],
        Scalar::Int { signed: true, .. } => vec![(slot, scalar.signed(value))],
        Scalar::Bool => vec![(slot, value.as_bit())],
        _ => vec![(slot, value)],
    }
}

/// The inverse of [`to_words`].
pub(super) fn from_words<'b>(
    slot: Slot,
    scalar: Scalar,
    mut read: impl FnMut(Slot) -> Result<Val<'b>>,
) -> Result<Val<'b>> {
    let word = read(slot)?;
    Ok(match (scalar.ir(), slot) {
        (Type::Bool, _) if word.ty() == Type::Bool => word,
        (Type::Bool, _) => word.bits().ne(0),
        (Type::I64, Slot::BuiltIn(..)) => word.zero_extend(),
        (ty @ (Type::I64 | Type::F64), _) => {
            word.bits().join(read(following(slot))?.bits()).bitcast(ty)
        }
        (ty, _) => scalar.narrow(word.bitcast(ty)),
    })
}

impl<'b> Emitter<'_, '_, 'b> {
    fn read_input(&mut self, input: Input<'b>, scalar: Scalar) -> Result<Val<'b>> {
        let own = match input.slot {
            Slot::BuiltIn(BuiltIn::HelperInvocation, _) => Some(self.helper.get()),
            Slot::BuiltIn(built_in, element) => subgroup::built_in(self.b, built_in, element),
            Slot::Location { .. } => None,
        };
        from_words(input.slot, scalar, |slot| {
            own.map_or_else(|| self.environment.stage.input(Input { slot, ..input }), Ok)
        })
    }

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
        if matches!(
            registers.inputs[..],
            [Input {
                slot: Slot::BuiltIn(BuiltIn::HelperInvocation, _),
                ..
            }]
        ) {
            registers.cells = [self.helper].into();
        }
        Ok(registers)
    }

    pub(super) fn declare_output(&mut self, variable: Id, ty: &Ty) -> Result<Registers<'b>> {
        let slots = self.slots(variable, ty)?;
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
        self.outputs.extend(slots.iter().zip(&*registers.cells).map(
            |(&Assigned { input, scalar, .. }, &cell)| Output {
                slot: input.slot,
                scalar,
                cell,
                written: false,
            },
        ));
        Ok(registers)
    }

    /// What some of the outputs hold now, as 32-bit words.
    pub(super) fn output_words(&self, wanted: impl Fn(&Output) -> bool) -> Vec<(Slot, Val<'b>)> {
        let chosen = self.outputs.iter().filter(|output| wanted(output));
        chosen
            .flat_map(|output| to_words(output.slot, output.scalar, output.cell.get()))
            .collect()
    }

    /// Loads through a pointer to an input, evaluated elsewhere in the pixel.
    pub(super) fn interpolate(
        &mut self,
        id: Id,
        evaluation: Evaluation<'b>,
    ) -> Result<Vec<Val<'b>>> {
        let mut pointer = self.pointer(id)?;
        let scalar = pointer.ty.scalar()?;
        let Place::Registers(registers) = &mut pointer.place else {
            fail!("%{id} is not an input")
        };
        if registers.inputs.len() != registers.cells.len() {
            fail!("%{id} is not an input");
        }
        let values =
            registers
                .inputs
                .iter()
                .zip(&*registers.cells)
                .map(|(&input, cell)| match input.evaluation {
                    Evaluation::Flat => Ok(cell.get()),
                    _ => self.read_input(
                        Input {
                            evaluation,
                            ..input
                        },
                        scalar,
                    ),
                });
        let values = values.collect::<Result<Vec<_>>>()?;
        registers.cells = self.registers(&values).cells;
        self.load(&pointer)
    }
}
