//! Values that vary across a primitive: depth, barycentric weights and varyings.
//!
//! A [`Primitive`] holds plane equations for depth, for 1/w, and for the weights of its second and
//! third vertex divided by w. Perspective-correct interpolation multiplies those weights by w, and
//! applies them to the vertices' records. Varyings therefore need no setup of their own.

use super::abi::{FragmentConstants, Gradient, Primitive, VertexOrder, slot};
use super::fragments::{Addresses, Fragments, Packing, Position};
use crate::ir::{Type, Val};
use std::mem::offset_of;

impl<'b> Fragments<'b> {
    /// Consecutive floats of each fragment's [`Primitive`].
    fn primitive_floats<const N: usize>(&self, offset: usize) -> [Val<'b>; N] {
        std::array::from_fn(|index| self.primitive(Type::F32, offset + index * 4))
    }

    fn slot_offset(&self, slot: usize) -> Val<'b> {
        let entry = offset_of!(FragmentConstants, slot_offsets) + slot * 4;
        self.constants.field(Type::I32, entry)
    }

    /// A word from the record of one of the primitive's vertices. Vertex 0 is the provoking one.
    pub fn vertex_word(&self, vertex: usize, slot: usize, component: usize) -> Val<'b> {
        let offset = self.slot_offset(slot);
        let field = offset_of!(Primitive, vertices) + vertex * size_of::<u64>();
        let slot_of = |primitive: &Val<'b>| primitive.field(Type::I64, field).at(offset);
        let slots: Addresses = self.primitives.iter().map(slot_of).collect();
        self.word_by_quad(&slots, Type::F32, component * 4)
    }

    /// A word from the record of the primitive itself: a per-primitive output of a mesh shader.
    pub fn per_primitive_word(&self, slot: usize, component: usize) -> Val<'b> {
        let offset = self.slot_offset(slot);
        let slot_of = |primitive: &Val<'b>| {
            let first_vertex = primitive.field(Type::I64, offset_of!(Primitive, vertices));
            let to_record = primitive.field(Type::I32, offset_of!(Primitive, own_record));
            first_vertex.at(to_record + offset)
        };
        let slots: Addresses = self.primitives.iter().map(slot_of).collect();
        self.word_by_quad(&slots, Type::F32, component * 4)
    }

    /// Evaluates the [`Gradient`] that lies at `offset` in the primitive.
    pub fn evaluate(&self, offset: usize, at: Position<'b>) -> Val<'b> {
        let [x, y] = [0, 1].map(|axis| {
            let origin = self.primitive(Type::F32, offset_of!(Primitive, origin) + axis * 4);
            self.pixel[axis] + (at[axis] - origin)
        });
        let [at_origin, dx, dy] = self.gradient(offset);
        dx.fma(x, dy.fma(y, at_origin))
    }

    fn gradient(&self, offset: usize) -> [Val<'b>; 3] {
        let fields = [
            offset_of!(Gradient, at_origin),
            offset_of!(Gradient, dx),
            offset_of!(Gradient, dy),
        ];
        fields.map(|field| self.primitive(Type::F32, offset + field))
    }

    pub fn depth(&self, at: Position<'b>) -> Val<'b> {
        self.evaluate(offset_of!(Primitive, depth), at)
    }

    /// "Depth Clamping and Range Adjustment".
    pub fn clamp_depth(&self, depth: Val<'b>) -> Val<'b> {
        let [low, high] = self.primitive_floats(offset_of!(Primitive, depth_range));
        depth.clamp(low, high)
    }

    /// How much of each pixel a smooth line covers. The pixel is taken as a unit square that is
    /// aligned with the line, so the area is a product of two overlaps.
    pub fn line_coverage(&self) -> Val<'b> {
        let origin: [Val; 2] = self.primitive_floats(offset_of!(Primitive, origin));
        let [dx, dy] = self.primitive_floats(offset_of!(Primitive, line_span));
        let [x, y] = [0, 1].map(|axis| self.pixel[axis] + 0.5 - origin[axis]);
        let length = dx.fma(dx, dy * dy).sqrt();
        let width = self
            .constants
            .field(Type::F32, offset_of!(FragmentConstants, line_width));
        // Of a unit interval around `centre` with the interval from 0 to `end`.
        let overlap =
            |centre: Val<'b>, end| ((centre + 0.5).min(end) - (centre - 0.5).max(0)).clamp(0, 1);
        let along = overlap(x.fma(dx, y * dy) / length, length);
        let across = overlap(width.fma(0.5, x.fma(dy, -y * dx) / length), width);
        along * across
    }

    fn w(&self, at: Position<'b>) -> Val<'b> {
        self.b.f32(1.0) / self.evaluate(offset_of!(Primitive, inverse_w), at)
    }

    /// Computes w at the centres of the pixels once, for [`Fragments::weights`] to use.
    ///
    /// Every varying waits for that division. In the blocks of a primitive without perspective, one
    /// scalar division replaces it. The call must dominate every use of the weights.
    pub fn precompute_w(&mut self) {
        if self.packing() != Packing::Blocks {
            return;
        }
        let b = self.b;
        let [at_origin, dx, dy] = self.gradient(offset_of!(Primitive, inverse_w));
        let constant_w = b.f32(1.0) / at_origin;
        let has_perspective = dx.ne(0) | dy.ne(0);
        let [w] = b.choose(
            has_perspective,
            || [self.w([b.f32(0.5); 2])],
            || [constant_w],
        );
        self.w_at_centres = Some(w);
    }

    /// The barycentric weights of the second and the third vertex.
    pub fn weights(&self, at: Position<'b>, perspective: bool) -> [Val<'b>; 2] {
        let is_centre = at.iter().all(|axis| axis.is(self.b.f32(0.5)));
        let w = match self.w_at_centres {
            Some(w) if is_centre => w,
            _ => self.w(at),
        };
        let weight = |vertex: usize, gradient: usize| {
            let over_w = self.evaluate(gradient, at);
            if perspective {
                over_w * w
            } else {
                // The vertex's own w gives the weight that is linear on the screen.
                over_w * self.vertex_word(vertex, slot::POSITION, 3)
            }
        };
        [
            weight(1, offset_of!(Primitive, second)),
            weight(2, offset_of!(Primitive, third)),
        ]
    }

    pub fn interpolate(&self, slot: usize, component: usize, weights: [Val<'b>; 2]) -> Val<'b> {
        let [first, second, third] =
            [0, 1, 2].map(|vertex| self.vertex_word(vertex, slot, component));
        (third - first).fma(weights[1], (second - first).fma(weights[0], first))
    }

    /// A byte of the draw's [`VertexOrder`].
    fn vertex_order(&self, offset: usize) -> Val<'b> {
        self.constants
            .narrow_field(1, offset_of!(FragmentConstants, vertex_order) + offset)
    }

    /// One component of `BaryCoordKHR`, which numbers the vertices in the order of the API.
    pub fn barycentric(&self, vertex: u32, at: Position<'b>, perspective: bool) -> Val<'b> {
        let index = self.vertex_order(vertex as usize);
        let [second, third] = self.weights(at, perspective);
        let is_first = index.eq(0);
        let first = self.b.f32(1.0) - second - third;
        let weight = is_first.select(first, index.eq(1).select(second, third));
        // The gradients of a point hold its point coordinates instead.
        let is_point = self.vertex_order(offset_of!(VertexOrder, count)).eq(1);
        is_point.select(self.b.f32(if vertex == 0 { 1.0 } else { 0.0 }), weight)
    }

    /// A word of a `PerVertexKHR` input, whose vertices are numbered in the order of the API.
    /// The last vertex stands in for any after it.
    pub fn per_vertex_word(&self, vertex: Val<'b>, slot: usize, component: usize) -> Val<'b> {
        let pick = |index: Val<'b>, [a, b, c]: [Val<'b>; 3]| {
            index.eq(0).select(a, index.eq(1).select(b, c))
        };
        let last = self.vertex_order(offset_of!(VertexOrder, count)) - 1;
        let vertex = vertex.min_unsigned(last);
        let index = pick(vertex, [0, 1, 2].map(|given| self.vertex_order(given)));
        pick(
            index,
            [0, 1, 2].map(|index| self.vertex_word(index, slot, component)),
        )
    }
}
