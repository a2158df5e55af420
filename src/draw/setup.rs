//! Projects, culls and clips primitives, and works out how values vary across them.

use super::assembly;
use super::bins::{Bins, Item, Shape};
use super::clip::{ClipPolygon, ClipVertex, clip};
use super::coverage::{Polygon, Stamp};
use super::lines::StipplePhase;
use super::outlet::Mesh;
use super::pipeline::Rasterization;
use super::{DepthRange, GraphicsState, Pipeline, Rect, SUBPIXEL_BITS, Target};
use crate::codegen::Vectors;
use crate::format::Numeric;
use crate::routine::abi::{Gradient, Primitive, address_of, slot};
use crate::shader::{Interface, Trait};
use ash::vk;

pub const SUBPIXELS: f32 = (1 << SUBPIXEL_BITS) as f32;

/// The pixels within which triangles need no clipping. Its width keeps edge functions within 32 bits inside a tile.
const GUARD_BAND: [f32; 2] = [-7900.0, 24300.0];

/// Bits of [`Projected::outside`]. A primitive whose vertices share one of them cannot be seen.
mod outside {
    /// Left, right, top and bottom.
    pub const SIDES: u32 = 0xf;
    pub const NEAR: u32 = 1 << 4;
    pub const FAR: u32 = 1 << 5;
    pub const CLIP_SHIFT: u32 = 8;
    pub const CULL_SHIFT: u32 = 16;
    pub const HIDES: u32 = 0xff_ff3f;
    /// The one bit that says nothing about visibility.
    pub const GUARD_BAND: u32 = 1 << 6;
    pub const NEEDS_CLIPPING: u32 = NEAR | FAR | GUARD_BAND | 0xff << CLIP_SHIFT;
}

pub struct Viewport {
    scale: [f32; 3],
    offset: [f32; 3],
    depth_range: [f32; 2],
    pub scissor: Rect,
    /// The scissor, cut to the viewport, since triangles are not clipped to its sides and wide lines reach past them.
    pub bounds: Rect,
}

impl Viewport {
    pub fn new(state: &GraphicsState, index: usize, area: Rect) -> Self {
        let vk::Viewport { x, y, width, height, min_depth, max_depth } = state.viewports[index];
        let depth_scale = (max_depth - min_depth) * if state.negative_one_to_one { 0.5 } else { 1.0 };
        let scissor = Rect::from(state.scissors[index]).intersect(area);
        let pixels = |edges: [f32; 2]| edges.map(|edge| (edge - 0.5).ceil() as i32);
        let covered = Rect { min: pixels([x, y.min(y + height)]), max: pixels([x + width, y.max(y + height)]) };
        Viewport {
            scale: [width * 0.5, height * 0.5, depth_scale],
            offset: [
                x + width * 0.5,
                y + height * 0.5,
                if state.negative_one_to_one { min_depth + depth_scale } else { min_depth },
            ],
            depth_range: match state.depth_range {
                _ if state.depth_clamp => [min_depth.min(max_depth), min_depth.max(max_depth)],
                DepthRange::ZeroToOne => [0.0, 1.0],
                DepthRange::Unrestricted => [f32::NEG_INFINITY, f32::INFINITY],
            },
            scissor,
            bounds: scissor.intersect(covered),
        }
    }

    /// Sets no bit but that of the guard band.
    #[inline(always)]
    fn project(&self, position: [f32; 4]) -> Projected {
        let inverse_w = 1.0 / position[3];
        let along = |axis: usize| position[axis] * inverse_w * self.scale[axis] + self.offset[axis];
        let (x, y, depth) = (along(0), along(1), along(2));
        let [low, high] = GUARD_BAND;
        let within = (inverse_w > 0.0) & (x >= low) & (x <= high) & (y >= low) & (y <= high);
        let point = if within { [snap(x), snap(y)] } else { [snap(x.max(low).min(high)), snap(y.max(low).min(high))] };
        Projected { point, depth, inverse_w, outside: if within { 0 } else { outside::GUARD_BAND } }
    }
}

/// To the nearest subpixel, without a call into the C library.
#[inline(always)]
pub fn snap(pixels: f32) -> i32 {
    const ROUNDER: f64 = 6_755_399_441_055_744.0;
    (f64::from(pixels * SUBPIXELS) + ROUNDER).to_bits() as i32
}

#[derive(Clone, Copy)]
pub struct Projected {
    /// In subpixels.
    pub point: [i32; 2],
    pub depth: f32,
    pub inverse_w: f32,
    outside: u32,
}

