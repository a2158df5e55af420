//! The state that primitive setup and coverage read.

use super::discard::{self, Regions};
use super::setup::conservative::Reach;
use super::setup::lines::LineStyle;
use super::stages::{Path, Stages};
use super::viewport::Viewport;
use super::{DepthBias, GraphicsState, Rect, TargetFormats};
use crate::format::Format;
use crate::routine::abi::MAX_SAMPLES;
use ash::vk;
use smallvec::SmallVec;

pub struct Rasterization {
    pub stream: usize,
    pub viewports: SmallVec<[Viewport; 1]>,
    pub polygon_mode: vk::PolygonMode,
    pub cull_mode: vk::CullModeFlags,
    pub front_face: vk::FrontFace,
    pub depth_bias: Option<DepthBias>,
    pub depth_format: Format,
    pub lines: LineStyle,
    pub samples: usize,
    pub sample_mask: u32,
    /// Where coverage is decided, in subpixels.
    pub sample_positions: [[i32; 2]; MAX_SAMPLES],
    /// The least and the greatest of those, on each axis.
    pub sample_bounds: [[i32; 2]; 2],
    pub conservative: Option<Reach>,
    /// Fragments outside these are discarded.
    pub regions: Regions,
}

impl Rasterization {
    pub fn new(
        state: &GraphicsState,
        stages: &Stages,
        formats: &TargetFormats,
        area: Rect,
    ) -> Self {
        let samples = if formats.samples == 0 {
            state.samples
        } else {
            formats.samples
        };
        let lines = LineStyle::new(state, stages);
        let sample_positions = state
            .sample_positions(if lines.covers_whole_pixels() {
                1
            } else {
                samples
            })
            .map(|position| position.map(|sixteenths| i32::from(sixteenths) * 16));
        let has_streams = matches!(&stages.path, Path::Vertices(_));
        let along = |axis: usize| {
            sample_positions[..samples as usize]
                .iter()
                .map(move |position| position[axis])
        };
        Rasterization {
            stream: if has_streams { state.stream() } else { 0 },
            viewports: (0..state.viewport_count as usize)
                .map(|index| Viewport::new(state, index, area))
                .collect(),
            polygon_mode: state.polygon_mode,
            cull_mode: state.cull_mode,
            front_face: state.front_face,
            depth_bias: Some(state.depth_bias).filter(|bias| {
                state.depth_bias_enable
                    && formats.depth.is_some()
                    && (bias.constant != 0.0 || bias.slope != 0.0)
            }),
            depth_format: formats.depth,
            lines,
            samples: samples as usize,
            sample_mask: state.sample_mask,
            sample_positions,
            sample_bounds: [0, 1].map(|axis| {
                [
                    along(axis).min().unwrap_or(0),
                    along(axis).max().unwrap_or(0),
                ]
            }),
            conservative: Reach::of(state),
            regions: discard::kept_regions(state, area),
        }
    }
}
