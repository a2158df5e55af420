//! Input and output variables, and the slots that their scalars occupy.

use super::module::{Id, Target};
use super::pointer::{Place, Registers};
use super::translator::Running;
use super::types::{Scalar, Shape, Ty};
use super::{BuiltIn, Evaluation, Input, Result, Slot, fail, subgroup};
use crate::ir::{Type, Val, Variable};
use crate::routine::abi::MAX_LOCATIONS;
use ::spirv::Decoration;

/// One scalar of an output variable.
pub(super) struct Output<'b> {
    slot: Slot,
    scalar: Scalar,
    cell: Variable<'b>,
    pub written: bool,
}

/// The decorations in force at some depth of a variable's type.
#[derive(Clone, Copy)]
struct Qualifiers<'b> {
    built_in: Option<BuiltIn>,
    component: u32,
    index: u32,
    evaluation: Evaluation<'b>,
    perspective: bool,
}

/// Each scalar of a variable, with the first word that it occupies.
struct Assignment<'b> {
    scalars: Vec<Input<'b>>,
    next_location: u32,
    next_element: u32,
}

/// The slot of the upper half of a 64-bit scalar.
fn following(slot: Slot) -> Slot {
    match slot {
        Slot::Location { location, component, index } => Slot::Location { location, component: component + 1, index },
        built_in => built_in,
    }
}

impl<'b> Running<'_, '_, 'b> {
    fn assign(&self, target: Option<Target>, ty: &Ty, mut q: Qualifiers<'b>, out: &mut Assignment<'b>) -> Result<()> {
        let decoration = |kind| target.and_then(|target| self.module.decoration(target, kind));
        if let Some(number) = decoration(Decoration::BuiltIn) {
            q.built_in = Some(BuiltIn::from_u32(number).map_or_else(|| fail!("unknown built-in {number}"), Ok)?);
            out.next_element = 0;
        }
        out.next_location = decoration(Decoration::Location).unwrap_or(out.next_location);
        q.component = decoration(Decoration::Component).unwrap_or(q.component);
        q.index = decoration(Decoration::Index).unwrap_or(q.index);
        q.perspective &= decoration(Decoration::NoPerspective).is_none();
        let evaluations = [
            (Decoration::Flat, Evaluation::Flat),
            (Decoration::Sample, Evaluation::PerSample),
            (Decoration::Centroid, Evaluation::Centroid),
        ];
        q.evaluation =
            evaluations.into_iter().find(|&(kind, _)| decoration(kind).is_some()).map_or(q.evaluation, |(_, how)| how);
        match (&ty.shape, ty.child_count()) {
            (Shape::Struct(_) | Shape::Array(..) | Shape::Matrix(..), Some(count)) => {
                (0..count).try_for_each(|index| {
                    let member = matches!(ty.shape, Shape::Struct(_)).then_some((ty.id, Some(index)));
                    self.assign(member, ty.child(index)?.0, q, out)
                })
            }
            _ => {
                let (scalar, mut word) = (ty.scalar()?, q.component & 3);
                for _ in 0..ty.scalars {
                    let location = out.next_location.saturating_add(word / 4);
                    let slot = match q.built_in {
                        Some(built_in) => Slot::BuiltIn(built_in, out.next_element),
                        None if location as usize >= MAX_LOCATIONS => fail!("location {location} is beyond the limit"),
                        None => Slot::Location { location, component: word % 4, index: q.index },
                    };
                    let evaluation = if scalar.ir() == Type::F32 { q.evaluation } else { Evaluation::Flat };
                    out.scalars.push(Input { slot, evaluation, perspective: q.perspective });
                    out.next_element += 1;
                    word += scalar.ir().bytes() / 4;
                }
                out.next_location += if q.built_in.is_some() { 0 } else { word.div_ceil(4) };
                Ok(())
            }
        }
    }

    fn slots(&self, variable: Id, ty: &Ty) -> Result<Vec<(Input<'b>, Scalar)>> {
        let scalars = ty.flatten()?;
        let qualifiers =
            Qualifiers { built_in: None, component: 0, index: 0, evaluation: Evaluation::Center, perspective: true };
        let mut assignment = Assignment { scalars: Vec::new(), next_location: 0, next_element: 0 };
        self.assign(Some((variable, None)), ty, qualifiers, &mut assignment)?;
        Ok(assignment.scalars.into_iter().zip(scalars).collect())
    }