impl Projected {
    pub fn moved_to(self, point: [i32; 2]) -> Self {
        Projected { point, ..self }
    }
}

/// A point of a primitive on the screen, with the weights there of the second and third vertex.
#[derive(Clone, Copy)]
pub struct Corner {
    pub at: Projected,
    pub weights: [f32; 2],
}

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
    interface: &'a Interface,
    target: &'a Target,
    draw: u32,
    view: u32,
    mesh: Mesh<'a>,
    /// Slots in a record.
    stride: usize,
    bins: &'a mut Bins,
    pub stipple: StipplePhase,
}

pub const VERTEX_WEIGHTS: [[f32; 2]; 3] = [[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]];

/// Twice the area, positive where the corners run clockwise on the screen.
#[inline(always)]
pub fn doubled_area([a, b, c]: [[i32; 2]; 3]) -> i64 {
    i64::from(b[0] - a[0]) * i64::from(c[1] - a[1]) - i64::from(c[0] - a[0]) * i64::from(b[1] - a[1])
}

impl<'a> Setup<'a> {
    pub fn new(
        pipeline: &'a Pipeline,
        target: &'a Target,
        (draw, view): (u32, u32),
        mesh: Mesh<'a>,
        bins: &'a mut Bins,
    ) -> Self {
        let interface = pipeline.stages.last();
        let stride = interface.vertex_layout.slots();
        let stipple = StipplePhase::default();
        Setup { pipeline, raster: &pipeline.raster, interface, target, draw, view, mesh, stride, bins, stipple }
    }

    #[inline(always)]
    fn slot(&self, vertex: u16, slot: usize) -> Option<[f32; 4]> {
        Some(
            self.mesh.records
                [usize::from(vertex) * self.stride + self.interface.vertex_layout.offset(slot)? as usize / 16],
        )
    }

    fn distance(&self, vertex: u16, first_slot: usize, plane: u32) -> f32 {
        self.slot(vertex, first_slot + plane as usize / 4).map_or(0.0, |distances| distances[plane as usize % 4])
    }

    pub fn point_size(&self, vertex: u16) -> f32 {
        self.slot(vertex, slot::EXTRAS).map_or(1.0, |extras| extras[0])
    }

    #[inline(always)]
    fn classify(&self, vertex: u16, viewport: &Viewport) -> Projected {
        let position @ [x, y, z, w] = self.mesh.records[usize::from(vertex) * self.stride];
        let (near, clips) = (if self.raster.negative_one_to_one { -w } else { 0.0 }, self.raster.depth_clip);
        let mut projected = viewport.project(position);
        let tests = [x < -w, x > w, y < -w, y > w, clips & (z < near), clips & (z > w)];
        for (bit, &fails) in tests.iter().enumerate() {
            projected.outside |= u32::from(fails) << bit;
        }
        if self.interface.clip_distances | self.interface.cull_distances != 0 {
            for plane in 0..8 {
                projected.outside |= u32::from(self.distance(vertex, slot::CLIP_DISTANCES, plane) < 0.0)
                    << (outside::CLIP_SHIFT + plane);
                projected.outside |= u32::from(self.distance(vertex, slot::CULL_DISTANCES, plane) < 0.0)
                    << (outside::CULL_SHIFT + plane);
            }
        }
        projected
    }

    /// Where a vertex lies on the screen, unless it is clipped away.
    pub fn visible(&self, vertex: u16, viewport: &Viewport) -> Option<Projected> {
        Some(self.classify(vertex, viewport)).filter(|at| at.outside & (outside::SIDES | outside::NEEDS_CLIPPING) == 0)
    }

    /// Returns how many primitives were not clipped away.
    #[inline(always)]
    pub fn run(&mut self, vectors: impl Vectors, projected: &mut Vec<Projected>) -> usize {
        let (raster, Mesh { vertices, primitives, .. }) = (self.raster, self.mesh);
        projected.clear();
        let viewport = &raster.viewports[0];
        for vertex in 0..vertices as u16 {
            projected.push(self.classify(vertex, viewport));
        }
        let is_plain = self.pipeline.stages.shape == assembly::Shape::Triangle
            && raster.polygon_mode == vk::PolygonMode::FILL
            && raster.viewports.len() == 1
            && raster.conservative.is_none();
        let mut kept = 0;
        for (number, &vertices) in (0..).zip(primitives) {
            let [a, b, c] = [
                &projected[usize::from(vertices[0])],
                &projected[usize::from(vertices[1])],
                &projected[usize::from(vertices[2])],
            ];
            if a.outside & b.outside & c.outside & outside::HIDES != 0 {
                continue;
            }
            kept += 1;
            if is_plain && (a.outside | b.outside | c.outside) & outside::NEEDS_CLIPPING == 0 {
                self.whole_triangle(vectors, viewport, number, vertices, [a, b, c]);
            } else {
                self.any_primitive(vectors, number, vertices, [*a, *b, *c]);
            }
        }
        kept
    }

