//! Which slots of a stage's interface the scalars of a variable occupy, and where transform
//! feedback puts them.
//!
//! It follows Vulkan's "Location and Component Assignment": a location has four components of 32
//! bits, and a 64-bit scalar takes two.
//! Each vector, and each column of a matrix, starts a new location.

use super::Translator;
use crate::ir::Type;
use crate::routine::abi::MAX_LOCATIONS;
use crate::spirv::environment::{Capture, Declared, Evaluation, Input, Rate, Slot};
use crate::spirv::error::{Result, fail};
use crate::spirv::parse::{Decorated, Id, Instruction};
use crate::spirv::value::{Assigned, Member, Ty, TypeKind, following};
use ::spirv::{BuiltIn, Decoration, ExecutionModel, Op, StorageClass};

/// The decorations in force at some depth of a variable's type.
#[derive(Clone, Copy)]
struct Qualifiers<'b> {
    built_in: Option<BuiltIn>,
    component: u32,
    index: u32,
    rate: Rate,
    evaluation: Evaluation<'b>,
    perspective: bool,
    /// Its offset is that of the enclosing aggregate.
    feedback: Capture,
    is_captured: bool,
}

/// The scalars that have slots so far, and where the next one goes.
#[derive(Default)]
struct Assignment<'b> {
    scalars: Vec<Assigned<'b>>,
    next_location: u32,
    /// Within a built-in.
    next_element: u32,
    /// Within a transform feedback buffer.
    next_offset: u32,
}

/// Whether a built-in is a member of the per-vertex block (`gl_PerVertex`).
fn is_per_vertex(built_in: BuiltIn) -> bool {
    matches!(
        built_in,
        BuiltIn::Position | BuiltIn::PointSize | BuiltIn::ClipDistance | BuiltIn::CullDistance
    )
}

