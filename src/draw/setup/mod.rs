//! Culls, clips and bins primitives of any kind, one at a time. Plain triangles have a faster way.

mod clip;
pub mod conservative;
pub mod lines;
mod points;
mod triangle_group;
pub mod triangles;

use super::bins::{Bins, Item};
use super::gradients::{self, Corner, Gradients, VERTEX_WEIGHTS, doubled_area};
use super::rasterization::Rasterization;
use super::records::RecordPlaces;
use super::scene::DrawId;
use super::shapes::{Polygon, Shape};
use super::stages::assembly;
use super::stages::outlet::Mesh;
use super::viewport::{GUARD_BAND, Projected, Viewport, outside};
use super::{Pipeline, Rect, Target};
use crate::routine::abi::{Primitive, address_of, slot};
use crate::shader::{Interface, Trait};
use crate::simd::Vectors;
use ash::vk;
use clip::{ClipPolygon, ClipVertex, clip};
use lines::StipplePhase;

/// What the parts of one primitive share.
#[derive(Clone, Copy)]
pub struct Header<'a> {
    pub viewport: &'a Viewport,
    /// Lacks the origin and the gradients.
    pub primitive: Primitive,
    pub depth_bias: f32,
}

pub struct Setup<'a> {
    pub pipeline: &'a Pipeline,
    pub raster: &'a Rasterization,
    pub(super) interface: &'a Interface,
    target: &'a Target,
    pub(super) draw: DrawId,
    pub(super) view: u32,
    pub(super) mesh: Mesh<'a>,
    /// Slots in a record.
    pub(super) stride: usize,
    pub(super) bins: &'a mut Bins,
    pub stipple: StipplePhase,
}

impl<'a> Setup<'a> {
    pub fn new(
        pipeline: &'a Pipeline,
        target: &'a Target,
        (draw, view): (DrawId, u32),
        mesh: Mesh<'a>,
        bins: &'a mut Bins,
    ) -> Self {
        let interface = pipeline.stages.last();
        let stride = interface.vertex_layout.slots();
        let stipple = StipplePhase::default();
        Setup {
            pipeline,
            raster: &pipeline.raster,
            interface,
            target,
            draw,
            view,
            mesh,
            stride,
            bins,
            stipple,
        }
    }

    #[inline(always)]
    fn slot(&self, vertex: u16, slot: usize) -> Option<[f32; 4]> {
        Some(
            self.mesh.records[usize::from(vertex) * self.stride
                + self.interface.vertex_layout.offset(slot)? as usize / 16],
        )
    }

    fn distance(&self, vertex: u16, first_slot: usize, plane: u32) -> f32 {
        self.slot(vertex, first_slot + plane as usize / 4)
            .map_or(0.0, |distances| distances[plane as usize % 4])
    }

    pub fn point_size(&self, vertex: u16) -> f32 {
        self.slot(vertex, slot::EXTRAS)
            .map_or(1.0, |extras| extras[0])
    }

    /// The clip and cull distances that a vertex is [`outside`].
    pub(super) fn negative_distances(&self, vertex: u16) -> u32 {
        let planes = |written: u32, first_slot| {
            let is_negative = |&plane: &u32| {
                written >> plane & 1 != 0 && self.distance(vertex, first_slot, plane) < 0.0
            };
            (0..32 - written.leading_zeros())
                .filter(is_negative)
                .fold(0, |all, plane| all | 1 << plane)
        };
        planes(self.interface.clip_distances, slot::CLIP_DISTANCES) << outside::CLIP_SHIFT
            | planes(self.interface.cull_distances, slot::CULL_DISTANCES) << outside::CULL_SHIFT
    }

    fn classify(&self, vertex: u16, viewport: &Viewport) -> (Projected, u32) {
        let (at, outside) = viewport.project(self.mesh.records[usize::from(vertex) * self.stride]);
        (at, outside | self.negative_distances(vertex))
    }

