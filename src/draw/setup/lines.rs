//! Lines of every mode, as four-sided polygons: one for the line, or one for each of its dashes.
//!
//! Rectangular and smooth lines are rectangles. A Bresenham line is a parallelogram whose ends
//! come from the diamond-exit rule (Vulkan, "Bresenham Line Segment Rasterization").

use super::{Header, Setup};
use crate::draw::bins::interpolation::Corner;
use crate::draw::bins::outline::Polygon;
use crate::draw::limits::SUBPIXEL_BITS;
use crate::draw::pipeline::lines::StippleCounter;
use crate::draw::screen::{PIXEL, Projected, SUBPIXELS, snap};
use ash::vk::LineRasterizationModeKHR as Mode;

const HALF_PIXEL: i32 = PIXEL / 2;

/// Its start and its end.
type Line = [Corner; 2];

/// The vector from a line's start to its end, in subpixels.
fn delta([start, end]: Line) -> [i32; 2] {
    [0, 1].map(|axis| end.at.point[axis] - start.at.point[axis])
}

fn delta_in_pixels(line: Line) -> [f32; 2] {
    delta(line).map(|subpixels| subpixels as f32 / SUBPIXELS)
}

/// The point that lies the fraction `t` of the way along a line on the screen.
fn point_along(line: Line, t: f64) -> Corner {
    let [start, end] = line;
    let mix = |a: f32, b: f32| (f64::from(a) * (1.0 - t) + f64::from(b) * t) as f32;
    let moved = delta(line).map(|subpixels| snap((f64::from(subpixels) * t) as f32 / SUBPIXELS));
    let at = Projected {
        point: [0, 1].map(|axis| start.at.point[axis] + moved[axis]),
        depth: mix(start.at.depth, end.at.depth),
        inverse_w: mix(start.at.inverse_w, end.at.inverse_w),
    };
    // Weights are linear on the screen only once they are divided by w.
    let over_w = |corner: Corner, vertex: usize| corner.weights[vertex] * corner.at.inverse_w;
    let weight = |vertex| mix(over_w(start, vertex), over_w(end, vertex)) / at.inverse_w;
    Corner {
        at,
        weights: [0, 1].map(weight),
    }
}

/// A triangle across which values vary as they do along the line, and not at all at right angles to
/// it.
fn basis(line: Line) -> [Corner; 3] {
    let [start, end] = line;
    let [x, y] = start.at.point;
    let [dx, dy] = delta(line);
    let beside_start = Corner {
        at: start.at.moved_to([x - dy, y + dx]),
        ..start
    };
    [start, end, beside_start]
}

/// `across` leads from its middle line to the side that is on the right when going from `from` to
/// `to`.
fn parallelogram(from: [i32; 2], to: [i32; 2], across: [i32; 2]) -> Polygon {
    let left_of = |[x, y]: [i32; 2]| [x - across[0], y - across[1]];
    let right_of = |[x, y]: [i32; 2]| [x + across[0], y + across[1]];
    Polygon::new(&[left_of(from), left_of(to), right_of(to), right_of(from)])
}

/// The first pixel on the `major` axis whose diamond a line through `point` has yet to leave.
/// A tie is broken as if the point lay a little to the left, and less than that upward.
fn next_diamond(point: [i32; 2], major: usize, direction: i32) -> i32 {
    let pixel = point.map(|subpixels| (subpixels - 1) >> SUBPIXEL_BITS);
    let from_centre = [0, 1].map(|axis| point[axis] - pixel[axis] * PIXEL - HALF_PIXEL);
    let manhattan_distance = from_centre[0].abs() + from_centre[1].abs();
    let is_in_diamond = manhattan_distance - i32::from(from_centre[0] > 0) < HALF_PIXEL;
    let is_past_centre = (from_centre[major] > 0) == (direction > 0);
    if is_past_centre && !is_in_diamond {
        pixel[major] + direction
    } else {
        pixel[major]
    }
}

