//! Images that may be partly resident: where their texels lie, and whether those are bound.

use super::address::Level;
use super::{ImageAccess, Inputs, Kind};
use crate::ir::{Access, Space, Type, Val};
use crate::resource::{
    ImageDescriptor, PAGE_BYTES, Reduction, SamplerKey, Swizzle, ViewKey, ViewLayout, page_shape,
};
use crate::routine::texel::Color;
use std::mem::offset_of;

const PAGE_BITS: u32 = PAGE_BYTES.ilog2();

impl<'b> ImageAccess<'b> {
    /// The byte offset of a texel within a level of a paged image.
    pub(super) fn paged_offset(&self, level: &Level<'b>, [x, y, z]: [Val<'b>; 3]) -> Val<'b> {
        let (bytes, is_3d) = (
            self.view_key.format.bytes,
            self.view_key.layout == ViewLayout::Pages3d,
        );
        let shape = page_shape(bytes, is_3d);
        let z = if is_3d {
            z + self
                .view
                .field(Type::I32, offset_of!(ImageDescriptor, first_slice))
        } else {
            z
        };
        let pages = |axis: usize| (level.size[axis] + (shape[axis] - 1)).div_unsigned(shape[axis]);
        let page = (z.div_unsigned(shape[2]) * pages(1) + y.div_unsigned(shape[1])) * pages(0)
            + x.div_unsigned(shape[0]);
        let within = (z.rem_unsigned(shape[2]) * shape[1] + y.rem_unsigned(shape[1])) * shape[0]
            + x.rem_unsigned(shape[0]);
        (page << PAGE_BITS) + within * bytes
    }

    /// Whether the texel at `offset` exists and lies in a page that is not bound.
    pub(super) fn is_missing(&self, offset: Val<'b>, exists: Val<'b>) -> Val<'b> {
        let first_page = self
            .view
            .field(Type::I32, offset_of!(ImageDescriptor, first_page));
        let in_page = self.base().low().bit_field(0, PAGE_BITS);
        let residency =
            self.base() - in_page.zero_extend() - ((first_page + 1).zero_extend() << PAGE_BITS);
        let byte = Access {
            space: Space::ReadOnly,
            bytes: 1,
            displacement: 0,
        };
        exists
            & residency
                .gather(
                    Type::I32,
                    byte,
                    first_page + ((in_page + offset) >> PAGE_BITS),
                    exists,
                )
                .eq(0)
    }

    /// Goes the way of the operation that is asked about.
    /// When sampling, a missing texel reads as one and any other as zero, and the greatest of those
    /// with any weight is kept.
    pub(super) fn residency(&self, inputs: &Inputs<'b>) -> Color<'b> {
        if !self.view_key.layout.is_sparse() {
            return [self.b().u32(0); 4];
        }
        if self.op.kind == Kind::TexelResidency {
            let (offset, exists) = self.find_texel(inputs);
            return [self.is_missing(offset, exists).as_bit(); 4];
        }
        let view_key = ViewKey {
            swizzle: Swizzle::IDENTITY,
            ..self.view_key
        };
        ImageAccess {
            view_key,
            sampler_key: SamplerKey {
                reduction: Reduction::Max,
                ..self.sampler_key
            },
            ..*self
        }
        .sample(inputs)
    }
}
