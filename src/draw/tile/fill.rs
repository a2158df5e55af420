//! Sets every texel of a surface to one value, with the widest stores that the back end has.

use crate::codegen::Backend;
use crate::resource::Surface;
use crate::simd::{Vectorized, Vectors, vectorize};

const LINE_BYTES: usize = 64;

/// For texels whose size is a power of two, of a surface that is not paged.
struct Filling<'a>(&'a Surface<'a>, &'a [u8]);

impl Vectorized for Filling<'_> {
    #[inline(always)]
    fn run(self, _: impl Vectors) {
        let Filling(surface, texel) = self;
        let line: [u8; LINE_BYTES] = std::array::from_fn(|byte| texel[byte & (texel.len() - 1)]);
        surface.for_each_row(
            #[inline(always)]
            |y, z, sample| {
                // SAFETY: the slice ends with this row, which no other thread is given.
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

/// `texel` starts with the bytes of one block.
pub fn fill(backend: Backend, surface: &Surface, texel: [u32; 4]) {
    let texel = &bytemuck::bytes_of(&texel)[..surface.format.bytes as usize];
    for (_, piece) in surface.pieces() {
        if texel.len().is_power_of_two() {
            vectorize(backend, Filling(&piece, texel));
            continue;
        }
        let mut first = None;
        piece.for_each_row(|y, z, sample| match (piece.row(y, z, sample), first) {
            (row, Some(first)) => row.copy_from(first),
            (row, None) => first.insert(row).fill(texel),
        });
    }
}
