//! Takes one tile through a flush while it is in cache: clear or load, draw, resolve, store.

use super::batcher::{Batcher, CAPACITY};
use super::bins::{Item, Shape, TileId};
use super::coverage::Edges;
use super::scene::{Draw, Piece, Scene};
use super::target::ATTACHMENTS;
use super::tile_memory::{Planes, window};
use super::workers::Worker;
use super::{Attachment, DEPTH, GraphicsState, Pipeline, Rect, STENCIL, Target};
use crate::codegen::{Executable, Vectorized, Vectors, prefetch};
use crate::routine::abi::{Batch, MAX_SAMPLES, TILE_SIZE, address_of, address_of_mut};
use crate::shader::{Interface, Runner, Trait};
use bytemuck::{Zeroable, bytes_of};
use std::sync::Arc;

/// From this many pixels in its bounds on, a primitive is shaded in blocks.
const LARGE_PRIMITIVE: u32 = 256;

/// In items.
const PREFETCH_DISTANCE: usize = 8;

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
        if (state.ordered_colors || state.ordered_depth_stencil) && shader.has(Trait::ReadsAttachments) {
            Order::ThroughImages
        } else if samples > 1 && shader.has(Trait::LocksPixels) {
            Order::OneByOne
        } else {
            Order::Free
        }
    }
}

pub struct TileScratch {
    attachments: [Planes; ATTACHMENTS],
    resolved: Planes,
    edges: Edges,
    batches: [Batch; CAPACITY],
}

impl Default for TileScratch {
    fn default() -> Self {
        TileScratch {
            attachments: Default::default(),
            resolved: Planes::default(),
            edges: Edges::default(),
            batches: Zeroable::zeroed(),
        }
    }
}

/// What all tiles of a flush share.
pub struct Flush<'a> {
    pub scene: &'a Scene,
    pub target: &'a Target,
    /// Whether the scope ends here. Otherwise everything is stored, and nothing resolved but hidden samples.
    pub is_last: bool,
    pub resolvers: [Option<Arc<Executable>>; ATTACHMENTS],
}

struct Tile<'a> {
    flush: &'a Flush<'a>,
    runner: &'a mut Runner,
    scratch: &'a mut TileScratch,
    id: TileId,
    /// The part within the render area.
    rect: Rect,
    /// Bits for the attachments that the planes hold, and for those that differ from their images.
    present: u16,
    changed: u16,
}

