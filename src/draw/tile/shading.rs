//! Finds the fragments of one draw's items in a tile, and has them shaded.

use super::batcher::{Batcher, Lists};
use super::coverage::{Edges, MAX_ROW_BLOCKS};
use super::planes::{PLANE_WORDS, word_of};
use super::quads::{Quads, ROW, quads_of};
use crate::draw::Rect;
use crate::draw::bins::Item;
use crate::draw::fragment_stage::FragmentStage;
use crate::draw::scene::Scene;
use crate::draw::shapes::Shape;
use crate::routine::abi::{MAX_SAMPLES, address_of};
use crate::shader::Runner;
use crate::simd::{Vectorized, Vectors, Words, vectorize};

/// So many stay in cache, and a quad can name any of them in 16 bits.
pub const MAX_ITEMS: usize = 256;
const _: () = assert!(MAX_ITEMS * size_of::<Item>() <= 1 << 16);

pub struct ShadingScratch {
    edges: Edges,
    lists: Lists,
}

impl Default for ShadingScratch {
    fn default() -> Self {
        ShadingScratch {
            edges: Edges::default(),
            lists: bytemuck::Zeroable::zeroed(),
        }
    }
}

pub struct Shading<'a> {
    pub runner: &'a mut Runner,
    pub scratch: &'a mut ShadingScratch,
    pub scene: &'a Scene,
    pub stage: &'a FragmentStage,
    /// A part of the tile.
    pub within: Rect,
    /// From one to [`MAX_ITEMS`].
    pub items: &'a [Item],
    /// If it is known which primitive is seen at each sample, those planes; see
    /// [`super::occlusion`].
    pub owners: Option<&'a [u32]>,
}

/// For a draw with at most `N` samples.
struct Rasterizing<'a, const N: usize>(Shading<'a>);

impl<const N: usize> Vectorized for Rasterizing<'_, N> {
    #[inline(always)]
    fn run(self, v: impl Vectors) {
        let Shading {
            runner,
            scratch: ShadingScratch { edges, lists },
            scene,
            stage,
            within,
            items,
            ..
        } = self.0;
        let raster = &scene.pipeline(items[0].draw).raster;
        let mut batcher = Batcher::<N>::new(runner, scene, stage, items, lists);
        for item in items {
            let rect = item.bounds.intersect(within);
            match &item.shape {
                Shape::Stamp(stamp) => {
                    batcher.add_quads(v, item, stamp.quads_within::<N, _>(v, rect))
                }
                Shape::Polygon(_) if rect.is_empty() => {}
                Shape::Polygon(polygon)
                    if batcher.wants_blocks(rect.size())
                        || (batcher.wants_full_blocks(rect.size()) && polygon.covers(rect)) =>
                {
                    edges.scan_blocks(
                        v,
                        polygon,
                        rect,
                        raster,
                        #[inline(always)]
                        |at, blocks| batcher.add_blocks(at, blocks),
                    );
                    batcher.shade_blocks(v, item);
                }
                Shape::Polygon(polygon) => edges.scan_quads::<N, _>(
                    v,
                    polygon,
                    rect,
                    raster,
                    #[inline(always)]
                    |quads| batcher.add_quads(v, item, quads),
                ),
            }
        }
        batcher.shade_quads(v);
    }
}

/// The same where the owners of the samples take the place of edges.
struct Collecting<'a, const N: usize>(Shading<'a>, &'a [u32]);

/// The pixels of the block at `first` in a plane that `owner` has.
#[inline(always)]
fn owned(v: impl Vectors, plane: &[u32], first: usize, owner: u32) -> u16 {
    !(v.words(
        *plane[first..]
            .first_chunk()
            .expect("a plane has whole blocks"),
    ) ^ v.word(owner))
    .not_zero()
}

impl<const N: usize> Vectorized for Collecting<'_, N> {
    #[inline(always)]
    fn run(self, v: impl Vectors) {
        let Collecting(
            Shading {
                runner,
                scratch,
                scene,
                stage,
                within,
                items,
                ..
            },
            owners,
        ) = self;
        let mut batcher = Batcher::<N>::new(runner, scene, stage, items, &mut scratch.lists);
        let planes = owners.as_chunks::<PLANE_WORDS>().0;
        for item in items {
            let (rect, own) = (
                item.bounds.intersect(within),
                address_of(&item.primitive) as u32,
            );
            let (left, in_blocks) = (rect.min[0] & !3, batcher.wants_blocks(rect.size()));
            let mut row = [[0; N]; MAX_ROW_BLOCKS];
            let row = &mut row[..(rect.max[0] - left + 3).max(0) as usize / 4];
            for y in (rect.min[1] & !3..rect.max[1]).step_by(4) {
                for (first, block) in (word_of(left as u32, y as u32)..)
                    .step_by(16)
                    .zip(&mut *row)
                {
                    for (pixels, plane) in block.iter_mut().zip(planes) {
                        *pixels = owned(v, plane, first, own);
                    }
                }
                if in_blocks {
                    batcher.add_blocks([left, y], row);
                    continue;
                }
                for (x, four) in (left..).step_by(16).zip(row.chunks(4)) {
                    let (mut quads, mut by_sample) = (Quads::new(v, [x, y], ROW), [0; N]);
                    for (place, block) in four.iter().enumerate() {
                        (0..N).for_each(|sample| {
                            by_sample[sample] |= u64::from(block[sample]) << (place * 16)
                        });
                    }
                    if by_sample != [0; N] {
                        for (sample, blocks) in by_sample.into_iter().enumerate() {
                            quads.cover(v, sample, quads_of(v, blocks));
                        }
                        batcher.add_quads(v, item, quads);
                    }
                }
            }
            batcher.shade_blocks(v, item);
        }
        batcher.shade_quads(v);
    }
}

impl Shading<'_> {
    fn run_with<const N: usize>(self) {
        let backend = self.runner.compiler.backend;
        match self.owners {
            None => vectorize(backend, Rasterizing::<N>(self)),
            Some(owners) => vectorize(backend, Collecting::<N>(self, owners)),
        }
    }

    pub fn run(self) {
        match self.stage.constants.samples {
            1 => self.run_with::<1>(),
            2..=4 => self.run_with::<4>(),
            _ => self.run_with::<MAX_SAMPLES>(),
        }
    }
}
