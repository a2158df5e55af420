//! The state that primitive setup and coverage read.

use super::discard::{self, Regions};
use super::lines::LineStyle;
use super::pre_raster::{FrontEnd, PreRasterization};
use super::viewport::Viewport;
use crate::draw::limits::{MAX_EXTRA_OVERESTIMATION, OVERESTIMATION};
use crate::draw::screen::{PIXEL, Rect, snap};
use crate::draw::state::target::TargetFormats;
use crate::draw::state::{DepthBias, GraphicsState};
use crate::format::Format;
use crate::routine::abi::MAX_SAMPLES;
use ash::vk::{self, ConservativeRasterizationModeEXT as ConservativeMode};
use smallvec::SmallVec;

/// For conservative rasterization: how far each edge moves outward on both axes, in subpixels,
/// before the centres of pixels are tested.
#[derive(Clone, Copy)]
pub struct Dilation(pub i64);

impl Dilation {
    /// Keeps only the pixels that a primitive fills.
    pub fn underestimate() -> Dilation {
        Dilation((-PIXEL / 2 - snap(OVERESTIMATION)).into())
    }

    /// Half a pixel moves the test from a pixel's centre to its nearest, or its farthest, corner.
    fn of(state: &GraphicsState) -> Option<Dilation> {
        let extra = state
            .extra_overestimation
            .clamp(0.0, MAX_EXTRA_OVERESTIMATION);
        match state.conservative_mode {
            ConservativeMode::OVERESTIMATE => {
                Some(Dilation((PIXEL / 2 + snap(OVERESTIMATION + extra)).into()))
            }
            ConservativeMode::UNDERESTIMATE => Some(Dilation::underestimate()),
            _ => None,
        }
    }
}

/// The bounding box of a pixel's samples, in subpixels from its upper left corner.
#[derive(Clone, Copy)]
pub struct SampleBounds {
    pub first: [i32; 2],
    pub last: [i32; 2],
}

impl SampleBounds {
    fn of(positions: &[[i32; 2]]) -> Self {
        let along = |axis: usize| positions.iter().map(move |position| position[axis]);
        SampleBounds {
            first: [0, 1].map(|axis| along(axis).min().unwrap_or(0)),
            last: [0, 1].map(|axis| along(axis).max().unwrap_or(0)),
        }
    }
}

pub struct Rasterization {
    /// The vertex stream that is rasterized.
    pub stream: usize,
    pub viewports: SmallVec<[Viewport; 1]>,
    pub polygon_mode: vk::PolygonMode,
    pub cull_mode: vk::CullModeFlags,
    pub front_face: vk::FrontFace,
    /// `None` if it would change nothing.
    pub depth_bias: Option<DepthBias>,
    pub depth_format: Format,
    pub lines: LineStyle,
    pub samples: usize,
    pub sample_mask: u32,
    /// Where coverage is decided, in subpixels.
    pub sample_positions: [[i32; 2]; MAX_SAMPLES],
    pub sample_bounds: SampleBounds,
    /// `None` unless rasterization is conservative.
    pub conservative: Option<Dilation>,
    /// Fragments outside these are discarded.
    pub regions: Regions,
}

impl Rasterization {
    pub fn new(
        state: &GraphicsState,
        pre_raster: &PreRasterization,
        formats: &TargetFormats,
        area: Rect,
    ) -> Self {
        let samples = if formats.samples == 0 {
            state.samples
        } else {
            formats.samples
        };
        let lines = LineStyle::new(state, pre_raster);
        let distinct_samples = if lines.covers_whole_pixels() {
            1
        } else {
            samples
        };
        let to_subpixels = |sixteenths: u8| i32::from(sixteenths) * (PIXEL / 16);
        let sample_positions = state
            .sample_positions(distinct_samples)
            .map(|position| position.map(to_subpixels));

        let bias = if state.has_tight_depth_bias {
            state.depth_bias.tightened(formats.depth)
        } else {
            state.depth_bias
        };
        let has_bias = state.depth_bias_enable
            && formats.depth.is_some()
            && (bias.constant != 0.0 || bias.slope != 0.0);
        Rasterization {
            stream: match pre_raster.front_end {
                FrontEnd::Vertices(_) => state.stream(),
                FrontEnd::Meshes(_) => 0,
            },
            viewports: (0..state.viewport_count as usize)
                .map(|index| Viewport::new(state, index, area))
                .collect(),
            polygon_mode: state.polygon_mode,
            cull_mode: state.cull_mode,
            front_face: state.front_face,
            depth_bias: has_bias.then_some(bias),
            depth_format: formats.depth,
            lines,
            samples: samples as usize,
            sample_mask: state.sample_mask,
            sample_positions,
            sample_bounds: SampleBounds::of(&sample_positions[..samples as usize]),
            conservative: Dilation::of(state),
            regions: discard::kept_regions(state, area),
        }
    }
}
