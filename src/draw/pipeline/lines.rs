//! The style of lines: their mode, width and stipple.

use super::pre_raster::PreRasterization;
use super::topology::TopologyClass;
use crate::draw::limits::{MAX_LINE_WIDTH, supported_size};
use crate::draw::state::{GraphicsState, LineStipple};
use ash::vk::{LineRasterizationModeKHR as Mode, PolygonMode};
use std::ops::Range;

#[derive(Clone, Copy)]
pub struct LineStyle {
    /// The default in a draw that has no lines.
    pub mode: Mode,
    pub width: f32,
    pub stipple: Option<LineStipple>,
    /// Whether the stipple goes on from each primitive into the next.
    /// Within a strip it does, and each independent line starts anew (Vulkan, "Line Stipple").
    pub stipple_continues: bool,
}

impl LineStyle {
    pub fn new(state: &GraphicsState, pre_raster: &PreRasterization) -> Self {
        let has_lines = match pre_raster.class {
            TopologyClass::Point => false,
            TopologyClass::Line => true,
            TopologyClass::Triangle => state.polygon_mode == PolygonMode::LINE,
        };
        let has_strips = pre_raster.class == TopologyClass::Line && pre_raster.makes_strips();
        LineStyle {
            mode: if has_lines {
                state.line_mode
            } else {
                Mode::DEFAULT
            },
            width: supported_size(state.line_width, MAX_LINE_WIDTH),
            stipple: state.line_stipple_enable.then_some(state.line_stipple),
            stipple_continues: state.line_stipple_enable && has_strips,
        }
    }

    /// Whether the centre of a pixel decides for all of its samples.
    pub fn covers_whole_pixels(&self) -> bool {
        matches!(self.mode, Mode::BRESENHAM | Mode::RECTANGULAR_SMOOTH)
    }
}

/// The bits of a stipple pattern.
const PATTERN_BITS: f64 = u16::BITS as f64;

const SOLID: LineStipple = LineStipple {
    factor: 1,
    pattern: u16::MAX,
};

/// How far into its pattern a stipple has come, in pixels.
#[derive(Clone, Copy, Default)]
pub struct StippleCounter(f64);

impl StippleCounter {
    /// Advances over a line of this `length`, and gives its dashes, as distances from its start.
    pub fn dashes(
        &mut self,
        stipple: Option<LineStipple>,
        length: f64,
    ) -> impl Iterator<Item = Range<f64>> + use<> {
        let LineStipple { factor, pattern } = stipple.unwrap_or(SOLID);
        let factor = f64::from(factor.max(1));
        let start = self.0;
        let periods = ((start + length) / (PATTERN_BITS * factor)) as u32;
        self.0 = start + length - f64::from(periods) * PATTERN_BITS * factor;

        let distance_to = move |bit: u32| (f64::from(bit) * factor - start).clamp(0.0, length);
        let mut bit = (start / factor) as u32;
        std::iter::from_fn(move || {
            // A gap is a run of zeros, and a dash the run of ones after it.
            bit += pattern.rotate_right(bit).trailing_zeros();
            let from = distance_to(bit);
            if pattern == SOLID.pattern {
                bit = u32::MAX;
            } else {
                bit += pattern.rotate_right(bit).trailing_ones();
            }
            let to = distance_to(bit);
            (from < to).then_some(from..to)
        })
    }
}