    /// Where a vertex lies on the screen, unless it is clipped away.
    pub fn visible(&self, vertex: u16, viewport: &Viewport) -> Option<Projected> {
        let (at, outside) = self.classify(vertex, viewport);
        (outside & (outside::SIDES | outside::NEEDS_CLIPPING) == 0).then_some(at)
    }

    /// Returns how many primitives were not clipped away.
    #[inline(always)]
    pub fn run(&mut self, vectors: impl Vectors, outside: &mut Vec<u32>) -> usize {
        let raster = self.raster;
        let is_plain = self.pipeline.stages.shape == assembly::Shape::Triangle
            && raster.polygon_mode == vk::PolygonMode::FILL
            && (raster.viewports.len() == 1 || !self.has_extras())
            && raster.conservative.is_none();
        if is_plain {
            return self.plain_triangles(vectors, outside);
        }
        (0..self.mesh.primitives.len())
            .filter(|&number| self.any_primitive(number))
            .count()
    }

    /// Whether a polygon with this area faces the front; `None` if it is culled.
    pub(super) fn facing(&self, area: i64) -> Option<bool> {
        let front = if self.raster.front_face == vk::FrontFace::CLOCKWISE {
            area > 0
        } else {
            area < 0
        };
        (!self.raster.cull_mode.contains(if front {
            vk::CullModeFlags::FRONT
        } else {
            vk::CullModeFlags::BACK
        }))
        .then_some(front)
    }

    /// Returns whether some of it may be left after clipping.
    #[inline(never)]
    pub(super) fn any_primitive(&mut self, number: usize) -> bool {
        let (corner_count, vertices) = (
            self.pipeline.stages.shape.corners(),
            self.mesh.primitives[number],
        );
        if corner_count == 2
            && self.mesh.primitives[..number]
                .last()
                .is_some_and(|before| before[1] != vertices[0])
        {
            self.stipple = StipplePhase::default();
        }
        let reversed = corner_count == 2 && self.pipeline.provoking_last;
        let records = if reversed {
            [vertices[1], vertices[0], vertices[0]]
        } else {
            vertices
        };
        let Some(header) = self.header(records, number) else {
            return true;
        };
        let mut corners = [self.classify(vertices[0], header.viewport); 3];
        (1..corner_count)
            .for_each(|corner| corners[corner] = self.classify(vertices[corner], header.viewport));
        if corners[0].1 & corners[1].1 & corners[2].1 & outside::HIDES != 0 {
            return false;
        }
        let weights = if reversed {
            [VERTEX_WEIGHTS[1], VERTEX_WEIGHTS[0], VERTEX_WEIGHTS[0]]
        } else {
            VERTEX_WEIGHTS
        };
        let whole = [0, 1, 2].map(|corner| Corner {
            at: corners[corner].0,
            weights: weights[corner],
        });
        let crossed = corners[0].1 | corners[1].1 | corners[2].1;
        match corner_count {
            3 if crossed & outside::NEEDS_CLIPPING == 0 => self.polygon(header, vertices, &whole),
            3 => self.polygon(
                header,
                vertices,
                &self.clipped(
                    header.viewport,
                    records,
                    &whole,
                    vertices,
                    crossed & !outside::SIDES,
                ),
            ),
            2 if crossed == 0 => self.line(&header, [whole[0], whole[1]]),
            2 => {
                if let [start, end] =
                    self.clipped(header.viewport, records, &whole[..2], vertices, crossed)[..]
                {
                    self.line(&header, [start, end]);
                }
            }
            _ if crossed == 0 => self.point(&header, whole[0].at, vertices[0]),
            _ => {}
        }
        true
    }

    /// Whether a primitive may have a layer, a viewport or an ID from its shader.
    #[inline(always)]
    pub(super) fn has_extras(&self) -> bool {
        self.interface.vertex_layout.has(slot::EXTRAS)
            || self.interface.primitive_layout.has(slot::EXTRAS)
    }

