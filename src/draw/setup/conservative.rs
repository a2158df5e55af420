//! Conservative rasterization, by scan conversion of the dilated convex hull.
//!
//! The pixels that a convex polygon touches, or fills, are one span in each row.
//! Those spans are binned as rectangles, so tiles know nothing of this mode.

use super::{Header, Setup};
use crate::draw::bins::interpolation::Corner;
use crate::draw::bins::outline::Polygon;
use crate::draw::limits::SUBPIXEL_BITS;
use crate::draw::pipeline::rasterization::Dilation;
use crate::draw::screen::{self, Rect};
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
        let edges = convex_hull(points);
        let bounds = dilated_bounds(points, dilation).intersect(limits);
        let mut spans = SmallVec::<[Span; 8]>::new();
        for row in bounds.min[1]..bounds.max[1] {
            let mut columns = i64::from(bounds.min[0])..i64::from(bounds.max[0]);
            for edge in &edges {
                edge.narrow(dilation, row, &mut columns);
            }
            if !columns.is_empty() {
                spans.push(Span { row, columns });
            }
        }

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
