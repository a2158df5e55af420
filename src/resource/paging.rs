//! The layout of an image that may be partly resident.
//! Each page holds a box of texel blocks, of Vulkan's standard shape, as packed rows and slices.
//! A level is whole pages, in rows and then in slabs; a small one wastes the rest.

use super::{PAGE_BYTES, Surface};

#[derive(Clone, Copy, Debug)]
pub struct Paging {
    /// The blocks of a page.
    pub shape: [u32; 3],
    /// Where a surface starts, from the start of its bytes.
    pub origin: [u32; 3],
}

/// The blocks of a page, each of which has `bytes`, a power of two.
pub fn page_shape(bytes: u32, is_3d: bool) -> [u32; 3] {
    let bits = PAGE_BYTES.ilog2() - bytes.ilog2();
    let shares = if is_3d {
        [bits.div_ceil(3), (bits + 1) / 3, bits / 3]
    } else {
        [bits.div_ceil(2), bits / 2, 0]
    };
    shares.map(|bits| 1 << bits)
}

impl<'a> Surface<'a> {
    /// The parts of a surface that have plain rows, each with its origin in the surface.
    /// Only a paged one has several.
    pub fn pieces(&self) -> impl Iterator<Item = ([u32; 3], Self)> + use<'a> {
        let whole = *self;
        let paged = self.paging.into_iter().flat_map(move |paging| {
            let [columns, rows, slabs] =
                [0, 1, 2].map(|axis| match (paging.origin[axis], whole.extent[axis]) {
                    (_, 0) => 0..0,
                    (start, size) => {
                        start / paging.shape[axis]..(start + size).div_ceil(paging.shape[axis])
                    }
                });
            let lines = slabs.flat_map(move |z| rows.clone().map(move |y| (y, z)));
            lines.flat_map(move |(y, z)| {
                columns.clone().map(move |x| whole.piece(paging, [x, y, z]))
            })
        });
        self.paging
            .is_none()
            .then_some(([0; 3], whole))
            .into_iter()
            .chain(paged)
    }

    /// With plain rows. The surface is not paged, or lies within one page.
    #[inline]
    pub fn in_one_page(self) -> Self {
        self.paging.map_or(self, |paging| {
            self.piece(
                paging,
                [0, 1, 2].map(|axis| paging.origin[axis] / paging.shape[axis]),
            )
            .1
        })
    }

    fn piece(&self, Paging { shape, origin }: Paging, page: [u32; 3]) -> ([u32; 3], Self) {
        let pitches = [PAGE_BYTES as usize, self.row_pitch, self.slice_pitch];
        let offset: usize = (0..3).map(|axis| page[axis] as usize * pitches[axis]).sum();
        let whole = Surface::packed(
            self.bytes.clamped(offset as u64, PAGE_BYTES),
            self.format,
            shape,
            shape[0],
            shape[1],
        );
        let start = [0, 1, 2].map(|axis| (page[axis] * shape[axis]).max(origin[axis]));
        let within = [0, 1, 2].map(|axis| start[axis] % shape[axis]);
        let place = [0, 1, 2].map(|axis| start[axis] - origin[axis]);
        (
            place,
            whole.window(
                within,
                [0, 1, 2].map(|axis| self.extent[axis] - place[axis]),
            ),
        )
    }
}
