//! Moves texels between the rows of an image and the planes of a tile.
//!
//! Most go in strips of four blocks, which a few shuffles turn into four rows of 16 texels.

use super::planes::{PLANE_WORDS, word_of};
use crate::draw::Rect;
use crate::resource::Surface;
use crate::simd::{Vectorized, Vectors};
use bytemuck::cast;

/// One word of each texel of a strip, by blocks or by rows.
type Strip = [[u32; 16]; 4];

#[inline(always)]
fn rows_of(vectors: impl Vectors, blocks: Strip) -> Strip {
    // Each of these numbers stands for two texels side by side.
    const UPPER: [u64; 8] = [0, 2, 8, 10, 1, 3, 9, 11];
    const LOWER: [u64; 8] = [4, 6, 12, 14, 5, 7, 13, 15];
    let [a, b, c, d] = cast(blocks);
    let [first, second] = exchange_halves(
        vectors,
        vectors.pick(a, b, UPPER),
        vectors.pick(c, d, UPPER),
    );
    let [third, fourth] = exchange_halves(
        vectors,
        vectors.pick(a, b, LOWER),
        vectors.pick(c, d, LOWER),
    );
    cast([first, second, third, fourth])
}

#[inline(always)]
fn blocks_of(vectors: impl Vectors, rows: Strip) -> Strip {
    const EVEN: [u64; 8] = [0, 4, 1, 5, 8, 12, 9, 13];
    const ODD: [u64; 8] = [2, 6, 3, 7, 10, 14, 11, 15];
    let [first, second, third, fourth] = cast(rows);
    let ([a, c], [b, d]) = (
        exchange_halves(vectors, first, second),
        exchange_halves(vectors, third, fourth),
    );
    cast([
        vectors.pick(a, b, EVEN),
        vectors.pick(a, b, ODD),
        vectors.pick(c, d, EVEN),
        vectors.pick(c, d, ODD),
    ])
}

#[inline(always)]
fn exchange_halves(vectors: impl Vectors, a: [u64; 8], b: [u64; 8]) -> [[u64; 8]; 2] {
    [
        vectors.pick(a, b, [0, 1, 2, 3, 8, 9, 10, 11]),
        vectors.pick(a, b, [4, 5, 6, 7, 12, 13, 14, 15]),
    ]
}

#[inline(always)]
fn move_word<const LOAD: bool>(word: &mut u32, bytes: &mut [u8]) {
    let mut whole = if LOAD { [0; 4] } else { word.to_le_bytes() };
    if LOAD {
        whole[..bytes.len()].copy_from_slice(bytes);
        *word = u32::from_le_bytes(whole);
    } else {
        bytes.copy_from_slice(&whole[..bytes.len()]);
    }
}

/// Into the planes if `LOAD`, and otherwise out of them.
pub struct Moving<'a, const LOAD: bool> {
    pub planes: &'a mut [u32],
    /// The part of the image that `rect` covers.
    pub window: &'a Surface<'a>,
    pub rect: Rect,
}

impl<const LOAD: bool> Moving<'_, LOAD> {
    /// `rows` are the image's from the strip on, and `planes` likewise.
    #[inline(always)]
    fn strip<const BYTES: usize, const WORDS: usize>(
        vectors: impl Vectors,
        rows: [&mut [[u8; BYTES]; 16]; 4],
        planes: &mut [u32],
    ) {
        let mut words = [Strip::default(); WORDS];
        if !LOAD {
            for (word, strip) in words.iter_mut().enumerate() {
                *strip = rows_of(
                    vectors,
                    *bytemuck::from_bytes(bytemuck::cast_slice(
                        &planes[word * PLANE_WORDS..][..64],
                    )),
                );
            }
        }
        for (y, row) in rows.into_iter().enumerate() {
            for (x, texel) in row.iter_mut().enumerate() {
                for (strip, bytes) in words.iter_mut().zip(texel.chunks_exact_mut(BYTES / WORDS)) {
                    move_word::<LOAD>(&mut strip[y][x], bytes);
                }
            }
        }
        if LOAD {
            for (word, &strip) in words.iter().enumerate() {
                planes[word * PLANE_WORDS..][..64]
                    .copy_from_slice(blocks_of(vectors, strip).as_flattened());
            }
        }
    }

    #[inline(always)]
    fn texels<const BYTES: usize, const WORDS: usize>(self, vectors: impl Vectors) {
        let Moving {
            planes,
            window,
            rect,
        } = self;
        let ([left, top], [width, height, slices]) =
            (rect.min.map(|pixel| pixel as u32), window.extent);
        // Counted from the corner of the window.
        let [first_x, first_y] = [left, top].map(|start| start.next_multiple_of(4) - start);
        let columns = first_x..first_x + width.saturating_sub(first_x) / 16 * 16;
        let rows = first_y
            ..first_y
                + if columns.is_empty() {
                    0
                } else {
                    height.saturating_sub(first_y) & !3
                };
        for (sample, planes) in
            (0..window.samples * slices).zip(planes.chunks_mut(WORDS * PLANE_WORDS))
        {
            let row = |y| {
                // SAFETY: a tile's texels belong to the thread that draws it.
                // The rows that are in use together are different ones.
                let row = unsafe { window.row(y, 0, sample).as_mut_slice() };
                row.as_chunks_mut::<BYTES>().0
            };
            for y in rows.clone().step_by(4) {
                let strips = |down| {
                    row(y + down)[first_x as usize..]
                        .as_chunks_mut()
                        .0
                        .iter_mut()
                };
                let strips = strips(0).zip(strips(1)).zip(strips(2).zip(strips(3)));
                for (first, ((a, b), (c, d))) in
                    (word_of(left + first_x, top + y)..).step_by(64).zip(strips)
                {
                    Self::strip::<BYTES, WORDS>(vectors, [a, b, c, d], &mut planes[first..]);
                }
            }
            for y in (0..height).filter(|y| columns.len() < width as usize || !rows.contains(y)) {
                let (row, done) = (
                    row(y),
                    if rows.contains(&y) {
                        columns.clone()
                    } else {
                        0..0
                    },
                );
                for x in (0..done.start).chain(done.end..width) {
                    for (word, bytes) in row[x as usize].chunks_exact_mut(BYTES / WORDS).enumerate()
                    {
                        move_word::<LOAD>(
                            &mut planes[word * PLANE_WORDS + word_of(left + x, top + y)],
                            bytes,
                        );
                    }
                }
            }
        }
    }
}

impl<const LOAD: bool> Vectorized for Moving<'_, LOAD> {
    #[inline(always)]
    fn run(self, vectors: impl Vectors) {
        match self.window.format.bytes {
            1 => self.texels::<1, 1>(vectors),
            2 => self.texels::<2, 1>(vectors),
            4 => self.texels::<4, 1>(vectors),
            8 => self.texels::<8, 2>(vectors),
            12 => self.texels::<12, 3>(vectors),
            _ => self.texels::<16, 4>(vectors),
        }
    }
}
