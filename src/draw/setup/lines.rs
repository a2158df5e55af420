//! Lines of every mode, as four-sided polygons: one for the line, or one for each of its dashes.

use super::points::supported_size;
use super::{Header, Setup};
use crate::draw::gradients::Corner;
use crate::draw::shapes::Polygon;
use crate::draw::stages::Stages;
use crate::draw::stages::assembly::Shape;
use crate::draw::viewport::{SUBPIXELS, snap};
use crate::draw::{GraphicsState, LineStipple, MAX_LINE_WIDTH, SUBPIXEL_BITS};
use ash::vk::{LineRasterizationModeKHR as Mode, PolygonMode};
use std::ops::Range;

const PIXEL: i32 = 1 << SUBPIXEL_BITS;
const HALF_PIXEL: i32 = PIXEL / 2;

#[derive(Clone, Copy)]
pub struct LineStyle {
    /// The default in a draw that has no lines.
    pub mode: Mode,
    pub width: f32,
    stipple: Option<LineStipple>,
    /// Whether the stipple runs on from each primitive into the next.
    pub stipple_runs_on: bool,
}

/// How far into its pattern a stipple has come, in pixels.
#[derive(Clone, Copy, Default)]
pub struct StipplePhase(f64);

impl LineStyle {
    pub fn new(state: &GraphicsState, stages: &Stages) -> Self {
        let has_lines = match stages.shape {
            Shape::Triangle => state.polygon_mode == PolygonMode::LINE,
            shape => shape == Shape::Line,
        };

        LineStyle {
            mode: if has_lines {
                state.line_mode
            } else {
                Mode::DEFAULT
            },
            width: supported_size(state.line_width, MAX_LINE_WIDTH),
            stipple: state.line_stipple_enable.then_some(state.line_stipple),
            stipple_runs_on: state.line_stipple_enable
                && stages.shape == Shape::Line
                && stages.makes_strips(),
        }
    }

    /// Whether the centre of a pixel decides for all of its samples.
    pub fn covers_whole_pixels(&self) -> bool {
        matches!(self.mode, Mode::BRESENHAM | Mode::RECTANGULAR_SMOOTH)
    }
}

impl StipplePhase {
    /// Moves on by `length`, and gives the stretches of that length which are drawn.
    fn dashes(
        &mut self,
        stipple: Option<LineStipple>,
        length: f64,
    ) -> impl Iterator<Item = Range<f64>> + use<> {
        let LineStipple { factor, pattern } = stipple.unwrap_or(LineStipple {
            factor: 1,
            pattern: u16::MAX,
        });
        let (factor, start) = (f64::from(factor.max(1)), self.0);
        let periods = ((start + length) / (16.0 * factor)) as u32;
        self.0 = start + length - f64::from(periods) * 16.0 * factor;

        let mut bit = (start / factor) as u32;
        let place = move |bit: u32| (f64::from(bit) * factor - start).clamp(0.0, length);
        std::iter::from_fn(move || {
            bit += pattern.rotate_right(bit).trailing_zeros();
            let from = place(bit);
            bit = if pattern == u16::MAX {
                u32::MAX
            } else {
                bit + pattern.rotate_right(bit).trailing_ones()
            };
            (from < place(bit)).then_some(from..place(bit))
        })
    }
}

/// The point that lies the fraction `t` of the way along a line on the screen.
fn between([start, end]: [Corner; 2], t: f64) -> Corner {
    let mix = |a: f32, b: f32| (f64::from(a) * (1.0 - t) + f64::from(b) * t) as f32;
    let moved =
        |axis: usize| (f64::from(end.at.point[axis] - start.at.point[axis]) * t) as f32 / SUBPIXELS;
    let mut at = start
        .at
        .moved_to([0, 1].map(|axis| start.at.point[axis] + snap(moved(axis))));
    (at.depth, at.inverse_w) = (
        mix(start.at.depth, end.at.depth),
        mix(start.at.inverse_w, end.at.inverse_w),
    );
    let over_w = |corner: Corner, vertex: usize| corner.weights[vertex] * corner.at.inverse_w;
    Corner {
        at,
        weights: [0, 1]
            .map(|vertex| mix(over_w(start, vertex), over_w(end, vertex)) / at.inverse_w),
    }
}

fn span([start, end]: [Corner; 2]) -> [i32; 2] {
    [0, 1].map(|axis| end.at.point[axis] - start.at.point[axis])
}

/// A triangle across which values vary as they do along the line, and not at all at right angles to
/// it.
fn basis(line @ [start, end]: [Corner; 2]) -> [Corner; 3] {
    let ([x, y], [dx, dy]) = (start.at.point, span(line));
    [
        start,
        end,
        Corner {
            at: start.at.moved_to([x - dy, y + dx]),
            ..start
        },
    ]
}

/// `across` leads from the middle of the band to the side that is on the right when going from
/// `from` to `to`.
fn band(from: [i32; 2], to: [i32; 2], across: [i32; 2]) -> Polygon {
    let beside =
        |point: [i32; 2], side: i32| [point[0] + side * across[0], point[1] + side * across[1]];
    Polygon::new(&[
        beside(from, -1),
        beside(to, -1),
        beside(to, 1),
        beside(from, 1),
    ])
}

