//! The shader stages before the rasterizer: which are bound, and what runs each of them for a piece
//! of a draw.

pub mod assembly;
pub mod feedback;
mod geometry;
mod mesh;
pub mod outlet;
mod tessellation;
mod tessellator;
mod vertex;

pub use mesh::{MeshPath, Payload, run_tasks};

use super::GraphicsState;
use super::pieces::{JOB_PRIMITIVES, Meshes, Primitives};
use super::pipeline::BoundShaders;
use super::records::{self, RecordArena, Slot};
use crate::log::log;
use crate::routine::Attribute;
use crate::routine::FetchKey;
use crate::routine::abi::VertexJob;
use crate::routine::abi::{MAX_PATCH_VERTICES, VertexLayout};
use crate::shader::{BoundResources, Compiler, FixedState, Interface, Stage, Trait};
use crate::shader::{Job, Program};
use ash::vk::PrimitiveTopology as Topology;
use assembly::{Assembly, Shape};
use geometry::Geometry;
use outlet::{Ids, Mesh, Outlet};
use tessellation::Tessellation;

/// Which kind of draw command is to be run.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum PathKind {
    Vertices,
    Meshes,
}

pub struct VertexPath {
    pub assembly: Assembly,
    pub vertex: Program<VertexJob>,
    /// One more than the highest vertex binding that is read.
    pub bindings: usize,
    pub tessellation: Option<Box<Tessellation>>,
    pub geometry: Option<Box<Geometry>>,
}

pub enum Path {
    Vertices(VertexPath),
    Meshes(MeshPath),
}

pub struct Stages {
    pub path: Path,
    /// Of the primitives that come out.
    pub shape: Shape,
    /// What a primitive, or a mesh workgroup, that goes in takes of a job.
    pub weight: u32,
}

fn shape_made_by(shader: &Interface) -> Shape {
    match (
        shader.has(Trait::MakesPoints),
        shader.has(Trait::MakesLines),
    ) {
        (true, _) => Shape::Point,
        (_, true) => Shape::Line,
        _ => Shape::Triangle,
    }
}

/// For a stage that has no fixed function beside it. `None` if no shader is bound there.
fn program_of<J: Job>(
    stage: Stage,
    shaders: &BoundShaders,
    compiler: &Compiler,
    resources: &BoundResources,
) -> Option<Program<J>> {
    let shader = shaders[stage as usize].as_ref()?;
    Some(Program::new(shader, compiler, FixedState::None, resources))
}

impl Stages {
    /// Fails with the reason why nothing can be drawn.
    pub fn new(
        kind: PathKind,
        compiler: &Compiler,
        shaders: &BoundShaders,
        state: &GraphicsState,
        resources: &BoundResources,
    ) -> Result<Self, &'static str> {
        if kind == PathKind::Meshes {
            let path = MeshPath {
                task: program_of(Stage::Task, shaders, compiler, resources),
                mesh: program_of(Stage::Mesh, shaders, compiler, resources)
                    .ok_or("no mesh shader is bound")?,
            };
            let mesh = path.mesh.shader().interface();
            let (shape, weight) = (shape_made_by(mesh), (mesh.output_primitives / 2).max(16));
            return Ok(Stages {
                path: Path::Meshes(path),
                shape,
                weight,
            });
        }
        let vertex = shaders[Stage::Vertex as usize]
            .as_ref()
            .ok_or("no vertex shader is bound")?;
        let is_read = |location: u8| vertex.interface().attributes >> location & 1 != 0;
        let with_buffer = |&attribute: &Attribute| Attribute {
            has_large_buffer: state.large_vertex_buffers >> attribute.binding & 1 != 0,
            ..attribute
        };
        let fetch = FetchKey(
            state
                .attributes
                .iter()
                .filter(|attribute| is_read(attribute.location))
                .map(with_buffer)
                .collect(),
        );
        let lacking = fetch
            .0
            .iter()
            .fold(vertex.interface().attributes, |rest, given| {
                rest & !(1 << given.location)
            });
        if lacking != 0 {
            let (source, location) = (&vertex.source, lacking.trailing_zeros());
            log!(
                Warn,
                "the {source:#} reads location {location}, which no attribute is set for; it gets (0, 0, 0, 1)"
            );
        }
        let bindings = fetch
            .0
            .iter()
            .map(|attribute| usize::from(attribute.binding) + 1)
            .max()
            .unwrap_or(0);
        let is_bound = |stage: Stage| shaders[stage as usize].is_some();
        let wanted =
            if state.capturing || is_bound(Stage::TessellationControl) || is_bound(Stage::Geometry)
            {
                VertexLayout::ALL
            } else {
                shaders[Stage::Fragment as usize]
                    .as_ref()
                    .map_or(VertexLayout::BUILT_INS, |shader| {
                        shader.interface().inputs.with(VertexLayout::BUILT_INS)
                    })
            };
        let vertex = Program::new(
            vertex,
            compiler,
            FixedState::Vertex { fetch, wanted },
            resources,
        );

