//! Points and lines, as four-sided polygons.

use super::coverage::Polygon;
use super::setup::{Corner, Header, Projected, SUBPIXELS, Setup, VERTEX_WEIGHTS, snap};
use super::{MAX_LINE_WIDTH, MAX_POINT_SIZE};
use ash::vk;

fn supported_size(size: f32, largest: f32) -> f32 {
    if size.is_nan() { 1.0 } else { size.clamp(1.0, largest) }
}

impl Setup<'_> {
    /// The weights of a point are its point coordinates; all three of its records must be those of `vertex`.
    pub(super) fn point(&mut self, header: &Header, at: Projected, vertex: u16) {
        let radius = snap(supported_size(self.point_size(vertex), MAX_POINT_SIZE) * 0.5);
        let corner = |[right, down]: [i32; 2]| [at.point[0] + right * radius, at.point[1] + down * radius];
        let square = [[-1, -1], [1, -1], [1, 1], [-1, 1]].map(corner);
        let basis = [(0, 0), (1, 1), (3, 2)]
            .map(|(point, weights)| Corner { at: at.moved_to(square[point]), weights: VERTEX_WEIGHTS[weights] });
        self.emit(header, Polygon::new(&square), header.viewport.scissor, basis);
    }

    /// A rectangle around the line.
    pub(super) fn line(&mut self, header: &Header, [start, end]: [Corner; 2]) {
        let [from, to] = [start.at.point, end.at.point];
        let along = [to[0] - from[0], to[1] - from[1]];
        if along == [0, 0] {
            return;
        }
        let [dx, dy] = along.map(|subpixels| subpixels as f32 / SUBPIXELS);
        let scale = supported_size(self.raster.line_width, MAX_LINE_WIDTH) * 0.5 / (dx * dx + dy * dy).sqrt();
        let across = [snap(-dy * scale), snap(dx * scale)];
        let beside = |point: [i32; 2], side: i32| [point[0] + side * across[0], point[1] + side * across[1]];
        let rectangle = Polygon::new(&[beside(from, -1), beside(to, -1), beside(to, 1), beside(from, 1)]);
        // Nothing changes at right angles to the line.
        let level = Corner { at: start.at.moved_to([from[0] - along[1], from[1] + along[0]]), ..start };
        self.emit(header, rectangle, header.viewport.scissor, [start, end, level]);
    }

    /// A polygon in the line or the point mode.
    pub(super) fn outline(&mut self, header: &Header, vertices: [u16; 3], corners: &[Corner]) {
        for (index, &corner) in corners.iter().enumerate() {
            if self.raster.polygon_mode == vk::PolygonMode::LINE {
                self.line(header, [corner, corners[(index + 1) % corners.len()]]);
            } else if let Some(own) = VERTEX_WEIGHTS.iter().position(|&weights| weights == corner.weights) {
                let mut header = *header;
                header.primitive.vertices = [header.primitive.vertices[own]; 3];
                self.point(&header, corner.at, vertices[own]);
            }
        }
    }
}
