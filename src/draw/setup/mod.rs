//! Primitive setup: culls, clips and bins the primitives of a mesh.
//!
//! Points, lines and clipped triangles all become convex polygons, so tiles know only those.
//! This file is the general path, which takes one primitive at a time. Nearly all primitives are
//! filled triangles that need no clipping, and take the fast path in [`triangles`].
//!
//! Invariant: primitives are binned in their order, whichever path each takes.

mod clip;
mod conservative;
mod lines;
mod points;
mod polygons;
mod triangle_group;
mod triangles;

use super::bins::interpolation::{Corner, Gradients, VERTEX_WEIGHTS};
use super::bins::outline::{Outline, Polygon};
use super::bins::{Bins, Item};
use super::pipeline::PipelineState;
use super::pipeline::lines::StippleCounter;
use super::pipeline::rasterization::Rasterization;
use super::pipeline::topology::TopologyClass;
use super::pipeline::viewport::{Classified, Viewport, outcode};
use super::records::{Mesh, RecordAddresses, SLOT_BYTES, Slot};
use super::scene::DrawId;
use super::screen::Rect;
use super::state::target::Target;
use crate::routine::abi::{Primitive, address_of, slot};
use crate::shader::{Interface, Trait};
use crate::simd::Vectors;
use ash::vk;
use bytemuck::Zeroable;
use clip::Unclipped;

/// What all polygons that come from one primitive share.
#[derive(Clone, Copy)]
struct Header<'a> {
    viewport: &'a Viewport,
    /// Lacks the plane equations.
    primitive: Primitive,
    depth_bias: f32,
}

/// The built-ins that belong to a whole primitive.
#[derive(Clone, Copy)]
struct BuiltIns {
    layer: u32,
    viewport: u32,
    id: u32,
}

/// Sets up one mesh.
pub struct Setup<'a> {
    pipeline: &'a PipelineState,
    raster: &'a Rasterization,
    /// Of the shader that wrote the mesh.
    interface: &'a Interface,
    target: &'a Target,
    draw: DrawId,
    view: u32,
    mesh: Mesh<'a>,
    /// The slots in the record of a vertex.
    stride: usize,
    bins: &'a mut Bins,
    pub stipple: StippleCounter,
    /// Whether few primitives are likely to be binned, so that room for all is not prefetched.
    pub expects_sparse: bool,
}

impl<'a> Setup<'a> {
    pub fn new(
        pipeline: &'a PipelineState,
        target: &'a Target,
        draw: DrawId,
        view: u32,
        mesh: Mesh<'a>,
        bins: &'a mut Bins,
    ) -> Self {
        let interface = pipeline.pre_raster.last();
        Setup {
            pipeline,
            raster: &pipeline.raster,
            interface,
            target,
            draw,
            view,
            mesh,
            stride: interface.vertex_layout.slots(),
            bins,
            stipple: StippleCounter::default(),
            expects_sparse: false,
        }
    }

    /// Returns how many primitives were not clipped away. `outcodes` is scratch memory.
    #[inline(always)]
    pub fn run(&mut self, vectors: impl Vectors, outcodes: &mut Vec<u32>) -> usize {
        let raster = self.raster;
        let are_plain_triangles = self.pipeline.pre_raster.class == TopologyClass::Triangle
            && raster.polygon_mode == vk::PolygonMode::FILL
            && (raster.viewports.len() == 1 || !self.writes_built_ins())
            && raster.conservative.is_none();
        if are_plain_triangles && triangles::TRIANGLE_GROUPS.take() {
            return self.plain_triangles(vectors, outcodes);
        }
        let mut kept = 0;
        for number in 0..self.mesh.primitives.len() {
            kept += usize::from(self.any_primitive(number));
        }
        kept
    }

    fn position(&self, vertex: u16) -> Slot {
        self.mesh.records[usize::from(vertex) * self.stride + slot::POSITION]
    }

