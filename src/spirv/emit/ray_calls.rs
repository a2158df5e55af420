//! Calls between the shaders of a ray-tracing pipeline, and the variables that those share.
//!
//! A payload stays in the memory of the shader that declares it, and those that it calls work on it
//! in place.

use super::Emitter;
use super::ray_query::{RequestArguments, send};
use crate::ir::{Space, Type, Val};
use crate::routine::abi::MAX_LANES;
use crate::routine::ray::{Arguments, Attributes, MAX_ATTRIBUTE_BYTES, RayJob, Service, Verdict};
use crate::spirv::environment::Region;
use crate::spirv::error::{Result, fail};
use crate::spirv::parse::{Id, Instruction};
use crate::spirv::value::{Item, Layout, Memory, Storage, Ty};
use ::spirv::{BuiltIn, Decoration, Op, StorageClass};
use std::mem::offset_of;

/// The bytes of a value of the type in every lane of its rows.
fn row_bytes(ty: &Ty) -> u32 {
    ty.packed_bytes.saturating_mul(MAX_LANES as u32)
}

impl<'b> Emitter<'_, '_, 'b> {
    fn job_field(&self, ty: Type, offset: usize) -> Result<Val<'b>> {
        Ok(self.environment.stage.ray_job()?.field(ty, offset))
    }

    /// `None` unless the variable is one of this entry point that only ray-tracing shaders have.
    pub(super) fn ray_memory(
        &mut self,
        id: Id,
        class: StorageClass,
        ty: &Ty,
    ) -> Result<Option<Memory<'b>>> {
        let rows = |base, size| Memory::private(base, size, Layout::Rows);
        Ok(Some(match class {
            _ if !self.interface.contains(&id) => return Ok(None),
            StorageClass::RayPayloadKHR | StorageClass::CallableDataKHR => {
                self.private_memory(ty, Layout::Rows)?
            }
            StorageClass::IncomingRayPayloadKHR | StorageClass::IncomingCallableDataKHR => rows(
                self.job_field(Type::I64, offset_of!(RayJob, payload))?,
                self.job_field(Type::I32, offset_of!(RayJob, payload_bytes))?,
            ),
            StorageClass::HitAttributeKHR if row_bytes(ty) as usize > size_of::<Attributes>() => {
                fail!("hit attributes have more than {MAX_ATTRIBUTE_BYTES} bytes")
            }
            StorageClass::HitAttributeKHR => rows(
                self.job_field(Type::I64, offset_of!(RayJob, attributes))?,
                self.b.u32(row_bytes(ty)),
            ),
            StorageClass::ShaderRecordBufferKHR => {
                let base = self.job_field(Type::I64, offset_of!(RayJob, table))?;
                let size = self.job_field(Type::I32, offset_of!(RayJob, table_bytes))?;
                let offset = self.environment.stage.record_offset()?;
                let space = Space::ReadOnly;
                let table = Memory::new(Region { base, size, space }, Layout::Explicit);
                Memory { offset, ..table }
            }
            _ => return Ok(None),
        }))
    }

    /// Runs other shaders on the payload that an operand names.
    fn call_with_payload(
        &mut self,
        service: Service,
        sent: &RequestArguments<'b>,
        payload: Id,
    ) -> Result<()> {
        self.environment.stage.ray_job()?;
        let Storage::Memory(Memory {
            base,
            size: Some(size),
            layout: Layout::Rows,
            displacement: 0,
            ..
        }) = self.pointer(payload)?.storage
        else {
            fail!("%{payload} is not a payload")
        };
        send(service, self.b.bool(true), sent, Some([base, size]));
        Ok(())
    }

    /// The entry point's variables that are pointers of this class, with the types that they point
    /// at.
    fn variables_of(&self, wanted: StorageClass) -> impl Iterator<Item = (Id, &Ty)> {
        self.interface
            .iter()
            .filter_map(move |&id| match self.item(id) {
                Ok(Item::Pointer(pointer))
                    if self.pointee(pointer.own_type.as_ref()?).ok()?.0 == wanted =>
                {
                    Some((id, &*pointer.ty))
                }
                _ => None,
            })
    }

    /// `OpReportIntersectionKHR`.
    /// Gives whether the hit was accepted, and leaves the shader in lanes whose ray has ended.
    fn report(&mut self, inst: &Instruction) -> Result<Val<'b>> {
        self.environment.stage.ray_job()?;
        let b = self.b;
        let sent = vec![
            (offset_of!(Arguments, t), self.words(inst, 2, 1)?),
            (offset_of!(Arguments, kind), self.words(inst, 3, 1)?),
        ];
        let attributes = self
            .variables_of(StorageClass::HitAttributeKHR)
            .map(|(_, ty)| row_bytes(ty))
            .max();
        let outcome = send(
            Service::Report,
            b.bool(true),
            &sent,
            Some([b.u64(0), b.u32(attributes.unwrap_or(0))]),
        );
        // The outcome has a bit for each lane whose hit was accepted, and above those one for each
        // whose ray has ended.
        let has_ended = (outcome >> MAX_LANES as u32).lane_bit();
        b.jump_if(has_ended, self.exit.expect("the shader is running"));
        let is_t_max = |&id: &Id| {
            self.module.decoration((id, None), Decoration::BuiltIn)
                == Some(BuiltIn::RayTmaxKHR as u32)
        };
        // An accepted hit shortens the ray, and `RayTmaxKHR` must show that.
        let inputs = self.variables_of(StorageClass::Input).map(|(id, _)| id);
        let t_max_variables: Vec<Id> = inputs.filter(is_t_max).collect();
        for id in t_max_variables {
            let t_max = self.built_in(BuiltIn::RayTmaxKHR, 0)?;
            self.store(&self.pointer(id)?, &[t_max])?;
        }
        Ok(outcome.lane_bit())
    }

    /// Ends an any-hit shader.
    pub(super) fn give_verdict(&mut self, op: Op) -> Result<()> {
        let verdict = if op == Op::IgnoreIntersectionKHR {
            Verdict::Ignore
        } else {
            Verdict::AcceptAndEnd
        };
        let row = self.job_field(Type::I64, offset_of!(RayJob, verdicts))?;
        self.b
            .store_quads(&[row], 0, self.b.active(), self.b.u32(verdict as u32));
        self.b.jump(self.exit.expect("the shader is running"));
        Ok(())
    }

    /// Returns whether `inst` calls another shader.
    pub(super) fn ray_call(&mut self, inst: &Instruction) -> Result<bool> {
        match inst.op {
            Op::TraceRayKHR => {
                let mut sent = self.ray_operands(inst, 0, 6)?;
                sent.push((
                    offset_of!(Arguments, record_offset),
                    self.words(inst, 3, 1)?,
                ));
                sent.push((
                    offset_of!(Arguments, record_stride),
                    self.words(inst, 4, 1)?,
                ));
                sent.push((offset_of!(Arguments, record_index), self.words(inst, 5, 1)?));
                self.call_with_payload(Service::Trace, &sent, inst.word(10)?)?;
            }
            Op::ExecuteCallableKHR => {
                let sent = vec![(offset_of!(Arguments, record_index), self.words(inst, 0, 1)?)];
                self.call_with_payload(Service::ExecuteCallable, &sent, inst.word(1)?)?;
            }
            Op::ReportIntersectionKHR => {
                let is_accepted = self.report(inst)?;
                self.finish(inst, vec![is_accepted])?;
            }
            _ => return Ok(false),
        }
        Ok(true)
    }
}