        let (mut assembly, mut weight) = (Assembly::new(state), 1);
        let (mut shape, mut layout) = (assembly.shape(), vertex.shader().interface().vertex_layout);
        let tessellation = match (
            program_of(Stage::TessellationControl, shaders, compiler, resources),
            program_of(Stage::TessellationEvaluation, shaders, compiler, resources),
        ) {
            (Some(control), Some(evaluation))
                if (1..=MAX_PATCH_VERTICES).contains(&assembly.patch_size) =>
            {
                let tessellation = Tessellation::new(layout, control, evaluation, state)?;
                // How much a patch makes is not known until it is shaded.
                (assembly.topology, weight) = (Topology::PATCH_LIST, JOB_PRIMITIVES / 8);
                (shape, layout) = (
                    tessellation.shape(),
                    tessellation.evaluation.shader().interface().vertex_layout,
                );
                Some(Box::new(tessellation))
            }
            (Some(_), Some(_)) => {
                return Err(
                    "the number of patch control points is not set, or is beyond the limit",
                );
            }
            (None, None) if assembly.topology != Topology::PATCH_LIST => None,
            _ => return Err("patches need both tessellation shaders"),
        };
        let geometry = program_of(Stage::Geometry, shaders, compiler, resources).map(|program| {
            let shader = program.shader().interface();
            shape = shape_made_by(shader);
            weight = (weight
                * (shader.output_vertices * shader.invocations)
                    .div_ceil(4)
                    .max(1))
            .min(JOB_PRIMITIVES / 2);
            Box::new(Geometry {
                program,
                input_offsets: layout.offsets(),
                input_stride: layout.stride(),
            })
        });
        Ok(Stages {
            path: Path::Vertices(VertexPath {
                assembly,
                vertex,
                bindings,
                tessellation,
                geometry,
            }),
            shape,
            weight,
        })
    }

    /// Of the stage whose primitives come out.
    #[inline]
    pub fn last(&self) -> &Interface {
        match &self.path {
            Path::Vertices(VertexPath {
                geometry: Some(geometry),
                ..
            }) => geometry.program.shader(),
            Path::Vertices(VertexPath {
                tessellation: Some(tessellation),
                ..
            }) => tessellation.evaluation.shader(),
            Path::Vertices(path) => path.vertex.shader(),
            Path::Meshes(path) => path.mesh.shader(),
        }
        .interface()
    }

    /// Whether a line may go on from the one before it.
    pub fn makes_strips(&self) -> bool {
        match &self.path {
            Path::Vertices(path) => path.geometry.is_some() || path.assembly.is_line_strip(),
            Path::Meshes(_) => false,
        }
    }

    /// Whether it still fits after descriptors have changed.
    pub fn suits(&self, resources: &BoundResources) -> bool {
        match &self.path {
            Path::Vertices(path) => {
                path.vertex.variant().suits(resources)
                    && path.tessellation.as_ref().is_none_or(|both| {
                        both.control.variant().suits(resources)
                            && both.evaluation.variant().suits(resources)
                    })
                    && path
                        .geometry
                        .as_ref()
                        .is_none_or(|geometry| geometry.program.variant().suits(resources))
            }
            Path::Meshes(path) => {
                path.mesh.variant().suits(resources)
                    && path
                        .task
                        .as_ref()
                        .is_none_or(|task| task.variant().suits(resources))
            }
        }
    }
}

/// One thread's memory for what passes between stages.
#[derive(Default)]
pub struct StageScratch {
    vertex: vertex::Scratch,
    /// Of a vertex shader that is not the last stage.
    vertex_records: Vec<Slot>,
    tessellation: tessellation::Scratch,
    geometry: geometry::Scratch,
    mesh: mesh::Scratch,
}

impl StageScratch {
    pub fn run_primitives(
        &mut self,
        outlet: &mut Outlet,
        arena: &mut RecordArena,
        piece: &Primitives,
    ) {
        let Path::Vertices(path) = &outlet.pipeline.stages.path else {
            return;
        };
        let vertices = self.vertex.assemble(path, outlet, piece);
        let layout = path.vertex.shader().interface().vertex_layout;
        let slots = records::slots_for(layout, vertices);
        let ids = Ids {
            first: piece.first_id + piece.range.start,
            step: 1,
        };
        if path.tessellation.is_none() && path.geometry.is_none() {
            let records = arena.allocate(slots);
            self.vertex.shade(path, outlet, piece, records);
            let is_used = outlet.emit(
                0,
                Mesh {
                    records,
                    vertices,
                    primitives: self.vertex.corners(path, piece),
                    ids,
                },
            );
            arena.trim_last(vertices * layout.slots());
            return arena.keep_last_if(is_used);
        }
        let records = records::scratch(&mut self.vertex_records, slots);
        self.vertex.shade(path, outlet, piece, records);
        match (&path.tessellation, &path.geometry) {
            (Some(_), _) => self.tessellation.run(
                path,
                outlet,
                arena,
                &mut self.geometry,
                (records, self.vertex.places()),
                ids.first,
            ),
            (_, Some(geometry)) => self.geometry.run(
                geometry,
                outlet,
                arena,
                records,
                self.vertex.whole_primitives(path, piece),
                ids,
            ),
            _ => {}
        }
    }

    pub fn run_meshes(&mut self, outlet: &mut Outlet, arena: &mut RecordArena, piece: &Meshes) {
        let Path::Meshes(path) = &outlet.pipeline.stages.path else {
            return;
        };
        piece
            .groups
            .clone()
            .for_each(|group| self.mesh.run(&path.mesh, outlet, arena, piece, group));
    }
}
