//! Which slots of a stage's interface the scalars of a variable occupy, and where transform
//! feedback puts them.

use super::module::{Id, Instruction, Target};
use super::types::{Member, Scalar, Shape, Ty};
use super::{
    BuiltIn, Capture, Declared, Evaluation, ExecutionModel, Input, Rate, Result, Slot, Translator,
    fail,
};
use crate::ir::Type;
use crate::routine::abi::MAX_LOCATIONS;
use ::spirv::{Decoration, Op, StorageClass};

/// One scalar of a variable, with the first word that it occupies.
#[derive(Clone, Copy)]
pub(super) struct Assigned<'b> {
    pub input: Input<'b>,
    pub scalar: Scalar,
    capture: Option<Capture>,
}

/// The decorations in force at some depth of a variable's type.
#[derive(Clone, Copy)]
struct Qualifiers<'b> {
    built_in: Option<BuiltIn>,
    component: u32,
    index: u32,
    rate: Rate,
    evaluation: Evaluation<'b>,
    perspective: bool,
    /// Its offset is that of the aggregate around.
    feedback: Capture,
    is_captured: bool,
}

#[derive(Default)]
struct Assignment<'b> {
    scalars: Vec<Assigned<'b>>,
    next_location: u32,
    next_element: u32,
    next_offset: u32,
}

/// The slot of the upper half of a 64-bit scalar.
pub(super) fn following(slot: Slot) -> Slot {
    match slot {
        Slot::Location {
            location,
            component,
            index,
        } => Slot::Location {
            location,
            component: component + 1,
            index,
        },
        built_in => built_in,
    }
}

fn is_of_each_vertex(built_in: BuiltIn) -> bool {
    matches!(
        built_in,
        BuiltIn::Position | BuiltIn::PointSize | BuiltIn::ClipDistance | BuiltIn::CullDistance
    )
}

