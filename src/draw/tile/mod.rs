//! Takes one tile through a flush while it is in cache: clear or load, draw, resolve, store.

mod attachments;
mod batcher;
mod coverage;
pub mod fill;
pub mod lists;
pub mod occlusion;
mod planes;
pub mod portions;
mod quads;
mod shading;
mod transfer;
mod triangle_items;

use super::bins::{Bins, Content, Item, Run, TileId};
use super::fragment_stage::FragmentStage;
use super::rasterization::Rasterization;
use super::scene::Scene;
use super::target::ATTACHMENTS;
use super::workers::Worker;
use super::{Attachment, DEPTH, GraphicsState, Rect, Target};
use crate::codegen::Backend;
use crate::routine::abi::{address_of, address_of_mut};
use crate::shader::ResolveTileRoutine;
use crate::shader::{Interface, Runner, Trait};
use crate::simd::prefetch;
use crate::simd::vectorize;
use lists::ListedRun;
use planes::Planes;
use shading::{MAX_ITEMS, Shading, ShadingScratch};
use triangle_items::{Expanding, GradientLanes, prefetch_triangles, prefetch_vertices};

/// Fewer primitives seldom hide much of each other.
const LEAST_OCCLUDERS: usize = 3;

/// In runs.
const PREFETCH_DISTANCE: usize = 4;

/// What the fragments of a draw may need of those of its earlier primitives.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Order {
    /// Only what the tile holds at their own samples, so primitives share batches.
    Free,
    /// What they did at the other samples of a pixel, so each primitive has its own batches.
    OneByOne,
    /// Their results, in the images that input attachments read.
    ThroughImages,
}

impl Order {
    pub fn new(state: &GraphicsState, shader: &Interface, samples: u32) -> Order {
        if (state.ordered_colors || state.ordered_depth_stencil)
            && shader.has(Trait::ReadsAttachments)
        {
            Order::ThroughImages
        } else if samples > 1 && shader.has(Trait::LocksPixels) {
            Order::OneByOne
        } else {
            Order::Free
        }
    }
}

#[derive(Default)]
pub struct TileScratch {
    attachments: [Planes; ATTACHMENTS],
    resolved: Planes,
    /// See [`occlusion`].
    trial_depth: Planes,
    owners: Planes,
    gradients: GradientLanes,
    items: Vec<Item>,
    shading: ShadingScratch,
}

/// What all tiles of a flush share.
pub struct Flush<'a> {
    pub scene: &'a Scene,
    pub target: &'a Target,
    /// Whether the scope ends here.
    /// Otherwise everything is stored, and nothing resolved but hidden samples.
    pub is_last: bool,
    pub resolvers: [Option<ResolveTileRoutine>; ATTACHMENTS],
}

impl<'a> Flush<'a> {
    /// Those that have their bit set.
    fn attachments_of(&self, bits: u16) -> impl Iterator<Item = (usize, &'a Attachment)> + use<'a> {
        let attachments = &self.target.attachments;
        let indices = (0..(u16::BITS - bits.leading_zeros()) as usize)
            .filter(move |index| bits >> index & 1 != 0);
        indices.filter_map(|index| Some((index, attachments[index].as_ref()?)))
    }

    fn stage(&self, item: &Item) -> (&Rasterization, &FragmentStage) {
        let pipeline = self.scene.pipeline(item.draw);
        (
            &pipeline.raster,
            pipeline
                .fragment
                .as_ref()
                .expect("only rasterized draws are binned"),
        )
    }
}

struct Tile<'a> {
    flush: &'a Flush<'a>,
    backend: Backend,
    runner: &'a mut Runner,
    scratch: &'a mut TileScratch,
    id: TileId,
    /// The part that is drawn.
    rect: Rect,
    /// Bits for the attachments that the planes hold, and for those that differ from their images.
    present: u16,
    changed: u16,
}

