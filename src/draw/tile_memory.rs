//! Moves texels between the rows of an image and the planes of a tile.

use super::Rect;
use crate::resource::Surface;
use crate::routine::abi::{LaneWords, PLANE_BYTES, TILE_SIZE};
use bytemuck::Zeroable;

pub const PLANE_WORDS: usize = PLANE_BYTES as usize / 4;

/// Where a pixel of the framebuffer lies in a plane of its tile.
#[inline(always)]
pub fn word_of(x: u32, y: u32) -> usize {
    static PARTS: [[u16; 2]; TILE_SIZE as usize] = {
        let (mut table, mut at) = ([[0; 2]; TILE_SIZE as usize], 0);
        while at < TILE_SIZE as u16 {
            table[at as usize] =
                [(at & !3) * 4 + (at & 2) * 2 + (at & 1), (at & !3) * TILE_SIZE as u16 + (at & 2) * 4 + (at & 1) * 2];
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

/// The part of a layer that a rectangle within one tile covers. No page of an image is smaller than a tile.
pub fn window(surface: &Surface, layer: u32, rect: Rect) -> Surface {
    let [width, height] = rect.size();
    surface.window([rect.min[0] as u32, rect.min[1] as u32, layer], [width, height, 1]).in_one_page()
}

impl Planes {
    /// Makes room for the texels of `surface`.
    pub fn fit(&mut self, surface: &Surface) {
        (self.words, self.samples) = (surface.format.words() as usize, surface.samples as usize);
        self.memory.resize(self.rows().max(self.memory.len()), LaneWords::zeroed());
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
    pub fn clear(&mut self, rect: Rect, texel: [u32; 4]) {
        let words = self.words;
        for (index, plane) in self.words_mut().chunks_mut(PLANE_WORDS).enumerate() {
            if rect.size() == [TILE_SIZE; 2] {
                plane.fill(texel[index % words]);
                continue;
            }
            for y in rect.min[1]..rect.max[1] {
                (rect.min[0]..rect.max[0]).for_each(|x| plane[word_of(x as u32, y as u32)] = texel[index % words]);
            }
        }
    }

    pub fn load(&mut self, surface: &Surface, layer: u32, rect: Rect) {
        self.transfer::<true>(&window(surface, layer, rect), rect);
    }

    pub fn store(&mut self, surface: &Surface, layer: u32, rect: Rect) {
        self.transfer::<false>(&window(surface, layer, rect), rect);
    }

    fn transfer<const LOAD: bool>(&mut self, window: &Surface, rect: Rect) {
        let ([left, top], words) = (rect.min.map(|pixel| pixel as u32), self.words);
        for (sample, planes) in
            (0..window.samples * window.extent[2]).zip(self.words_mut().chunks_mut(words * PLANE_WORDS))
        {
            for y in 0..window.extent[1] {
                let row = window.row(y, 0, sample).as_mut_slice();
                match window.format.bytes {
                    4 if left % 4 == 0 && row.len().is_multiple_of(16) => {
                        transfer_blocks::<LOAD>(row, &mut planes[word_of(left, top + y)..])
                    }
                    1 => transfer_row::<1, LOAD>(row, planes, left, top + y),
                    2 => transfer_row::<2, LOAD>(row, planes, left, top + y),
                    4 => transfer_row::<4, LOAD>(row, planes, left, top + y),
                    8 => transfer_row::<8, LOAD>(row, planes, left, top + y),
                    12 => transfer_row::<12, LOAD>(row, planes, left, top + y),
                    _ => transfer_row::<16, LOAD>(row, planes, left, top + y),
                }
            }
        }
    }
}

/// One row of whole blocks of one-word texels.
#[inline(always)]
fn transfer_blocks<const LOAD: bool>(row: &mut [u8], plane: &mut [u32]) {
    let pairs: &mut [[u8; 8]] = bytemuck::cast_slice_mut(plane);
    for (texels, block) in bytemuck::cast_slice_mut::<u8, [[u8; 8]; 2]>(row).iter_mut().zip(pairs.chunks_exact_mut(8)) {
        if LOAD {
            [block[0], block[2]] = *texels;
        } else {
            *texels = [block[0], block[2]];
        }
    }
}

#[inline(always)]
fn transfer_row<const BYTES: usize, const LOAD: bool>(row: &mut [u8], planes: &mut [u32], left: u32, y: u32) {
    for (x, texel) in (left..).zip(row.as_chunks_mut::<BYTES>().0) {
        for (plane, bytes) in texel.chunks_mut(4).enumerate() {
            let word = &mut planes[plane * PLANE_WORDS + word_of(x, y)];
            if LOAD {
                *word = bytes.iter().rev().fold(0, |word, &byte| word << 8 | u32::from(byte));
            } else {
                bytes.copy_from_slice(&word.to_le_bytes()[..BYTES.min(4)]);
            }
        }
    }
}
