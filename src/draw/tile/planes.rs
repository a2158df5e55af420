//! The memory of one attachment in a tile: a plane for each word of each sample, in blocks of four
//! quads.

use super::coverage::pixels_within;
use super::transfer::Moving;
use crate::codegen::Backend;
use crate::draw::Rect;
use crate::resource::Surface;
use crate::routine::abi::{LaneWords, PLANE_BYTES, TILE_SIZE};
use crate::simd::{Vectorized, Vectors, vectorize};
use bytemuck::Zeroable;

pub const PLANE_WORDS: usize = PLANE_BYTES as usize / 4;

/// Where a pixel of the framebuffer lies in a plane of its tile.
#[inline(always)]
pub fn word_of(x: u32, y: u32) -> usize {
    static PARTS: [[u16; 2]; TILE_SIZE as usize] = {
        let (mut table, mut at) = ([[0; 2]; TILE_SIZE as usize], 0);
        while at < TILE_SIZE as u16 {
            table[at as usize] = [
                (at & !3) * 4 + (at & 2) * 2 + (at & 1),
                (at & !3) * TILE_SIZE as u16 + (at & 2) * 4 + (at & 1) * 2,
            ];
            at += 1;
        }
        table
    };
    usize::from(PARTS[(x % TILE_SIZE) as usize][0] | PARTS[(y % TILE_SIZE) as usize][1])
}

/// One attachment of a tile.
#[derive(Default)]
pub struct Planes {
    memory: Vec<LaneWords>,
    words: usize,
    samples: usize,
}

/// The part of a layer that a rectangle within one tile covers.
/// No page of an image is smaller than a tile.
pub fn window<'a>(surface: &Surface<'a>, layer: u32, rect: Rect) -> Surface<'a> {
    let [width, height] = rect.size();
    surface
        .window(
            [rect.min[0] as u32, rect.min[1] as u32, layer],
            [width, height, 1],
        )
        .in_one_page()
}

impl Planes {
    /// Makes room for the texels of `surface`.
    pub fn fit(&mut self, surface: &Surface) {
        (self.words, self.samples) = (surface.format.words() as usize, surface.samples as usize);
        self.memory
            .resize(self.rows().max(self.memory.len()), LaneWords::zeroed());
    }

    pub fn copy_from(&mut self, other: &Planes) {
        (self.words, self.samples) = (other.words, other.samples);
        self.memory.clear();
        self.memory.extend_from_slice(&other.memory[..other.rows()]);
    }

    /// Takes the shape of other planes.
    pub fn fit_zeroed(&mut self, other: &Planes) {
        (self.words, self.samples) = (other.words, other.samples);
        self.memory.clear();
        self.memory.resize(self.rows(), LaneWords::zeroed());
    }

    fn rows(&self) -> usize {
        self.words * self.samples * PLANE_BYTES as usize / size_of::<LaneWords>()
    }

    pub fn words_mut(&mut self) -> &mut [u32] {
        &mut bytemuck::cast_slice_mut(&mut self.memory)[..self.words * self.samples * PLANE_WORDS]
    }

    /// `rect` lies within the tile.
    pub fn clear(&mut self, backend: Backend, rect: Rect, texel: [u32; 4]) {
        vectorize(
            backend,
            Clearing {
                planes: self,
                rect,
                texel,
            },
        );
    }

    pub fn load(&mut self, backend: Backend, surface: &Surface, layer: u32, rect: Rect) {
        vectorize(
            backend,
            Moving::<true> {
                planes: self.words_mut(),
                window: &window(surface, layer, rect),
                rect,
            },
        );
    }

    pub fn store(&mut self, backend: Backend, surface: &Surface, layer: u32, rect: Rect) {
        vectorize(
            backend,
            Moving::<false> {
                planes: self.words_mut(),
                window: &window(surface, layer, rect),
                rect,
            },
        );
    }
}

struct Clearing<'a> {
    planes: &'a mut Planes,
    rect: Rect,
    texel: [u32; 4],
}

impl Vectorized for Clearing<'_> {
    #[inline(always)]
    fn run(self, _: impl Vectors) {
        let (
            words,
            Clearing {
                planes,
                rect,
                texel,
            },
        ) = (self.planes.words, self);
        for (index, plane) in planes.words_mut().chunks_mut(PLANE_WORDS).enumerate() {
            let word = texel[index % words];
            if rect.size() == [TILE_SIZE; 2] {
                plane
                    .as_chunks_mut()
                    .0
                    .iter_mut()
                    .for_each(|block| *block = [word; 16]);
                continue;
            }
            for y in (rect.min[1] & !3..rect.max[1]).step_by(4) {
                for x in (rect.min[0] & !3..rect.max[0]).step_by(4) {
                    let pixels = pixels_within(rect, 0, x) & pixels_within(rect, 1, y);
                    for (pixel, old) in plane[word_of(x as u32, y as u32)..][..16]
                        .iter_mut()
                        .enumerate()
                    {
                        *old = if pixels >> pixel & 1 != 0 { word } else { *old };
                    }
                }
            }
        }
    }
}