impl<'b> Translator<'_, 'b> {
    fn qualify(
        &self,
        target: Target,
        q: &mut Qualifiers<'b>,
        out: &mut Assignment<'b>,
    ) -> Result<()> {
        let decoration = |kind| self.module.decoration(target, kind);
        if let Some(number) = decoration(Decoration::BuiltIn) {
            let Some(built_in) = BuiltIn::from_u32(number) else {
                fail!("unknown built-in {number}")
            };
            (q.built_in, out.next_element) = (Some(built_in), 0);
            let has_primitives = matches!(
                self.model,
                ExecutionModel::TessellationControl | ExecutionModel::MeshEXT
            );
            if has_primitives && !is_of_each_vertex(built_in) {
                q.rate = Rate::Primitive;
            }
        }
        if decoration(Decoration::Patch)
            .or(decoration(Decoration::PerPrimitiveEXT))
            .is_some()
        {
            q.rate = Rate::Primitive;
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
        q.evaluation = evaluations
            .into_iter()
            .find(|&(kind, _)| decoration(kind).is_some())
            .map_or(q.evaluation, |(_, how)| how);
        q.feedback.stream = decoration(Decoration::Stream).unwrap_or(q.feedback.stream);
        q.feedback.buffer = decoration(Decoration::XfbBuffer).unwrap_or(q.feedback.buffer);
        q.feedback.stride = decoration(Decoration::XfbStride).unwrap_or(q.feedback.stride);
        if let Some(offset) = decoration(Decoration::Offset) {
            out.next_offset =
                offset.saturating_add(if q.is_captured { q.feedback.offset } else { 0 });
            q.is_captured = true;
        }
        Ok(())
    }

    /// How many blocks a type is an array of. Each is captured into a buffer of its own.
    fn blocks_in(&self, ty: &Ty) -> u32 {
        match &ty.shape {
            Shape::Array(element, count) => self.blocks_in(element).saturating_mul(*count),
            _ => self.module.has(ty.id, Decoration::Block).into(),
        }
    }

    fn assign(
        &self,
        target: Option<Target>,
        ty: &Ty,
        mut q: Qualifiers<'b>,
        out: &mut Assignment<'b>,
    ) -> Result<()> {
        target.map_or(Ok(()), |target| self.qualify(target, &mut q, out))?;
        if q.is_captured {
            let is_wide = ty.flatten()?.iter().any(|scalar| scalar.bits() == 64);
            out.next_offset = out
                .next_offset
                .checked_next_multiple_of(if is_wide { 8 } else { 4 })
                .unwrap_or(u32::MAX);
            q.feedback.offset = out.next_offset;
        }
        if let (Shape::Struct(_) | Shape::Array(..) | Shape::Matrix(..), Some(count)) =
            (&ty.shape, ty.child_count())
        {
            for index in 0..count {
                let (is_member, child) = (matches!(ty.shape, Shape::Struct(_)), ty.child(index)?.0);
                self.assign(is_member.then_some((ty.id, Some(index))), child, q, out)?;
                q.feedback.buffer = q.feedback.buffer.saturating_add(self.blocks_in(child));
            }
            return Ok(());
        }
        let (scalar, mut word) = (ty.scalar()?, q.component & 3);
        for _ in 0..ty.scalars {
            let location = out.next_location.saturating_add(word / 4);
            let slot = match q.built_in {
                Some(built_in) => Slot::BuiltIn(built_in, out.next_element),
                None if location as usize >= MAX_LOCATIONS => {
                    fail!("location {location} is beyond the limit")
                }
                None => Slot::Location {
                    location,
                    component: word % 4,
                    index: q.index,
                },
            };
            let evaluation = if scalar.ir() == Type::F32 {
                q.evaluation
            } else {
                Evaluation::Flat
            };
            out.scalars.push(Assigned {
                input: Input {
                    slot,
                    rate: q.rate,
                    evaluation,
                    perspective: q.perspective,
                },
                scalar,
                capture: q.is_captured.then_some(Capture {
                    offset: out.next_offset,
                    ..q.feedback
                }),
            });
            out.next_element += 1;
            out.next_offset = out.next_offset.saturating_add(scalar.ir().bytes());
            word += scalar.ir().bytes() / 4;
        }
        out.next_location += if q.built_in.is_some() {
            0
        } else {
            word.div_ceil(4)
        };
        Ok(())
    }

    /// `ty` is the variable's type, without the array of an [arrayed](Self::is_arrayed) one.
    pub(super) fn slots(&self, variable: Id, ty: &Ty) -> Result<Vec<Assigned<'b>>> {
        let scalars = ty.flatten()?.len();
        let qualifiers = Qualifiers {
            built_in: None,
            component: 0,
            index: 0,
            rate: Rate::Vertex,
            evaluation: Evaluation::Center,
            perspective: true,
            feedback: Capture {
                stream: 0,
                buffer: 0,
                stride: 0,
                offset: 0,
            },
            is_captured: false,
        };
        let mut assignment = Assignment {
            scalars: Vec::with_capacity(scalars),
            ..Assignment::default()
        };
        self.assign(Some((variable, None)), ty, qualifiers, &mut assignment)?;
        Ok(assignment.scalars)
    }

    /// Whether the variable is an array with an element for each vertex or primitive.
    pub(super) fn is_arrayed(&self, variable: Id, class: StorageClass, ty: &Ty) -> bool {
        use ExecutionModel::*;
        let Shape::Array(element, _) = &ty.shape else {
            return false;
        };
        let innermost = std::iter::successors(Some(element), |ty| Some(ty.elements()?.0))
            .last()
            .unwrap_or(element);
        let built_in = self
            .module
            .decoration((variable, None), Decoration::BuiltIn)
            .and_then(BuiltIn::from_u32);
        let is_of_patch = self.module.has(variable, Decoration::Patch)
            || self
                .module
                .decoration((innermost.id, Some(0)), Decoration::Patch)
                .is_some();
        match (self.model, class) {
            (MeshEXT, StorageClass::Output) => true,
            (Fragment, StorageClass::Input) => {
                self.module.has(variable, Decoration::PerVertexKHR)
                    || self
                        .module
                        .decoration((innermost.id, Some(0)), Decoration::PerVertexKHR)
                        .is_some()
            }
            (TessellationControl, _) | (TessellationEvaluation | Geometry, StorageClass::Input) => {
                !is_of_patch && built_in.is_none_or(is_of_each_vertex)
            }
            _ => false,
        }
    }

    /// Whether code may reach this member of a block, whose number is the index at `depth` in an
    /// access chain.
    fn may_use_member(&self, variable: Id, depth: usize, member: u32) -> bool {
        let is_of_another = |inst: &Instruction| {
            matches!(inst.op, Op::AccessChain | Op::InBoundsAccessChain)
                && inst
                    .word(3 + depth)
                    .and_then(|index| self.constant(index))
                    .is_ok_and(|index| index != member)
        };
        self.module
            .code()
            .filter(|inst| inst.words.contains(&variable))
            .any(|inst| !is_of_another(inst))
    }

    /// Compilers declare the whole block of built-ins, whichever of them the shader uses.
    fn drop_unused(
        &self,
        block: Id,
        is_arrayed: bool,
        members: &[Member],
        scalars: &mut Vec<Assigned>,
    ) {
        for (number, member) in members.iter().enumerate().rev() {
            let own =
                member.first_scalar as usize..(member.first_scalar + member.ty.scalars) as usize;
            let is_captured = scalars[own.clone()]
                .iter()
                .any(|scalar| scalar.capture.is_some());
            if !is_captured && !self.may_use_member(block, is_arrayed.into(), number as u32) {
                scalars.drain(own);
            }
        }
    }

    /// Every word of output that the shader may write, or that is captured.
    pub fn declared_outputs(&self) -> Result<Vec<Declared>> {
        let mut declared = Vec::new();
        for inst in self
            .module
            .globals
            .iter()
            .filter(|inst| inst.op == Op::Variable)
        {
            let id = inst.word(1)?;
            if inst.word(2)? != StorageClass::Output as u32 || !self.interface.contains(&id) {
                continue;
            }
            let (class, whole) = self.pointee(&*self.ty(inst.word(0)?)?)?;
            let arrayed = self.is_arrayed(id, class, &whole);
            let ty = whole
                .elements()
                .filter(|_| arrayed)
                .map_or(&whole, |(element, _)| element);
            let mut scalars = self.slots(id, ty).map_err(|error| inst.blame(error))?;
            if let (Shape::Struct(members), Err(_)) = (&ty.shape, inst.word(3)) {
                self.drop_unused(id, arrayed, members, &mut scalars);
            }
            for Assigned {
                input: Input { slot, rate, .. },
                scalar,
                capture,
            } in scalars
            {
                declared.push(Declared {
                    slot,
                    rate,
                    capture,
                });
                if scalar.bits() == 64 {
                    let capture = capture.map(|low| Capture {
                        offset: low.offset.saturating_add(4),
                        ..low
                    });
                    declared.push(Declared {
                        slot: following(slot),
                        rate,
                        capture,
                    });
                }
            }
        }
        Ok(declared)
    }
}
