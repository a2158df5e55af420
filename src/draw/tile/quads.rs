//! Sixteen quads at a time, one in each lane, and the list that collects them for a fragment
//! kernel.

use crate::routine::abi::{QUAD_LIST_LENGTH, QuadList, SAMPLES_IN_WORD};
use crate::simd::{Vectors, Words};

/// The pixel at which each quad starts, from the first: `x` in the low half, and `y` in the high
/// one.
pub type Arrangement = [u32; 16];

const fn arrange(blocks_across: u32) -> Arrangement {
    let (mut pixels, mut quad) = ([0; 16], 0);
    while quad < 16 {
        let (x, y) = (
            quad / 4 % blocks_across * 4 + quad % 2 * 2,
            quad / 4 / blocks_across * 4 + (quad & 2),
        );
        pixels[quad as usize] = x | y << 16;
        quad += 1;
    }
    pixels
}

/// Four blocks: two by two, or side by side.
pub const SQUARE: Arrangement = arrange(2);
pub const ROW: Arrangement = arrange(4);

/// Quads of one primitive.
#[derive(Clone, Copy)]
pub struct Quads<V: Vectors> {
    /// As in [`QuadList`].
    pub pixels: V::Words,
    pub coverage: [V::Words; 2],
}

impl<V: Vectors> Quads<V> {
    /// They cover nothing yet.
    #[inline(always)]
    pub fn new(v: V, [x, y]: [i32; 2], arrangement: Arrangement) -> Self {
        Quads {
            pixels: v.word((x + (y << 16)) as u32) + v.words(arrangement),
            coverage: [v.word(0); 2],
        }
    }

    /// `pixels` has four bits for each quad.
    #[inline(always)]
    pub fn cover(&mut self, v: V, sample: usize, pixels: V::Words) {
        let word = &mut self.coverage[sample / SAMPLES_IN_WORD];
        *word = *word | pixels << v.word((sample % SAMPLES_IN_WORD * 4) as u32);
    }

    /// The columns and the rows of the quads' first pixels.
    #[inline(always)]
    pub fn position(&self, v: V) -> [V::Words; 2] {
        [self.pixels & v.word(0xffff), self.pixels >> v.word(16)]
    }
}

/// Four bits for each quad, from sixteen for each block.
#[inline(always)]
pub fn quads_of<V: Vectors>(v: V, blocks: u64) -> V::Words {
    const FIRST: [u32; 16] = [15, 15, 15, 15, 15, 15, 15, 15, 0, 0, 0, 0, 0, 0, 0, 0];
    let shifts = v.words([0, 4, 8, 12, 16, 20, 24, 28, 0, 4, 8, 12, 16, 20, 24, 28]);
    let (first, second) = (
        v.word(blocks as u32) >> shifts,
        v.word((blocks >> 32) as u32) >> shifts,
    );
    first & v.words(FIRST) | second & (v.words(FIRST) ^ v.word(15))
}

/// A list has room for more while it holds fewer than this.
pub const FULL: usize = QUAD_LIST_LENGTH - 48;

/// Fills a [`QuadList`] with quads of at most `N` samples.
pub struct Collector<'a, const N: usize> {
    pub list: &'a mut QuadList,
    pub count: usize,
    /// Whether the kernel may take two batches at a time.
    pub is_paired: bool,
}

#[inline(always)]
fn window(column: &mut [u32; QUAD_LIST_LENGTH], first: usize) -> &mut [u32; 16] {
    column[first..]
        .first_chunk_mut()
        .expect("a list is emptied when it is full")
}

impl<const N: usize> Collector<'_, N> {
    const WORDS: usize = N.div_ceil(SAMPLES_IN_WORD);

    /// Appends those that cover something. `primitive` is as in [`QuadList`].
    #[inline(always)]
    pub fn add<V: Vectors>(&mut self, primitive: u16, Quads { pixels, coverage }: Quads<V>) {
        let covering = (coverage[0] | coverage[1]).not_zero();
        *window(&mut self.list.offsets, self.count) = [u32::from(primitive) << 16; 16];
        pixels.compress_into(covering, window(&mut self.list.pixels, self.count));
        for (word, column) in coverage.iter().zip(&mut self.list.coverage[..Self::WORDS]) {
            word.compress_into(covering, window(column, self.count));
        }
        self.count += covering.count_ones() as usize;
    }

    /// Works out where the quads lie in a plane, and lets quads that cover nothing follow them.
    #[inline(always)]
    pub fn finish(&mut self) {
        for first in (0..self.count).step_by(16) {
            let pixels = *window(&mut self.list.pixels, first);
            // Bits 1 to 5 of each coordinate go to their places in the offset of a word; see
            // `word_of`.
            for (offset, pixel) in window(&mut self.list.offsets, first).iter_mut().zip(pixels) {
                *offset |= (pixel & 2) << 3
                    | (pixel & 0x3c) << 4
                    | pixel >> 12 & 0x20
                    | pixel >> 8 & 0x3c00;
            }
        }
        *window(&mut self.list.offsets, self.count) = [0; 16];
        for column in &mut self.list.coverage[..Self::WORDS] {
            (
                *window(column, self.count),
                *window(column, self.count + 16),
            ) = ([0; 16], [0; 16]);
        }
    }

    /// The lanes of a batch read the tile together, so none may need what another is about to
    /// write. Gives the first quad that would, if batches began at `start`, or else the count.
    /// The list must be finished.
    #[inline(always)]
    pub fn first_conflict<V: Vectors>(&mut self, v: V, start: usize) -> usize {
        if self.is_paired {
            self.first_conflict_among::<8, V>(v, start)
        } else {
            self.first_conflict_among::<4, V>(v, start)
        }
    }

    #[inline(always)]
    fn first_conflict_among<const TOGETHER: usize, V: Vectors>(
        &mut self,
        v: V,
        start: usize,
    ) -> usize {
        for first in (start..self.count).step_by(16) {
            let mut conflicts = 0;
            for distance in 1..TOGETHER {
                // The quads that have another of their batch at this distance.
                let in_one_batch =
                    (0xffff / ((1 << TOGETHER) - 1) * ((1 << (TOGETHER - distance)) - 1)) as u16;
                let (list, mut shared) = (&mut *self.list, v.word(0));
                for column in &mut list.coverage[..Self::WORDS] {
                    shared = shared
                        | v.words(*window(column, first))
                            & v.words(*window(column, first + distance));
                }
                let apart = v.words(*window(&mut list.pixels, first))
                    ^ v.words(*window(&mut list.pixels, first + distance));
                conflicts |= (shared.not_zero() & !apart.not_zero() & in_one_batch) << distance;
            }
            if conflicts != 0 {
                return first + conflicts.trailing_zeros() as usize;
            }
        }
        self.count
    }

    /// Runs `work` while the quads from `end` to the end of a pair of batches cover nothing.
    #[inline(always)]
    pub fn cut_at(&mut self, end: usize, work: impl FnOnce(&QuadList)) {
        let mut hidden = [[0; 7]; 2];
        let mut swap = |list: &mut QuadList| {
            for (column, hidden) in list.coverage[..Self::WORDS].iter_mut().zip(&mut hidden) {
                column[end..][..7].swap_with_slice(hidden);
            }
        };
        swap(self.list);
        work(self.list);
        swap(self.list);
    }
}