    fn read_input(&mut self, input: Input<'b>, scalar: Scalar) -> Result<Val<'b>> {
        let word = match input.slot {
            Slot::BuiltIn(BuiltIn::HelperInvocation, _) => Some(self.helper.get()),
            Slot::BuiltIn(built_in, element) => subgroup::built_in(self.b, built_in, element),
            Slot::Location { .. } => None,
        };
        let word = word.map_or_else(|| self.environment.stage.input(input), Ok)?;
        Ok(match (scalar.ir(), input.slot) {
            (Type::Bool, _) => word,
            (Type::I64, Slot::BuiltIn(..)) => word.zero_extend(),
            (ty @ (Type::I64 | Type::F64), slot) => word
                .bits()
                .join(self.environment.stage.input(Input { slot: following(slot), ..input })?.bits())
                .bitcast(ty),
            (ty, _) => scalar.narrow(word.bitcast(ty)),
        })
    }

    pub(super) fn built_in(&mut self, built_in: BuiltIn, element: u32) -> Result<Val<'b>> {
        let input = Input { slot: Slot::BuiltIn(built_in, element), evaluation: Evaluation::Center, perspective: true };
        self.environment.stage.input(input)
    }

    pub(super) fn declare_input(&mut self, variable: Id, ty: &Ty) -> Result<Registers<'b>> {
        let slots = self.slots(variable, ty)?;
        let values = slots.iter().map(|&(input, scalar)| self.read_input(input, scalar)).collect::<Result<Vec<_>>>()?;
        let mut registers =
            Registers { inputs: slots.iter().map(|&(input, _)| input).collect(), ..self.registers(&values) };
        if matches!(registers.inputs[..], [Input { slot: Slot::BuiltIn(BuiltIn::HelperInvocation, _), .. }]) {
            registers.cells = [self.helper].into();
        }
        Ok(registers)
    }

    pub(super) fn declare_output(&mut self, variable: Id, ty: &Ty) -> Result<Registers<'b>> {
        let slots = self.slots(variable, ty)?;
        let initial = |&(input, scalar): &(Input, Scalar)| match input.slot {
            Slot::BuiltIn(BuiltIn::PointSize, _) => self.b.f32(1.0),
            Slot::BuiltIn(BuiltIn::SampleMask, _) => self.b.u32(u32::MAX),
            _ => self.b.zero(scalar.ir()),
        };
        let values: Vec<_> = slots.iter().map(initial).collect();
        let registers = Registers { first_output: Some(self.outputs.len()), ..self.registers(&values) };
        self.outputs.extend(slots.iter().zip(&*registers.cells).map(|(&(input, scalar), &cell)| Output {
            slot: input.slot,
            scalar,
            cell,
            written: false,
        }));
        Ok(registers)
    }

    /// What the outputs that the shader ever writes hold now, as 32-bit words.
    pub(super) fn output_words(&self) -> Vec<(Slot, Val<'b>)> {
        let words =
            self.outputs.iter().filter(|output| output.written).flat_map(|&Output { slot, scalar, cell, .. }| {
                match (scalar, cell.get()) {
                    (_, value) if scalar.bits() == 64 => {
                        vec![(slot, value.bits().low()), (following(slot), value.bits().high())]
                    }
                    (Scalar::Int { signed: true, .. }, value) => vec![(slot, scalar.signed(value))],
                    (Scalar::Bool, value) => vec![(slot, value.as_bit())],
                    (_, value) => vec![(slot, value)],
                }
            });
        words.collect()
    }

    /// Loads through a pointer to an input, evaluated elsewhere in the pixel.
    pub(super) fn interpolate(&mut self, id: Id, evaluation: Evaluation<'b>) -> Result<Vec<Val<'b>>> {
        let mut pointer = self.pointer(id)?;
        let scalar = pointer.ty.scalar()?;
        let Place::Registers(registers) = &mut pointer.place else { fail!("%{id} is not an input") };
        if registers.inputs.len() != registers.cells.len() {
            fail!("%{id} is not an input");
        }
        let values = registers.inputs.iter().zip(&*registers.cells).map(|(&input, cell)| match input.evaluation {
            Evaluation::Flat => Ok(cell.get()),
            _ => self.read_input(Input { evaluation, ..input }, scalar),
        });
        let values = values.collect::<Result<Vec<_>>>()?;
        registers.cells = self.registers(&values).cells;
        self.load(&pointer)
    }
}
