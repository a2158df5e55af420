//! Cuts polygons and lines by planes, in clip space.

use smallvec::SmallVec;

/// A point of a primitive.
/// It carries no varyings, only the weights of the primitive's second and third vertex.
#[derive(Clone, Copy)]
pub struct ClipVertex {
    pub position: [f64; 4],
    pub weights: [f64; 2],
}

pub type ClipPolygon = SmallVec<[ClipVertex; 12]>;

/// Always from the inner end, so that two primitives that share an edge agree on where it is cut.
fn cut(
    (inner, inner_distance): (ClipVertex, f64),
    (outer, outer_distance): (ClipVertex, f64),
) -> ClipVertex {
    let t = inner_distance / (inner_distance - outer_distance);
    let between = |a: f64, b: f64| a + (b - a) * t;
    ClipVertex {
        position: std::array::from_fn(|axis| between(inner.position[axis], outer.position[axis])),
        weights: std::array::from_fn(|axis| between(inner.weights[axis], outer.weights[axis])),
    }
}

/// Keeps the part where `distance` is not negative. Two vertices are a line.
pub fn clip(polygon: &mut ClipPolygon, distance: impl Fn(&ClipVertex) -> f64) {
    let measured: SmallVec<[_; 12]> = polygon
        .drain(..)
        .map(|vertex| (vertex, distance(&vertex)))
        .collect();
    for (index, &current) in measured.iter().enumerate() {
        let next = measured[(index + 1) % measured.len()];
        let has_edge = measured.len() > 2 || index == 0;
        if current.1 >= 0.0 {
            polygon.push(current.0);
        }
        if has_edge && current.1 > 0.0 && next.1 < 0.0 {
            polygon.push(cut(current, next));
        } else if has_edge && current.1 < 0.0 && next.1 > 0.0 {
            polygon.push(cut(next, current));
        }
    }
}