    /// What [`Setup::any_primitive`] would do for a filled triangle that needs no clipping, in the cheapest order.
    #[inline(always)]
    fn whole_triangle(
        &mut self,
        vectors: impl Vectors,
        viewport: &Viewport,
        number: u32,
        vertices: [u16; 3],
        [a, b, c]: [&Projected; 3],
    ) {
        let area = doubled_area([a.point, b.point, c.point]);
        let Some(front) = self.facing(area).filter(|_| area != 0) else { return };
        let Some((shape, bounds)) = self.cover(vectors, [a.point, b.point, c.point], area, viewport) else { return };
        let Some(mut header) = self.header(vertices, number) else { return };
        let corner = |at: &Projected, vertex: usize| Corner { at: *at, weights: VERTEX_WEIGHTS[vertex] };
        let corners = [corner(a, 0), corner(b, 1), corner(c, 2)];
        header.primitive.front_facing = front.into();
        if self.raster.depth_bias.is_some() {
            header.depth_bias = self.depth_bias([corner(a, 0), corner(b, 1), corner(c, 2)]);
        }
        self.bin(&header, shape, bounds, corners);
    }

    /// Whether a polygon with this area faces the front; `None` if it is culled.
    #[inline(always)]
    fn facing(&self, area: i64) -> Option<bool> {
        let front = if self.raster.front_face == vk::FrontFace::CLOCKWISE { area > 0 } else { area < 0 };
        (!self.raster.cull_mode.contains(if front { vk::CullModeFlags::FRONT } else { vk::CullModeFlags::BACK }))
            .then_some(front)
    }

    /// `None` if the triangle is known to cover nothing.
    #[inline(always)]
    fn cover(
        &self,
        vectors: impl Vectors,
        [a, b, c]: [[i32; 2]; 3],
        area: i64,
        viewport: &Viewport,
    ) -> Option<(Shape, Rect)> {
        let polygon = Polygon::new(&if area > 0 { [a, b, c] } else { [a, c, b] });
        let whole = polygon.bounds(self.raster.sample_bounds);
        let bounds = whole.intersect(viewport.bounds);
        if bounds.is_empty() {
            return None;
        }
        match Stamp::new(vectors, &polygon, whole, self.raster) {
            Some(Stamp { coverage: 0, .. }) => None,
            Some(stamp) => Some((Shape::Stamp(stamp), bounds)),
            None => Some((Shape::Polygon(polygon), bounds)),
        }
    }

    #[inline(never)]
    fn any_primitive(&mut self, vectors: impl Vectors, number: u32, vertices: [u16; 3], mut corners: [Projected; 3]) {
        let corner_count = self.pipeline.stages.shape.corners();
        if corner_count == 2
            && self.mesh.primitives[..number as usize].last().is_some_and(|before| before[1] != vertices[0])
        {
            self.stipple = StipplePhase::default();
        }
        let reversed = corner_count == 2 && self.pipeline.provoking_last;
        let records = if reversed { [vertices[1], vertices[0], vertices[0]] } else { vertices };
        let Some(header) = self.header(records, number) else { return };
        if header.primitive.viewport != 0 {
            corners = vertices.map(|vertex| self.classify(vertex, header.viewport));
        }
        let weights = if reversed { [VERTEX_WEIGHTS[1], VERTEX_WEIGHTS[0], VERTEX_WEIGHTS[0]] } else { VERTEX_WEIGHTS };
        let whole = [0, 1, 2].map(|corner| Corner { at: corners[corner], weights: weights[corner] });
        let crossed = corners[0].outside | corners[1].outside | corners[2].outside;
        match corner_count {
            3 if crossed & outside::NEEDS_CLIPPING == 0 => self.polygon(vectors, header, vertices, &whole),
            3 => self.polygon(
                vectors,
                header,
                vertices,
                &self.clipped(header.viewport, records, &whole, vertices, crossed & !outside::SIDES),
            ),
            2 if crossed == 0 => self.line(&header, [whole[0], whole[1]]),
            2 => {
                if let [start, end] = self.clipped(header.viewport, records, &whole[..2], vertices, crossed)[..] {
                    self.line(&header, [start, end]);
                }
            }
            _ if crossed == 0 => self.point(&header, whole[0].at, vertices[0]),
            _ => {}
        }
    }

