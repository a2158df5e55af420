//! Finds the fragments of one draw's items in a tile, and has them shaded.
//!
//! Their coverage comes from their outlines, or after a depth pre-pass from the visibility buffer.

use super::batcher::{Batcher, Lists};
use super::coverage::{Edges, stamp_quads};
use super::masks::{BLOCK, BLOCK_PIXELS, BLOCKS_IN_ROW, SQUARE, align_down, square_within};
use super::planes::{PLANE_WORDS, word_of};
use super::quads::{Quads, quads_of};
use crate::draw::bins::Item;
use crate::draw::bins::outline::Outline;
use crate::draw::pipeline::fragment::FragmentOps;
use crate::draw::scene::Scene;
use crate::draw::screen::Rect;
use crate::routine::abi::{MAX_SAMPLES, address_of};
use crate::shader::Runner;
use crate::simd::{Vectorized, Vectors, Words, vectorize};
use bytemuck::Zeroable;

/// So many stay in cache, and a quad can name any of them by an offset of 16 bits.
pub const MAX_ITEMS: usize = 256;
const _: () = assert!(MAX_ITEMS * size_of::<Item>() <= 1 << 16);

pub struct RasterScratch {
    pub edges: Edges,
    pub lists: Lists,
}

impl Default for RasterScratch {
    fn default() -> Self {
        RasterScratch {
            edges: Edges::default(),
            lists: Lists::zeroed(),
        }
    }
}

pub struct Rasterizer<'a> {
    pub runner: &'a mut Runner,
    pub scratch: &'a mut RasterScratch,
    pub scene: &'a Scene,
    pub fragment: &'a FragmentOps,
    /// A part of the tile.
    pub within: Rect,
    /// From one to [`MAX_ITEMS`].
    pub items: &'a [Item],
}

impl Rasterizer<'_> {
    /// # Safety
    /// The runner's context must have the tile's planes for each attachment that the draw reads,
    /// and the records of the items must be alive.
    pub unsafe fn shade_covered(self) {
        let backend = self.runner.compiler.backend;
        match self.fragment.constants.samples {
            1 => vectorize(backend, FromOutlines::<1>(self)),
            2..=4 => vectorize(backend, FromOutlines::<4>(self)),
            _ => vectorize(backend, FromOutlines::<MAX_SAMPLES>(self)),
        }
    }

    /// # Safety
    /// As for [`Rasterizer::shade_covered`].
    pub unsafe fn shade_visible(self, visibility_buffer: &[u32]) {
        let backend = self.runner.compiler.backend;
        match self.fragment.constants.samples {
            1 => vectorize(backend, FromVisibility::<1>(self, visibility_buffer)),
            2..=4 => vectorize(backend, FromVisibility::<4>(self, visibility_buffer)),
            _ => vectorize(
                backend,
                FromVisibility::<MAX_SAMPLES>(self, visibility_buffer),
            ),
        }
    }
}

/// For a draw with at most `N` samples.
struct FromOutlines<'a, const N: usize>(Rasterizer<'a>);

impl<const N: usize> Vectorized for FromOutlines<'_, N> {
    #[inline(always)]
    fn run(self, v: impl Vectors) {
        let Rasterizer {
            runner,
            scratch,
            scene,
            fragment,
            within,
            items,
        } = self.0;
        let RasterScratch { edges, lists } = scratch;
        let raster = &scene.pipeline(items[0].draw).raster;
        // SAFETY: only `shade_covered` makes this type, and all coverage is cut to `within`.
        let mut batcher = unsafe { Batcher::<N>::new(runner, scene, fragment, items, lists) };
        for item in items {
            let rect = item.bounds.intersect(within);
            let polygon = match &item.outline {
                Outline::Stamp(stamp) => {
                    batcher.add_quads(v, item, stamp_quads::<N, _>(v, stamp, rect));
                    continue;
                }
                Outline::Polygon(_) if rect.is_empty() => continue,
                Outline::Polygon(polygon) => polygon,
            };
            let in_blocks = batcher.wants_blocks(rect.size())
                || (batcher.wants_full_blocks(rect.size()) && polygon.covers(rect));
            if in_blocks {
                edges.scan_blocks(
                    v,
                    polygon,
                    rect,
                    raster,
                    #[inline(always)]
                    |position, blocks| batcher.add_blocks(position, blocks),
                );
                batcher.shade_blocks(v, item);
            } else {
                edges.scan_quads::<N, _>(
                    v,
                    polygon,
                    rect,
                    raster,
                    #[inline(always)]
                    |quads| batcher.add_quads(v, item, quads),
                );
            }
        }
        batcher.shade_quads(v);
    }
}

