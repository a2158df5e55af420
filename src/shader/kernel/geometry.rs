//! The kernel of a geometry shader.
//! Each lane is one invocation for one primitive, and emits into a list of its own.

use super::Kernel;
use super::records::{self, RecordArray, SlotWrite};
use crate::ir::{Access, Space, Type, Val, Variable};
use crate::routine::abi::{GeometryJob, slot};
use crate::shader::{MAX_GEOMETRY_INVOCATIONS, MAX_GEOMETRY_VERTICES, Trait};
use crate::spirv::{self, BuiltIn, ExecutionMode, Input, Rate, Record, Result, Slot, fail};
use std::mem::offset_of;

/// Of a triangle with adjacency.
const MAX_INPUT_VERTICES: u32 = 6;

/// The slot that follows each emitted vertex; see [`GeometryJob::output`].
const TRAILER_BYTES: u32 = slot::BYTES;

struct Invocations<'b> {
    job: Val<'b>,
    /// The invocation of lane zero.
    first: Val<'b>,
    output: RecordArray<'b>,
    max_vertices: u32,
    emitted: Variable<'b>,
    /// A bit for each stream in which a strip is under way.
    open_strips: Variable<'b>,
}

impl<'b> spirv::StageInterface<'b> for Invocations<'b> {
    fn input(&mut self, input: Input<'b>) -> Result<Val<'b>> {
        let own = |table: usize| {
            self.job
                .at(self.first * 4)
                .load_lanes(Type::I32, Space::Constant, table as u32)
        };
        Ok(match input.slot {
            Slot::BuiltIn(BuiltIn::PrimitiveId, _) => own(offset_of!(GeometryJob, primitive_ids)),
            Slot::BuiltIn(BuiltIn::InvocationId, _) => own(offset_of!(GeometryJob, invocation_ids)),
            Slot::BuiltIn(BuiltIn::ViewIndex, _) => {
                self.job.field(Type::I32, offset_of!(GeometryJob, view))
            }
            other => fail!("a geometry shader has no input {other:?}"),
        })
    }

    fn load(&mut self, record: Record<'b>, slot: Slot) -> Result<Val<'b>> {
        let b = self.job.builder();
        let vertex = record.index.min_unsigned(MAX_INPUT_VERTICES - 1);
        let entry = vertex * GeometryJob::CAPACITY as u32 + self.first + b.lane();
        let table = Access::new(
            Space::ReadOnly,
            Type::I32,
            offset_of!(GeometryJob, record_offsets) as u32,
        );
        let offset = self.job.gather(Type::I32, table, entry * 4, b.bool(true));
        records::read(
            self.job + offset_of!(GeometryJob, input) as u32,
            offset,
            slot,
        )
    }

    fn emit_vertex(&mut self, stream: u32, outputs: &[(Slot, Val<'b>)]) -> Result<()> {
        let b = self.job.builder();
        let layout = self.output.layout;
        let emitted = self.emitted.get();
        let mut writes = records::vertex_writes(b, layout, outputs)?;
        let continues_strip = self.open_strips.get().bit_field(stream, 1);
        // Only the first two words are read. Writing all four needs no mask.
        let trailer = [
            b.u32(stream),
            continues_strip,
            continues_strip,
            continues_strip,
        ];
        writes.push(SlotWrite {
            offset: layout.stride(),
            words: trailer.map(|word| Some(word.as_float())),
        });
        // Vertices beyond the declared maximum are dropped.
        let has_room = emitted.lt(self.max_vertices);
        let index = (self.first + b.lane()) * self.max_vertices + emitted;
        self.output.write_slots(index, has_room, &writes);
        self.emitted.set(emitted + has_room.as_bit());
        self.open_strips
            .set(self.open_strips.get() | (1u32 << stream));
        Ok(())
    }

    fn end_primitive(&mut self, stream: u32) -> Result<()> {
        self.open_strips
            .set(self.open_strips.get() & !(1u32 << stream));
        Ok(())
    }
}

pub fn build(kernel: &mut Kernel) -> Result<()> {
    let b = kernel.b;
    let job = b.argument(1);
    let layout = records::layout_of(&kernel.declared_outputs()?, Rate::Vertex)?;
    let max_vertices = kernel.mode_number(ExecutionMode::OutputVertices, MAX_GEOMETRY_VERTICES)?;
    kernel.interface.vertex_layout = layout;
    kernel.interface.output_vertices = max_vertices;
    kernel.interface.invocations = kernel
        .mode_number(ExecutionMode::Invocations, MAX_GEOMETRY_INVOCATIONS)?
        .max(1);
    kernel.copy_modes(&[
        (ExecutionMode::OutputPoints, Trait::MakesPoints),
        (ExecutionMode::OutputLineStrip, Trait::MakesLines),
    ]);
    records::describe_feedback(kernel)?;
    let count = job.field(Type::I32, offset_of!(GeometryJob, count));
    records::for_each_batch(count, |first, running| {
        let output = RecordArray {
            base: job.field(Type::I64, offset_of!(GeometryJob, output)),
            layout,
            stride: layout.stride() + TRAILER_BYTES,
            count: GeometryJob::CAPACITY as u32 * max_vertices,
        };
        let mut invocations = Invocations {
            job,
            first,
            output,
            max_vertices,
            emitted: b.variable(b.u32(0)),
            open_strips: b.variable(b.u32(0)),
        };
        let outcome = kernel.shade(running, b.bool(false), &mut invocations)?;
        records::describe_written(&outcome.outputs, &mut kernel.interface);
        let counts = job.field(Type::I64, offset_of!(GeometryJob, emitted));
        counts
            .at(first * 4)
            .store_lanes(0, invocations.emitted.get());
        Ok(())
    })
}
