//! Conservative rasterization.
//! The pixels that a convex shape touches, or fills, are one run in each row.
//! Those runs are binned as rectangles, so tiles know nothing of it.

use super::{Header, Setup};
use crate::draw::gradients::Corner;
use crate::draw::shapes::Polygon;
use crate::draw::viewport::snap;
use crate::draw::{GraphicsState, Rect, SUBPIXEL_BITS};
use ash::vk::ConservativeRasterizationModeEXT as Mode;
use smallvec::SmallVec;

const PIXEL: i64 = 1 << SUBPIXEL_BITS;

/// In pixels: the margin that makes up for snapping, and the most that a draw may add to it.
pub const OVERESTIMATION: f32 = 1.0 / PIXEL as f32;
pub const MAX_EXTRA_OVERESTIMATION: f32 = 16.0;

/// How far each edge moves outward on both axes, in subpixels, before the centres of pixels are
/// tested.
#[derive(Clone, Copy)]
pub struct Reach(i64);

impl Reach {
    /// `None` for ordinary rasterization.
    pub fn of(state: &GraphicsState) -> Option<Reach> {
        let extra = state
            .extra_overestimation
            .clamp(0.0, MAX_EXTRA_OVERESTIMATION);
        match state.conservative_mode {
            Mode::OVERESTIMATE => Some(Reach(PIXEL / 2 + i64::from(snap(OVERESTIMATION + extra)))),
            Mode::UNDERESTIMATE => Some(Reach(-PIXEL / 2 - i64::from(snap(OVERESTIMATION)))),
            _ => None,
        }
    }
}

/// The function `a * x + b * y + c`, which is not negative on the inner side.
#[derive(Clone, Copy)]
struct Edge([i64; 3]);

impl Edge {
    fn new(from: [i32; 2], to: [i32; 2]) -> Edge {
        let (a, b) = (i64::from(from[1] - to[1]), i64::from(to[0] - from[0]));
        Edge([a, b, -a * i64::from(from[0]) - b * i64::from(from[1])])
    }

    fn at(self, [x, y]: [i64; 2]) -> i64 {
        self.0[0] * x + self.0[1] * y + self.0[2]
    }

    /// Narrows a run of columns in row `y` to those on the inner side.
    fn narrow(self, Reach(reach): Reach, y: i32, [start, end]: [i64; 2]) -> [i64; 2] {
        let [a, b, _] = self.0;
        let at_column_zero =
            self.at([PIXEL / 2, i64::from(y) * PIXEL + PIXEL / 2]) + reach * (a.abs() + b.abs());
        match a {
            1.. => [start.max(-at_column_zero.div_euclid(a * PIXEL)), end],
            0 => [start, if at_column_zero < 0 { start } else { end }],
            _ => [start, end.min(at_column_zero.div_euclid(-a * PIXEL) + 1)],
        }
    }
}

/// Snapping can dent what clipping has left, so the edges are those of the hull.
/// Points on one line give both its sides.
fn hull(points: &[[i32; 2]]) -> SmallVec<[Edge; 4]> {
    let pairs = points.iter().flat_map(|&from| {
        points
            .iter()
            .filter(move |&&to| to != from)
            .map(move |&to| (from, to))
    });
    let edges = pairs.map(|(from, to)| Edge::new(from, to));
    edges
        .filter(|edge| {
            points
                .iter()
                .all(|point| edge.at(point.map(i64::from)) >= 0)
        })
        .collect()
}

/// The pixels whose centres lie within reach of the points' extent.
fn extent(points: &[[i32; 2]], Reach(reach): Reach) -> Rect {
    let along = |axis: usize| {
        points
            .iter()
            .map(move |point| i64::from(point[axis]) - PIXEL / 2)
    };
    Rect {
        min: [0, 1].map(|axis| {
            along(axis)
                .min()
                .map_or(0, |least| (least - reach + PIXEL - 1) >> SUBPIXEL_BITS) as i32
        }),
        max: [0, 1].map(|axis| {
            along(axis)
                .max()
                .map_or(0, |most| ((most + reach) >> SUBPIXEL_BITS) + 1) as i32
        }),
    }
}

impl Setup<'_> {
    /// Values vary across the shape as they do across the triangle `basis`.
    pub(super) fn conservative(
        &mut self,
        header: &Header,
        reach: Reach,
        points: &[[i32; 2]],
        limits: Rect,
        basis: [Corner; 3],
    ) {
        let (edges, bounds) = (hull(points), extent(points, reach).intersect(limits));
        let columns = [bounds.min[0], bounds.max[0]].map(i64::from);
        let runs = (bounds.min[1]..bounds.max[1])
            .map(|y| {
                (
                    y,
                    edges
                        .iter()
                        .fold(columns, |run, edge| edge.narrow(reach, y, run)),
                )
            })
            .filter(|(_, [start, end])| start < end);
        let runs: SmallVec<[_; 8]> = runs.collect();
        for rows in runs.chunk_by(|above, below| (above.0 + 1, above.1) == *below) {
            let (top, [start, end]) = rows[0];
            let rect @ Rect { min, max } = Rect {
                min: [start as i32, top],
                max: [end as i32, top + rows.len() as i32],
            };
            let corners = [min, [max[0], min[1]], max, [min[0], max[1]]];
            let square =
                Polygon::new(&corners.map(|corner| corner.map(|pixel| pixel << SUBPIXEL_BITS)));
            self.bin(header, square, rect, basis);
        }
    }
}
