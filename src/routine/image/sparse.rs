//! Sparse images: the offset of a texel in a paged image, and "Sparse Residency" queries.
//!
//! Each page of a paged image holds one box of the standard sparse block shape, in rows. Before the
//! first page of any sparse resource lies its residency table, with a byte for each page that is
//! zero while the page is unbound.

use super::address::Level;
use super::{ImageEmitter, Inputs, Kind};
use crate::ir::{Access, Space, Type, Val};
use crate::resource::{ImageDescriptor, PAGE_BYTES, Reduction, Swizzle, ViewLayout, page_shape};
use crate::routine::texel::Color;
use std::mem::offset_of;

const PAGE_BITS: u32 = PAGE_BYTES.ilog2();

impl<'b> ImageEmitter<'b> {
    /// The byte offset of a texel within a level of a paged image.
    pub(super) fn paged_offset(&self, level: &Level<'b>, [x, y, mut z]: [Val<'b>; 3]) -> Val<'b> {
        let texel_bytes = self.view_key.format.bytes;
        let is_3d = self.view_key.layout == ViewLayout::Pages3d;
        let samples = self.view_key.kind.samples();
        let [width, height, slices] = page_shape(texel_bytes, is_3d, samples);
        // A page holds all samples of its texels, which lie as slices would.
        let depth = slices * samples;
        if is_3d {
            z = z + self
                .view
                .field(Type::I32, offset_of!(ImageDescriptor, first_slice));
        }
        let page_count =
            |axis: usize, side: u32| (level.size[axis] + (side - 1)).div_unsigned(side);
        let row_of_pages = z.div_unsigned(depth) * page_count(1, height) + y.div_unsigned(height);
        let page = row_of_pages * page_count(0, width) + x.div_unsigned(width);
        let row_in_page = z.rem_unsigned(depth) * height + y.rem_unsigned(height);
        let texel_in_page = row_in_page * width + x.rem_unsigned(width);
        (page << PAGE_BITS) + texel_in_page * texel_bytes
    }

    /// Whether the texel at `offset` exists, and lies in a page that is not bound.
    pub(super) fn is_non_resident(&self, offset: Val<'b>, exists: Val<'b>) -> Val<'b> {
        let first_page = self
            .view
            .field(Type::I32, offset_of!(ImageDescriptor, first_page));
        let base_in_page = self.base().low().bit_field(0, PAGE_BITS);
        let page_start = self.base() - base_in_page.zero_extend();
        let table = page_start - ((first_page + 1).zero_extend() << PAGE_BITS);
        let page = first_page + ((base_in_page + offset) >> PAGE_BITS);
        let one_byte = Access {
            space: Space::ReadOnly,
            bytes: 1,
            displacement: 0,
        };
        exists & table.gather(Type::I32, one_byte, page, exists).eq(0)
    }

    /// Whether a write to the texel at `offset` takes effect. One to an unbound page does not.
    pub(super) fn is_writable(&self, offset: Val<'b>, exists: Val<'b>) -> Val<'b> {
        if self.view_key.layout.is_sparse() {
            exists & !self.is_non_resident(offset, exists)
        } else {
            exists
        }
    }

    /// Words that are all zero unless the operation needs a texel that is not resident.
    ///
    /// It takes the same way as the operation itself. A non-resident texel reads as one and any
    /// other as zero, and a reduction to the maximum then covers every texel that has weight.
    pub(super) fn residency(&self, inputs: &Inputs<'b>) -> Color<'b> {
        if !self.view_key.layout.is_sparse() {
            return [self.b().u32(0); 4];
        }
        if self.op.kind == Kind::TexelResidency {
            let texel = self.find_texel(inputs);
            return [self.is_non_resident(texel.offset, texel.is_inside).as_bit(); 4];
        }
        let mut query = *self;
        query.view_key.swizzle = Swizzle::IDENTITY;
        query.sampler_key.reduction = Reduction::Max;
        query.sample(inputs)
    }
}
