//! The kernel of a vertex shader: from a list of indices to vertex records.

use super::Kernel;
use crate::ir::{Space, Type, Val};
use crate::routine::FetchKey;
use crate::routine::abi::{VertexJob, VertexLayout, slot};
use crate::shader::routines::{receive, send};
use crate::shader::{FixedState, Interface};
use crate::spirv::{self, BuiltIn, Input, Result, Slot, fail};
use std::mem::offset_of;

struct Inputs<'a, 'b> {
    job: Val<'b>,
    vertex: Val<'b>,
    /// `None` in code that calls a routine.
    fetch: Option<&'a FetchKey>,
    attributes: u32,
}

impl<'b> spirv::Stage<'b> for Inputs<'_, 'b> {
    fn input(&mut self, input: Input<'b>) -> Result<Val<'b>> {
        let (b, field) = (self.job.builder(), |offset| self.job.field(Type::I32, offset));
        Ok(match input.slot {
            Slot::Location { location, component, .. } => {
                if self.fetch.is_none() && self.attributes == 0 {
                    send(0, self.vertex);
                    b.call(
                        Type::Void,
                        self.job.field(Type::I64, offset_of!(VertexJob, fetch_routine)),
                        &[b.argument(0), self.job],
                    );
                }
                self.attributes |= 1 << location;
                match self.fetch {
                    Some(key) => key.fetch(location, self.job, self.vertex)[component as usize],
                    None => receive(b, (location * 4 + component) as usize),
                }
            }
            Slot::BuiltIn(BuiltIn::VertexIndex, _) => self.vertex,
            Slot::BuiltIn(BuiltIn::InstanceIndex, _) => {
                field(offset_of!(VertexJob, first_instance)) + field(offset_of!(VertexJob, instance))
            }
            Slot::BuiltIn(BuiltIn::BaseVertex, _) => field(offset_of!(VertexJob, base_vertex)),
            Slot::BuiltIn(BuiltIn::BaseInstance, _) => field(offset_of!(VertexJob, first_instance)),
            Slot::BuiltIn(BuiltIn::DrawIndex, _) => field(offset_of!(VertexJob, draw_index)),
            Slot::BuiltIn(BuiltIn::ViewIndex, _) => field(offset_of!(VertexJob, view)),
            Slot::BuiltIn(other, _) => fail!("a vertex shader has no input {other:?}"),
        })
    }
}

/// The slot of a vertex record that holds a value, and the word in it.
pub fn place_in_record(place: Slot) -> Result<(usize, usize)> {
    let (first, word) = match place {
        Slot::Location { location, component, .. } => (slot::LOCATIONS + location as usize, component),
        Slot::BuiltIn(BuiltIn::Position, axis @ ..4) => (slot::POSITION, axis),
        Slot::BuiltIn(BuiltIn::PointSize, _) => (slot::EXTRAS, 0),
        Slot::BuiltIn(BuiltIn::Layer, _) => (slot::EXTRAS, 1),
        Slot::BuiltIn(BuiltIn::ViewportIndex, _) => (slot::EXTRAS, 2),
        Slot::BuiltIn(BuiltIn::ClipDistance, plane @ ..8) => (slot::CLIP_DISTANCES, plane),
        Slot::BuiltIn(BuiltIn::CullDistance, plane @ ..8) => (slot::CULL_DISTANCES, plane),
        Slot::BuiltIn(other, element) => fail!("element {element} of {other:?} does not pass between these stages"),
    };
    Ok((first + word as usize / 4, word as usize % 4))
}

/// Stores each lane's outputs as a record. `first` is the number of lane zero's.
fn write_records<'b>(
    outputs: &[(Slot, Val<'b>)],
    records: Val<'b>,
    first: Val<'b>,
    interface: &mut Interface,
) -> Result<()> {
    let b = records.builder();
    let mut words = [[b.f32(0.0); 4]; slot::COUNT];
    words[slot::EXTRAS][0] = b.f32(1.0);
    let mut layout = VertexLayout(1 << slot::POSITION);
    for &(place, value) in outputs {
        let (slot, word) = place_in_record(place)?;
        words[slot][word] = value.as_float();
        layout.0 |= 1 << slot;
        match place {
            Slot::BuiltIn(BuiltIn::ClipDistance, plane) => interface.clip_distances |= 1 << plane,
            Slot::BuiltIn(BuiltIn::CullDistance, plane) => interface.cull_distances |= 1 << plane,
            _ => {}
        }
    }
    interface.vertex_layout = layout;
    let quads: Vec<_> =
        (0..b.lanes() / 4).map(|quad| records.at(first * layout.stride()) + quad * 4 * layout.stride()).collect();
    for (offset, words) in words.into_iter().enumerate().filter_map(|(slot, words)| Some((layout.offset(slot)?, words)))
    {
        for (vertex, slots) in (0..).zip(Val::quad_transpose(words)) {
            b.store_quads(&quads, vertex * layout.stride() + offset, b.bool(true), slots);
        }
    }
    Ok(())
}

pub fn build(kernel: &mut Kernel) -> Result<()> {
    let (b, job) = (kernel.b, kernel.b.argument(1));
    let fetch = if let Some(FixedState::Vertex(key)) = kernel.state() { Some(key) } else { None };
    let count = job.field(Type::I32, offset_of!(VertexJob, count));
    let mut result = Ok(());
    b.for_each((count + (b.lanes() - 1)).div_unsigned(b.lanes()), |step| {
        let first = step * b.lanes();
        let vertex = job.field(Type::I64, offset_of!(VertexJob, indices)).at(first * 4).load_lanes(
            Type::I32,
            Space::Constant,
            0,
        );
        let mut inputs = Inputs { job, vertex, fetch, attributes: 0 };
        result = kernel.shade((first + b.lane()).lt(count), b.bool(false), &mut inputs).and_then(|outcome| {
            write_records(
                &outcome.outputs,
                job.field(Type::I64, offset_of!(VertexJob, output)),
                first,
                &mut kernel.interface,
            )
        });
        kernel.interface.attributes = inputs.attributes;
    });
    result
}
