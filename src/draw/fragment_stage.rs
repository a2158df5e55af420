//! A fragment shader together with the state before and after it, and what tiles may conclude from
//! those.

use super::rasterization::Rasterization;
use super::stages::Stages;
use super::tile::Order;
use super::tile::occlusion::Occluder;
use super::{DEPTH, GraphicsState, Rect, Routing, STENCIL, TargetFormats};
use crate::format::{Format, Numeric};
use crate::routine::abi::FragmentJob;
use crate::routine::abi::{FragmentConstants, StencilValues, VertexOrder};
use crate::routine::{Blend, ColorTarget, DepthStencilKey, OutputKey, TestTiming};
use crate::shader::Program;
use crate::shader::{FixedState, Interface, Trait, Variant};
use ash::vk;

pub struct FragmentStage {
    pub program: Program<FragmentJob>,
    pub constants: FragmentConstants,
    /// Bits for the attachments that it touches, and for those that it may change.
    pub reads: u16,
    pub writes: u16,
    /// The same for those of which nothing is left where a primitive lies.
    pub overwrites: u16,
    pub order: Order,
    pub occluder: Option<Box<Occluder>>,
}

/// What a [`FragmentStage`] is made from.
pub struct FragmentState<'a> {
    pub state: &'a GraphicsState,
    pub shader: &'a Interface,
    pub stages: &'a Stages,
    pub raster: &'a Rasterization,
    pub formats: &'a TargetFormats,
    pub area: Rect,
    /// Whether any query is active.
    pub counted: bool,
}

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
    let has_logic = !matches!(
        format.numeric,
        Numeric::Sfloat | Numeric::Ufloat | Numeric::Srgb
    );
    let blend = match (state.logic_op_enable, state.blend_enables[attachment]) {
        (true, _) if has_logic => Blend::Logic(state.logic_op),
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

impl FragmentState<'_> {
    fn drops_samples(&self) -> bool {
        self.shader.has(Trait::Discards)
            || self.shader.has(Trait::WritesSampleMask)
            || self.state.alpha_to_coverage
    }

    fn output_key(&self) -> OutputKey {
        let FragmentState {
            state,
            shader,
            raster,
            formats,
            counted,
            ..
        } = *self;
        let depth_test =
            (state.depth_test && formats.depth.is_some()).then_some(state.depth_compare);
        let depth_bounds = state.depth_bounds_test && formats.depth.is_some();
        let depth_stencil = DepthStencilKey {
            format: if depth_test.is_some() || depth_bounds {
                formats.depth
            } else {
                Format::NONE
            },
            depth_test,
            depth_write: depth_test.is_some() && state.depth_write,
            depth_bounds,
            stencil: (state.stencil_test && formats.stencil).then_some(state.stencil_ops),
        };
        let (shader_depth, shader_stencil) = (
            shader.has(Trait::WritesDepth),
            shader.has(Trait::WritesStencil),
        );
        let timing = if shader.has(Trait::EarlyTests) {
            TestTiming::Early
        } else if shader_depth || shader_stencil || shader.has(Trait::WritesMemory) {
            TestTiming::Late
        } else if !self.drops_samples() || !(depth_stencil.writes() || counted) {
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
        let (
            samples,
            targets,
            &GraphicsState {
                alpha_to_coverage,
                alpha_to_one,
                ..
            },
        ) = (raster.samples as u8, targets.collect(), state);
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

    fn constants(&self, variant: &Variant, per_sample: bool) -> FragmentConstants {
        let FragmentState {
            state,
            stages,
            raster,
            ..
        } = *self;
        let (last, samples) = (stages.last(), raster.samples as u32);
        FragmentConstants {
            before_routine: variant.routine_address(0),
            after_routine: variant.routine_address(1),
            slot_offsets: std::array::from_fn(|slot| {
                last.vertex_layout
                    .offset(slot)
                    .or_else(|| last.primitive_layout.offset(slot))
                    .unwrap_or(0)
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
            vertex_order: VertexOrder::new(stages.shape.corners(), state.provokes_last()),
        }
    }

    /// `program` finds the shader's variant.
    pub fn into_stage(
        self,
        program: impl FnOnce(FixedState) -> Program<FragmentJob>,
    ) -> FragmentStage {
        let FragmentState {
            state,
            shader,
            raster,
            ..
        } = self;
        let (output, samples) = (self.output_key(), raster.samples as u32);
        let (tests, order) = (&output.depth_stencil, Order::new(state, shader, samples));
        let colors_and_stencil =
            attachment_bits(output.targets.iter()) | u16::from(tests.stencil.is_some()) << STENCIL;
        let reads = colors_and_stencil | u16::from(tests.format.is_some()) << DEPTH;
        let writes = colors_and_stencil | u16::from(tests.depth_write) << DEPTH;
        let has_whole_area = raster.regions[..] == [self.area];
        let keeps_every_sample = has_whole_area
            && raster.sample_mask.trailing_ones() >= samples
            && !(tests.is_active() || self.drops_samples());
        let overwritten = |target: &&ColorTarget| {
            keeps_every_sample && order == Order::Free && target.is_opaque()
        };
        let overwrites = attachment_bits(output.targets.iter().filter(overwritten));
        let occluder = Occluder::new(&output, shader, writes).filter(|_| has_whole_area);
        let per_sample = samples > 1
            && (shader.has(Trait::PerSample) || state.sample_shading * samples as f32 > 1.0);
        let program = program(FixedState::Fragment { output, per_sample });
        let constants = self.constants(&program.variant(), per_sample);
        FragmentStage {
            program,
            constants,
            reads,
            writes,
            overwrites,
            order,
            occluder,
        }
    }
}
