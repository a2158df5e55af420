//! The fragment operations of a draw: its shader, the tests and blending around that, and what
//! tiles may conclude from those.

use super::coarse::CoarseShading;
use super::depth_prepass::{PrepassClass, depth_only};
use super::pre_raster::PreRasterization;
use super::rasterization::Rasterization;
use super::shaders::ShaderBindings;
use crate::draw::screen::Rect;
use crate::draw::state::target::{DEPTH, STENCIL, TargetFormats};
use crate::draw::state::{GraphicsState, Routing};
use crate::format::{Format, Numeric};
use crate::routine::abi::{FragmentConstants, FragmentJob, StencilValues, VertexOrder};
use crate::routine::{Blend, ColorTarget, DepthStencilKey, Grain, OutputKey, TestTiming};
use crate::shader::{
    BoundResources, Compiler, FixedState, Interface, Program, Stage, Trait, Variant,
};
use ash::vk;
use std::sync::OnceLock;

/// What the fragments of a draw may need of those of its earlier primitives.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Dependence {
    /// Only what the tile holds at their own samples, so primitives share batches.
    OwnSamples,
    /// What they did at the other samples of a pixel, as with a pixel interlock.
    /// Each primitive has its own batches.
    WholePixel,
    /// Their results, through input attachments with rasterization-order access.
    /// The tile is stored under each primitive's bounds before that is drawn.
    ThroughImages,
}

pub struct FragmentOps {
    pub program: Program<FragmentJob>,
    pub constants: FragmentConstants,
    /// A bit for each attachment that must be in the tile.
    pub reads: u16,
    /// For each that it may change.
    pub writes: u16,
    /// For each of which nothing is left where a primitive lies.
    pub overwrites: u16,
    pub dependence: Dependence,
    /// `None` if each fragment is one pixel.
    pub coarse: Option<CoarseShading>,
    /// `None` unless the draw is opaque.
    pub prepass: Option<Box<Prepass>>,
}

/// An opaque draw's part in a depth pre-pass.
pub struct Prepass {
    pub class: PrepassClass,
    /// Whether the draw's shader takes far longer than the pre-pass does.
    pub pays: bool,
    output: OutputKey,
    /// Compiled on first use.
    depth_only: OnceLock<FragmentOps>,
}

/// What [`FragmentOps`] are made from.
pub struct FragmentSources<'a> {
    pub state: &'a GraphicsState,
    pub shaders: ShaderBindings<'a>,
    pub pre_raster: &'a PreRasterization,
    pub raster: &'a Rasterization,
    pub formats: &'a TargetFormats,
    pub area: Rect,
    pub has_queries: bool,
}

/// `None` if the attachment is not written. `written` has a bit for each of the shader's outputs.
fn color_target(
    state: &GraphicsState,
    attachment: usize,
    format: Format,
    written: u32,
) -> Option<ColorTarget> {
    let location = match state.color_routing[attachment] {
        Routing::OwnIndex => attachment as u8,
        Routing::Location(location) => location,
        Routing::Unused => return None,
    };
    // A logic op turns blending off even for the formats that it does not apply to, which are
    // floating-point and sRGB (Vulkan, "Logical Operations").
    let takes_logic_op = !matches!(
        format.numeric,
        Numeric::Sfloat | Numeric::Ufloat | Numeric::Srgb
    );
    let blend = match (state.logic_op_enable, state.blend_enables[attachment]) {
        (true, _) if takes_logic_op => Blend::Logic(state.logic_op),
        (false, true) if !format.is_integer() => state.blend(attachment),
        _ => Blend::Replace,
    };
    let write_mask = state.color_write_masks[attachment];
    let is_written = format.is_some()
        && state.color_write_enables[attachment]
        && write_mask != 0
        && written >> location & 1 != 0;
    is_written.then_some(ColorTarget {
        attachment: attachment as u8,
        location,
        format,
        write_mask,
        blend,
    })
}