impl Tile<'_> {
    /// The items are of one draw.
    fn shade(&mut self, stage: &FragmentStage, within: Rect, items: &[Item], by_owners: bool) {
        let (
            scene,
            TileScratch {
                shading: scratch,
                owners,
                ..
            },
        ) = (self.flush.scene, &mut *self.scratch);
        let owners = by_owners.then(|| &*owners.words_mut());
        Shading {
            runner: self.runner,
            scratch,
            scene,
            stage,
            within,
            items,
            owners,
        }
        .run();
    }

    /// The first items, if they may hide each other and it pays to find out where.
    fn occluders<'i>(&self, items: &'i [Item]) -> Option<&'i [Item]> {
        let occluder = |item: &Item| self.flush.stage(item).1.occluder.as_deref();
        let first = occluder(&items[0]).filter(|first| first.is_costly)?;
        let kin = by_draw(items).take_while(|of_draw| {
            occluder(&of_draw[0]).is_some_and(|next| next.kinship == first.kinship)
        });
        let items = &items[..kin.map(<[Item]>::len).sum()];
        // A shader that has not yet run for long would not repay the code that marks owners.
        (items.len() >= LEAST_OCCLUDERS && self.flush.stage(&items[0]).1.program.variant().is_hot())
            .then_some(items)
    }

    fn draw_unhidden(&mut self, items: &[Item]) {
        let (flush, compiler) = (self.flush, self.runner.compiler.clone());
        let (scratch, context) = (&mut *self.scratch, &mut self.runner.context);
        scratch.trial_depth.copy_from(&scratch.attachments[DEPTH]);
        scratch.owners.fit_zeroed(&scratch.attachments[DEPTH]);
        context.owners = address_of_mut(scratch.owners.words_mut());
        let depth = std::mem::replace(
            &mut context.depth,
            address_of_mut(scratch.trial_depth.words_mut()),
        );
        for of_draw in by_draw(items) {
            let stage = flush.stage(&of_draw[0]).1;
            stage.occluder.as_ref().inspect(|occluder| {
                self.shade(occluder.marker(stage, &compiler), self.rect, of_draw, false)
            });
        }
        self.runner.context.depth = depth;
        by_draw(items)
            .for_each(|of_draw| self.shade(flush.stage(&of_draw[0]).1, self.rect, of_draw, true));
    }

    fn draw(&mut self, mut items: &[Item]) {
        while let Some(of_draw) = by_draw(items).next() {
            let (raster, stage) = self.flush.stage(&items[0]);
            self.skip_overwritten(stage, of_draw);
            self.bring_in(stage.reads);
            if stage.order == Order::ThroughImages {
                self.publish(items[0].bounds.intersect(self.rect));
            }
            self.changed |= stage.writes;
            if let Some(occluders) = self.occluders(items) {
                self.draw_unhidden(occluders);
                items = &items[occluders.len()..];
                continue;
            }
            let together = if stage.order == Order::Free {
                of_draw
            } else {
                &items[..1]
            };
            for region in &raster.regions {
                self.shade(stage, region.intersect(self.rect), together, false);
            }
            items = &items[together.len()..];
        }
    }

    /// Adds a run to the items that wait, and draws them when there are enough.
    fn take(&mut self, bins: &Bins, run: &Run, items: &mut Vec<Item>) {
        let (mut next, end) = (run.entries.start as usize, run.entries.end as usize);
        while next < end {
            let entries = next..end.min(next + MAX_ITEMS - items.len());
            next = entries.end;
            match run.content {
                Content::Items => items.extend_from_slice(&bins.items[entries]),
                Content::Triangles(mesh) => {
                    let (scene, layer, lanes) = (
                        self.flush.scene,
                        self.id.layer(),
                        &mut self.scratch.gradients,
                    );
                    vectorize(
                        self.backend,
                        Expanding {
                            scene,
                            bins,
                            mesh,
                            entries,
                            layer,
                            lanes,
                            items,
                        },
                    );
                }
                Content::Clears => {
                    self.draw(items);
                    items.clear();
                    entries.for_each(|piece| self.clear(piece));
                }
            }
            if items.len() == MAX_ITEMS {
                self.draw(items);
                items.clear();
            }
        }
    }
}

fn by_draw(items: &[Item]) -> impl Iterator<Item = &[Item]> {
    items.chunk_by(|a, b| a.draw == b.draw)
}

/// Draws `rect`, a part of the tile within the render area. `runs` are the tile's own, in order.
pub fn render(worker: &mut Worker, flush: &Flush, id: TileId, rect: Rect, runs: &[ListedRun]) {
    let mut items = std::mem::take(&mut worker.tile.items);
    let mut tile = Tile {
        flush,
        backend: worker.runner.compiler.backend,
        runner: &mut worker.runner,
        scratch: &mut worker.tile,
        id,
        rect,
        present: 0,
        changed: 0,
    };
    tile.prefetch_images();
    for (index, (bins, run)) in runs.iter().enumerate() {
        // Each of these steps reads what the one before it has asked for.
        let ahead = |steps: usize| runs.get(index + steps * PREFETCH_DISTANCE);
        ahead(3).inspect(|&&(_, run)| prefetch(address_of(run)));
        ahead(2).inspect(|(bins, run)| prefetch_triangles(bins, run));
        ahead(1).inspect(|(bins, run)| prefetch_vertices(flush.scene, bins, run));
        tile.take(bins, run, &mut items);
    }
    tile.draw(&items);
    tile.finish();
    items.clear();
    worker.tile.items = items;
}
