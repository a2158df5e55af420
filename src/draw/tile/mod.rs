//! The back end of the rasterizer: takes one tile through a flush while it is in cache.
//! It is cleared or loaded, drawn, resolved and stored.
//!
//! Invariants:
//! - A tile takes its runs in the order of the jobs, and so its primitives in their own order.
//! - No other thread touches the texels of the part of the tile that is drawn.

mod attachments;
mod batcher;
mod coarse;
mod coverage;
mod depth_prepass;
mod masks;
pub mod partition;
mod planes;
mod quads;
mod rasterize;
pub mod sort;
mod swizzle;
mod triangle_setup;
mod unbound;

use super::bins::{Bins, Content, Item, Run, TileId};
use super::pipeline::fragment::{Dependence, FragmentOps};
use super::scene::{PacketId, Scene};
use super::screen::Rect;
use super::state::target::{ATTACHMENTS, Attachment, Target};
use crate::codegen::Backend;
use crate::routine::abi::address_of;
use crate::routine::transfer::ResolveKey;
use crate::shader::{Compiler, ResolveTileRoutine, Runner};
use crate::simd::{prefetch, vectorize};
use planes::Planes;
use rasterize::{MAX_ITEMS, RasterScratch, Rasterizer};
use sort::TileRun;
use triangle_setup::{GradientLanes, SetUpTriangles, prefetch_triangles, prefetch_vertices};

/// The runs between one step of prefetching and the next.
const PREFETCH_DISTANCE: usize = 4;

/// One thread's memory for the tile that it draws.
#[derive(Default)]
pub struct TileScratch {
    attachments: [Planes; ATTACHMENTS],
    resolved: Planes,
    /// These two are for the [`depth_prepass`].
    prepass_depth: Planes,
    visibility_buffer: Planes,
    gradients: GradientLanes,
    items: Vec<Item>,
    raster: RasterScratch,
}

/// What all tiles of a flush share.
pub struct Flush<'a> {
    scene: &'a Scene,
    target: &'a Target,
    /// Otherwise everything is stored, and nothing resolved but implicit samples.
    ends_scope: bool,
    /// For the attachments that this flush resolves.
    resolvers: [Option<ResolveTileRoutine>; ATTACHMENTS],
    /// A bit for each attachment that may have [`unbound`] pages.
    paged: u16,
}

impl<'a> Flush<'a> {
    pub fn new(
        scene: &'a Scene,
        target: &'a Target,
        ends_scope: bool,
        compiler: &Compiler,
    ) -> Self {
        let resolver = |attachment: &Option<Attachment>| {
            let attachment = attachment.as_ref()?;
            let method = attachment.resolve.as_ref()?.method;
            if !ends_scope && attachment.implicit_samples.is_none() {
                return None;
            }
            let key = ResolveKey {
                format: method.format,
                samples: attachment.surface.get().samples,
                mode: method.mode,
            };
            Some(ResolveTileRoutine::new(compiler, key))
        };
        let resolvers = target.attachments.each_ref().map(resolver);
        Flush {
            scene,
            target,
            ends_scope,
            resolvers,
            paged: unbound::paged_attachments(target),
        }
    }