    #[inline(always)]
    fn header(&self, vertices: [u16; 3], number: u32) -> Option<Header<'a>> {
        let (own_layout, first_slot) = (self.interface.primitive_layout, usize::from(vertices[0]) * self.stride);
        let (own_slot, extras) = if own_layout.slots() > 1 {
            let own_slot = self.mesh.vertices * self.stride + number as usize * own_layout.slots();
            (own_slot, own_layout.has(slot::EXTRAS).then(|| self.mesh.records[own_slot + slot::EXTRAS]))
        } else {
            (first_slot, self.slot(vertices[0], slot::EXTRAS))
        };
        let [_, layer, viewport, id] = bytemuck::cast(extras.unwrap_or([0.0; 4]));
        let id = if self.interface.has(Trait::WritesPrimitiveId) {
            id
        } else {
            self.mesh.ids.first + number * self.mesh.ids.step
        };
        let (raster, layer) = (self.raster, if self.target.view_mask != 0 { 0 } else { layer });
        let chosen = raster.viewports.get(viewport as usize).unwrap_or(&raster.viewports[0]);
        let record =
            |corner: usize| address_of(self.mesh.records) + u64::from(vertices[corner]) * self.stride as u64 * 16;
        let vertices = [record(0), record(1), record(2)];
        let primitive = Primitive {
            depth_range: chosen.depth_range,
            front_facing: 1,
            id,
            layer: layer as u16,
            viewport: viewport as u16,
            own_record: (own_slot - first_slot) as u32 * 16,
            vertices,
            ..bytemuck::Zeroable::zeroed()
        };
        (layer < self.target.layers.max(1)).then_some(Header { viewport: chosen, primitive, depth_bias: 0.0 })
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
        if !polygon.iter().flat_map(|vertex| vertex.position).all(f64::is_finite) {
            return Vec::new();
        }
        let near_w = if self.raster.negative_one_to_one { 1.0 } else { 0.0 };
        let mut planes = vec![(outside::NEAR, 2, 1.0, near_w), (outside::FAR, 2, -1.0, 1.0)];
        for axis in 0..2 {
            let (scale, offset) = (f64::from(viewport.scale[axis]), f64::from(viewport.offset[axis]));
            planes.extend([(1 << (axis * 2), axis, 1.0, 1.0), (2 << (axis * 2), axis, -1.0, 1.0)]);
            planes.push((outside::GUARD_BAND, axis, scale, offset - f64::from(GUARD_BAND[0])));
            planes.push((outside::GUARD_BAND, axis, -scale, f64::from(GUARD_BAND[1]) - offset));
        }
        for (_, axis, factor, w_factor) in planes.into_iter().filter(|plane| crossed & plane.0 != 0) {
            clip(&mut polygon, |vertex| vertex.position[axis] * factor + vertex.position[3] * w_factor);
        }
        for plane in (0..8).filter(|plane| crossed >> (outside::CLIP_SHIFT + plane) & 1 != 0) {
            let [a, b, c] = records.map(|vertex| f64::from(self.distance(vertex, slot::CLIP_DISTANCES, plane)));
            clip(&mut polygon, |&ClipVertex { weights: [u, v], .. }| a * (1.0 - u - v) + b * u + c * v);
        }
        let corner = |vertex: &ClipVertex| Corner {
            at: viewport.project(vertex.position.map(|x| x as f32)),
            weights: vertex.weights.map(|x| x as f32),
        };
        polygon.iter().filter(|vertex| vertex.position[3] > 0.0).map(corner).collect()
    }

    /// A triangle, or what clipping has left of one.
    fn polygon(&mut self, vectors: impl Vectors, mut header: Header, vertices: [u16; 3], corners: &[Corner]) {
        let fan = (2..corners.len()).map(|last| [corners[0], corners[last - 1], corners[last]]);
        let area_of = |triangle: &[Corner; 3]| doubled_area(triangle.map(|corner| corner.at.point));
        let area: i64 = fan.clone().map(|triangle| area_of(&triangle)).sum();
        let Some(front) = self.facing(area) else { return };
        header.primitive.front_facing = front.into();
        if self.raster.depth_bias.is_some() {
            header.depth_bias = fan
                .clone()
                .max_by_key(|triangle| area_of(triangle).abs())
                .map_or(0.0, |largest| self.depth_bias(largest));
        }
        match self.raster.polygon_mode {
            vk::PolygonMode::FILL => {}
            vk::PolygonMode::LINE => return self.outline(&header, corners),
            _ => return self.corner_points(&header, vertices),
        }
        if let Some(reach) = self.raster.conservative {
            let points: smallvec::SmallVec<[_; 4]> = corners.iter().map(|corner| corner.at.point).collect();
            let largest = fan.max_by_key(|triangle| area_of(triangle).abs());
            largest.inspect(|&basis| self.conservative(&header, reach, &points, header.viewport.bounds, basis));
            return;
        }
        for triangle in fan.filter(|triangle| area_of(triangle).signum() * area.signum() > 0) {
            if let Some((shape, bounds)) =
                self.cover(vectors, triangle.map(|corner| corner.at.point), area, header.viewport)
            {
                self.bin(&header, shape, bounds, triangle);
            }
        }
    }

    fn depth_bias(&self, triangle: [Corner; 3]) -> f32 {
        let Some(bias) = self.raster.depth_bias else { return 0.0 };
        let (depths, format) = (triangle.map(|corner| corner.at.depth), self.raster.depth_format);
        let slope = Basis::new(triangle.map(|corner| corner.at.point)).fit(depths);
        let resolution = match format.channels[0] {
            // Two steps, the most that is allowed: rounding can swallow a single one.
            Some(channel) if format.numeric == Numeric::Unorm => 2.0 / (1u32 << channel.bits) as f32,
            _ => {
                f32::from_bits(depths.iter().fold(0.0, |most, depth| depth.abs().max(most)).to_bits() & 0x7f80_0000)
                    / (1 << 23) as f32
            }
        };
        let offset = slope.dx.abs().max(slope.dy.abs()) * bias.slope + resolution * bias.constant;
        match bias.clamp {
            limit if limit > 0.0 => offset.min(limit),
            limit if limit < 0.0 => offset.max(limit),
            _ => offset,
        }
    }

    /// Bins `polygon`. Values vary across it as they do across the triangle `basis`.
    pub fn emit(&mut self, header: &Header, polygon: Polygon, limits: Rect, basis: [Corner; 3]) {
        if let Some(reach) = self.raster.conservative {
            return self.conservative(header, reach, polygon.points(), limits, basis);
        }
        let bounds = polygon.bounds(self.raster.sample_bounds).intersect(limits);
        if !bounds.is_empty() {
            self.bin(header, Shape::Polygon(polygon), bounds, basis);
        }
    }

    #[inline(always)]
    pub(super) fn bin(&mut self, header: &Header, shape: Shape, bounds: Rect, [a, b, c]: [Corner; 3]) {
        let basis = Basis::new([a.at.point, b.at.point, c.at.point]);
        let mut depth = basis.fit([a.at.depth, b.at.depth, c.at.depth]);
        let weight = |corner: Corner, vertex: usize| corner.weights[vertex] * corner.at.inverse_w;
        depth.at_origin += header.depth_bias;
        let primitive = Primitive {
            origin: [a.at.point[0] as f32 / SUBPIXELS, a.at.point[1] as f32 / SUBPIXELS],
            depth,
            inverse_w: basis.fit([a.at.inverse_w, b.at.inverse_w, c.at.inverse_w]),
            second: basis.fit([weight(a, 0), weight(b, 0), weight(c, 0)]),
            third: basis.fit([weight(a, 1), weight(b, 1), weight(c, 1)]),
            ..header.primitive
        };
        self.bins.add(u32::from(primitive.layer) + self.view, Item { primitive, shape, bounds, source: self.draw });
    }
}

/// The ways from a triangle's first corner to the two others, over its area.
struct Basis([f32; 4]);

impl Basis {
    #[inline(always)]
    fn new(points @ [a, b, c]: [[i32; 2]; 3]) -> Self {
        let area = doubled_area(points);
        let scale = if area == 0 { 0.0 } else { SUBPIXELS / area as f32 };
        let scaled = |subpixels: i32| subpixels as f32 * scale;
        Basis([scaled(b[0] - a[0]), scaled(b[1] - a[1]), scaled(c[0] - a[0]), scaled(c[1] - a[1])])
    }

    /// The gradient with these values at the corners. Corners on one line give a constant.
    #[inline(always)]
    fn fit(&self, [a, b, c]: [f32; 3]) -> Gradient {
        let [bx, by, cx, cy] = self.0;
        Gradient { at_origin: a, dx: (b - a) * cy - (c - a) * by, dy: (c - a) * bx - (b - a) * cx }
    }
}
