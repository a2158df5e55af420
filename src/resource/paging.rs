//! The tiled layout of a sparse image that may be partly resident.
//!
//! Each 64 KiB page, a sparse block in Vulkan's words, holds a box of texel blocks as packed rows
//! and slices, or samples in place of slices.
//! Pages follow each other in x, then y, then z. Each mip level takes whole pages, so a
//! small one wastes the rest of its page.

use super::{PAGE_BYTES, Surface};
use std::array::from_fn;
use std::ops::Range;

#[derive(Clone, Copy, Debug)]
pub struct Paging {
    /// The extent of a page, in texel blocks.
    pub shape: [u32; 3],
    /// Where the surface starts, in texel blocks from the first page of its bytes.
    pub origin: [u32; 3],
}

/// The extent of a page in texel blocks of so many `bytes`, a power of two.
///
/// These are the "Standard Sparse Image Block Shapes": the bits of a block's index are dealt out to
/// the axes in turn, starting with x. Those of a sample's index are taken back in the same order.
pub fn page_shape(bytes: u32, is_3d: bool, samples: u32) -> [u32; 3] {
    let bits = PAGE_BYTES.ilog2() - bytes.ilog2();
    let axis_bits = if is_3d {
        [bits.div_ceil(3), (bits + 1) / 3, bits / 3]
    } else {
        let sample_bits = samples.ilog2();
        [
            bits.div_ceil(2) - sample_bits.div_ceil(2),
            bits / 2 - sample_bits / 2,
            0,
        ]
    };
    axis_bits.map(|bits| 1 << bits)
}

impl Paging {
    /// The pages along one axis that a surface of this extent touches.
    fn page_range(&self, extent: [u32; 3], axis: usize) -> Range<u32> {
        if extent[axis] == 0 {
            return 0..0;
        }
        let start = self.origin[axis];
        let end = start + extent[axis];
        start / self.shape[axis]..end.div_ceil(self.shape[axis])
    }

    /// The coordinates of each page that a surface of this extent touches, in memory order.
    fn pages(self, extent: [u32; 3]) -> impl Iterator<Item = [u32; 3]> {
        self.page_range(extent, 2).flat_map(move |z| {
            self.page_range(extent, 1)
                .flat_map(move |y| self.page_range(extent, 0).map(move |x| [x, y, z]))
        })
    }
}

impl<'a> Surface<'a> {
    /// The surface as linear regions, each with its origin in the surface.
    /// A paged surface has one for each page that it touches, and any other is one region.
    pub fn pieces(&self) -> impl Iterator<Item = ([u32; 3], Self)> + use<'a> {
        let whole = *self;
        let if_linear = self.paging.is_none().then_some(([0; 3], whole));
        let if_paged = self.paging.into_iter().flat_map(move |paging| {
            paging
                .pages(whole.extent)
                .map(move |page| whole.region_in_page(paging, page))
        });
        if_linear.into_iter().chain(if_paged)
    }

    /// Those of [`Surface::pieces`] that may be written: all but the unbound pages of an image.
    pub fn resident_pieces(&self) -> impl Iterator<Item = ([u32; 3], Self)> + use<'a> {
        let is_linear = self.paging.is_none();
        self.pieces()
            .filter(move |(_, piece)| is_linear || !piece.bytes.starts_in_unbound_page())
    }

    /// The same texels as a linear surface. If it is paged, they must lie within one page.
    #[inline]
    pub fn in_one_page(self) -> Self {
        let Some(paging) = self.paging else {
            return self;
        };
        let page = from_fn(|axis| paging.origin[axis] / paging.shape[axis]);
        let (_, region) = self.region_in_page(paging, page);
        region
    }

    /// The part of the surface that lies in one page, and its origin in the surface.
    fn region_in_page(&self, paging: Paging, page: [u32; 3]) -> ([u32; 3], Self) {
        let Paging { shape, origin } = paging;
        let pitches = [PAGE_BYTES as usize, self.row_pitch, self.slice_pitch];
        let offset: usize = (0..3).map(|axis| page[axis] as usize * pitches[axis]).sum();
        let page_bytes = self.bytes.clamped(offset as u64, PAGE_BYTES);
        let whole_page = Surface {
            samples: self.samples,
            sample_pitch: self.sample_pitch,
            ..Surface::packed(page_bytes, self.format, shape, shape[0], shape[1])
        };

        let start: [u32; 3] = from_fn(|axis| (page[axis] * shape[axis]).max(origin[axis]));
        let in_page = from_fn(|axis| start[axis] % shape[axis]);
        let in_surface: [u32; 3] = from_fn(|axis| start[axis] - origin[axis]);
        let remaining = from_fn(|axis| self.extent[axis] - in_surface[axis]);
        (in_surface, whole_page.window(in_page, remaining))
    }
}
