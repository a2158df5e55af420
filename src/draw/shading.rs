//! Finds the fragments of one draw's items in a tile, and has them shaded.

use super::Rect;
use super::batcher::{Batcher, CAPACITY};
use super::bins::{Item, Shape};
use super::coverage::{Edges, MAX_ROW_BLOCKS};
use super::pipeline::FragmentStage;
use super::scene::{Draw, Scene};
use super::tile_memory::{PLANE_WORDS, word_of};
use crate::codegen::{Vectorized, Vectors};
use crate::routine::abi::{Batch, MAX_SAMPLES, address_of};
use crate::shader::Runner;
use bytemuck::Zeroable;

pub struct ShadingScratch {
    edges: Edges,
    batches: [Batch; CAPACITY],
}

impl Default for ShadingScratch {
    fn default() -> Self {
        ShadingScratch { edges: Edges::default(), batches: Zeroable::zeroed() }
    }
}

pub struct Shading<'a> {
    pub runner: &'a mut Runner,
    pub scratch: &'a mut ShadingScratch,
    pub scene: &'a Scene,
    pub draw: &'a Draw,
    pub stage: &'a FragmentStage,
    /// A part of the tile.
    pub within: Rect,
    pub items: &'a [Item],
    /// If it is known which primitive is seen at each sample, those planes; see [`super::occlusion`].
    pub owners: Option<&'a [u32]>,
}

/// For a draw with at most `N` samples.
struct Rasterizing<'a, const N: usize>(Shading<'a>);

impl<const N: usize> Vectorized for Rasterizing<'_, N> {
    #[inline(always)]
    fn run(self, vectors: impl Vectors) {
        let Shading { runner, scratch: ShadingScratch { edges, batches }, scene, draw, stage, within, items, .. } =
            self.0;
        let (raster, mut batcher) =
            (&scene.pipeline(draw).raster, Batcher::<N>::new(runner, scene, draw, stage, batches));
        for Item { primitive, shape, bounds, .. } in items {
            let rect = bounds.intersect(within);
            match shape {
                Shape::Polygon(_) if rect.is_empty() => {}
                Shape::Polygon(polygon) => {
                    let alignment = batcher.begin_primitive(rect.size()[0] * rect.size()[1]);
                    edges.scan(
                        vectors,
                        polygon,
                        (rect, alignment),
                        raster,
                        #[inline(always)]
                        |at, blocks| batcher.add_row(primitive, at, blocks),
                    );
                }
                Shape::Stamp(stamp) => {
                    batcher.begin_primitive(0);
                    if N == 1 {
                        batcher.add_stamp(primitive, stamp.position, stamp.quads_within(rect));
                    } else {
                        batcher.add_row(primitive, stamp.position, &[stamp.samples_within(rect)]);
                    }
                }
            }
        }
        batcher.flush();
    }
}

/// The same where the owners of the samples take the place of edges.
struct Collecting<'a, const N: usize>(Shading<'a>, &'a [u32]);

impl<const N: usize> Vectorized for Collecting<'_, N> {
    #[inline(always)]
    fn run(self, vectors: impl Vectors) {
        let Collecting(Shading { runner, scratch, scene, draw, stage, within, items, .. }, owners) = self;
        let mut batcher = Batcher::<N>::new(runner, scene, draw, stage, &mut scratch.batches);
        for Item { primitive, bounds, .. } in items {
            let (rect, own) = (bounds.intersect(within), address_of(primitive) as u32);
            batcher.begin_primitive(rect.size()[0] * rect.size()[1]);
            let (left, mut blocks) = (rect.min[0] & !3, [[0; N]; MAX_ROW_BLOCKS]);
            let blocks = &mut blocks[..(rect.max[0] - left + 3).max(0) as usize / 4];
            for y in (rect.min[1] & !3..rect.max[1]).step_by(4) {
                for (first, coverage) in (word_of(left as u32, y as u32)..).step_by(16).zip(&mut *blocks) {
                    for (pixels, plane) in coverage.iter_mut().zip(owners.chunks_exact(PLANE_WORDS)) {
                        let mut signs = [0; 16];
                        signs
                            .iter_mut()
                            .zip(&plane[first..first + 16])
                            .for_each(|(sign, &owner)| *sign = -i32::from(owner != own));
                        *pixels = vectors.not_negative(signs);
                    }
                }
                batcher.add_row(primitive, [left, y], blocks);
            }
        }
        batcher.flush();
    }
}

impl Shading<'_> {
    fn run_with<const N: usize>(self) {
        let backend = self.runner.compiler.backend;
        match self.owners {
            None => backend.vectorize(Rasterizing::<N>(self)),
            Some(owners) => backend.vectorize(Collecting::<N>(self, owners)),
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
