//! Whether a draw may have fragments of several pixels, and how each gets its size.

use crate::draw::state::shading_rate::{Rate, ShadingRate};
use crate::routine::abi::{Primitive, slot};
use crate::shader::Interface;

/// Where a primitive's own rate lies, in bytes.
#[derive(Clone, Copy)]
enum PrimitiveRate {
    /// In the record of its provoking vertex.
    OfVertex(u32),
    /// In its own record, as part of a mesh.
    OfPrimitive(u32),
}

pub struct CoarseShading {
    state: ShadingRate,
    samples: u32,
    primitive_rate: Option<PrimitiveRate>,
}

impl CoarseShading {
    /// `None` if every fragment is sure to be one pixel.
    /// `producer` is the last stage before the rasterizer.
    pub fn new(
        state: ShadingRate,
        samples: u32,
        producer: &Interface,
        has_attachment: bool,
    ) -> Option<Self> {
        let of_primitive = producer.primitive_layout.offset(slot::SHADING_RATE);
        let of_vertex = producer.vertex_layout.offset(slot::SHADING_RATE);
        let primitive_rate = of_primitive
            .map(PrimitiveRate::OfPrimitive)
            .or(of_vertex.map(PrimitiveRate::OfVertex));
        let has_one_rate =
            state == ShadingRate::default() || (primitive_rate.is_none() && !has_attachment);
        let may_be_coarse = !has_one_rate
            || state.combine(Rate::ONE_PIXEL, Rate::ONE_PIXEL, samples) != Rate::ONE_PIXEL;
        may_be_coarse.then_some(CoarseShading {
            state,
            samples,
            primitive_rate,
        })
    }

    /// # Safety
    /// The primitive must be of this draw, and its records alive.
    pub unsafe fn rate_of(&self, primitive: &Primitive) -> Rate {
        let offset = match self.primitive_rate {
            None => return Rate::ONE_PIXEL,
            Some(PrimitiveRate::OfVertex(offset)) => offset,
            Some(PrimitiveRate::OfPrimitive(offset)) => primitive.own_record + offset,
        };
        let address = primitive.vertices[0] + u64::from(offset);
        // SAFETY: the offset is of a slot in the layout of those records.
        Rate::decode(unsafe { std::ptr::with_exposed_provenance::<u32>(address as usize).read() })
    }

    pub fn final_rate(&self, primitive: Rate, attachment: Rate) -> Rate {
        self.state.combine(primitive, attachment, self.samples)
    }
}