fn attachment_bits<'a>(targets: impl Iterator<Item = &'a ColorTarget>) -> u16 {
    targets.fold(0, |all, target| all | 1 << target.attachment)
}

impl FragmentSources<'_> {
    /// Whether the shader's results can take samples out of a fragment's coverage.
    fn drops_samples(&self, shader: &Interface) -> bool {
        shader.has(Trait::Discards)
            || shader.has(Trait::WritesSampleMask)
            || self.state.alpha_to_coverage
    }

    /// A test without its attachment always passes.
    fn depth_stencil_key(&self) -> DepthStencilKey {
        let state = self.state;
        let has_depth = self.formats.depth.is_some();
        let tests_depth = state.depth_test && has_depth;
        let depth_bounds = state.depth_bounds_test && has_depth;
        DepthStencilKey {
            format: if tests_depth || depth_bounds {
                self.formats.depth
            } else {
                Format::NONE
            },
            depth_test: tests_depth.then_some(state.depth_compare),
            depth_write: tests_depth && state.depth_write,
            depth_bounds,
            stencil: (state.stencil_test && self.formats.stencil).then_some(state.stencil_ops),
        }
    }

    /// Early-Z. The tests follow the shader unless it asks otherwise (Vulkan, "Fragment
    /// Operations"), but they move before it wherever no one can tell.
    fn test_timing(&self, shader: &Interface, tests: &DepthStencilKey) -> TestTiming {
        let must_run_first = shader.has(Trait::WritesDepth)
            || shader.has(Trait::WritesStencil)
            || shader.has(Trait::WritesMemory);
        let tests_have_effects = tests.writes() || self.has_queries;
        if shader.has(Trait::EarlyTests) {
            TestTiming::Early
        } else if must_run_first {
            TestTiming::Late
        } else if !(self.drops_samples(shader) && tests_have_effects) {
            TestTiming::Early
        } else if tests.stencil.is_none() {
            TestTiming::LateWithEarlyReject
        } else {
            TestTiming::Late
        }
    }

    /// Sample shading and conservative rasterization keep to one pixel ("Combining the Fragment
    /// Shading Rates").
    fn coarse_shading(&self, shader: &Interface) -> Option<CoarseShading> {
        let shades_samples = shader.has(Trait::PerSample) || self.state.sample_shading.is_some();
        if shades_samples || self.raster.conservative.is_some() {
            return None;
        }
        CoarseShading::new(
            self.state.shading_rate,
            self.raster.samples as u32,
            self.pre_raster.last(),
            self.formats.has_shading_rates,
        )
    }

    fn output_key(&self, shader: &Interface, grain: Grain) -> OutputKey {
        let state = self.state;
        let depth_stencil = self.depth_stencil_key();
        let formats = self.formats.colors.iter().take(state.color_count);
        let targets = formats
            .enumerate()
            .filter_map(|(index, &format)| color_target(state, index, format, shader.colors))
            .collect();
        let line_mode = self.raster.lines.mode;
        OutputKey {
            samples: self.raster.samples as u8,
            grain,
            timing: self.test_timing(shader, &depth_stencil),
            depth_stencil,
            shader_depth: shader.has(Trait::WritesDepth),
            shader_stencil: shader.has(Trait::WritesStencil),
            alpha_to_coverage: state.alpha_to_coverage,
            alpha_to_one: state.alpha_to_one,
            smooth_lines: line_mode == vk::LineRasterizationModeKHR::RECTANGULAR_SMOOTH,
            counted: self.has_queries,
            writes_visibility: false,
            targets,
        }
    }

    /// An interlock needs nothing with one sample, since one thread shades a pixel in order.
    fn dependence(&self, shader: &Interface) -> Dependence {
        let is_ordered = self.state.ordered_colors || self.state.ordered_depth_stencil;
        if is_ordered && shader.has(Trait::ReadsAttachments) {
            Dependence::ThroughImages
        } else if self.raster.samples > 1 && shader.has(Trait::LocksPixels) {
            Dependence::WholePixel
        } else {
            Dependence::OwnSamples
        }
    }

    fn constants(&self, variant: &Variant, per_sample: bool) -> FragmentConstants {
        let state = self.state;
        let producer = self.pre_raster.last();
        let samples = self.raster.samples as u32;
        let slot_offset = |slot| {
            let of_vertex = producer.vertex_layout.offset(slot);
            of_vertex
                .or_else(|| producer.primitive_layout.offset(slot))
                .unwrap_or(0)
        };
        FragmentConstants {
            before_routine: variant.routine_address(0),
            after_routine: variant.routine_address(1),
            slot_offsets: std::array::from_fn(slot_offset),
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
            line_width: self.raster.lines.width,
            vertex_order: VertexOrder::new(self.pre_raster.class.corners(), state.provokes_last()),
            padding: 0,
        }
    }
}

