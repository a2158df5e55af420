//! Takes patches through the control shader, the tessellator and the evaluation shader.

use super::assembly::{self, Shape};
use super::outlet::{Ids, Mesh, Outlet};
use super::tessellator::{Domain, Mode, Spacing, Tessellator};
use super::{VertexPath, geometry};
use crate::draw::GraphicsState;
use crate::draw::records::{self, RecordArena, Slot};
use crate::routine::abi::{
    ControlJob, EvaluationJob, InputRecords, MAX_PATCH_VERTICES, SlotOffsets, VertexLayout,
    address_of, address_of_mut, slot,
};
use crate::shader::Program;
use crate::shader::Trait;
use ash::vk::{QueryPipelineStatisticFlags as Statistic, TessellationDomainOrigin};

pub struct Tessellation {
    pub control: Program<ControlJob>,
    pub evaluation: Program<EvaluationJob>,
    mode: Mode,
    output_vertices: u32,
    /// Of the vertices that the control shader reads, and of the vertices and the patches that it
    /// writes.
    slot_offsets: [SlotOffsets; 3],
}

impl Tessellation {
    pub fn new(
        input: VertexLayout,
        control: Program<ControlJob>,
        evaluation: Program<EvaluationJob>,
        state: &GraphicsState,
    ) -> Result<Self, &'static str> {
        let shaders @ [written, _] = [
            control.shader().interface(),
            evaluation.shader().interface(),
        ];
        let has = |mode| shaders.iter().any(|shader| shader.has(mode));
        let domain = [
            (Trait::Quads, Domain::Quads),
            (Trait::Isolines, Domain::Isolines),
        ];
        let spacing = [
            (Trait::FractionalEven, Spacing::FractionalEven),
            (Trait::FractionalOdd, Spacing::FractionalOdd),
        ];
        let mode = Mode {
            domain: domain
                .into_iter()
                .find(|row| has(row.0))
                .map_or(Domain::Triangles, |row| row.1),
            spacing: spacing
                .into_iter()
                .find(|row| has(row.0))
                .map_or(Spacing::Equal, |row| row.1),
            positive: has(Trait::Clockwise)
                == (state.domain_origin == TessellationDomainOrigin::UPPER_LEFT),
            points: has(Trait::PointMode),
        };
        let output_vertices = shaders
            .iter()
            .map(|shader| shader.output_vertices)
            .find(|&count| count > 0);
        let output_vertices =
            output_vertices.ok_or("neither tessellation shader gives the size of a patch")?;
        let slot_offsets =
            [input, written.vertex_layout, written.primitive_layout].map(VertexLayout::offsets);
        Ok(Tessellation {
            control,
            evaluation,
            mode,
            output_vertices,
            slot_offsets,
        })
    }

    pub fn shape(&self) -> Shape {
        match self.mode {
            Mode { points: true, .. } => Shape::Point,
            Mode {
                domain: Domain::Isolines,
                ..
            } => Shape::Line,
            _ => Shape::Triangle,
        }
    }

    /// The invocations of the control shader that a patch takes, running or not.
    fn patch_lanes(&self) -> usize {
        self.output_vertices.next_power_of_two() as usize
    }

    fn input(&self, table: usize, records: &[Slot]) -> InputRecords {
        InputRecords {
            records: address_of(records),
            slot_offsets: address_of(&self.slot_offsets[table]),
        }
    }
}

#[derive(Default)]
pub struct Scratch {
    /// See [`ControlJob`].
    places: Vec<u32>,
    vertices: Vec<Slot>,
    patches: Vec<Slot>,
    tessellator: Tessellator,
    /// Of an evaluation shader that is not the last stage.
    evaluated: Vec<Slot>,
}

