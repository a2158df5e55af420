//! The kernels of task and mesh shaders: one workgroup each.

use super::records::{self, RecordArray};
use super::{Kernel, compute};
use crate::ir::passes::Workgroup;
use crate::ir::{Space, Type, Val};
use crate::routine::abi::MeshJob;
use crate::shader::{Interface, MAX_MESH_OUTPUTS, MAX_PAYLOAD_BYTES, Trait};
use crate::spirv::{self, BuiltIn, ExecutionMode, Input, Rate, Record, Region, Result, Slot, fail};
use std::mem::offset_of;

struct Group<'b> {
    job: Val<'b>,
    inputs: compute::Inputs<'b>,
    /// The vertices and the primitives. A task has neither.
    outputs: Option<[RecordArray<'b>; 2]>,
    interface: Interface,
}

impl<'b> Group<'b> {
    fn output(&self, record: Record<'b>) -> Result<(RecordArray<'b>, Val<'b>)> {
        let Some([vertices, primitives]) = self.outputs else {
            fail!("a task shader has no outputs")
        };
        let array = if record.rate == Rate::Vertex {
            vertices
        } else {
            primitives
        };
        Ok((array, record.index.lt_unsigned(array.stray)))
    }
}

impl<'b> spirv::Stage<'b> for Group<'b> {
    fn input(&mut self, input: Input<'b>) -> Result<Val<'b>> {
        match input.slot {
            Slot::BuiltIn(BuiltIn::DrawIndex, _) => {
                Ok(self.job.field(Type::I32, offset_of!(MeshJob, draw_index)))
            }
            Slot::BuiltIn(BuiltIn::ViewIndex, _) => {
                Ok(self.job.field(Type::I32, offset_of!(MeshJob, view)))
            }
            _ => self.inputs.input(input),
        }
    }

    fn load(&mut self, record: Record<'b>, slot: Slot) -> Result<Val<'b>> {
        let (array, exists) = self.output(record)?;
        array.read(record.index, exists, slot)
    }

    fn store(
        &mut self,
        record: Record<'b>,
        guard: Val<'b>,
        words: &[(Slot, Val<'b>)],
    ) -> Result<()> {
        let (array, exists) = self.output(record)?;
        records::describe_written(words, &mut self.interface);
        array.write(record.index, guard & exists, words)
    }

    fn set_counts(&mut self, counts: &[Val<'b>]) -> Result<()> {
        let (b, place) = (
            self.job.builder(),
            self.job.field(Type::I64, offset_of!(MeshJob, counts)),
        );
        let first_running = b.active().ballot().trailing_zeros();
        (0..)
            .zip(counts)
            .for_each(|(word, count)| place.store(word * 4, count.extract(first_running)));
        Ok(())
    }

    fn payload(&mut self, bytes: u32) -> Result<Region<'b>> {
        if bytes > MAX_PAYLOAD_BYTES {
            fail!("the task payload has {bytes} bytes, and the limit is {MAX_PAYLOAD_BYTES}");
        }
        self.interface.payload_bytes = self.interface.payload_bytes.max(bytes);
        let base = self.job.field(Type::I64, offset_of!(MeshJob, payload));
        Ok(match self.outputs {
            None => Region {
                base,
                size: base.builder().u32(bytes),
                space: Space::Private,
            },
            Some(_) => {
                let size = self
                    .job
                    .field(Type::I32, offset_of!(MeshJob, payload_bytes));
                Region {
                    base,
                    size,
                    space: Space::ReadOnly,
                }
            }
        })
    }
}

fn build<'b>(
    kernel: &mut Kernel<'_, 'b>,
    outputs: Option<[RecordArray<'b>; 2]>,
) -> Result<Workgroup> {
    let (inputs, running, workgroup) = compute::begin(kernel)?;
    let mut group = Group {
        job: kernel.b.argument(1),
        inputs,
        outputs,
        interface: kernel.interface,
    };
    kernel.shade(running, kernel.b.bool(false), &mut group)?;
    kernel.interface = Interface {
        traits: kernel.interface.traits | group.interface.traits,
        ..group.interface
    };
    Ok(workgroup)
}

pub fn build_task(kernel: &mut Kernel) -> Result<Workgroup> {
    build(kernel, None)
}

pub fn build_mesh(kernel: &mut Kernel) -> Result<Workgroup> {
    kernel.copy_modes(&[
        (ExecutionMode::OutputPoints, Trait::MakesPoints),
        (ExecutionMode::OutputLinesEXT, Trait::MakesLines),
    ]);
    let (job, declared) = (kernel.b.argument(1), kernel.declared_outputs()?);
    let array = |offset, rate, mode| {
        let (layout, most) = (
            records::layout_of(&declared, rate)?,
            kernel.mode_number(mode, MAX_MESH_OUTPUTS)?,
        );
        Ok(RecordArray::new(job.field(Type::I64, offset), layout, most))
    };
    let vertices = array(
        offset_of!(MeshJob, vertex_output),
        Rate::Vertex,
        ExecutionMode::OutputVertices,
    )?;
    let primitives = array(
        offset_of!(MeshJob, primitive_output),
        Rate::Primitive,
        ExecutionMode::OutputPrimitivesEXT,
    )?;
    let interface = &mut kernel.interface;
    (interface.vertex_layout, interface.output_vertices) = (vertices.layout, vertices.stray);
    (interface.primitive_layout, interface.output_primitives) =
        (primitives.layout, primitives.stray);
    build(kernel, Some([vertices, primitives]))
}
