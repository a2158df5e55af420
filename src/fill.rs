//! Sets every texel of a surface to one value, with the widest stores that the back end has.
//! Clear commands and tiles both use it.

use crate::codegen::Backend;
use crate::resource::Surface;
use crate::simd::{Vectorized, Vectors, vectorize};

const LINE_BYTES: usize = 64;

/// For a surface that is not paged.
struct FillByLines<'a> {
    surface: &'a Surface<'a>,
    /// Its size is a power of two, so a cache line holds whole texels.
    texel: &'a [u8],
}

impl Vectorized for FillByLines<'_> {
    #[inline(always)]
    fn run(self, _: impl Vectors) {
        let FillByLines { surface, texel } = self;
        let line: [u8; LINE_BYTES] = std::array::from_fn(|byte| texel[byte & (texel.len() - 1)]);
        surface.for_each_row(
            #[inline(always)]
            |y, z, sample| {
                // SAFETY: the slice ends with this row. As with any write through `Bytes`, the
                // threads of a command are given disjoint parts.
                let row = unsafe { surface.row(y, z, sample).as_mut_slice() };
                let (lines, rest) = row.as_chunks_mut();
                lines.fill(line);
                if !rest.is_empty() {
                    rest.copy_from_slice(&line[..rest.len()]);
                }
            },
        );
    }
}

/// For texels of any size: fills the first row, and copies it to the others.
fn fill_by_rows(surface: &Surface, texel: &[u8]) {
    let mut first_row = None;
    surface.for_each_row(|y, z, sample| {
        let row = surface.row(y, z, sample);
        if let Some(first_row) = first_row {
            row.copy_from(first_row);
        } else {
            row.fill(texel);
            first_row = Some(row);
        }
    });
}

/// `texel` starts with the bytes of one texel, or of one block of a compressed format.
pub fn fill(backend: Backend, surface: &Surface, texel: [u32; 4]) {
    let texel = &bytemuck::bytes_of(&texel)[..surface.format.bytes as usize];
    for (_, part) in surface.resident_pieces() {
        if texel.len().is_power_of_two() {
            vectorize(
                backend,
                FillByLines {
                    surface: &part,
                    texel,
                },
            );
        } else {
            fill_by_rows(&part, texel);
        }
    }
}
