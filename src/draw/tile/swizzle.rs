//! Swizzles texels between the linear rows of an image and the planes of a tile.
//!
//! Most go in strips of four blocks, which a few shuffles turn into four rows of 16 texels.
//! Those at the borders go one by one.

use super::masks::{BLOCK, BLOCK_PIXELS};
use super::planes::{PLANE_WORDS, word_of};
use crate::draw::screen::Rect;
use crate::resource::Surface;
use crate::simd::{Floats, Vectorized, Vectors};
use bytemuck::{cast, cast_slice_mut, pod_read_unaligned};
use scoria_base::fast_path::FastPath;

static STRIPS: FastPath = FastPath::new("swizzling in strips");

/// In texels.
const STRIP_WIDTH: u32 = 16;
const STRIP_HEIGHT: u32 = 4;
const STRIP_TEXELS: usize = (STRIP_WIDTH * STRIP_HEIGHT) as usize;

/// One word of each texel of a strip, by blocks or by rows.
type Strip = [[u32; STRIP_WIDTH as usize]; STRIP_HEIGHT as usize];

// In the shuffles below, each element is two texels side by side, which stay together.

#[inline(always)]
fn rows_of(vectors: impl Vectors, blocks: Strip) -> Strip {
    // From two blocks: their first row and then their second, or their third and their fourth.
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
    // From the upper and the lower rows of two blocks: the first block, or the second.
    const FIRST: [u64; 8] = [0, 4, 1, 5, 8, 12, 9, 13];
    const SECOND: [u64; 8] = [2, 6, 3, 7, 10, 14, 11, 15];
    let [first, second, third, fourth] = cast(rows);
    let [upper_left, upper_right] = exchange_halves(vectors, first, second);
    let [lower_left, lower_right] = exchange_halves(vectors, third, fourth);
    cast([
        vectors.pick(upper_left, lower_left, FIRST),
        vectors.pick(upper_left, lower_left, SECOND),
        vectors.pick(upper_right, lower_right, FIRST),
        vectors.pick(upper_right, lower_right, SECOND),
    ])
}

/// The low halves of both, and the high halves of both.
#[inline(always)]
fn exchange_halves(vectors: impl Vectors, a: [u64; 8], b: [u64; 8]) -> [[u64; 8]; 2] {
    [
        vectors.pick(a, b, [0, 1, 2, 3, 8, 9, 10, 11]),
        vectors.pick(a, b, [4, 5, 6, 7, 12, 13, 14, 15]),
    ]
}

/// A texel of less than four bytes lies in the low bytes of its word.
#[inline(always)]
fn move_word<const LOAD: bool>(word: &mut u32, bytes: &mut [u8]) {
    if LOAD {
        let mut padded = [0; 4];
        padded[..bytes.len()].copy_from_slice(bytes);
        *word = u32::from_le_bytes(padded);
    } else {
        bytes.copy_from_slice(&word.to_le_bytes()[..bytes.len()]);
    }
}

/// Moves two rows of a strip of eight-byte texels. `planes` start at their first quad.
///
/// Four texels of each row make two quads, and one shuffle gives a word of all eight.
#[inline(always)]
fn move_wide_rows<const LOAD: bool>(v: impl Vectors, rows: [&mut [u8]; 2], planes: &mut [u32]) {
    const QUADS_BYTES: usize = 32;
    const QUADS_WORDS: usize = 8;
    let [upper, lower] = rows;
    let (low_plane, high_plane) = planes.split_at_mut(PLANE_WORDS);
    for block in 0..STRIP_WIDTH as usize / BLOCK as usize {
        let upper = &mut upper[block * QUADS_BYTES..][..QUADS_BYTES];
        let lower = &mut lower[block * QUADS_BYTES..][..QUADS_BYTES];
        let low = cast_slice_mut(&mut low_plane[block * BLOCK_PIXELS..][..QUADS_WORDS]);
        let high = cast_slice_mut(&mut high_plane[block * BLOCK_PIXELS..][..QUADS_WORDS]);
        let (from, to) = if LOAD {
            ([upper, lower], [low, high])
        } else {
            ([low, high], [upper, lower])
        };
        let both = [
            v.floats(pod_read_unaligned(from[0])),
            v.floats(pod_read_unaligned(from[1])),
        ];
        let [first, second] = if LOAD {
            Floats::deinterleave(both)
        } else {
            Floats::interleave(both)
        };
        to[0].copy_from_slice(bytemuck::bytes_of(&first.to_array()));
        to[1].copy_from_slice(bytemuck::bytes_of(&second.to_array()));
    }
}

