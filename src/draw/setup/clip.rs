//! Sutherland-Hodgman clipping of triangles and lines, in homogeneous clip space.
//!
//! Invariants:
//! - An edge is always cut from its inner end, so two primitives that share it agree on the cut.
//! - No varyings are interpolated. A new corner only has barycentric weights.

use super::Setup;
use crate::draw::bins::interpolation::Corner;
use crate::draw::pipeline::viewport::{GUARD_BAND, Viewport, outcode};
use crate::routine::abi::slot;
use smallvec::SmallVec;

/// Each plane adds at most one corner, and few polygons cross many planes.
const INLINE_CORNERS: usize = 12;

const MAX_CLIP_DISTANCES: u32 = 8;

#[derive(Clone, Copy)]
struct ClipVertex {
    position: [f64; 4],
    /// Of the primitive's second and third vertex.
    weights: [f64; 2],
}

type ClipPolygon = SmallVec<[ClipVertex; INLINE_CORNERS]>;

/// A vertex with its signed distance from a plane.
#[derive(Clone, Copy)]
struct Measured {
    vertex: ClipVertex,
    distance: f64,
}

fn intersection(inner: Measured, outer: Measured) -> ClipVertex {
    let t = inner.distance / (inner.distance - outer.distance);
    let between = |a: f64, b: f64| a + (b - a) * t;
    let (inner, outer) = (inner.vertex, outer.vertex);
    ClipVertex {
        position: std::array::from_fn(|axis| between(inner.position[axis], outer.position[axis])),
        weights: std::array::from_fn(|axis| between(inner.weights[axis], outer.weights[axis])),
    }
}

/// Keeps the part where `distance` is not negative. Two vertices are a line.
fn clip_by(polygon: &mut ClipPolygon, distance: impl Fn(&ClipVertex) -> f64) {
    let measure = |vertex| Measured {
        distance: distance(&vertex),
        vertex,
    };
    let measured: SmallVec<[_; INLINE_CORNERS]> = polygon.drain(..).map(measure).collect();
    for (index, &current) in measured.iter().enumerate() {
        let next = measured[(index + 1) % measured.len()];
        // A line has no edge back to its start.
        let has_edge = measured.len() > 2 || index == 0;
        if current.distance >= 0.0 {
            polygon.push(current.vertex);
        }
        if has_edge && current.distance > 0.0 && next.distance < 0.0 {
            polygon.push(intersection(current, next));
        } else if has_edge && current.distance < 0.0 && next.distance > 0.0 {
            polygon.push(intersection(next, current));
        }
    }
}

/// The half-space where `position[axis] * factor + w * w_factor` is not negative.
struct Plane {
    outcode: u32,
    axis: usize,
    factor: f64,
    w_factor: f64,
}

/// Those of the view volume and the guard band, in the order in which they cut.
fn fixed_planes(viewport: &Viewport) -> [Plane; 10] {
    let plane = |outcode, axis, factor, w_factor| Plane {
        outcode,
        axis,
        factor,
        w_factor,
    };
    let [low, high] = GUARD_BAND.map(f64::from);
    let scale = viewport.scale.map(f64::from);
    let offset = viewport.offset.map(f64::from);
    [
        plane(outcode::NEAR, 2, 1.0, -f64::from(viewport.near)),
        plane(outcode::FAR, 2, -1.0, 1.0),
        plane(outcode::LEFT, 0, 1.0, 1.0),
        plane(outcode::RIGHT, 0, -1.0, 1.0),
        plane(outcode::GUARD_BAND, 0, scale[0], offset[0] - low),
        plane(outcode::GUARD_BAND, 0, -scale[0], high - offset[0]),
        plane(outcode::TOP, 1, 1.0, 1.0),
        plane(outcode::BOTTOM, 1, -1.0, 1.0),
        plane(outcode::GUARD_BAND, 1, scale[1], offset[1] - low),
        plane(outcode::GUARD_BAND, 1, -scale[1], high - offset[1]),
    ]
}

/// A line or a triangle.
pub struct Unclipped<'a> {
    pub corners: &'a [Corner],
    /// The vertex at each corner.
    pub vertices: [u16; 3],
    /// The vertices in the order that weights refer to.
    pub records: [u16; 3],
}

impl Setup<'_> {
    /// Cuts a primitive by the planes in the outcode `crossed`.
    /// Nothing is left of one whose position is not finite.
    #[cold]
    pub(super) fn clip(
        &self,
        viewport: &Viewport,
        primitive: Unclipped,
        crossed: u32,
    ) -> Vec<Corner> {
        let mut polygon = ClipPolygon::new();
        for (corner, vertex) in primitive.corners.iter().zip(primitive.vertices) {
            let position = self.position(vertex).map(f64::from);
            if !position.into_iter().all(f64::is_finite) {
                return Vec::new();
            }
            polygon.push(ClipVertex {
                position,
                weights: corner.weights.map(f64::from),
            });
        }

        for plane in fixed_planes(viewport) {
            if crossed & plane.outcode != 0 {
                clip_by(&mut polygon, |ClipVertex { position, .. }| {
                    position[plane.axis] * plane.factor + position[3] * plane.w_factor
                });
            }
        }
        for plane in 0..MAX_CLIP_DISTANCES {
            if crossed >> (outcode::CLIP_SHIFT + plane) & 1 != 0 {
                let distance = |vertex| self.distance(vertex, slot::CLIP_DISTANCES, plane);
                let [a, b, c] = primitive.records.map(distance).map(f64::from);
                clip_by(&mut polygon, |vertex| {
                    let [u, v] = vertex.weights;
                    a * (1.0 - u - v) + b * u + c * v
                });
            }
        }

        let project = |vertex: &ClipVertex| Corner {
            at: viewport.project(vertex.position.map(|x| x as f32)).at,
            weights: vertex.weights.map(|x| x as f32),
        };
        let is_before_eye = |vertex: &&ClipVertex| vertex.position[3] > 0.0;
        polygon.iter().filter(is_before_eye).map(project).collect()
    }
}
