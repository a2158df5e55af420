//! The kernel of any shader in a ray-tracing pipeline: one batch.

use super::Kernel;
use super::heaps::ShaderRecord;
use crate::ir::{Space, Type, Val};
use crate::ray::Query;
use crate::routine::abi::LaneWords;
use crate::routine::ray::{Property, Queries, RayJob, Which};
use crate::shader::Stage;
use crate::shader::rays::GroupHandle;
use crate::spirv::{BuiltIn, Input, Region, Result, Slot, StageInterface, fail};
use std::mem::offset_of;

struct Inputs<'b> {
    job: Val<'b>,
    stage: Stage,
}

fn property(built_in: BuiltIn) -> Option<Property> {
    Some(match built_in {
        BuiltIn::RayTminKHR => Property::TMin,
        BuiltIn::RayTmaxKHR => Property::T,
        BuiltIn::IncomingRayFlagsKHR => Property::Flags,
        BuiltIn::CullMaskKHR => Property::CullMask,
        BuiltIn::WorldRayOriginKHR => Property::WorldOrigin,
        BuiltIn::WorldRayDirectionKHR => Property::WorldDirection,
        BuiltIn::HitKindKHR => Property::Kind,
        BuiltIn::RayGeometryIndexKHR => Property::Geometry,
        BuiltIn::PrimitiveId => Property::Primitive,
        BuiltIn::HitTriangleVertexPositionsKHR => Property::Corners,
        BuiltIn::InstanceCustomIndexKHR => Property::CustomIndex,
        BuiltIn::InstanceId => Property::InstanceIndex,
        BuiltIn::ObjectToWorldKHR => Property::ToWorld,
        BuiltIn::WorldToObjectKHR => Property::ToObject,
        BuiltIn::ObjectRayOriginKHR => Property::ObjectOrigin,
        BuiltIn::ObjectRayDirectionKHR => Property::ObjectDirection,
        _ => return None,
    })
}

impl<'b> Inputs<'b> {
    /// One of the rows of words whose address is the job's `field`.
    fn row(&self, field: usize, row: u32) -> Val<'b> {
        self.job.field(Type::I64, field).load_lanes(
            Type::I32,
            Space::Private,
            row * size_of::<LaneWords>() as u32,
        )
    }

    /// `None` in a stage that has no ray.
    fn of_ray(&self, property: Property) -> Option<Vec<Val<'b>>> {
        // To an intersection shader, `RayTmaxKHR` is the distance of the closest hit so far.
        let which = match (self.stage, property) {
            (Stage::ClosestHit | Stage::Miss, _) | (Stage::Intersection, Property::T) => {
                Which::Committed
            }
            (Stage::AnyHit | Stage::Intersection, _) => Which::Candidate,
            _ => return None,
        };
        let b = self.job.builder();
        let queries = Queries {
            base: self.job.field(Type::I64, offset_of!(RayJob, queries)),
            offset: b.lane() * size_of::<Query>() as u32,
            present: b.bool(true),
        };
        Some(queries.read(which, property))
    }
}

impl<'b> StageInterface<'b> for Inputs<'b> {
    fn input(&mut self, input: Input<'b>) -> Result<Val<'b>> {
        let value = match input.slot {
            Slot::BuiltIn(BuiltIn::LaunchIdKHR, axis @ ..3) => {
                Some(self.row(offset_of!(RayJob, launch_ids), axis))
            }
            Slot::BuiltIn(BuiltIn::LaunchSizeKHR, axis @ ..3) => Some(self.job.field(
                Type::I32,
                offset_of!(RayJob, launch_size) + axis as usize * 4,
            )),
            Slot::BuiltIn(built_in, element) => property(built_in)
                .and_then(|property| self.of_ray(property)?.get(element as usize).copied()),
            Slot::Location { .. } => None,
        };
        match value {
            Some(value) => Ok(value),
            None => fail!("a {:?} shader has no input {:?}", self.stage, input.slot),
        }
    }

    fn ray_job(&self) -> Result<Val<'b>> {
        Ok(self.job)
    }

    fn record_offset(&self) -> Result<Val<'b>> {
        // The table of a ray generation shader has one record, whose data follows its handle.
        let after_handle = self.job.builder().u32(size_of::<GroupHandle>() as u32);
        Ok(if self.stage == Stage::RayGeneration {
            after_handle
        } else {
            self.row(offset_of!(RayJob, records), 0)
        })
    }
}

pub fn build(kernel: &mut Kernel, stage: Stage) -> Result<()> {
    let b = kernel.b;
    let job = b.argument(1);
    let running = job.field(Type::I32, offset_of!(RayJob, lanes)).lane_bit();
    let mut inputs = Inputs { job, stage };
    if let Some(heaps) = &mut kernel.resources.descriptors.heaps {
        let table = Region {
            base: job.field(Type::I64, offset_of!(RayJob, table)),
            size: job.field(Type::I32, offset_of!(RayJob, table_bytes)),
            space: Space::ReadOnly,
        };
        let offset = inputs.record_offset()?;
        heaps.record = Some(ShaderRecord { table, offset });
    }
    kernel.shade(running, b.bool(false), &mut inputs)?;
    Ok(())
}