    /// `None` if the shader does not write that slot.
    #[inline(always)]
    fn slot(&self, vertex: u16, slot: usize) -> Option<Slot> {
        let within_record = self.interface.vertex_layout.offset(slot)? as usize / SLOT_BYTES;
        Some(self.mesh.records[usize::from(vertex) * self.stride + within_record])
    }

    /// A clip or cull distance. Each slot from `first_slot` on holds four.
    fn distance(&self, vertex: u16, first_slot: usize, plane: u32) -> f32 {
        let plane = plane as usize;
        let distances = self.slot(vertex, first_slot + plane / 4);
        distances.map_or(0.0, |distances| distances[plane % 4])
    }

    /// The part of a vertex's outcode that its clip and cull distances give.
    fn distance_outcode(&self, vertex: u16) -> u32 {
        let negative_among = |written: u32, first_slot| {
            let mut planes = 0;
            for plane in 0..u32::BITS - written.leading_zeros() {
                if written >> plane & 1 != 0 && self.distance(vertex, first_slot, plane) < 0.0 {
                    planes |= 1 << plane;
                }
            }
            planes
        };
        let clip = negative_among(self.interface.clip_distances, slot::CLIP_DISTANCES);
        let cull = negative_among(self.interface.cull_distances, slot::CULL_DISTANCES);
        clip << outcode::CLIP_SHIFT | cull << outcode::CULL_SHIFT
    }

    fn classify(&self, vertex: u16, viewport: &Viewport) -> Classified {
        let mut classified = viewport.project(self.position(vertex));
        classified.outcode |= self.distance_outcode(vertex);
        classified
    }

    /// Whether a primitive may have a layer, a viewport or an ID from its shader.
    #[inline(always)]
    fn writes_built_ins(&self) -> bool {
        self.interface.vertex_layout.has(slot::EXTRAS)
            || self.interface.primitive_layout.has(slot::EXTRAS)
    }

    /// `None` if the primitive's layer does not exist.
    ///
    /// Vulkan leaves the result of that undefined (see the `Layer` built-in).
    /// OpenGL ignores the layer of a target that has only one, and Zink counts on the driver for
    /// that, so such a target takes every primitive.
    #[inline(always)]
    fn built_ins(&self, provoking: u16, number: usize) -> Option<BuiltIns> {
        let primitive_layout = self.interface.primitive_layout;
        let written = if primitive_layout.has(slot::EXTRAS) {
            let own_record = self.mesh.vertices * self.stride + number * primitive_layout.slots();
            Some(self.mesh.records[own_record + slot::EXTRAS])
        } else {
            self.slot(provoking, slot::EXTRAS)
        };
        let [_point_size, layer, viewport, id] = bytemuck::cast(written.unwrap_or([0.0; 4]));
        let id = if self.interface.has(Trait::WritesPrimitiveId) {
            id
        } else {
            self.mesh.ids.of(number)
        };
        // With multiview, the view alone chooses the layer.
        let layer = if self.target.view_mask != 0 { 0 } else { layer };
        let is_drawn = self.target.layers <= 1 || layer < self.target.layers;
        is_drawn.then_some(BuiltIns {
            layer,
            viewport,
            id,
        })
    }

    fn record_addresses(&self) -> RecordAddresses {
        let vertex_stride = self.interface.vertex_layout.stride();
        RecordAddresses {
            start: address_of(self.mesh.records),
            vertex_stride,
            primitive_offset: self.mesh.vertices as u32 * vertex_stride,
            primitive_stride: self.interface.primitive_layout.stride(),
        }
    }

