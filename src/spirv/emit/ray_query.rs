//! Ray queries.
//!
//! The value of a query is the offset of its state in the shader's memory, so arrays of queries and
//! pointers to them need nothing of their own.
//! Zero is no query, and the lowest bit is set once a query has been initialised.

use super::Emitter;
use crate::ir::{Type, Val};
use crate::ray::{Hit, Query};
use crate::routine::abi::Context;
use crate::routine::ray::{Arguments, Property, Queries, Service, Which, request};
use crate::spirv::error::{Result, fail};
use crate::spirv::parse::Instruction;
use crate::spirv::value::{Pointer, Ty, TypeKind};
use ::spirv::Op;
use std::mem::offset_of;

/// The bit of a query's value that says that it has been initialised. Offsets are even.
const INITIALIZED: u32 = 1;

/// The arguments of a request to the driver: for each, its offset in [`Arguments`] and its words.
pub(super) type RequestArguments<'b> = Vec<(usize, Vec<Val<'b>>)>;

/// Calls the driver's ray-tracing code for these lanes.
/// `memory` is the base and size of a payload or of hit attributes.
pub(super) fn send<'b>(
    service: Service,
    lanes: Val<'b>,
    sent: &RequestArguments<'b>,
    memory: Option<[Val<'b>; 2]>,
) -> Val<'b> {
    let b = lanes.builder();
    let arguments: Vec<_> = sent
        .iter()
        .map(|(offset, words)| (*offset, &words[..]))
        .collect();
    request(
        service,
        lanes,
        &arguments,
        memory.unwrap_or([b.u64(0), b.u32(0)]),
    )
}

fn holds_queries(ty: &Ty) -> bool {
    match &ty.kind {
        TypeKind::Array(element, _) => holds_queries(element),
        kind => matches!(kind, TypeKind::RayQuery),
    }
}

/// What an instruction reads, and whether an operand says of which hit.
fn getter(op: Op) -> Option<(Property, bool)> {
    Some(match op {
        Op::RayQueryGetRayTMinKHR => (Property::TMin, false),
        Op::RayQueryGetRayFlagsKHR => (Property::Flags, false),
        Op::RayQueryGetWorldRayOriginKHR => (Property::WorldOrigin, false),
        Op::RayQueryGetWorldRayDirectionKHR => (Property::WorldDirection, false),
        Op::RayQueryGetIntersectionCandidateAABBOpaqueKHR => (Property::Opaque, false),
        Op::RayQueryGetIntersectionTypeKHR => (Property::Type, true),
        Op::RayQueryGetIntersectionTKHR => (Property::T, true),
        Op::RayQueryGetIntersectionBarycentricsKHR => (Property::Barycentrics, true),
        Op::RayQueryGetIntersectionFrontFaceKHR => (Property::Kind, true),
        Op::RayQueryGetIntersectionGeometryIndexKHR => (Property::Geometry, true),
        Op::RayQueryGetIntersectionPrimitiveIndexKHR => (Property::Primitive, true),
        Op::RayQueryGetIntersectionTriangleVertexPositionsKHR => (Property::Corners, true),
        Op::RayQueryGetIntersectionInstanceShaderBindingTableRecordOffsetKHR => {
            (Property::RecordOffset, true)
        }
        Op::RayQueryGetIntersectionInstanceCustomIndexKHR => (Property::CustomIndex, true),
        Op::RayQueryGetIntersectionInstanceIdKHR => (Property::InstanceIndex, true),
        Op::RayQueryGetIntersectionObjectToWorldKHR => (Property::ToWorld, true),
        Op::RayQueryGetIntersectionWorldToObjectKHR => (Property::ToObject, true),
        Op::RayQueryGetIntersectionObjectRayOriginKHR => (Property::ObjectOrigin, true),
        Op::RayQueryGetIntersectionObjectRayDirectionKHR => (Property::ObjectDirection, true),
        _ => return None,
    })
}

