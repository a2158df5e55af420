//! The kernels of the two tessellation shaders.
//!
//! A control kernel is a workgroup that runs several patches side by side.
//! An evaluation kernel runs the points of one patch, so all that it reads of the patch is uniform.

use super::records::{self, RecordArray};
use super::{FRAMES_ARGUMENT, Kernel};
use crate::ir::passes::Workgroup;
use crate::ir::{Access, Space, Type, Val};
use crate::routine::abi::{ControlJob, EvaluationJob, MAX_PATCH_VERTICES, VertexLayout};
use crate::shader::Trait;
use crate::spirv::{
    self, BuiltIn, Direction, ExecutionMode, Input, Rate, Record, Result, Slot, fail,
};
use std::mem::offset_of;

fn describe_modes(kernel: &mut Kernel) -> Result<()> {
    kernel.copy_modes(&[
        (ExecutionMode::Quads, Trait::Quads),
        (ExecutionMode::Isolines, Trait::Isolines),
        (ExecutionMode::SpacingFractionalEven, Trait::FractionalEven),
        (ExecutionMode::SpacingFractionalOdd, Trait::FractionalOdd),
        (ExecutionMode::VertexOrderCw, Trait::Clockwise),
        (ExecutionMode::PointMode, Trait::PointMode),
    ]);
    kernel.interface.output_vertices =
        kernel.mode_number(ExecutionMode::OutputVertices, MAX_PATCH_VERTICES)?;
    Ok(())
}

struct Control<'b> {
    job: Val<'b>,
    /// Within the job. Lanes that do not run have one too.
    patch: Val<'b>,
    invocation: Val<'b>,
    /// A patch takes two to this power of the lanes.
    patch_shift: Val<'b>,
    output_vertices: Val<'b>,
    vertices: RecordArray<'b>,
    patches: RecordArray<'b>,
}

/// One output record in each lane.
struct Output<'b> {
    array: RecordArray<'b>,
    index: Val<'b>,
    is_in_bounds: Val<'b>,
}