impl<'b> Translator<'_, 'b> {
    /// Applies the decorations of a variable or of a member.
    fn qualify(
        &self,
        target: Decorated,
        q: &mut Qualifiers<'b>,
        out: &mut Assignment<'b>,
    ) -> Result<()> {
        let decoration = |kind| self.module.decoration(target, kind);
        if let Some(number) = decoration(Decoration::BuiltIn) {
            let Some(built_in) = BuiltIn::from_u32(number) else {
                fail!("unknown built-in {number}")
            };
            q.built_in = Some(built_in);
            out.next_element = 0;
            let has_primitives = matches!(
                self.model,
                ExecutionModel::TessellationControl | ExecutionModel::MeshEXT
            );
            if has_primitives && !is_per_vertex(built_in) {
                q.rate = Rate::Primitive;
            }
        }
        let has = |kind| decoration(kind).is_some();
        if has(Decoration::Patch) || has(Decoration::PerPrimitiveEXT) {
            q.rate = Rate::Primitive;
        }
        out.next_location = decoration(Decoration::Location).unwrap_or(out.next_location);
        q.component = decoration(Decoration::Component).unwrap_or(q.component);
        q.index = decoration(Decoration::Index).unwrap_or(q.index);
        q.perspective &= !has(Decoration::NoPerspective);
        if has(Decoration::Flat) {
            q.evaluation = Evaluation::Flat;
        } else if has(Decoration::Sample) {
            q.evaluation = Evaluation::PerSample;
        } else if has(Decoration::Centroid) {
            q.evaluation = Evaluation::Centroid;
        }
        q.feedback.stream = decoration(Decoration::Stream).unwrap_or(q.feedback.stream);
        q.feedback.buffer = decoration(Decoration::XfbBuffer).unwrap_or(q.feedback.buffer);
        q.feedback.stride = decoration(Decoration::XfbStride).unwrap_or(q.feedback.stride);
        if let Some(offset) = decoration(Decoration::Offset) {
            let enclosing = if q.is_captured { q.feedback.offset } else { 0 };
            out.next_offset = offset.saturating_add(enclosing);
            q.is_captured = true;
        }
        Ok(())
    }

    /// How many blocks a type is an array of. Each is captured into a buffer of its own.
    fn blocks_in(&self, ty: &Ty) -> u32 {
        match &ty.kind {
            TypeKind::Array(element, count) => self.blocks_in(element).saturating_mul(*count),
            _ => self.module.has(ty.id, Decoration::Block).into(),
        }
    }

    /// Gives slots to the scalars of a type. `target` is the variable or member that has this type.
    fn assign(
        &self,
        target: Option<Decorated>,
        ty: &Ty,
        mut q: Qualifiers<'b>,
        out: &mut Assignment<'b>,
    ) -> Result<()> {
        if let Some(target) = target {
            self.qualify(target, &mut q, out)?;
        }
        if q.is_captured {
            let is_wide = ty.flatten()?.iter().any(|scalar| scalar.bits() == 64);
            out.next_offset = out
                .next_offset
                .checked_next_multiple_of(if is_wide { 8 } else { 4 })
                .unwrap_or(u32::MAX);
            q.feedback.offset = out.next_offset;
        }
        if let (TypeKind::Struct(_) | TypeKind::Array(..) | TypeKind::Matrix(..), Some(count)) =
            (&ty.kind, ty.child_count())
        {
            for index in 0..count {
                let (child, _) = ty.child(index)?;
                let member = match ty.kind {
                    TypeKind::Struct(_) => Some((ty.id, Some(index))),
                    _ => None,
                };
                self.assign(member, child, q, out)?;
                q.feedback.buffer = q.feedback.buffer.saturating_add(self.blocks_in(child));
            }
            return Ok(());
        }
        self.assign_vector(ty, q, out)
    }

    /// Gives slots to a scalar or a vector.
    fn assign_vector(&self, ty: &Ty, q: Qualifiers<'b>, out: &mut Assignment<'b>) -> Result<()> {
        let scalar = ty.scalar()?;
        // Counted from the start of the first location.
        let mut word = q.component % 4;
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
            // Integers and doubles are never interpolated (VUID-StandaloneSpirv-Flat-04744).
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
        if q.built_in.is_none() {
            out.next_location += word.div_ceil(4);
        }
        Ok(())
    }

    /// `ty` is the variable's type, without the array of an [arrayed](Self::is_arrayed) one.
    pub(in crate::spirv) fn slots(&self, variable: Id, ty: &Ty) -> Result<Vec<Assigned<'b>>> {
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
    pub(in crate::spirv) fn is_arrayed(&self, variable: Id, class: StorageClass, ty: &Ty) -> bool {
        use ExecutionModel::*;
        let TypeKind::Array(element, _) = &ty.kind else {
            return false;
        };
        // The decoration is on the variable, or on the members of its block.
        let has = |kind| {
            self.module.has(variable, kind)
                || self.module.member_has(element.innermost().id, 0, kind)
        };
        let built_in = self
            .module
            .decoration((variable, None), Decoration::BuiltIn)
            .and_then(BuiltIn::from_u32);

        match (self.model, class) {
            (MeshEXT, StorageClass::Output) => true,
            (Fragment, StorageClass::Input) => has(Decoration::PerVertexKHR),
            (TessellationControl, _) | (TessellationEvaluation | Geometry, StorageClass::Input) => {
                !has(Decoration::Patch) && built_in.is_none_or(is_per_vertex)
            }
            _ => false,
        }
    }

    /// Whether code may reach this member of a block, whose number is the index at `depth` in an
    /// access chain.
    fn may_use_member(&self, variable: Id, depth: usize, member: u32) -> bool {
        let names_another_member = |inst: &Instruction| {
            matches!(inst.op, Op::AccessChain | Op::InBoundsAccessChain)
                && inst
                    .word(3 + depth)
                    .and_then(|index| self.constant(index))
                    .is_ok_and(|index| index != member)
        };
        self.module
            .code()
            .filter(|inst| inst.words.contains(&variable))
            .any(|inst| !names_another_member(inst))
    }

    /// Drops the members of a block that are neither used nor captured.
    /// Compilers declare the whole block of built-ins, whichever of them the shader uses.
    fn drop_unused(
        &self,
        block: Id,
        is_arrayed: bool,
        members: &[Member],
        scalars: &mut Vec<Assigned>,
    ) {
        for (number, member) in members.iter().enumerate().rev() {
            let own = member.scalar_range();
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
        for inst in self.module.global_variables() {
            let id = inst.word(1)?;
            if inst.word(2)? != StorageClass::Output as u32 || !self.interface.contains(&id) {
                continue;
            }
            let (class, whole) = self.pointee(&*self.result_type(inst)?)?;
            let arrayed = self.is_arrayed(id, class, &whole);
            let ty = match whole.elements() {
                Some((element, _)) if arrayed => element,
                _ => &whole,
            };
            let mut scalars = self.slots(id, ty).map_err(|error| inst.blame(error))?;
            let has_initializer = inst.word(3).is_ok();
            if let TypeKind::Struct(members) = &ty.kind
                && !has_initializer
            {
                self.drop_unused(id, arrayed, members, &mut scalars);
            }
            for Assigned {
                input,
                scalar,
                capture,
            } in scalars
            {
                let Input { slot, rate, .. } = input;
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