impl Setup<'_> {
    pub(super) fn line(&mut self, header: &Header, line: Line) {
        if !self.raster.lines.stipple_continues {
            self.stipple = StippleCounter::default();
        }
        self.segment(header, line);
    }

    /// A polygon in `VK_POLYGON_MODE_LINE`.
    pub(super) fn wireframe(&mut self, header: &Header, corners: &[Corner]) {
        self.stipple = StippleCounter::default();
        for (index, &corner) in corners.iter().enumerate() {
            let next = corners[(index + 1) % corners.len()];
            self.segment(header, [corner, next]);
        }
    }

    fn segment(&mut self, header: &Header, line: Line) {
        if delta(line) == [0, 0] {
            return;
        }
        if self.raster.lines.mode == Mode::BRESENHAM && self.raster.conservative.is_none() {
            self.bresenham(header, line);
        } else {
            self.rectangle(header, line);
        }
    }

    fn rectangle(&mut self, header: &Header, line: Line) {
        let style = self.raster.lines;
        let [dx, dy] = delta_in_pixels(line);
        let length = (dx * dx + dy * dy).sqrt();
        // A smooth line fades out over the half pixel around its rectangle.
        let is_smooth = style.mode == Mode::RECTANGULAR_SMOOTH;
        let margin = if is_smooth { 0.5 } else { 0.0 };
        let across = [-dy, dx].map(|pixels| snap(pixels * (style.width * 0.5 + margin) / length));
        let overhang = [dx, dy].map(|pixels| snap(pixels * margin / length));

        let at_distance = |distance: f64| point_along(line, distance / f64::from(length));
        for distances in self.stipple.dashes(style.stipple, length.into()) {
            let dash = [at_distance(distances.start), at_distance(distances.end)];
            if delta(dash) == [0, 0] {
                continue;
            }
            let from = [0, 1].map(|axis| dash[0].at.point[axis] - overhang[axis]);
            let to = [0, 1].map(|axis| dash[1].at.point[axis] + overhang[axis]);
            let mut header = *header;
            header.primitive.line_span = delta_in_pixels(dash);
            // The kernel measures a smooth dash from the origin of its planes.
            let basis = basis(if is_smooth { dash } else { line });
            let polygon = parallelogram(from, to, across);
            self.emit(&header, polygon, header.viewport.bounds, basis);
        }
    }

    /// The diamond-exit rule picks the columns of an x-major line, or the rows of a y-major one.
    /// In each, the pixels nearest to the line are those whose centres lie in a parallelogram as
    /// high as the line is wide.
    fn bresenham(&mut self, header: &Header, line: Line) {
        let style = self.raster.lines;
        let origin = line[0].at.point;
        let along = delta(line);
        let major = usize::from(along[1].abs() > along[0].abs());
        let minor = 1 - major;
        let direction = along[major].signum();
        let width = (style.width + 0.5) as i32;
        let point = |on_major: i32, on_minor: i32| {
            if major == 0 {
                [on_major, on_minor]
            } else {
                [on_minor, on_major]
            }
        };

        // A wide line has the ends of a thin one that runs along its first row, or column.
        let [first_pixel, end_pixel] = line.map(|Corner { at, .. }| {
            let thin = point(at.point[major], at.point[minor] - (width - 1) * HALF_PIXEL);
            next_diamond(thin, major, direction)
        });
        let on_line = |pixel: i32| {
            let centre = pixel * PIXEL + HALF_PIXEL;
            let run = f64::from(centre - origin[major]);
            let rise = run * f64::from(along[minor]) / f64::from(along[major]);
            point(centre, origin[minor] + snap(rise as f32 / SUBPIXELS))
        };
        let to_the_right = if major == 0 { width } else { -width };
        let across = point(0, to_the_right * HALF_PIXEL);

        let length = ((end_pixel - first_pixel) * direction).max(0);
        for steps in self.stipple.dashes(style.stipple, length.into()) {
            let (start, end) = (steps.start as i32, steps.end as i32);
            // By the top-left rule, the parallelogram has the pixel `low` and not `high`.
            let (low, high) = if direction > 0 {
                (first_pixel + start, first_pixel + end)
            } else {
                (first_pixel + 1 - end, first_pixel + 1 - start)
            };
            let polygon = parallelogram(on_line(low), on_line(high), across);
            self.emit(header, polygon, header.viewport.bounds, basis(line));
        }
    }
}