    /// The layer, viewport and ID of a primitive; `None` if there is no such layer.
    ///
    /// Vulkan leaves open what a missing layer does.
    /// OpenGL ignores the layer of a target that has only one, and Zink counts on the driver for
    /// that, so such a target takes every primitive.
    #[inline(always)]
    pub(super) fn extras(&self, provoking: u16, number: usize) -> Option<[u32; 3]> {
        let own_layout = self.interface.primitive_layout;
        let extras = if own_layout.has(slot::EXTRAS) {
            Some(
                self.mesh.records
                    [self.mesh.vertices * self.stride + number * own_layout.slots() + slot::EXTRAS],
            )
        } else {
            self.slot(provoking, slot::EXTRAS)
        };
        let [_, layer, viewport, id] = bytemuck::cast(extras.unwrap_or([0.0; 4]));
        let id = if self.interface.has(Trait::WritesPrimitiveId) {
            id
        } else {
            self.mesh.ids.of(number)
        };
        let layer = if self.target.view_mask != 0 { 0 } else { layer };
        (self.target.layers <= 1 || layer < self.target.layers).then_some([layer, viewport, id])
    }

    pub(super) fn record_places(&self) -> RecordPlaces {
        let (stride, own_stride) = (
            self.interface.vertex_layout.stride(),
            self.interface.primitive_layout.stride(),
        );
        RecordPlaces {
            start: address_of(self.mesh.records),
            stride,
            own_start: self.mesh.vertices as u32 * stride,
            own_stride,
        }
    }