impl<'b> Emitter<'_, '_, 'b> {
    pub(super) fn shader_memory(&self) -> Val<'b> {
        self.b
            .argument(0)
            .field(Type::I64, offset_of!(Context, scratch))
    }

    /// Gives each query of a new variable, if it has any, memory of its own.
    pub(super) fn place_queries(&mut self, variable: &Pointer<'b>) -> Result<()> {
        if !holds_queries(&variable.ty) {
            return Ok(());
        }
        let size = size_of::<Query>() as u32;
        let count = variable.ty.scalars;
        let address = self
            .environment
            .resources
            .private_memory(count.saturating_mul(size * self.b.lanes()))?;
        let first = (address - self.shader_memory()).low() + self.b.lane() * size;
        let offsets: Vec<_> = (0..count)
            .map(|index| first + index * size * self.b.lanes())
            .collect();
        self.store(variable, &offsets)
    }

    /// The words of an operand, which must have `count` scalars.
    pub(super) fn words(
        &self,
        inst: &Instruction,
        index: usize,
        count: usize,
    ) -> Result<Vec<Val<'b>>> {
        let parts = self.operand(inst, index)?.parts;
        if parts.len() != count
            || !parts
                .iter()
                .all(|part| matches!(part.ty(), Type::I32 | Type::F32))
        {
            fail!("operand {index} is not {count} numbers of 32 bits");
        }
        Ok(parts.to_vec())
    }

    /// The operands that describe a ray.
    /// The acceleration structure, flags and mask start at the index `structure`, and the origin
    /// and the rest at `origin`.
    pub(super) fn ray_operands(
        &self,
        inst: &Instruction,
        structure: usize,
        origin: usize,
    ) -> Result<RequestArguments<'b>> {
        let address = self.operand(inst, structure)?;
        if !matches!(address.ty.kind, TypeKind::AccelerationStructure) {
            fail!("operand {structure} is not an acceleration structure");
        }
        let address = self.checked_structure(address.at(0));
        Ok(vec![
            (
                offset_of!(Arguments, structure),
                vec![address.low(), address.high()],
            ),
            (
                offset_of!(Arguments, flags),
                self.words(inst, structure + 1, 1)?,
            ),
            (
                offset_of!(Arguments, cull_mask),
                self.words(inst, structure + 2, 1)?,
            ),
            (offset_of!(Arguments, origin), self.words(inst, origin, 3)?),
            (
                offset_of!(Arguments, t_min),
                self.words(inst, origin + 1, 1)?,
            ),
            (
                offset_of!(Arguments, direction),
                self.words(inst, origin + 2, 3)?,
            ),
            (offset_of!(Arguments, t), self.words(inst, origin + 3, 1)?),
        ])
    }

    /// The pointer that an operand names, and the queries behind it.
    fn queries(&mut self, inst: &Instruction, index: usize) -> Result<(Pointer<'b>, Queries<'b>)> {
        let pointer = self.pointer(inst.word(index)?)?;
        if !matches!(pointer.ty.kind, TypeKind::RayQuery) {
            fail!("operand {index} does not point at a ray query");
        }
        let value = self.load(&pointer)?[0];
        let present = (value & INITIALIZED).ne(0);
        Ok((
            pointer,
            Queries {
                base: self.shader_memory(),
                offset: value & !INITIALIZED,
                present,
            },
        ))
    }

    /// Asks for a service for the queries of the operand `index`.
    fn serve(
        &mut self,
        service: Service,
        inst: &Instruction,
        index: usize,
        mut sent: RequestArguments<'b>,
    ) -> Result<Val<'b>> {
        let (pointer, queries) = self.queries(inst, index)?;
        let offset = queries.offset;
        let mut present = queries.present;
        if service == Service::Initialize {
            present = offset.ne(0);
            self.store(&pointer, &[offset | INITIALIZED])?;
        }
        sent.push((offset_of!(Arguments, query), vec![offset]));
        Ok(send(service, present, &sent, None))
    }

    fn read_query(
        &mut self,
        inst: &Instruction,
        property: Property,
        names_hit: bool,
    ) -> Result<Vec<Val<'b>>> {
        let which = if names_hit && self.constant(inst.word(3)?)? != 0 {
            Which::Committed
        } else {
            Which::Candidate
        };
        let (_, queries) = self.queries(inst, 2)?;
        let parts = queries.read(which, property);
        Ok(match property {
            // A candidate is never of no type, so its types count from zero.
            Property::Type if which == Which::Candidate => vec![parts[0].max(1) - 1],
            Property::Kind => vec![parts[0].eq(Hit::FRONT_FACE)],
            Property::Opaque => vec![parts[0].ne(0)],
            _ => parts,
        })
    }

    /// Returns whether `inst` is about a ray query or an acceleration structure.
    pub(super) fn ray_query(&mut self, inst: &Instruction) -> Result<bool> {
        match inst.op {
            Op::ConvertUToAccelerationStructureKHR => {
                let address = match self.operand(inst, 2)?.parts[..] {
                    [low, high] => low.join(high),
                    ref parts => parts[0].zero_extend(),
                };
                self.finish(inst, vec![address])?;
            }
            Op::RayQueryInitializeKHR => {
                let ray = self.ray_operands(inst, 1, 4)?;
                self.serve(Service::Initialize, inst, 0, ray)?;
            }
            Op::RayQueryConfirmIntersectionKHR => {
                self.serve(Service::Confirm, inst, 0, Vec::new())?;
            }
            Op::RayQueryTerminateKHR => {
                self.serve(Service::Terminate, inst, 0, Vec::new())?;
            }
            Op::RayQueryGenerateIntersectionKHR => {
                self.serve(
                    Service::Generate,
                    inst,
                    0,
                    vec![(offset_of!(Arguments, t), self.words(inst, 1, 1)?)],
                )?;
            }
            Op::RayQueryProceedKHR => {
                let goes_on = self
                    .serve(Service::Proceed, inst, 2, Vec::new())?
                    .lane_bit();
                self.finish(inst, vec![goes_on])?;
            }
            op => {
                let Some((property, names_hit)) = getter(op) else {
                    return Ok(false);
                };
                let parts = self.read_query(inst, property, names_hit)?;
                self.finish(inst, parts)?;
            }
        }
        Ok(true)
    }
}
