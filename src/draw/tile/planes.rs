//! The memory of one attachment in a tile, as a structure of arrays: a plane for each 32-bit word
//! of each sample.
//!
//! A plane is swizzled. Its [blocks](super::masks) follow each other row by row, and each is one
//! cache line, so a batch of fragments loads and stores whole vectors.

use super::masks::{BLOCK, BLOCK_PIXELS, align_down, block_within};
use super::swizzle::Swizzle;
use crate::codegen::Backend;
use crate::draw::screen::Rect;
use crate::format::Format;
use crate::resource::Surface;
use crate::routine::abi::{LaneWords, PLANE_BYTES, TILE_SIZE};
use crate::simd::{Vectorized, Vectors, vectorize};
use bytemuck::Zeroable;

pub const PLANE_WORDS: usize = PLANE_BYTES as usize / size_of::<u32>();

/// What a pixel's column, and its row, add to its word in a plane.
static WORD_OFFSETS: [[u16; 2]; TILE_SIZE as usize] = {
    let mut table = [[0; 2]; TILE_SIZE as usize];
    let mut at = 0;
    while at < TILE_SIZE as u16 {
        let (block, quad, pixel) = (at / 4, at / 2 % 2, at % 2);
        let of_column = block * 16 + quad * 4 + pixel;
        let of_row = block * 4 * TILE_SIZE as u16 + quad * 8 + pixel * 2;
        table[at as usize] = [of_column, of_row];
        at += 1;
    }
    table
};

/// Where a pixel of the framebuffer lies in a plane of its tile.
#[inline(always)]
pub fn word_of(x: u32, y: u32) -> usize {
    let of_column = WORD_OFFSETS[(x % TILE_SIZE) as usize][0];
    let of_row = WORD_OFFSETS[(y % TILE_SIZE) as usize][1];
    usize::from(of_column | of_row)
}

/// The part of a layer that a rectangle within one tile covers.
pub fn window<'a>(surface: &Surface<'a>, layer: u32, rect: Rect) -> Surface<'a> {
    let origin = [rect.min[0] as u32, rect.min[1] as u32, layer];
    let [width, height] = rect.size();
    surface.window(origin, [width, height, 1])
}

/// The pixels of one of the pieces of the [`window`] of `rect`.
pub fn rect_of_piece(rect: Rect, origin: [u32; 3], piece: &Surface) -> Rect {
    let min = [0, 1].map(|axis| rect.min[axis] + origin[axis] as i32);
    let max = [0, 1].map(|axis| min[axis] + piece.extent[axis] as i32);
    Rect { min, max }
}

/// One attachment of a tile.
#[derive(Default)]
pub struct Planes {
    /// It may be longer than the planes need.
    memory: Vec<LaneWords>,
    /// In a texel.
    words: usize,
    samples: usize,
}

fn rows_for(planes: usize) -> usize {
    planes * PLANE_BYTES as usize / size_of::<LaneWords>()
}

impl Planes {
    fn rows(&self) -> usize {
        rows_for(self.words * self.samples)
    }

    fn grow_to(&mut self, rows: usize) {
        if self.memory.len() < rows {
            self.memory.resize(rows, LaneWords::zeroed());
        }
    }

    /// Makes room for the texels of `surface`, with any contents.
    pub fn fit(&mut self, surface: &Surface) {
        self.words = surface.format.words() as usize;
        self.samples = surface.samples as usize;
        self.grow_to(self.rows());
    }

    /// The same, where [`Planes::all_words_mut`] must also hold one sample of `format`.
    pub fn fit_at_least(&mut self, surface: &Surface, format: Format) {
        self.fit(surface);
        self.grow_to(rows_for(format.words() as usize));
    }

    pub fn copy_from(&mut self, other: &Planes) {
        self.words = other.words;
        self.samples = other.samples;
        self.memory.clear();
        self.memory.extend_from_slice(&other.memory[..other.rows()]);
    }

    /// Becomes as many planes as `other` has, all zero.
    pub fn zero_like(&mut self, other: &Planes) {
        self.words = other.words;
        self.samples = other.samples;
        self.memory.clear();
        self.grow_to(self.rows());
    }

    pub fn all_words_mut(&mut self) -> &mut [u32] {
        bytemuck::cast_slice_mut(&mut self.memory)
    }

    pub fn words_mut(&mut self) -> &mut [u32] {
        let length = self.words * self.samples * PLANE_WORDS;
        &mut self.all_words_mut()[..length]
    }

    /// `rect` lies within the tile.
    pub fn clear(&mut self, backend: Backend, rect: Rect, texel: [u32; 4]) {
        vectorize(
            backend,
            Clear {
                planes: self,
                rect,
                texel,
            },
        );
    }

    pub fn load(&mut self, backend: Backend, surface: &Surface, layer: u32, rect: Rect) {
        for (origin, piece) in window(surface, layer, rect).pieces() {
            self.swizzle::<true>(backend, &piece, rect_of_piece(rect, origin, &piece));
        }
    }

    pub fn store(&mut self, backend: Backend, surface: &Surface, layer: u32, rect: Rect) {
        for (origin, piece) in window(surface, layer, rect).resident_pieces() {
            self.swizzle::<false>(backend, &piece, rect_of_piece(rect, origin, &piece));
        }
    }

    fn swizzle<const LOAD: bool>(&mut self, backend: Backend, window: &Surface, rect: Rect) {
        let planes = self.words_mut();
        vectorize(
            backend,
            Swizzle::<LOAD> {
                planes,
                window,
                rect,
            },
        );
    }
}

struct Clear<'a> {
    planes: &'a mut Planes,
    rect: Rect,
    texel: [u32; 4],
}

impl Vectorized for Clear<'_> {
    #[inline(always)]
    fn run(self, _: impl Vectors) {
        let Clear {
            planes,
            rect,
            texel,
        } = self;
        let words = planes.words;
        for (index, plane) in planes.words_mut().chunks_mut(PLANE_WORDS).enumerate() {
            let word = texel[index % words];
            if rect.size() == [TILE_SIZE; 2] {
                for block in plane.as_chunks_mut().0 {
                    *block = [word; BLOCK_PIXELS];
                }
                continue;
            }
            for y in (align_down(rect.min[1], BLOCK)..rect.max[1]).step_by(BLOCK as usize) {
                for x in (align_down(rect.min[0], BLOCK)..rect.max[0]).step_by(BLOCK as usize) {
                    let mask = block_within(rect, 0, x) & block_within(rect, 1, y);
                    let block = &mut plane[word_of(x as u32, y as u32)..][..BLOCK_PIXELS];
                    for (pixel, old) in block.iter_mut().enumerate() {
                        *old = if mask >> pixel & 1 != 0 { word } else { *old };
                    }
                }
            }
        }
    }
}