impl Scratch {
    fn control(
        &mut self,
        path: &VertexPath,
        stage: &Tessellation,
        outlet: &mut Outlet,
        input: &[Slot],
        places: &[u16],
        first_id: u32,
    ) {
        let (shader, stride) = (
            stage.control.shader().interface(),
            path.vertex.shader().interface().vertex_layout.stride(),
        );
        self.places.clear();
        self.places
            .extend(places.iter().map(|&place| u32::from(place) * stride));
        // What a shader leaves unwritten must not depend on what the thread did before.
        for (records, layout) in [
            (&mut self.vertices, shader.vertex_layout),
            (&mut self.patches, shader.primitive_layout),
        ] {
            records.clear();
            records.resize(
                (MAX_PATCH_VERTICES as usize + 1) * layout.slots(),
                Slot::default(),
            );
        }
        let job = ControlJob {
            bindings: outlet.bindings(),
            input: stage.input(0, input),
            places: address_of(&self.places[..]),
            vertex_output: address_of_mut(&mut self.vertices[..]),
            patch_output: address_of_mut(&mut self.patches[..]),
            patches: places.len() as u32 / path.assembly.patch_size,
            input_vertices: path.assembly.patch_size,
            output_vertices: stage.output_vertices,
            patch_shift: stage.patch_lanes().ilog2(),
            first_id,
            view: outlet.draw.view,
        };
        // SAFETY: both outputs have just been sized for a full job.
        unsafe { outlet.run(&stage.control, &job) };
        outlet.count(
            Statistic::TESSELLATION_CONTROL_SHADER_PATCHES,
            job.patches as usize,
        );
    }

    /// Divides a patch that the control shader has just run. `None` if its levels discard it.
    fn tessellate(
        &mut self,
        stage: &Tessellation,
        outlet: &Outlet,
        patch: usize,
        id: u32,
    ) -> Option<EvaluationJob> {
        let shader = stage.control.shader().interface();
        let record = &self.patches[patch * shader.primitive_layout.slots()..];
        let levels = |slot| {
            shader
                .primitive_layout
                .offset(slot)
                .map_or([0.0; 4], |offset| record[offset as usize / 16])
        };
        let points = self.tessellator.divide(
            stage.mode,
            levels(slot::OUTER_LEVELS),
            levels(slot::INNER_LEVELS),
        )?;
        outlet.count(
            Statistic::TESSELLATION_EVALUATION_SHADER_INVOCATIONS,
            points,
        );
        Some(EvaluationJob {
            bindings: outlet.bindings(),
            vertices: stage.input(
                1,
                &self.vertices[patch * stage.patch_lanes() * shader.vertex_layout.slots()..],
            ),
            patch: stage.input(2, record),
            coordinates: self
                .tessellator
                .coordinates
                .each_ref()
                .map(|floats| address_of(&floats[..])),
            output: 0,
            count: points as u32,
            vertex_count: stage.output_vertices,
            vertex_stride: shader.vertex_layout.stride(),
            id,
            view: outlet.draw.view,
            padding: 0,
        })
    }

    /// `input` has the records of the vertex shader, and the one of each control point.
    pub fn run(
        &mut self,
        path: &VertexPath,
        outlet: &mut Outlet,
        arena: &mut RecordArena,
        next: &mut geometry::Scratch,
        (input, places): (&[Slot], &[u16]),
        mut id: u32,
    ) {
        let (Some(stage), size) = (&path.tessellation, path.assembly.patch_size as usize) else {
            return;
        };
        for places in places.chunks(MAX_PATCH_VERTICES as usize / stage.patch_lanes() * size) {
            self.control(path, stage, outlet, input, places, id);
            for patch in 0..places.len() / size {
                let (job, ids) = (
                    self.tessellate(stage, outlet, patch, id),
                    Ids { first: id, step: 0 },
                );
                id += 1;
                let Some(job) = job else { continue };
                let (vertices, primitives) = (job.count as usize, &self.tessellator.primitives[..]);
                let slots = records::slots_for(
                    stage.evaluation.shader().interface().vertex_layout,
                    vertices,
                );
                let records = if path.geometry.is_some() {
                    records::scratch(&mut self.evaluated, slots)
                } else {
                    arena.allocate(slots)
                };
                let job = EvaluationJob {
                    output: address_of_mut(records),
                    ..job
                };
                // SAFETY: the records were sized for the points of the job.
                unsafe { outlet.run(&stage.evaluation, &job) };
                if let Some(geometry) = &path.geometry {
                    let (shape, last) = (stage.shape(), path.assembly.provoking_last);
                    let whole = primitives
                        .iter()
                        .map(|&corners| assembly::in_given_order(corners, shape, last));
                    next.run(
                        geometry,
                        outlet,
                        arena,
                        &self.evaluated,
                        whole.map(|[a, b, c]| [a, b, c, a, a, a]),
                        ids,
                    );
                } else {
                    let is_used = outlet.emit(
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
        }
    }
}
