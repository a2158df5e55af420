//! The kernel of a vertex shader: from a list of indices to vertex records.

use super::{Kernel, records};
use crate::ir::{Space, Type, Val};
use crate::routine::abi::{VertexJob, VertexLayout};
use crate::routine::{FetchKey, VertexInstance};
use crate::shader::FixedState;
use crate::shader::routines::{receive, send};
use crate::spirv::{self, BuiltIn, Input, Result, Slot, fail};
use std::mem::offset_of;

struct Inputs<'a, 'b> {
    job: Val<'b>,
    lanes: VertexInstance<'b>,
    /// `None` in code that calls a routine.
    fetch: Option<&'a FetchKey>,
    /// A bit for each location that has been read.
    attributes: u32,
}

impl<'b> Inputs<'_, 'b> {
    fn attribute(&mut self, location: u32, component: u32) -> Val<'b> {
        let b = self.job.builder();
        let is_first = self.attributes == 0;
        self.attributes |= 1 << location;
        if let Some(key) = self.fetch {
            return key.fetch_mixed(location, self.job, self.lanes)[component as usize];
        }
        // One call fetches every attribute into the exchange slots.
        if is_first {
            send(0, self.lanes.vertex);
            let routine = self
                .job
                .field(Type::I64, offset_of!(VertexJob, fetch_routine));
            b.call(Type::Void, routine, &[b.argument(0), self.job]);
        }
        receive(b, (location * 4 + component) as usize)
    }
}

impl<'b> spirv::StageInterface<'b> for Inputs<'_, 'b> {
    fn input(&mut self, input: Input<'b>) -> Result<Val<'b>> {
        let job = self.job;
        let field = |offset| job.field(Type::I32, offset);
        Ok(match input.slot {
            Slot::Location {
                location,
                component,
                ..
            } => self.attribute(location, component),
            Slot::BuiltIn(BuiltIn::VertexIndex, _) => self.lanes.vertex,
            Slot::BuiltIn(BuiltIn::InstanceIndex, _) => {
                field(offset_of!(VertexJob, first_instance)) + self.lanes.instance
            }
            Slot::BuiltIn(BuiltIn::BaseVertex, _) => field(offset_of!(VertexJob, base_vertex)),
            Slot::BuiltIn(BuiltIn::BaseInstance, _) => field(offset_of!(VertexJob, first_instance)),
            Slot::BuiltIn(BuiltIn::DrawIndex, _) => field(offset_of!(VertexJob, draw_index)),
            Slot::BuiltIn(BuiltIn::ViewIndex, _) => field(offset_of!(VertexJob, view)),
            Slot::BuiltIn(other, _) => fail!("a vertex shader has no input {other:?}"),
        })
    }
}

pub fn build(kernel: &mut Kernel) -> Result<()> {
    let b = kernel.b;
    let job = b.argument(1);
    let (fetch, wanted) = match kernel.state() {
        Some(FixedState::Vertex { fetch, wanted }) => (Some(fetch), *wanted),
        _ => (None, VertexLayout::ALL),
    };
    let count = job.field(Type::I32, offset_of!(VertexJob, count));
    records::describe_feedback(kernel)?;
    records::for_each_batch(count, |first, running| {
        let batch_of = |list: usize| {
            let words = job.field(Type::I64, list).at(first * 4);
            words.load_lanes(Type::I32, Space::Constant, 0)
        };
        let mut lanes = VertexInstance::of_job(job, batch_of(offset_of!(VertexJob, indices)));
        if fetch.is_some_and(|key| key.mixes_instances) {
            lanes.instance = batch_of(offset_of!(VertexJob, instances));
        }
        let mut inputs = Inputs {
            job,
            lanes,
            fetch,
            attributes: 0,
        };
        let outputs = kernel.shade(running, b.bool(false), &mut inputs)?.outputs;
        kernel.interface.attributes = inputs.attributes;
        let output = job.field(Type::I64, offset_of!(VertexJob, output));
        records::write_in_order(&outputs, wanted, output, first, &mut kernel.interface)
    })
}
