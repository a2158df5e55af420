//! Takes patches through the control shader, the tessellator and the evaluation shader.
//!
//! The control shader runs several patches at a time. The evaluation shader runs the points of one
//! patch at a time, so its inputs are uniform.

use super::tessellator::Tessellator;
use super::{DrawContext, geometry};
use crate::draw::pipeline::pre_raster::VertexFrontEnd;
use crate::draw::pipeline::tessellation::Tessellation;
use crate::draw::records::{self, Mesh, PrimitiveIds, RecordArena, SLOT_BYTES, Slot};
use crate::routine::abi::{
    ControlJob, EvaluationJob, InputRecords, MAX_PATCH_VERTICES, SlotOffsets, address_of,
    address_of_mut, slot,
};
use ash::vk::QueryPipelineStatisticFlags as Statistic;

/// The output of the vertex shader.
#[derive(Clone, Copy)]
pub struct Patches<'a> {
    pub records: &'a [Slot],
    /// Which record each control point has, patch by patch.
    pub control_points: &'a [u16],
    pub first_id: u32,
}

fn input_records(records: &[Slot], offsets: &SlotOffsets) -> InputRecords {
    InputRecords {
        records: address_of(records),
        slot_offsets: address_of(offsets),
    }
}

#[derive(Default)]
pub struct Scratch {
    /// These three are for a [`ControlJob`].
    input_offsets: Vec<u32>,
    vertex_records: Vec<Slot>,
    patch_records: Vec<Slot>,
    tessellator: Tessellator,
    /// Of an evaluation shader that is not the last stage.
    evaluated: Vec<Slot>,
}

impl Scratch {
    /// The patches must fit one [`ControlJob`].
    fn run_control_shader(
        &mut self,
        stages: &VertexFrontEnd,
        tessellation: &Tessellation,
        context: &mut DrawContext,
        patches: Patches,
    ) {
        let shader = tessellation.control.interface();
        let input_stride = stages.vertex.interface().vertex_layout.stride();
        let offset_of = |&vertex: &u16| u32::from(vertex) * input_stride;
        self.input_offsets.clear();
        self.input_offsets
            .extend(patches.control_points.iter().map(offset_of));
        // One more record of each kind takes the writes that are out of bounds.
        let count = MAX_PATCH_VERTICES as usize + 1;
        let vertex_output = records::zeroed_scratch(
            &mut self.vertex_records,
            count * shader.vertex_layout.slots(),
        );
        let patch_output = records::zeroed_scratch(
            &mut self.patch_records,
            count * shader.primitive_layout.slots(),
        );
        let job = ControlJob {
            bindings: context.bindings(),
            input: input_records(patches.records, &tessellation.input_offsets),
            record_offsets: address_of(&self.input_offsets[..]),
            vertex_output: address_of_mut(vertex_output),
            patch_output: address_of_mut(patch_output),
            patches: patches.control_points.len() as u32 / stages.assembly.patch_size,
            input_vertices: stages.assembly.patch_size,
            output_vertices: tessellation.output_vertices,
            patch_shift: tessellation.patch_lanes().ilog2(),
            first_id: patches.first_id,
            view: context.draw.view,
        };
        assert!(job.patches << job.patch_shift <= MAX_PATCH_VERTICES);
        // SAFETY: both outputs have a record for each of so many invocations, and the inputs are
        // records that the vertex shader has just written.
        unsafe { context.run(&tessellation.control, &job) };
        context.count(
            Statistic::TESSELLATION_CONTROL_SHADER_PATCHES,
            job.patches as usize,
        );
    }

    /// Subdivides a patch that the control shader has just run. `None` if its levels discard it.
    /// The job lacks its output.
    fn tessellate(
        &mut self,
        tessellation: &Tessellation,
        context: &DrawContext,
        patch: usize,
        id: u32,
    ) -> Option<EvaluationJob> {
        let shader = tessellation.control.interface();
        let patch_record = &self.patch_records[patch * shader.primitive_layout.slots()..];
        let levels = |slot| match shader.primitive_layout.offset(slot) {
            Some(offset) => patch_record[offset as usize / SLOT_BYTES],
            None => [0.0; 4],
        };
        let (outer, inner) = (levels(slot::OUTER_LEVELS), levels(slot::INNER_LEVELS));
        let points = self
            .tessellator
            .subdivide(tessellation.mode, outer, inner)?;
        context.count(
            Statistic::TESSELLATION_EVALUATION_SHADER_INVOCATIONS,
            points,
        );

        let first_vertex = patch * tessellation.patch_lanes();
        let vertex_records = &self.vertex_records[first_vertex * shader.vertex_layout.slots()..];
        let coordinates = self.tessellator.coordinates.each_ref();
        Some(EvaluationJob {
            bindings: context.bindings(),
            vertices: input_records(vertex_records, &tessellation.vertex_offsets),
            patch: input_records(patch_record, &tessellation.patch_offsets),
            coordinates: coordinates.map(|floats| address_of(&floats[..])),
            output: 0,
            count: points as u32,
            vertex_count: tessellation.output_vertices,
            vertex_stride: shader.vertex_layout.stride(),
            id,
            view: context.draw.view,
            padding: 0,
        })
    }

    /// Evaluates the patch that has just been subdivided, and hands its primitives on.
    fn evaluate(
        &mut self,
        stages: &VertexFrontEnd,
        tessellation: &Tessellation,
        context: &mut DrawContext,
        arena: &mut RecordArena,
        next: &mut geometry::Scratch,
        mut job: EvaluationJob,
    ) {
        let vertices = job.count as usize;
        let primitives = &self.tessellator.primitives[..];
        // All primitives of a patch have its ID.
        let ids = PrimitiveIds::all(job.id);
        let slots = records::slots_for(tessellation.evaluation.interface().vertex_layout, vertices);
        let records = if stages.geometry.is_some() {
            records::scratch(&mut self.evaluated, slots)
        } else {
            arena.allocate(slots)
        };
        job.output = address_of_mut(records);
        // SAFETY: the records have room for the points in whole batches, and nothing that the job
        // reads has changed since `tessellate` made it.
        unsafe { context.run(&tessellation.evaluation, &job) };

        if let Some(geometry) = &stages.geometry {
            let class = tessellation.class();
            let inputs = primitives.iter().map(|&corners| {
                let [a, b, c] = class.in_api_order(corners, stages.assembly.provoking_last);
                [a, b, c, a, a, a]
            });
            next.run(geometry, context, arena, &self.evaluated, inputs, ids);
        } else {
            let is_used = context.emit(
                0,
                Mesh {
                    records,
                    vertices,
                    primitives,
                    ids,
                },
            );
            arena.keep_last_if(is_used);
        }
    }

    pub fn run(
        &mut self,
        stages: &VertexFrontEnd,
        context: &mut DrawContext,
        arena: &mut RecordArena,
        next: &mut geometry::Scratch,
        patches: Patches,
    ) {
        let Some(tessellation) = &stages.tessellation else {
            return;
        };
        let patch_size = stages.assembly.patch_size as usize;
        let patches_at_once = MAX_PATCH_VERTICES as usize / tessellation.patch_lanes();
        let mut id = patches.first_id;
        for control_points in patches.control_points.chunks(patches_at_once * patch_size) {
            let some = Patches {
                control_points,
                first_id: id,
                ..patches
            };
            self.run_control_shader(stages, tessellation, context, some);
            for patch in 0..control_points.len() / patch_size {
                if let Some(job) = self.tessellate(tessellation, context, patch, id) {
                    self.evaluate(stages, tessellation, context, arena, next, job);
                }
                id += 1;
            }
        }
    }
}