impl FragmentOps {
    pub fn new(sources: &FragmentSources) -> Self {
        let FragmentSources {
            state,
            shaders,
            raster,
            area,
            ..
        } = *sources;
        let shader = shaders
            .shader(Stage::Fragment)
            .unwrap_or_else(|| shaders.compiler.empty_fragment_shader());
        let interface = shader.interface();
        let coarse = sources.coarse_shading(interface);
        let grain = if coarse.is_some() {
            Grain::Coarse
        } else {
            Grain::Fine
        };
        let output = sources.output_key(interface, grain);
        let tests = &output.depth_stencil;
        let samples = raster.samples as u32;
        let dependence = sources.dependence(interface);

        let colors = attachment_bits(output.targets.iter());
        let stencil = u16::from(tests.stencil.is_some()) << STENCIL;
        let reads = colors | stencil | u16::from(tests.format.is_some()) << DEPTH;
        let writes = colors | stencil | u16::from(tests.depth_write) << DEPTH;

        let has_whole_area = raster.regions[..] == [area];
        let keeps_every_sample = has_whole_area
            && raster.sample_mask.trailing_ones() >= samples
            && !tests.is_active()
            && !sources.drops_samples(interface);
        let overwrites = if keeps_every_sample && dependence == Dependence::OwnSamples {
            attachment_bits(output.targets.iter().filter(|target| target.is_opaque()))
        } else {
            0
        };

        let prepass = match PrepassClass::of(&output, interface, writes) {
            Some(class) if has_whole_area && coarse.is_none() => Some(Box::new(Prepass {
                class,
                pays: interface.has(Trait::Costly),
                output: depth_only(&output),
                depth_only: OnceLock::new(),
            })),
            _ => None,
        };

        // Where more than one invocation is needed for a pixel, each sample gets its own.
        let per_sample = samples > 1
            && (interface.has(Trait::PerSample)
                || state
                    .sample_shading
                    .is_some_and(|least| least * samples as f32 > 1.0));
        let program = shaders.specialize(shader, FixedState::Fragment { output, per_sample });
        FragmentOps {
            constants: sources.constants(program.variant(), per_sample),
            program,
            reads,
            writes,
            overwrites,
            dependence,
            coarse,
            prepass,
        }
    }

    /// What runs in place of these in a depth pre-pass. `None` unless the draw is opaque.
    pub fn depth_only(&self, compiler: &Compiler) -> Option<&FragmentOps> {
        let prepass = self.prepass.as_ref()?;
        Some(prepass.depth_only.get_or_init(|| {
            let state = FixedState::Fragment {
                output: prepass.output.clone(),
                per_sample: false,
            };
            let shader = compiler.empty_fragment_shader();
            let program = Program::new(shader, compiler, state, &BoundResources::default());
            let constants = FragmentConstants {
                before_routine: program.variant().routine_address(0),
                after_routine: program.variant().routine_address(1),
                per_sample: 0,
                ..self.constants
            };
            FragmentOps {
                program,
                constants,
                reads: 0,
                writes: 0,
                overwrites: 0,
                dependence: Dependence::OwnSamples,
                coarse: None,
                prepass: None,
            }
        }))
    }
}