/// Into the planes if `LOAD`, and otherwise out of them.
pub struct Swizzle<'a, const LOAD: bool> {
    pub planes: &'a mut [u32],
    /// The part of the image that `rect` covers.
    pub window: &'a Surface<'a>,
    pub rect: Rect,
}

impl<const LOAD: bool> Swizzle<'_, LOAD> {
    /// `planes` start at the strip.
    #[inline(always)]
    fn strip<const BYTES: usize, const WORDS: usize>(
        vectors: impl Vectors,
        rows: [&mut [[u8; BYTES]; STRIP_WIDTH as usize]; STRIP_HEIGHT as usize],
        planes: &mut [u32],
    ) {
        if BYTES == 8 {
            let [a, b, c, d] = rows;
            let planes = &mut planes[..PLANE_WORDS + STRIP_TEXELS];
            move_wide_rows::<LOAD>(
                vectors,
                [a.as_flattened_mut(), b.as_flattened_mut()],
                planes,
            );
            let lower_quads = &mut planes[BLOCK_PIXELS / 2..];
            move_wide_rows::<LOAD>(
                vectors,
                [c.as_flattened_mut(), d.as_flattened_mut()],
                lower_quads,
            );
            return;
        }
        let mut words = [Strip::default(); WORDS];
        if !LOAD {
            for (word, strip) in words.iter_mut().enumerate() {
                let blocks = &planes[word * PLANE_WORDS..][..STRIP_TEXELS];
                *strip = rows_of(vectors, *bytemuck::from_bytes(bytemuck::cast_slice(blocks)));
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
                let blocks = &mut planes[word * PLANE_WORDS..][..STRIP_TEXELS];
                blocks.copy_from_slice(blocks_of(vectors, strip).as_flattened());
            }
        }
    }

    /// For texels of `BYTES`, which take `WORDS` planes.
    #[inline(always)]
    fn texels<const BYTES: usize, const WORDS: usize>(self, vectors: impl Vectors) {
        let Swizzle {
            planes,
            window,
            rect,
        } = self;
        let left = rect.min[0] as u32;
        let top = rect.min[1] as u32;
        // A window outside the image has no slice.
        let [width, height, slices] = window.extent;

        // The part that goes in strips, counted from the corner of the window. It starts with a
        // whole block.
        let first_x = left.next_multiple_of(4) - left;
        let first_y = top.next_multiple_of(4) - top;
        let strips_across = width.saturating_sub(first_x) / STRIP_WIDTH;
        let strips_down = if strips_across > 0 && STRIPS.take() {
            height.saturating_sub(first_y) / STRIP_HEIGHT
        } else {
            0
        };
        let columns = first_x..first_x + strips_across * STRIP_WIDTH;
        let rows = first_y..first_y + strips_down * STRIP_HEIGHT;

        let of_samples = planes.chunks_mut(WORDS * PLANE_WORDS);
        for (sample, planes) in (0..window.samples * slices).zip(of_samples) {
            let row = |y| {
                // SAFETY: the texels of a task belong to the thread that runs it.
                // The rows that are in use together are different ones.
                let row = unsafe { window.row(y, 0, sample).as_mut_slice() };
                row.as_chunks_mut::<BYTES>().0
            };
            for y in rows.clone().step_by(STRIP_HEIGHT as usize) {
                let cut = |down| {
                    row(y + down)[first_x as usize..]
                        .as_chunks_mut()
                        .0
                        .iter_mut()
                };
                let strips = cut(0).zip(cut(1)).zip(cut(2).zip(cut(3)));
                let starts = (word_of(left + first_x, top + y)..).step_by(STRIP_TEXELS);
                for (start, ((a, b), (c, d))) in starts.zip(strips) {
                    Self::strip::<BYTES, WORDS>(vectors, [a, b, c, d], &mut planes[start..]);
                }
            }
            for y in 0..height {
                let done = if rows.contains(&y) {
                    columns.clone()
                } else {
                    0..0
                };
                if done.len() == width as usize {
                    continue;
                }
                let row = row(y);
                for x in (0..done.start).chain(done.end..width) {
                    let in_plane = word_of(left + x, top + y);
                    for (word, bytes) in row[x as usize].chunks_exact_mut(BYTES / WORDS).enumerate()
                    {
                        move_word::<LOAD>(&mut planes[word * PLANE_WORDS + in_plane], bytes);
                    }
                }
            }
        }
    }
}

impl<const LOAD: bool> Vectorized for Swizzle<'_, LOAD> {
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