/// The first pixel on the `major` axis whose diamond a line through `point` has yet to leave.
/// A tie is broken as if the point lay a little to the left, and less than that upward.
fn next_diamond(point: [i32; 2], major: usize, direction: i32) -> i32 {
    let pixel = point.map(|subpixels| (subpixels - 1) >> SUBPIXEL_BITS);
    let from_centre = [0, 1].map(|axis| point[axis] - pixel[axis] * PIXEL - HALF_PIXEL);
    let inside =
        from_centre[0].abs() + from_centre[1].abs() - i32::from(from_centre[0] > 0) < HALF_PIXEL;
    let past_centre = (from_centre[major] > 0) == (direction > 0);
    pixel[major] + if past_centre && !inside { direction } else { 0 }
}

impl Setup<'_> {
    pub(super) fn line(&mut self, header: &Header, line: [Corner; 2]) {
        if !self.raster.lines.stipple_runs_on {
            self.stipple = StipplePhase::default();
        }
        self.segment(header, line);
    }

    /// A polygon in the line mode.
    pub(super) fn outline(&mut self, header: &Header, corners: &[Corner]) {
        self.stipple = StipplePhase::default();
        for (index, &corner) in corners.iter().enumerate() {
            self.segment(header, [corner, corners[(index + 1) % corners.len()]]);
        }
    }

    fn segment(&mut self, header: &Header, line: [Corner; 2]) {
        match self.raster.lines.mode {
            _ if span(line) == [0, 0] => {}
            Mode::BRESENHAM if self.raster.conservative.is_none() => self.bresenham(header, line),
            _ => self.rectangle(header, line),
        }
    }

    fn rectangle(&mut self, header: &Header, line: [Corner; 2]) {
        let (style, [dx, dy]) = (
            self.raster.lines,
            span(line).map(|subpixels| subpixels as f32 / SUBPIXELS),
        );
        let length = (dx * dx + dy * dy).sqrt();
        // A smooth line fades out over the half pixel around its rectangle.
        let is_smooth = style.mode == Mode::RECTANGULAR_SMOOTH;
        let margin = if is_smooth { 0.5 } else { 0.0 };
        let across = [-dy, dx].map(|pixels| snap(pixels * (style.width * 0.5 + margin) / length));
        let beyond = [dx, dy].map(|pixels| snap(pixels * margin / length));

        for stretch in self.stipple.dashes(style.stipple, length.into()) {
            let dash = [stretch.start, stretch.end]
                .map(|distance| between(line, distance / f64::from(length)));
            if span(dash) == [0, 0] {
                continue;
            }
            let end = |corner: Corner, side: i32| {
                [0, 1].map(|axis| corner.at.point[axis] + side * beyond[axis])
            };
            let mut header = *header;
            header.primitive.line_span = span(dash).map(|subpixels| subpixels as f32 / SUBPIXELS);
            let basis = basis(if is_smooth { dash } else { line });
            self.emit(
                &header,
                band(end(dash[0], -1), end(dash[1], 1), across),
                header.viewport.bounds,
                basis,
            );
        }
    }

    /// The diamond-exit rule picks the columns, or rows.
    /// In each, the pixels nearest to the line are those whose centres lie in a band as high as the
    /// line is wide.
    fn bresenham(&mut self, header: &Header, line: [Corner; 2]) {
        let (style, along, origin) = (self.raster.lines, span(line), line[0].at.point);
        let major = usize::from(along[1].abs() > along[0].abs());
        let (minor, direction, width) =
            (1 - major, along[major].signum(), (style.width + 0.5) as i32);
        let point = |on_major: i32, on_minor: i32| {
            if major == 0 {
                [on_major, on_minor]
            } else {
                [on_minor, on_major]
            }
        };
        let [first, end] = line.map(|Corner { at, .. }| {
            next_diamond(
                point(at.point[major], at.point[minor] - (width - 1) * HALF_PIXEL),
                major,
                direction,
            )
        });
        let on_line = |pixel: i32| {
            let centre = pixel * PIXEL + HALF_PIXEL;
            let rise = f64::from(centre - origin[major]) * f64::from(along[minor])
                / f64::from(along[major]);
            point(centre, origin[minor] + snap(rise as f32 / SUBPIXELS))
        };
        let across = point(0, if major == 0 { width } else { -width } * HALF_PIXEL);

        for stretch in self
            .stipple
            .dashes(style.stipple, ((end - first) * direction).max(0).into())
        {
            let steps = [stretch.start, stretch.end].map(|steps| steps as i32);
            let [low, high] = if direction > 0 {
                steps.map(|steps| first + steps)
            } else {
                [1, 0].map(|end| first + 1 - steps[end])
            };
            self.emit(
                header,
                band(on_line(low), on_line(high), across),
                header.viewport.bounds,
                basis(line),
            );
        }
    }
}