    fn header(&self, vertices: [u16; 3], number: usize) -> Option<Header<'a>> {
        let ([layer, viewport, id], raster) = (self.extras(vertices[0], number)?, self.raster);
        let chosen = raster
            .viewports
            .get(viewport as usize)
            .unwrap_or(&raster.viewports[0]);
        let (vertices, own_record) = self.record_places().of(vertices, number as u16);
        let primitive = Primitive {
            depth_range: chosen.depth_range,
            front_facing: 1,
            id,
            layer,
            viewport: (viewport as i32).clamp(i16::MIN.into(), i16::MAX.into()) as i16,
            own_record,
            vertices,
            ..bytemuck::Zeroable::zeroed()
        };
        Some(Header {
            viewport: chosen,
            primitive,
            depth_bias: 0.0,
        })
    }

    /// `records` are the vertices in the order of the weights; `vertices` in that of the corners.
    #[cold]
    fn clipped(
        &self,
        viewport: &Viewport,
        records: [u16; 3],
        corners: &[Corner],
        vertices: [u16; 3],
        crossed: u32,
    ) -> Vec<Corner> {
        let start = |(corner, vertex): (&Corner, u16)| ClipVertex {
            position: self.mesh.records[usize::from(vertex) * self.stride].map(f64::from),
            weights: corner.weights.map(f64::from),
        };
        let mut polygon: ClipPolygon = corners.iter().zip(vertices).map(start).collect();
        if !polygon
            .iter()
            .flat_map(|vertex| vertex.position)
            .all(f64::is_finite)
        {
            return Vec::new();
        }
        let near_w = -f64::from(viewport.near);
        let mut planes = vec![
            (outside::NEAR, 2, 1.0, near_w),
            (outside::FAR, 2, -1.0, 1.0),
        ];
        for axis in 0..2 {
            let (scale, offset) = (
                f64::from(viewport.scale[axis]),
                f64::from(viewport.offset[axis]),
            );
            planes.extend([
                (1 << (axis * 2), axis, 1.0, 1.0),
                (2 << (axis * 2), axis, -1.0, 1.0),
            ]);
            planes.push((
                outside::GUARD_BAND,
                axis,
                scale,
                offset - f64::from(GUARD_BAND[0]),
            ));
            planes.push((
                outside::GUARD_BAND,
                axis,
                -scale,
                f64::from(GUARD_BAND[1]) - offset,
            ));
        }
        for (_, axis, factor, w_factor) in planes.into_iter().filter(|plane| crossed & plane.0 != 0)
        {
            clip(&mut polygon, |vertex| {
                vertex.position[axis] * factor + vertex.position[3] * w_factor
            });
        }
        for plane in (0..8).filter(|plane| crossed >> (outside::CLIP_SHIFT + plane) & 1 != 0) {
            let [a, b, c] =
                records.map(|vertex| f64::from(self.distance(vertex, slot::CLIP_DISTANCES, plane)));
            clip(
                &mut polygon,
                |&ClipVertex {
                     weights: [u, v], ..
                 }| a * (1.0 - u - v) + b * u + c * v,
            );
        }
        let corner = |vertex: &ClipVertex| Corner {
            at: viewport.project(vertex.position.map(|x| x as f32)).0,
            weights: vertex.weights.map(|x| x as f32),
        };
        polygon
            .iter()
            .filter(|vertex| vertex.position[3] > 0.0)
            .map(corner)
            .collect()
    }

    /// A triangle, or what clipping has left of one.
    fn polygon(&mut self, mut header: Header, vertices: [u16; 3], corners: &[Corner]) {
        let fan = (2..corners.len()).map(|last| [corners[0], corners[last - 1], corners[last]]);
        let area_of = |triangle: &[Corner; 3]| doubled_area(triangle.map(|corner| corner.at.point));
        let area: i64 = fan.clone().map(|triangle| area_of(&triangle)).sum();
        let Some(front) = self.facing(area) else {
            return;
        };
        header.primitive.front_facing = front.into();
        if self.raster.depth_bias.is_some() {
            header.depth_bias = fan
                .clone()
                .max_by_key(|triangle| area_of(triangle).abs())
                .map_or(0.0, |largest| gradients::depth_bias(self.raster, largest));
        }
        match self.raster.polygon_mode {
            vk::PolygonMode::FILL => {}
            vk::PolygonMode::LINE => return self.outline(&header, corners),
            _ => return self.corner_points(&header, vertices),
        }
        if let Some(reach) = self.raster.conservative {
            let points: smallvec::SmallVec<[_; 4]> =
                corners.iter().map(|corner| corner.at.point).collect();
            let largest = fan.max_by_key(|triangle| area_of(triangle).abs());
            largest.inspect(|&basis| {
                self.conservative(&header, reach, &points, header.viewport.bounds, basis)
            });
            return;
        }
        for triangle in fan.filter(|triangle| area_of(triangle).signum() * area.signum() > 0) {
            let points = triangle.map(|corner| corner.at.point);
            self.emit(
                &header,
                Polygon::triangle(points, area > 0),
                header.viewport.bounds,
                triangle,
            );
        }
    }

    /// Bins `polygon`. Values vary across it as they do across the triangle `basis`.
    pub fn emit(&mut self, header: &Header, polygon: Polygon, limits: Rect, basis: [Corner; 3]) {
        if let Some(reach) = self.raster.conservative {
            return self.conservative(header, reach, polygon.points(), limits, basis);
        }
        let bounds = polygon.bounds(self.raster.sample_bounds).intersect(limits);
        if !bounds.is_empty() {
            self.bin(header, polygon, bounds, basis);
        }
    }

    pub(super) fn bin(
        &mut self,
        header: &Header,
        polygon: Polygon,
        bounds: Rect,
        basis: [Corner; 3],
    ) {
        let primitive = Gradients::new(basis).complete(header.primitive, header.depth_bias);
        let item = Item {
            primitive,
            shape: Shape::Polygon(polygon),
            bounds,
            draw: self.draw,
        };
        let layer = if primitive.layer < self.target.layers {
            primitive.layer
        } else {
            0
        };
        self.bins.add_item(layer + self.view, item);
    }
}
