//! The bound shaders and the state, worked into the form that draws use. Draws share it until something changes.

use super::setup::lines::LineStyle;
use super::stages::feedback::StreamLayout;
use super::stages::{Path, PathKind, Stages};
use super::tile::occlusion::Occluder;
use super::viewport::Viewport;
use super::{DEPTH, GraphicsState, Rect, Routing, STENCIL, TargetFormats};
use crate::format::{Format, Numeric};
use crate::resource::{Query, QueryPool};
use crate::routine::abi::{FragmentConstants, MAX_SAMPLES, MAX_STREAMS, StencilValues, VertexOrder};
use crate::routine::{Blend, ColorTarget, DepthStencilKey, OutputKey, TestTiming};
use crate::shader::{BoundResources, Compiler, FixedState, Interface, Shader, Stage, Trait, Variant};
use ash::vk;
use smallvec::SmallVec;
use std::sync::Arc;

pub type BoundShaders = [Option<Arc<Shader>>; Stage::COUNT];

#[derive(Clone)]
pub struct ActiveQuery {
    pub pool: Arc<QueryPool>,
    pub index: u32,
    /// The vertex stream that it counts, if its type counts one.
    pub stream: u32,
}

impl ActiveQuery {
    pub fn query(&self) -> &Query {
        &self.pool.queries[self.index as usize]
    }

    pub fn of_stream(
        queries: &[ActiveQuery],
        kind: vk::QueryType,
        stream: usize,
    ) -> impl Iterator<Item = &ActiveQuery> {
        queries.iter().filter(move |active| active.pool.kind == kind && active.stream as usize == stream)
    }

    /// Counts toward a pipeline statistics query.
    pub fn count(queries: &[ActiveQuery], statistic: vk::QueryPipelineStatisticFlags, amount: u64) {
        let wanted = queries.iter().filter(|active| active.pool.kind == vk::QueryType::PIPELINE_STATISTICS);
        wanted.for_each(|active| active.query().add(statistic.as_raw().ilog2() as usize, amount));
    }
}

pub struct Program {
    pub shader: Arc<Shader>,
    pub variant: Arc<Variant>,
}

impl Program {
    pub(super) fn new(
        shader: &Arc<Shader>,
        compiler: &Compiler,
        state: FixedState,
        resources: &BoundResources,
    ) -> Self {
        Program { shader: shader.clone(), variant: shader.variant(compiler, state, resources) }
    }
}

/// The state that primitive setup reads.
pub struct Rasterization {
    pub stream: usize,
    pub viewports: SmallVec<[Viewport; 1]>,

    pub polygon_mode: vk::PolygonMode,
    pub cull_mode: vk::CullModeFlags,
    pub front_face: vk::FrontFace,
    pub depth_bias: Option<super::DepthBias>,
    pub depth_format: Format,
    pub lines: LineStyle,
    pub samples: usize,
    pub sample_mask: u32,
    /// Where coverage is decided, in subpixels.
    pub sample_positions: [[i32; 2]; MAX_SAMPLES],
    /// The least and the greatest of those, on each axis.
    pub sample_bounds: [[i32; 2]; 2],
    pub conservative: Option<super::setup::conservative::Reach>,
    /// Fragments outside these are discarded.
    pub regions: super::discard::Regions,
}

pub struct FragmentStage {
    pub program: Program,
    pub constants: FragmentConstants,
    /// Bits for the attachments that it touches, and for those that it may change.
    pub reads: u16,
    pub writes: u16,
    pub order: super::tile::Order,
    pub occluder: Option<Box<Occluder>>,
}

/// Aligned so that counting references does not take its first fields from the threads that draw with it.
#[repr(align(64))]
pub struct Pipeline {
    pub stages: Stages,
    pub provoking_last: bool,
    /// `None` unless transform feedback is active.
    pub feedback: Option<Box<[StreamLayout; MAX_STREAMS]>>,
    pub raster: Rasterization,
    /// `None` if the rasterizer discards.
    pub fragment: Option<FragmentStage>,
    pub queries: Vec<ActiveQuery>,
}

