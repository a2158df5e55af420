//! Sixteen quads at a time, one in each lane, and the list that packs them for a fragment kernel.
//!
//! The list is filled by stream compaction, so quads of different small primitives share batches.

use super::masks::QUAD_MASK;
use crate::routine::abi::{QUAD_LIST_LENGTH, QuadList, SAMPLES_IN_WORD};
use crate::simd::{Vectors, Words};

const LANES: usize = 16;

/// The quads that a kernel shades at a time. One that pairs its batches takes twice as many.
pub const BATCH_QUADS: usize = 4;
const PAIR_QUADS: usize = 2 * BATCH_QUADS;
/// Those of the largest subgroup.
const MOST_QUADS: usize = 4 * BATCH_QUADS;

/// The pixel at which each quad of a square starts, from the first: `x` in the low half, and `y` in
/// the high one.
const IN_SQUARE: [u32; LANES] = {
    let mut pixels = [0; LANES];
    let mut lane = 0;
    while lane < LANES as u32 {
        let (block, quad) = (lane / 4, lane % 4);
        let x = block % 2 * 4 + quad % 2 * 2;
        let y = block / 2 * 4 + quad / 2 * 2;
        pixels[lane as usize] = x | y << 16;
        lane += 1;
    }
    pixels
};

/// Quads of one primitive.
#[derive(Clone, Copy)]
pub struct Quads<V: Vectors> {
    /// As in [`QuadList`].
    pub pixels: V::Words,
    pub coverage: [V::Words; 2],
}

