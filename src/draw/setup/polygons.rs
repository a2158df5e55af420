//! Face culling, depth bias and the polygon mode, for a triangle or what clipping has left of one.
//!
//! A filled polygon is binned as a fan of triangles.

use super::{Header, Setup};
use crate::draw::bins::interpolation::{Corner, depth_bias};
use crate::draw::bins::outline::Polygon;
use crate::draw::screen::doubled_area;
use ash::vk::{CullModeFlags, FrontFace, PolygonMode};
use smallvec::SmallVec;

fn points_of(triangle: &[Corner; 3]) -> [[i32; 2]; 3] {
    triangle.map(|corner| corner.at.point)
}

fn area_of(triangle: &[Corner; 3]) -> i64 {
    doubled_area(points_of(triangle))
}

impl Setup<'_> {
    /// A polygon without area faces the back (Vulkan, "Basic Polygon Rasterization").
    fn is_front_facing(&self, area: i64) -> bool {
        if self.raster.front_face == FrontFace::CLOCKWISE {
            area > 0
        } else {
            area < 0
        }
    }

    /// `area` is positive for a polygon that runs clockwise on the screen.
    pub(super) fn is_culled(&self, area: i64) -> bool {
        let is_front = self.is_front_facing(area);
        let face = if is_front {
            CullModeFlags::FRONT
        } else {
            CullModeFlags::BACK
        };
        self.raster.cull_mode.contains(face)
    }

    /// `vertices` are those of the triangle before it was clipped.
    pub(super) fn polygon(&mut self, mut header: Header, vertices: [u16; 3], corners: &[Corner]) {
        let fan = (2..corners.len()).map(|last| [corners[0], corners[last - 1], corners[last]]);
        let area: i64 = fan.clone().map(|triangle| area_of(&triangle)).sum();
        if self.is_culled(area) {
            return;
        }
        header.primitive.front_facing = self.is_front_facing(area).into();

        // Snapping disturbs the planes of the largest triangle least.
        let largest = || fan.clone().max_by_key(|triangle| area_of(triangle).abs());
        if self.raster.depth_bias.is_some()
            && let Some(triangle) = largest()
        {
            header.depth_bias = depth_bias(self.raster, triangle);
        }

        match self.raster.polygon_mode {
            PolygonMode::FILL => {}
            PolygonMode::LINE => return self.wireframe(&header, corners),
            _ => return self.vertex_points(&header, vertices),
        }
        let limits = header.viewport.bounds;
        if let Some(dilation) = self.raster.conservative {
            // The triangles of a fan would overlap once they are dilated, so it stays whole.
            let points: SmallVec<[_; 4]> = corners.iter().map(|corner| corner.at.point).collect();
            if let Some(basis) = largest() {
                self.conservative(&header, dilation, &points, limits, basis);
            }
            return;
        }
        for triangle in fan {
            // Snapping can flatten a sliver of the fan, or flip it.
            if area_of(&triangle).signum() * area.signum() > 0 {
                let polygon = Polygon::triangle(points_of(&triangle), area > 0);
                self.emit(&header, polygon, limits, triangle);
            }
        }
    }
}
