//! Conservative rasterization, by scan conversion of the dilated convex hull.
//!
//! The pixels that a convex polygon touches, or fills, are one span in each row.
//! Those spans are binned as rectangles, so tiles know nothing of this mode.
//! For a shader that asks which pixels are fully covered, those get rectangles of their own.

use super::{Header, Setup};
use crate::draw::bins::interpolation::Corner;
use crate::draw::bins::outline::Polygon;
use crate::draw::limits::SUBPIXEL_BITS;
use crate::draw::pipeline::rasterization::Dilation;
use crate::draw::screen::{self, Rect};
use crate::shader::Trait;
use smallvec::SmallVec;
use std::ops::Range;

const PIXEL: i64 = screen::PIXEL as i64;

/// The function `a * x + b * y + c`, which is not negative on the inner side.
#[derive(Clone, Copy)]
struct Edge {
    a: i64,
    b: i64,
    c: i64,
}

impl Edge {
    fn new(from: [i32; 2], to: [i32; 2]) -> Edge {
        let a = i64::from(from[1] - to[1]);
        let b = i64::from(to[0] - from[0]);
        Edge {
            a,
            b,
            c: -a * i64::from(from[0]) - b * i64::from(from[1]),
        }
    }

    fn at(self, [x, y]: [i64; 2]) -> i64 {
        self.a * x + self.b * y + self.c
    }

    /// Narrows the columns of a row to those whose centres are inside the dilated edge.
    fn narrow(self, Dilation(dilation): Dilation, row: i32, columns: &mut Range<i64>) {
        let Edge { a, b, .. } = self;
        let first_centre = [PIXEL / 2, i64::from(row) * PIXEL + PIXEL / 2];
        let at_column_zero = self.at(first_centre) + dilation * (a.abs() + b.abs());
        if a > 0 {
            columns.start = columns.start.max(-at_column_zero.div_euclid(a * PIXEL));
        } else if a < 0 {
            columns.end = columns.end.min(at_column_zero.div_euclid(-a * PIXEL) + 1);
        } else if at_column_zero < 0 {
            columns.end = columns.start;
        }
    }
}

/// Snapping can dent what clipping has left, so the edges are those of the convex hull: every
/// pair of points that has all others on its inner side. Points on one line give both its sides.
fn convex_hull(points: &[[i32; 2]]) -> SmallVec<[Edge; 4]> {
    let mut edges = SmallVec::new();
    for &from in points {
        for &to in points {
            let edge = Edge::new(from, to);
            if to != from
                && points
                    .iter()
                    .all(|point| edge.at(point.map(i64::from)) >= 0)
            {
                edges.push(edge);
            }
        }
    }
    edges
}

/// The pixels whose centres lie within the dilated bounding box of the points.
fn dilated_bounds(points: &[[i32; 2]], Dilation(dilation): Dilation) -> Rect {
    let from_centre = |axis: usize| {
        points
            .iter()
            .map(move |point| i64::from(point[axis]) - PIXEL / 2)
    };
    let first_pixel = |least: i64| ((least - dilation + PIXEL - 1) >> SUBPIXEL_BITS) as i32;
    let end_pixel = |greatest: i64| (((greatest + dilation) >> SUBPIXEL_BITS) + 1) as i32;
    Rect {
        min: [0, 1].map(|axis| from_centre(axis).min().map_or(0, first_pixel)),
        max: [0, 1].map(|axis| from_centre(axis).max().map_or(0, end_pixel)),
    }
}

/// The covered pixels of one row.
struct Span {
    row: i32,
    columns: Range<i64>,
}

type Spans = SmallVec<[Span; 8]>;

/// Of the dilated hull of the points, within `limits`.
fn spans(points: &[[i32; 2]], dilation: Dilation, limits: Rect) -> Spans {
    let edges = convex_hull(points);
    let bounds = dilated_bounds(points, dilation).intersect(limits);
    let mut spans = Spans::new();
    for row in bounds.min[1]..bounds.max[1] {
        let mut columns = i64::from(bounds.min[0])..i64::from(bounds.max[0]);
        for edge in &edges {
            edge.narrow(dilation, row, &mut columns);
        }
        if !columns.is_empty() {
            spans.push(Span { row, columns });
        }
    }
    spans
}

/// What `outer` has to the left of `inner`, which lies within it, and what it has to the right.
/// A row that `inner` lacks counts as left.
fn margins(outer: &[Span], inner: &[Span]) -> [Spans; 2] {
    let mut inner = inner.iter().peekable();
    let mut margins = [Spans::new(), Spans::new()];
    for &Span {
        row,
        columns: Range { start, end },
    } in outer
    {
        let hole = inner
            .next_if(|span| span.row == row)
            .map_or(end..end, |span| span.columns.clone());
        for (margin, columns) in margins.iter_mut().zip([start..hole.start, hole.end..end]) {
            if !columns.is_empty() {
                margin.push(Span { row, columns });
            }
        }
    }
    margins
}

impl Setup<'_> {
    /// Values vary across the hull of the points as they do across the triangle `basis`.
    pub(super) fn conservative(
        &mut self,
        header: &Header,
        dilation: Dilation,
        points: &[[i32; 2]],
        limits: Rect,
        basis: [Corner; 3],
    ) {
        let covered = spans(points, dilation, limits);
        let fragment = self.pipeline.fragment.as_ref();
        if !fragment.is_some_and(|it| it.program.interface().has(Trait::SeesFullCoverage)) {
            return self.bin_spans(header, &covered, basis);
        }
        let filled = spans(points, Dilation::underestimate(), limits);
        for margin in margins(&covered, &filled) {
            self.bin_spans(header, &margin, basis);
        }
        let mut header = *header;
        header.primitive.fully_covered = 1;
        self.bin_spans(&header, &filled, basis);
    }

    fn bin_spans(&mut self, header: &Header, spans: &[Span], basis: [Corner; 3]) {
        let are_stacked = |above: &Span, below: &Span| {
            above.row + 1 == below.row && above.columns == below.columns
        };
        for stack in spans.chunk_by(are_stacked) {
            let top = &stack[0];
            let min = [top.columns.start as i32, top.row];
            let max = [top.columns.end as i32, top.row + stack.len() as i32];
            let corners = [min, [max[0], min[1]], max, [min[0], max[1]]];
            let corners = corners.map(|corner| corner.map(|pixel| pixel << SUBPIXEL_BITS));
            self.bin(header, Polygon::new(&corners), Rect { min, max }, basis);
        }
    }
}
