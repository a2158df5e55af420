//! The pre-rasterization shader stages: which are bound, and how they connect.

use super::shaders::ShaderBindings;
use super::tessellation::Tessellation;
use super::topology::{Assembly, TopologyClass};
use crate::draw::state::GraphicsState;
use crate::log::log;
use crate::routine::abi::{
    GeometryJob, MAX_PATCH_VERTICES, MeshJob, SlotOffsets, VertexJob, VertexLayout,
};
use crate::routine::{Attribute, FetchKey};
use crate::shader::{
    BoundResources, FixedState, Interface, Program, Shader, Stage, Trait, Variant,
};
use ash::vk::PrimitiveTopology as Topology;

/// The size of a job, in plain primitives. So many vertices and primitives stay in cache.
pub const JOB_PRIMITIVES: u32 = 512;

/// What a patch makes is not known until it is shaded, so a job takes few.
const JOB_PATCHES: u32 = 8;

/// Shaders seldom emit all that they declare, so only a part of that counts toward a job.
const MESH_PRIMITIVES_PER_WEIGHT: u32 = 2;
const GEOMETRY_VERTICES_PER_WEIGHT: u32 = 4;

/// Even a workgroup that emits little has to run.
const MIN_MESH_WEIGHT: u32 = 16;

/// Which kind of draw command is to be run.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum FrontEndKind {
    Vertices,
    Meshes,
}

/// The two ways in which a draw makes primitives.
pub enum FrontEnd {
    Vertices(VertexFrontEnd),
    Meshes(MeshFrontEnd),
}

pub struct VertexFrontEnd {
    pub assembly: Assembly,
    pub vertex: Program<VertexJob>,
    /// One more than the highest vertex binding that is read.
    pub bindings: usize,
    /// Whether no result of the vertex shader depends on which invocations share a batch.
    pub is_blind_to_batches: bool,
    /// See [`FetchKey::mixes_instances`].
    pub mixes_instances: bool,
    pub tessellation: Option<Box<Tessellation>>,
    pub geometry: Option<Box<Geometry>>,
}

impl VertexFrontEnd {
    /// Whether the vertex shader is the last stage before the rasterizer.
    #[inline]
    pub fn is_vertex_only(&self) -> bool {
        self.tessellation.is_none() && self.geometry.is_none()
    }
}

pub struct Geometry {
    pub program: Program<GeometryJob>,
    /// Of the records of the stage before.
    pub input_offsets: SlotOffsets,
    pub input_stride: u32,
}

pub struct MeshFrontEnd {
    pub task: Option<Program<MeshJob>>,
    pub mesh: Program<MeshJob>,
}

pub struct PreRasterization {
    pub front_end: FrontEnd,
    /// Of the primitives that come out.
    pub class: TopologyClass,
    /// How much of [`JOB_PRIMITIVES`] an input primitive, or a mesh workgroup, takes.
    pub weight: u32,
}

fn output_class(shader: &Interface) -> TopologyClass {
    if shader.has(Trait::MakesPoints) {
        TopologyClass::Point
    } else if shader.has(Trait::MakesLines) {
        TopologyClass::Line
    } else {
        TopologyClass::Triangle
    }
}

/// The vertex attributes that the shader reads.
fn read_attributes(shader: &Shader, state: &GraphicsState) -> Vec<Attribute> {
    let read_locations = shader.interface().attributes;
    let is_read = |attribute: &&Attribute| read_locations >> attribute.location & 1 != 0;
    let with_buffer = |&attribute: &Attribute| Attribute {
        has_large_buffer: state.large_vertex_buffers >> attribute.binding & 1 != 0,
        ..attribute
    };
    let read = state.attributes.iter().filter(is_read);
    let attributes: Vec<_> = read.map(with_buffer).collect();

    let mut missing = read_locations;
    for attribute in &attributes {
        missing &= !(1 << attribute.location);
    }
    if missing != 0 && !state.has_optional_attributes {
        log!(
            Warn,
            "the {:#} reads location {}, which no attribute is set for; it gets (0, 0, 0, 1)",
            shader.source,
            missing.trailing_zeros()
        );
    }
    attributes
}

/// Only a shader that cannot see its subgroup runs in quads.
fn is_blind_to_batches(shader: &Interface) -> bool {
    shader.has(Trait::RunsQuads) && !shader.has(Trait::WritesMemory)
}

/// The outputs of the vertex shader that something reads. Hot code leaves out the others.
fn wanted_outputs(shaders: ShaderBindings, state: &GraphicsState) -> VertexLayout {
    let is_bound = |stage| shaders.shader(stage).is_some();
    if state.capturing || is_bound(Stage::TessellationControl) || is_bound(Stage::Geometry) {
        return VertexLayout::ALL;
    }
    match shaders.shader(Stage::Fragment) {
        Some(fragment) => fragment.interface().inputs.with(VertexLayout::BUILT_INS),
        None => VertexLayout::BUILT_INS,
    }
}