    /// `vertices` start with the provoking one.
    fn header(&self, vertices: [u16; 3], number: usize) -> Option<Header<'a>> {
        let BuiltIns {
            layer,
            viewport: viewport_index,
            id,
        } = self.built_ins(vertices[0], number)?;
        let viewports = &self.raster.viewports;
        let viewport = viewports
            .get(viewport_index as usize)
            .unwrap_or(&viewports[0]);
        let records = self.record_addresses();
        let primitive = Primitive {
            depth_range: viewport.depth_range,
            front_facing: 1,
            id,
            layer,
            viewport: (viewport_index as i32).clamp(i16::MIN.into(), i16::MAX.into()) as i16,
            own_record: records.own_record(vertices[0], number as u16),
            vertices: records.of_vertices(vertices),
            ..Primitive::zeroed()
        };
        Some(Header {
            viewport,
            primitive,
            depth_bias: 0.0,
        })
    }

    /// Sets up a primitive of any kind. Returns whether some of it may be left after clipping.
    #[inline(never)]
    fn any_primitive(&mut self, number: usize) -> bool {
        let class = self.pipeline.pre_raster.class;
        let vertices = self.mesh.primitives[number];
        let is_line = class == TopologyClass::Line;
        if is_line && number > 0 && self.mesh.primitives[number - 1][1] != vertices[0] {
            // Another strip begins.
            self.stipple = StippleCounter::default();
        }

        // Records start with the provoking vertex, but a line must keep its direction.
        let mut records = vertices;
        let mut weights = VERTEX_WEIGHTS;
        if is_line && self.pipeline.provoking_last {
            records = [vertices[1], vertices[0], vertices[0]];
            weights = [VERTEX_WEIGHTS[1], VERTEX_WEIGHTS[0], VERTEX_WEIGHTS[0]];
        }
        let Some(header) = self.header(records, number) else {
            return true;
        };

        let mut classified = [self.classify(vertices[0], header.viewport); 3];
        for corner in 1..class.corners() {
            classified[corner] = self.classify(vertices[corner], header.viewport);
        }
        let [a, b, c] = classified;
        if a.outcode & b.outcode & c.outcode & outcode::REJECTS != 0 {
            return false;
        }
        let crossed = a.outcode | b.outcode | c.outcode;
        let corner = |index: usize| Corner {
            at: classified[index].at,
            weights: weights[index],
        };
        let corners = [corner(0), corner(1), corner(2)];
        let unclipped = || Unclipped {
            corners: &corners[..class.corners()],
            vertices,
            records,
        };

        // A point is dropped if its vertex is outside, and a line is cut at every plane (Vulkan,
        // "Primitive Clipping"). A triangle is left to the guard band at the sides.
        match class {
            TopologyClass::Point if crossed == 0 => self.point(&header, a.at, vertices[0]),
            TopologyClass::Point => {}
            TopologyClass::Line if crossed == 0 => self.line(&header, [corners[0], corners[1]]),
            TopologyClass::Line => {
                if let [start, end] = self.clip(header.viewport, unclipped(), crossed)[..] {
                    self.line(&header, [start, end]);
                }
            }
            TopologyClass::Triangle if crossed & outcode::NEEDS_CLIPPING == 0 => {
                self.polygon(header, vertices, &corners);
            }
            TopologyClass::Triangle => {
                let clipped = self.clip(header.viewport, unclipped(), crossed & !outcode::SIDES);
                self.polygon(header, vertices, &clipped);
            }
        }
        true
    }

    /// Bins what lies within `limits` of a polygon.
    /// Values vary across it as they do across the triangle `basis`.
    fn emit(&mut self, header: &Header, polygon: Polygon, limits: Rect, basis: [Corner; 3]) {
        if let Some(dilation) = self.raster.conservative {
            return self.conservative(header, dilation, polygon.points(), limits, basis);
        }
        let bounds = polygon.bounds(self.raster.sample_bounds).intersect(limits);
        if !bounds.is_empty() {
            self.bin(header, polygon, bounds, basis);
        }
    }

    fn bin(&mut self, header: &Header, polygon: Polygon, bounds: Rect, basis: [Corner; 3]) {
        let primitive = Gradients::new(basis).complete(header.primitive, header.depth_bias);
        let layer = if primitive.layer < self.target.layers {
            primitive.layer
        } else {
            0
        };
        let item = Item {
            primitive,
            outline: Outline::Polygon(polygon),
            bounds,
            draw: self.draw,
        };
        self.bins.add_item(layer + self.view, item);
    }
}