/// The same, with the visibility buffer. That has a plane for each sample, which holds the low
/// half of the address of the primitive that is seen there.
struct FromVisibility<'a, const N: usize>(Rasterizer<'a>, &'a [u32]);

/// The pixels at which a primitive is seen, of the block that starts at the word `first`.
#[inline(always)]
fn visible_pixels(v: impl Vectors, plane: &[u32], first: usize, primitive: u32) -> u16 {
    let block = plane[first..]
        .first_chunk()
        .expect("a plane has whole blocks");
    !(v.words(*block) ^ v.word(primitive)).not_zero()
}

/// The planes of the visibility buffer, one for each sample.
type VisibilityPlanes<'a> = &'a [[u32; PLANE_WORDS]];

/// Lists the blocks in `rect` where an item is seen, a row at a time.
#[inline(always)]
fn add_visible_blocks<const N: usize>(
    v: impl Vectors,
    batcher: &mut Batcher<N>,
    planes: VisibilityPlanes,
    item: &Item,
    rect: Rect,
) {
    let primitive = address_of(&item.primitive) as u32;
    let left = align_down(rect.min[0], BLOCK);
    let top = align_down(rect.min[1], BLOCK);
    let columns = (rect.max[0] - left + BLOCK - 1).max(0) as usize / BLOCK as usize;
    let mut row = [[0; N]; BLOCKS_IN_ROW];
    let row = &mut row[..columns];
    for y in (top..rect.max[1]).step_by(BLOCK as usize) {
        let block_starts = (word_of(left as u32, y as u32)..).step_by(BLOCK_PIXELS);
        for (first, block) in block_starts.zip(&mut *row) {
            for (pixels, plane) in block.iter_mut().zip(planes) {
                *pixels = visible_pixels(v, plane, first, primitive);
            }
        }
        batcher.add_blocks([left, y], row);
    }
}

/// Lists the quads in `rect` where an item is seen, a square at a time.
#[inline(always)]
fn add_visible_quads<const N: usize>(
    v: impl Vectors,
    batcher: &mut Batcher<N>,
    planes: VisibilityPlanes,
    item: &Item,
    rect: Rect,
) {
    let primitive = address_of(&item.primitive) as u32;
    let left = align_down(rect.min[0], BLOCK);
    let [mut x, mut y] = [left, align_down(rect.min[1], BLOCK)];
    while y < rect.max[1] {
        // Blocks past the edge of the tile wrap round it, and must not count.
        let within = square_within(rect, [x, y]);
        let mut by_sample = [0; N];
        for (masks, plane) in by_sample.iter_mut().zip(planes) {
            for block in 0..4 {
                let first = word_of(
                    (x + block % 2 * BLOCK) as u32,
                    (y + block / 2 * BLOCK) as u32,
                );
                let pixels = visible_pixels(v, plane, first, primitive);
                *masks |= u64::from(pixels) << (block as usize * BLOCK_PIXELS);
            }
            *masks &= within;
        }
        if by_sample != [0; N] {
            let mut quads = Quads::new(v, [x, y]);
            for (sample, masks) in by_sample.into_iter().enumerate() {
                quads.cover(v, sample, quads_of(v, masks));
            }
            batcher.add_quads(v, item, quads);
        }
        x += SQUARE;
        if x >= rect.max[0] {
            [x, y] = [left, y + SQUARE];
        }
    }
}

impl<const N: usize> Vectorized for FromVisibility<'_, N> {
    #[inline(always)]
    fn run(self, v: impl Vectors) {
        let Rasterizer {
            runner,
            scratch,
            scene,
            fragment,
            within,
            items,
        } = self.0;
        let planes = self.1.as_chunks::<PLANE_WORDS>().0;
        // SAFETY: only `shade_visible` makes this type, and only blocks of `within` are scanned.
        let mut batcher =
            unsafe { Batcher::<N>::new(runner, scene, fragment, items, &mut scratch.lists) };
        for item in items {
            let rect = item.bounds.intersect(within);
            if batcher.wants_blocks(rect.size()) {
                add_visible_blocks(v, &mut batcher, planes, item, rect);
                batcher.shade_blocks(v, item);
            } else {
                add_visible_quads(v, &mut batcher, planes, item, rect);
            }
        }
        batcher.shade_quads(v);
    }
}