fn color_target(state: &GraphicsState, attachment: usize, format: Format, written: u32) -> Option<ColorTarget> {
    let location = match state.color_routing[attachment] {
        Routing::OwnIndex => attachment as u8,
        Routing::Location(location) => location,
        Routing::Unused => return None,
    };
    let has_logic = !matches!(format.numeric, Numeric::Sfloat | Numeric::Ufloat | Numeric::Srgb);
    let blend = match (state.logic_op_enable, state.blend_enables[attachment]) {
        (true, _) if has_logic => Blend::Logic(state.logic_op),
        (false, true) if !format.is_integer() => state.blend(attachment),
        _ => Blend::Replace,
    };
    let write_mask = state.color_write_masks[attachment];
    let is_written =
        format.is_some() && state.color_write_enables[attachment] && write_mask != 0 && written >> location & 1 != 0;
    is_written.then_some(ColorTarget { attachment: attachment as u8, location, format, write_mask, blend })
}

fn output_key(
    state: &GraphicsState,
    formats: &TargetFormats,
    shader: &Interface,
    raster: &Rasterization,
    counted: bool,
) -> OutputKey {
    let depth_test = (state.depth_test && formats.depth.is_some()).then_some(state.depth_compare);
    let depth_bounds = state.depth_bounds_test && formats.depth.is_some();
    let depth_stencil = DepthStencilKey {
        format: if depth_test.is_some() || depth_bounds { formats.depth } else { Format::NONE },
        depth_test,
        depth_write: depth_test.is_some() && state.depth_write,
        depth_bounds,
        stencil: (state.stencil_test && formats.stencil).then_some(state.stencil_ops),
    };
    let (shader_depth, shader_stencil) = (shader.has(Trait::WritesDepth), shader.has(Trait::WritesStencil));
    let drops_samples = shader.has(Trait::Discards) || shader.has(Trait::WritesSampleMask) || state.alpha_to_coverage;
    let timing = if shader.has(Trait::EarlyTests) {
        TestTiming::Early
    } else if shader_depth || shader_stencil || shader.has(Trait::WritesMemory) {
        TestTiming::Late
    } else if !drops_samples || !(depth_stencil.writes() || counted) {
        TestTiming::Early
    } else if depth_stencil.stencil.is_none() {
        TestTiming::LateWithPreview
    } else {
        TestTiming::Late
    };
    let targets = formats
        .colors
        .iter()
        .take(state.color_count)
        .enumerate()
        .filter_map(|(index, &format)| color_target(state, index, format, shader.colors));
    let (samples, targets, &GraphicsState { alpha_to_coverage, alpha_to_one, .. }) =
        (raster.samples as u8, targets.collect(), state);
    OutputKey {
        samples,
        timing,
        depth_stencil,
        shader_depth,
        shader_stencil,
        alpha_to_coverage,
        alpha_to_one,
        smooth_lines: raster.lines.mode == vk::LineRasterizationModeKHR::RECTANGULAR_SMOOTH,
        counted,
        marks_owners: false,
        targets,
    }
}

impl Rasterization {
    fn new(state: &GraphicsState, stages: &Stages, formats: &TargetFormats, area: Rect) -> Self {
        let samples = if formats.samples == 0 { state.samples } else { formats.samples };
        let lines = LineStyle::new(state, stages);
        let sample_positions = state
            .sample_positions(if lines.covers_whole_pixels() { 1 } else { samples })
            .map(|position| position.map(|sixteenths| i32::from(sixteenths) * 16));
        let has_streams = matches!(&stages.path, Path::Vertices(_));
        let along = |axis: usize| sample_positions[..samples as usize].iter().map(move |position| position[axis]);
        Rasterization {
            stream: if has_streams { state.stream() } else { 0 },
            viewports: (0..state.viewport_count as usize).map(|index| Viewport::new(state, index, area)).collect(),

            polygon_mode: state.polygon_mode,
            cull_mode: state.cull_mode,
            front_face: state.front_face,
            depth_bias: Some(state.depth_bias).filter(|bias| {
                state.depth_bias_enable && formats.depth.is_some() && (bias.constant != 0.0 || bias.slope != 0.0)
            }),
            depth_format: formats.depth,
            lines,
            samples: samples as usize,
            sample_mask: state.sample_mask,
            sample_positions,
            sample_bounds: [0, 1].map(|axis| [along(axis).min().unwrap_or(0), along(axis).max().unwrap_or(0)]),
            conservative: super::setup::conservative::Reach::of(state),
            regions: super::discard::kept_regions(state, area),
        }
    }
}