impl<'b> Control<'b> {
    fn output(&self, record: Record<'b>) -> Output<'b> {
        match record.rate {
            Rate::Primitive => Output {
                array: self.patches,
                index: self.patch,
                is_in_bounds: self.job.builder().bool(true),
            },
            Rate::Vertex => Output {
                array: self.vertices,
                index: (self.patch << self.patch_shift) + record.index,
                is_in_bounds: record.index.lt_unsigned(self.output_vertices),
            },
        }
    }
}

impl<'b> spirv::StageInterface<'b> for Control<'b> {
    fn input(&mut self, input: Input<'b>) -> Result<Val<'b>> {
        let field = |offset| self.job.field(Type::I32, offset);
        Ok(match input.slot {
            Slot::BuiltIn(BuiltIn::InvocationId, _) => self.invocation,
            Slot::BuiltIn(BuiltIn::PrimitiveId, _) => {
                field(offset_of!(ControlJob, first_id)) + self.patch
            }
            Slot::BuiltIn(BuiltIn::PatchVertices, _) => {
                field(offset_of!(ControlJob, input_vertices))
            }
            Slot::BuiltIn(BuiltIn::ViewIndex, _) => field(offset_of!(ControlJob, view)),
            other => fail!("a tessellation control shader has no input {other:?}"),
        })
    }

    fn load(&mut self, record: Record<'b>, slot: Slot) -> Result<Val<'b>> {
        if record.direction == Direction::Output {
            let output = self.output(record);
            return output.array.read(output.index, output.is_in_bounds, slot);
        }
        let count = self
            .job
            .field(Type::I32, offset_of!(ControlJob, input_vertices));
        let vertex = self.patch * count + record.index.min_unsigned(count - 1);
        let always = count.builder().bool(true);
        let offsets = self
            .job
            .field(Type::I64, offset_of!(ControlJob, record_offsets));
        let access = Access::new(Space::ReadOnly, Type::I32, 0);
        let offset = offsets.gather(Type::I32, access, vertex * 4, always);
        records::read(
            self.job + offset_of!(ControlJob, input) as u32,
            offset,
            slot,
        )
    }

    fn store(
        &mut self,
        record: Record<'b>,
        guard: Val<'b>,
        words: &[(Slot, Val<'b>)],
    ) -> Result<()> {
        if record.direction == Direction::Input {
            fail!("an input cannot be written");
        }
        let output = self.output(record);
        output
            .array
            .write(output.index, guard & output.is_in_bounds, words)
    }
}

pub fn build_control(kernel: &mut Kernel) -> Result<Workgroup> {
    describe_modes(kernel)?;
    let b = kernel.b;
    let job = b.argument(1);
    let declared = kernel.declared_outputs()?;
    let field = |offset| job.field(Type::I32, offset);
    // In a pipeline, the evaluation shader may be the one that gives the size of a patch.
    let [output_vertices, patch_shift] = match kernel.interface.output_vertices {
        0 => [
            offset_of!(ControlJob, output_vertices),
            offset_of!(ControlJob, patch_shift),
        ]
        .map(field),
        count => [b.u32(count), b.u32(count.next_power_of_two().ilog2())],
    };
    kernel.interface.vertex_layout = records::layout_of(&declared, Rate::Vertex)?;
    kernel.interface.primitive_layout = records::layout_of(&declared, Rate::Primitive)?;
    let array =
        |offset, layout| RecordArray::new(job.field(Type::I64, offset), layout, MAX_PATCH_VERTICES);
    let lane_in_job = b.batch() * b.lanes() + b.lane();
    let patches = field(offset_of!(ControlJob, patches));
    let patch = lane_in_job >> patch_shift;
    let invocation = lane_in_job & ((b.u32(1) << patch_shift) - 1);
    let mut control = Control {
        job,
        patch: patch.min(patches - 1),
        invocation,
        patch_shift,
        output_vertices,
        vertices: array(
            offset_of!(ControlJob, vertex_output),
            kernel.interface.vertex_layout,
        ),
        patches: array(
            offset_of!(ControlJob, patch_output),
            kernel.interface.primitive_layout,
        ),
    };
    kernel.resources.batches = MAX_PATCH_VERTICES / b.lanes();
    let running = patch.lt(patches) & invocation.lt(output_vertices);
    kernel.shade(running, b.bool(false), &mut control)?;
    Ok(Workgroup {
        batches: kernel.resources.batches,
        frames: FRAMES_ARGUMENT,
    })
}

struct Evaluation<'b> {
    job: Val<'b>,
    /// The point of lane zero.
    first: Val<'b>,
}

impl<'b> spirv::StageInterface<'b> for Evaluation<'b> {
    fn input(&mut self, input: Input<'b>) -> Result<Val<'b>> {
        let field = |offset| self.job.field(Type::I32, offset);
        Ok(match input.slot {
            Slot::BuiltIn(BuiltIn::TessCoord, axis @ ..3) => {
                let floats = self.job.field(
                    Type::I64,
                    offset_of!(EvaluationJob, coordinates) + axis as usize * 8,
                );
                floats
                    .at(self.first * 4)
                    .load_lanes(Type::F32, Space::Constant, 0)
            }
            Slot::BuiltIn(BuiltIn::PrimitiveId, _) => field(offset_of!(EvaluationJob, id)),
            Slot::BuiltIn(BuiltIn::PatchVertices, _) => {
                field(offset_of!(EvaluationJob, vertex_count))
            }
            Slot::BuiltIn(BuiltIn::ViewIndex, _) => field(offset_of!(EvaluationJob, view)),
            // Anything else is a per-patch output of the control shader.
            slot => records::read(
                self.job + offset_of!(EvaluationJob, patch) as u32,
                self.first.literal(0),
                slot,
            )?,
        })
    }

    fn load(&mut self, record: Record<'b>, slot: Slot) -> Result<Val<'b>> {
        let field = |offset| self.job.field(Type::I32, offset);
        let vertex = record
            .index
            .min_unsigned(field(offset_of!(EvaluationJob, vertex_count)) - 1);
        let offset = vertex * field(offset_of!(EvaluationJob, vertex_stride));
        records::read(
            self.job + offset_of!(EvaluationJob, vertices) as u32,
            offset,
            slot,
        )
    }
}

pub fn build_evaluation(kernel: &mut Kernel) -> Result<()> {
    describe_modes(kernel)?;
    records::describe_feedback(kernel)?;
    let b = kernel.b;
    let job = b.argument(1);
    let count = job.field(Type::I32, offset_of!(EvaluationJob, count));
    records::for_each_batch(count, |first, running| {
        let outcome = kernel.shade(running, b.bool(false), &mut Evaluation { job, first })?;
        let output = job.field(Type::I64, offset_of!(EvaluationJob, output));
        let interface = &mut kernel.interface;
        records::write_in_order(
            &outcome.outputs,
            VertexLayout::ALL,
            output,
            first,
            interface,
        )
    })
}
