//! Points, as squares around their vertices (Vulkan, "Basic Point Rasterization").

use super::{Header, Setup};
use crate::draw::bins::interpolation::{Corner, VERTEX_WEIGHTS};
use crate::draw::bins::outline::Polygon;
use crate::draw::limits::{MAX_POINT_SIZE, supported_size};
use crate::draw::pipeline::viewport::outcode;
use crate::draw::screen::{Projected, snap};
use crate::routine::abi::slot;

impl Setup<'_> {
    /// The weights of a point serve as its point coordinates, so all three records in the header
    /// must be that of `vertex`.
    pub(super) fn point(&mut self, header: &Header, at: Projected, vertex: u16) {
        let size = self
            .slot(vertex, slot::EXTRAS)
            .map_or(1.0, |[size, ..]| size);
        let radius = snap(supported_size(size, MAX_POINT_SIZE) * 0.5);
        let [x, y] = at.point;
        let upper_left = [x - radius, y - radius];
        let upper_right = [x + radius, y - radius];
        let lower_right = [x + radius, y + radius];
        let lower_left = [x - radius, y + radius];
        let square = Polygon::new(&[upper_left, upper_right, lower_right, lower_left]);
        let corner = |point, weights| Corner {
            at: at.moved_to(point),
            weights,
        };
        let basis = [
            corner(upper_left, VERTEX_WEIGHTS[0]),
            corner(upper_right, VERTEX_WEIGHTS[1]),
            corner(lower_left, VERTEX_WEIGHTS[2]),
        ];
        // A point that is not clipped is drawn whole, even past the side of the viewport.
        self.emit(header, square, header.viewport.scissor, basis);
    }

    /// A triangle in `VK_POLYGON_MODE_POINT`. The corners that clipping has made are not drawn.
    pub(super) fn vertex_points(&mut self, header: &Header, vertices: [u16; 3]) {
        let triangle = &header.primitive;
        let own_record = triangle.vertices[0] + u64::from(triangle.own_record);
        for (vertex, record) in vertices.into_iter().zip(triangle.vertices) {
            let classified = self.classify(vertex, header.viewport);
            if classified.outcode & (outcode::SIDES | outcode::NEEDS_CLIPPING) == 0 {
                let mut header = *header;
                header.primitive.vertices = [record; 3];
                header.primitive.own_record = own_record.saturating_sub(record) as u32;
                self.point(&header, classified.at, vertex);
            }
        }
    }
}
