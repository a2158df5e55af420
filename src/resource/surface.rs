//! A surface: a 3D array of texel blocks in memory, with its pitches.
//!
//! It is one mip level of an image, a window of that, or the image that a copy sees in a buffer.

use super::{Bytes, Paging};
use crate::format::Format;
use std::sync::Arc;

#[derive(Clone, Copy, Debug)]
pub struct Surface<'a> {
    pub bytes: Bytes<'a>,
    pub format: Format,
    /// In blocks. The third number counts slices: of a 3D image, or the layers of any other.
    pub extent: [u32; 3],
    pub samples: u32,
    pub row_pitch: usize,
    pub sample_pitch: usize,
    pub slice_pitch: usize,
    /// If set, the surface is tiled: the pitches of rows and slices lead from page to page, and rows
    /// can be reached only through [`Surface::pieces`].
    pub paging: Option<Paging>,
}

impl<'a> Surface<'a> {
    /// A single-sampled surface with `row_blocks` from one row to the next, and `slice_rows` from
    /// slice to slice.
    pub fn packed(
        bytes: Bytes<'a>,
        format: Format,
        extent: [u32; 3],
        row_blocks: u32,
        slice_rows: u32,
    ) -> Self {
        let row_pitch = row_blocks as usize * format.bytes as usize;
        let slice_pitch = row_pitch * slice_rows as usize;
        Surface {
            bytes,
            format,
            extent,
            samples: 1,
            row_pitch,
            sample_pitch: slice_pitch,
            slice_pitch,
            paging: None,
        }
    }

    /// The same layout over other bytes.
    pub fn with_bytes<'b>(&self, bytes: Bytes<'b>) -> Surface<'b> {
        Surface {
            bytes,
            format: self.format,
            extent: self.extent,
            samples: self.samples,
            row_pitch: self.row_pitch,
            sample_pitch: self.sample_pitch,
            slice_pitch: self.slice_pitch,
            paging: self.paging,
        }
    }

    /// The part of a box of blocks that lies within the surface.
    pub fn window(&self, origin: [u32; 3], extent: [u32; 3]) -> Self {
        let extent =
            [0, 1, 2].map(|axis| extent[axis].min(self.extent[axis].saturating_sub(origin[axis])));
        if let Some(paging) = self.paging {
            // The bytes skip whole slices of pages. The rest of the offset stays in the origin.
            let [x, y, z] = [0, 1, 2].map(|axis| paging.origin[axis].saturating_add(origin[axis]));
            let page_depth = paging.shape[2];
            let offset = u64::from(z / page_depth) * self.slice_pitch as u64;
            let origin = [x, y, z % page_depth];
            return Surface {
                bytes: self.bytes.clamped(offset, u64::MAX),
                extent,
                paging: Some(Paging { origin, ..paging }),
                ..*self
            };
        }
        let [x, y, z] = origin.map(|coordinate| coordinate as usize);
        let offset = x * self.format.bytes as usize + y * self.row_pitch + z * self.slice_pitch;
        Surface {
            bytes: self.bytes.clamped(offset as u64, u64::MAX),
            extent,
            ..*self
        }
    }

    pub fn row_bytes(&self) -> usize {
        self.extent[0] as usize * self.format.bytes as usize
    }

    /// The bytes from the start of its first row to the end of its last.
    /// That is of the first sample. It must not be paged.
    pub fn span_bytes(&self) -> u64 {
        if self.extent.contains(&0) {
            return 0;
        }
        let before_last =
            |count: u32, pitch: usize| u64::from(count - 1).saturating_mul(pitch as u64);
        let rows = before_last(self.extent[1], self.row_pitch) + self.row_bytes() as u64;
        before_last(self.extent[2], self.slice_pitch).saturating_add(rows)
    }

    #[inline]
    pub fn row(&self, y: u32, slice: u32, sample: u32) -> Bytes<'a> {
        let offset = y as usize * self.row_pitch
            + slice as usize * self.slice_pitch
            + sample as usize * self.sample_pitch;
        self.bytes.range(offset, self.row_bytes())
    }

    /// Visits every row, with the arguments of [`Surface::row`].
    #[inline(always)]
    pub fn for_each_row(&self, mut visit: impl FnMut(u32, u32, u32)) {
        let [width, height, slices] = self.extent;
        if width == 0 {
            return;
        }
        for z in 0..slices {
            for sample in 0..self.samples {
                for y in 0..height {
                    visit(y, z, sample);
                }
            }
        }
    }

    /// Copies the extent that both surfaces have. Their blocks must be of one size.
    pub fn copy_from(&self, source: &Surface) {
        for (origin, source) in source.window([0; 3], self.extent).pieces() {
            for (origin, target) in self.window(origin, source.extent).resident_pieces() {
                let source = source.window(origin, target.extent);
                source.for_each_row(|y, z, sample| {
                    target.row(y, z, sample).copy_from(source.row(y, z, sample))
                });
            }
        }
    }
}

/// A surface that keeps its memory alive, for commands that outlive the call which recorded them.
#[derive(Clone)]
pub struct OwnedSurface {
    /// Valid while `_memory` lives. It never leaves with this lifetime.
    surface: Surface<'static>,
    _memory: Option<Arc<dyn Send + Sync>>,
}

impl OwnedSurface {
    /// `None` unless the surface lies within the bytes of the owner.
    pub(super) fn within<T: Send + Sync + 'static>(
        owner: Arc<T>,
        bytes_of: fn(&T) -> Bytes<'_>,
        surface: Surface,
    ) -> Option<Self> {
        if !bytes_of(&owner).span().contains(surface.bytes.span()) {
            return None;
        }
        // SAFETY: these are the owner's bytes, and it is kept beside them.
        let bytes = unsafe { surface.bytes.assume_alive() };
        Some(OwnedSurface {
            surface: surface.with_bytes(bytes),
            _memory: Some(owner),
        })
    }

    /// The same layout over no memory, so that any access panics.
    pub(super) fn without_memory(surface: Surface) -> Self {
        OwnedSurface {
            surface: surface.with_bytes(Bytes::default()),
            _memory: None,
        }
    }

    #[inline]
    pub fn get(&self) -> &Surface<'_> {
        &self.surface
    }
}