impl<V: Vectors> Quads<V> {
    /// Those of the square at this pixel. They cover nothing yet.
    #[inline(always)]
    pub fn new(v: V, [x, y]: [i32; 2]) -> Self {
        Quads {
            pixels: v.word((x + (y << 16)) as u32) + v.words(IN_SQUARE),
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

/// Spreads the masks of four blocks over the lanes, four bits to each.
#[inline(always)]
pub fn quads_of<V: Vectors>(v: V, blocks: u64) -> V::Words {
    const FIRST_HALF: [u32; LANES] = [15, 15, 15, 15, 15, 15, 15, 15, 0, 0, 0, 0, 0, 0, 0, 0];
    let shifts = v.words([0, 4, 8, 12, 16, 20, 24, 28, 0, 4, 8, 12, 16, 20, 24, 28]);
    let low = v.word(blocks as u32) >> shifts;
    let high = v.word((blocks >> 32) as u32) >> shifts;
    let second_half = v.words(FIRST_HALF) ^ v.word(QUAD_MASK);
    low & v.words(FIRST_HALF) | high & second_half
}

/// A list must be shaded once it holds so many. That leaves room for one more vector of quads, and
/// for the two vectors of padding that [`Collector::finish`] writes.
pub const FULL: usize = QUAD_LIST_LENGTH - 3 * LANES;

/// Fills a [`QuadList`] with quads of at most `N` samples.
pub struct Collector<'a, const N: usize> {
    pub list: &'a mut QuadList,
    pub count: usize,
    /// The most fragments that the kernel takes at a time.
    pub kernel_lanes: u32,
}

#[inline(always)]
fn vector_at(column: &mut [u32; QUAD_LIST_LENGTH], first: usize) -> &mut [u32; LANES] {
    column[first..]
        .first_chunk_mut()
        .expect("a list is emptied when it is full")
}

/// The offsets in bytes of quads within a plane, from their pixels as [`IN_SQUARE`] packs them.
/// This is `4 * word_of(x, y)` from [`super::planes`].
#[inline(always)]
fn plane_offsets<V: Vectors>(v: V, pixels: V::Words) -> V::Words {
    let quad_column = (pixels & v.word(0x2)) << v.word(3);
    let block_column = (pixels & v.word(0x3c)) << v.word(4);
    let quad_row = pixels >> v.word(12) & v.word(0x20);
    let block_row = pixels >> v.word(8) & v.word(0x3c00);
    quad_column | block_column | quad_row | block_row
}

impl<const N: usize> Collector<'_, N> {
    /// The words of coverage that a quad has.
    const WORDS: usize = N.div_ceil(SAMPLES_IN_WORD);

    /// Appends those that cover something. `primitive` is as in [`QuadList`].
    #[inline(always)]
    pub fn add<V: Vectors>(&mut self, primitive: u16, Quads { pixels, coverage }: Quads<V>) {
        let covering = (coverage[0] | coverage[1]).not_zero();
        *vector_at(&mut self.list.offsets, self.count) = [u32::from(primitive) << 16; LANES];
        pixels.compress_into(covering, vector_at(&mut self.list.pixels, self.count));
        for (word, column) in coverage.iter().zip(&mut self.list.coverage[..Self::WORDS]) {
            word.compress_into(covering, vector_at(column, self.count));
        }
        self.count += covering.count_ones() as usize;
    }

    /// Appends one quad, whose parts are as in [`QuadList`].
    pub fn push(&mut self, primitive: u16, pixel: u32, coverage: [u32; 2]) {
        self.list.offsets[self.count] = u32::from(primitive) << 16;
        self.list.pixels[self.count] = pixel;
        for (column, word) in self.list.coverage.iter_mut().zip(coverage) {
            column[self.count] = word;
        }
        self.count += 1;
    }

    /// Works out where the quads lie in a plane, and pads the list with quads that cover nothing.
    #[inline(always)]
    pub fn finish(&mut self, v: impl Vectors) {
        for first in (0..self.count).step_by(LANES) {
            let pixels = v.words(*vector_at(&mut self.list.pixels, first));
            let offsets = vector_at(&mut self.list.offsets, first);
            *offsets = (v.words(*offsets) | plane_offsets(v, pixels)).to_array();
        }
        *vector_at(&mut self.list.offsets, self.count) = [0; LANES];
        for column in &mut self.list.coverage[..Self::WORDS] {
            *vector_at(column, self.count) = [0; LANES];
            *vector_at(column, self.count + LANES) = [0; LANES];
        }
    }

    /// Hazard detection. The lanes of a batch read the tile together, so two of its quads must not
    /// share a sample (Vulkan, "Rasterization Order").
    ///
    /// Gives the first quad that would, if batches began at `start`, or else the count.
    /// The list must be finished.
    #[inline(always)]
    pub fn first_conflict<V: Vectors>(&mut self, v: V, start: usize) -> usize {
        match self.kernel_lanes as usize / 4 {
            ..=BATCH_QUADS => self.first_conflict_among::<BATCH_QUADS, V>(v, start),
            PAIR_QUADS => self.first_conflict_among::<PAIR_QUADS, V>(v, start),
            _ => self.first_conflict_among::<MOST_QUADS, V>(v, start),
        }
    }

    #[inline(always)]
    fn first_conflict_among<const TOGETHER: usize, V: Vectors>(
        &mut self,
        v: V,
        start: usize,
    ) -> usize {
        // A bit for the first lane of each batch: 0x1111, 0x0101 or 0x0001.
        let batch_starts = 0xffff / ((1 << TOGETHER) - 1);
        let list = &mut *self.list;
        for first in (start..self.count).step_by(LANES) {
            let mut conflicts = 0;
            for distance in 1..TOGETHER {
                // Each quad is compared with the one so far after it, if that is in its batch.
                let in_one_batch = (batch_starts * ((1 << (TOGETHER - distance)) - 1)) as u16;
                let mut shared_samples = v.word(0);
                for column in &mut list.coverage[..Self::WORDS] {
                    let own = v.words(*vector_at(column, first));
                    let other = v.words(*vector_at(column, first + distance));
                    shared_samples = shared_samples | own & other;
                }
                let own = v.words(*vector_at(&mut list.pixels, first));
                let other = v.words(*vector_at(&mut list.pixels, first + distance));
                let same_pixel = !(own ^ other).not_zero();
                conflicts |= (shared_samples.not_zero() & same_pixel & in_one_batch) << distance;
            }
            if conflicts != 0 {
                return first + conflicts.trailing_zeros() as usize;
            }
        }
        self.count
    }

    /// Runs `work` on the list as if it ended at `end`: the quads that could share a step of
    /// the kernel with the last one cover nothing meanwhile.
    #[inline(always)]
    pub fn cut_at(&mut self, end: usize, work: impl FnOnce(&QuadList)) {
        let mut hidden = [[0; MOST_QUADS - 1]; 2];
        let mut swap = |list: &mut QuadList| {
            for (column, hidden) in list.coverage[..Self::WORDS].iter_mut().zip(&mut hidden) {
                column[end..][..MOST_QUADS - 1].swap_with_slice(hidden);
            }
        };
        // The padding after the last quad covers nothing already.
        let is_cut = end < self.count;
        if is_cut {
            swap(self.list);
        }
        work(self.list);
        if is_cut {
            swap(self.list);
        }
    }
}
