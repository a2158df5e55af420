//! Points, as squares.

use super::{Header, Setup};
use crate::draw::MAX_POINT_SIZE;
use crate::draw::gradients::{Corner, VERTEX_WEIGHTS};
use crate::draw::shapes::Polygon;
use crate::draw::viewport::{Projected, snap};

pub fn supported_size(size: f32, largest: f32) -> f32 {
    if size.is_nan() {
        1.0
    } else {
        size.clamp(1.0, largest)
    }
}

impl Setup<'_> {
    /// The weights of a point are its point coordinates; all three of its records must be those of
    /// `vertex`.
    pub(super) fn point(&mut self, header: &Header, at: Projected, vertex: u16) {
        let radius = snap(supported_size(self.point_size(vertex), MAX_POINT_SIZE) * 0.5);
        let corner =
            |[right, down]: [i32; 2]| [at.point[0] + right * radius, at.point[1] + down * radius];
        let square = [[-1, -1], [1, -1], [1, 1], [-1, 1]].map(corner);
        let basis = [(0, 0), (1, 1), (3, 2)].map(|(point, weights)| Corner {
            at: at.moved_to(square[point]),
            weights: VERTEX_WEIGHTS[weights],
        });
        self.emit(
            header,
            Polygon::new(&square),
            header.viewport.scissor,
            basis,
        );
    }

    /// A polygon in the point mode. The corners that clipping has made are not drawn.
    pub(super) fn corner_points(&mut self, header: &Header, vertices: [u16; 3]) {
        for (vertex, record) in vertices.into_iter().zip(header.primitive.vertices) {
            if let Some(at) = self.visible(vertex, header.viewport) {
                let mut header = *header;
                let own_record =
                    header.primitive.vertices[0] + u64::from(header.primitive.own_record);
                (header.primitive.vertices, header.primitive.own_record) =
                    ([record; 3], own_record.saturating_sub(record) as u32);
                self.point(&header, at, vertex);
            }
        }
    }
}