impl Tile<'_> {
    fn bring_in(&mut self, wanted: u16) {
        let missing = wanted & !self.present;
        self.present |= missing;
        for index in (0..16 - missing.leading_zeros() as usize).filter(|index| missing >> index & 1 != 0) {
            let Some(attachment) = &self.flush.target.attachments[index] else { continue };
            let (planes, context) = (&mut self.scratch.attachments[index], &mut self.runner.context);
            planes.fit(&attachment.surface);
            *match index {
                DEPTH => &mut context.depth,
                STENCIL => &mut context.stencil,
                _ => &mut context.color[index],
            } = address_of_mut(planes.words_mut());
            let start = attachment.hidden.as_ref().and_then(|hidden| hidden.start.as_ref());
            match attachment.clear {
                Some(texel) => planes.clear(self.id.rect(), texel),
                None => planes.load(start.unwrap_or(&attachment.surface), self.id.layer(), self.rect),
            }
            self.changed |= u16::from(attachment.clear.is_some()) << index;
        }
    }

    /// Draws the first items, `within` a part of the tile, for as long as they belong to one draw, which has at most `N`
    /// samples. Returns their number.
    #[inline(always)]
    fn rasterize<const N: usize>(
        &mut self,
        vectors: impl Vectors,
        draw: &Draw,
        within: Rect,
        items: &[&Item],
    ) -> usize {
        let (scene, TileScratch { edges, batches, .. }) = (self.flush.scene, &mut *self.scratch);
        let (raster, mut batcher) =
            (&scene.pipeline(draw).raster, Batcher::<N>::new(self.runner, scene, draw, batches));
        let mut done = 0;
        while let Some(item) = items.get(done).filter(|item| item.source == items[0].source) {
            // Another core may have written them, and long enough ago that they have left its cache too.
            if let Some(&ahead) = items.get(done + PREFETCH_DISTANCE) {
                (0..3).for_each(|line| prefetch(address_of(ahead) + line * 64));
            }
            item.primitive.vertices.iter().for_each(|&record| prefetch(record + 16));
            let (rect, primitive) = (item.bounds.intersect(within), &item.primitive);
            match &item.shape {
                Shape::Polygon(polygon) => {
                    let alignment = batcher.begin_primitive(rect.size()[0] * rect.size()[1] >= LARGE_PRIMITIVE);
                    edges.scan(
                        vectors,
                        polygon,
                        (rect, alignment),
                        raster,
                        #[inline(always)]
                        |at, coverage| batcher.add_block(primitive, at, coverage),
                    );
                }
                Shape::Stamp(stamp) => {
                    batcher.begin_primitive(false);
                    batcher.add_block(primitive, stamp.position, stamp.within(rect));
                }
                Shape::Clear => break,
            }
            done += 1;
        }
        batcher.flush();
        done
    }

    #[inline(always)]
    fn draw(&mut self, vectors: impl Vectors, mut items: &[&Item]) {
        let scene = self.flush.scene;
        while let [first, rest @ ..] = items {
            let source = first.source as usize;
            if let (Shape::Clear, Some(Piece::Clear(clear))) = (first.shape, scene.pieces.get(source)) {
                self.bring_in(1 << clear.attachment);
                self.changed |= 1 << clear.attachment;
                self.scratch.attachments[clear.attachment].clear(clear.rect.intersect(self.rect), clear.texel);
                items = rest;
                continue;
            }
            let draw = &scene.draws[source];
            let Pipeline { raster, fragment, .. } = scene.pipeline(draw);
            let stage = fragment.as_ref().expect("only rasterized draws are binned");
            self.bring_in(stage.reads);
            let together = if stage.order == Order::Free { items } else { &items[..1] };
            if stage.order == Order::ThroughImages {
                self.publish(first.bounds.intersect(self.rect));
            }
            self.changed |= stage.writes;
            let mut done = 1;
            for region in &raster.regions {
                let within = region.intersect(self.rect);
                done = match raster.samples {
                    _ if within.is_empty() => continue,
                    1 => self.rasterize::<1>(vectors, draw, within, together),
                    2..=4 => self.rasterize::<4>(vectors, draw, within, together),
                    _ => self.rasterize::<MAX_SAMPLES>(vectors, draw, within, together),
                };
            }
            items = &items[done..];
        }
    }

    /// Brings a part of the images up to date with the tile.
    #[cold]
    fn publish(&mut self, rect: Rect) {
        let (flush, changed) = (self.flush, self.changed);
        for (index, attachment) in
            flush.target.attachments.iter().enumerate().filter(|(index, _)| changed >> index & 1 != 0)
        {
            match attachment {
                Some(attachment) if attachment.hidden.is_some() => self.resolve(index, attachment, rect),
                Some(attachment) => self.scratch.attachments[index].store(&attachment.surface, self.id.layer(), rect),
                None => {}
            }
        }
    }

    /// The texel that an attachment was cleared to, if nothing has touched it since.
    fn only_cleared(&self, index: usize, attachment: &Attachment) -> Option<[u32; 4]> {
        attachment.clear.filter(|_| self.present >> index & 1 == 0)
    }

    fn resolve(&mut self, index: usize, attachment: &Attachment, rect: Rect) {
        let Some((resolve, routine)) = attachment.resolve.as_ref().zip(self.flush.resolvers[index].as_ref()) else {
            return;
        };
        if let Some(texel) = self.only_cleared(index, attachment) {
            return window(&resolve.surface, self.id.layer(), rect).fill(bytes_of(&texel));
        }
        self.bring_in(1 << index);
        let (source, resolved) = (self.scratch.attachments[index].words_mut(), &mut self.scratch.resolved);
        resolved.fit(&resolve.surface);
        let plane_bytes = u64::from(TILE_SIZE * TILE_SIZE * 4);
        routine.run([address_of_mut(source), address_of_mut(resolved.words_mut()), plane_bytes, 0]);
        resolved.store(&resolve.surface, self.id.layer(), rect);
    }

    fn finish(&mut self) {
        let (flush, layer, rect) = (self.flush, self.id.layer(), self.rect);
        for (index, attachment) in flush.target.attachments.iter().enumerate() {
            let Some(attachment) = attachment else { continue };
            let is_needed = !flush.is_last || attachment.store;
            let is_changed = self.changed >> index & 1 != 0 || attachment.clear.is_some();
            if attachment.hidden.is_none() || (is_needed && is_changed) {
                self.resolve(index, attachment, rect);
            }
            match &attachment.hidden {
                Some(_) if flush.is_last => continue,
                Some(hidden) if hidden.start.is_some() => {
                    self.bring_in(1 << index);
                    self.changed |= 1 << index;
                }
                _ => {}
            }
            match self.only_cleared(index, attachment) {
                _ if !is_needed => {}
                Some(texel) => window(&attachment.surface, layer, rect).fill(bytes_of(&texel)),
                None if self.changed >> index & 1 != 0 => {
                    self.scratch.attachments[index].store(&attachment.surface, layer, rect)
                }
                None => {}
            }
        }
    }
}

struct Drawing<'t, 'a>(&'t mut Tile<'a>, &'t [&'t Item]);

impl Vectorized for Drawing<'_, '_> {
    #[inline(always)]
    fn run(self, vectors: impl Vectors) {
        self.0.draw(vectors, self.1);
    }
}

pub fn render(worker: &mut Worker, flush: &Flush, id: TileId, items: &[&Item]) {
    let (rect, backend) = (id.rect().intersect(flush.target.area), worker.runner.compiler.backend);
    let mut tile =
        Tile { flush, runner: &mut worker.runner, scratch: &mut worker.tile, id, rect, present: 0, changed: 0 };
    backend.vectorize(Drawing(&mut tile, items));
    tile.finish();
}