    /// Those that exist and have their bit set, each with its index.
    fn attachments_of(&self, bits: u16) -> impl Iterator<Item = (usize, &'a Attachment)> + use<'a> {
        let attachments = &self.target.attachments;
        (0..(u16::BITS - bits.leading_zeros()) as usize)
            .filter(move |index| bits >> index & 1 != 0)
            .filter_map(|index| Some((index, attachments[index].as_ref()?)))
    }

    /// Whether the attachment's memory must hold the result of this flush.
    fn stores(&self, attachment: &Attachment) -> bool {
        attachment.store || !self.ends_scope
    }

    fn fragment_ops(&self, item: &Item) -> &'a FragmentOps {
        let pipeline = self.scene.pipeline(item.draw);
        pipeline
            .fragment
            .as_ref()
            .expect("only rasterized draws are binned")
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
    /// A bit for each attachment that the planes hold.
    resident: u16,
    /// For each whose planes differ from its image.
    dirty: u16,
}

/// Splits items wherever the draw changes.
fn by_draw(items: &[Item]) -> impl Iterator<Item = &[Item]> {
    items.chunk_by(|a, b| a.draw == b.draw)
}

impl Tile<'_> {
    /// The items are of one draw. Panics unless the attachments that it reads are resident.
    fn rasterizer<'r>(
        &'r mut self,
        fragment: &'r FragmentOps,
        within: Rect,
        items: &'r [Item],
    ) -> Rasterizer<'r> {
        assert!(fragment.reads & !self.resident == 0);
        Rasterizer {
            runner: self.runner,
            scratch: &mut self.scratch.raster,
            scene: self.flush.scene,
            fragment,
            within,
            items,
        }
    }

    /// The items are of one draw, and may share batches.
    fn shade(&mut self, fragment: &FragmentOps, items: &[Item]) {
        let Flush { scene, target, .. } = *self.flush;
        if let Some(shading) = &fragment.coarse {
            let layer = self.id.layer();
            let rasterizer = self.rasterizer(fragment, self.rect, items);
            // SAFETY: resident attachments are in the context, and the flush holds the bins.
            return unsafe {
                rasterizer.shade_coarse(shading, target.shading_rates.as_ref(), layer)
            };
        }
        for region in &scene.pipeline(items[0].draw).raster.regions {
            let rasterizer = self.rasterizer(fragment, region.intersect(self.rect), items);
            // SAFETY: as above.
            unsafe { rasterizer.shade_covered() };
        }
    }

    fn draw(&mut self, mut items: &[Item]) {
        while let Some(of_draw) = by_draw(items).next() {
            let first = &of_draw[0];
            let fragment = self.flush.fragment_ops(first);
            self.skip_loads(fragment, of_draw);
            self.make_resident(fragment.reads);
            if fragment.dependence == Dependence::ThroughImages {
                self.write_back(first.bounds.intersect(self.rect));
            }
            self.dirty |= fragment.writes;

            let tests_unbound = self.zero_unbound(fragment.reads & unbound::TESTED);
            if !tests_unbound && let Some(opaque) = self.choose_for_prepass(items) {
                self.draw_with_prepass(opaque);
                items = &items[opaque.len()..];
                continue;
            }
            let together = match fragment.dependence {
                Dependence::OwnSamples if !tests_unbound => of_draw,
                _ => &of_draw[..1],
            };
            self.shade(fragment, together);
            items = &items[together.len()..];
        }
    }

    /// Adds a run to the items that wait, and draws them whenever there are [`MAX_ITEMS`].
    fn add_run(&mut self, bins: &Bins, run: &Run, items: &mut Vec<Item>) {
        let mut next = run.entries.start as usize;
        let end = run.entries.end as usize;
        while next < end {
            let entries = next..end.min(next + MAX_ITEMS - items.len());
            next = entries.end;
            match run.content {
                Content::Items => items.extend_from_slice(&bins.items[entries]),
                Content::Triangles(mesh) => {
                    let setup = SetUpTriangles {
                        scene: self.flush.scene,
                        bins,
                        mesh,
                        entries,
                        layer: self.id.layer(),
                        lanes: &mut self.scratch.gradients,
                        items,
                    };
                    vectorize(self.backend, setup);
                }
                Content::Clears => {
                    self.draw(items);
                    items.clear();
                    for packet in entries {
                        self.clear(PacketId(packet as u32));
                    }
                }
            }
            if items.len() == MAX_ITEMS {
                self.draw(items);
                items.clear();
            }
        }
    }
}

/// Draws `rect`, a part of the tile within the render area. `runs` are the tile's own, in order.
pub fn render(
    runner: &mut Runner,
    scratch: &mut TileScratch,
    flush: &Flush,
    id: TileId,
    rect: Rect,
    runs: &[TileRun],
) {
    let mut items = std::mem::take(&mut scratch.items);
    let backend = runner.compiler.backend;
    let mut tile = Tile {
        flush,
        backend,
        runner,
        scratch,
        id,
        rect,
        resident: 0,
        dirty: 0,
    };
    tile.prefetch_images();
    for (index, current) in runs.iter().enumerate() {
        // A pipeline of prefetches: each step reads what the one before it has asked for.
        let ahead = |steps: usize| runs.get(index + steps * PREFETCH_DISTANCE);
        if let Some(later) = ahead(3) {
            prefetch(address_of(later.run));
        }
        if let Some(later) = ahead(2) {
            prefetch_triangles(later.bins, later.run);
        }
        if let Some(later) = ahead(1) {
            prefetch_vertices(flush.scene, later.bins, later.run);
        }
        tile.add_run(current.bins, current.run, &mut items);
    }
    tile.draw(&items);
    tile.finish();
    items.clear();
    scratch.items = items;
}