impl Pipeline {
    /// Fails with the reason why nothing can be drawn.
    pub fn new(
        kind: PathKind,
        compiler: &Compiler,
        shaders: &BoundShaders,
        state: &GraphicsState,
        (formats, area): (&TargetFormats, Rect),
        resources: &BoundResources,
        queries: &[ActiveQuery],
    ) -> Result<Self, &'static str> {
        let stages = Stages::new(kind, compiler, shaders, state, resources)?;
        if !state.rasterizer_discard && state.viewport_count == 0 {
            return Err("no viewport is set");
        }
        let last = stages.last();
        let raster = Rasterization::new(state, &stages, formats, area);
        let provoking_last = state.provoking_vertex == vk::ProvokingVertexModeEXT::LAST_VERTEX;
        let fragment = (!state.rasterizer_discard).then(|| {
            let shader = shaders[Stage::Fragment as usize].as_ref().unwrap_or_else(|| compiler.empty_fragment_shader());
            let samples = raster.samples as u32;
            let output = output_key(state, formats, shader.interface(), &raster, !queries.is_empty());
            let colors = output.targets.iter().fold(0, |all, target| all | 1 << target.attachment);
            let colors_and_stencil = colors | u16::from(output.depth_stencil.stencil.is_some()) << STENCIL;
            let reads = colors_and_stencil | u16::from(output.depth_stencil.format.is_some()) << DEPTH;
            let writes = colors_and_stencil | u16::from(output.depth_stencil.depth_write) << DEPTH;
            let per_sample = samples > 1
                && (shader.interface().has(Trait::PerSample) || state.sample_shading * samples as f32 > 1.0);
            let occluder = Occluder::new(&output, shader.interface(), writes).filter(|_| raster.regions[..] == [area]);
            let program = Program::new(shader, compiler, FixedState::Fragment { output, per_sample }, resources);
            let constants = FragmentConstants {
                before_routine: program.variant.routine_address(0),
                after_routine: program.variant.routine_address(1),
                slot_offsets: std::array::from_fn(|slot| {
                    last.vertex_layout.offset(slot).or_else(|| last.primitive_layout.offset(slot)).unwrap_or(0)
                }),
                sample_positions: state
                    .sample_positions(samples)
                    .map(|position| position.map(|sixteenths| f32::from(sixteenths) / 16.0)),
                blend_constants: state.blend_constants,
                depth_bounds: state.depth_bounds,
                stencil: [0, 1].map(|face| StencilValues {
                    compare_mask: state.stencil_compare_masks[face],
                    write_mask: state.stencil_write_masks[face],
                    reference: state.stencil_references[face],
                }),
                samples,
                per_sample: per_sample.into(),
                line_width: raster.lines.width,
                vertex_order: VertexOrder::new(stages.shape.corners(), provoking_last),
            };
            FragmentStage {
                program,
                constants,
                reads,
                writes,
                order: super::tile::Order::new(state, shader.interface(), samples),
                occluder,
            }
        });
        Ok(Pipeline {
            feedback: state.capturing.then(|| Box::new(StreamLayout::all(last))),
            stages,
            provoking_last,

            raster,
            fragment,
            queries: queries.to_vec(),
        })
    }

    pub fn kind(&self) -> PathKind {
        if matches!(self.stages.path, Path::Meshes(_)) { PathKind::Meshes } else { PathKind::Vertices }
    }

    /// Whether it still fits after descriptors have changed.
    pub fn suits(&self, resources: &BoundResources) -> bool {
        self.stages.suits(resources)
            && self.fragment.as_ref().is_none_or(|stage| stage.program.variant.suits(resources))
    }
}