fn tessellation(
    shaders: ShaderBindings,
    state: &GraphicsState,
    input: VertexLayout,
) -> Result<Option<Box<Tessellation>>, &'static str> {
    let control = shaders.program(Stage::TessellationControl);
    let evaluation = shaders.program(Stage::TessellationEvaluation);
    match (control, evaluation) {
        (Some(_), Some(_)) if !(1..=MAX_PATCH_VERTICES).contains(&state.patch_size) => {
            Err("the number of patch control points is not set, or is beyond the limit")
        }
        (Some(control), Some(evaluation)) => {
            let tessellation = Tessellation::new(input, control, evaluation, state)?;
            Ok(Some(Box::new(tessellation)))
        }
        (None, None) if state.topology != Topology::PATCH_LIST => Ok(None),
        _ => Err("patches need both tessellation shaders"),
    }
}

impl PreRasterization {
    /// Fails with the reason why nothing can be drawn.
    pub fn new(
        kind: FrontEndKind,
        shaders: ShaderBindings,
        state: &GraphicsState,
    ) -> Result<Self, &'static str> {
        match kind {
            FrontEndKind::Vertices => Self::of_vertices(shaders, state),
            FrontEndKind::Meshes => Self::of_meshes(shaders),
        }
    }

    fn of_meshes(shaders: ShaderBindings) -> Result<Self, &'static str> {
        let task = shaders.program(Stage::Task);
        let mesh = shaders
            .program(Stage::Mesh)
            .ok_or("no mesh shader is bound")?;
        let weight = mesh.interface().output_primitives / MESH_PRIMITIVES_PER_WEIGHT;
        Ok(PreRasterization {
            class: output_class(mesh.interface()),
            weight: weight.max(MIN_MESH_WEIGHT),
            front_end: FrontEnd::Meshes(MeshFrontEnd { task, mesh }),
        })
    }

    fn of_vertices(shaders: ShaderBindings, state: &GraphicsState) -> Result<Self, &'static str> {
        let shader = shaders
            .shader(Stage::Vertex)
            .ok_or("no vertex shader is bound")?;
        let attributes = read_attributes(shader, state);
        let last_binding = attributes.iter().map(|attribute| attribute.binding).max();
        let is_blind_to_batches = is_blind_to_batches(shader.interface());
        let mixes_instances = state.has_tiny_instances && is_blind_to_batches;
        let fetch = FetchKey {
            attributes,
            mixes_instances,
            has_optional_attributes: state.has_optional_attributes,
        };
        let bindings = last_binding.map_or(0, |last| usize::from(last) + 1);
        let wanted = wanted_outputs(shaders, state);
        let vertex: Program<VertexJob> =
            shaders.specialize(shader, FixedState::Vertex { fetch, wanted });

        // These describe the output of the last stage so far.
        let mut assembly = Assembly::new(state);
        let mut class = assembly.class();
        let mut layout = vertex.interface().vertex_layout;
        let mut weight = 1;

        let tessellation = tessellation(shaders, state, layout)?;
        if let Some(tessellation) = &tessellation {
            assembly.topology = Topology::PATCH_LIST;
            class = tessellation.class();
            layout = tessellation.evaluation.interface().vertex_layout;
            weight = JOB_PRIMITIVES / JOB_PATCHES;
        }

        let mut geometry = None;
        if let Some(program) = shaders.program(Stage::Geometry) {
            let shader = program.interface();
            let max_vertices = shader.output_vertices * shader.invocations;
            let amplification = max_vertices.div_ceil(GEOMETRY_VERTICES_PER_WEIGHT).max(1);
            class = output_class(shader);
            weight = (weight * amplification).min(JOB_PRIMITIVES / 2);
            geometry = Some(Box::new(Geometry {
                program,
                input_offsets: layout.offsets(),
                input_stride: layout.stride(),
            }));
        }

        let front_end = VertexFrontEnd {
            assembly,
            vertex,
            bindings,
            is_blind_to_batches,
            mixes_instances,
            tessellation,
            geometry,
        };
        Ok(PreRasterization {
            front_end: FrontEnd::Vertices(front_end),
            class,
            weight,
        })
    }

    /// Of the stage whose primitives come out.
    #[inline]
    pub fn last(&self) -> &Interface {
        match &self.front_end {
            FrontEnd::Vertices(stages) => match (&stages.geometry, &stages.tessellation) {
                (Some(geometry), _) => geometry.program.interface(),
                (None, Some(tessellation)) => tessellation.evaluation.interface(),
                (None, None) => stages.vertex.interface(),
            },
            FrontEnd::Meshes(stages) => stages.mesh.interface(),
        }
    }

    /// Whether a line may go on from the one before it.
    pub fn makes_strips(&self) -> bool {
        match &self.front_end {
            FrontEnd::Vertices(stages) => {
                stages.geometry.is_some() || stages.assembly.is_line_strip()
            }
            FrontEnd::Meshes(_) => false,
        }
    }

    /// Whether its variants still fit after descriptors have changed.
    pub fn suits(&self, resources: &BoundResources) -> bool {
        let suits = |variant: &Variant| variant.suits(resources);
        match &self.front_end {
            FrontEnd::Vertices(stages) => {
                let tessellation = stages.tessellation.as_deref();
                let geometry = stages.geometry.as_deref();
                suits(stages.vertex.variant())
                    && tessellation.is_none_or(|it| {
                        suits(it.control.variant()) && suits(it.evaluation.variant())
                    })
                    && geometry.is_none_or(|it| suits(it.program.variant()))
            }
            FrontEnd::Meshes(stages) => {
                let task = stages.task.as_ref();
                suits(stages.mesh.variant()) && task.is_none_or(|it| suits(it.variant()))
            }
        }
    }
}
