//! The kernels of task and mesh shaders: one workgroup each.

use super::records::{self, RecordArray};
use super::{Kernel, compute};
use crate::ir::passes::Workgroup;
use crate::ir::{Space, Type, Val};
use crate::routine::abi::MeshJob;
use crate::shader::{Interface, MAX_MESH_OUTPUTS, MAX_PAYLOAD_BYTES, Trait};
use crate::spirv::{self, BuiltIn, ExecutionMode, Input, Rate, Record, Region, Result, Slot, fail};
use std::mem::offset_of;

#[derive(Clone, Copy)]
struct MeshOutputs<'b> {
    vertices: RecordArray<'b>,
    primitives: RecordArray<'b>,
}

struct Group<'b> {
    job: Val<'b>,
    inputs: compute::Inputs<'b>,
    /// `None` for a task shader.
    outputs: Option<MeshOutputs<'b>>,
    interface: Interface,
}

impl<'b> Group<'b> {
    /// The array that holds a record, and whether its index is in bounds.
    fn output(&self, record: Record<'b>) -> Result<(RecordArray<'b>, Val<'b>)> {
        let Some(outputs) = self.outputs else {
            fail!("a task shader has no outputs")
        };
        let array = match record.rate {
            Rate::Vertex => outputs.vertices,
            Rate::Primitive => outputs.primitives,
        };
        Ok((array, record.index.lt_unsigned(array.count)))
    }
}

impl<'b> spirv::StageInterface<'b> for Group<'b> {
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
        let b = self.job.builder();
        let address = self.job.field(Type::I64, offset_of!(MeshJob, counts));
        // SPIR-V takes the counts of the workgroup's first invocation, and batches run in order.
        const IS_SET: u32 = 3 * 4;
        let first_active = b.active().ballot().trailing_zeros();
        b.when(address.load(Type::I32, Space::Shared, IS_SET).eq(0), || {
            for (word, count) in (0..).zip(counts) {
                address.store(word * 4, count.extract(first_active));
            }
            address.store(IS_SET, b.u32(1));
        });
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
            // The task shader may have written less than the mesh shader declares.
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

fn build<'b>(kernel: &mut Kernel<'_, 'b>, outputs: Option<MeshOutputs<'b>>) -> Result<Workgroup> {
    let compute::Prologue {
        inputs,
        running,
        workgroup,
    } = compute::begin(kernel)?;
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
    let job = kernel.b.argument(1);
    let declared = kernel.declared_outputs()?;
    let array = |offset, rate, mode| {
        let layout = records::layout_of(&declared, rate)?;
        let count = kernel.mode_number(mode, MAX_MESH_OUTPUTS)?;
        Ok(RecordArray::new(
            job.field(Type::I64, offset),
            layout,
            count,
        ))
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
    kernel.interface.vertex_layout = vertices.layout;
    kernel.interface.output_vertices = vertices.count;
    kernel.interface.primitive_layout = primitives.layout;
    kernel.interface.output_primitives = primitives.count;
    build(
        kernel,
        Some(MeshOutputs {
            vertices,
            primitives,
        }),
    )
}
